"""An M-mode scan of the moving tube, summed from point scatterers and a pulse."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from models.acoustics import SCANNER_SPEED, reflection, shown_length, water_speed
from models.checks import Floats, non_negative, positive
from models.constants import WATER_DENSITY
from phantom.core.clocks import Clock
from phantom.core.errors import InputError
from phantom.io.recordings.channels import make_recording
from phantom.io.scans.scan import check_size

_ROOM_WATER = float(water_speed(293.15))
_RUBBER_DENSITY = 1040.0  # kg/m^3
_OUTER_REFLECTION = 0.1  # assumed: the braid and the bond between tube and gel
_SCATTER = {"gel": 0.02, "wall": 0.008}  # RMS echo of each material, against 1 for a perfect mirror
_SCATTERERS_PER_ROW = 1.5  # about ten within a pulse, enough for fully developed speckle
_DECORRELATION = 0.7  # rad/s; scatterers creep across the beam
_KNOCK_TIME = 0.08  # s, the SD of the bump
_BLOCK = 250  # columns summed at once


@dataclass(frozen=True, kw_only=True)
class Scanner:
    """The probe, its settings, and what lies between it and the tube. SI throughout."""

    depth_step: float = 25e-6  # a row, as shown
    time_step: float = 4e-3  # a column
    frequency: float = 10e6
    cycles: float = 2.0  # the pulse's length at half its height
    cover: float = 2e-3  # of gel above the tube, which has the wall's speed of sound
    wall_speed: float = 970.0  # Ecoflex, as in Steffensen et al. 2022
    lumen_speed: float = _ROOM_WATER
    noise: float = 0.01  # RMS, as a share of the inner wall's echo
    dynamic_range: float = 45.0  # dB from black to white
    knock: float = 0.3e-3  # how far the probe is pushed in, once, in the middle of the scan

    def __post_init__(self) -> None:
        for name in ("depth_step", "time_step", "frequency", "cycles", "cover", "dynamic_range"):
            positive(f"the {name.replace('_', ' ')}", getattr(self, name))
        non_negative("the noise", self.noise)
        if abs(self.knock) >= self.cover:
            raise InputError(f"the knock must be less than the {self.cover * 1e3:g} mm of gel above the tube")
        if self.pulse_rows < 1:
            raise InputError(
                "the rows are too far apart for the pulse; lower the depth scale or the frequency"
            )

    @property
    def wavenumber(self) -> float:
        """The echo's phase [rad] from one row to the next."""
        return 4 * np.pi * self.frequency * self.depth_step / SCANNER_SPEED

    @property
    def pulse_rows(self) -> float:
        """The SD of the pulse's envelope, in rows."""
        return self.cycles * 2 * np.pi / self.wavenumber / np.sqrt(8 * np.log(2))


@dataclass(frozen=True)
class SimulatedScan:
    """What the scanner shows, the RF lines behind it, and the true `near`, `far` and `diameter` on its clock."""

    picture: NDArray[np.uint8]
    rf: NDArray[np.float32]
    truth: xr.Dataset
    scanner: Scanner


def scan_motion(
    motion: xr.Dataset,
    *,
    duration: float,
    clock: Clock | None = None,
    scanner: Scanner | None = None,
    seed: int | np.random.Generator = 0,
) -> SimulatedScan:
    """Scan a motion's `lumen` and outer `diameter` for `duration` seconds of the scanner's `clock`."""
    scanner, clock, rng = scanner or Scanner(), clock or Clock(), np.random.default_rng(seed)
    columns = round(float(positive("duration", duration, "s")) / scanner.time_step)
    check_size(1, columns * 100)
    if columns < 2:
        raise InputError("the duration must cover at least two columns")
    time = np.arange(columns, dtype=float) * scanner.time_step
    inner, outer = (
        np.interp(clock.to_log(time), motion.time, motion[name]) / 2 for name in ("lumen", "diameter")
    )
    knock = scanner.knock * np.exp(-0.5 * ((time - 0.55 * duration) / _KNOCK_TIME) ** 2)
    centre = outer.max() + scanner.cover - knock
    tube = _Tube(scanner, centre, inner, outer)
    check_size(tube.rows, columns)

    echoes = tube.echoes(time, rng)
    noise = rng.standard_normal((2, *echoes.shape), np.float32)
    # The receiver passes the pulse's own band, so the noise is as coarse in depth as the speckle.
    noise = gaussian_filter1d(noise, scanner.pulse_rows, axis=1)
    echoes += (noise[0] + 1j * noise[1]) * np.float32(scanner.noise / noise.std() / np.sqrt(2))
    decibels = 20 * np.log10(np.abs(echoes) + 1e-9) - 3  # white is 3 dB above the inner wall
    picture = np.rint(255 * np.clip(1 + decibels / scanner.dynamic_range, 0, 1)).astype(np.uint8)
    carrier = np.exp(1j * scanner.wavenumber * np.arange(tube.rows)).astype(np.complex64)
    walls = {"near": centre - inner, "far": centre + inner, "diameter": 2 * inner}
    truth = make_recording(time, walls, units=dict.fromkeys(walls, "m"), attrs={"source": "simulated scan"})
    return SimulatedScan(picture, (echoes * carrier[:, None]).real.copy(), truth, scanner)


