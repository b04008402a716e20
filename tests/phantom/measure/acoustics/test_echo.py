from functools import partial

import numpy as np
import pytest
from scipy import signal

from models.duct import Duct, Leak, Pinch, input_impedance
from phantom.core.errors import InputError
from phantom.io.sound import Sound, read_sound, write_sound
from phantom.measure.acoustics.echo import measure_echo
from phantom.measure.acoustics.sweep import standard_sweep, sweep_response, write_sweep
from tests.support import other_duct

SWEEP = standard_sweep().samples[:, 0]
RIG = {"bore": 3e-3, "thickness": 1.5e-3, "temperature": 293.15}
HERTZ = np.arange(100.0, 5000, 10)


def tube(*faults, length=0.3, closed=True):
    return partial(other_duct.impedance, radius=1.5e-3, length=length, closed=closed, faults=faults)


def table(path, load):
    np.savetxt(path, np.column_stack([HERTZ, load.real, load.imag]))
    return path


def holds(estimate, truth, within=2e-3):
    return estimate.low < truth < estimate.high and abs(estimate.value - truth) < within


@pytest.mark.parametrize(("state", "holes"), [("sound", []), ("hole100", [0.1]), ("hole180", [0.18])])
def test_the_real_tube(real_data, state, holes):
    path = real_data(f"tube-holes/{state}_3.txt")
    echo = measure_echo(path, impedance=True, **RIG | {"bore": 4e-3})
    assert (echo.end, echo.pinches) == ("open", [])
    assert holds(echo.length, 0.2875)
    assert ("clamp the end" in str(echo.warnings)) == ("longer than" in str(echo.warnings)) == (not holes)
    assert all(holds(leak.place, place) for leak, place in zip(echo.leaks, holes, strict=True))


def test_a_leak_and_a_pinch_in_a_table_of_the_other_time_convention(tmp_path):
    load = tube(("leak", 0.08, 0.4e-3), ("pinch", 0.2, 0.3))(HERTZ).conj()
    echo = measure_echo(table(tmp_path / "z.txt", load), impedance=True, **RIG)
    (leak,), (pinch,) = echo.leaks, echo.pinches
    assert holds(echo.length, 0.3) and holds(leak.place, 0.08) and holds(pinch.place, 0.2)
    assert holds(leak.size, 0.4e-3, 5e-5) and holds(pinch.size, 0.3, 0.1)
    assert (echo.end, echo.loss) == ("closed", pytest.approx(1.0, abs=0.15))
    assert "negated" in echo.warnings[0]


def test_the_stretch_between_two_fittings_is_no_pinch(tmp_path):
    fittings = [Pinch(place, 1.35, 3e-3) for place in (0.1, 0.13, 0.18)]
    load = input_impedance(HERTZ, Duct(1.5e-3, 1.5e-3, 0.29, False, [*fittings, Leak(0.24, 1e-3, 1.0)]))
    echo = measure_echo(table(tmp_path / "z.txt", load), impedance=True, **RIG)
    assert echo.pinches == [] and holds(echo.leaks[0].place, 0.24) and holds(echo.length, 0.29)


def test_what_was_not_given_is_said_and_widens_the_interval(tmp_path):
    path = table(tmp_path / "z.txt", tube(("leak", 0.1, 0.4e-3), length=0.6)(HERTZ))
    found = measure_echo(path, impedance=True, bore=3e-3).summary()
    assert np.ptp(found["length_mm_ci95"]) / 2 == pytest.approx(0.0085 * 600, rel=0.1)
    assert found["leaks"][0]["radius_mm"] is None
    assert "--thickness" in str(found["warnings"]) and "--temperature" in str(found["warnings"])
    warm = measure_echo(path, impedance=True, bore=3e-3, temperature=298.15)
    assert 1e3 * warm.length.value / found["length_mm"] == pytest.approx(1.0085, abs=5e-4)


def test_a_table_that_is_no_tube_gives_no_length_and_no_verdict_on_leaks(tmp_path):
    rng = np.random.default_rng(0)
    echo = measure_echo(
        table(tmp_path / "z.txt", 1 + 0.1j * rng.normal(size=len(HERTZ))), impedance=True, **RIG
    )
    assert (echo.length, echo.end, echo.leaks) == (None, None, None)
    with pytest.raises(InputError, match="divide it by Zc"):
        measure_echo(table(tmp_path / "z.txt", 6e7 * tube()(HERTZ)), impedance=True, **RIG)


