"""A correction of one cuff's readings, fitted to reference readings and scored on people left out of the fit."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field

from models.checks import Floats
from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.core.files import PathLike, write_json
from phantom.core.settings import Pressure, SettingsFile, TomlTable, read_small_text, read_toml
from phantom.measure.cuff.envelope import Envelope, NoReading
from phantom.measure.cuff.rules import BloodPressure
from phantom.numerics.series import Indices, Mask

FEWEST_PEOPLE = 3
_FEWEST_TO_CHOOSE = 4  # people; fewer get an offset alone
_RATIOS = {"sbp": np.arange(40, 71, 5) / 100, "dbp": np.arange(60, 91, 5) / 100}
_WORTH_A_TERM = 0.85  # of the offset's cross-validation error
_MOST_FOLDS = 20
_Offset = Annotated[Pressure, Field(gt=-100 * MMHG, lt=100 * MMHG)]


class RefittedRatio(TomlTable):
    """Read where the envelope has fallen to `ratio` of its maximum, and add `offset` [Pa]."""

    ratio: float = Field(gt=0, lt=1)
    offset: _Offset


class LinearTerm(TomlTable):
    """Add `slope` times the excess over `centre` [Pa] of the reading or pulse pressure, held from `low` to `high`."""

    of: Literal["reading", "pulse pressure"]
    slope: float = Field(gt=-3, lt=3)
    centre: Pressure
    low: Pressure
    high: Pressure


class CuffCorrection(TomlTable):
    """One pressure's reading plus `offset` [Pa] and any `linear` term, or else by the `refitted` ratio.

    `sd` [Pa] is that of the errors on people left out of the fit.
    """

    offset: _Offset
    linear: LinearTerm | None = None
    refitted: RefittedRatio | None = None
    sd: Pressure | None = None

    def summary(self) -> dict[str, Any]:
        if self.refitted:
            return {"offset_mmhg": self.refitted.offset / MMHG, "ratio": self.refitted.ratio}
        term = self.linear
        linear = {"slope": term.slope, "of": term.of, "centre_mmhg": term.centre / MMHG} if term else {}
        return {"offset_mmhg": self.offset / MMHG, **linear}

    def apply(self, reading: float, pulse_pressure: float, crossing: float) -> float:
        """The corrected reading [Pa]. `crossing` is NaN where the envelope does not reach the refitted ratio."""
        if self.refitted and np.isfinite(crossing):
            return crossing + self.refitted.offset
        if term := self.linear:
            value = reading if term.of == "reading" else pulse_pressure
            reading += np.nan_to_num(term.slope * (np.clip(value, term.low, term.high) - term.centre))
        return reading + self.offset


class CuffCalibration(SettingsFile):
    """The corrections for one cuff read by one `method`, fitted to the readings of so many `people`."""

    kind: Literal["cuff"]
    method: Literal["ratio", "slope", "kaisti", "model"]
    people: int = Field(ge=1)
    sbp: CuffCorrection | None = None
    dbp: CuffCorrection | None = None
    map: CuffCorrection | None = None

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read what `save` wrote."""
        text = read_small_text(path)
        try:
            content = json.loads(text) if text.lstrip().startswith("{") else read_toml(path)
        except (ValueError, RecursionError):
            content = {}
        if content.get("kind") != "cuff":
            raise InputError(
                f"{path} is no cuff calibration, or is damaged; `phantom validate TABLE --fit FILE` makes one"
            )
        return cls.from_stored(content, str(path))

    def save(self, path: PathLike) -> None:
        """Write JSON, or TOML to a name that ends in .toml."""
        if Path(path).suffix.lower() == ".toml":
            super().save(path)
        else:
            write_json(self.model_dump(mode="json", exclude_none=True), path, keep_old=True)

    def summary(self) -> dict[str, Any]:
        """What was fitted, in mmHg."""
        corrections = {"sbp": self.sbp, "dbp": self.dbp, "map": self.map}
        found = {name: each.summary() for name, each in corrections.items() if each}
        return {"method": self.method, "people": self.people, **found}

    def correct(self, reading: BloodPressure, envelope: Envelope | None) -> BloodPressure:
        """The corrected pressures. A mean with no correction of its own keeps its place between the other two."""
        span = reading.systolic - reading.diastolic

        def corrected(name: str, value: float) -> float:
            if not (correction := getattr(self, name)):
                return value
            crossing = _crossing(envelope, name, correction.refitted.ratio) if correction.refitted else np.nan
            return correction.apply(value, span, crossing)

        high, low = corrected("sbp", reading.systolic), corrected("dbp", reading.diastolic)
        if high <= low:
            raise NoReading(
                "The calibration puts the systolic pressure under the diastolic; is it this cuff's?"
            )
        placed = low + (high - low) * (reading.mean - reading.diastolic) / span
        return BloodPressure(high, low, corrected("map", reading.mean) if self.map else placed)


def _crossing(envelope: Envelope | None, name: str, ratio: float) -> float:
    try:
        return envelope.falls_to(ratio, upward=name == "sbp") if envelope else np.nan
    except NoReading:
        return np.nan


