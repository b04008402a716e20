import gzip
import re

import numpy as np
import pytest

from phantom.io.recordings.read import read_table
from tests.support.logs import CLEAN, HEADER, ROWS, assert_clean, in_small_blocks, lines, read, refusal

EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
MICRO = CLEAN.replace("time [s]", "Zeit [s]").replace("\n", ",21.5\n").replace("[nH],21.5", "[nH],T [°C]")
QUOTED = re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN)
SAVINGS = {
    "semicolons and decimal commas": EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "quoted decimal commas": QUOTED.replace(".", ","),
    "thousands": EUROPEAN.replace(";17", ";1.7"),
    "thousands by space": EUROPEAN.replace(";17", ";1\u00a07"),
    "quoted thousands": QUOTED.replace('"17', '"1,7'),
    "aligned": CLEAN.replace(",", "    ").replace("\n", "\n  "),
    "bars": CLEAN.replace(",", " | "),
    "quotes": QUOTED,
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separator on rows only": lines(HEADER, [row + "," for row in ROWS]),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "sep line": "sep=;\n" + EUROPEAN,
    "title and settings": lines("Run 7, tube 2", "Operator,AB", "Gain,10", "", HEADER, ROWS),
    "long preamble": lines([f"setting {n},{n}" for n in range(500)], HEADER, ROWS),
    "commented header": lines("# made on 2024-03-01", "# " + HEADER, ROWS),
    "header with another separator": lines("# " + HEADER, [row.replace(",", " ") for row in ROWS]),
    "units row": lines("Time,Pressure,Inductance", "s,mmHg,nH", ROWS),
    "units row in brackets": lines("t,P,L", "(s),(mmHg),(nH)", "", ROWS),
    "units in cells": lines("t,P,L", [re.sub("(.*),(.*),(.*)", r"\1 s,\2 mmHg,\3nH", row) for row in ROWS]),
    "blank rows": lines(HEADER, ROWS[:9], "", ",,", ROWS[9:], ""),
    "comments": lines(HEADER, ROWS[:9], "# valve 2, 3, 4", ROWS[9:]),
    "repeated header": lines(HEADER, ROWS[:9], HEADER, ROWS[9:]),
    "footer": lines(HEADER, ROWS, "mean,63.2,1749", "End of log"),
    "chatter": b"\xff\xfe\x80rst:0x1 (POWERON),boot:0x13\r\n" + lines(HEADER, "ready", ROWS).encode(),
    "stale rows before the header": lines("7,1747.1", "99.00,60.5,1747.1250", "boot", HEADER, ROWS),
    "stray quote": lines(HEADER, ROWS[:9], '"oops', ROWS[9:]),
    "lines run together": lines(HEADER, ROWS[:9], "2.10,60.5,17472.20,61.0,1747.0", ROWS[9:]),
    "notes": lines(HEADER + ",note", [row + ',"a, b"' * (n % 5 == 0) for n, row in enumerate(ROWS)]),
    "row numbers": lines("," + HEADER, [f"{n},{row}" for n, row in enumerate(ROWS)]),
    "empty first column": lines("," + HEADER, ["," + row for row in ROWS]),
    "zero padding": CLEAN.encode() + bytes(300),
    "UTF-8 mark": MICRO.encode("utf-8-sig"),
    "UTF-16": MICRO.encode("utf-16"),
    "UTF-16 with no mark": MICRO.encode("utf-16-be"),
    "Windows": MICRO.encode("cp1252"),
    "GBK": lines("时间,压力,电感", "(s),(mmHg),(nH)", ROWS).encode("gbk"),
    "gzip": gzip.compress(CLEAN.encode()),
    "labels": lines([re.sub("(.*),(.*),(.*)", r"t=\1 s, P: \2 mmHg, L = \3 nH", row) for row in ROWS]),
    "plotter labels": lines([re.sub("(.*),(.*),(.*)", r"t_s:\1 P_mmHg:\2 L_nH:\3", row) for row in ROWS]),
    "a label a line": lines(
        "BMP388 test 2",
        [
            re.sub("(.*),(.*),(.*)", r"Time = \1 s\nPressure = \2 mmHg\nInductance = \3 nH\n", row)
            for row in ROWS
        ],
    ),
    "labels in turn": lines([re.sub("(.*),(.*),(.*)", r"t_s,\1\nP_mmHg,\2\nL_nH,\3", row) for row in ROWS]),
    "JSON lines": lines(
        [re.sub("(.*),(.*),(.*)", r'{"t_s": \1, "p_mmHg": \2, "l_nH": \3}', row) for row in ROWS]
    ),
    "a further header line": lines("Time,Pressure,Inductance", "s,mmHg,nH", "AI0,AI1,AI2", ROWS),
    "rows in one quoted cell": lines(f'"{line}"' for line in [HEADER, *ROWS]),
    "printed bytes": lines(f"b'{line}\\r\\n'" for line in [HEADER, *ROWS]),
    "printed lists": lines(str(line.split(",")) for line in [HEADER, *ROWS]),
    "Python logging": lines(
        re.sub("(.*),(.*),(.*)", r"2024-03-01 10:00:00,123 - INFO - t=\1 s P=\2 mmHg L=\3 nH", row)
        for row in ROWS
    ),
    "Arduino IDE": lines(["10:00:00.000 -> " + line for line in ["start", HEADER, *ROWS]]),
    "Tera Term": lines(["[2024-03-01 10:00:00.000] " + line for line in [HEADER, *ROWS]]),
    "stamp and a space": lines(HEADER, ["10:00:00.000 " + row for row in ROWS]),
}


