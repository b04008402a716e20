"""B-mode frames of a layered phantom: point scatterers, placed by travel time and blurred by the probe's focus."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.signal.windows import tukey

from models.acoustics import SCANNER_SPEED
from models.bmode import Probe, Section, echo_of, point_spread, smear
from models.checks import Floats, between, non_negative, positive
from phantom.core.errors import InputError

Picture = NDArray[np.complex64]
Plane = Literal["along", "across"]

MOST_PIXELS = 2_000_000  # in one frame
SPECKLE = 0.02  # RMS echo of a dose of 1, against 1 for a perfect mirror; assumed
_BRAID = 0.1  # assumed echo of the wire and of the bond between tube and gel
_WHITE = 0.25  # the echo that is drawn white
_BAND = 2.5e-3  # m of shown depth between two exact point spreads
_SCATTERERS_IN_A_CELL = 12  # within one pulse and one sharp beam; ten give fully developed speckle
_BELOW = 3e-3  # m of tissue that the picture holds under the tube


@dataclass(frozen=True, kw_only=True)
class BModeScanner:
    """The probe and its picture, in SI. Steps are a pixel's, as shown. `noise` is RMS, as a share of white."""

    plane: Plane = "along"
    frequency: float = 10e6
    cycles: float = 2.0
    f_number: float = 1.5
    depth_step: float = 40e-6
    lateral_step: float = 100e-6
    width: float | None = None  # by default twice the tube's outer diameter
    rate: float = 30.0
    noise: float = 0.004
    dynamic_range: float = 50.0  # dB from black to white

    def __post_init__(self) -> None:
        between("the frequency", self.frequency / 1e6, 0.99, 50.01, "MHz")
        between("the frame rate", self.rate, 0, 2000, "Hz")
        non_negative("the noise", self.noise)
        wavelength = 1e3 * SCANNER_SPEED / self.frequency
        between(
            "at this frequency, the depth scale",
            1e3 * self.depth_step,
            wavelength / 50,
            wavelength * self.cycles / 4,
            "mm",
        )
        between(
            "at this frequency, the lateral scale",
            1e3 * self.lateral_step,
            wavelength / 20,
            wavelength * self.f_number,
            "mm",
        )

    @classmethod
    def scaled(cls, **settings: Any) -> Self:
        """As the constructor, but steps that are not given scale with the wavelength."""
        scale = cls.frequency / float(
            positive("the frequency", settings.get("frequency", cls.frequency), "Hz")
        )
        steps: dict[str, Any] = {
            "depth_step": cls.depth_step * scale,
            "lateral_step": cls.lateral_step * scale,
        }
        return cls(**steps | settings)

    @property
    def probe(self) -> Probe:
        return Probe(self.frequency, self.cycles, self.f_number)


