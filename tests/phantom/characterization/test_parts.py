import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phantom.characterization.alignment.match import PiecewiseClock
from phantom.characterization.alignment.references import Reference, leave_out_unplaced
from phantom.characterization.series.glitches import find_glitches
from phantom.characterization.series.timeseries import Grid, TimeSeries
from phantom.characterization.wall.loop import measure_loop

TIME = np.arange(3000) / 100
SHAPES = {
    "square": (TIME % 2 < 1).astype(float),
    "ringing": (TIME % 2 < 1)
    + np.exp(-(TIME % 1) * 80) * np.cos(TIME % 1 * 250) * np.where(TIME % 2 < 1, 0.4, -0.4),
    "sawtooth": TIME % 1,
    "narrow beats": np.exp(-(((TIME % 1 - 0.5) / 0.04) ** 2)),
}


@given(st.sampled_from(list(SHAPES)), st.sampled_from([0, 1e-4, 1e-2]), st.integers(0, 99))
def test_real_edges_and_peaks_are_no_glitches(shape, noise, seed):
    assert not find_glitches(SHAPES[shape] + np.random.default_rng(seed).normal(0, noise, len(TIME))).any()


@given(st.sampled_from(list(SHAPES)), st.integers(10, 2980), st.integers(1, 3), st.sampled_from([-5, 5]))
def test_a_short_burst_is_marked_wherever_it_falls(shape, place, length, size):
    values = SHAPES[shape] + np.random.default_rng(0).normal(0, 1e-3, len(TIME))
    values[place : place + length] += size
    marked = np.flatnonzero(find_glitches(values))
    assert set(range(place, place + length)) <= set(marked)
    assert len(marked) <= length + 3


def test_a_track_bridges_a_lone_bad_sample_but_no_gap():
    values = TIME.copy()
    values[100], values[1000:1100] = np.nan, np.nan
    track = TimeSeries("pressure")
    for rows in np.array_split(np.arange(len(TIME)), 3):
        track.append(TIME[rows], values[rows])
    assert track.at(np.array([-1, 1, 10.5, 20.005, 31])) == pytest.approx(
        [np.nan, 1, np.nan, 20.005, np.nan], nan_ok=True
    )
    assert np.isnan(track.at(np.array([1.0]), keep_bad=True))
    assert track.gaps == [(9.99, 11.0)]
    grid = Grid.over(2, 8, track.step, 10)
    assert track.on_grid(grid) == pytest.approx(grid.time)
    for merged in (3, 25):
        grid = Grid.over(5, 15, track.step, merged)
        touched = (grid.time + grid.step / 2 > 10) & (grid.time - grid.step / 2 < 10.995)
        means = track.on_grid(grid)
        assert np.isnan(means[touched]).all()
        assert np.isnan(means).sum() <= touched.sum() + 2
        assert np.nanmax(np.abs(means - grid.time)) < 1e-9


@given(st.floats(0.02, 0.4))
def test_an_ellipse_has_its_closed_form_width_and_loss(lag):
    phase = np.linspace(0, 12 * np.pi, 6000)
    loop = measure_loop(2 - np.cos(phase), -np.cos(phase - lag), round_tube=False, sparse=False)
    assert loop.width.value == pytest.approx(np.sin(lag), rel=0.03)
    assert loop.energy_loss.value == pytest.approx(
        np.pi * np.sin(lag) / (4 + np.pi / 2 * np.sin(lag)), rel=0.01
    )


@pytest.mark.parametrize(
    ("restart", "breaks", "kept"),
    [(130, (), (0, 89)), (45, (), (5, 99)), (130, (90.0,), (0, 99)), (90, (), (0, 99)), (150, (), (0, 99))],
    ids=["near the end", "near the start", "placed by a slip", "in the middle", "outside"],
)
def test_a_short_end_of_a_reference_beyond_a_restart_is_left_out(restart, breaks, kept):
    time, clock = np.arange(100.0), PiecewiseClock((40.0,) * (1 + len(breaks)), 0.0, breaks)
    reference = Reference("r", TimeSeries.of("diameter", time, np.sin(time)), "table", clock=clock)
    leave_out_unplaced(reference, [restart])
    assert (reference.series.start, reference.series.end) == kept
    assert len(reference.warnings) == (kept != (0, 99))
