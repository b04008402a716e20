import datetime

import numpy as np
import pytest

from phantom.io.recordings.channels import channel_series
from tests.support.logs import in_small_blocks, lines, read, refusal


def timed(folder, stamps, heading="t_ms", **options):
    return read(
        folder, lines(f"{heading};F_N", [f"{stamp};{n}" for n, stamp in enumerate(stamps)]), **options
    )


def moments(form, start=datetime.datetime(2024, 3, 4, 23, 59, 50)):
    return [(start + datetime.timedelta(seconds=n)).strftime(form) for n in range(60)]


@pytest.fixture(params=["whole", "in blocks"])
def _any_blocks(request, monkeypatch):
    if request.param == "in blocks":
        in_small_blocks(monkeypatch)


@pytest.mark.usefixtures("_any_blocks")
@pytest.mark.parametrize(
    "form",
    [
        *("%H:%M:%S", "%H:%M:%S.%f", "%H:%M:%S,250", "%H:%M:%S:250", "%I:%M:%S %p", "%M:%S.5"),
        *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%d %H:%M:%S+01:00", "%Y/%m/%d %H:%M:%S +0530"),
        *("%d.%m.%Y %H:%M:%S", "%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%d-%b-%Y %H:%M:%S"),
        *("%B %d, %Y %H:%M:%S", "%Y-%m-%d %H:%M:%S UTC", "%a %b %d %H:%M:%S %Y", "%Y%m%d_%H%M%S"),
    ],
)
def test_stamps_across_midnight(tmp_path, form):
    np.testing.assert_allclose(timed(tmp_path, moments(form), "when")["time"], np.arange(60), atol=1e-9)


@pytest.mark.parametrize("separator", [",", " "])
def test_date_and_time_in_two_columns(tmp_path, separator):
    text = lines("Date,Time,F_N", moments("%Y-%m-%d,%H:%M:%S,1")).replace(",", separator)
    recording = read(tmp_path, text)
    assert recording["time"].values.tolist() == list(range(60))
    assert recording.attrs["start_time"].startswith("2024-03-04T23:59:50")


def test_zones_are_honoured(tmp_path):
    recording = timed(tmp_path, ["2024-10-27 02:59:59+02:00", "2024-10-27 02:00:00+01:00"], "date")
    assert recording["time"].values.tolist() == [0, 1]
    assert (
        recording.attrs["time_origin_s"]
        == datetime.datetime(2024, 10, 27, 0, 59, 59, 0, datetime.UTC).timestamp()
    )


def test_the_end_of_summer_time_without_a_zone(tmp_path):
    stamps = [f"2024-10-27 02:{clock}" for clock in ("59:57", "59:58", "59:59", "00:00", "00:01")]
    recording = timed(tmp_path, stamps, "date")
    assert recording["time"].values.tolist() == [0, 1, 2, 3, 4]
    assert "back by an hour" in recording.attrs["warnings"]


def test_ambiguous_stamps_need_an_option(tmp_path):
    dates = ["01/02/2024 10:00", "03/05/2024 10:00"]
    assert "--date-order dmy" in refusal(tmp_path, lines("date,F_N", [f"{date},1" for date in dates]))
    assert timed(tmp_path, dates, "date", date_order="dmy")["time"][1] == 92 * 86400
    assert "--map time=Time:min" in refusal(tmp_path, lines("Time,F_N", "10:30,1", "10:31,2"))
    assert timed(tmp_path, ["23:59", "00:01"], "Time", maps=["time=Time:min"])["time"][1] == 120


@pytest.mark.usefixtures("_any_blocks")
@pytest.mark.parametrize(
    ("heading", "tick", "bits", "low"),
    [("t_us", 1e-6, 32, 0), ("millis", 1e-3, 32, -(2**31)), ("t_ms", 1e-3, 16, 0)],
)
def test_a_counter_that_wraps(tmp_path, heading, tick, bits, low):
    true = 2**bits + low - 100_000 // (1 + 9 * (bits == 16)) + 3333 * np.arange(90)
    recording = timed(tmp_path, (true - low) % 2**bits + low, heading)
    np.testing.assert_allclose(recording["time"], true * tick, rtol=1e-14)
    assert "restarts_s" not in recording.attrs


@pytest.mark.usefixtures("_any_blocks")
def test_a_board_that_restarts(tmp_path):
    recording = timed(tmp_path, [*range(500, 900, 10), *range(20, 300, 10), *range(20, 60, 10)])
    np.testing.assert_allclose(recording["time"], 0.5 + np.arange(72) / 100)
    np.testing.assert_allclose(recording.attrs["restarts_s"], [0.9, 1.18])
    assert "restarts" in recording.attrs["warnings"]


@pytest.mark.usefixtures("_any_blocks")
@pytest.mark.parametrize("row", [1, 17, 30, 31, 32, 58])
@pytest.mark.parametrize("wrong", [7, 99_999_999])
def test_one_garbled_time_does_not_move_the_rest(tmp_path, row, wrong):
    stamps = list(range(10_000, 10_600, 10))
    stamps[row] = wrong
    recording = timed(tmp_path, stamps)
    kept = np.delete(np.arange(60), row)
    np.testing.assert_allclose([recording["time"], recording["force"]], [10 + kept / 100, kept])


