"""The loop that plays steps, watches the gauge and keeps the samples. Nothing in it waits for long."""

import math
import typing
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from experiments.protocols.check import Route, RunPlan
from experiments.runs.actuator import Actuator
from experiments.runs.recorder import Recorder
from experiments.runs.result import RunInterrupted, RunResult, RunStopped, Status
from experiments.runs.signals import deferred_signals
from experiments.runs.startup import FIRST_SAMPLE_TIME, await_live_sensors, await_vented_tube, pressures_of
from experiments.runs.watch import (
    CLEAR_CHANGE,
    ChannelWatch,
    GarbledPressureFilter,
    RunWatch,
    StepWatch,
    check_limit,
)
from instruments.errors import InstrumentError
from instruments.rig.devices import Devices
from instruments.sensors.sensor import Row, Sensor
from models.constants import MMHG
from phantom.core.steps import Step

STATUS_INTERVAL = 0.25  # s
CLOCK_LEAD_IN = 3.0  # s before the first row, in which several boards' clocks are measured
LEAD_IN_LOOKS, RUN_LOOKS = 20, 3  # at the ports in each tick, where the time of an arrival matters
_GOLDEN = (math.sqrt(5) - 1) / 2


class Pilot(typing.Protocol):
    """Chooses a step's setpoints as it goes. Times are seconds into the step, and pressures Pa."""

    def setpoint(self, time: float) -> float: ...

    def observe(self, times: Sequence[float], pressures: Sequence[float]) -> None: ...


class _Signalled(Exception):
    pass


