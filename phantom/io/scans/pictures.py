"""Screenshots, videos and image sequences, which carry no calibration."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from phantom.core.errors import InputError
from phantom.io.scans.bmode import line_through_loop
from phantom.io.scans.brightness import to_brightness
from phantom.io.scans.scales import chosen_scale, fitted_box
from phantom.io.scans.scan import Box, Scan, ScanOptions, check_size
from phantom.io.scans.strips import detect_advance, join_strips
from phantom.io.video.frames import Footage
from phantom.io.video.opening import open_footage


def read_pictures(path: Path, options: ScanOptions) -> Scan:
    """An M-mode screenshot, a film of a moving M-mode, or one line of a B-mode film."""
    footage = open_footage(path)
    box = fitted_box(options.region, footage.height, footage.width)
    if footage.declared == 1:
        return _screenshot(footage, box, options)
    notes: list[str] = []
    step = chosen_scale("depth", options.row_step, None, notes)
    advance = None
    if footage.timed and options.line is None:
        advance = detect_advance((time, box.cut(image)) for time, image in _frames(footage))
    if advance is not None:
        if options.time_scale is None:
            raise InputError(
                f"it shows an M-mode that {advance.kind}s; give --time-scale, the time of one column"
            )
        panes = ((time, box.cut(image)) for time, image in _frames(footage))
        scan = join_strips(panes, advance, step, options.time_scale)
    elif footage.timed:
        scan = line_through_loop(_frames(footage), box, step, options.line)
        if options.time_scale is not None:
            interval = chosen_scale("time", options.time_scale, scan.time[-1] / (len(scan.time) - 1), notes)
            scan = replace(scan, time=np.arange(len(scan.time), dtype=float) * interval) if notes else scan
    else:
        footage = open_footage(path, rate=1 / chosen_scale("time", options.time_scale, None, notes))
        scan = line_through_loop(_frames(footage), box, step, options.line)
    return replace(scan, warnings=(*footage.warnings, *notes, *scan.warnings))


def _frames(footage: Footage) -> Iterator[tuple[float, NDArray]]:
    for frame in footage.frames():
        yield frame.time, frame.image[..., ::-1] if frame.image.ndim == 3 else frame.image


def _screenshot(footage: Footage, box: Box, options: ScanOptions) -> Scan:
    if options.row_step is None or options.time_scale is None:
        raise InputError(
            "a picture has no calibration; give --depth-scale and --time-scale, the size of one pixel each way"
        )
    check_size(footage.height, footage.width)
    picture = box.cut(next(_frames(footage))[1])
    if options.sweep_column is not None:
        if not box.left <= options.sweep_column <= box.right:
            raise InputError(f"--sweep-column is outside the picture's columns {box.left} to {box.right}")
        picture = np.roll(picture, box.left - options.sweep_column, axis=1)
    return Scan(
        brightness=to_brightness(picture),
        time=np.arange(picture.shape[1], dtype=float) * options.time_scale,
        depth_step=options.row_step,
        kind="M-mode picture",
        warnings=() if options.sweep_column is not None else _sweep_hint(picture, box),
    )


def _sweep_hint(picture: NDArray, box: Box) -> tuple[str, ...]:
    """A bar of even columns between live ones may be the seam of a sweep, which the pixels cannot prove."""
    unevenness = picture.std(axis=0).reshape(picture.shape[1], -1).max(axis=1)
    live = np.flatnonzero(unevenness > 0.08 * np.median(unevenness))
    resumes = live[1:][np.diff(live) > 1]
    if len(resumes) != 1:
        return ()
    return (
        f"A blank bar ends at column {box.left + resumes[0]}. Time was taken to run from left to right; "
        f"if the bar is a sweep's, give --sweep-column {box.left + resumes[0]}.",
    )
