"""Babbs's model, fitted to the heights of single pulses."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import OptimizeResult, least_squares, nnls
from scipy.special import stdtrit

from models.checks import Floats
from models.constants import MMHG
from models.cuff.babbs import BabbsArtery
from models.cuff.chamber import ATMOSPHERE, air_stiffness, pulse_height
from phantom.core.results import Estimate
from phantom.measure.cuff.envelope import Envelope, NoReading
from phantom.measure.cuff.pulses import Pulses
from phantom.measure.cuff.ramp import Ramp
from phantom.measure.cuff.rules import fixed_ratios

# The unknowns. Heights are shares of the largest. The last three are fitted only where breathing shows.
#                   SBP, DBP [mmHg]; log a, log b [1/mmHg]; log V0; floor; sine, cosine [mmHg]; breaths [Hz]
_LOWEST = np.array([0, 0, -6, -8, -8, 0, -20, -20, 0.05])
_HIGHEST = np.array([2000, 2000, 1, 1, 8, 1, 20, 20, 1])
_STEPS = np.array([3, 3, 0.2, 0.2, 0.2, 0.02, 1, 1, 0.005])
_STILL = 6
_NORMAL = BabbsArtery()
_NORMAL_LOGS = np.log([_NORMAL.collapse * MMHG, _NORMAL.distension * MMHG])
_PRIOR_SD = np.array(
    [1.0, 0.5, 0.2]
)  # of log a, log(a / b) and the floor; loose, for what the pulses leave open
_LEAST_SCATTER = 0.004  # what filtering alone does to a height
_BREATHS = np.arange(0.1, 0.45, 0.005)  # Hz
_BREATH_EVIDENCE = 16.0  # twice the gain in log likelihood; chance seldom gives this at any of the rates
_FEWEST_BEATS = 12
_WIDEST_INTERVAL = 30.0  # mmHg


@dataclass(frozen=True)
class ModelFit:
    """Pressures [Pa], Babbs's a and b [1/Pa], and the factor by which both are under his normal artery's.

    `misfit` is the heights' RMS distance from the model, and `floor` the height that is left far above
    systolic pressure, both as shares of the largest pulse.
    """

    systolic: Estimate
    diastolic: Estimate
    mean: Estimate | None
    collapse: Estimate
    distension: Estimate
    stiffness: Estimate
    envelope: Envelope
    misfit: float
    floor: float


def _artery(unknowns: Floats) -> BabbsArtery:
    collapse, distension, size = np.exp(unknowns[2:5])
    return BabbsArtery(size, collapse / MMHG, distension / MMHG)


def _shares(unknowns: Floats, pressures: Floats, swing: Floats, shift: Floats | float = 0.0) -> Floats:
    """The model's heights, with the arterial pressure moved by `shift` [mmHg]."""
    systolic, diastolic = (unknowns[0] + shift) * MMHG, (unknowns[1] + shift) * MMHG
    # Only V0 / Vc shows in a recording, so Vc is set to give the air a stiffness near one.
    pulse = pulse_height(
        _artery(unknowns).volume,
        pressures,
        systolic=systolic,
        diastolic=diastolic,
        air_volume=ATMOSPHERE,
        swing=swing,
    )
    # Noise gives a height even to a beat without a pulse, and adds next to nothing to a clear one.
    return np.cbrt(pulse**3 + unknowns[5] ** 3)


