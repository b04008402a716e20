"""PhysioNet's WFDB records, with each signal at its own rate."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from phantom.core.errors import InputError
from phantom.io.tables.table import Block, Column, Notes, Table, check_width, spans

MAX_SAMPLES_PER_FRAME = 100_000
_LEAD = re.compile(r"(?i)(?:ML)?I{1,3}|aV[RLF]|V\d?|MCL\d?|C[MSC]\d|(?:ECG|EKG)\b.*|ECG\d")
_UNITS = {
    "v",
    "mv",
    "uv",
    "mmhg",
    "kpa",
    "ohm",
    "degc",
    "cmh2o",
}  # others mean something else here: pm is per minute


def open_wfdb(header: Path, notes: Notes) -> Table:
    """A record's signals. The slower ones hold NaN between their samples and are marked `own_clock`."""
    try:
        import wfdb
    except ImportError:
        raise InputError("WFDB records need an extra: pip install 'arterial-phantom[wfdb]'") from None

    name = str(header.resolve().with_suffix(""))  # an absolute path is never taken for a web address
    frames = wfdb.rdheader(name).sig_len
    first = wfdb.rdrecord(name, sampto=min(frames, 16) if frames else None, smooth_frames=False)
    if not first.n_sig:
        raise InputError("the record has no signals")
    check_width(first.n_sig)
    per_frame = [count or 1 for count in first.samps_per_frame]
    grid = math.lcm(*per_frame)
    if grid > MAX_SAMPLES_PER_FRAME:
        raise InputError(f"its signals need {grid} samples a frame, and the limit is {MAX_SAMPLES_PER_FRAME}")
    units = first.units
    if None in units:  # a signal that is absent from the first segments
        segments = [segment for segment in wfdb.rdheader(name, rd_segments=True).segments if segment]
        stated = {n: u for segment in segments for n, u in zip(segment.sig_name, segment.units, strict=True)}
        units = [stated.get(signal) for signal in first.sig_name]
    columns = []
    for signal, unit, count in zip(first.sig_name, units, per_frame, strict=True):
        attrs = {"rate_hz": first.fs * count} | ({"own_clock": 1} if count < grid else {})
        label = unit if (unit or "").lower() in _UNITS else ""
        columns.append(Column((signal or "").split(",")[0], label, attrs=attrs))
    leads = [column for column in columns if _LEAD.fullmatch(column.heading)]
    if leads:
        next((lead for lead in leads if lead.heading.upper() in ("II", "MLII")), leads[0]).role = "ecg"
    blocks = _blocks(wfdb, name, frames or first.sig_len, per_frame, notes)
    return Table("WFDB", columns, blocks, notes, rate=first.fs * grid)


def _blocks(wfdb: Any, name: str, frames: int, per_frame: list[int], notes: Notes) -> Iterator[Block]:
    grid = math.lcm(*per_frame)
    for span in spans(frames, grid * len(per_frame), notes):
        end = span.stop if span.stop < frames else None
        record = wfdb.rdrecord(name, sampfrom=span.start, sampto=end, smooth_frames=False)
        block = [np.full((span.stop - span.start) * grid, np.nan) for _ in per_frame]
        for values, signal, count in zip(block, record.e_p_signal, per_frame, strict=True):
            values[:: grid // count] = signal
        yield block
