"""Stepwise search for the simplest tube that explains an observation."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from models.checks import Floats
from models.duct import Complexes, Duct, Leak, Pinch, air_speed, input_reflection
from phantom.measure.acoustics.observations import Observation, Setup

SHORTEST, LONGEST = 0.02, 3.0  # m
MOST_FAULTS = 5
FIRST_FAULT = 3  # the index of the first fault's place among the packed unknowns
MODEL_ERROR = 0.005  # RMS of a reflection; plane-wave theory is no better than this
_NOISE_GAIN = 25  # white-noise variances that the best of some thousand trial faults can gain by chance
_LEAK_SIZES = np.array([0.08, 0.2, 0.45, 0.9])  # of the tube's radius
_PINCH_AREAS = np.array([0.08, 0.3, 0.7, 1.3])
_PINCH_LENGTH = 8e-3  # m; the fit then finds its own
_BEAM = 3
_BATCH = 64  # trial places at a time, which keeps the arrays in the cache


class TubeFit(NamedTuple):
    """A tube and the setup's unknowns, with what they leave of the data."""

    duct: Duct
    setup: Setup
    residual: Complexes

    @property
    def cost(self) -> float:
        return float(np.mean(np.abs(self.residual) ** 2))

    @property
    def noise(self) -> float:
        """The white part of the cost. Noise spreads over all delays, while a missed echo gathers at a few."""
        taper = np.hanning(len(self.residual) + 2)[1:-1] ** 0.5
        power = np.abs(np.fft.fft(self.residual * taper)) ** 2 / np.sum(taper**2)
        return min(float(np.median(power) / np.log(2)), self.cost)

    @property
    def misfit(self) -> float:
        """The part of the cost that noise does not account for."""
        return self.cost - self.noise

    def beats(self, simpler: "TubeFit", share: float = 1.0) -> bool:
        """Whether the gain is more than chance, the theory's error and `share` of the remaining misfit together."""
        chance = _NOISE_GAIN * self.noise / len(self.residual)
        return simpler.cost - self.cost > chance + MODEL_ERROR**2 + share * self.misfit


