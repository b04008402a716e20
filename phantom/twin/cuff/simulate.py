"""One recording of a cuff or finger cushion, and its truth."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.signal import find_peaks

from models.checks import DomainError, Floats, between, non_negative
from models.constants import MMHG
from models.cuff.babbs import BabbsArtery
from models.cuff.chamber import VolumeLaw, chamber_pressure
from models.cuff.optical import transmitted_light
from models.hydrostatics import hydrostatic_pressure
from models.wall import langewouters
from phantom.core.clocks import Clock
from phantom.core.errors import InputError
from phantom.description.schema import Phantom
from phantom.io.recordings.channels import make_recording
from phantom.twin.cuff.subject import CuffSubject
from phantom.twin.cuff.sweep import Sweep

TRUTH_VERSION = 1
_LIGHT_LOSS = 0.02  # optical depth of the blood at 100 mmHg; assumed
_JOLT_RATE, _JOLT_WIDTH = 0.1, 0.25  # Hz, s


class CuffSite(NamedTuple):
    """The air [m^3] that feels the pulse, and the usual artery under it."""

    air_volume: float
    artery: BabbsArtery


ARM_CUFF = CuffSite(300e-6, BabbsArtery())
# Kaisti et al.'s wall. The two volumes are ours, chosen to give that paper's pulses of about 6 mmHg.
FINGER_CUSHION = CuffSite(3e-6, BabbsArtery(rest_volume=0.01e-6, distension=0.0453 / MMHG))


class CuffCase(NamedTuple):
    """What the logger records (`pressure`, `ppg`), the true `abp` on the same clock, and the true readings."""

    recording: xr.Dataset
    arterial: xr.Dataset
    truth: dict[str, Any]


def simulate_cuff(
    arterial: CuffSubject | xr.Dataset | None = None,
    *,
    sweep: Sweep | None = None,
    artery: VolumeLaw | Phantom = ARM_CUFF.artery.volume,
    air_volume: float = ARM_CUFF.air_volume,
    height: float = 0.0,
    noise: float = 0.03 * MMHG,
    motion: float = 0.0,
    rate: float = 200.0,
    clock: Clock | None = None,
    seed: int | np.random.Generator = 0,
) -> CuffCase:
    """Run a `sweep` over an artery. Arguments are SI.

    `arterial` is a simulated person, or a recording with `time` and `pressure` that covers the sweep as
    `clock` places it. `artery` turns transmural pressure into volume, or is a phantom (see `phantom_artery`).
    It lies `height` above the heart. `noise` is the gauge's SD, and `motion` the size of chance jolts.
    The truth is the mean over the ramp's beats, at the artery.
    """
    sweep, clock = sweep or Sweep(), clock or Clock()
    non_negative("the noise", noise / MMHG, "mmHg")
    non_negative("the motion", motion / MMHG, "mmHg")
    heart, hand, gauge = np.random.default_rng(seed).spawn(3)
    time = np.arange(int(sweep.duration * between("the rate", rate, 9.99, 5001, "Hz"))) / rate
    if isinstance(arterial, xr.Dataset):
        inside, feet = _sampled(arterial, time, clock)
    else:
        inside, feet = (arterial or CuffSubject()).pressure(time * (1 + clock.skew), heart)
        feet = feet / (1 + clock.skew)
    inside = inside + hydrostatic_pressure(height)
    law = phantom_artery(artery, rate=rate) if isinstance(artery, Phantom) else artery
    drive = sweep.drive(time, hand) + motion * _jolts(time, hand)
    pressure = chamber_pressure(law, arterial=inside, drive=drive, air_volume=air_volume)
    light = transmitted_light(law(inside - pressure), absorption=_LIGHT_LOSS / law(np.array([100 * MMHG]))[0])
    # The light is about as noisy, against its pulses, as an arm cuff's gauge.
    errors = noise * gauge.standard_normal((2, len(time)))
    channels = {"pressure": pressure + errors[0], "ppg": light + errors[1] * _LIGHT_LOSS / (3 * MMHG)}
    truth = {
        "version": TRUTH_VERSION,
        **_true_readings(time, inside, feet[(feet >= sweep.ramp[0]) & (feet <= sweep.ramp[1])]),
        "hydrostatic_mmhg": float(hydrostatic_pressure(height)) / MMHG + 0.0,
        "ramp_s": list(sweep.ramp),
        "offset_s": clock.offset,
        "skew_ppm": clock.skew * 1e6,
    }
    origin = {"source": f"simulated cuff, {sweep.kind}"}
    return CuffCase(
        make_recording(time, channels, units={"ppg": "1"}, attrs=origin),
        make_recording(time, {"abp": inside}, attrs=origin),
        truth,
    )


def phantom_artery(phantom: Phantom, *, rate: float, collapse: float | None = None) -> VolumeLaw:
    """A phantom's whole lumen as the artery, creep included, for pressures sampled at `rate` [Hz].

    The wall's law covers inflation only. Under a squeeze the lumen shrinks as in Babbs's law, with the
    constant `collapse` [1/Pa]. By default that keeps the compliance continuous at zero.
    """
    wall = phantom.law

    def inflated(transmural: Floats) -> Floats:
        outer = wall.outer_diameter(transmural)
        return np.pi / 4 * wall.lumen_at(outer) ** 2 * phantom.tube.length * wall.axial_stretch(outer)

    rest, nudged = inflated(np.array([0.0, 1.0]))
    squeezed = BabbsArtery(rest, nudged / rest - 1 if collapse is None else collapse)

    def law(transmural: Floats) -> Floats:
        relaxed = inflated(np.maximum(transmural, 0)) - rest + squeezed.volume(np.minimum(transmural, 0))
        return phantom.wall.solid.respond(relaxed, step=1 / rate)[0]

    return law


def arctangent_artery(like: BabbsArtery) -> VolumeLaw:
    """Langewouters's law, which shares no form with Babbs's, at the same largest volume and compliance as `like`.

    Its compliance peaks 5 mmHg above zero, so that not even the place of the peak suits Babbs's model.
    """
    largest = float(like.volume(np.inf))
    width = largest / (np.pi * like.rest_volume * like.collapse)
    return lambda transmural: langewouters.area(
        pressure=transmural, max_area=largest, peak_pressure=5 * MMHG, width=width
    )


def _sampled(arterial: xr.Dataset, time: Floats, clock: Clock) -> tuple[Floats, Floats]:
    """A given pressure on the cuff's clock, and the times of its feet."""
    name = next((name for name in ("abp", "pressure") if name in arterial), None)
    if name is None or arterial[name].attrs.get("units", "Pa") != "Pa":
        raise InputError("the arterial recording needs a pressure or abp channel with a unit of pressure")
    known = arterial[name].dropna("time")
    given, wanted = known["time"].values, clock.to_log(time)
    if len(given) < 2 or wanted[0] < given[0] or wanted[-1] > given[-1]:
        raise DomainError(
            f"the arterial pressure must cover the sweep, {wanted[0]:.1f} to {wanted[-1]:.1f} s"
        )
    inside = np.interp(wanted, given, known.values)
    depth = max(0.4 * np.ptp(np.percentile(inside, [5, 95])), MMHG)
    return inside, time[find_peaks(-inside, prominence=depth)[0]]


def _jolts(time: Floats, rng: np.random.Generator) -> Floats:
    count = max(round(_JOLT_RATE * time[-1]), 1)
    shapes = np.exp(-(((time[:, None] - rng.uniform(0, time[-1], count)) / _JOLT_WIDTH) ** 2))
    return shapes @ (rng.choice([-1, 1], count) * rng.uniform(0.5, 1.5, count))


def _true_readings(time: Floats, inside: Floats, feet: Floats) -> dict[str, Any]:
    if len(feet) < 2:
        unknown = dict.fromkeys(("sbp_mmhg", "dbp_mmhg", "map_mmhg", "heart_rate_bpm"))
        return {**unknown, "warnings": ["The artery has no whole beat during the ramp."]}
    edges = np.searchsorted(time, feet)
    return {
        "sbp_mmhg": float(np.mean([inside[start:stop].max() for start, stop in pairwise(edges)])) / MMHG,
        "dbp_mmhg": float(np.minimum(inside[edges - 1], inside[edges]).mean()) / MMHG,
        "map_mmhg": float(inside[edges[0] : edges[-1]].mean()) / MMHG,
        "heart_rate_bpm": 60 / float(np.diff(feet).mean()),
        "warnings": [],
    }
