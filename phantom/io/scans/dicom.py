"""DICOM stills and loops. Only pixels, regions and frame times are read: no field that names anyone."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom.pixels import apply_color_lut, get_decoder, iter_pixels

from models.checks import DomainError, Floats
from phantom.core.errors import InputError
from phantom.io.scans import regions
from phantom.io.scans.bmode import line_through_loop
from phantom.io.scans.brightness import to_brightness
from phantom.io.scans.regions import Region
from phantom.io.scans.scales import chosen_scale, fitted_box
from phantom.io.scans.scan import Box, Scan, ScanOptions, check_size
from phantom.io.scans.strips import Advance, detect_advance, join_strips

_FRAME_TIME_VECTOR = 0x00181065


def read_dicom(path: Path, options: ScanOptions) -> Scan:
    """The M-mode of a DICOM file, or one line of its B-mode loop."""
    with _damage_reported():
        dataset = _open(path)
        notes: list[str] = []
        panes = _panes(dataset, options, notes)
        pane, count = panes[0], int(dataset.get("NumberOfFrames") or 1)
        if pane.layout == regions.B_MODE and count == 1:
            raise InputError("it is a single B-mode picture, with no time axis; save an M-mode or a loop")
        step = chosen_scale("depth", options.row_step, pane.depth_step, notes)
        if pane.layout == regions.M_MODE:
            scan = _m_mode(dataset, panes, count, step, options, notes)
        else:
            times = _frame_times(dataset, count, options.time_scale, notes)
            box = fitted_box(pane.box, dataset.Rows, dataset.Columns)
            scan = line_through_loop(zip(times, _frames(dataset), strict=False), box, step, options.line)
        scan = _placed_in_depth(scan, pane)
        return replace(scan, kind=f"DICOM {scan.kind}", warnings=(*notes, *scan.warnings))


@contextmanager
def _damage_reported() -> Iterator[None]:
    """pydicom parses lazily and raises many types. Its messages may quote a field, so they go no further."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pydicom")
        try:
            yield
        except (InputError, DomainError, PermissionError):
            raise
        except Exception as error:
            raise InputError(f"the DICOM file is damaged or cut off ({type(error).__name__})") from None


def _open(path: Path) -> Any:
    dataset = pydicom.dcmread(path, force=True)
    if "PixelData" not in dataset:
        raise InputError("it holds no DICOM picture; it is cut off, or is another kind of file")
    if dataset.get("Modality") not in (None, "", "US", "IVUS", "OT"):
        raise InputError("its DICOM modality is not ultrasound")
    if "TransferSyntaxUID" not in dataset.file_meta:
        implicit = dataset.original_encoding[0]
        syntax = pydicom.uid.ImplicitVRLittleEndian if implicit else pydicom.uid.ExplicitVRLittleEndian
        dataset.file_meta.TransferSyntaxUID = syntax
    check_size(dataset.Rows, dataset.Columns)
    syntax = dataset.file_meta.TransferSyntaxUID
    try:
        available = get_decoder(syntax).is_available
    except NotImplementedError:
        raise InputError(f"its compression, {syntax.name}, cannot be read; export it uncompressed") from None
    if not available:
        raise InputError(f"its compression, {syntax.name}, needs: pip install 'arterial-phantom[dicom]'")
    return dataset


def _frames(dataset: Any) -> Iterator[NDArray]:
    """Grey or RGB frames. pydicom has already turned YBR into RGB."""
    colours = dataset.PhotometricInterpretation
    for frame in iter_pixels(dataset):
        if colours == "PALETTE COLOR":
            yield apply_color_lut(frame, dataset)[..., :3]
        elif colours == "MONOCHROME1":
            yield (2**dataset.BitsStored - 1) - frame
        else:
            yield frame


