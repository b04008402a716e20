"""A physical model of artery and cuff, fitted to the heights of single pulses.

Several model structures are fitted, and their pressures are averaged by how well each explains the heights.
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, nnls
from scipy.special import softmax, stdtrit

from models.checks import Floats
from models.constants import MMHG
from models.cuff.babbs import BabbsArtery
from models.cuff.chamber import ATMOSPHERE, VolumeLaw, air_stiffness, pulse_height
from models.cuff.laws import arctangent_volume, logistic_volume, tube_volume
from phantom.core.results import Estimate
from phantom.measure.cuff.envelope import Envelope, NoReading
from phantom.measure.cuff.pulses import Pulses
from phantom.measure.cuff.ramp import Ramp
from phantom.measure.cuff.rules import fixed_ratios

Values = dict[str, float]
LAWS = {
    "babbs": BabbsArtery.volume,
    "arctangent": arctangent_volume,
    "logistic": logistic_volume,
    "tube": tube_volume,
}
_NORMAL = BabbsArtery()
_LOG_A, _LOG_B = np.log([_NORMAL.collapse * MMHG, _NORMAL.distension * MMHG]).tolist()


class _Unknown(NamedTuple):
    lowest: float
    highest: float
    step: float  # a change that matters, to scale the search
    prior_sd: float = np.inf


# Pressures are in mmHg, and heights are shares of the largest.
_UNKNOWNS = {
    "systolic": _Unknown(0, 2000, 3, 10),  # these two priors are centred on the fixed ratios' reading
    "diastolic": _Unknown(0, 2000, 3, 10),
    "log_a": _Unknown(-6, 1, 0.2, 1.0),
    "log_a_over_b": _Unknown(-3, 7, 0.2, 0.5),
    "log_size": _Unknown(-8, 8, 0.2),
    "noise_floor": _Unknown(0, 1, 0.02, 0.05),
    # An arm: the pulse under the cuff's upper edge, and fabric that yields less as the pressure rises.
    "edge_pulse": _Unknown(0, 1, 0.02, 0.2),
    "fabric_exponent": _Unknown(-1, 3, 0.1, 0.5),
    # An uneven heart: the change in pressure for a doubling of the interval before or after the beat.
    "systolic_by_interval": _Unknown(-100, 100, 3, 30),
    "diastolic_by_interval": _Unknown(-100, 100, 3, 15),
    "diastolic_by_next_interval": _Unknown(-100, 100, 3, 15),
    "breath_sine": _Unknown(-20, 20, 1),
    "breath_cosine": _Unknown(-20, 20, 1),
    "breath_rate": _Unknown(0.05, 1, 0.005),  # Hz
}
_ARM = {"edge_pulse": 0.1, "fabric_exponent": 0.0}
_RHYTHM = dict.fromkeys(("systolic_by_interval", "diastolic_by_interval", "diastolic_by_next_interval"), 0.0)
_BABBS_ODDS = 20.0  # for his law alone against each other structure, so that noise does not pick another
_ARM_PRIOR_SD = 4.0  # mmHg; on an arm, the ratios are about that good
_ARM_MISFIT, _PLAIN_EDGE = (
    10.0,
    0.1,
)  # mmHg that the model's own error adds to an interval, at this edge pulse
_UNEVEN_HEART = 0.06  # SD of the intervals, over their mean
_LEAST_SCATTER = 0.004  # what filtering alone does to a height
_BREATHS = np.arange(0.1, 0.45, 0.005)  # Hz
_BREATH_EVIDENCE = 16.0  # twice the gain in log likelihood; chance seldom gives this at any of the rates
_FEWEST_BEATS = 12
_WIDEST_INTERVAL = 40.0  # mmHg


@dataclass(frozen=True)
class ModelFit:
    """Pressures [Pa], Babbs's a and b [1/Pa], and the factor by which both are under his normal artery's.

    `law` names the likeliest tube law, to which the constants and the `envelope` belong. `misfit` is the heights'
    RMS distance from it, as a share of the largest pulse. `arm` says that a pulse is left above systolic pressure.
    """

    systolic: Estimate
    diastolic: Estimate
    mean: Estimate | None
    collapse: Estimate
    distension: Estimate
    stiffness: Estimate
    envelope: Envelope
    misfit: float
    law: str
    arm: bool


class _Solution(NamedTuple):
    """One structure's best values, with the scaled residuals of beats and priors, and their Jacobian."""

    law: str
    values: Values
    residuals: Floats
    jacobian: Floats
    scatter: Floats
    cost: float
    log_prior_width: float


def _volume_law(law: str, values: Values) -> VolumeLaw:
    collapse = np.exp(values["log_a"]) / MMHG
    artery = BabbsArtery(np.exp(values["log_size"]), collapse, collapse / np.exp(values["log_a_over_b"]))
    return partial(LAWS[law], artery)