@dataclass(frozen=True)
class _Tube:
    """The true depth of the tube's axis and its two radii, column by column."""

    scanner: Scanner
    centre: Floats
    inner: Floats
    outer: Floats

    @property
    def rows(self) -> int:
        return int(self._row(self.outer[:, None] + self.scanner.cover, slice(None)).max())

    def _row(self, offset: Floats, columns: slice) -> Floats:
        """The rows at which points appear that lie `offset` below the axis."""
        scanner, inner = self.scanner, self.inner[columns, None]
        liquid = np.clip(offset + inner, 0, 2 * inner)
        rubber = self.centre[columns, None] + offset - liquid
        shown = shown_length(rubber, scanner.wall_speed) + shown_length(liquid, scanner.lumen_speed)
        return shown / scanner.depth_step

    def echoes(self, time: Floats, rng: np.random.Generator) -> NDArray[np.complex64]:
        """The demodulated echoes, rows by columns, in units of the inner wall's."""
        scanner, rows = self.scanner, self.rows
        mirror = float(
            reflection(
                impedance_from=_RUBBER_DENSITY * scanner.wall_speed,
                impedance_into=WATER_DENSITY * scanner.lumen_speed,
            )
        )
        side, squared, strength = self._scatterers(rng)
        creep = rng.normal(0, _DECORRELATION, len(side))
        # Four interfaces, then sound that has crossed the near wall three times, and the way to the probe twice.
        bounces = np.array([_OUTER_REFLECTION, mirror, -mirror, -_OUTER_REFLECTION])
        bounces = np.append(bounces, [-_OUTER_REFLECTION * mirror**2, 0.3 * mirror**2])
        amplitude = np.append(strength, bounces) / max(abs(mirror), 0.02)
        creep = np.append(creep, np.zeros(len(bounces)))
        echoes = np.empty((rows, len(time)), np.complex64)
        for start in range(0, len(time), _BLOCK):
            block = slice(start, start + _BLOCK)
            inner, outer = self.inner[block, None], self.outer[block, None]
            faces = self._row(np.hstack([-outer, -inner, inner, outer]), block)
            # Rubber and gel keep their volume, so each scatterer keeps its r^2 - inner^2.
            points = self._row(side * np.sqrt(squared + inner**2), block)
            places = np.hstack([points, faces, 2 * faces[:, 1:2] - faces[:, :1], 2 * faces[:, 1:2]])
            phase = creep * time[block, None] - scanner.wavenumber * places
            echoes[:, block] = _sum_pulses(places, amplitude, phase, rows, scanner.pulse_rows)
        return echoes

    def _scatterers(self, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Each scatterer's side of the axis, its r^2 - inner^2, and its echo."""
        scanner, inner = self.scanner, self.inner.mean()
        reach = self.centre.max() + scanner.cover
        count = int(
            2 * shown_length(reach - inner, scanner.wall_speed) / scanner.depth_step * _SCATTERERS_PER_ROW
        )
        radius = rng.uniform(inner, reach, count)
        level = np.where(radius < self.outer.mean(), _SCATTER["wall"], _SCATTER["gel"])
        within_pulse = _SCATTERERS_PER_ROW * scanner.pulse_rows * np.sqrt(np.pi)
        strength = level * rng.standard_normal(count) / np.sqrt(within_pulse)
        return rng.choice([-1.0, 1.0], count), radius**2 - inner**2, strength


def _sum_pulses(
    places: Floats, amplitude: Floats, phase: Floats, rows: int, width: float
) -> NDArray[np.complex64]:
    """Add a Gaussian pulse at each place (columns by scatterers): share it between two rows, then blur."""
    columns, padded = len(places), rows + 3
    shifted = np.clip(places + 1, 0, rows + 1)  # what lies outside the picture lands in a spare row
    below = shifted.astype(np.intp)
    share = (shifted - below).ravel()
    cells = (below + padded * np.arange(columns)[:, None]).ravel()
    parts = []
    for wave in (np.cos, np.sin):
        weight = (amplitude * wave(phase.astype(np.float32))).ravel()
        spikes = np.bincount(cells, weight * (1 - share), padded * columns)
        spikes += np.bincount(cells + 1, weight * share, padded * columns)
        inside = spikes.reshape(columns, padded)[:, 1 : rows + 1]
        parts.append(
            gaussian_filter1d(inside, width, mode="constant", truncate=5) * width * np.sqrt(2 * np.pi)
        )
    return (parts[0] + 1j * parts[1]).T.astype(np.complex64)
