"""The parts of an audio bench test. Each takes the input and the output on one clock, and finds its own stimulus."""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import binary_erosion

from models.checks import Floats
from models.duct import Complexes

BLOCK = 0.1  # s in which a tone or a silence must hold
_LOBE = 6  # bins on each side of a line, under the window below
_KAISER = ("kaiser", 16)  # side lobes under -120 dB, for distortions of 0.001 %
_BANDS_AN_OCTAVE = 48
_LEAST_COHERENCE = 0.9
_FINER = 16  # points for each sample of a step
_MOST_EDGES = 200


class Tones(NamedTuple):
    """For each `block` in which the input is a steady sine: Hz, the input's RMS, and distortions as shares."""

    block: Floats
    frequency: Floats
    level: Floats
    distortion: Floats
    reference_distortion: Floats


class AudioResponse(NamedTuple):
    """The output over the input, at each frequency [Hz] that the input holds and the output follows."""

    frequency: Floats
    ratio: Complexes


class AudioStep(NamedTuple):
    """The mean of the `steps` and of the answers, each from 0 to 1, against `time` [s]."""

    time: Floats
    reference: Floats
    answer: Floats
    steps: int

    def crossing(self, values: Floats, level: float) -> float:
        """When `values` last rises through `level` before it first reaches 0.9."""
        below = np.flatnonzero(values[: max(int(np.argmax(values >= 0.9)), 1)] < level)
        last = int(below[-1]) if len(below) else 0
        return float(np.interp(level, values[last : last + 2], self.time[last : last + 2]))

    def rise_time(self, values: Floats) -> float:
        return self.crossing(values, 0.9) - self.crossing(values, 0.1)

    def settling_time(self, within: float) -> float | None:
        """From the input's edge until the answer stays within this share of its final value."""
        last = int(np.flatnonzero(np.abs(self.answer - 1) > within)[-1])
        return (
            float(self.time[last]) - self.crossing(self.reference, 0.5)
            if last < 0.9 * len(self.time)
            else None
        )