def _fabric_gain(values: Values, pressures: Floats) -> Floats:
    return (pressures / (100 * MMHG)) ** values.get("fabric_exponent", 0.0)


def _shares(
    law: str,
    values: Values,
    pressures: Floats,
    swing: Floats,
    shifts: tuple[Floats | float, ...] = (0.0, 0.0),
) -> Floats:
    """The model's heights, with the systolic and diastolic pressure moved by `shifts` [mmHg]."""
    # Only V0 / Vc shows in a recording, so Vc is set to give the air a stiffness near one.
    pulse = pulse_height(
        _volume_law(law, values),
        pressures,
        systolic=(values["systolic"] + shifts[0]) * MMHG,
        diastolic=(values["diastolic"] + shifts[1]) * MMHG,
        air_volume=ATMOSPHERE,
        swing=swing,
    )
    pulse = pulse * _fabric_gain(values, pressures) + values.get("edge_pulse", 0.0)
    # Noise gives a height even to a beat without a pulse, and adds next to nothing to a clear one.
    return np.cbrt(pulse**3 + values["noise_floor"] ** 3)


class _Heights:
    """The kept beats, and the weighted least-squares problem that they pose."""

    def __init__(self, ramp: Ramp, pulses: Pulses) -> None:
        times = ramp.time[pulses.peaks[pulses.kept]]
        self.times = times - times.mean()
        self.pressures = pulses.pressures[pulses.kept]
        self.shares = pulses.heights[pulses.kept] / pulses.envelope.heights.max()
        self.swing = pulses.envelope.at(self.pressures)
        intervals = np.diff(pulses.upstrokes)
        # Where pulses fade into noise, their times say nothing of the rhythm.
        timed = pulses.heights > 0.15 * pulses.envelope.heights.max()
        timed = timed[1:] & timed[:-1]
        excess = (
            np.clip(intervals / intervals[timed].mean() - 1, -0.7, 0.7) * timed
            if timed.any()
            else 0.0 * timed
        )
        self.before, self.after = np.append(0, excess)[pulses.kept], np.append(excess, 0)[pulses.kept]
        self.uneven = bool(np.sum(excess**2) > _UNEVEN_HEART**2 * timed.sum())
        rough = fixed_ratios(pulses.envelope)
        self.expected = {
            "systolic": rough.systolic / MMHG,
            "diastolic": rough.diastolic / MMHG,
            "log_a": _LOG_A,
            "log_a_over_b": _LOG_A - _LOG_B,
        }

    def model(self, law: str, values: Values, shift: float = 0.0) -> Floats:
        both: Floats | float = shift
        if "breath_rate" in values:
            both = both + self._breath(values["breath_rate"]) @ [
                values["breath_sine"],
                values["breath_cosine"],
            ]
        high, low, next_low = (values.get(name, 0.0) for name in _RHYTHM)
        shifts = both + high * self.before, both + low * self.before + next_low * self.after
        return _shares(law, values, self.pressures, self.swing, shifts)

    def _breath(self, rate: float) -> Floats:
        angle = 2 * np.pi * rate * self.times
        return np.column_stack([np.sin(angle), np.cos(angle)])

    def solve(self, law: str, start: Values, scatter: Floats) -> _Solution:
        """Fit the unknowns that `start` names, to heights with this SD."""
        lowest, highest, steps, prior_sd = np.array([_UNKNOWNS[name] for name in start]).T
        expected = np.array([self.expected.get(name, 0.0) for name in start])
        if "edge_pulse" in start:
            prior_sd[np.isin(list(start), ["systolic", "diastolic"])] = _ARM_PRIOR_SD
        if law != "babbs":  # his ratio of a to b belongs to his law
            ratio = list(start).index("log_a_over_b")
            expected[ratio], prior_sd[ratio] = (4.0, 1.5) if law == "tube" else (expected[ratio], 1.0)

        def residuals(found: Floats) -> Floats:
            heights = self.model(law, dict(zip(start, found.tolist(), strict=True)))
            errors = (heights - self.shares) / scatter
            # The soft L1 loss beyond 2 SD, for the beats alone: a prior is no outlier.
            return np.append(
                errors * np.sqrt(2 / (1 + np.hypot(1, errors / 2))), (found - expected) / prior_sd
            )

        fit = least_squares(
            residuals,
            np.clip(list(start.values()), lowest, highest),
            bounds=(lowest, highest),
            x_scale=steps,
            ftol=1e-3,
            max_nfev=30,
        )
        values = dict(zip(start, fit.x.tolist(), strict=True))
        return _Solution(
            law, values, fit.fun, fit.jac, scatter, fit.cost, np.log(prior_sd[np.isfinite(prior_sd)]).sum()
        )

    def reweighted(self, fit: _Solution) -> _Solution:
        """Fit again, with the scatter that `fit` leaves: some for all beats, and some in step with the height.

        Errors that run together over several beats tell less, so they count as a wider scatter.
        """
        model = self.model(fit.law, fit.values)
        errors = (model - self.shares) * np.sqrt(len(model) / max(len(model) - len(fit.values), 3))
        terms = np.column_stack([np.ones(len(model)), np.abs(model)])
        spread = np.sqrt(np.pi / 2) * terms @ nnls(terms, np.abs(errors))[0]
        scatter = np.maximum(spread, max(_LEAST_SCATTER, 0.5 * spread.mean()))
        errors /= scatter
        together = np.clip(errors[1:] @ errors[:-1] / (errors @ errors), 0, 0.8)
        return self.solve(fit.law, fit.values, scatter * np.sqrt((1 + together) / (1 - together)))

    def with_breathing(self, fit: _Solution) -> _Solution:
        """Let the arterial pressure swing with the breath, if that explains clearly more."""
        count = len(self.shares)
        per_mmhg = (
            self.model(fit.law, fit.values, 0.5) - self.model(fit.law, fit.values, -0.5)
        ) / fit.scatter
        taken = np.linalg.qr(fit.jacobian[:count])[0]
        errors = -fit.residuals[:count] + taken @ (taken.T @ fit.residuals[:count])
        trials = []
        for rate in _BREATHS:
            terms = self._breath(rate) * per_mmhg[:, None]
            terms -= taken @ (taken.T @ terms)
            swing = np.linalg.lstsq(terms, errors)[0]
            trials.append((np.sum((errors - terms @ swing) ** 2), *swing, rate))
        left, sine, cosine, rate = min(trials)
        freedom = count - len(fit.values) - 3
        if freedom < 6 or np.sum(errors**2) <= left * np.exp(_BREATH_EVIDENCE / freedom):
            return fit
        breath = {"breath_sine": sine, "breath_cosine": cosine, "breath_rate": rate}
        return self.reweighted(self.solve(fit.law, fit.values | breath, fit.scatter))


