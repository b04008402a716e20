"""A dry tube's length, end, leaks and pinches, from a recorded sweep or a measured impedance."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from models.checks import Floats, between
from models.constants import ZERO_CELSIUS
from models.duct import ROOM, Duct, Leak, Pinch, air_speed, attenuation, input_reflection, plane_wave_limit
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.core.notices import routine
from phantom.core.results import Estimate
from phantom.io.recordings.options import ReadOptions
from phantom.io.sound import is_sound, read_sound
from phantom.measure.acoustics.echo_result import Fault, TubeEcho
from phantom.measure.acoustics.observations import HeardSweep, MeasuredImpedance, Observation, Spectrum
from phantom.measure.acoustics.sweep import SweepResponse, standard_sweep, sweep_response
from phantom.measure.acoustics.tube_fit import FIRST_FAULT, MODEL_ERROR, TubeFit, TubeSearch
from phantom.numerics.fitting import FoldedFit, around, even_folds, exponential

_BAND = (200.0, 10_000.0)  # Hz
_SPLINE_PIECES = (6, 12, 24)
_USUAL_WALL = 1.5e-3  # m; the places hardly depend on it
_HOLE_ERROR = 0.25  # of a hole's radius: the lumped model of a hole is no better on a real tube
_NO_TUBE = 0.5  # misfit over the fitted echoes, as RMS, at which the fit means nothing
_NOTABLE_MISFIT = 0.02
_LOSSY, _VERY_LOSSY = 1.15, 1.5  # of a rigid wall's attenuation
_FAINT = 0.015  # RMS of an echo that an earphone's own ringing can mimic
_SHORT = 0.1  # m; the echoes of a shorter tube ripple as slowly as an earphone's response
_WIDE = 0.6  # of the tube's radius; a wider hole lets little sound past it


class _Rig(NamedTuple):
    """One way to model the setup. The fields are `HeardSweep`'s arguments."""

    pieces: int
    baseline: Spectrum | None = None
    crosstalk: bool = False

    def observation(self, data: SweepResponse | Spectrum) -> Observation:
        if isinstance(data, SweepResponse):
            return HeardSweep(data, *self)
        return MeasuredImpedance(*data, self.baseline)


class _Fitted(NamedTuple):
    search: TubeSearch
    fit: TubeFit
    rig: _Rig

    def as_baseline(self) -> Spectrum:
        observation = self.search.observation
        return observation.as_baseline(input_reflection(observation.frequency, self.fit.duct), self.fit.setup)