def _panes(dataset: Any, options: ScanOptions, notes: list[str]) -> list[Region]:
    """The regions to measure: one, or the two sides of a sweep."""
    rows, columns = dataset.Rows, dataset.Columns
    found = regions.tissue_regions(dataset)
    if not found and dataset.get("SequenceOfUltrasoundRegions") and options.region is None:
        raise InputError("none of its regions is an M-mode or B-mode picture of tissue")
    if found and all(found[0].overruns(rows, columns)):
        stale = (
            f"region reaches pixel ({found[0].box.right}, {found[0].box.bottom}) of a {columns} by {rows} "
            "picture, so the picture was resized or cropped and its calibration may be stale"
        )
        if options.row_step is None:
            raise InputError(f"its {stale}; give --depth-scale")
        notes.append(f"The file's {stale}; the region was ignored.")
        return [Region(found[0].layout, options.region or Box(0, 0, columns - 1, rows - 1))]
    if not found:
        layout = regions.B_MODE if int(dataset.get("NumberOfFrames") or 1) > 1 else regions.M_MODE
        return [Region(layout, options.region or Box(0, 0, columns - 1, rows - 1))]
    main = found[0]
    if options.region is not None:
        return [Region(main.layout, options.region, main.depth_step, main.time_step)]
    if any(main.overruns(rows, columns)):
        notes.append(
            "The region runs past the picture's edge. Its scale holds if it was cropped, not if resized."
        )
    if main.layout == regions.M_MODE:
        level = (main.box.top, main.box.bottom, main.depth_step, main.time_step)
        panes = [r for r in found if (r.box.top, r.box.bottom, r.depth_step, r.time_step) == level]
    else:
        under_line = [
            r for r in found if options.line is not None and r.box.left <= options.line <= r.box.right
        ]
        panes = (under_line or found)[:1]
    if len(panes) < len(found):
        notes.append(f"The file has {len(found)} such panes; the one at {panes[0].box[:2]} was measured.")
    return panes


def _m_mode(
    dataset: Any, panes: list[Region], count: int, depth_step: float, options: ScanOptions, notes: list[str]
) -> Scan:
    pane = panes[0]
    step = chosen_scale("time", options.time_scale, pane.time_step, notes)
    box = fitted_box(pane.box, dataset.Rows, dataset.Columns)
    if options.sweep_column is not None:
        newest = options.sweep_column - 1 - box.left
        pane = replace(pane, scrolling=regions.SWEEP, reference_column=newest, reference_time=0.0)
        panes = [pane]
    if count == 1 or len(panes) > 1:
        if count > 1:
            notes.append(
                "Only the first frame of this loop was read, since its M-mode is split in two panes."
            )
        columns, time = regions.column_times(panes, dataset.Columns, step)
        picture = next(_frames(dataset))[box.top : box.bottom + 1, columns]
        return Scan(brightness=to_brightness(picture), time=time, depth_step=depth_step)

    direction = -1 if (pane.time_step or 1) < 0 else 1
    times = _frame_times(dataset, count, None, notes)

    def frames() -> Iterator[tuple[float, NDArray]]:
        return zip(times, (box.cut(frame)[:, ::direction] for frame in _frames(dataset)), strict=False)

    advance: Advance | None
    if pane.scrolling == regions.SCROLL:
        advance = Advance("scroll")
    elif pane.scrolling and pane.reference_column is not None and direction == 1:
        advance = Advance("sweep" if pane.scrolling == regions.SWEEP else "fill", pane.reference_column + 1)
    elif (advance := detect_advance(frames())) is None:
        notes.append("The loop's M-mode neither scrolls nor sweeps, so only its first frame was read.")
        return _m_mode(dataset, panes, 1, depth_step, options, [])
    return join_strips(frames(), advance, depth_step, step)


def _frame_times(dataset: Any, count: int, given: float | None, notes: list[str]) -> Floats:
    """Each frame's time [s]. The frame increment pointer says which of the two fields holds it."""
    vector, interval = dataset.get("FrameTimeVector"), dataset.get("FrameTime")
    pointed = _FRAME_TIME_VECTOR in np.atleast_1d(dataset.get("FrameIncrementPointer") or 0)
    if vector and (pointed or not interval) and given is None:
        steps = np.atleast_1d(np.array(vector, float)) / 1000
        if len(steps) != count or not (steps[1:] > 0).all():
            raise InputError(f"its frame time vector does not give {count} rising times; give --time-scale")
        return np.cumsum(steps) - steps[0]
    own = float(interval) / 1000 if interval else None
    if own is None and given is None:
        raise InputError("the loop has no frame time; give --time-scale, the time from one frame to the next")
    return np.arange(count, dtype=float) * chosen_scale("time", given, own, notes)


def _placed_in_depth(scan: Scan, pane: Region) -> Scan:
    """Count depth from the region's reference pixel, which lies on the probe's face."""
    upward = (pane.depth_step or 1) < 0
    if upward:
        scan = replace(scan, brightness=scan.brightness[::-1], lumen_row=None)
    if pane.reference_row is None:
        return scan
    row = len(scan.brightness) - 1 - pane.reference_row if upward else pane.reference_row
    return replace(scan, first_depth=pane.reference_depth - row * scan.depth_step)