def _structures(heights: _Heights) -> tuple[list[_Solution], Floats]:
    """A fit for each tube law, with and without an arm's terms, and the probability of each."""
    start = heights.expected | {"log_size": -1.0, "noise_floor": 0.05} | (_RHYTHM if heights.uneven else {})
    scatter = np.full(len(heights.shares), 0.03)
    higher = start | {"systolic": start["systolic"] + 6, "diastolic": start["diastolic"] + 5}
    tube = start | {"diastolic": start["diastolic"] - 12, "log_a_over_b": 4.0, "log_size": 0.0}
    trials = [("babbs", higher), ("arctangent", start), ("babbs", higher | _ARM), ("tube", tube)]
    rough = sorted((heights.solve(law, values, scatter) for law, values in trials), key=lambda fit: fit.cost)
    best = heights.with_breathing(heights.reweighted(rough[0]))
    artery = best.values | next(fit.values for fit in (best, *rough) if fit.law != "tube")
    tube = best.values | next(fit.values for fit in (best, *rough) if fit.law == "tube")

    def without_arm(values: Values) -> Values:
        return {name: value for name, value in values.items() if name not in _ARM}

    trials = [
        (law, values) for law in LAWS if law != "tube" for values in (without_arm(artery), _ARM | artery)
    ]
    fits = [
        heights.solve(law, values, best.scatter) for law, values in (*trials, ("tube", without_arm(tube)))
    ]
    odds = np.array([_BABBS_ODDS] + [1.0] * (len(fits) - 1))
    return fits, softmax(np.log(odds) + [_log_evidence(fit) for fit in fits])


def _precision(fit: _Solution) -> Floats:
    ranges = np.array([_UNKNOWNS[name].highest - _UNKNOWNS[name].lowest for name in fit.values])
    return fit.jacobian.T @ fit.jacobian + np.diag(1 / ranges**2)


def _log_evidence(fit: _Solution) -> float:
    """Laplace's approximation, less what all structures share. Each further unknown must earn its place."""
    return float(-fit.cost - np.linalg.slogdet(_precision(fit))[1] / 2 - fit.log_prior_width)


