"""Simulated sound with known truth: clicks in a cycle, an amplifier's bench test, and labelled states of a tube."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, signal

from models.checks import Floats
from models.constants import MMHG
from models.duct import Duct, Pinch
from phantom.core.files import PathLike, whole_folder, write_json
from phantom.io.recordings.channels import make_recording
from phantom.io.recordings.write import write_recording
from phantom.io.sound import write_sound
from phantom.twin.echo import SoundCard, record_sweep

FORMAT_VERSION = 1
_CLICKS = ((0.3, 0.005, 5000.0, 0.4), (0.72, 0.015, 2500.0, 0.2))  # phase, its SD, pitch [Hz], amplitude


def write_sound_case(kind: str, folder: PathLike, *, seed: int = 0) -> list[Path]:
    """Write the files of one `kind` of case, "events", "chain" or "states", with `truth.json`."""
    with whole_folder(folder, synthetic=True) as scratch:
        truth = {"events": _events, "chain": _chain, "states": _states}[kind](
            scratch, np.random.default_rng(seed)
        )
        write_json({"version": FORMAT_VERSION, "seed": seed, **truth}, scratch / "truth.json")
        return [Path(folder) / file.relative_to(scratch) for file in sorted(scratch.rglob("*.*"))]


def _events(folder: Path, rng: np.random.Generator) -> dict[str, Any]:
    """Twenty uneven pressure cycles with two clicks in each, and five bubbles at random times."""
    rate = 48_000
    troughs = 0.4 + np.cumsum(np.append(0, rng.uniform(0.9, 1.1, 20)))
    time = np.arange(0, troughs[-1] + 0.4, 1 / 200)
    turns = np.interp(time, [troughs[0] - 1, *troughs, troughs[-1] + 1], np.arange(-1, len(troughs) + 1))
    pressure = (100 - 20 * np.cos(2 * np.pi * turns) + rng.normal(0, 0.1, len(time))) * MMHG
    write_recording(make_recording(time, {"pressure": pressure}), folder / "log.csv")
    events = [
        (start + length * rng.normal(phase, scatter), pitch, size)
        for start, length in zip(troughs, np.diff(troughs), strict=False)
        for phase, scatter, pitch, size in _CLICKS
    ]
    while len(events) < 45:
        when = rng.uniform(troughs[0], troughs[-1])
        if min(abs(when - event[0]) for event in events) > 0.05:
            events.append((when, rng.uniform(1500, 9000), 0.15))
    samples, ring = rng.normal(0, 0.005, round(time[-1] * rate)), np.arange(rate // 100) / rate
    for when, pitch, size in events:
        first = round(when * rate)
        samples[first : first + len(ring)] += size * np.exp(-ring / 1e-3) * np.sin(2 * np.pi * pitch * ring)
    write_sound(samples, rate, folder / "sound.wav")
    groups = [
        {"phase_percent": 100 * phase, "phase_sd_percent": 100 * scatter} for phase, scatter, *_ in _CLICKS
    ]
    return {"cycles": 20, "groups": groups, "times_s": sorted(event[0] for event in events)}


def _chain(folder: Path, rng: np.random.Generator) -> dict[str, Any]:
    """Conant's design: 20 dB, a high-pass at 16 Hz and a sixth-order Butterworth low-pass at 20 kHz."""
    rate, gain, noise, rail = 192_000, 10.0, 2e-5, 0.8

    def seconds(length: float) -> Floats:
        return np.arange(round(length * rate)) / rate

    pause = np.zeros(rate // 4)
    sweep = (
        0.02
        * signal.chirp(seconds(3), 4, 3, 60e3, "logarithmic", phi=-90)
        * signal.windows.tukey(3 * rate, 0.02)
    )
    square = np.tile(np.repeat([0.02, -0.02], rate // 400), 40)
    tones = [size * np.sin(2e3 * np.pi * seconds(0.4)) for size in (0.02, 0.09, 0.1, 0.11)]
    given = np.concatenate([pause, pause, pause, sweep, pause, square, pause, *tones, pause])
    hertz = fft.rfftfreq(len(given), 1 / rate)
    response = gain * signal.freqs(*signal.butter(6, 1, analog=True), hertz / 20e3)[1] * hertz / (hertz - 16j)
    heard = np.clip(fft.irfft(fft.rfft(given) * response, len(given)), -rail, rail) + rng.normal(
        0, noise, len(given)
    )
    write_sound(np.column_stack([given, heard]), rate, folder / "bench.wav", bits=24)
    return {
        "gain_db": 20,
        "low_corner_hz": 16,
        "bandwidth_hz": 20e3,
        "density_per_root_hz": noise / np.sqrt(rate / 2),
    }


def _states(folder: Path, rng: np.random.Generator) -> dict[str, Any]:
    """Five recordings each of a tube that is free, or pressed near or far, never twice in the same way."""
    places = {"free": None, "pressed-near": 0.08, "pressed-far": 0.2}
    for label, place in places.items():
        for take in range(1, 6):
            faults = [Pinch(place + rng.normal(0, 0.002), rng.uniform(0.2, 0.4))] if place else []
            duct = Duct(1.5e-3, 1.6e-3, 0.3, True, faults, temperature=rng.uniform(291, 296))
            card = SoundCard(rate=22_050, delay=rng.uniform(0.05, 0.3))
            write_sound(record_sweep(duct, card, rng), card.rate, folder / label / f"{take}.wav")
    return {"labels": sorted(places)}
