"""Dates and clock times as seconds."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from phantom.core.errors import InputError
from phantom.core.notices import routine
from phantom.io.tables.table import DAY, Column, Notes

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_PART = rf"[0-9]{{1,4}}|(?:{'|'.join(_MONTHS)})[a-z]*"
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?P<a>{_PART})(?P<mark>[-/.年]|\.? +)(?P<b>{_PART})(?:[-/.月]|[.,]? +)(?P<c>[0-9]{{1,4}})日?"
)
_CLOCK = (
    r"(?P<h>[0-9]{1,4}):(?P<m>[0-5]?[0-9])(?::(?P<s>[0-6]?[0-9]))?(?:(?P<point>[.,:])(?P<f>[0-9]{1,20}))?"
    r" ?(?P<half>[ap])?(?:\.?m\.?)? ?(?P<zone>z|utc|gmt|[a-z]{1,3}[sde]t)?"
    r" ?(?:(?P<sign>[-+])(?P<zh>[0-9]{2}):?(?P<zm>[0-9]{2})?)?"
)
_PATTERN = rf"^(?:(?P<date>{_DATE})(?:,? +|[t_-]|$)|(?P<days>[0-9]{{1,4}}) days?,? )?(?:{_CLOCK})?$"
_STAMP = re.compile(_PATTERN)
# C's ctime(), and the forms that are fit for a file name.
_RESPELLINGS = (
    (r"^[a-z]{3} ([a-z]{3}) +([0-9]+) ([0-9:.]+)(?: [a-z]{3,4})? ([0-9]{4})$", r"\1 \2 \4 \3"),
    (
        r"^([0-9]{4})-?([01][0-9])-?([0-3][0-9])[_t -]([0-2][0-9])[-.:]?([0-5][0-9])[-.:]?([0-6][0-9])",
        r"\1-\2-\3 \4:\5:\6",
    ),
)
# What to look for within a line of other text.
WITHIN_LINE = (
    r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T_])?"
    r"\d\d?:[0-5]?\d:[0-6]?\d(?!\d)(?:[.:]\d+|,\d{3}\b(?![.,]))?(?: ?[AP]M)?(?:Z|[-+]\d\d:\d\d)?"
)


def parts(cell: str) -> re.Match[str] | None:
    """A stamp's fields: a, b and c of its date; h, m, s and f of its time."""
    cell = cell.lower()
    for pattern, usual in _RESPELLINGS:
        cell = re.sub(pattern, usual, cell)
    return _STAMP.match(cell)


def is_stamp(cell: str) -> bool:
    """Whether a cell is a date, a clock time or both."""
    match = parts(cell)
    if not match or not (match["a"] or match["h"]):
        return False
    # '1 2 3' and '1.2.3' are not dates.
    worded = not f"{match['a']}{match['b']}".isdigit()
    return bool(
        match["h"] or worded or (" " not in match["mark"] and len(cell) >= 6 + 2 * (match["mark"] == "."))
    )