class _Heights:
    """The kept beats, and the weighted least-squares problem that they pose."""

    def __init__(self, ramp: Ramp, pulses: Pulses) -> None:
        times = ramp.time[pulses.peaks[pulses.kept]]
        self.times = times - times.mean()
        self.pressures = pulses.pressures[pulses.kept]
        self.shares = pulses.heights[pulses.kept] / pulses.envelope.heights.max()
        self.swing = pulses.envelope.at(self.pressures)
        self.scatter = np.full(len(times), 0.03)

    def model(self, unknowns: Floats) -> Floats:
        shift = self._breath(unknowns[8]) @ unknowns[6:8] if len(unknowns) > _STILL else 0.0
        return _shares(unknowns, self.pressures, self.swing, shift)

    def _breath(self, rate: float) -> Floats:
        angle = 2 * np.pi * rate * self.times
        return np.column_stack([np.sin(angle), np.cos(angle)])

    def _residuals(self, unknowns: Floats) -> Floats:
        log_a, log_b = unknowns[2:4] - _NORMAL_LOGS
        prior = np.array([log_a, log_a - log_b, unknowns[5]]) / _PRIOR_SD
        return np.append((self.model(unknowns) - self.shares) / self.scatter, prior)

    def solve(self, start: Floats) -> OptimizeResult:
        lowest, highest, steps = (values[: len(start)] for values in (_LOWEST, _HIGHEST, _STEPS))
        return least_squares(
            self._residuals,
            np.clip(start, lowest, highest),
            bounds=(lowest, highest),
            loss="soft_l1",
            f_scale=2,
            x_scale=steps,
            ftol=1e-4,
            max_nfev=40,
        )

    def reweighted(self, fit: OptimizeResult) -> OptimizeResult:
        """Fit again, with the scatter that `fit` leaves: some for all beats, and some in step with the height."""
        model = self.model(fit.x)
        errors = np.abs(model - self.shares) * np.sqrt(len(model) / (len(model) - len(fit.x)))
        terms = np.column_stack([np.ones(len(model)), np.abs(model)])
        spread = np.sqrt(np.pi / 2) * terms @ nnls(terms, errors)[0]
        self.scatter = np.maximum(spread, max(_LEAST_SCATTER, 0.5 * spread.mean()))
        return self.solve(fit.x)

    def with_breathing(self, fit: OptimizeResult) -> OptimizeResult:
        """Let the arterial pressure swing with the breath, if that explains clearly more."""
        count = len(self.shares)
        raised, lowered = (_shares(fit.x, self.pressures, self.swing, shift) for shift in (0.5, -0.5))
        taken = np.linalg.qr(fit.jac[:count])[0]
        errors = -fit.fun[:count] + taken @ (taken.T @ fit.fun[:count])
        trials = []
        for rate in _BREATHS:
            terms = self._breath(rate) * ((raised - lowered) / self.scatter)[:, None]
            terms -= taken @ (taken.T @ terms)
            swing = np.linalg.lstsq(terms, errors)[0]
            trials.append((np.sum((errors - terms @ swing) ** 2), *swing, rate))
        left, *breath = min(trials)
        freedom = count - len(_STEPS)
        if freedom < _STILL or np.sum(errors**2) <= left * np.exp(_BREATH_EVIDENCE / freedom):
            return fit
        return self.reweighted(self.solve(np.append(fit.x, breath)))


