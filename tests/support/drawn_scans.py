"""M-mode pictures drawn in ways that share nothing with the twin's scatterer model. Positions are in rows."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from scipy.special import ndtr

from phantom.io.scans.brightness import to_brightness
from phantom.io.scans.scan import Scan

DEPTH_STEP, TIME_STEP = 25e-6, 0.004
STYLES = (
    "lines",
    "lines in tissue",
    "bright outer",
    "thin wall",
    "band",
    "log band",
    "band and lines",
    "grainy",
    "sharp",
)


class Drawn(NamedTuple):
    picture: np.ndarray
    near: np.ndarray
    far: np.ndarray

    @property
    def width(self):
        return self.far - self.near


def draw(
    style="lines in tissue",
    *,
    seed=0,
    columns=750,
    rows=480,
    lumen=124.0,
    swing=16.0,
    knock=12.0,
    noise=4.0,
    reverberation=0.0,
    square=False,
):
    rng = np.random.default_rng(seed)
    time = np.arange(columns) * TIME_STEP
    phase = 2 * np.pi * 1.2 * time + rng.uniform(0, 6)
    beat = np.tanh(8 * np.sin(phase / 2)) if square else np.sin(phase) + 0.35 * np.sin(2 * phase)
    width = lumen + swing * (beat - beat.min()) / np.ptp(beat)
    centre = rows * rng.uniform(0.45, 0.52) + knock * np.exp(-(((time - 0.6 * time[-1]) / 0.08) ** 2))
    near, far = centre - width / 2, centre + width / 2
    wall = (20 if style == "thin wall" else 64) * (lumen / width) ** 0.5
    row = np.arange(rows)[:, None]
    beyond = np.maximum(near - row, row - far)  # rows past the inner wall; negative in the lumen

    def line(at, sigma=2.0):
        return np.exp(-0.5 * ((row - at) / sigma) ** 2)

    def speckle(along):
        field = gaussian_filter(rng.standard_normal((2, rows, columns)), (0, 1.5, along))
        return np.hypot(*field) / field.std() / 1.25

    inner, outer = line(near) + 0.85 * line(far), line(near - wall) + 0.85 * line(far + wall)
    band, tissue = ndtr(beyond / 1.5) * ndtr((wall - beyond) / 1.5), ndtr((beyond - wall) / 1.5)
    if style == "lines":
        picture = 10 + 200 * inner + 170 * outer
    elif style in ("lines in tissue", "thin wall"):
        picture = 8 + 190 * inner + 140 * outer + (50 * tissue + 25 * band) * speckle(6)
    elif style == "bright outer":
        picture = 8 + 140 * inner + 220 * outer + 40 * tissue * speckle(60)
    elif style == "grainy":
        picture = (8 + 200 * inner + 130 * outer + 30 * band + 50 * tissue) * rng.gamma(
            12, 1 / 12, band.shape
        )
    elif style == "sharp":
        picture = 8 + 400 * (line(near, 0.9) + line(far, 0.9)) + 150 * outer
    elif style == "band":
        picture = 8 + (150 * band + 50 * tissue) * (0.75 + 0.25 * speckle(0.6))
    elif style == "log band":
        field = (
            rng.standard_normal((2, rows, columns))
            * np.sqrt(np.clip(beyond + 0.5, 0, 1))
            * (1 - 0.6 * tissue)
        )
        field = gaussian_filter1d(field + 0.02 * rng.standard_normal(field.shape), 2.0, axis=1)
        picture = 230 + 5 * 20 * np.log10(np.hypot(*field))
    else:
        picture = 8 + 150 * inner + 100 * outer + (70 * band + 40 * tissue) * speckle(2)
    picture = picture + reverberation * 190 * (line(near + 0.6 * wall) + 0.5 * line(far + wall + 50))
    picture = picture + 220 * line(4, 3.0) + rng.normal(0, noise, picture.shape)
    return Drawn(np.clip(np.rint(picture), 0, 255).astype(np.uint8), near, far)


def draw_at_random(seed, columns=600):
    """A coherent scan whose geometry, echo levels, speckle, clutter and grey scale are all drawn by lot."""
    rng = np.random.default_rng(seed)
    pick = rng.uniform

    def level(low, high):
        return 10 ** (pick(low, high) / 20)

    lumen, wall, cover, sigma = pick(70, 220), pick(25, 100), pick(40, 150), pick(1.3, 3.5)
    rows = int(lumen + 2 * wall + cover + pick(70, 200))
    time = np.arange(columns) * TIME_STEP
    phase = 2 * np.pi * pick(0.8, 1.6) * time + pick(0, 6)
    width = lumen + pick(1.5, 10) * (np.sin(phase) + 0.3 * np.sin(2 * phase))
    late = (time - pick(0.3, 0.7) * time[-1]) / pick(0.03, 0.12)
    centre = (
        cover
        + wall
        + lumen / 2
        + rng.choice([-12, 12, 19]) * (np.exp(-(late**2)) if seed % 3 else ndtr(late))
    )
    near, far = centre - width / 2, centre + width / 2
    wall = wall * (lumen / width) ** rng.choice([0, 0.6])
    row = np.arange(rows)[:, None]
    beyond = np.maximum(near - row, row - far)

    def grain(along):
        field = gaussian_filter(rng.standard_normal((2, rows, columns), np.float32), (0, sigma, along))
        return (field[0] + 1j * field[1]) / field.std() / np.sqrt(2)

    def echo(at):
        return np.exp(-0.5 * ((row - at) / sigma) ** 2 + 1j * pick(0, 6.3))

    speckle = grain(rng.choice([0, 2, 8]))
    if seed % 2:  # the speckle moves with the nearer wall
        origin = (row - np.where(row < centre, near - near[0], far - far[0])).astype(np.float32)
        across = np.tile(np.arange(columns, dtype=np.float32), (rows, 1))
        speckle = grain(40)
        parts = (np.ascontiguousarray(part, np.float32) for part in (speckle.real, speckle.imag))
        real, imaginary = (
            cv2.remap(p, across, origin, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT) for p in parts
        )
        speckle = real + 1j * imaginary
    outside = ndtr((beyond - wall) / sigma)
    field = speckle * (level(-45, -18) * (ndtr(beyond / sigma) - outside) + level(-45, -12) * outside)
    field += echo(near) + echo(far) + level(-12, 4) * (echo(near - wall) + echo(far + wall))
    share = pick(0.2, 0.7) * lumen
    clutter = [near + share, near.mean() + share, 2 * near, near + wall][rng.integers(4)]
    if np.min(abs(clutter - far)) > 6 * sigma:
        field += level(-32, -14) * echo(clutter)
    field = field * 10 ** (-pick(0, 8) * row / rows / 20) + rng.choice([0, 1.5]) * echo(pick(0, 10))
    envelope = abs(field + level(-55, -32) * grain(0))
    grey = (
        1 + 20 * np.log10(envelope / 1.2) / pick(35, 60)
        if pick() < 0.75
        else (envelope / 1.1) ** pick(0.5, 1)
    )
    return Drawn(np.rint(255 * np.clip(grey, 0, 1)).astype(np.uint8), near, far)


def annotate(drawn, *, colour=False, ecg_row=None):
    """Burn in text, calibration dots, a caliper, an ECG trace and a sweep bar."""
    picture = cv2.cvtColor(drawn.picture, cv2.COLOR_GRAY2RGB)
    rows, columns = drawn.picture.shape
    white, middle = (255, 255, 255), int(np.mean(drawn.near + drawn.far) / 2)
    cv2.putText(picture, "HR 72  MI 0.4  DOE^JANE", (20, 40), cv2.FONT_HERSHEY_SIMPLEX, 0.7, white, 2)
    cv2.putText(picture, "D 3.1 mm", (60, middle - 10), cv2.FONT_HERSHEY_SIMPLEX, 0.6, white, 1, cv2.LINE_AA)
    cv2.putText(picture, "Far", (300, int(drawn.far[300]) + 5), cv2.FONT_HERSHEY_SIMPLEX, 0.6, white, 2)
    for column in range(25, columns, 50):
        for row in range(20, rows, 40):
            picture[row : row + 2, column : column + 2] = 255
    cv2.drawMarker(picture, (200, int(drawn.near[200])), white, cv2.MARKER_CROSS, 13)
    x = np.arange(columns)
    y = (
        (ecg_row or middle + 25)
        - 110 * np.exp(-(((x % 208 - 90) / 3) ** 2))
        - 9 * np.exp(-(((x % 208 - 150) / 14) ** 2))
    )
    cv2.polylines(
        picture, [np.column_stack([x, y]).astype(np.int32)], False, (0, 255, 60) if colour else white, 2
    )
    picture[:, 520:528] = 0
    picture[:, 519] = 255
    return drawn._replace(picture=picture if colour else picture[..., 0].copy())


def errors(drawn, near, far):
    """The share of columns found, the diameter's bias, and the RMS error of the distension, in rows."""
    error = (far - near - drawn.width)[np.isfinite(far - near)]
    return len(error) / len(near), error.mean(), error.std()