@pytest.mark.parametrize("way", SAVINGS)
def test_every_way_of_saving_gives_the_same_numbers(tmp_path, monkeypatch, way):
    assert_clean(read(tmp_path, SAVINGS[way]))
    in_small_blocks(monkeypatch)
    monkeypatch.setattr("phantom.io.tables.text.rows._PIECE_BYTES", 120)
    assert_clean(read(tmp_path, SAVINGS[way]))


def test_skipped_lines_are_counted_and_shown(tmp_path):
    recording = read(tmp_path, lines("title", HEADER, "x0.0,1,2", ROWS[:9], "sensor lost", "1,2", ROWS[9:]))
    assert recording.attrs["skipped_lines"] == 4
    assert "Skipped 3 lines" in recording.attrs["warnings"]
    assert "x0.0,1,2" in recording.attrs["warnings"]


@pytest.mark.parametrize("kept", range(1, len(ROWS[-1])))
def test_a_last_line_torn_anywhere_is_left_out(tmp_path, kept):
    recording = read(tmp_path, lines(HEADER, ROWS[:-1]) + ROWS[-1][:kept])
    assert_clean(recording, slice(-1))
    assert recording.attrs["skipped_lines"] == 1


def test_the_ends_of_a_free_format_are_judged_by_value(tmp_path):
    counts = [str(44020000 + 7 * n) for n in range(30)]
    assert read(tmp_path, lines("0007", counts) + "4402", rate=1)["column_1"].values.tolist() == [
        *map(int, counts)
    ]
    halves = read(tmp_path, lines(["1.5", "2.5", "3.5"]) + "4", rate=1)
    assert halves["column_1"].values.tolist() == [1.5, 2.5, 3.5, 4]


def test_bad_cells_are_empty_and_keep_their_row(tmp_path):
    rows = [ROWS[0], "0.25,ovf,1747.25", "0.50,62.5,9.9E37", "0.75,63.5,17?7", *ROWS[4:]]
    recording = read(tmp_path, lines(HEADER, rows))
    assert np.flatnonzero(np.isnan(recording["pressure"].values)).tolist() == [1]
    assert np.flatnonzero(np.isnan(recording["inductance"].values)).tolist() == [2, 3]
    assert "'17?7'" in recording.attrs["warnings"]


@pytest.mark.parametrize("missing", ["nan", '""'])
def test_a_missing_sample_in_a_single_column_keeps_its_place(tmp_path, missing):
    recording = read(tmp_path, lines("ppg", "1", "2", missing, "4"), rate=2)
    np.testing.assert_array_equal(recording["ppg"], [1, 2, np.nan, 4])


