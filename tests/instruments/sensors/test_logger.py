import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.sensors.logger import LineLogger
from instruments.sensors.sensor import ArrivalTimes
from tests.support.transcript import Transcript, idle_clock

COLUMNS = ["time:ms", "pressure:kPa"]


def read(*chunks, columns=COLUMNS, **options):
    link = Transcript()
    logger, rows = LineLogger(link, columns, **options), []
    for chunk in (b"9,99,9\n", *chunks):
        link.feed(chunk)
        link.clock.sleep(0.01)
        rows += logger.read()
    return rows, logger


@pytest.mark.parametrize(
    "line",
    [
        b"10,1.5\n",
        b"10, 1.5,\r\n",
        b"10;1,5\r",
        b"10\t1.5\n",
        b"  10   1.5 \n",
        b"t:10,p:1.5\n",
        b"t = 10 p = 1.5\n",
    ],
)
def test_lines_as_boards_print_them(line):
    assert read(line)[0] == [(0.01, 1500)]


def test_banners_and_damaged_lines_are_counted_and_never_become_samples():
    rows, logger = read(b"start!\ntime,p\n10,1\n20,230,3\n40\n5\xff0,5\n60,\n70,ovf\n80,nan\n")
    assert [row[0] for row in rows] == pytest.approx([0.01, 0.06, 0.07, 0.08])
    assert math.isnan(rows[1][1]) and rows[2][1] == math.inf and math.isnan(rows[3][1])
    assert logger.fault_counts["lines that did not fit the columns"] == 5


@given(st.lists(st.integers(0, 200), max_size=12))
def test_it_does_not_matter_where_the_stream_is_cut(cuts):
    data = b"".join(b"%d,%d.25\r\n" % (10 * row, row) for row in range(20))
    edges = [0, *sorted(cuts), len(data)]
    assert read(*(data[a:b] for a, b in pairwise(edges)))[0] == read(data)[0]


@pytest.mark.parametrize(
    ("stamps", "times"),
    [
        ([5000, 5010, 20, 5030], [0, 10, 30]),
        ([5000, 5010, 995020, 5030], [0, 10, 30]),
        ([2**32 - 15, 2**32 - 5, 5, 15], [0, 10, 20, 30]),
        ([5000, 5010, 0, 10, 20], [0, 10, 30, 40, 50]),
        ([0, 10, 9000, 9010], [0, 10, 9000, 9010]),
        ([5000, 5010, 5920, 5030, 5040], [0, 10, 30, 40]),
    ],
    ids=["lost digits", "added digits", "wrap", "restart", "gap", "wrong digit"],
)
def test_time_runs_forward(stamps, times):
    rows, _ = read(*(b"%d,1\n" % stamp for stamp in stamps))
    assert [(row[0] - rows[0][0]) * 1e3 for row in rows] == pytest.approx(times, abs=1e-3)


@pytest.mark.parametrize(
    ("lines", "lost"),
    [
        ([(254, 0), (255, 10), (0, 20), (1, 30)], 0),
        ([(253, 0), (254, 10), (1, 40), (2, 50)], 2),
        ([(1, 0), (2, 10), (93, 20), (4, 30)], 0),
        ([(1, 0), (2, 10), (2, 10), (3, 20), (4, 30)], 0),
        ([(1, 0), (2, 10), (3, 500), (4, 510)], 0),
    ],
    ids=["wrap", "two lost", "garbled number", "sent twice", "a pause"],
)
def test_sequence_numbers_count_the_lost_samples(lines, lost):
    rows, logger = read(*(b"%d,%d,1\n" % line for line in lines), columns=["sequence", *COLUMNS])
    assert len(rows) == 4 and logger.lost == lost


def test_raw_counts_are_scaled_and_a_field_can_be_skipped():
    rows, logger = read(b"ok,512,7\n", columns=["-", "Pressure:kPa", "ppg"], scale={"pressure": (0.1, -1.2)})
    assert rows[0][1:] == pytest.approx((50e3, 7)) and logger.channels == {"pressure": "Pa", "ppg": ""}


def test_bursts_of_unstamped_samples_get_even_times():
    clock, rng = idle_clock(), np.random.default_rng(0)
    arrivals, times = ArrivalTimes(clock), []
    for _ in range(400):
        clock.sleep(0.05)
        times += arrivals.times(int((clock.now() - rng.uniform(0, 0.016)) * 300) - len(times))
    settled = np.array(times[900:])
    assert np.diff(settled) == pytest.approx(1 / 300, rel=0.03)
    assert settled == pytest.approx(np.arange(901, len(times) + 1) / 300, abs=0.016)


@pytest.mark.parametrize(
    ("name", "columns", "rows", "last"),
    [
        ("putty_bmp388.log", ["time:s", "temperature:degC", "pressure:kPa", "-"], 3394, 102020),
        ("putty_pressure_text.log", ["-", "reading"], 190, 0.609091),
        ("coolterm_capture.txt", ["code", "-"], 5258, 19202401),
        ("serial_pressure_epoch.txt", ["time:s", "pressure:kPa"], 3145, 77.0346),
    ],
)
def test_real_serial_captures(real_data, name, columns, rows, last):
    found, _ = read(real_data(f"bench-logs/{name}").read_bytes() + b"\n", columns=columns)
    assert len(found) == rows and found[-1][-1] == pytest.approx(last)