def without_vessel(seed):
    """Pictures by name that hold no lumen."""
    rng = np.random.default_rng(seed)
    shape, row = (400, 400), np.arange(400)[:, None]
    noise = rng.normal(0, 3, shape)

    def speckle(down, along):
        field = gaussian_filter(rng.standard_normal((2, 400, 400 if along else 1)), (0, down, along))
        return np.hypot(*field) / field.std()

    wall = 200 * np.exp(-(((row - 200 - 5 * np.sin(np.arange(400) / 30)) / 3) ** 2))
    pictures = {
        "blank": np.full(shape, 9),
        "noise": rng.uniform(0, 255, shape),
        "speckle": 60 * speckle(2, 3) + noise,
        "still speckle": 60 * speckle(2, 0) + noise,
        "still log speckle": 150 + 90 * np.log10(speckle(3, 0)) + noise,
        "fading speckle": 60 * speckle(2, 40) * np.exp(-row / 300) + noise,
        "one wall": 10 + wall + 20 * speckle(2, 5) + noise,
        "tissue over water": 10 + (row < 200) * 80 * speckle(2, 0) + noise,
    }
    return {name: np.clip(np.rint(picture), 0, 255).astype(np.uint8) for name, picture in pictures.items()}


def as_scan(picture):
    brightness = to_brightness(picture)
    return Scan(brightness=brightness, time=np.arange(picture.shape[1]) * TIME_STEP, depth_step=DEPTH_STEP)


def b_mode_frames(*, across, count=40, rate=25.0, slope=0.0):
    """A pulsing tube seen across or along, beside a panel of text, and its true width in each frame."""
    rng = np.random.default_rng(0)
    y, x = np.mgrid[:200, :260]
    texture = 55 * np.hypot(*gaussian_filter(rng.standard_normal((2, 200, 260)), (0, 1.2, 2.5))) / 0.12
    widths = 60 + 3 * np.sin(2 * np.pi * 1.3 * np.arange(count) / rate)
    distance = np.hypot(y - 105, x - 77) if across else abs(y - 105 - slope * (x - 100))
    frames = []
    for width in widths:
        beyond = distance - width / 2
        frame = 6 + 0.6 * texture * ndtr(beyond / 2 - 3) + 190 * np.exp(-0.5 * (beyond / 1.8) ** 2)
        frame = np.clip((frame + rng.normal(0, 2, frame.shape)) * (x < 200), 0, 255).astype(np.uint8)
        for line in (30, 100, 170):
            cv2.putText(frame, "Gn 64", (205, line), cv2.FONT_HERSHEY_SIMPLEX, 0.5, 255, 1)
        frames.append(frame)
    return np.array(frames), widths