class BModeImager:
    """Draws one cross-section again and again, with the same scatterers, as its tube widens."""

    def __init__(self, section: Section, scanner: BModeScanner, rng: np.random.Generator) -> None:
        self.section, self.scanner, self._rng = section, scanner, rng
        bottom = section.axis + section.outer + _BELOW
        self.rows = int(section.shown_depth(2 * section.outer, bottom) / scanner.depth_step) + 1
        self.columns = 2 * round((scanner.width or 4 * section.outer) / 2 / scanner.lateral_step) + 1
        if not 0 < self.rows * self.columns <= MOST_PIXELS:
            raise InputError(
                f"a frame of {self.rows} by {self.columns} pixels is over {MOST_PIXELS:,}; lower the frequency"
            )
        depths = np.linspace(1e-5, 10 * bottom, 2000)
        beside = section.shown_depth(2 * section.outer, depths)
        self._band = max(round(max(_BAND, self.rows * scanner.depth_step / 12) / scanner.depth_step), 4)
        centres = np.arange(0, self.rows + self._band, self._band, dtype=float) * scanner.depth_step
        # The aperture stops shrinking near the probe.
        focused = np.maximum(centres, _BAND)
        speeds = np.interp(focused, beside, section.rms_speed(depths))
        kernels = [self._kernel(*each) for each in zip(focused, speeds, strict=True)]
        self._margin = max(kernel.shape[1] for kernel in kernels) // 2
        self._grid = self.columns + 2 * self._margin
        self._reach = max(len(kernel) for kernel in kernels) // 2
        self._shape = fft.next_fast_len(2 * self._band + 2 * self._reach), fft.next_fast_len(self._grid)
        self._spectra = [self._spectrum(kernel) for kernel in kernels]
        self._scatter(float(np.interp(self.rows * scanner.depth_step, beside, depths)), centres, kernels)

    def echoes(self, inner: float, outer: float) -> Picture:
        """The demodulated echoes, against 1 for a perfect mirror, when the tube has these radii [m]."""
        section, scanner = self.section._replace(inner=inner, outer=outer), self.scanner
        x, z = self._x, self._z - section.axis
        off_axis = x if scanner.plane == "across" else 0.0
        # Rubber and gel keep their volume, so a scatterer keeps its r^2 - inner^2. The liquid's only spread out.
        squared = np.maximum(off_axis**2 + z**2, self.section.inner**2)
        growth = np.sqrt(1 + (inner**2 - self.section.inner**2) / squared)
        moved = (x * growth if scanner.plane == "across" else x, section.axis + z * growth, self._strength)
        x, z, strength = np.concatenate([moved, *self._interfaces(section)], axis=1)
        off_axis = x if scanner.plane == "across" else 0.0
        shown = section.shown_depth(off_axis, z)
        phase = (4 * np.pi * scanner.frequency / SCANNER_SPEED * shown).astype(np.float32)
        values = strength * section.round_trip(off_axis, z - 1e-9) * (np.cos(phase) - 1j * np.sin(phase))
        return self._blurred(
            self._gridded(x / scanner.lateral_step + self._grid // 2, shown / scanner.depth_step, values)
        )

    def frame(self, inner: float, outer: float) -> NDArray[np.uint8]:
        """The grey picture, with noise and log compression."""
        noise = self._rng.standard_normal((self.rows, 2 * self.columns), np.float32).view(np.complex64)
        envelope = np.abs(
            self.echoes(inner, outer) / _WHITE + noise * np.float32(self.scanner.noise / np.sqrt(2))
        )
        level = 1 + 20 * np.log10(envelope + 1e-9) / self.scanner.dynamic_range
        return np.rint(255 * np.clip(level, 0, 1)).astype(np.uint8)

    def _kernel(self, shown: float, speed: float) -> NDArray[np.complex128]:
        """A point's picture, scaled so that a flat mirror gives 1."""
        scanner, probe = self.scanner, self.scanner.probe
        wavelength, spread = SCANNER_SPEED / probe.frequency, min(smear(probe, shown, speed), 8e-3)
        half_width = 1.3 * spread + 8 * wavelength * probe.f_number
        half_height = probe.cycles * wavelength + spread / (6 * probe.f_number)
        across, down = (
            np.arange(-round(half / step), round(half / step) + 1, dtype=float) * step
            for half, step in ((half_width, scanner.lateral_step), (half_height, scanner.depth_step))
        )
        kernel = point_spread(probe, shown=shown, speed=speed, across=across, down=down)
        kernel *= tukey(len(across), 0.25)  # a cut edge would draw a ghost beside each interface
        mirror = kernel.sum(axis=1)
        return kernel / mirror[np.abs(mirror).argmax()]

    def _spectrum(self, kernel: NDArray[np.complex128]) -> Picture:
        padded = np.zeros(self._shape, np.complex64)
        padded[: len(kernel), : kernel.shape[1]] = kernel
        return fft.fft2(
            np.roll(padded, (self._reach - len(kernel) // 2, -(kernel.shape[1] // 2)), axis=(0, 1))
        )

    def _scatter(self, bottom: float, centres: Floats, kernels: list[NDArray[np.complex128]]) -> None:
        """Strew the scatterers, with strengths that make a dose equally bright at every depth."""
        section, scanner = self.section, self.scanner
        wavelength, width = SCANNER_SPEED / scanner.frequency, self._grid * scanner.lateral_step
        slowest = min(layer.speed for layer in section.layers)
        cell = wavelength * scanner.f_number * 1.4 * scanner.probe.pulse_length(slowest) / 2
        bottom += 2 * section.inner  # a fast lumen brings deeper points into the picture
        count = int(_SCATTERERS_IN_A_CELL * width * bottom / cell)
        x, z = self._rng.uniform(-width / 2, width / 2, count), self._rng.uniform(0, bottom, count)
        off_axis = x if scanner.plane == "across" else 0 * x
        shown = section.shown_depth(off_axis, z)
        stretch = (section.shown_depth(off_axis, z + 1e-6) - shown) / 1e-6
        in_a_pixel = count / (width * bottom) * scanner.lateral_step * scanner.depth_step / stretch
        energy = np.interp(shown, centres, [np.sum(np.abs(kernel) ** 2) for kernel in kernels])
        strength = SPECKLE * np.sqrt(section.scatterers_at(off_axis, z) / (in_a_pixel * energy))
        kept = strength > 0
        self._x, self._z, self._strength = (
            x[kept],
            z[kept],
            (strength * self._rng.choice([-1, 1], count))[kept],
        )

    def _interfaces(self, section: Section) -> list[tuple[Floats, Floats, Floats]]:
        """Each interface as a dense row of points, whose echoes add up only where it faces the probe."""
        step, across = self.scanner.lateral_step, self.scanner.plane == "across"
        line, rows = (np.arange(self._grid) - self._grid // 2) * step, []
        for bound, above, below in zip(section.bounds, section.layers, section.layers[1:], strict=False):
            outside = np.hypot(line * across, bound - section.axis) > section.outer
            rows.append((line, np.full(len(line), bound), echo_of(above, below) * outside))
        for (radius, around, within), extra in zip(section.faces(), (_BRAID, 0.0), strict=True):
            x, height, share = line, np.full(len(line), radius), np.ones(len(line))
            if across:
                wavelength = min(around.speed, within.speed) / self.scanner.frequency
                angle = np.linspace(-np.pi / 2, np.pi / 2, int(8 * np.pi * radius / wavelength) + 16)
                x, height = radius * np.sin(angle), radius * np.cos(angle)
                share = height * (angle[1] - angle[0]) / step
            echo = np.hypot(echo_of(around, within), extra) * share
            rows += [(x, section.axis - height, echo), (x, section.axis + height, -echo)]
        return rows

    def _gridded(self, column: Floats, row: Floats, values: NDArray) -> Picture:
        """Share each point between the four pixels around it."""
        rows = (len(self._spectra) + 1) * self._band
        row = row + self._band  # the first band's upper half lies above the probe
        inside = (column >= 0) & (column < self._grid - 1) & (row >= self._band) & (row < rows - 1)
        (right, left), (down, top), values = np.modf(column[inside]), np.modf(row[inside]), values[inside]
        first = (top * self._grid + left).astype(np.intp)
        cells = np.concatenate([first, first + 1, first + self._grid, first + self._grid + 1])
        shares = np.array([(1 - down) * (1 - right), (1 - down) * right, down * (1 - right), down * right])
        real, imaginary = (
            np.bincount(cells, (shares * part).ravel(), rows * self._grid)
            for part in (values.real, values.imag)
        )
        return (real + 1j * imaginary).astype(np.complex64).reshape(rows, self._grid)

    def _blurred(self, points: Picture) -> Picture:
        """Convolve overlapping bands of depth, each with its own point spread."""
        band, reach = self._band, self._reach
        fade = (1 - np.abs(np.arange(2 * band) / band - 1)).astype(np.float32)[:, None]
        picture = np.zeros((len(points) + self._shape[0], self._shape[1]), np.complex64)
        for index, spectrum in enumerate(self._spectra):
            piece = points[index * band : (index + 2) * band] * fade
            picture[index * band :][: self._shape[0]] += fft.ifft2(fft.fft2(piece, self._shape) * spectrum)
        return picture[band + reach :][: self.rows, self._margin : self._margin + self.columns]


def still_picture(section: Section, frequency: float) -> tuple[NDArray[np.uint8], BModeScanner]:
    """One frame across the tube, with pixels to suit the frequency [Hz]."""
    scanner = BModeScanner.scaled(plane="across", frequency=frequency)
    return BModeImager(section, scanner, np.random.default_rng(0)).frame(
        section.inner, section.outer
    ), scanner
