"""Driving the pump and the generator, without ever waiting on the generator."""

from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from instruments.errors import InstrumentError
from instruments.generators.driver import Generator
from instruments.links.clock import Job
from instruments.pump.driver import DiscPump
from instruments.rig.devices import CLOSE_TIME, OPEN_TIME, Devices
from phantom.core.steps import Step

POLL_INTERVAL = 0.5  # s between asking the pump and the generator whether they are still there
MISSED_POLLS = 3


class Actuator:
    """The pump of connected `devices`. While a generator is being set up, the pump listens to its serial line."""

    def __init__(self, devices: Devices, pump: DiscPump) -> None:
        self._devices, self._pump, self._clock = devices, pump, devices.clock
        self._running = self._sounding = False
        self._job: Future[Any] | None = None
        self._job_due = self._polled = self._next_poll = 0.0
        self._unanswered = 0
        self._queued: Job | None = None

    @property
    def busy(self) -> bool:
        """Whether the generator has work outstanding."""
        return self._job is not None or self._queued is not None

    def rest(self) -> None:
        """Disable the pump, so that the tube vents through its bleed."""
        if self._running:
            self._pump.stop()
        self._running = False
        self._silence()

    def follow_serial(self, pressure: float) -> None:
        """Run from setpoints, the first of which is `pressure` [Pa]."""
        self._pump.follow_setpoint(pressure)
        self._silence()
        self._start()

    def set_pressure(self, pressure: float) -> None:
        """Send the next setpoint [Pa]."""
        self._pump.set_pressure(pressure)

    def prepare_generator(self, drive: Step) -> None:
        """Begin to set `drive` up. Until `busy` clears, a pump that runs holds the drive's low pressure."""
        if self._running:
            self._pump.follow_setpoint(drive.low)
        self._sounding = True
        self._queued = partial(self._program, drive)

    def follow_generator(self) -> None:
        """Run from the generator."""
        self._pump.follow_analog()
        self._start()

    def check(self) -> None:
        """Reassure the guard, and raise if the guard, the pump or the generator has failed."""
        now, guard, pump = self._clock.now(), self._devices.guard, self._pump
        if guard and self._running:
            guard.beat()
        elif guard:
            guard.relax()
        if pump.has_left_pressure_loop():
            raise InstrumentError("the pump lost its settings, as it does when its supply dips")
        if now >= self._next_poll:
            self._unanswered = 0 if pump.last_heard >= self._polled else self._unanswered + 1
            if self._unanswered >= MISSED_POLLS:
                raise InstrumentError(f"silent pump: it has not answered for {now - pump.last_heard:.1f} s")
            self._polled, self._next_poll = now, now + POLL_INTERVAL
            pump.poll()
            if self._devices.generator and not self.busy:
                self._submit(self._devices.generator.check, CLOSE_TIME)
        self._follow_job(now)

    def stop(self) -> None:
        """Stop the pump, and only then see to the generator. If it does not confirm, the relay and the guard act."""
        guard, generator = self._devices.guard, self._devices.generator
        self._queued = None
        try:
            self._pump.stop()
        except InstrumentError:
            for board in self._devices.interlocks:
                board.release()
            if guard:
                guard.close()
            raise
        self._running = False
        with suppress(InstrumentError):
            if guard:
                guard.relax()
        if generator:
            self._devices.generator_worker.submit(partial(generator.output, False))

    def _start(self) -> None:
        if not self._running:
            if self._devices.guard:
                self._devices.guard.beat()
            self._running = True
            self._pump.start()

    def _silence(self) -> None:
        if self._sounding and self._devices.generator:
            self._sounding, self._queued = False, partial(self._devices.generator.output, False)

    def _follow_job(self, now: float) -> None:
        if self._job is None and self._queued:
            job, self._queued = self._queued, None
            self._submit(job, OPEN_TIME)
        if self._job and self._job.done():
            finished, self._job = self._job, None
            finished.result()
        elif self._job and now > self._job_due:
            raise InstrumentError("hung generator: a call to it has not returned")

    def _submit(self, job: Job, patience: float) -> None:
        self._job_due = self._clock.now() + patience
        self._job = self._devices.generator_worker.submit(job)

    def _program(self, drive: Step) -> None:
        rig, generator = self._devices.rig, self._devices.generator
        assert generator and rig.pump and rig.pump.input_range and drive.frequency
        _set_up(generator, drive, drive.frequency, rig.pump.input_range / rig.limits.pressure)
        generator.output(True)


def _set_up(generator: Generator, drive: Step, frequency: float, volts_per_pascal: float) -> None:
    if drive.shape in ("sine", "square") and drive.shape in generator.dialect.settings["shape"].words:
        low, high = drive.low * volts_per_pascal, drive.high * volts_per_pascal
        generator.periodic(
            "sine" if drive.shape == "sine" else "square", low=low, high=high, frequency=frequency
        )
        return
    points = generator.dialect.table_points(frequency, max(1000, len(drive.beat or ()))) or 0
    generator.arbitrary(
        drive.pressure(np.arange(points) / points / frequency) * volts_per_pascal, frequency=frequency
    )
