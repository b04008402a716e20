import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phantom.core.errors import InputError
from phantom.io.recordings.channels import make_recording
from phantom.measure.pulse.analysis import analyse_pulse
from phantom.measure.pulse.options import PulseOptions
from phantom.measure.pulse.timing.impedance import find_ejections
from phantom.measure.pulse.timing.pairing import pair, typical, valid_transits
from phantom.measure.pulse.trace import Trace
from tests.phantom.measure.pulse.signals import beat_times, clock, noise, person, pulses


def summary(*recordings, **options):
    return analyse_pulse(*recordings, options=PulseOptions(**options)).summary()


@pytest.mark.parametrize("delay", [0.2, 0.2025, 0.205])
def test_a_3_ms_change_is_measured_to_1_ms_at_125_hz(delay):
    before = summary(person(delay=delay, seed=1, size=0.02)[0])["arrival_time_ms"]
    after = summary(person(delay=delay + 0.003, seed=7, size=0.02)[0])["arrival_time_ms"]
    assert after - before == pytest.approx(3, abs=1)
    assert before == pytest.approx(1e3 * delay, abs=3)


def test_heavy_noise_does_not_make_the_feet_early():
    recording, _ = person(90, rate=250.0)
    recording["ppg"].values += noise(recording["time"], 0.25, 9)
    assert summary(recording)["arrival_time_ms"] == pytest.approx(200, abs=5)


def test_a_beat_without_a_pulse_takes_none_from_its_neighbour():
    beats = np.array([0, 0.8, 1.6, 2.0, 3.2, 4.0, 4.8])
    assert pair(beats, np.delete(beats, 3) + 0.45, 0.04, 1.0).tolist() == [0, 1, 2, -1, 3, 4, 5]


def test_a_pulse_may_arrive_after_the_next_beat():
    beats = np.cumsum(np.random.default_rng(0).uniform(0.4, 0.55, 100))
    assert pair(beats, beats + 0.62, 0.04, 1.0).tolist() == list(range(100))


def test_channels_of_two_hearts_give_no_arrival_time():
    recording, _ = person(60)
    recording["ppg"].values = pulses(recording["time"].values, beat_times(60, 0.71))
    assert summary(recording)["arrival_time_ms"] is None


def test_the_interval_of_a_typical_value_covers_the_truth():
    rng = np.random.default_rng(0)
    series = (np.convolve(rng.standard_normal(204), np.ones(5), "valid") for _ in range(100))
    assert 87 <= sum(found.low < 0 < found.high for found in map(typical, series)) <= 99


def test_seebergs_validity_rules():
    transit = np.array([100, 110, 140, 141, 171, 49, np.nan, 150]) / 1e3
    assert valid_transits(transit, PulseOptions().transit_range).tolist() == [
        True,
        True,
        False,
        True,
        False,
        False,
        False,
        True,
    ]


def with_chest(delay=0.2, rate=500.0):
    """B lies 70 ms after R, in a dip, and C at 130 ms; I and J at 140 and 210 ms; the opening at 90 ms."""
    recording, peaks = person(rate=rate, delay=delay)
    time = recording["time"].values
    lag = time[:, None] - peaks
    shapes = {
        "icg": np.interp(lag, [0, 0.04, 0.07, 0.13, 0.3], [0, 0.2, 0, 1, 0]),
        "bcg": np.interp(lag, [0.07, 0.14, 0.21, 0.28, 0.35], [0, -0.8, 1, -0.8, 0]),
        "scg": np.exp(-(((lag - 0.09) / 0.03) ** 2)) * np.cos(2 * np.pi * 20 * (lag - 0.09)),
    }
    for name, shape in shapes.items():
        recording[name] = ("time", shape.sum(axis=1) + noise(time, 0.02 if name == "icg" else 0.3))
    return recording, peaks


def test_chest_intervals_match_their_construction():
    found = summary(with_chest()[0])
    icg, bcg, scg = (found["channels"][name] for name in ("icg", "bcg", "scg"))
    assert icg["r_to_b_ms"] == pytest.approx(70, abs=4)
    assert icg["r_to_b_seeberg_ms"] == pytest.approx(-15 + 0.7 * 130, abs=5)
    assert icg["pre_ejection_period_ms"] > icg["r_to_b_ms"] + 20
    assert [bcg["r_to_i_ms"], bcg["r_to_j_ms"], bcg["i_to_j_ms"]] == pytest.approx([140, 210, 70], abs=7)
    assert scg["r_to_opening_ms"] == pytest.approx(90, abs=1)
    assert found["transit_time_ms"] == pytest.approx(130, abs=5)


@pytest.mark.parametrize(("mark", "transit"), [("scg", 110), ("bcg", 60), ("seeberg", 124)])
def test_each_near_mark_starts_a_transit(mark, transit):
    assert summary(with_chest()[0], near_mark=mark)["transit_time_ms"] == pytest.approx(transit, abs=7)


def test_a_transit_outside_the_valid_range_is_unknown_until_the_range_is_widened():
    recording, _ = with_chest(delay=0.3)
    assert summary(recording)["transit_time_ms"] is None
    assert summary(recording, transit_range=(0.1, 0.3))["transit_time_ms"] == pytest.approx(230, abs=5)