def test_rows_out_of_order_are_sorted(tmp_path):
    assert timed(tmp_path, [0, 1, 3, 2, 4, 5])["force"].values.tolist() == [0, 1, 3, 2, 4, 5]
    assert timed(tmp_path, [9, 8, 7, 6, 5, 4])["force"].values.tolist() == [5, 4, 3, 2, 1, 0]


def test_a_small_setback_keeps_the_files_clock_and_order(tmp_path):
    recording = timed(tmp_path, [*range(1000), *range(980, 1100)])
    assert (recording["time"].values[-1], recording["force"].values.tolist()) == (1.099, list(range(1120)))
    assert "set back" in recording.attrs["warnings"]


@pytest.mark.usefixtures("_any_blocks")
def test_time_since_the_previous_row(tmp_path):
    steps = [7, *[3, 4, 3] * 30]
    expected = (np.cumsum(steps) - 7) / 1000
    np.testing.assert_allclose(timed(tmp_path, steps, "dt_ms")["time"], expected)
    np.testing.assert_allclose(timed(tmp_path, steps, "gap", maps=["interval=gap:ms"])["time"], expected)
    for values in (steps, [3] * 90):
        assert "--map interval=" in refusal(tmp_path, lines("t_ms,F_N", [f"{step},1" for step in values]))


def arrivals(true, rng, poll=0.05):
    """When a computer that empties its buffer now and then would stamp each sample."""
    polls = np.cumsum(rng.uniform(0.6 * poll, 1.4 * poll, int(true[-1] / poll * 1.2) + 9))
    burst = np.searchsorted(polls, true)
    return polls[burst] + 2e-5 * (np.arange(len(true)) - np.searchsorted(burst, burst))


@pytest.mark.parametrize("block_bytes", [20_000, 4_000_000])
def test_bursts_distort_neither_rate_nor_phase_and_gaps_stay(tmp_path, monkeypatch, block_bytes):
    in_small_blocks(monkeypatch, block_bytes)
    true = np.arange(9000) / 300.3
    stamps = arrivals(true, np.random.default_rng(1))
    lost = slice(*np.flatnonzero(np.diff(stamps) > 0.01)[[200, 230]] + 1)
    true, stamps = np.delete(true, lost), np.delete(stamps, lost)
    recording = timed(tmp_path, stamps.round(6), "time [s]")
    assert np.abs(recording["time"] - true).max() < 1e-3 < 0.05 < np.abs(stamps - true).max()
    assert "bursts" in recording.attrs["warnings"]
    np.testing.assert_allclose(
        timed(tmp_path, stamps.round(6), "time [s]", keep_stamps=True)["time"], stamps, atol=1e-6
    )


def test_stamps_in_whole_seconds(tmp_path):
    true = 0.4 + np.arange(500) / 50
    recording = timed(tmp_path, [f"10:00:{int(seconds):02}" for seconds in true], "time")
    np.testing.assert_allclose(recording["time"], true - true[0], atol=1e-6)


@pytest.mark.parametrize(
    "time",
    [
        np.cumsum(np.random.default_rng(0).exponential(0.01, 500)),
        np.concatenate([np.arange(400) / 1000, 1 + np.arange(100)]),
        (np.arange(10)[:, None] * 60 + np.arange(50) / 100).ravel(),
    ],
    ids=["random", "fast then slow", "with pauses"],
)
def test_uneven_sampling_is_not_taken_for_bursts(tmp_path, time):
    assert timed(tmp_path, time.tolist(), "t_s")["time"].values.tolist() == time.tolist()


@pytest.mark.usefixtures("_any_blocks")
@pytest.mark.parametrize("header", [[], ["t_a [s],a,t_b [ms],b"]])
def test_a_time_column_for_each_channel(tmp_path, header):
    rows = [f"{n / 4},{n}," + (f"{n * 300 + 100},{-n}" if n < 45 else ",") for n in range(60)]
    recording = read(tmp_path, lines(header, rows), maps=[] if header else ["a=2@1:s", "b=4@3:ms"])
    np.testing.assert_allclose(channel_series(recording, "a"), [np.arange(60) / 4, np.arange(60)])
    np.testing.assert_allclose(channel_series(recording, "b"), [np.arange(45) * 0.3 + 0.1, -np.arange(45)])
    assert (recording.attrs["rows"], recording["b"].attrs["own_clock"], list(recording)) == (
        60,
        1,
        ["a", "b"],
    )


def test_the_boards_time_is_preferred_to_the_computers(tmp_path):
    recording = read(tmp_path, lines("host_time_s,t_ms,F_N", [f"{n // 3},{n * 5},1" for n in range(9)]))
    np.testing.assert_allclose(recording["time"], np.arange(9) * 0.005)


def test_a_rate_in_a_comment(tmp_path):
    assert read(tmp_path, lines("# sample rate: 2 kHz", "F_N", "1", "2"))["time"][1] == 0.0005
