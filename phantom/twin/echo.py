"""A dry tube's answer to the sweep, as a cheap sound card, earphone and microphone would record it."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, signal

from models.checks import Floats, between, positive
from models.duct import Duct, Leak, Pinch, input_impedance, input_reflection, mouth_pressure
from phantom.core.errors import InputError
from phantom.core.files import PathLike, whole_folder, write_json
from phantom.io.sound import write_sound
from phantom.measure.acoustics.sweep import standard_sweep, write_sweep

FORMAT_VERSION = 1


class SoundCard(NamedTuple):
    """`delay` is in s, `skew` is how much faster the recorder's clock runs, and `noise` is RMS of full scale.

    The earphone sends `source_reflection` of each echo back, and has a peak of 6 dB at `resonance` [Hz].
    """

    rate: int = 44_100
    delay: float = 0.137
    skew: float = 80e-6
    noise: float = 1e-3
    source_reflection: float = 0.7
    resonance: float = 3000.0


def record_sweep(duct: Duct, card: SoundCard, rng: np.random.Generator) -> Floats:
    """The standard sweep as heard at the tube's mouth, peaking at half of full scale."""
    sweep = standard_sweep()
    played = fft.next_fast_len(len(sweep.samples) + round((card.delay + 0.3) * sweep.rate), real=True)
    hertz = np.maximum(fft.rfftfreq(played, 1 / sweep.rate), 1.0)
    ratio = 1j * hertz / card.resonance
    response = (ratio**2 + ratio + 1) / (ratio**2 + ratio / 2 + 1) * np.exp(-2j * np.pi * hertz * card.delay)
    for corner, kind in ((150, "highpass"), (9000, "lowpass")):
        response *= signal.freqs(*signal.butter(2, corner, kind, analog=True), hertz)[1]
    response *= mouth_pressure(input_reflection(hertz, duct), card.source_reflection)
    recorded = round(played * card.rate / sweep.rate * (1 + card.skew))
    heard = fft.irfft(fft.rfft(sweep.samples[:, 0].astype(float), played) * response, recorded)
    return 0.5 * heard / np.abs(heard).max() + rng.normal(0, card.noise, recorded)


def write_echo(duct: Duct, folder: PathLike, *, card: SoundCard, seed: int = 0) -> list[Path]:
    """Write the sweep, its recording, one of the same tube without faults, the impedance and the truth."""
    between("the length", 1e3 * duct.length, 19.9, 3001, "mm")
    positive("the bore and the wall", [duct.radius, duct.thickness], "m")
    for fault in duct.faults:
        if not 0 < fault.place < duct.length:
            raise InputError(
                f"a fault at {1e3 * fault.place:g} mm is outside the tube of {1e3 * duct.length:g} mm"
            )
        between(
            "a leak's radius over the lumen's, or a pinch's open area,", _relative_size(fault, duct), 0, 1.001
        )
    duct = duct._replace(faults=sorted(duct.faults, key=lambda fault: fault.place))
    rng = np.random.default_rng(seed)
    hertz = np.arange(100.0, 8001.0, 5.0)
    load = input_impedance(hertz, duct)
    with whole_folder(folder, synthetic=True) as scratch:
        write_sweep(scratch / "sweep.wav")
        write_sound(record_sweep(duct, card, rng), card.rate, scratch / "echo.wav")
        sound_rig = record_sweep(duct._replace(faults=()), card._replace(delay=card.delay + 0.05), rng)
        write_sound(sound_rig, card.rate, scratch / "baseline.wav")
        table = np.column_stack([hertz, load.real, load.imag])
        np.savetxt(
            scratch / "impedance.csv", table, "%.7g", ",", header="frequency [Hz],real,imaginary", comments=""
        )
        write_json(_truth(duct, card, seed), scratch / "truth.json")
    return [
        Path(folder) / name
        for name in ("echo.wav", "baseline.wav", "sweep.wav", "impedance.csv", "truth.json")
    ]


def _relative_size(fault: Leak | Pinch, duct: Duct) -> float:
    return float(fault.radius / duct.radius if isinstance(fault, Leak) else fault.area)


def _truth(duct: Duct, card: SoundCard, seed: int) -> dict[str, Any]:
    leaks = [fault for fault in duct.faults if isinstance(fault, Leak)]
    pinches = [fault for fault in duct.faults if isinstance(fault, Pinch)]
    return {
        "version": FORMAT_VERSION,
        "seed": seed,
        "bore_mm": 2e3 * duct.radius,
        "thickness_mm": 1e3 * duct.thickness,
        "length_mm": 1e3 * duct.length,
        "end": "closed" if duct.closed else "open",
        "leaks": [{"place_mm": 1e3 * leak.place, "radius_mm": 1e3 * leak.radius} for leak in leaks],
        "pinches": [
            {"place_mm": 1e3 * pinch.place, "open_area_percent": 100 * pinch.area} for pinch in pinches
        ],
        "loss_factor": duct.loss,
        "delay_s": card.delay,
        "skew_ppm": 1e6 * card.skew,
    }