def measure_echo(
    source: PathLike,
    *,
    bore: float,
    thickness: float | None = None,
    temperature: float | None = None,
    impedance: bool = False,
    baseline: PathLike | None = None,
    sweep: PathLike | None = None,
    channel: int | None = None,
    reading: ReadOptions | None = None,
) -> TubeEcho:
    """Find an air-filled tube's length, the kind of its far end, and each leak or pinch.

    Parameters
    ----------
    source : path
        A WAV file of the sweep as heard at the tube's mouth, or a table if `impedance` is true.
    bore : float
        The lumen's diameter [m].
    thickness : float, optional
        The wall's thickness [m]. Without it a leak's radius is unknown.
    temperature : float, optional
        The air's temperature [K]. Without it, 20 +- 5 degC is assumed, and a warning says so.
    impedance : bool
        `source` holds frequency [Hz] and the real and imaginary parts of Z / Zc.
    baseline : path, optional
        A file of the same kind, taken while the rig was sound.
    sweep : path, optional
        The sound that was played, if it was not the file from `write_sweep`.
    channel : int, optional
        The microphone's channel, from 1. By default it is the one with the most echo.
    reading : ReadOptions, optional
        How to read a table whose form is ambiguous.

    Returns
    -------
    TubeEcho
        `length`, `end`, `leaks` and `pinches`, in m with 95 % intervals, and `summary()`.

    Examples
    --------
    >>> echo = measure_echo("today.wav", bore=3e-3, thickness=1.6e-3, baseline="sound.wav")  # doctest: +SKIP
    >>> [leak.place.value for leak in echo.leaks if leak.new]  # doctest: +SKIP
    [0.1001]
    """
    between("the bore", 1e3 * bore, 0.49, 50.1, "mm")
    wall = (
        _USUAL_WALL
        if thickness is None
        else float(between("the thickness", 1e3 * thickness, 0, 50, "mm")) / 1e3
    )
    air = ROOM if temperature is None else temperature
    between("the temperature", air - ZERO_CELSIUS, -30, 80, "degC")
    if impedance and (sweep or channel):
        raise InputError("--sweep and --channel are for a recording, not for --impedance")
    tube = Duct(bore / 2, wall, 0.1, temperature=air)
    band = (_BAND[0], min(_BAND[1], 0.8 * float(plane_wave_limit(tube.radius, air))))
    # Half of a temperature error, as a share of the temperature, goes into every length.
    scale_error = (5.0 if temperature is None else 1.0) / (2 * air)

    def analysed(path: PathLike, sound_rig: _Fitted | None) -> tuple[TubeEcho, _Fitted]:
        data, warnings = (
            _read_table(path, band, reading) if impedance else _read_sweep(path, band, sweep, channel)
        )
        fitted = _fit(data, tube, sound_rig)
        heard = data if isinstance(data, SweepResponse) else None
        return _describe(fitted, heard, scale_error, thickness is not None, warnings), fitted

    earlier, sound_rig = (None, None) if baseline is None else analysed(baseline, None)
    echo = analysed(source, sound_rig)[0]
    if temperature is None:
        echo.warnings.append(
            "The air is taken to be at 20 ± 5 °C; give --temperature for narrower intervals."
        )
    return echo if earlier is None else _compared(echo, earlier, bore)


def _read_table(
    path: PathLike, band: tuple[float, float], reading: ReadOptions | None
) -> tuple[Spectrum, list[str]]:
    from phantom.io.impedance import read_impedance

    if is_sound(path):
        raise InputError(f"{path} is a sound file, not a table; leave out --impedance")
    frequency, load, warnings = read_impedance(path, reading)
    kept = (frequency >= band[0]) & (frequency <= band[1])
    frequency, load = frequency[kept], load[kept]
    if len(np.unique(frequency)) < 30 or np.ptp(frequency) < 1000:
        raise InputError(f"{path} needs 30 rows that span 1000 Hz, between {band[0]:g} and {band[1]:.0f} Hz")
    usual = float(np.median(np.abs(load)))
    if not 0.1 < usual < 10:
        raise InputError(
            f"the impedance in {path} is near {usual:.3g}, not 1; divide it by Zc = rho c / (pi a^2)"
        )
    if np.mean(load.real < 0) > 0.3:
        raise InputError(
            f"the real part in {path} is often negative; the order must be frequency, real, imaginary"
        )
    passive = load.real > -0.5  # a wild row near -1 would have a boundless reflection
    frequency, load = frequency[passive], load[passive]
    back = MeasuredImpedance(frequency, load).data
    if np.sum(back[1:] * back[:-1].conj()).imag > 0:  # an echo cannot come early
        load = load.conj()
        warnings.append(f"The imaginary part in {path} was negated: it is written for exp(-j omega t).")
    return (frequency, load), warnings


def _read_sweep(
    path: PathLike, band: tuple[float, float], sweep: PathLike | None, channel: int | None
) -> tuple[SweepResponse, list[str]]:
    try:
        heard = read_sound(path)
    except InputError as error:
        if is_sound(path):
            raise
        raise InputError(f"{error}, or add --impedance if it is a table") from None
    response = sweep_response(heard, standard_sweep() if sweep is None else read_sound(sweep), band, channel)
    warnings = list(heard.warnings)
    if heard.clipped(response.channel):
        warnings.append(f"{path} is clipped, which can pass for echoes; record it again at a lower level.")
    if response.skew is None:
        warnings.append(routine(f"The clock's skew is unknown, since {path} holds only one sweep."))
    return response, warnings