class StampReader:
    """Reads one column's stamps, block after block, as seconds from the first one's midnight."""

    def __init__(self, column: Column, samples: list[str], date_order: str | None, notes: Notes) -> None:
        found = [match for cell in samples if (match := parts(cell))]
        first = found[len(found) // 2]
        self._column, self._notes, self._example = column, notes, first.string
        self._dated, self._timed = bool(first["a"]), bool(first["h"])
        self._zoned = bool(first["sign"] or first["zone"] in ("z", "utc", "gmt"))
        self._seconds = any(match["s"] for match in found)
        self._orders = _possible_orders(first, date_order) if self._dated else []
        self._respellings = [pair for pair in _RESPELLINGS if re.match(pair[0], samples[-1].lower())]
        self._whole_milliseconds = _counts_milliseconds(found)
        self._first_days: dict[str, float] = {}
        self._iso = bool(re.match(r"\d{4}-\d\d-\d\d[ t]\d\d:\d\d:\d\d", first.string))
        # Without seconds, '12:30' may be hours and minutes, and only a fraction or the heading says otherwise.
        self._minutes_first = not self._dated and not self._seconds and not first["half"]
        said = f"{column.heading} {column.unit}".lower()
        if "h:mm" in said and ":ss" not in said:
            self._minutes_first = False
        certain = not self._minutes_first or any(match["f"] for match in found) or "m:ss" in said
        column.unit = "s" if certain else ""
        column.period = None if self._dated else 3600.0 if self._minutes_first else DAY

    def __call__(self, cells: pa.Array) -> np.ndarray:
        """Seconds, and NaN for what is not a stamp like the others."""
        if self._iso and self._first_days:
            try:
                stamps = pc.cast(cells, pa.timestamp("ns", "UTC" if self._zoned else None)).cast(pa.int64())
                since = pc.subtract(stamps, int(self._column.origin) * 10**9)
                return since.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False) / 1e9
            except (pa.ArrowInvalid, OverflowError):
                pass
        cells = pc.utf8_lower(cells)
        for pattern, usual in self._respellings:
            cells = pc.replace_substring_regex(cells, pattern, usual)
        found = pc.extract_regex(cells, _PATTERN)
        fields = dict(zip((field.name for field in found.type), found.flatten(), strict=True))
        seconds = self._clock(fields) if self._timed else np.zeros(len(cells))
        if self._dated:
            return seconds + DAY * self._days(fields, seconds)
        return seconds + DAY * np.nan_to_num(_whole(fields["days"]))

    def _clock(self, fields: dict[str, pa.Array]) -> np.ndarray:
        hours, minutes, seconds, fraction = (_whole(fields[name]) for name in "hmsf")
        digits = pc.utf8_length(fields["f"]).fill_null(0).to_numpy()
        # After a colon come whole milliseconds, which some loggers do not pad.
        digits = np.where(
            _equals(fields["point"], ":") | self._whole_milliseconds, np.maximum(digits, 3), digits
        )
        fraction = np.nan_to_num(fraction) / 10.0**digits
        if self._minutes_first:
            short = hours * 60 + minutes
            return np.where(np.isnan(seconds), short, short * 60 + seconds) + fraction
        afternoon, morning = _equals(fields["half"], "p"), _equals(fields["half"], "a")
        hours = np.where(afternoon | morning, hours % 12 + 12 * afternoon, hours)
        zone = np.nan_to_num(_whole(fields["zh"])) * 3600 + np.nan_to_num(_whole(fields["zm"])) * 60
        zone *= np.where(_equals(fields["sign"], "-"), -1, 1)
        return hours * 3600 + minutes * 60 + np.nan_to_num(seconds) + fraction - zone

    def _days(self, fields: dict[str, pa.Array], seconds: np.ndarray) -> np.ndarray:
        dates = fields["date"].fill_null("").dictionary_encode()
        distinct, which = dates.dictionary.to_pylist(), dates.indices.to_numpy()
        days = {order: _day_numbers(distinct, order)[which] for order in self._orders}
        valid = {order: np.isfinite(found + seconds) for order, found in days.items()}
        most = max(mask.sum() for mask in valid.values())
        if not most:
            return np.full(len(seconds), np.nan)
        self._orders = [order for order in self._orders if valid[order].sum() == most]
        for order in self._orders:
            self._first_days.setdefault(order, days[order][valid[order]][0])
        since = {order: days[order] - self._first_days[order] for order in self._orders}
        if not all(np.array_equal(since[self._orders[0]], other, equal_nan=True) for other in since.values()):
            self._settle_order(since)
        order = self._orders[0]
        self._column.origin = self._first_days[order] * DAY
        if len({self._first_days[order] for order in self._orders}) == 1 and not self._column.start:
            first = np.datetime64(round((self._column.origin + seconds[valid[order]][0]) * 1e6), "us")
            self._column.start = f"{first}{'Z' * self._zoned}"
        return since[order]

    def _settle_order(self, since: dict[str, np.ndarray]) -> None:
        """A log goes from one day to the next, not to the next month."""
        daily = [
            order
            for order, days in since.items()
            if set(np.diff(days[np.isfinite(days)], prepend=0)) <= {0, 1}
        ]
        if not daily or not self._timed:
            options = " or ".join(f"--date-order {order}" for order in self._orders)
            raise InputError(f"the order of day and month in {self._example!r} is ambiguous; add {options}")
        self._orders = daily
        self._notes.warn(
            routine(f"Dates were read in the order {daily[0]}, in which the days follow one another.")
        )


def _possible_orders(first: re.Match[str], given: str | None) -> list[str]:
    if len(first["a"]) == 4 and first["a"].isdigit():
        return ["ymd"]
    if not first["a"].isdigit():
        return ["mdy"]
    if given and first["b"].isdigit():
        return [given]
    if not first["b"].isdigit() or first["mark"] == ".":
        return ["dmy"]
    return ["dmy", "mdy"] if len(first["c"]) == 4 else ["dmy", "mdy", "ymd"]


def _day_numbers(dates: list[str], order: str) -> np.ndarray:
    """Days since 1970, and NaN for dates that do not exist when read in this order of d, m and y."""
    spelled = []
    for match in (re.fullmatch(_DATE, date) for date in dates):
        year, month, day = (match["abc"[order.index(part)]] if match else "" for part in "ymd")
        if len(year) <= 2:
            year = f"{19 if year >= '70' and len(year) == 2 else 20}{year:0>2}"
        spelled.append(f"{year}-{_MONTHS.index(month[:3]) + 1 if month.isalpha() else month}-{day}")
    parsed = pd.to_datetime(spelled, format="%Y-%m-%d", errors="coerce")
    return ((parsed - pd.Timestamp(0).as_unit("s")) / pd.Timedelta(days=1)).to_numpy()


def _counts_milliseconds(stamps: list[re.Match[str]]) -> bool:
    """Whether '5.7' is 5 s and 7 ms, as from a logger that pads nothing: only then does its time run forward."""
    pairs = [(a["f"], b["f"]) for a, b in pairwise(stamps) if a["f"] and b["f"] and a["s"] == b["s"]]
    as_decimals = sum(float(f".{later}") < float(f".{earlier}") for earlier, later in pairs)
    as_counts = sum(int(later) < int(earlier) for earlier, later in pairs)
    fractions = [stamp["f"] or "" for stamp in stamps]
    # A writer of decimals keeps a fixed width or drops final zeros; it never writes both .50 and .100.
    unpadded = {2, 3} <= {len(f) for f in fractions if f.endswith("0")} and not any(
        re.match(r"0\d", f) for f in fractions
    )
    return max(map(len, fractions)) <= 3 and (as_counts < as_decimals or unpadded)


def _whole(field: pa.Array) -> np.ndarray:
    """A field's digits as a number, and NaN where it is empty."""
    digits = pc.if_else(pc.ascii_is_decimal(field), field, pa.scalar(None, field.type))
    return digits.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _equals(field: pa.Array, text: str) -> np.ndarray:
    return pc.equal(field, text).fill_null(False).to_numpy(zero_copy_only=False)
