"""Damaged files give a sound recording or one line of refusal. FUZZ_CASES=20000 makes it a long run."""

import os
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phantom.core.errors import InputError
from tests.phantom.io.tables.test_formats import SCOPES, lvm
from tests.phantom.io.tables.test_heads import HEADS, SOME_TIMES
from tests.phantom.io.tables.test_recorders import BIOPAC, LABCHART, labchart
from tests.phantom.io.tables.test_text import SAVINGS
from tests.support.logs import lines, read

SEEDS = [
    *SAVINGS.values(),
    *SCOPES.values(),
    *LABCHART.values(),
    *BIOPAC.values(),
    *HEADS.values(),
    *SOME_TIMES.values(),
    labchart(comments={3: "\t#* go"}) + labchart("", later=5),
    lvm(("10:00:00", ["\t1\t4", "\t2\t5"]), ("10:00:05", ["\t1\t4", "\t2\t5"]), steps="0.5\t1"),
    lines("Date,Time,P_Pa", [f"03/04/2024,11:59:{n:02}.5 PM,{n}" for n in range(30)]),
    lines("t_ms,a,t_ms,b", [f"{n // 4 * 40},{n},{n * 11},{n}" for n in range(40)]),
    lines("# clock: 40 MHz", "# CLOCK_DIVIDERS = 0x1002", "# C = 1 nF", "dt_ms,code", ["3,44020000"] * 9),
    lines("start!", [f"result_channel{n % 2} is {44020000 + n}" for n in range(20)]),
]
INSERTS = [
    *b',;\t \n\r"#.-:0e9\x00\xff',
    b"nan",
    b"1e999",
    b"0x",
    b"12:61",
    b"\n\n",
    b"9" * 400,
    b"[",
    b" -> ",
    b"OVER",
    b"=",
    b"-99.9999",
]


def damaged(rng):
    seed = rng.choice(SEEDS)
    data = bytearray(seed.encode() if isinstance(seed, str) else seed)
    for _ in range(rng.choice([1, 2, 5, 20])):
        place = min(rng.randrange(len(data) + 1), rng.choice([120, len(data)]))
        place = rng.randrange(place + 1)
        insert = rng.choice(INSERTS)
        insert = insert if isinstance(insert, bytes) else bytes([insert])
        data[place : place + rng.choice([0, 0, 1, 3, 30])] = rng.choice(
            [insert, insert, b"", data[place // 2 :][:40]]
        )
    return bytes(data[: rng.choice([None, None, None, rng.randrange(len(data) + 1)])])


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_damaged_files(tmp_path):
    outcomes = set()
    for case in range(int(os.environ.get("FUZZ_CASES", 200))):
        rng = random.Random(case)
        content = damaged(rng)
        options = rng.choice(
            [{}, {}, {"rate": 10}, {"maps": ["time=1:s", "force=2:N"]}, {"maps": ["a=2@1:s"]}]
        )
        try:
            recording = read(tmp_path, content, **options)
        except InputError as error:
            assert "\n" not in str(error), case
            outcomes.add("refused")
        else:
            time = recording["time"].values
            assert time.size and np.isfinite(time).all() and (np.diff(time) >= 0).all(), case
            outcomes.add("read")
    assert outcomes == {"read", "refused"}


@given(
    values=st.lists(st.floats(-1e12, 1e12), min_size=3, max_size=30),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|."]),
    form=st.sampled_from(["{!r}", "{:.17e}", "{:+.17E}", '"{!r}"']),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_numbers_come_back_exactly(tmp_path_factory, values, marks, form, end):
    rows = [f"{n / 2}{marks[0]}{form.format(value)}".replace(".", marks[1]) for n, value in enumerate(values)]
    recording = read(tmp_path_factory.getbasetemp(), end.join([f"t_s{marks[0]}F_N", *rows, ""]))
    assert recording["force"].values.tolist() == values