def fit_model(ramp: Ramp, pulses: Pulses) -> ModelFit:
    """Fit the pressures and the artery. Raises `NoReading` where the pulses do not pin the pressures down."""
    rough = fixed_ratios(pulses.envelope)
    if pulses.kept.sum() < _FEWEST_BEATS:
        raise NoReading(f"The model needs {_FEWEST_BEATS} clean beats, and the ramp has {pulses.kept.sum()}.")
    heights = _Heights(ramp, pulses)
    starts = (
        np.array([rough.systolic / MMHG + high, rough.diastolic / MMHG + low, *_NORMAL_LOGS, -1, 0.05])
        for high, low in ((0, 0), (6, 5))
    )
    fit = heights.with_breathing(
        heights.reweighted(min(map(heights.solve, starts), key=lambda fit: fit.cost))
    )
    found, spread = fit.x, _interval_matrix(fit, len(heights.shares))

    def estimate(weights: list[float], extra: float = 0.0) -> Floats:
        mix = np.pad(weights, (0, len(found) - len(weights)))
        return mix @ found + np.hypot(np.sqrt(mix @ spread @ mix), extra) * np.array([0, -1, 1])

    systolic, diastolic = estimate([1]), estimate([0, 1])
    _check(systolic, diastolic, heights.pressures / MMHG)
    form = _form_factor(found, ramp, pulses)
    mean = None if form is None else estimate([form[0], 1 - form[0]], form[1] * (found[0] - found[1]))
    grid, largest = pulses.envelope.pressures, pulses.envelope.heights.max()
    return ModelFit(
        systolic=Estimate(*systolic * MMHG),
        diastolic=Estimate(*diastolic * MMHG),
        mean=None if mean is None else Estimate(*mean * MMHG),
        collapse=Estimate(*np.exp(estimate([0, 0, 1])) / MMHG),
        distension=Estimate(*np.exp(estimate([0, 0, 0, 1])) / MMHG),
        stiffness=Estimate(*np.exp(estimate([0, 0, -0.5, -0.5]) + _NORMAL_LOGS.mean())),
        envelope=Envelope(grid, largest * _shares(found, grid, pulses.envelope.heights)),
        misfit=float(np.sqrt(np.mean((heights.model(found) - heights.shares) ** 2))),
        floor=float(found[5]),
    )


def _interval_matrix(fit: OptimizeResult, beats: int) -> Floats:
    """The covariance, scaled so that its roots are 95 % half-widths, and widened for errors that run together."""
    errors = fit.fun[:beats]
    together = np.clip(errors[1:] @ errors[:-1] / (errors @ errors), 0, 0.8)
    widening = stdtrit(beats - len(fit.x), 0.975) ** 2 * (1 + together) / (1 - together)
    limits = np.diag(1 / (_HIGHEST - _LOWEST)[: len(fit.x)] ** 2)
    return np.linalg.inv(fit.jac.T @ fit.jac + limits) * widening


def _check(systolic: Floats, diastolic: Floats, pressures: Floats) -> None:
    if systolic[2] > pressures.max() or diastolic[1] < pressures.min():
        raise NoReading(
            f"The ramp's beats, from {pressures.min():.0f} to {pressures.max():.0f} mmHg, do not clearly "
            "span the pressures that the model finds."
        )
    if max(np.ptp(systolic), np.ptp(diastolic)) > _WIDEST_INTERVAL or diastolic[2] >= systolic[1]:
        raise NoReading("The pulses are too uneven for the model to pin the pressures down.")


def _form_factor(unknowns: Floats, ramp: Ramp, pulses: Pulses) -> tuple[float, float] | None:
    """(MAP - DBP) / (SBP - DBP) and its 95 % half-width, by running the largest pulses back through the law."""
    artery, (systolic, diastolic) = _artery(unknowns), unknowns[:2] * MMHG
    chosen = pulses.kept & (pulses.envelope.at(pulses.pressures) > 0.85 * pulses.envelope.heights.max())
    means = []
    for wanted, (start, stop) in zip(chosen, pairwise(pulses.feet), strict=False):
        if wanted and not ramp.spoilt[start:stop].any():
            cuff, share = ramp.pressure[start:stop], pulses.wave[start:stop] / pulses.envelope.heights.max()
            feet = cuff - pulses.wave[start:stop]
            volume = artery.volume(diastolic - feet) + share / air_stiffness(cuff, air_volume=ATMOSPHERE)
            volume = np.clip(
                volume, artery.volume(diastolic - cuff - MMHG), artery.volume(systolic - cuff + MMHG)
            )
            means.append(np.mean(artery.transmural(volume) + cuff))
    forms = (np.array(means) - diastolic) / (systolic - diastolic)
    if len(forms) < 2 or not np.isfinite(forms).all():
        return None
    return float(forms.mean()), float(
        stdtrit(len(forms) - 1, 0.975) * forms.std(ddof=1) / np.sqrt(len(forms))
    )