class _Rows(NamedTuple):
    """One pressure's whole pairs [Pa]. `crossings` has a column for each of `ratios`."""

    reference: Floats
    reading: Floats
    pulse_pressure: Floats
    crossings: Floats
    people: Indices
    ratios: Floats

    def only(self, chosen: Mask) -> "_Rows":
        return _Rows._make([*(column[chosen] for column in self[:-1]), self.ratios])

    @property
    def weights(self) -> Floats:
        """A person with n readings counts n / (n + 1): the right share if people differ as much as repeats do."""
        return 1 / (1 + np.bincount(self.people)[self.people])

    def corrected(self, correction: CuffCorrection) -> Floats:
        crossings = np.full(len(self.people), np.nan)
        if correction.refitted:
            crossings = self.crossings[:, np.searchsorted(self.ratios, correction.refitted.ratio)]
        return np.array(list(map(correction.apply, self.reading, self.pulse_pressure, crossings)))


def _fit(rows: _Rows, structure: str) -> CuffCorrection:
    """Weighted least squares for an `offset`, with a term in `reading` or `pulse pressure`, or a new `ratio`."""
    weights, needed = rows.weights, rows.reference - rows.reading
    offset = np.average(needed, weights=weights)
    found: dict[str, object] = {"offset": offset}
    values = rows.reading if structure == "reading" else rows.pulse_pressure
    known = np.isfinite(values)
    if structure in ("reading", "pulse pressure") and known.any():
        values, shares = values[known], weights[known]
        centre = np.average(values, weights=shares)
        # As if one more person, 5 mmHg from the centre, had needed no slope: like people cannot give one.
        variance = shares @ (values - centre) ** 2 + 0.5 * (5 * MMHG) ** 2
        slope = np.clip((shares * (values - centre)) @ (needed[known] - offset) / variance, -2, 2)
        found["linear"] = {
            "of": structure,
            "slope": slope,
            "centre": centre,
            "low": values.min(),
            "high": values.max(),
        }
    reached = np.isfinite(rows.crossings)
    usable = np.flatnonzero(reached.mean(axis=0) >= 0.8)
    if structure == "ratio" and len(usable):
        gaps = np.nan_to_num(rows.reference[:, None] - rows.crossings[:, usable])
        shares = weights[:, None] * reached[:, usable]
        offsets = np.average(gaps, axis=0, weights=shares)
        best = np.average((gaps - offsets) ** 2, axis=0, weights=shares).argmin()
        found["refitted"] = {"ratio": rows.ratios[usable[best]], "offset": offsets[best]}
    return CuffCorrection.checked(found, "the readings are too far from their references to calibrate")


def _cross_validated(rows: _Rows, structure: str | None) -> Floats:
    """Each person's readings, corrected by a fit to the others. With no `structure`, they choose that too."""
    folds = np.unique(rows.people, return_inverse=True)[1] % _MOST_FOLDS
    corrected = np.empty(len(folds))
    for fold in range(folds.max() + 1):
        others = rows.only(folds != fold)
        corrected[folds == fold] = rows.only(folds == fold).corrected(
            _fit(others, structure or _structure(others))
        )
    return corrected


def _structure(rows: _Rows) -> str:
    """An offset alone, unless a further term clearly lowers the error on people left out."""
    possible = {
        "offset": True,
        "reading": True,
        "pulse pressure": np.isfinite(rows.pulse_pressure).any(),
        "ratio": len(rows.ratios),
    }
    if len(np.unique(rows.people)) < _FEWEST_TO_CHOOSE:
        return "offset"

    def error(structure: str) -> float:
        squares = (_cross_validated(rows, structure) - rows.reference) ** 2
        return np.sqrt(np.average(squares, weights=rows.weights)) * (
            _WORTH_A_TERM if structure == "offset" else 1
        )

    return min((structure for structure, able in possible.items() if able), key=error)


def fit_calibration(
    reference: Mapping[str, Floats],
    measured: Mapping[str, Floats],
    *,
    subjects: Sequence[str] | None = None,
    envelopes: Sequence[Envelope | None] = (),
    method: str = "ratio",
) -> tuple[CuffCalibration, dict[str, Floats]]:
    """The calibration from all pairs [Pa], and each reading as corrected without its own person's data.

    `envelopes`, one a row, let the `ratio` method refit its ratios.
    """
    count = len(next(iter(reference.values())))
    people = np.arange(count) if subjects is None else np.unique(subjects, return_inverse=True)[1]
    spans = measured["sbp"] - measured["dbp"] if {"sbp", "dbp"} <= set(measured) else np.full(count, np.nan)
    corrections, left_out, counts = {}, {}, []
    for name in reference:
        whole = np.isfinite(reference[name] + measured[name])
        left_out[name] = np.full(count, np.nan)
        if len(np.unique(people[whole])) < FEWEST_PEOPLE:
            continue
        ratios = _RATIOS[name] if envelopes and method == "ratio" and name in _RATIOS else np.empty(0)
        crossings = np.array([[_crossing(each, name, ratio) for ratio in ratios] for each in envelopes])
        rows = _Rows(
            reference[name], measured[name], spans, crossings.reshape(count, len(ratios)), people, ratios
        ).only(whole)
        left_out[name][whole] = corrected = _cross_validated(rows, None)
        sd = float(np.std(corrected - rows.reference, ddof=1))
        corrections[name] = _fit(rows, _structure(rows)).model_copy(update={"sd": sd})
        counts.append(len(np.unique(rows.people)))
    if not corrections:
        raise InputError(
            f"a calibration is scored by leaving people out, so it needs whole pairs from {FEWEST_PEOPLE} "
            "people at least"
        )
    content = {"kind": "cuff", "method": method, "people": min(counts), **corrections}
    return CuffCalibration.checked(content, "the calibration"), left_out