class Runner:
    """Plays one plan once. `pilots` take over the steps of their indices, over the serial line."""

    def __init__(
        self,
        plan: RunPlan,
        devices: Devices,
        recorder: Recorder,
        *,
        on_status: Callable[[Status], None] | None = None,
        pilots: Mapping[int, Pilot] | None = None,
    ) -> None:
        self._plan, self._devices, self._recorder = plan, devices, recorder
        self._clock, self._limits, self._timeline = devices.clock, plan.rig.limits, recorder.timeline
        self._on_status, self._pilots = on_status, pilots or {}
        self._actuator = Actuator(devices, devices.pump) if devices.pump else None
        self._across_steps = RunWatch(self._limits)
        self._signals: list[str] = []
        self._begun = self._next_tick = self._next_status = self._clock.now()
        self._heard: dict[Sensor, float] = {}
        self._latest: dict[Sensor, Row] = {}
        self._channels: dict[Sensor, ChannelWatch] = {}
        self._filters = {
            sensor: GarbledPressureFilter(sensor, self._limits)
            for sensor in devices.sensors
            if "pressure" in sensor.channels
        }
        self._arrived: dict[Sensor, list[Row]] = {sensor: [] for sensor in devices.sensors}
        self._look_phase = 0.0
        self._display = self._clock.worker()
        self._shown: Future[Any] | None = None

    def run(self) -> RunResult:
        """Play what the record says is left. However that ends, the pump is stopped first and the run then saved."""
        failure: BaseException | None = None
        with deferred_signals() as self._signals:
            try:
                self._play()
            except BaseException as error:
                failure = error
            result = self._finish(failure)
        if self._signals:
            raise RunInterrupted(result)
        if failure is not None and not isinstance(failure, InstrumentError):
            raise failure
        if not result.completed:
            raise RunStopped(result) from failure
        return result

    def _play(self) -> None:
        steps = self._plan.protocol.steps
        first, skipped = 0, 0.0
        if played := self._recorder.record["steps"]:
            first, skipped = (
                played[-1]["step"] - 1,
                played[-1]["skipped_s"] + played[-1]["end_s"] - played[-1]["start_s"],
            )
        self._start(opens_with_rest=first < len(steps) and steps[first].shape == "rest")
        for index in range(first, len(steps)):
            if skipped < steps[index].duration:
                self._play_step(index, skipped)
            skipped = 0.0

    def _start(self, *, opens_with_rest: bool) -> None:
        """Wait, with the pump off, until every needed sensor gives fresh and valid readings."""
        devices = self._devices
        if silent := await_live_sensors(devices, self._pause):
            raise self._silence(silent, max(FIRST_SAMPLE_TIME, self._limits.silence))
        if opens_with_rest and self._actuator:
            await_vented_tube(devices, self._pause)
        for sensor in devices.sensors:
            sensor.restart()
        if self._timeline.has_several_clocks:
            end = self._clock.now() + CLOCK_LEAD_IN
            while self._clock.now() < end:
                self._pause(LEAD_IN_LOOKS)
            for sensor in devices.sensors:
                self._receive(sensor)
                self._arrived[sensor].clear()
                sensor.forget_faults()
        self._begun = self._clock.now()
        self._channels = {sensor: ChannelWatch(sensor, self._begun) for sensor in devices.needed}
        while not all(
            sensor in self._heard and watch.has_coil_readings for sensor, watch in self._channels.items()
        ):
            self._tick()

    def _play_step(self, index: int, skipped: float) -> None:
        step, pilot = self._plan.protocol.steps[index], self._pilots.get(index)
        drive = self._plan.protocol.drive_for(step)
        route = "serial" if pilot else self._plan.routes[index]
        setpoint = pilot.setpoint if pilot else lambda time: float(drive.pressure(time))
        self._engage(route, drive, setpoint(skipped))
        start = self._clock.now()
        entry = self._note_start(index, route, start, skipped)
        watch = StepWatch(step, self._limits)
        later = sum(other.duration for other in self._plan.protocol.steps[index + 1 :])
        position = skipped
        while position < step.duration:
            times, pressures = self._tick()
            position = skipped + self._clock.now() - start
            if route != "none":
                watch.see(pressures, position - skipped, min(position, step.duration))
            if pilot:
                pilot.observe([time - start for time in times], pressures)
            if self._actuator and route == "serial" and position < step.duration:
                self._actuator.set_pressure(setpoint(position))
            self._show(index, later + max(step.duration - position, 0.0))
        entry["end_s"] = round(entry["start_s"] + position - skipped, 6)
        self._note_reach(entry, step, watch, position - skipped)
        self._across_steps.after(step, watch, position - skipped)

    def _engage(self, route: Route, drive: Step, first_setpoint: float) -> None:
        actuator = self._actuator
        if actuator and route == "generator":
            actuator.prepare_generator(drive)
            while actuator.busy:
                self._tick()
            actuator.follow_generator()
        elif actuator and route == "serial":
            actuator.follow_serial(first_setpoint)
        elif actuator:
            actuator.rest()

    def _pause(self, looks: int = 0) -> None:
        """Wait until the next tick, and note the time of what arrives at `looks` moments in between.

        Those moments move from tick to tick. On a fixed grid, a board whose rate is a multiple of the tick's
        would always be seen equally late.
        """
        clock = self._clock
        self._next_tick = max(self._next_tick + clock.tick, clock.now())
        self._look_phase = (self._look_phase + _GOLDEN) % 1
        for look in range(looks):
            clock.sleep(self._next_tick - clock.tick * (1 - (look + self._look_phase) / looks) - clock.now())
            for sensor in self._devices.sensors:
                if sensor.own_clock:
                    self._receive(sensor)
        clock.sleep(self._next_tick - clock.now())
        if self._signals:
            raise _Signalled(self._signals[0])

    def _tick(self) -> tuple[list[float], list[float]]:
        """Wait one tick and make every check. Returns the gauge's new readings, with the computer's times."""
        self._pause(RUN_LOOKS if self._timeline.has_several_clocks else 0)
        now = self._clock.now()
        gauged: tuple[list[float], list[float]] = [], []
        for sensor in self._devices.sensors:
            readings = self._collect(sensor)
            if sensor is self._devices.gauge:
                gauged = readings
        for sensor in self._devices.needed:
            sensor.check()
            self._check_heard(sensor, now)
        if self._actuator:
            self._actuator.check()
        self._recorder.keep_up(now)
        return gauged

    def _receive(self, sensor: Sensor) -> None:
        if rows := sensor.read():
            self._timeline.time_arrival(sensor, rows, self._clock.now())
            self._arrived[sensor] += rows

    def _collect(self, sensor: Sensor) -> tuple[list[float], list[float]]:
        self._receive(sensor)
        rows, self._arrived[sensor], now = self._arrived[sensor], [], self._clock.now()
        if sensor in self._filters:
            rows = self._filters[sensor].screen(rows, now)
        if not rows:
            return [], []
        self._timeline.add(sensor, rows)
        self._latest[sensor] = rows[-1]
        gauged, clock = pressures_of(sensor, rows), self._timeline.clock(sensor)
        pressures = [pressure for _, pressure in gauged]
        check_limit(pressures, self._limits, sensor.name)
        if sensor in self._channels:
            self._channels[sensor].see(rows, now)
        if pressures or sensor is not self._devices.gauge:
            self._heard[sensor] = now
        return [clock.offset + time * (1 + clock.skew) for time, _ in gauged], pressures

    def _check_heard(self, sensor: Sensor, now: float) -> None:
        patience = self._limits.silence
        if not (sensor is self._devices.gauge and sensor in self._heard):
            patience = max(patience, FIRST_SAMPLE_TIME)
        if (silence := now - self._heard.get(sensor, self._begun)) > patience:
            raise self._silence(sensor, silence)

    def _silence(self, sensor: Sensor, length: float) -> InstrumentError:
        kind, what = ("gauge", "pressure") if sensor is self._devices.gauge else ("sensor", "sample")
        hint = f"; {sensor.hint}" if sensor.hint and sensor not in self._heard else ""
        return InstrumentError(f"silent {kind}: the {sensor.name} gave no {what} for {length:.1f} s{hint}")

    def _show(self, index: int, remaining: float) -> None:
        """The caller's function has a worker, and is skipped while it is still busy."""
        now = self._clock.now()
        if self._shown and self._shown.done():
            shown, self._shown = self._shown, None
            shown.result()
        if self._on_status is None or self._shown or now < self._next_status:
            return
        self._next_status = now + STATUS_INTERVAL
        readings: dict[str, float] = {}
        for sensor in self._devices.sensors:
            for name, value in zip(sensor.channels, self._latest.get(sensor, ())[1:], strict=False):
                readings.setdefault(name, value)
        protocol, report = self._plan.protocol, self._on_status
        elapsed = protocol.duration - remaining
        status = Status(index + 1, len(protocol.steps), elapsed, remaining, readings, self._timeline.channels)
        self._shown = self._display.submit(lambda: report(status))

    def _note_start(self, index: int, route: Route, start: float, skipped: float) -> dict[str, Any]:
        entry: dict[str, Any] = {
            "step": index + 1,
            "route": route,
            "start_s": self._timeline.log_time(start),
            "skipped_s": skipped,
        }
        if route == "generator" and self._devices.generator:
            entry["generator"] = dict(self._devices.generator.settings)
        self._recorder.record["steps"].append(entry)
        self._recorder.save()
        return entry

    def _note_reach(self, entry: dict[str, Any], step: Step, watch: StepWatch, length: float) -> None:
        if not math.isfinite(watch.highest):
            return
        entry["highest_mmhg"] = watch.highest / MMHG
        wanted = max(step.low, step.high)
        whole = length * (step.frequency or 0) >= 1 or (step.shape == "ramp" and not entry["skipped_s"])
        if whole and wanted - watch.highest > max(CLEAR_CHANGE, 0.1 * wanted):
            self._recorder.record["warnings"].append(
                f"Step {entry['step']} reached {watch.highest / MMHG:.0f} of the {wanted / MMHG:.0f} mmHg wanted."
            )

    def _finish(self, failure: BaseException | None) -> RunResult:
        causes = [_describe(failure)] if failure else []
        try:
            if self._actuator:
                self._actuator.stop()
        except InstrumentError as error:
            causes.append(str(error))
        self._display.close()
        record = self._recorder.record
        if record["steps"] and "end_s" not in record["steps"][-1]:
            record["steps"][-1]["end_s"] = self._timeline.log_time(self._clock.now())
        for sensor in self._devices.sensors if self._channels else ():
            with suppress(InstrumentError):
                self._collect(sensor)
        for sensor, watch in self._channels.items():
            if sensor in self._heard and (empty := watch.never_valid()):
                record["warnings"].append(f"The {sensor.name} gave no valid {' or '.join(empty)}.")
        outcome = self._recorder.finish("; ".join(causes) or None)
        samples = self._recorder.samples
        return RunResult(
            folder=self._recorder.folder,
            rows=samples.rows,
            completed=outcome is None,
            outcome=outcome or "completed",
            duration=samples.last_time,
            simulated=self._clock.simulated,
            origin=self._timeline.origin,
            warnings=tuple(record["warnings"]),
            clocks=tuple(record["clocks"]),
        )


def _describe(failure: BaseException) -> str:
    if isinstance(failure, _Signalled):
        return f"stopped by {failure}"
    return str(failure) if isinstance(failure, InstrumentError) else f"{type(failure).__name__}: {failure}"