class TubeSearch:
    """Adds the fault that explains most, while that helps, and then drops each one that the data do not need."""

    def __init__(self, observation: Observation, tube: Duct) -> None:
        self.observation, self.tube = observation, tube
        speed, frequency = float(air_speed(tube.temperature)), observation.frequency
        self.step = speed / (8 * frequency[-1])
        # Rows far apart in frequency cannot tell a long tube from a short one.
        self.longest = min(LONGEST, speed / (2.5 * float(np.median(np.diff(frequency)))))
        self.reach = min(self.longest, 1.1 * self._last_echo() * speed / 2 + 0.05)

    def explore(self, enough: Callable[[TubeFit], bool]) -> TubeFit:
        """A beam search from a plain tube, until one is `enough` or none is better.

        Several lines are kept, since a pinch's echo is much like an end's.
        """
        plain = [trial for setup in self.observation.setups for trial in self._ends(self.tube, setup)]
        beam = self._refined(plain, 4)[:_BEAM]
        best = beam[0]
        for _ in range(MOST_FAULTS):
            if best.misfit < MODEL_ERROR**2 or enough(best):
                break
            if len(setups := self.observation.setups) > 1 and best.misfit > (4 * MODEL_ERROR) ** 2:
                # The source's unknowns may have bent to mimic a fault near the mouth, so also start them afresh.
                beam += [parent._replace(setup=setups[2]) for parent in beam[:2]]
            richer = [fit for parent in beam for fit in self._refined(list(self._changes(parent)), 4)]
            beam = _distinct(richer)[:_BEAM]
            if not beam[0].beats(best, share=0.1):
                break
            best = self._pruned(beam[0], share=0.1)
        return self._pruned(best, share=1.0)

    def improve(self, starts: list[TubeFit]) -> TubeFit:
        """The best tube that single changes lead to, from the simplest of the best earlier fits."""
        refined = self._refined(starts, len(starts))
        best = min(
            (fit for fit in refined if not refined[0].beats(fit, 0.3)), key=lambda fit: len(fit.duct.faults)
        )
        for _ in range(MOST_FAULTS):
            if best.misfit < MODEL_ERROR**2:
                break
            richer = self._refined(list(self._changes(best)), 3)[0]
            if not richer.beats(best, share=0.3):
                break
            best = self._pruned(richer, share=0.3)
        best = self._pruned(best, share=1.0)
        if best.duct.faults and (other := self.other_end(best)).cost < best.cost:
            best = self._pruned(other, share=1.0)
        if len(best.duct.faults) > 1:  # the last fault may only make up for a wrong end
            fewer = best._replace(duct=best.duct._replace(faults=best.duct.faults[:-1]))
            best = best if best.beats(other := self.other_end(fewer), share=0.0) else other
        return self._without_false_flare(self._without_false_end(self._without_false_pinches(best)))

    def other_end(self, fit: TubeFit) -> TubeFit:
        """The best tube with the same faults and the other kind of end."""
        trials = [trial for trial in self._ends(fit.duct, fit.setup) if trial.duct.closed != fit.duct.closed]
        return self._refined(trials, 1)[0]

    def refine(
        self, duct: Duct, setup: Setup, *, stay_wide: bool = False, tolerance: float = 1e-2
    ) -> TubeFit:
        """Least squares over every size of one tube, until a step gains under `tolerance` of the cost.

        With `stay_wide`, no widening may turn into a pinch.
        """
        low, high = self._bounds(duct, stay_wide)
        setup = (*setup, *self.observation.setups[0][len(setup) :])[: len(self.observation.bounds)]
        start = np.clip(self.pack(duct, setup), low + 1e-6, high - 1e-6)
        found = least_squares(
            lambda values: self.residuals(duct, values),
            start,
            lambda values: self.jacobian(duct, values),
            bounds=(low, high),
            ftol=tolerance,
            max_nfev=40,
        )
        duct, setup = self.unpack(duct, found.x)
        faults = tuple(sorted(duct.faults, key=lambda fault: fault.place))
        # An end that has slipped in front of the last fault acts as if it lay at that fault.
        duct = duct._replace(
            faults=faults, length=max([duct.length, *(each.place + 1e-5 for each in faults)])
        )
        return TubeFit(duct, setup, self._residual(duct, setup))

    def pack(self, duct: Duct, setup: Setup) -> Floats:
        """The unknowns, each of a size near 1: lengths in cm, and positive sizes as logarithms."""
        values = [100 * duct.length, np.log(duct.loss), 100 * duct.damping]
        for fault in duct.faults:
            last = fault.friction if isinstance(fault, Leak) else 100 * fault.length
            values += [100 * fault.place, np.log(fault[1]), last]
        return np.array([*values, *(10 * np.array(setup))], float)

    def unpack(self, like: Duct, values: Floats) -> tuple[Duct, Setup]:
        """The inverse of `pack`, for a tube with the same kinds of fault."""
        faults: list[Leak | Pinch] = []
        for index, fault in enumerate(like.faults):
            place, size, last = values[FIRST_FAULT + 3 * index :][:3]
            faults.append(
                type(fault)(place / 100, np.exp(size), last if isinstance(fault, Leak) else last / 100)
            )
        duct = like._replace(
            length=values[0] / 100, loss=np.exp(values[1]), damping=values[2] / 100, faults=tuple(faults)
        )
        return duct, tuple(values[FIRST_FAULT + 3 * len(faults) :] / 10)

    def residuals(self, like: Duct, values: Floats) -> Floats:
        """Real and imaginary parts in turn, by rising frequency."""
        return self._residual(*self.unpack(like, values)).view(float)

    def jacobian(self, like: Duct, values: Floats) -> Floats:
        """Forward differences of `residuals`, all in one pass."""
        moved = values[:, None] + 1e-6 * np.eye(len(values), len(values) + 1, 1)
        rows = self.residuals(like, moved[..., None])
        return (rows[1:] - rows[0]).T / 1e-6

    def _bounds(self, duct: Duct, stay_wide: bool) -> tuple[Floats, Floats]:
        limits = [(100 * SHORTEST / 2, 100 * self.longest), (np.log(0.3), np.log(10)), (0.0, 10.0)]
        for fault in duct.faults:
            limits.append((0.2, 100 * self.longest))
            if isinstance(fault, Leak):
                limits += [(np.log(0.01 * duct.radius), np.log(1.3 * duct.radius)), (0.0, 2.0)]
            else:
                narrowest = 1.0 if stay_wide and not _narrows(fault) else 0.005
                limits += [(np.log(narrowest), np.log(4)), (0.1, 3.5)]
        low, high = np.array([*limits, *(10 * np.array(self.observation.bounds))]).T
        return low, high

    def _residual(self, duct: Duct, setup: Setup) -> Complexes:
        observation = self.observation
        return observation.data - observation.predict(input_reflection(observation.frequency, duct), setup)

    def _last_echo(self) -> float:
        """The delay [s] of the last echo that stands clear of the noise; no tube is longer than that."""
        data, frequency = self.observation.data, self.observation.frequency
        delays = np.linspace(0, 2 * self.longest / air_speed(self.tube.temperature), 400)
        size = np.abs(np.exp(2j * np.pi * np.outer(delays, frequency)) @ (data * np.hanning(len(data))))
        noise = np.median(np.abs(np.fft.fft(data * np.hanning(len(data)))))
        return float(delays[size >= min(max(4 * noise, 0.003 * size.max()), size.max())][-1])

    def _changes(self, fit: TubeFit) -> Iterator[TubeFit]:
        """The best trial of each way to change a tube by one step."""
        duct, setup = fit.duct, fit.setup
        yield from self._ends(duct, setup)
        if len(duct.faults) >= MOST_FAULTS:
            return
        kinds: list[Leak | Pinch] = [
            Leak(0.0, duct.radius * _LEAK_SIZES[:, None], 0.5),
            Pinch(0.0, _PINCH_AREAS[:, None], _PINCH_LENGTH),
        ]
        edges = [0.0, *(float(fault.place) for fault in duct.faults), float(duct.length)]
        for kind in kinds:
            for index in range(len(edges) - 1):
                places = np.arange(edges[index] + self.step, edges[index + 1], self.step)
                faults = (*duct.faults[:index], kind, *duct.faults[index:])
                if len(places):
                    yield self._scan(duct._replace(faults=faults), setup, places, index)
        # What looks like the end may be a large hole or a tight pinch, with more tube behind it.
        if duct.closed:
            disguised: Leak | Pinch = Pinch(duct.length + 2e-3, _PINCH_AREAS[:2, None], _PINCH_LENGTH)
        else:
            place = max(duct.length - 2 * duct.radius, edges[-2] + 1e-3)
            disguised = Leak(place, duct.radius * _LEAK_SIZES[2:, None], 0.5)
        bare = duct._replace(loss=1.0, damping=0.0)
        yield from self._ends(bare._replace(faults=(*duct.faults, disguised)), setup)
        if duct.faults:  # the last fault may only have made up for that disguise
            yield from self._ends(bare._replace(faults=(*duct.faults[:-1], disguised)), setup)

    def _ends(self, duct: Duct, setup: Setup) -> Iterator[TubeFit]:
        last = float(duct.faults[-1].place) + self.step if duct.faults else SHORTEST
        lengths = np.arange(last, max(self.reach, last + 0.1), self.step)
        for closed in (False, True):
            yield self._scan(duct._replace(closed=closed), setup, lengths, None)

    def _scan(self, duct: Duct, setup: Setup, places: Floats, moved: int | None) -> TubeFit:
        """Try one fault, or else the end, at each place. A fault's size may be a column of trial values."""

        def tube(place: Floats | float, choice: int | None = None) -> Duct:
            faults = [
                type(fault)(
                    place if index == moved else fault.place,
                    fault[1]
                    if choice is None or np.isscalar(fault[1])
                    else float(np.ravel(fault[1])[choice]),
                    fault[2],
                )
                for index, fault in enumerate(duct.faults)
            ]
            return duct._replace(faults=tuple(faults), length=place if moved is None else duct.length)

        batches = (places[first : first + _BATCH, None, None] for first in range(0, len(places), _BATCH))
        costs = np.concatenate(
            [np.square(self._residual(tube(batch), setup).view(float)).sum(-1) for batch in batches]
        )
        row, choice = np.unravel_index(costs.argmin(), costs.shape)
        best = tube(float(places[row]), int(choice))
        return TubeFit(best, setup, self._residual(best, setup))

    def _refined(self, trials: list[TubeFit], count: int) -> list[TubeFit]:
        likeliest = sorted(trials, key=lambda trial: trial.cost)[:count]
        return _distinct([self.refine(trial.duct, trial.setup) for trial in likeliest])

    def _without_false_pinches(self, fit: TubeFit) -> TubeFit:
        """Drop each pinch that fits no better than a sound stretch between two wider fittings."""
        for index in reversed(range(len(fit.duct.faults))):
            faults = tuple(fit.duct.faults)
            if _narrows(fault := faults[index]):
                split = faults[:index] + _fittings_around(Pinch(*fault)) + faults[index + 1 :]
                other = self.refine(fit.duct._replace(faults=split), fit.setup, stay_wide=True)
                # It may stand for a third fitting too. Nothing else about the tube may change.
                trials = self._changes(other) if fit.beats(other) and fit.misfit > 4 * MODEL_ERROR**2 else ()
                wider = [trial for trial in trials if _outline(trial.duct) == _outline(other.duct)]
                rivals = [other, *(self.refine(trial.duct, trial.setup, stay_wide=True) for trial in wider)]
                other = min(rivals, key=lambda each: each.cost)
                fewer = sum(map(_narrows, other.duct.faults)) < sum(map(_narrows, faults))
                if (
                    fewer
                    and np.abs(other.duct.length - fit.duct.length) < fit.duct.radius
                    and not fit.beats(other)
                ):
                    fit = other
        return fit

    def _without_false_end(self, fit: TubeFit) -> TubeFit:
        """Widenings before a closed end can mimic an open one, so they may move the end only on strong evidence."""
        kept = tuple(fault for fault in fit.duct.faults if isinstance(fault, Leak) or _narrows(fault))
        if len(kept) == len(fit.duct.faults):
            return fit
        bare = fit.duct._replace(faults=kept, loss=1.0, damping=0.0)
        plain = self._pruned(self._refined(list(self._ends(bare, fit.setup)), 2)[0], share=1.0)
        moved = (
            plain.duct.closed != fit.duct.closed
            or np.abs(plain.duct.length - fit.duct.length) > 2 * bare.radius
        )
        return plain if moved and not fit.beats(plain, share=3.0) else fit

    def _without_false_flare(self, fit: TubeFit) -> TubeFit:
        """A widening just before an open end sounds much like a small hole before the end of a longer tube."""
        duct = fit.duct
        if duct.closed or not duct.faults or isinstance(last := duct.faults[-1], Leak) or _narrows(last):
            return fit
        holes = [Leak(duct.length - back, 0.2 * duct.radius, 0.5) for back in (0.005, 0.015, 0.03)]
        rivals = [
            self.refine(duct._replace(faults=(*duct.faults[:-1], hole), length=duct.length + 3e-3), fit.setup)
            for hole in holes
            if duct.length - last.place < 0.02 < hole.place
        ]
        return min([fit, *rivals], key=lambda each: each.cost)

    def without(self, fit: TubeFit, index: int) -> TubeFit:
        """The best tube that lacks one of the faults. The last one, or a hole as wide as the tube, may be the end."""
        faults, fault = tuple(fit.duct.faults), fit.duct.faults[index]
        ducts = [fit.duct._replace(faults=faults[:index] + faults[index + 1 :])]
        if fault is faults[-1] or (isinstance(fault, Leak) and fault.radius > 0.8 * fit.duct.radius):
            closed = isinstance(fault, Pinch)
            ducts.append(fit.duct._replace(faults=faults[:index], length=fault.place, closed=closed))
        return min((self.refine(duct, fit.setup) for duct in ducts), key=lambda trial: trial.cost)

    def _pruned(self, fit: TubeFit, share: float) -> TubeFit:
        while faults := fit.duct.faults:
            simpler = min((self.without(fit, n) for n in range(len(faults))), key=lambda trial: trial.cost)
            # Two holes within one bore, or a quarter of the shortest wave, are one hole of another shape.
            apart = np.diff([fault.place for fault in faults if isinstance(fault, Leak)])
            if fit.beats(simpler, share) and (apart > 2 * max(fit.duct.radius, self.step)).all():
                break
            fit = simpler
        return fit


def _distinct(fits: list[TubeFit]) -> list[TubeFit]:
    """The best fit of each sequence of faults and end, best first."""
    found: dict[tuple[object, ...], TubeFit] = {}
    for fit in sorted(fits, key=lambda fit: fit.cost):
        found.setdefault((*map(type, fit.duct.faults), fit.duct.closed), fit)
    return list(found.values())


def _fittings_around(pinch: Pinch) -> tuple[Pinch, ...]:
    """Two short widenings, between which a sound tube echoes much as this pinch does."""
    return tuple(Pinch(pinch.place + side * (pinch.length / 2 + 5e-3), 1.4, 3e-3) for side in (-1, 1))


def _narrows(fault: Leak | Pinch) -> bool:
    return isinstance(fault, Pinch) and bool(fault.area < 1)


def _outline(duct: Duct) -> tuple[object, ...]:
    """What would be reported of a tube: all but its widenings."""
    return (
        duct.length,
        duct.closed,
        [fault for fault in duct.faults if isinstance(fault, Leak) or _narrows(fault)],
    )