def _fit(data: SweepResponse | Spectrum, tube: Duct, sound_rig: _Fitted | None) -> _Fitted:
    """Try each way to model the setup, simplest first, and keep a later one only where it is clearly better."""
    recorded = isinstance(data, SweepResponse)
    rigs = [_Rig(pieces) for pieces in _SPLINE_PIECES[: None if recorded else 1]]
    if sound_rig:
        rigs.insert(0, _Rig(_SPLINE_PIECES[0], sound_rig.as_baseline(), sound_rig.rig.crosstalk))
    flexible = TubeSearch(_Rig(_SPLINE_PIECES[-1]).observation(data), tube)

    starts = [sound_rig.fit] if sound_rig else []  # a tube that one setup rejects may suit the next

    def explained(fit: TubeFit) -> bool:
        """Whether the most flexible setup leaves nothing that calls for another tube."""
        return recorded and bool(fit.duct.length > _SHORT) and not _misfits(flexible.refine(*fit[:2]))

    def attempt(rig: _Rig, best: _Fitted | None, afresh: bool) -> _Fitted:
        if afresh:
            short = best is not None and bool(best.fit.duct.length < _SHORT)
            coarse = rig._replace(pieces=_SPLINE_PIECES[0]) if short or rig.crosstalk else rig
            starts.append(TubeSearch(coarse.observation(_thinned(data, short)), tube).explore(explained))
        search = TubeSearch(rig.observation(data), tube)
        starts.append(fit := search.improve(starts))
        return _Fitted(search, fit, rig) if best is None or _preferred(fit, best.fit) else best

    best, confirmed = attempt(rigs[0], None, afresh=True), False
    for rig in rigs[1:]:
        if best.rig.baseline and not _misfits(best.fit):
            break
        before = float(best.fit.duct.length)
        afresh = not confirmed and _misfits(best.fit) and not explained(best.fit)
        best = attempt(rig, best, afresh)
        # Once two searches agree, the misfit is the setup's.
        confirmed |= afresh and before > _SHORT and abs(float(best.fit.duct.length) - before) < tube.radius
        if best.rig is not rig and not _misfits(best.fit):
            break
    # Crosstalk weakens every echo beside the direct sound, which passes for a lossy wall.
    loss = _loss_factor(best.fit.duct)
    if recorded and not best.rig.baseline and (loss > _LOSSY or _misfits(best.fit)):
        best = attempt(best.rig._replace(crosstalk=True), best, afresh=loss > _VERY_LOSSY)
    return best._replace(fit=best.search.refine(*best.fit[:2], stay_wide=True, tolerance=1e-4))


def _misfits(fit: TubeFit) -> bool:
    return fit.misfit > _NOTABLE_MISFIT**2


def _loss_factor(duct: Duct) -> float:
    """The attenuation at 1 kHz, over that of a rigid wall."""
    wavenumber = 2e3 * np.pi / air_speed(duct.temperature)
    return float(duct.loss + duct.damping * wavenumber / attenuation(1e3, duct.radius, duct.temperature))


