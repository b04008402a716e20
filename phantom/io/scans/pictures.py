"""Screenshots, videos and image sequences, which carry no calibration."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from phantom.core.errors import InputError
from phantom.io.scans.brightness import to_brightness
from phantom.io.scans.pane import find_pane
from phantom.io.scans.scales import chosen_scale, fitted_box
from phantom.io.scans.scan import BMode, Box, Scan, ScanOptions, check_size
from phantom.io.scans.strips import detect_advance, join_strips
from phantom.io.video.frames import UNTIMED, Footage
from phantom.io.video.opening import open_footage


def read_pictures(path: Path, options: ScanOptions) -> Scan | BMode:
    """An M-mode screenshot, a video of a moving M-mode, or a B-mode picture or video."""
    footage = open_footage(path)
    if options.row_step is None:
        raise InputError(
            "a picture has no calibration; give --depth-scale and, for an M-mode, --time-scale: "
            "the size of one pixel each way"
        )
    box = fitted_box(options.region or pane_of(footage), footage.height, footage.width)
    scan = _scan_in(footage, box, options.row_step, options)
    if options.region is not None or box == fitted_box(None, footage.height, footage.width):
        return scan
    return replace(scan, pane=box, first_depth=box.top * options.row_step)


def pane_of(footage: Footage) -> Box:
    """Where the echoes are. A moving M-mode may start blank, so a late frame is looked at too."""
    late = np.linspace(0.3, 0.97, 3) * (footage.declared or 60)
    images = list(footage.sample(late.astype(int).tolist())) or [footage.first]
    usual, last = find_pane(np.median(images, axis=0).astype(images[-1].dtype)), find_pane(images[-1])
    same_rows = abs(usual.top - last.top) + abs(usual.bottom - last.bottom) < 0.3 * (usual.bottom - usual.top)
    wider = last.right - last.left > 1.1 * (usual.right - usual.left)
    return last if wider and (same_rows or last.right - last.left == footage.width - 1) else usual


def rgb_frames(footage: Footage, interval: float | None = None) -> Iterator[tuple[float, NDArray]]:
    """Each frame with its own time [s], or `interval` after the one before."""
    for frame in footage.frames():
        yield frame.time if interval is None else frame.number * interval, frame.image[..., ::-1]


def reading_warnings(footage: Footage) -> list[str]:
    """What the frames' reader noticed. Their lack of times is no news once a time scale is given."""
    return [note for note in footage.warnings if note != UNTIMED]


def _scan_in(footage: Footage, box: Box, step: float, options: ScanOptions) -> Scan | BMode:
    def panes() -> Iterator[tuple[float, NDArray]]:
        return ((time, box.cut(image)) for time, image in rgb_frames(footage))

    still = footage.declared == 1
    mode = options.mode or ("b" if options.line is not None or options.lateral_scale is not None else None)
    if still and (mode == "m" or (mode is None and options.time_scale is not None)):
        return _screenshot(footage, box, step, options)
    advance = detect_advance(panes()) if not still and footage.timed and mode != "b" else None
    if advance is not None:
        if options.time_scale is None:
            raise InputError(
                f"it shows an M-mode that {advance.kind}s; give --time-scale, the time of one column"
            )
        scan = join_strips(panes(), advance, step, options.time_scale)
        return replace(scan, warnings=(*footage.warnings, *scan.warnings))
    if mode == "m":
        scan = _screenshot(footage, box, step, options)
        note = "The M-mode neither scrolls nor sweeps on a clock, so only the first frame was read."
        return replace(scan, warnings=(note, *scan.warnings))
    notes: list[str] = []
    interval = None if still else _given_interval(footage, options.time_scale, notes)

    def warnings() -> Iterable[str]:
        return [*reading_warnings(footage), *notes]

    return BMode(
        frames=lambda: rgb_frames(footage, interval),
        box=box,
        depth_step=step,
        lateral_step=options.lateral_scale,
        kind="B-mode picture" if still else "B-mode loop",
        presumed=still and mode is None,
        warnings=warnings,
    )


def _given_interval(footage: Footage, given: float | None, notes: list[str]) -> float | None:
    """The time between B-mode frames [s], where it is the user's and not the video's own."""
    if not footage.timed:
        return chosen_scale("time", given, None, notes)
    if given is None:
        return None
    times = [frame.time for frame in itertools.islice(footage.frames(), 31)]
    chosen_scale("time", given, times[-1] / (len(times) - 1) if len(times) > 1 else None, notes)
    return given if notes else None


def _screenshot(footage: Footage, box: Box, step: float, options: ScanOptions) -> Scan:
    if options.time_scale is None:
        raise InputError(
            "an M-mode picture has no time calibration; give --time-scale, the time of one column"
        )
    check_size(footage.height, footage.width)
    picture = box.cut(footage.first[..., ::-1])
    if options.sweep_column is not None:
        if not box.left <= options.sweep_column <= box.right:
            raise InputError(f"--sweep-column is outside the picture's columns {box.left} to {box.right}")
        picture = np.roll(picture, box.left - options.sweep_column, axis=1)
    return Scan(
        brightness=to_brightness(picture),
        time=np.arange(picture.shape[1], dtype=float) * options.time_scale,
        depth_step=step,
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