def test_an_inverted_icg_gives_the_same_b_points():
    recording, peaks = with_chest()
    upright, inverted = (
        find_ejections(Trace(sign * recording["icg"].values, 500.0), peaks) for sign in (1, -1)
    )
    assert inverted.inverted
    assert inverted.b_point == pytest.approx(upright.b_point)


def test_noise_on_the_chest_channels_gives_no_intervals():
    recording, _ = with_chest()
    for seed, name in enumerate(("icg", "bcg", "scg")):
        recording[name].values = noise(recording["time"], 1, 10 + seed)
    found = summary(recording)
    assert found["transit_time_ms"] is None
    assert found["channels"]["icg"]["r_to_b_ms"] is None
    assert found["channels"]["bcg"]["r_to_j_ms"] is None
    assert found["channels"]["scg"]["r_to_opening_ms"] is None


@pytest.mark.parametrize(("switch", "expected"), [(40, None), (20, 135)])
def test_an_scg_that_peaks_on_two_waves_never_gives_their_mean(switch, expected):
    recording, peaks = person(80 if expected is None else 100, rate=250.0)
    lag = recording["time"].values[:, None] - peaks
    waves = [
        np.exp(-(((lag - at) / 0.025) ** 2)) * np.cos(2 * np.pi * 20 * (lag - at)) for at in (0.046, 0.135)
    ]
    early = np.where(peaks < switch, 1.0, 0.6)
    recording["scg"] = ("time", (early * waves[0] + (1.6 - early) * waves[1]).sum(axis=1))
    found = summary(recording)
    assert found["channels"]["scg"]["r_to_opening_ms"] == pytest.approx(expected, abs=2)
    assert any("two different waves, at 46 and 135 ms" in text for text in found["warnings"]) == (
        not expected
    )


def test_clipped_tops_leave_the_arrival_time_and_clipped_feet_make_it_unknown():
    recording, _ = person(size=0.005)
    assert summary(recording.assign(ppg=recording.ppg.clip(None, 0.6)))["arrival_time_ms"] == pytest.approx(
        200, abs=3
    )
    found = summary(recording.assign(ppg=recording.ppg.clip(0.25, None)))
    assert found["arrival_time_ms"] is None
    assert any("feet of ppg are clipped" in text for text in found["warnings"])


def test_wave_speed_between_two_sites():
    time, onsets = clock(30, 300), beat_times(30)
    recording = make_recording(time, {"a": pulses(time, onsets), "b": 5 * pulses(time, onsets + 0.0125)})
    found = summary(recording, sites=("a", "b"), distance=0.1)
    assert found["wave_speed_m_per_s"] == pytest.approx(8, rel=0.01)
    assert found["transit_time_ms"] == pytest.approx(12.5, abs=0.1)
    assert summary(recording, sites=("b", "a"), distance=0.1)["wave_speed_m_per_s"] is None


def test_files_are_placed_by_their_dates():
    recording, _ = person()
    first = recording[["ecg"]].assign_attrs(time_origin_s=1000.0)
    later = recording[["ppg"]].isel(time=slice(250, None))
    later = later.assign_coords(time=later["time"] - 2).assign_attrs(time_origin_s=1002.0)
    assert summary(first, later)["arrival_time_ms"] == pytest.approx(200, abs=3)


def test_a_dead_ecg_leaves_the_pulse_to_count_the_beats():
    recording, peaks = person()
    recording["ecg"].values = noise(recording["time"], 1)
    found = summary(recording)
    assert (found["beats"], found["reference_channel"], found["arrival_time_ms"]) == (len(peaks), "ppg", None)


def test_a_slow_channel_is_refused():
    with pytest.raises(InputError, match="ppg is sampled at 5 Hz"):
        summary(make_recording(clock(20, 5), {"ppg": np.zeros(100)}))


@settings(max_examples=25)
@given(
    st.sets(st.sampled_from(["ecg", "ppg", "icg", "bcg", "scg"]), min_size=1),
    st.integers(260, 2500),
    st.lists(
        st.tuples(st.integers(0, 2500), st.integers(1, 900), st.sampled_from([np.nan, 0.0, 50.0])), max_size=4
    ),
)
def test_any_mix_of_short_and_damaged_channels_gives_a_result_or_a_reason(names, length, damage):
    recording = with_chest(rate=250.0)[0][sorted(names)].isel(time=slice(length))
    for (start, count, value), name in zip(damage, sorted(names) * 4, strict=False):
        recording[name].values[start : start + count] = value
    spans = [
        np.ptp(np.flatnonzero(np.isfinite(recording[name].values)) if recording[name].count() else 0)
        for name in names
    ]
    if max(spans) < 250:  # no channel has a second of signal left
        with pytest.raises(InputError, match=r"needs 1 s|fewer than 8"):
            analyse_pulse(recording)
        return
    analysis = analyse_pulse(recording)
    found = analysis.summary()
    assert found["beats"] == analysis.beats.sizes["time"] <= length / 150
    if found["heart_rate_bpm"] is None:
        assert any("heart rate is unknown" in text for text in found["warnings"])
        assert damage or length < 1000 or not {"ecg", "ppg"} & names
    else:
        assert found["heart_rate_bpm"] == pytest.approx(60 / 0.83, rel=0.05)
