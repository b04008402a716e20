"""The result of a characterization, and its files."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from models.checks import Floats
from phantom.characterization.brief import brief
from phantom.characterization.findings import Findings
from phantom.characterization.fitted_phantom import fitted_phantom
from phantom.characterization.model.calibration import Calibration
from phantom.characterization.paper import solenoid_estimate
from phantom.characterization.sensing import within
from phantom.characterization.summary import summarize
from phantom.core.files import PathLike, whole_folder, write_json
from phantom.core.notices import warning_attrs
from phantom.core.results import Result
from phantom.io.recordings.channels import NO_CLOCK, SI_UNITS, make_recording
from phantom.io.recordings.write import write_recording

BAD_SAMPLE, BEYOND_CALIBRATION, DISTURBED = 1, 2, 4
_DETAILS = (
    "forms",
    "curve",
    "dynamic_stiffness",
    "budget",
    "loading_line",
    "solenoid",
    "terms",
    "warm_up_nh",
    "wall_creep_nh",
    "hold_left_out_rms_percent",
)


@dataclass(repr=False)
class Characterization(Result):
    """What `characterize` found. `summary()` has the numbers, and `recording()` the traces.

    Parameters
    ----------
    findings : Findings
        Made by `characterize`, and feeds the report. It is internal and may change.

    Examples
    --------
    >>> result = characterize("log.csv", "reference.csv", phantom="tube-1")  # doctest: +SKIP
    >>> wall = result.summary()["wall"]  # each key ends in its unit  # doctest: +SKIP
    >>> diameter = result.recording()["diameter"]  # m  # doctest: +SKIP
    >>> result.save("result")  # doctest: +SKIP
    """

    findings: Findings

    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        return self._summary

    def digest(self) -> dict[str, Any]:
        """The summary without its long tables, for a terminal."""
        summary = {
            key: self.summary()[key]
            for key in ("references", "calibration", "uncertainty", "drift", "hysteresis", "wall")
        }
        brief = {
            name: {key: value for key, value in part.items() if key not in _DETAILS}
            if isinstance(part, dict)
            else part
            for name, part in summary.items()
        }
        return brief | {"warnings": self.summary()["warnings"]}

    def _brief(self) -> dict[str, Any]:
        return brief(self.summary())

    @cached_property
    def _summary(self) -> dict[str, Any]:
        return summarize(self.findings)

    @property
    def calibration(self) -> Calibration | None:
        """The calibration, to save or to pass to a later `characterize`."""
        return self.findings.calibration

    def recording(self) -> xr.Dataset:
        """The corrected size, the load, the raw sensor, its drift and flags, on the first log's clock."""
        return xr.concat(list(self._blocks()), "time")

    def save(self, folder: PathLike) -> None:
        """Write `summary.json`, `calibration.json` and `result.nc`, all or none.

        With a described phantom and a fitted wall, also `fitted-phantom.toml`, the twin of this tube.
        """
        with whole_folder(folder, inputs=self.findings.protected) as scratch:
            write_recording(self._blocks(), scratch / "result.nc")
            write_json(self.summary(), scratch / "summary.json")
            self._save_calibration(scratch / "calibration.json")
            if twin := fitted_phantom(self.findings):
                twin.save(scratch / "fitted-phantom.toml")

    def _save_calibration(self, path: Path) -> None:
        if self.calibration:
            self.calibration.save(path)
        else:
            write_json({"version": Calibration.NEWEST_VERSION, "coefficients": None}, path)

    def _blocks(self) -> Iterator[xr.Dataset]:
        found = self.findings
        attrs: dict[str, Any] = {
            "source": "characterize",
            "surface": found.surface,
            **warning_attrs(self.summary()["warnings"]),
        }
        units = {"flags": "1", "solenoid_diameter": "m", f"{found.size_name}_sd": "m"}
        if not found.log.timed:
            attrs[NO_CLOCK] = 1
        if found.log.sensor:
            units["drift"] = SI_UNITS[found.log.sensor.name]
        for time, _ in found.log.rows.blocks():
            block = make_recording(time, self._channels(time), units=units, attrs=attrs)
            block["flags"].attrs.update(
                flag_masks=np.array([BAD_SAMPLE, BEYOND_CALIBRATION, DISTURBED], np.int8),
                flag_meanings="bad_sample beyond_calibration disturbed",
            )
            yield block

    def _channels(self, time: Floats) -> dict[str, Any]:
        found = self.findings
        size = found.size.at(time, keep_bad=True) if found.size else np.full(len(time), np.nan)
        bad = np.isnan(size)
        sd = np.interp(time, *self._sd).astype(np.float32) if self._sd else np.empty(len(time), np.float32)
        sd[bad] = np.nan
        channels: dict[str, Any] = {found.size_name: size, f"{found.size_name}_sd": sd}
        channels |= {
            each.name: each.at(time, keep_bad=True) for each in (found.log.load, found.log.sensor) if each
        }
        flags = bad.astype(np.int8) * BAD_SAMPLE
        if sensing := found.sensing:
            channels["drift"] = sensing.drift.at(time).astype(np.float32)
            flags[within(time, sensing.disturbed)] |= DISTURBED
            if found.calibration:
                flags[found.beyond_calibration(size)] |= BEYOND_CALIBRATION
            elif found.phantom and found.rest_inductance is not None:
                raw = channels["inductance"]
                channels["solenoid_diameter"] = solenoid_estimate(raw, found.rest_inductance, found.phantom)
        return channels | {"flags": flags}

    @cached_property
    def _sd(self) -> tuple[Floats, Floats] | None:
        uncertainty = self.findings.uncertainty
        return uncertainty and (uncertainty.time, uncertainty.total)
