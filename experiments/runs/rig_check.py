"""Testing a connected rig while its pump stays off."""

import math
import statistics
from typing import Any

from experiments.runs.startup import FIRST_SAMPLE_TIME, await_live_sensors
from experiments.runs.watch import CLEAR_CHANGE
from instruments.errors import InstrumentError
from instruments.rig.devices import Devices
from instruments.sensors.sensor import Row, Sensor
from models.constants import MMHG
from phantom.core.units import display_unit, from_si

LISTEN_TIME = 1.0  # s


def check_rig(devices: Devices, *, check_input: bool = False) -> dict[str, Any]:
    """Each device's identity, and each sensor's rate and median readings. Raises if one that a run needs is silent."""
    if check_input:
        devices.check_input()
    found = {
        name: {"device": name, "identity": item["identity"]} for name, item in devices.describe().items()
    }
    warnings = []
    for sensor, rows in _listen(devices).items():
        readings = {name: _median(rows, place) for place, name in enumerate(sensor.channels, 1)}
        sensor.check()
        hint = f"; {sensor.hint}" if sensor.hint else ""
        if empty := [name for name, reading in readings.items() if rows and math.isnan(reading)]:
            warnings.append(f"The {sensor.name} gave no valid {' or '.join(empty)}{hint}.")
        span = rows[-1][0] - rows[0][0] if rows else 0.0
        entry = found[sensor.name.lower()]
        entry["rate_hz"] = (len(rows) - 1) / span if span > 0 else None
        if sensor.lost is not None:
            entry["lost_samples"] = sensor.lost
        if not span:
            warnings.append(f"The {sensor.name} gave too few samples to tell its rate.")
        if abs(readings.get("pressure", 0)) > CLEAR_CHANGE:
            warnings.append(
                f"The {sensor.name} reads {readings['pressure'] / MMHG:.0f} mmHg with the pump off; check its zero."
            )
        for name, si_unit in sensor.channels.items():
            unit = display_unit(si_unit)
            key = f"{name}_{unit.lower()}" if unit.isalpha() else name
            entry[key] = readings[name] if unit == si_unit else from_si(readings[name], unit)
    checked = {"analog_input_checked": True} if check_input else {}
    return {"devices": list(found.values()), **checked, "warnings": warnings + devices.warnings()}


def _listen(devices: Devices) -> dict[Sensor, list[Row]]:
    clock = devices.clock
    heard: dict[Sensor, list[Row]] = {sensor: [] for sensor in devices.sensors}
    if silent := await_live_sensors(devices, lambda: clock.sleep(clock.tick)):
        hint = f"; {silent.hint}" if silent.hint else ""
        raise InstrumentError(f"the {silent.name} gave no usable sample in {FIRST_SAMPLE_TIME:g} s{hint}")
    for sensor in heard:
        sensor.restart()
    end = clock.now() + FIRST_SAMPLE_TIME
    while clock.now() < end:
        if all(heard[sensor] for sensor in devices.needed):
            end = min(end, clock.now() + LISTEN_TIME)
        clock.sleep(clock.tick)
        for sensor, rows in heard.items():
            rows += sensor.read()
    return heard


def _median(rows: list[Row], place: int) -> float:
    return statistics.median([row[place] for row in rows if math.isfinite(row[place])] or [math.nan])