def fit_model(ramp: Ramp, pulses: Pulses) -> ModelFit:
    """Fit the pressures and the artery. Raises `NoReading` where the pulses do not pin the pressures down."""
    heights = _Heights(ramp, pulses)
    beats = len(heights.shares)
    if beats < _FEWEST_BEATS:
        raise NoReading(f"The model needs {_FEWEST_BEATS} clean beats, and the ramp has {beats}.")
    fits, weights = _structures(heights)
    best = fits[int(weights.argmax())]
    coverage = stdtrit(max(beats - len(best.values), 3), 0.975)

    def moments(fit: _Solution, mix: Values) -> tuple[float, float]:
        factors = np.array([mix.get(name, 0.0) for name in fit.values])
        return factors @ list(fit.values.values()), factors @ np.linalg.solve(_precision(fit), factors)

    def averaged(extra: float = 0.0, **mix: float) -> Floats:
        """A sum of unknowns and its 95 % interval, which covers the differences between the structures."""
        means, variances = np.array([moments(fit, mix) for fit in fits]).T
        mean = weights @ means
        half = np.hypot(coverage * np.sqrt(weights @ (variances + (means - mean) ** 2)), extra)
        return mean + half * np.array([0, -1, 1])

    def constant(scale: float, **mix: float) -> Estimate:
        mean, variance = moments(best, mix)
        return Estimate(*scale * np.exp(mean + coverage * np.sqrt(variance) * np.array([0, -1, 1])))

    _check(averaged(systolic=1), averaged(diastolic=1), heights.pressures / MMHG)
    # Without an arm's terms, the edge pulse shows as a floor that is higher than noise makes it.
    edges = [max(fit.values.get("edge_pulse", 0.0), fit.values["noise_floor"] - 0.05) for fit in fits]
    arm = min(float(weights @ edges) / _PLAIN_EDGE, 1.0)
    systolic, diastolic = averaged(arm * _ARM_MISFIT, systolic=1), averaged(arm * _ARM_MISFIT, diastolic=1)
    mean = None
    if form := _form_factor(best, ramp, pulses):
        extra = np.hypot(form[1] * (systolic[0] - diastolic[0]), arm * _ARM_MISFIT)
        mean = averaged(extra, systolic=form[0], diastolic=1 - form[0])
    grid, largest = pulses.envelope.pressures, pulses.envelope.heights.max()
    return ModelFit(
        systolic=Estimate(*systolic * MMHG),
        diastolic=Estimate(*diastolic * MMHG),
        mean=None if mean is None else Estimate(*mean * MMHG),
        collapse=constant(1 / MMHG, log_a=1),
        distension=constant(1 / MMHG, log_a=1, log_a_over_b=-1),
        stiffness=constant(np.exp((_LOG_A + _LOG_B) / 2), log_a=-1, log_a_over_b=0.5),
        envelope=Envelope(grid, largest * _shares(best.law, best.values, grid, pulses.envelope.heights)),
        misfit=float(np.sqrt(np.mean((heights.model(best.law, best.values) - heights.shares) ** 2))),
        law=best.law,
        arm=arm > 0.5,
    )


def _check(systolic: Floats, diastolic: Floats, pressures: Floats) -> None:
    if systolic[0] > pressures.max() or diastolic[0] < pressures.min():
        raise NoReading(
            f"The ramp's beats, from {pressures.min():.0f} to {pressures.max():.0f} mmHg, do not "
            "span the pressures that the model finds."
        )
    if max(np.ptp(systolic), np.ptp(diastolic)) > _WIDEST_INTERVAL or diastolic[2] >= systolic[1]:
        raise NoReading("The pulses are too uneven for the model to pin the pressures down.")


def _form_factor(fit: _Solution, ramp: Ramp, pulses: Pulses) -> tuple[float, float] | None:
    """(MAP - DBP) / (SBP - DBP) and its 95 % half-width, by running the largest pulses back through the law."""
    volume_at, largest = _volume_law(fit.law, fit.values), pulses.envelope.heights.max()
    systolic, diastolic = fit.values["systolic"] * MMHG, fit.values["diastolic"] * MMHG
    chosen = pulses.kept & (pulses.envelope.at(pulses.pressures) > 0.85 * largest)
    means = []
    for wanted, (start, stop) in zip(chosen, pairwise(pulses.feet), strict=False):
        if wanted and not ramp.spoilt[start:stop].any():
            cuff, wave = ramp.pressure[start:stop], pulses.wave[start:stop]
            gain = air_stiffness(cuff, air_volume=ATMOSPHERE) * _fabric_gain(fit.values, cuff)
            own_share = wave / largest * (1 - fit.values.get("edge_pulse", 0.0))
            volume = volume_at(diastolic - cuff + wave) + own_share / gain
            across = np.linspace(diastolic - cuff.max() - MMHG, systolic - cuff.min() + MMHG, 200)
            inside = np.interp(volume, volume_at(across), across) + cuff
            means.append(np.clip(inside, diastolic - MMHG, systolic + MMHG).mean())
    forms = (np.array(means) - diastolic) / (systolic - diastolic)
    if len(forms) < 2 or not np.isfinite(forms).all():
        return None
    half_width = stdtrit(len(forms) - 1, 0.975) * forms.std(ddof=1) / np.sqrt(len(forms))
    return float(forms.mean()), float(half_width)
