"""What a user can tell the reader about a file. Light enough for `--help` to import."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from phantom.core.errors import InputError

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"


class ColumnMap(NamedTuple):
    """One `--map`. `target` is split against the file's names, which may themselves hold ':' or '@'."""

    text: str
    channel: str
    target: str


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file that does not describe itself.

    Parameters
    ----------
    maps : sequence of str
        Texts `CHANNEL=COLUMN[:UNIT][@COLUMN:UNIT]`; a column is a name, or a number from 1.
    scales : sequence of str
        Texts `CHANNEL=GAIN[,OFFSET]`; the value is raw * gain + offset, in the mapped unit.
    rate : float, optional
        The sample rate of a file without time [Hz].
    capacitance, clock : float, optional
        The tank's capacitance [F] and the LDC's clock [Hz].
    input_divider, reference_divider, code_offset : int, optional
        The LDC's FIN_DIVIDER, FREF_DIVIDER and OFFSET.
    encoding, decimal, date_order : str, optional
        For text that is ambiguous, such as "cp1251", "," and "dmy".
    sheet : str, optional
        Which table of the file: a workbook's sheet, a TDMS group, a MATLAB variable or a LabChart block's number.
    keep_stamps : bool
        Leave timestamps that come in bursts as they are.
    skip_absent : bool
        Pass over a map or scale whose column this file lacks, when one set serves several files. The recording's
        `maps_applied` and `scales_applied` attributes list those used, one a line.

    Examples
    --------
    A log of bare volts at 250 Hz, from a gauge of 50 mmHg a volt:

    >>> ReadOptions(maps=["pressure=1:mmHg"], scales=["pressure=50"], rate=250).gains()["pressure"][:2]
    (50.0, 0.0)
    """

    maps: Sequence[str] = ()
    scales: Sequence[str] = ()
    rate: float | None = None
    capacitance: float | None = None
    clock: float | None = None
    input_divider: int | None = None
    reference_divider: int | None = None
    code_offset: int | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    keep_stamps: bool = False
    skip_absent: bool = False

    def __post_init__(self) -> None:
        for name in ("maps", "scales"):
            texts = getattr(self, name) or ()
            object.__setattr__(self, name, (texts,) if isinstance(texts, str) else tuple(texts))
        for name in ("rate", "capacitance", "clock", "input_divider", "reference_divider"):
            value = getattr(self, name)
            if value is not None and not (math.isfinite(value) and value > 1e-30):
                raise InputError(f"--{name.replace('_', '-')} must be positive, got {value:g}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', got {self.decimal!r}")
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"--date-order must be dmy, mdy or ymd, got {self.date_order!r}")
        self.column_maps()
        self.gains()

    def column_maps(self) -> list[ColumnMap]:
        """The maps, in the order given."""
        found = []
        for text in self.maps:
            channel, _, target = (part.strip() for part in text.partition("="))
            if not channel or not target:
                raise InputError(f"--map {text!r} should read CHANNEL=COLUMN[:UNIT]")
            found.append(ColumnMap(text, channel, target))
        return found

    def check_applied(self, attributes: Iterable[Mapping[str, Any]]) -> None:
        """After reading several files with `skip_absent`, refuse a map or scale that suited none of them."""
        files = list(attributes)
        for option, texts in (("map", self.maps), ("scale", self.scales)):
            applied = {line for attrs in files for line in attrs.get(f"{option}s_applied", "").splitlines()}
            if unused := [text for text in texts if text not in applied]:
                raise InputError(f"--{option} {unused[0]} suits none of the files")

    def gains(self) -> dict[str, tuple[float, float, str]]:
        """Each scaled channel's gain, offset and the text that gave them."""
        found = {}
        for text in self.scales:
            match = re.fullmatch(rf"([^=]+)={_NUMBER}(?:,{_NUMBER})?", text)
            if not match:
                raise InputError(f"--scale {text!r} should read CHANNEL=GAIN[,OFFSET], like pressure=400,40")
            channel, gain, offset = match[1].strip(), float(match[2]), float(match[3] or 0)
            if gain == 0 or not math.isfinite(gain + offset):
                raise InputError(f"--scale {text!r} needs a finite gain other than 0, with a decimal point")
            if channel in found:
                raise InputError(f"--scale is given twice for {channel}")
            found[channel] = (gain, offset, text)
        return found
