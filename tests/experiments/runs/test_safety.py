"""Each threshold and each order of events that safety rests on, in simulated time."""

from concurrent.futures import Future

import numpy as np
import pytest

from experiments.runs.result import RunStopped
from experiments.runs.session import Session
from experiments.runs.watch import RunWatch, StepWatch
from instruments.errors import InstrumentError
from instruments.rig.schema import Limits
from instruments.simulated.bench import SimulatedBench
from models.constants import MMHG
from phantom.core.errors import InputError
from tests.support.runs import protocol, step

SINE = protocol(step("sine", 9))


def small_bench(devices=("pump", "logger"), **limits):
    bench = SimulatedBench(rate=50, devices=devices)
    bench.rig = bench.rig.model_copy(update={"limits": bench.rig.limits.model_copy(update=limits)})
    return bench


def stopped_at(bench):
    started = next(when for when, on in bench.pump.switched if on)
    return next(when for when, on in bench.pump.switched if when > started and not on)


class NotedGuard:
    """Notes each message with the time, and whether the pump was running."""

    def __init__(self, bench):
        self.notes = []
        for name in ("beat", "still_alive", "relax", "dismiss", "close"):
            setattr(
                self, name, lambda name=name: self.notes.append((name, bench.clock.now(), bench.pump.enabled))
            )
        bench.guard = lambda _resource: self


@pytest.mark.parametrize(
    ("fault", "after"), [("silent gauge", 1.25), ("silent pump", 1.75), ("pump reset", 0.25)]
)
def test_how_long_a_silence_is_borne(tmp_path, fault, after):
    bench = small_bench()
    bench.fail(fault, at=2.0)
    with pytest.raises(RunStopped), Session(bench) as session:
        session.run(SINE, tmp_path)
    assert stopped_at(bench) - 2.0 == pytest.approx(after, abs=0.05 if fault == "silent gauge" else 0.3)


def test_lines_with_an_empty_pressure_are_silence(tmp_path):
    bench = small_bench()
    gauge = bench._gauge
    bench._gauge = lambda pressure: gauge(pressure) * (1 if bench.clock.now() < 2 else np.nan)
    with pytest.raises(RunStopped, match="silent gauge"), Session(bench) as session:
        session.run(SINE, tmp_path)


def test_a_rest_switches_the_pump_off_and_the_power_limit_is_set_before_it_runs(tmp_path):
    bench, seen = small_bench(power=0.7), set()

    def note(status):
        seen.add((status.step, bench.pump.enabled, bench.pump.registers[1]))

    with Session(bench) as session:
        session.run(protocol(step("sine", 1), step("rest", 1)), tmp_path, on_status=note)
    assert seen == {(1, True, 700), (2, False, 700)}


def test_the_generator_is_off_after_a_run_and_is_kept_from_negative_volts(tmp_path):
    bench = small_bench(("generator", "pump"))
    with Session(bench) as session:
        session.run(protocol(step("sine", 1)), tmp_path)
        assert bench.generator.choices["OUTP1"] == "OFF"
        with pytest.raises(InputError, match=r"allowed 0 to 3\.3 V"):
            session.devices.generator.dc(-0.01)


def test_a_call_to_the_generator_that_never_returns_stops_the_run(tmp_path):
    bench = small_bench(("generator", "pump"))
    with Session(bench) as session:
        worker, submit = session.devices.generator_worker, session.devices.generator_worker.submit
        worker.submit = lambda job: submit(job) if bench.clock.now() < 2 else Future()
        with pytest.raises(RunStopped, match="hung generator"):
            session.run(SINE, tmp_path)
        worker.submit = submit
    assert 5 < stopped_at(bench) < 5.6


def test_the_guard_is_on_duty_whenever_the_pump_runs(tmp_path):
    bench = small_bench()
    guard = NotedGuard(bench)
    with Session(bench) as session:
        session.run(protocol(step("rest", 0.2), step("sine", 1)), tmp_path)
    notes = [(name, running) for name, _, running in guard.notes if name != "still_alive"]
    assert {name for name, running in notes if running} == {"beat"}
    assert notes[notes.index(("beat", True)) - 1] == ("beat", False)
    assert [name for name, _ in notes[-3:]] == ["relax", "dismiss", "close"]


def test_a_pump_that_does_not_confirm_is_left_to_the_guard_which_hears_that_the_runner_lives(tmp_path):
    bench = small_bench()
    guard = NotedGuard(bench)
    bench.fail("silent pump", at=1.0)
    with pytest.raises(InstrumentError, match="cut its power"), Session(bench) as session:
        with pytest.raises(RunStopped):
            session.run(SINE, tmp_path)
        names, times, _ = zip(*guard.notes, strict=True)
    assert names[-1] == "close" and np.diff(times).max() < 0.35
    assert "dismiss" not in [name for name, _, _ in guard.notes]


def verdict(wanted, level, *, after=6.0, noise=0.1):
    """When the watch objects to a gauge that follows `wanted`, and from `after` on reads `level` [mmHg]."""
    watch, rng = StepWatch(wanted, Limits()), np.random.default_rng(0)
    for time in np.arange(0.02, 14, 0.02):
        reading = wanted.pressure(time) if time < after else level * MMHG
        try:
            watch.see([float(reading + noise * MMHG * rng.standard_normal())], time, time)
        except InstrumentError:
            return time
    return None


@pytest.mark.parametrize(
    ("held", "level", "when"), [(60, 19, 6.75), (60, 21, None), (11, 0, 6.75), (9, 0, None)]
)
def test_a_burst_is_under_a_third_of_a_level_of_at_least_10_mmhg(held, level, when):
    assert verdict(step("ramp", 20, held, held), level) == pytest.approx(when, abs=0.03)


@pytest.mark.parametrize(("level", "when"), [(45, 6.0), (55, None)])
def test_a_gauge_without_noise_is_stuck_only_away_from_the_wanted_level(level, when):
    assert verdict(step("ramp", 20, 60, 60), level, after=0, noise=0) == pytest.approx(when, abs=0.03)


def test_a_frozen_reading_gets_a_second_more_than_the_waveform_explains():
    assert verdict(step("square", 20), 60, after=6.2, noise=0) == pytest.approx(7.7, abs=0.05)


@pytest.mark.parametrize(("reading", "steps"), [(lambda index: index / 100, 11), (lambda _: 50, 12)])
def test_short_steps_get_the_fill_time_together(reading, steps):
    across = RunWatch(Limits())
    with pytest.raises(InstrumentError):
        for index in range(40):
            wanted = step("ramp", 0.5, *[(40, 80)[index % 2]] * 2)
            watch = StepWatch(wanted, Limits())
            watch.see([reading(index) * MMHG], 0.1, 0.1)
            across.after(wanted, watch, 0.5)
    assert index + 1 == steps