def blocks(samples: Floats, rate: float) -> Floats:
    """A row for each whole `BLOCK`."""
    width = round(BLOCK * rate)
    return samples[: len(samples) // width * width].reshape(-1, width)


def find_tones(given: Floats, heard: Floats, rate: float) -> Tones:
    """Total harmonic distortion, from harmonics 2 to 10, with the noise under each taken off."""
    found = []
    window = signal.get_window(_KAISER, round(BLOCK * rate))
    for index, rows in enumerate(zip(blocks(given, rate), blocks(heard, rate), strict=True)):
        power, answer = (np.abs(fft.rfft((row - row.mean()) * window)) ** 2 for row in rows)
        line = int(power.argmax())
        near = np.arange(line - _LOBE, line + _LOBE + 1)
        if not 2 * _LOBE < line < len(power) / 2 - _LOBE or power[near].sum() < 0.99 * power.sum():
            continue
        quarters = [part.std() for part in np.array_split(rows[0], 4)]
        centre = np.average(near, weights=power[near])
        # 0.91 bins, and more in a sweep.
        spread = np.sqrt(np.average((near - centre) ** 2, weights=power[near]))
        if (
            np.ptp(quarters) < 0.05 * np.mean(quarters)
            and spread < 0.95
            and answer[near].sum() > 0.3 * answer.sum()
        ):
            hertz = centre * rate / len(window)
            found.append(
                (index, hertz, rows[0].std(), _distortion(answer, centre), _distortion(power, centre))
            )
    return Tones(*np.array(found).reshape(-1, 5).T)


def _distortion(power: Floats, line: float) -> float:
    centres = np.rint(line * np.arange(1, 11)).astype(int)
    centres = centres[centres + _LOBE < len(power)]
    lines = power[centres[:, None] + np.arange(-_LOBE, _LOBE + 1)].sum(axis=1)
    noise = (2 * _LOBE + 1) * np.median(power[centres[0] : centres[-1] + _LOBE]) / np.log(2)
    return float(np.sqrt(max(np.sum(lines[1:] - noise), 0) / lines[0]))


def audio_response(given: Floats, heard: Floats, rate: float, overloaded: Floats) -> AudioResponse:
    """H1 in narrow bands of one long transform, leaving out the blocks in which a tone overloads the chain."""
    width = round(BLOCK * rate)
    gate = np.ones(len(given))
    gate[: width // 2] = gate[-width // 2 :] = 0
    for block in overloaded.astype(int):
        gate[max(block - 1, 0) * width : (block + 2) * width] = 0
    fade = signal.windows.hann(width)
    gate = signal.oaconvolve(gate, fade / fade.sum(), "same")
    size = fft.next_fast_len(len(given), real=True)
    x, y = (fft.rfft((samples - samples.mean()) * gate, size) for samples in (given, heard))
    # Unrelated signals look coherent over a few bins, so a band has eight at least.
    edges = np.unique(2 ** np.arange(0, np.log2(len(x) / 8), 1 / _BANDS_AN_OCTAVE) // 1).astype(int) * 8
    edges = edges[edges < len(x) - 8]
    power, cross, out, moment = (
        np.add.reduceat(part, edges)
        for part in (np.abs(x) ** 2, x.conj() * y, np.abs(y) ** 2, np.abs(x) ** 2 * np.arange(len(x)))
    )
    # A faded tone leaks into the bands beside it, where it would show its own gain and not theirs.
    hertz = moment / np.maximum(power, 1e-300) * rate / size
    leaked = (power * np.minimum(1, (2 / BLOCK / (np.abs(hertz[:, None] - hertz) + 1e-9)) ** 4) * 1e-5).max(
        axis=1
    )
    kept = (np.abs(cross) ** 2 > _LEAST_COHERENCE * power * out) & (
        power > np.maximum(leaked, 1e-8 * power.max())
    )
    return AudioResponse(hertz[kept], cross[kept] / power[kept])


def audio_step(given: Floats, heard: Floats, rate: float) -> AudioStep | None:
    """The mean answer to the input's sharp edges, with the droop of AC coupling undone."""
    reach = 4  # samples on each side of an edge; a converter rings for that long
    jump = given[2 * reach :] - given[: -2 * reach]
    loudest = np.abs(jump).max()
    # An edge is level on both sides, which the slopes of a tone, a sweep or noise are not.
    beside = np.abs(np.pad(jump, 3 * reach, mode="edge"))
    level = np.maximum(beside[: -6 * reach], beside[6 * reach :]) < 0.1 * np.abs(jump)
    steep = np.abs(np.gradient(given))[reach:-reach] * (level & (np.abs(jump) > 0.02 * loudest))
    edges = signal.find_peaks(steep, height=0.2 * np.abs(jump), distance=4 * reach)[0] + reach
    edges = np.array([edge for edge in edges[:100_000] if _is_edge(given, edge, reach, 6 * reach)], int)
    if not len(edges):
        return None
    room = np.median(np.diff(edges, append=len(given)))
    after = max(int(min(0.9 * room, 0.05 * rate)), 6 * reach)
    before = max(after // 8, 4 * reach)
    edges = edges[(edges > before + 16) & (edges + after + 16 < len(given))]
    edges = np.array([edge for edge in edges if _is_edge(given, edge, reach, after)][:_MOST_EDGES], int)
    if not len(edges):
        return None
    time = np.arange(-before * _FINER, after * _FINER) / (_FINER * rate)
    sums = np.zeros((2, len(time)))
    for edge in edges:
        both = np.array([samples[edge - before - 16 : edge + after + 16] for samples in (given, heard)])
        fine = signal.resample_poly(both, _FINER, 1, axis=1, window=("kaiser", 8), padtype="mean")
        near = (before + 16) * _FINER + np.arange(-2 * _FINER, 2 * _FINER)
        ends = given[[edge - reach, edge + reach]]
        first = near[np.abs(fine[0, near] - ends.mean()).argmin()] - before * _FINER
        sums += np.sign(ends[1] - ends[0]) * fine[:, first : first + len(time)]
    reference, answer = (_levelled(time, values) for values in sums)
    if reference is None or answer is None:
        return None
    reference = np.pad(reference, (0, len(answer)), constant_values=1)[: len(answer)]
    return AudioStep(time[: len(answer)], reference, answer, len(edges))


def _is_edge(given: Floats, edge: int, reach: int, hold: int) -> bool:
    before, after = given[max(edge - 4 * reach, 0) : edge - reach], given[edge + reach : edge + hold]
    if len(before) < reach or len(after) < reach:
        return False
    size = abs(after[:reach].mean() - before.mean())
    return bool(before.std() < 0.05 * size and after.std() < 0.1 * size)


def _levelled(time: Floats, values: Floats) -> Floats | None:
    """A step from 0 to 1, cut off once it has long settled. None if there is no step in the noise."""
    lead = time < time[0] / 2
    start = int(np.searchsorted(time, 0))
    moved = np.abs(values - values[lead].mean())
    rise = np.argmax(moved > 0.8 * moved.max()) - np.argmax(moved > 0.2 * moved.max())
    stop = min(len(time), start + 60 * max(int(rise), _FINER))
    time, values, lead = time[:stop], values[:stop], lead[:stop]
    lead = lead if start < stop - start else (time < -time[-1] / 8) & (time > -time[-1] / 2)
    tail = time > time[-1] / 2
    # Behind a first-order high-pass, a level input gives y + decay * integral(y) = constant.
    area = cumulative_trapezoid(values, time, initial=0)
    decay = max(-np.polyfit(area[tail], values[tail], 1)[0], 0.0) if np.ptp(area[tail]) else 0.0
    values = values + decay * area
    values = values - values[lead].mean()
    return values / values[tail].mean() if abs(values[tail].mean()) > 10 * values[tail].std() else None


def quiet_spectrum(given: Floats, heard: Floats, rate: float) -> tuple[Floats, Floats] | None:
    """Frequencies [Hz] and the output's noise density [1/Hz] while the input is silent."""
    loudness = blocks(given, rate).std(axis=1)
    silent = loudness <= min(0.01 * loudness.max(), max(2 * loudness.min(), 1e-4 * loudness.max()))
    silent = binary_erosion(silent, border_value=1)  # the chain still rings just after a sound
    rows = blocks(heard, rate)[silent]
    rows = rows[rows.any(axis=1)]
    if not len(rows):
        return None
    hertz, density = signal.periodogram(rows, rate, "hann")
    power = density.sum(axis=1)
    return hertz, density[power <= 2 * np.median(power)].mean(axis=0)
