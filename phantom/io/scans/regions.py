"""The calibrated regions of an ultrasound DICOM file (PS3.3 C.8.5.5)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from models.checks import Floats
from phantom.io.scans.scan import Box
from phantom.numerics.series import Indices

B_MODE, M_MODE = 1, 2
TISSUE = 1
CENTIMETRES, SECONDS = 3, 4
SCROLL, SWEEP, SWEEP_THEN_SCROLL = 1, 2, 3
_OVERRUN = 2  # pixels; some scanners count a region's end from 1


@dataclass(frozen=True)
class DicomRegion:
    """One pane of the screen. Steps are signed, in SI, and None where the file gives none."""

    layout: int
    box: Box
    depth_step: float | None = None
    time_step: float | None = None
    scrolling: int = 0
    reference_column: int | None = None  # from the box's corner
    reference_row: int | None = None
    reference_time: float = 0.0
    reference_depth: float = 0.0
    lateral_step: float | None = None

    def overruns(self, rows: int, columns: int) -> tuple[bool, bool]:
        """Whether the region runs past the picture's last row, and past its last column."""
        return self.box.bottom >= rows + _OVERRUN, self.box.right >= columns + _OVERRUN

    def columns(self, width: int) -> Indices:
        """The region's columns that exist in a picture this wide."""
        return np.arange(self.box.left, min(self.box.right + 1, width))


def tissue_regions(dataset: Any, wanted: int | None) -> list[DicomRegion]:
    """The regions of the `wanted` layout, or else the M-mode ones, or else the B-mode ones; the largest first."""
    items = [item for item in dataset.get("SequenceOfUltrasoundRegions") or () if _box(item)]
    for layout in [wanted] if wanted else (M_MODE, B_MODE):
        matching = [item for item in items if item.get("RegionSpatialFormat") == layout]
        # Colour flow comes as a second region on top of the tissue's, or as the only one.
        tissue = [item for item in matching if item.get("RegionDataType") == TISSUE]
        if chosen := tissue or [item for item in matching if item.get("RegionDataType") in (None, 0, 2)]:
            regions = [_region(item, layout) for item in chosen]
            return sorted(regions, key=lambda r: (r.box.left - r.box.right) * (r.box.bottom - r.box.top))
    return []


def column_times(panes: list[DicomRegion], width: int, step: float) -> tuple[Indices, Floats]:
    """The columns of side-by-side M-mode panes from oldest to newest, and their times [s] from the oldest."""
    columns = [pane.columns(width) for pane in panes]
    span = sum(map(len, columns))
    counts = []
    for pane, own in zip(panes, columns, strict=True):
        if pane.reference_column is None:
            # Two panes are the two sides of a sweep, and the one on the right is the older.
            count = own - (span if pane.box.left > min(other.box.left for other in panes) else 0.0)
        else:
            count = own - float(pane.box.left + pane.reference_column)
        count = count * math.copysign(1, pane.time_step or 1)
        if pane.reference_column is not None:
            count += pane.reference_time / abs(pane.time_step or step)
            if pane.scrolling in (SWEEP, SWEEP_THEN_SCROLL) and pane.reference_time == 0:
                count[count > 0] -= span
        counts.append(count)
    ordered, first = np.unique(np.concatenate(counts).round(3), return_index=True)
    return np.concatenate(columns)[first], (ordered - ordered[0]) * step


def _box(item: Any) -> Box | None:
    corners = [item.get(f"RegionLocation{name}") for name in ("MinX0", "MinY0", "MaxX1", "MaxY1")]
    if not all(isinstance(corner, int) for corner in corners):
        return None
    box = Box(*corners)
    return box if box.right > box.left and box.bottom > box.top else None


def _region(item: Any, layout: int) -> DicomRegion:
    box = _box(item)
    assert box is not None
    return DicomRegion(
        layout,
        box,
        depth_step=_step(item, "Y", CENTIMETRES, 0.01),
        time_step=_step(item, "X", SECONDS, 1.0),
        lateral_step=_step(item, "X", CENTIMETRES, 0.01),
        scrolling=(item.get("RegionFlags") or 0) >> 3 & 3,
        reference_column=item.get("ReferencePixelX0"),
        reference_row=item.get("ReferencePixelY0"),
        reference_time=item.get("ReferencePixelPhysicalValueX") or 0.0,
        reference_depth=0.01 * (item.get("ReferencePixelPhysicalValueY") or 0.0),
    )


def _step(item: Any, axis: str, unit: int, to_si: float) -> float | None:
    delta = item.get(f"PhysicalDelta{axis}")
    usable = item.get(f"PhysicalUnits{axis}Direction") == unit and delta and math.isfinite(delta)
    return delta * to_si if usable else None