def test_one_column_with_decimal_commas(tmp_path):
    assert read(tmp_path, lines("force (N)", "1,5", "2,25"), rate=1)["force"].values.tolist() == [1.5, 2.25]


def test_a_slow_channel_may_be_left_off_the_end_of_rows(tmp_path):
    recording = read(
        tmp_path, lines(HEADER + ",T [C]", [row + ",20.5" * (n % 5 == 0) for n, row in enumerate(ROWS)])
    )
    assert_clean(recording)
    assert recording["temperature"].count() == 8
    assert recording["temperature"].attrs["own_clock"] == 1


def test_rows_can_be_series(tmp_path):
    one = read(tmp_path, "\t".join(map(str, range(50))) + "\t", rate=10, maps=["ppg=1"])
    assert one["ppg"].values.tolist() == list(range(50))
    two = read(tmp_path, lines(f"{name}," + ",".join(map(str, range(300))) for name in ("t_ms", "F [N]")))
    assert (two["time"].values[-1], two["force"].values[-1]) == (0.299, 299)


def test_an_ambiguous_mark_needs_the_option(tmp_path):
    text = lines("t_ms\tF_N", "1\t1,234", "2\t1,250")
    assert "--decimal" in refusal(tmp_path, text)
    assert read(tmp_path, text, decimal=",")["force"][0] == 1.234
    assert read(tmp_path, text, decimal=".")["force"][0] == 1234
    assert "--decimal" in refusal(tmp_path, lines("t_ms;F_N", "999;1", "1.000;2"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEADER + "\n", "no rows of numbers"),
        (bytes(range(256)) * 20, "not a text table"),
        (bytes(5000), "not a text table"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "save it as .xlsx"),
        (CLEAN.replace(".", ","), "both decimals and cells"),
        (CLEAN + CLEAN.replace("mmHg", "kPa"), "header changes"),
        (CLEAN + lines("time [s],inductance [nH],pressure [mmHg]", ROWS), "header changes"),
        (lines("t_s,sensor,value", [f"{n},{'PL'[n % 2]},{n}" for n in range(20)]), "take turns"),
        (gzip.compress(CLEAN.encode())[:-8] + bytes(8), "damaged"),
        (lines([",".join(["1"] * 2001)] * 20), "limit is 2000"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_refusals_name_the_cause(tmp_path, content, cause):
    assert cause in refusal(tmp_path, content)


def test_a_gzip_file_cut_short_gives_its_whole_rows(tmp_path):
    recording = read(tmp_path, gzip.compress(CLEAN.encode(), compresslevel=0)[:-20])
    assert_clean(recording, slice(-1))
    assert "gzip file is cut short" in recording.attrs["warnings"]


def test_size_limits(tmp_path, monkeypatch):
    monkeypatch.setattr("phantom.io.tables.text.chunks.FREE_UNPACKED_BYTES", 100_000)
    monkeypatch.setattr("phantom.io.tables.text.chunks.MAX_LINE_BYTES", 50_000)
    assert "unpacks to over" in refusal(tmp_path, gzip.compress(b"1,2\n" * 200_000))
    assert "line of over" in refusal(tmp_path, "1" * 60_000)


def test_encoding_can_be_given(tmp_path):
    text = lines("t_s,Głębokość", "0,1", "1,2").encode("cp1250")
    assert "--encoding" in read(tmp_path, text).attrs["warnings"]
    assert "Głębokość" in read(tmp_path, text, encoding="cp1250")
    assert "not a known text encoding" in refusal(tmp_path, text, encoding="hex")


@pytest.mark.parametrize("separator", [",", ";", " "])
def test_a_table_without_time_keeps_its_text(tmp_path, separator):
    path = tmp_path / "pairs.csv"
    path.write_text(lines("subject,sbp[kPa],n", "A,16,1", "A,17,2", "B2,18.5,3").replace(",", separator))
    table = read_table(path)
    assert table["subject"].values.tolist() == ["A", "A", "B2"]
    assert table["sbp"].values.tolist() == [16e3, 17e3, 18.5e3]
    assert (table["sbp"].attrs["units"], list(table)) == ("Pa", ["subject", "sbp", "n"])
