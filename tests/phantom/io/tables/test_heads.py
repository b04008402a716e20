"""What the lines above a table say, and the rows that they must not cost."""

import numpy as np
import pytest

from phantom.io.recordings.channels import has_clock
from tests.support.logs import (
    CLEAN,
    HEADER,
    INDUCTANCE,
    PRESSURE,
    ROWS,
    TIME,
    assert_clean,
    in_small_blocks,
    lines,
    read,
    refusal,
)

UNTIMED = [row.partition(",")[2] for row in ROWS]
NAMES = "pressure [mmHg],inductance [nH]"
HEADS = {
    "interval": lines("Sample interval: 250 ms", NAMES, UNTIMED),
    "interval with its unit in the key": lines("Sampling period (s),0.25", NAMES, UNTIMED),
    "time a sample": lines("0.25 sec/sample", NAMES, UNTIMED),
    "samples a second": lines("# Sampling rate: 4 samples/s", NAMES, UNTIMED),
    "a bare rate": lines("4 samples/sec", NAMES, UNTIMED),
    "lists": lines("dt = 0.25 s", "Channels: Pressure, Inductance", "Units: mmHg, nH", UNTIMED),
    "lists behind a cell": lines("Rate,4 Hz", "Name,P,L", "Unit,mmHg,nH", "Range,250,2000", UNTIMED),
    "units first": lines("Rate,4 Hz", "Units=,mmHg,nH", "Names=,P,L", UNTIMED),
    "units under a plain header": lines("Rate,4 Hz", "Pressure,Inductance", "Units,mmHg,nH", UNTIMED),
    "the word Units under time": lines("t_s,Pressure,Inductance", "Units,mmHg,nH", ROWS),
    "a line of counts": lines("Rate,4 Hz", NAMES, "40,40", UNTIMED),
    "counts under time too": lines(HEADER, "40,40,40", ROWS),
    "counts with no time": lines(HEADER, ",40,40", ROWS),
    "a line of ranges": lines("Rate,4 Hz", NAMES, "250 mmHg,2000 nH", UNTIMED),
    "named ranges": lines("Rate,4 Hz", NAMES, "Max,250,2000", "Min,0,0", UNTIMED),
    "totals with no time": lines(HEADER, ROWS, ",63.2,1749"),
    "totals with no time column": lines("Rate,4 Hz", NAMES, UNTIMED, "mean,1749"),
    "a unit inside the heading": lines("Time (s) Run #1,Pressure (mmHg) Run #1,Inductance (nH) Run #1", ROWS),
}


@pytest.mark.parametrize("way", HEADS)
def test_what_a_head_states_is_used_and_is_no_sample(tmp_path, way):
    assert_clean(read(tmp_path, HEADS[way]))


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (HEADER, UNTIMED),
        ("pressure [mmHg],diameter [mm]", [f"{20 * n},{6 + n / 10},21.5" for n in range(8)]),
        ("Title,pressure [mmHg],inductance [nH],force [N]", UNTIMED),
        (NAMES, [f"{n % 3}.5,{row}" for n, row in enumerate(UNTIMED)]),
    ],
)
def test_names_that_do_not_match_the_rows_are_not_paired(tmp_path, header, rows):
    recording = read(tmp_path, lines(header, rows))
    assert all(name.startswith("column_") for name in recording)
    assert "were not used" in recording.attrs["warnings"]


def test_names_that_time_anchors_are_paired_with_a_warning(tmp_path):
    recording = read(tmp_path, lines(HEADER + ",force [N]", ROWS))
    assert_clean(recording)
    assert "4 names for 3 columns" in recording.attrs["warnings"]


def test_two_runs_side_by_side(tmp_path):
    header = ",".join(f'"Time (s) Run #{n}","Absolute Pressure (kPa) Run #{n}"' for n in (1, 2))
    rows = [f"{n / 10},{100 + n}," * (n < 20) + ",," * (n >= 20) + f"{n / 10},{200 + n}" for n in range(30)]
    recording = read(tmp_path, lines(header, rows), maps=["pressure=4"])
    np.testing.assert_allclose(
        [recording["time"], recording["pressure"]], [np.arange(30) / 10, np.arange(200e3, 230e3, 1e3)]
    )
    assert recording["Absolute Pressure Run #1"].count() == 20


def test_rigol_x_is_seconds_unless_it_counts(tmp_path):
    recording = read(tmp_path, lines("X,CH 1 (V),CH 2 (V)", [f"{n - 2}.0e-03,{n},1.5" for n in range(6)]))
    np.testing.assert_allclose(recording["time"], np.arange(-2, 4) * 1e-3)
    assert list(recording) == ["CH 1", "CH 2"]
    assert not has_clock(read(tmp_path, lines("X,CH 1 (V)", [f"{n},1.5" for n in range(6)])))


@pytest.mark.parametrize("first", ["0.000\t4.689", "12.000\t3.100"])
def test_a_first_row_from_another_moment_is_kept(tmp_path, first):
    rows = [f"{279 + 10 * n}.000\t{4.697 + 0.008 * n:.3f}" for n in range(30)]
    assert read(tmp_path, lines(first, rows)).sizes["time"] == 31
    assert read(tmp_path, lines("9.000\t4.689", rows)).sizes["time"] == 30


