"""Numbers that are no readings: an instrument's error codes, and values that a quantity cannot have."""

import numpy as np

from models.checks import Floats
from phantom.io.recordings.plan import Channel, ColumnPlan
from phantom.io.tables.table import OVERLOAD, Block, Table

_INT16_FLOOR = -32768.0
_INTEGER_LIMITS = (2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1)
_RARE_DIGITS = 5  # a real reading seldom hits a code with this many digits
_JUMP = 3  # a code lies this many of the column's large steps from the readings beside it
_DIAMETERS = ("diameter", "lumen")


def _known_codes() -> dict[float, int]:
    """A display full of nines, or the limit of an integer, with its count of digits."""
    codes = {float(limit): len(str(limit)) for limit in _INTEGER_LIMITS}
    for digits in range(3, 11):
        codes |= {float(f"{'9' * whole}.{'9' * (digits - whole)}"): digits for whole in range(2, digits + 1)}
    codes = {float(np.float32(code)): digits for code, digits in codes.items() if digits < 7} | codes
    return codes | {-code: digits for code, digits in codes.items()}


_DIGITS = _known_codes()
_CODES = np.array(sorted(_DIGITS))


class ErrorCodeFilter:
    """Gives the channels' SI values block after block, with NaN for what is no reading, and counts those."""

    def __init__(self, plan: ColumnPlan, table: Table) -> None:
        self._notes, self._channels = table.notes, plan.channels
        checked = [] if table.finished else plan.channels
        self._before = {channel.name: np.empty(0) for channel in checked}  # the last good raw values
        self._diameters = {
            channel.name
            for channel in checked
            if channel.name in _DIAMETERS
            or (
                channel.unit == "m"
                and plan.headings[channel.index].channel in _DIAMETERS
                and all(found.index != channel.index for found in plan.maps)
            )
        }
        self._absolute: set[str] = set()

    def __call__(self, block: Block) -> dict[str, Floats]:
        """Each channel's values in one block of the table."""
        found = {}
        for channel in self._channels:
            raw = block[channel.index]
            if channel.name in self._before and channel.name not in ("msb", "lsb"):  # halves take any value
                raw = self._without_codes(channel.name, raw)
            values = channel.to_si(raw)
            found[channel.name] = (
                self._positive(channel, values) if channel.name in self._diameters else values
            )
        return found

    def _without_codes(self, name: str, raw: Floats) -> Floats:
        low, high = np.fmin.reduce(raw), np.fmax.reduce(raw)
        if max(-low, high) >= OVERLOAD:
            overload = np.abs(raw) >= OVERLOAD
            for code, count in zip(*np.unique(raw[overload], return_counts=True), strict=True):
                self._notes.error_code(f"{code:g}", name, count)
            raw = np.where(overload, np.nan, raw)
        suspect = np.zeros(len(raw), bool)
        for code in _CODES[(low <= _CODES) & (high >= _CODES)]:
            suspect |= raw == code
        if suspect.any():
            rows = _code_rows(raw, suspect, self._before[name])
            for code, count in zip(*np.unique(raw[rows], return_counts=True), strict=True):
                shown = f"{code:.{_DIGITS[code]}g}"
                self._notes.error_code(shown, name, count)
            raw = raw.copy()
            raw[rows] = np.nan
        recent = raw[-1000:][np.isfinite(raw[-1000:]) & ~suspect[-1000:]]
        self._before[name] = np.concatenate([self._before[name], recent])[-1000:]
        return raw

    def _positive(self, channel: Channel, values: Floats) -> Floats:
        name, impossible = channel.name, values <= 0
        if not impossible.any():
            self._absolute |= {name} if np.isfinite(values).any() else set()
            return values
        if name not in self._absolute and _passes_through_zero(values):
            self._diameters.remove(name)
            self._notes.warn(
                f"The {name} passes through zero, so it is a change of diameter and no true size."
            )
            return values
        self._notes.no_reading(
            f"A diameter of zero or less is no reading: {{n}} sample{{s}} of {name} became empty.",
            impossible.sum(),
        )
        return np.where(impossible, np.nan, values)


def _code_rows(raw: Floats, suspect: np.ndarray, before: Floats) -> np.ndarray:
    """The suspect rows that the signal jumps to. A pressure that passes through 999 hPa is left alone."""
    rows, good = np.flatnonzero(suspect), np.flatnonzero(np.isfinite(raw) & ~suspect)
    codes, readings = raw[rows], np.concatenate([before, raw[good]])
    distinct, which = np.unique(codes, return_inverse=True)
    rare = np.array([_DIGITS[code] >= _RARE_DIGITS for code in distinct])[which]
    if not readings.size:
        return rows[rare | (codes < 0)]
    steps = np.abs(np.diff(readings))
    large_step = np.percentile(steps[steps > 0], 99) if steps.any() else 0.0
    after = len(before) + np.searchsorted(good, rows)
    jumps = np.abs(readings.take([after - 1, after], mode="clip") - codes)
    jump = np.where(rare, jumps.max(axis=0), jumps.min(axis=0))
    is_code = jump > _JUMP * np.maximum(large_step, np.abs(codes) / 100)
    # A square wave or a short table jumps as far. There a code shows by its range, or by its decimals.
    beyond = np.maximum(readings.min() - codes, codes - readings.max())
    is_code |= rare & (beyond > np.maximum(np.ptp(readings) / 10, np.abs(codes) / 100))
    is_code |= rare & (codes != codes.round(3)) & (readings == readings.round(3)).all()
    return rows[is_code | ((codes == _INT16_FLOOR) & (beyond > 0))]


def _passes_through_zero(values: Floats) -> bool:
    """Whether the values reach zero gradually, as a gauge that was zeroed on the tube does and no dropout can."""
    positive, negative = values[values > 0], np.unique(values[values < 0])
    if len(negative) < 3 or not positive.size:
        return False
    low, high = np.percentile(positive, [2, 98])
    return bool(low < high / 5)