def test_a_recording_beside_a_loopback_channel_through_an_unknown_card(tmp_path):
    card = {"rate": 11025, "skew": -250e-6}
    heard = other_duct.recorded(
        SWEEP, tube(("leak", 0.12, 0.5e-3), closed=False), np.random.default_rng(1), **card
    )
    cable = other_duct.recorded(SWEEP, np.ones_like, np.random.default_rng(1), **card)
    write_sound(np.column_stack([cable, 0.1 * heard]), 11025, tmp_path / "a.wav", bits=24)
    echo = measure_echo(tmp_path / "a.wav", **RIG)
    assert (echo.end, echo.pinches, echo.sweep.channel) == ("open", [], 2)
    assert holds(echo.length, 0.3) and holds(echo.leaks[0].place, 0.12)
    assert echo.summary()["recording"]["skew_ppm"] == pytest.approx(-250, abs=3)


def test_a_baseline_shows_a_pinhole_through_a_ringing_earphone(tmp_path):
    for seed, faults in enumerate([(), [("leak", 0.15, 0.15e-3)]]):
        heard = other_duct.recorded(
            SWEEP, tube(*faults), np.random.default_rng(0), rate=8000, peak=(2500, 12)
        )
        write_sound(heard[500 * seed :] / (1 + seed), 8000, tmp_path / f"{seed}.wav")
    found = measure_echo(tmp_path / "1.wav", baseline=tmp_path / "0.wav", **RIG).summary()
    assert [leak["place_mm"] for leak in found["leaks"] if leak["new"]] == pytest.approx([150], abs=3)
    assert found["baseline"]["changed"] and len(found["baseline"]["changes"]) == 1


def test_direct_sound_that_bypasses_the_tube_is_no_fault(tmp_path):
    card = {"rate": 8000, "source": 0.0, "peak": (2000, 1), "crosstalk": 0.5}
    heard = other_duct.recorded(SWEEP, tube(), np.random.default_rng(3), **card)
    write_sound(heard, 8000, tmp_path / "a.wav")
    echo = measure_echo(tmp_path / "a.wav", **RIG)
    assert holds(echo.length, 0.3) and (echo.leaks, echo.pinches) == ([], [])
    assert "bypasses" in str(echo.warnings)


def test_a_wide_hole_is_one_leak_and_casts_doubt_behind_it(tmp_path):
    load = tube(("leak", 0.1, 1.4e-3), ("leak", 0.2, 0.6e-3))(HERTZ)
    echo = measure_echo(table(tmp_path / "z.txt", load), impedance=True, **RIG)
    assert [leak.place.value for leak in echo.leaks] == pytest.approx([0.1, 0.2], abs=2e-3)
    assert "passes the wide leak at 100 mm" in str(echo.warnings)


def test_a_users_own_single_linear_sweep(tmp_path):
    played = 0.5 * signal.chirp(np.arange(24000) / 48e3, 100, 0.5, 7000)
    write_sound(played, 48000, tmp_path / "played.wav")
    write_sound(
        other_duct.recorded(played, tube(length=0.45), np.random.default_rng(2)), 44100, tmp_path / "a.wav"
    )
    echo = measure_echo(tmp_path / "a.wav", sweep=tmp_path / "played.wav", **RIG)
    assert holds(echo.length, 0.45) and echo.leaks == [] and echo.sweep.skew is None
    with pytest.raises(InputError, match="--sweep"):
        measure_echo(tmp_path / "a.wav", **RIG)


def test_a_knock_during_one_sweep_is_left_out():
    samples = np.concatenate([np.zeros(4800), SWEEP])
    samples[100_000:100_400] += np.random.default_rng(0).normal(size=400)
    response = sweep_response(Sound(samples[:, None], 48000), standard_sweep(), (200, 1e4), None)
    assert response.repeats == 3
    assert response.delay == pytest.approx(0.35, abs=1e-3)
    assert np.abs(response.values) == pytest.approx(1, abs=0.01)


def test_the_sweep_is_the_one_that_stored_recordings_heard_and_replaces_no_recording(tmp_path):
    write_sweep(tmp_path / "a.wav")
    write_sweep(tmp_path / "a.wav")
    stored = read_sound(tmp_path / "a.wav")
    time = np.arange(1000, 47000) / 48e3
    wanted = 0.5 * np.sin(2 * np.pi * 100 * (120**time - 1) / np.log(120))
    assert (stored.rate, len(stored.samples)) == (48000, 252_000)
    assert np.abs(stored.channel(1)[193_000:239_000] - wanted).max() < 1e-4
    write_sound(wanted, 48000, tmp_path / "a.wav")
    with pytest.raises(InputError, match="not the sweep"):
        write_sweep(tmp_path / "a.wav")