def clock(n, form="{h}:{m:02}:{s:02}.{ms:03}"):
    ms = 86_395_000 + 250 * n  # passes midnight
    return form.format(h=ms // 3_600_000 % 24, m=ms // 60_000 % 60, s=ms // 1000 % 60, ms=ms % 1000)


def stamped(form, every=1, first=0):
    """`form` is a row after its timestamp, then '|', then a row without one."""
    return [
        ((clock(n) + form.split("|")[0]) if n % every == first else form.split("|")[1]).format(p=p, h=h)
        for n, (p, h) in enumerate(zip(PRESSURE, INDUCTANCE, strict=True))
    ]


SOME_TIMES = {
    "a terminal": lines(NAMES, stamped(" -> {p},{h}|{p},{h}", 3)),
    "a terminal, rarely and late": lines(NAMES, stamped(" -> {p},{h}|{p},{h}", 10, 4)),
    "spaces": lines("P_mmHg L_nH", stamped(" -> {p} {h}|{p} {h}", 3)).rstrip(),
    "labels": lines(stamped(" -> P: {p} mmHg L: {h} nH|P: {p} mmHg L: {h} nH", 3)),
    "empty cells": lines("when," + NAMES, stamped(",{p},{h}|,{p},{h}", 4)),
    "absent cells": lines("when," + NAMES, stamped(",{p},{h}|{p},{h}", 4)),
    "numbers": lines(HEADER, [row if n % 5 == 0 else "," + UNTIMED[n] for n, row in enumerate(ROWS)]),
    "unpadded": lines(
        f"{clock(n, '{h}:{m}:{s}.{ms:03}')} -> P: {p} mmHg L: {h} nH"
        for n, (p, h) in enumerate(zip(PRESSURE, INDUCTANCE, strict=True))
    ),
    "unpadded in a table": lines(
        "when," + NAMES, [f"{clock(n, '{h}:{m}:{s}.{ms}')},{row}" for n, row in enumerate(UNTIMED)]
    ),
}


@pytest.mark.parametrize("way", SOME_TIMES)
def test_no_row_is_lost_to_a_missing_or_unpadded_time(tmp_path, monkeypatch, way):
    assert_clean(read(tmp_path, SOME_TIMES[way]))
    in_small_blocks(monkeypatch, 400)
    recording = read(tmp_path, SOME_TIMES[way])
    assert_clean(recording)
    assert ("interpolated" in recording.attrs["warnings"]) == ("unpadded" not in way)


def test_milliseconds_without_padding_are_no_decimals(tmp_path):
    times = [5 + 47 * n for n in range(80)]
    recording = read(tmp_path, lines("when,F_N", [f"9:5:{ms // 1000}.{ms % 1000},1" for ms in times]))
    np.testing.assert_allclose(recording["time"], np.arange(80) * 0.047)


def test_a_line_of_text_among_timestamps_is_given_no_time(tmp_path):
    rows = stamped(",{p},{h}|")
    assert_clean(read(tmp_path, lines("when," + NAMES, rows[:9], "mean,63.2,1749", rows[9:])))


@pytest.mark.parametrize("start", [990.5, 1000.25, 999_990.5, 500.5])
def test_commas_for_both_cells_and_thousands(tmp_path, start):
    values = start + np.arange(600)
    recording = read(
        tmp_path, lines("t_ms,L_nH,F_N", [f"{n}.0,{value:,.2f},1.5" for n, value in enumerate(values)])
    )
    np.testing.assert_allclose(recording["inductance"], values * 1e-9)
    assert "thousands mark" in recording.attrs["warnings"]


@pytest.mark.parametrize("form", ["{n}.5,{f:,},100.25", "{t:,},101.5,100.25"])
def test_thousands_that_can_be_joined_in_two_ways_are_refused(tmp_path, form):
    rows = [form.format(n=n, t=10 * n, f=7_010_000 + n) for n in range(300)]
    assert "thousands" in refusal(tmp_path, lines("t_ms,f_Hz,P_mmHg", rows))


def test_thousands_that_may_be_a_column_need_the_option(tmp_path):
    text = CLEAN.replace(",17", ",1,7")
    assert "--decimal ." in refusal(tmp_path, text)
    assert_clean(read(tmp_path, text, decimal="."))
    np.testing.assert_allclose(read(tmp_path, text, maps=["x=4"])["time"], TIME)


@pytest.mark.parametrize(
    ("name", "rows", "seconds", "last"),
    [
        ("labchart.txt", 1000, 9.99, 6.3952e-3),
        ("labchart_notime.txt", 1000, 9.99, 50.1975e-3),
        ("biopac_notime.txt", 1000, 9.99, 6.3952e-3),
        ("micrometer_late_start.csv", 550, 9.99, 6.3952e-3),
        ("first_row.txt", 61, 60, 8.2),
        ("unpadded_stamps.txt", 200, 9.95, 93.8 * 133.3224),
        ("some_stamps.txt", 500, 9.98, 97.47),
        ("thousands.csv", 1000, 9.99, 998.76e-9),
    ],
)
def test_hard_logs(tmp_path, hard_input, name, rows, seconds, last):
    recording = read(tmp_path, hard_input(f"logs/{name}").read_bytes())
    column = [*recording.values()][-1]
    assert (column.count(), recording["time"][-1], column[-1]) == pytest.approx((rows, seconds, last))