def _thinned(data: SweepResponse | Spectrum, short: bool) -> SweepResponse | Spectrum:
    """What the search starts with: long waves, which leave fewer false minima and hardly feel a fault's shape.

    A `short` tube has too few resonances among those, and gets the whole band.
    """
    hertz = data[0]
    count = len(hertz) if short else max(int(np.searchsorted(hertz, hertz[0] + 4500)), len(hertz) // 3)
    if isinstance(data, SweepResponse):
        kept = slice(0, count, 4 if short else 3)
        return data._replace(frequency=data.frequency[kept], values=data.values[kept], noise=data.noise[kept])
    return data[0][:count], data[1][:count]


def _preferred(fit: TubeFit, current: TubeFit) -> bool:
    """A more flexible setup wins if it fits clearly better, or as well with fewer faults."""
    return (
        not current.beats(fit) if len(fit.duct.faults) < len(current.duct.faults) else fit.beats(current, 0.3)
    )


def _describe(
    fitted: _Fitted, sweep: SweepResponse | None, scale_error: float, wall_known: bool, warnings: list[str]
) -> TubeEcho:
    search, fit, rig = fitted
    duct, observation = fit.duct, search.observation
    model = input_reflection(observation.frequency, duct)
    unexplained, speed = float(np.sqrt(fit.misfit)), float(air_speed(duct.temperature))
    echo = TubeEcho(
        length=None,
        end=None,
        leaks=None,
        pinches=None,
        loss=_loss_factor(duct),
        unexplained=unexplained,
        speed=speed,
        frequency=observation.frequency,
        measured=observation.reflection(model, fit.setup),
        fitted=model,
        sweep=sweep,
        warnings=warnings,
    )
    endless = TubeFit(duct, fit.setup, observation.data - observation.predict(0 * model, fit.setup))
    if not fit.beats(endless, share=_NO_TUBE**-2):
        warnings.append(
            f"The tube is unknown: none of 20 to {1e3 * search.longest:.0f} mm explains the data. Check that it is "
            "dry, that the earphone and microphone are sealed into its mouth, and that the bore is right."
        )
        return echo

    if duct.length < observation.shortest:
        warnings.append(
            "The tube is unknown: it is too short for its echoes to be told from the earphone's own response. "
            "Put 100 mm of plain tube in front."
        )
        return echo

    values = search.pack(duct, fit.setup)
    linear = FoldedFit(search.jacobian(duct, values), fit.residual.view(float), even_folds(2 * len(model)))
    noise: Floats = np.array([linear.half_width(row) for row in np.eye(len(values))])

    def distance(index: int) -> Estimate:
        # A hole or an end acts within about half a radius of where it is.
        value = values[index] / 100
        return around(
            value, float(np.linalg.norm([noise[index] / 100, scale_error * value, duct.radius / 2]))
        )

    # A fault that cannot be told from the mouth stands in for something that the model of the source lacks.
    if duct.faults and distance(FIRST_FAULT).low < 0:
        warnings.append(
            "The tube is unknown: an echo from the mouth cannot be told from the earphone's own. Check the seal "
            "there, or put 100 mm of plain tube in front."
        )
        return echo
    leaks, pinches, widenings = [], [], []
    for number, fault in enumerate(duct.faults):
        index = FIRST_FAULT + 3 * number
        size = exponential(around(values[index + 1], float(np.hypot(noise[index + 1], _HOLE_ERROR))))
        if isinstance(fault, Pinch) and fault.area >= 1:
            widenings.append(f"{1e3 * fault.place:.0f}")
        elif sweep and not rig.baseline and _is_faint(fit, search.without(fit, number)):
            warnings.append(
                f"A faint echo from {1e3 * fault.place:.0f} mm is not listed: it may be a slight "
                f"{type(fault).__name__.lower()}, or the earphone's own ringing. A --baseline tells them apart."
            )
        elif isinstance(fault, Leak):
            leaks.append(Fault(distance(index), size if wall_known else None))
        else:
            pinches.append(Fault(distance(index), size._replace(high=min(size.high, 1.0))))
    if widenings:
        warnings.append(
            f"The lumen widens near {' and '.join(widenings)} mm, as at a fitting or a side branch."
            + " A pinch between two such places would sound much the same." * (len(widenings) > 1)
        )
    if leaks and not wall_known:
        warnings.append("A leak's radius is unknown without the wall's --thickness.")
    warnings += _blind_spots(fitted, recorded=sweep is not None)
    echo = replace(echo, leaks=leaks, pinches=pinches)
    if not fit.beats(search.other_end(fit), share=0.5):
        warnings.append(
            "The length and the end are unknown: too little sound comes back from there. Only the first fault is "
            "sure; mend it and listen again."
        )
        reach = min((hole.place for hole in _wide_holes(duct)), default=np.inf) + 1e-6
        leaks, pinches = ([each for each in kind if each.place.value < reach] for kind in (leaks, pinches))
        return replace(echo, leaks=leaks, pinches=pinches)
    return replace(echo, length=distance(0), end="closed" if duct.closed else "open")


def _wide_holes(duct: Duct) -> list[Leak]:
    return [fault for fault in duct.faults if isinstance(fault, Leak) and fault.radius > _WIDE * duct.radius]


def _is_faint(fit: TubeFit, without: TubeFit) -> bool:
    return without.cost - fit.cost < _FAINT**2 and not fit.beats(without, share=4.0)


def _blind_spots(fitted: _Fitted, recorded: bool) -> list[str]:
    """Sentences on where this tube and setup could hide a fault, or pass for another."""
    duct, misfit = fitted.fit.duct, fitted.fit.misfit
    warnings = []
    is_plain_and_open = not duct.closed and not any(isinstance(fault, Leak) for fault in duct.faults)
    if _misfits(fitted.fit):
        warnings.append(
            f"Echoes of {100 * np.sqrt(misfit):.0f} % are unexplained, so a weaker fault may be missed or misread. "
            + "If the tube is longer than was found, its open end here is a wide leak. " * is_plain_and_open
            + "A --baseline of the sound rig takes out the echoes of its fittings."
        )
    if wide := _wide_holes(duct):
        warnings.append(
            f"Little sound passes the wide leak at {1e3 * wide[0].place:.0f} mm, so a fault behind it may be missed "
            "or misread; mend it and listen again."
        )
    if is_plain_and_open:
        warnings.append(
            routine(
                "A pinhole within about 10 mm of an open end only makes the tube seem shorter; clamp the end and "
                "listen again to rule one out."
            )
        )
    if recorded and not fitted.rig.baseline and duct.length < _SHORT and misfit > (2 * MODEL_ERROR) ** 2:
        warnings.append(
            "In so short a tube the earphone's own ringing can pass for echoes, so any number here may be wrong; "
            "put 100 mm of plain tube in front."
        )
    if fitted.rig.crosstalk and (share := fitted.fit.setup[3]) > 0.05:
        warnings.append(
            f"{100 * share:.0f} % of the direct sound bypasses the tube, as by crosstalk between the cables. "
            "A fault right at the mouth would sound much the same."
        )
    return warnings


def _compared(echo: TubeEcho, baseline: TubeEcho, bore: float) -> TubeEcho:
    """Mark each fault as new or old, and list what differs."""
    if echo.leaks is None or echo.pinches is None or baseline.leaks is None or baseline.pinches is None:
        echo.warnings.append("What changed is unknown, since no tube fits the recording or its baseline.")
        return replace(echo, baseline=baseline)

    def overlap(first: Estimate | None, second: Estimate | None, slack: float = 0.0) -> bool:
        return not (first and second and (first.low > second.high + slack or second.low > first.high + slack))

    def among(fault: Fault, others: list[Fault]) -> bool:
        return any(
            overlap(fault.place, other.place, bore) and overlap(fault.size, other.size) for other in others
        )

    changes, marked = [], []
    for kind, now, before in (
        ("leak", echo.leaks, baseline.leaks),
        ("pinch", echo.pinches, baseline.pinches),
    ):
        marked.append([fault._replace(new=not among(fault, before)) for fault in now])
        changes += [f"a new {kind} at {1e3 * fault.place.value:.0f} mm" for fault in marked[-1] if fault.new]
        changes += [
            f"the {kind} at {1e3 * old.place.value:.0f} mm is gone" for old in before if not among(old, now)
        ]
    if echo.end != baseline.end:
        changes.append(f"the end was {baseline.end or 'unknown'} and is {echo.end or 'unknown'}")
    if echo.length and baseline.length and not overlap(echo.length, baseline.length):
        changes.append(f"the length changed by {1e3 * (echo.length.value - baseline.length.value):+.0f} mm")
    return replace(echo, leaks=marked[0], pinches=marked[1], baseline=baseline, changes=changes)
