"""An ultrasound DICOM file as a scan: which region to measure, with what scales, and in what order."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from numpy.typing import NDArray

from phantom.core.errors import InputError
from phantom.io.scans import regions
from phantom.io.scans.brightness import to_brightness
from phantom.io.scans.pictures import pane_of, reading_warnings, rgb_frames
from phantom.io.scans.regions import DicomRegion
from phantom.io.scans.scales import chosen_scale, fitted_box
from phantom.io.scans.scan import BMode, Scan, ScanOptions, check_size
from phantom.io.scans.strips import Advance, detect_advance, join_strips
from phantom.io.video.dicom import DicomFootage, damage_reported
from phantom.io.video.opening import dicom_files


def read_dicom(path: Path, options: ScanOptions) -> Scan | BMode:
    """The M-mode or the B-mode of a DICOM file, or of a folder of single frames."""
    footage = DicomFootage(path, dicom_files(path))
    check_size(footage.height, footage.width)
    notes: list[str] = []
    with damage_reported():
        if footage.header.get("Modality") not in (None, "", "US", "IVUS", "OT"):
            raise InputError("its DICOM modality is not ultrasound")
        panes = _panes(footage, options, notes)
    pane = panes[0]
    step = chosen_scale("depth", options.row_step, pane.depth_step, notes)
    box = fitted_box(pane.box, footage.height, footage.width)
    upward, first_depth = (pane.depth_step or 1) < 0, 0.0
    if pane.reference_row is not None:  # the reference pixel lies on the probe's face
        row = box.bottom - box.top - pane.reference_row if upward else pane.reference_row
        first_depth = pane.reference_depth - row * step
    if pane.layout == regions.M_MODE:
        scan = _m_mode(footage, panes, step, options, notes)
        return replace(
            scan,
            brightness=scan.brightness[::-1] if upward else scan.brightness,
            first_depth=first_depth,
            kind=f"DICOM {scan.kind}",
            warnings=(*reading_warnings(footage), *notes, *scan.warnings),
        )
    interval = None if footage.declared == 1 else _frame_interval(footage, options.time_scale, notes)
    return BMode(
        frames=lambda: rgb_frames(footage, interval),
        box=box,
        depth_step=step,
        lateral_step=options.lateral_scale or (pane.lateral_step and abs(pane.lateral_step)),
        first_depth=first_depth,
        kind="DICOM B-mode picture" if footage.declared == 1 else "DICOM B-mode loop",
        upside_down=upward,
        warnings=lambda: [*reading_warnings(footage), *notes],
    )


def _panes(footage: DicomFootage, options: ScanOptions, notes: list[str]) -> list[DicomRegion]:
    """The regions to measure: one, or the two sides of a sweep."""
    dataset, rows, columns = footage.header, footage.height, footage.width
    stated = {"m": regions.M_MODE, "b": regions.B_MODE, None: None}[options.mode]
    found = regions.tissue_regions(dataset, stated)
    if not found and regions.tissue_regions(dataset, None):
        raise InputError(f"it has no {str(options.mode).upper()}-mode region; leave out --mode")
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
        return [DicomRegion(found[0].layout, options.region or pane_of(footage))]
    if not found:
        layout = stated or (regions.B_MODE if footage.declared > 1 else regions.M_MODE)
        return [DicomRegion(layout, options.region or pane_of(footage))]
    main = found[0]
    if options.region is not None:
        return [
            DicomRegion(
                main.layout, options.region, main.depth_step, main.time_step, lateral_step=main.lateral_step
            )
        ]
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
    footage: DicomFootage, panes: list[DicomRegion], depth_step: float, options: ScanOptions, notes: list[str]
) -> Scan:
    pane = panes[0]
    step = chosen_scale("time", options.time_scale, pane.time_step, notes)
    box = fitted_box(pane.box, footage.height, footage.width)
    if options.sweep_column is not None:
        newest = options.sweep_column - 1 - box.left
        pane = replace(pane, scrolling=regions.SWEEP, reference_column=newest, reference_time=0.0)
        panes = [pane]

    def first_frame() -> Scan:
        columns, time = regions.column_times(panes, footage.width, step)
        picture = footage.first[box.top : box.bottom + 1, columns, ::-1]
        return Scan(brightness=to_brightness(picture), time=time, depth_step=depth_step)

    if footage.declared == 1:
        return first_frame()
    if len(panes) > 1:
        notes.append("Only the first frame of this loop was read, since its M-mode is split in two panes.")
        return first_frame()
    if not footage.timed:
        raise InputError("the loop has no frame time, so its M-mode cannot be joined; save one frame of it")
    direction = -1 if (pane.time_step or 1) < 0 else 1

    def frames() -> Iterator[tuple[float, NDArray]]:
        return ((time, box.cut(image)[:, ::direction]) for time, image in rgb_frames(footage))

    advance: Advance | None
    if pane.scrolling == regions.SCROLL:
        advance = Advance("scroll")
    elif pane.scrolling and pane.reference_column is not None and direction == 1:
        advance = Advance("sweep" if pane.scrolling == regions.SWEEP else "fill", pane.reference_column + 1)
    elif (advance := detect_advance(frames())) is None:
        notes.append("The loop's M-mode neither scrolls nor sweeps, so only its first frame was read.")
        return first_frame()
    return join_strips(frames(), advance, depth_step, step)


def _frame_interval(footage: DicomFootage, given: float | None, notes: list[str]) -> float | None:
    """The time between frames [s] where the user gives it, and None where the file's own times hold."""
    if given is not None:
        own = float(footage.times[-1]) / (footage.declared - 1) if footage.timed else None
        return chosen_scale("time", given, own, notes)
    if not footage.timed:
        raise InputError("the loop has no frame time; give --time-scale, the time from one frame to the next")
    return None
