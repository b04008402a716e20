"""Waiting until a rig is ready to be recorded: its boards have started, and its tube has vented."""

import math
import statistics
from collections.abc import Callable

from instruments.rig.devices import Devices
from instruments.sensors.sensor import Row, Sensor
from models.constants import MMHG

FIRST_SAMPLE_TIME = 5.0  # s; many boards restart when their port is opened
STALE_TIME = 0.25  # s within which a port hands over what it held from before
VENT_WINDOW, VENT_TIME = 0.25, 30.0  # s over which the pressure is averaged, and the longest wait
VENTED_FALL = 0.1 * MMHG  # from one window to the next


def pressures_of(sensor: Sensor, rows: list[Row]) -> list[Row]:
    """Time [s] and pressure [Pa] of those rows that have one. Above the sensor's range it is infinite."""
    if "pressure" not in sensor.channels:
        return []
    place = list(sensor.channels).index("pressure") + 1
    return [(row[0], row[place]) for row in rows if row[place] > -math.inf]


def await_live_sensors(devices: Devices, pause: Callable[[], None]) -> Sensor | None:
    """Discard samples until every needed sensor sends fresh ones. Returns the first that stays silent, if any.

    A port may hold old lines, and its board may then take seconds to restart. So only samples that come some
    time after the first prove that a sensor runs. `pause` waits one tick.
    """
    clock, waiting = devices.clock, list(devices.needed)
    begun, first = clock.now(), dict[Sensor, float]()
    while waiting:
        pause()
        for sensor in devices.sensors:
            rows, now = sensor.read(), clock.now()
            sensor.check()
            if sensor not in waiting:
                continue
            if pressures_of(sensor, rows) if sensor is devices.gauge else rows:
                if now - first.setdefault(sensor, now) >= STALE_TIME:
                    waiting.remove(sensor)
            elif now - first.get(sensor, begun) > max(FIRST_SAMPLE_TIME, devices.rig.limits.silence):
                return sensor
    return None


def await_vented_tube(devices: Devices, pause: Callable[[], None]) -> None:
    """Discard samples until the pressure has stopped falling, since a run may follow another at once."""
    clock, earlier = devices.clock, math.inf
    deadline = clock.now() + VENT_TIME
    while clock.now() < deadline:
        window, end = [], clock.now() + VENT_WINDOW
        while clock.now() < end:
            pause()
            for sensor in devices.sensors:
                rows = sensor.read()
                window += [row[1] for row in pressures_of(sensor, rows)] if sensor is devices.gauge else []
        mean = statistics.fmean(window) if window else 0.0
        if not (mean > VENTED_FALL and earlier - mean > VENTED_FALL):
            return
        earlier = mean
