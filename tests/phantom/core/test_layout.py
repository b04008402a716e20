import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phantom.core.labels import interval_text, label_of, number_text
from phantom.core.layout import summary_html, summary_text
from phantom.core.notices import routine, serious


@pytest.mark.parametrize(
    ("key", "text", "unit"),
    [
        ("wave_speed_m_per_s", "wave speed", "m/s"),
        ("compliance_um_per_mmhg", "compliance", "µm/mmHg"),
        ("damping_per_m", "damping", "1/m"),
        ("percent_per_100_mmhg", "", "%/100 mmHg"),
        ("within_5_mmhg_percent", "within 5 mmHg", "%"),
        ("viscosity_mpa_s", "viscosity", "mPa s"),
        ("gain_mmhg_s", "gain", "mmHg s"),
        ("turns_per_helix", "turns per helix", ""),
        ("r_to_j_ms", "R to J", "ms"),
        ("n", "n", ""),
        ("diameter_min", "diameter min", ""),
        ("P_kPa", "P_kPa", ""),
    ],
)
def test_a_key_gives_its_label_and_unit(key, text, unit):
    assert label_of(key) == (text, unit)


@pytest.mark.parametrize(
    ("value", "interval", "text"),
    [
        (42.1861, (42.1771, 42.1951), "42.186 ± 0.009"),
        (305.971, (305.801, 306.141), "305.97 ± 0.17"),
        (380.19, (317.69, 458.55), "380 (318 to 459)"),
        (4.0000000001, (4 - 1e-9, 4 + 1e-9), "4"),
        (-0.0004, (-0.5004, 0.4996), "0.0 ± 0.5"),
        (1.7e9 + 0.1234, (1.7e9 + 0.1194, 1.7e9 + 0.1274), "1700000000.123 ± 0.004"),
        (0.0, (0.0, 0.0), "0"),
    ],
)
def test_digits_end_with_the_interval(value, interval, text):
    assert interval_text(value, interval) == text


@given(st.floats(-1e6, 1e6), st.floats(1e-4, 1e4), st.floats(1e-4, 1e4))
def test_rounding_moves_no_value_by_more_than_a_sixth_of_its_interval(value, below, above):
    shown = float(interval_text(value, (value - below, value + above)).split()[0])
    assert abs(shown - value) <= (below + above) / 2 / 6 * 1.001


def test_a_number_without_an_interval_keeps_what_matters():
    assert number_text(0.99998) == "0.99998"
    assert number_text(99.996, "%") == "99.996"
    assert number_text(86399.1234, "s") == "86399.123"
    assert number_text(115.34, "mmHg") == "115.3"
    assert number_text(1540.0, "m/s") == "1540"
    assert number_text(3.2e-9) == "3.2e-09"


def test_groups_tables_and_one_line_for_all_that_is_unknown():
    summary = {
        "length_mm": np.float64(90.0),
        "gain": None,
        "lag_s": float("nan"),
        "wall": {"modulus_kpa": 305.971, "modulus_kpa_ci95": [305.801, 306.141], "can_balloon": False},
        "leaks": [{"place_mm": 12.5, "radius_mm": None}, {"place_mm": 40.0, "radius_mm": 0.25}],
        "warnings": [routine("Water."), "Noisy.", serious("Slipped.", "Clamp it.")],
    }
    assert summary_text(summary).splitlines() == [
        "length   90 mm",
        "unknown  gain, lag",
        "",
        "Wall",
        "  modulus      305.97 ± 0.17 kPa",
        "  can balloon  no",
        "",
        "Leaks",
        "  place [mm]  radius [mm]",
        "  12.5        -",
        "  40          0.25",
        "",
        "± and (low to high) are 95 % intervals.",
        "",
        "serious warning: Slipped. Clamp it.",
        "warning: Noisy.",
        "note: Water.",
    ]


def test_like_records_share_a_table_and_keep_their_own_units():
    linear = {"gain_mmhg_per_s": -988.0, "held_out": {"bias_mmhg": 2e-16, "sd_mmhg": 0.654}}
    inverse = {"gain_mmhg_s": 43.5, "held_out": {"bias_mmhg": 0.0612, "sd_mmhg": 0.66}}
    assert summary_text({"linear": linear, "inverse": inverse}).splitlines() == [
        "         gain         held out: bias [mmHg]  held out: SD [mmHg]",
        "Linear   -988 mmHg/s  0.00                   0.65",
        "Inverse  43.5 mmHg s  0.06                   0.66",
    ]


def test_a_long_list_is_cut_and_says_so():
    text = summary_text({"events": [{"time_s": float(time)} for time in range(500)]})
    assert "first 20 of 500" in text and len(text.splitlines()) == 22


def test_a_users_names_stay_text():
    summary = {"channels": {"load_n": {"name": "<b>\x1b[2J"}}, "warnings": ["<script>"]}
    assert "load_n" in summary_text(summary) and "\x1b" not in summary_text(summary)
    assert not re.search("<script>|<b>\x1b", summary_html(summary))


_KEYS = st.sampled_from(["a", "sd", "bias", "unit", "files", "limits_mm", "channels", "error_budget", ""])
_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_KEYS, inner, max_size=3),
)


@given(st.dictionaries(_KEYS, _VALUES))
def test_any_summary_prints_without_control_characters(summary):
    assert all(line.isprintable() for line in summary_text(summary).split("\n"))
    assert summary_html(summary).startswith("<div>")
