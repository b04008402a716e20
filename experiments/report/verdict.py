"""The report's words: the verdict, and a paragraph of methods."""

from typing import Any, NamedTuple

from phantom.characterization.findings import Findings
from phantom.core.notices import Severity, worst_first
from phantom.core.version import VERSION

Section = dict[str, Any]


class Verdict(NamedTuple):
    """`grade` is good, fair, poor or unknown."""

    grade: str
    headline: str


def verdict(found: Findings, summary: Section) -> Verdict:
    """What the run shows, and how far to trust it, in a sentence or two."""
    size, severities = found.size_name, [each.severity for each in worst_first(summary["warnings"])]
    serious, doubts = severities.count(Severity.SERIOUS), severities.count(Severity.DOUBT)
    if found.size is None:
        return Verdict("unknown", f"The {size} is unknown: the run has no reference and no calibration.")
    typical, largest = (summary["uncertainty"][key] for key in (f"{size}_sd_um", f"largest_{size}_sd_um"))
    share = typical / 1e6 / ((found.size.high - found.size.low) or float("inf"))
    if found.sensing:
        worst = f", and to {_two_digits(largest)} µm at worst" if largest > 1.3 * typical else ""
        headline = (
            f"The sensor gives the {size} to {_two_digits(typical)} µm, which is {_two_digits(100 * share)} % of its "
            f"motion{worst}. That is one standard uncertainty, from noise, calibration and drift together."
        )
    else:
        headline = f"The {size} was measured directly, with a scatter of {_two_digits(typical)} µm."
    if serious:
        return Verdict(
            "poor", f"{headline} Do not use these numbers before you have read the warnings below."
        )
    if doubts:
        return Verdict(
            "fair", f"{headline} Check the {'point' if doubts == 1 else f'{doubts} points'} below."
        )
    return Verdict(
        "good" if share < 0.02 else "fair", f"{headline} Nothing in the run puts the numbers in doubt."
    )


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def methods(found: Findings, summary: Section) -> str:
    """What was done to this run, as a paper would say it."""
    sensing, mechanics, size = found.sensing, found.mechanics, found.size_name
    said = [f"Data were analysed with arterial-phantom {VERSION}."]
    if sensing and sensing.calibration and sensing.is_saved:
        said.append(f"The {sensing.sensor.name} was converted to {size} with a stored calibration.")
    elif sensing and sensing.calibration:
        calibration, source = (
            summary["calibration"],
            next(each for each in found.references if each.surface == found.surface),
        )
        low, high = calibration["range_mm"]
        instrument = {"laser": "laser-lever", "camera": "video", "ultrasound": "ultrasound"}.get(
            source.kind, "reference"
        )
        said.append(
            f"The {sensing.sensor.name} was calibrated against {instrument} measurements of {size} from {low:.3f} to "
            f"{high:.3f} mm (model: {calibration['form']}; cross-validated mean absolute error "
            f"{_two_digits(calibration['mae_um'])} µm)."
        )
        said += [
            "The reference's clock was found by cross-correlation and refined in the fit."
        ] * source.has_own_clock
    if sensing and found.log.timed:
        drift = sensing.drift
        present = {"lagged temperature": drift.thermal, "warm-up": drift.warm_up, "steps": drift.steps}
        terms = ["a linear trend", *(name for name, term in present.items() if term)]
        said.append(
            f"Sensor drift was modelled as {', '.join(terms)} and a penalized random walk, and removed."
        )
        said += ["Mains hum was removed by fitting a sinusoid."] * bool(sensing.hum)
    if mechanics and mechanics.hold:
        said.append(
            "The load during the hold was fitted with a sum of exponentials, their number chosen by cross-validation."
        )
    elif mechanics and mechanics.residual is not None:
        said.append(
            f"The {size} was modelled as a monotone curve of the load with Prony creep terms and Prandtl-Ishlinskii "
            "hysteresis. All terms were fitted together by robust penalized least squares on block means."
        )
    elif mechanics and mechanics.relaxed:
        said.append(f"A monotone, penalized curve was fitted to the settled readings of {size} against load.")
    if found.wall and "wave_speed" in found.wall.measured:
        wall = summary["wall"]
        said.append(
            f"Compliance is the slope of the fully relaxed curve at {wall['pressure_mmhg']:.3g} mmHg, and wave speed "
            f"follows Bramwell and Hill for a density of {wall['density_kg_per_m3']:g} kg/m³."
        )
    stated = {row["source"] for row in summary["uncertainty"]["budget"]} & {"reference", "gauge"}
    left_out = " or ".join(sorted({"reference", "gauge"} - stated))
    said.append(
        "Intervals are 95 % and were propagated from the covariance of the fit"
        + (
            f", with the stated accuracy of the {' and '.join(sorted(stated))} as a rectangular distribution"
            if stated
            else ""
        )
        + (f"; they exclude any error in the scale or zero of the {left_out}." if left_out else ".")
    )
    return " ".join(said)
