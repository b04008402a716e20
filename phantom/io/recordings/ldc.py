"""What an LDC converter logs: its codes, its faults, and the way from codes or a tank frequency to inductance."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from models.checks import Floats
from models.coil import ldc, tank
from phantom.core.errors import InputError
from phantom.core.notices import routine
from phantom.core.units import parse_quantity
from phantom.io.recordings.channels import require
from phantom.io.recordings.options import ReadOptions
from phantom.io.recordings.plan import Channel, ColumnPlan
from phantom.io.recordings.timing import TimedRows
from phantom.io.tables.table import Block, Table

# Each setting's attribute in a recording, its unit, and what a comment line may call it.
SETTINGS = {
    "clock": ("ldc_clock_hz", "Hz", r"(ref|reference|ext|external)?(clock|clk)(freq|frequency)?|fclk|clkin"),
    "input_divider": ("ldc_input_divider", "1", r"(input|fin|sensor)div(ider)?\d?"),
    "reference_divider": ("ldc_reference_divider", "1", r"(reference|f?ref)div(ider)?\d?"),
    "code_offset": ("ldc_code_offset", "1", r"codeoffset|offset\d"),
    "capacitance": (
        "tank_capacitance_f",
        "F",
        r"(tank|sensor)?(capacitance|capacitor|cap)|c(tank|sensor)?|tankc",
    ),
}
_PLACEHOLDERS = {"clock": "MHZ", "input_divider": "N", "reference_divider": "N", "capacitance": "PF"}
_CHANNELS = ("code", "frequency", "inductance")
_FLAGS = re.compile(r"(?i)(ldc[ _]?)?(err(or)?s?([ _]?(flags?|ur|or|wd|ae))?|flags)\d?")
_AMPLITUDE_FLAG = re.compile(r"(?i)ae\d?$")
_OUT_OF_BAND = 0.04  # of the value; a pulse moves it by well under 1 % a sample
_MOST_REPEATS = 4  # the LDC1614's channels


def require_inductance(recording: xr.Dataset) -> xr.DataArray:
    """The recording's inductance, or an `InputError` that names what is missing to get it."""
    if "inductance" not in recording and "frequency" in recording:
        source = recording.attrs.get("source", "the recording")
        raise InputError(
            f"{source} holds a tank frequency, and inductance needs the tank's capacitance: "
            "add --capacitance PF, with your tank's value in pF"
        )
    if "inductance" not in recording and re.search(
        "^(code|frequency): ", recording.attrs.get("hints", ""), re.M
    ):
        require(recording, "inductance", "frequency", "code")
    return recording[require(recording, "inductance")]


class LdcConversion:
    """Marks the converter's bad samples, and adds frequency and inductance where the settings allow."""

    def __init__(self, plan: ColumnPlan, table: Table, first: Block, options: ReadOptions) -> None:
        self._notes, self._check = table.notes, not table.finished
        self._halves = _join_halves(plan)
        channels = {channel.name: channel for channel in plan.channels}
        self._coded = [channel for channel in plan.channels if channel.is_code]
        self._watched = [c.name for c in plan.channels if c.is_code or c.name in _CHANNELS]
        self._flags = [
            c.name for c in plan.channels if _FLAGS.fullmatch(c.name) and _like_flags(first[c.index])
        ]
        self._repeats = {} if table.finished else _repeats(plan, first)
        self._runs: dict[str, tuple[float, int]] = {}
        self._settings = _stated_settings(table) if self._coded or "frequency" in channels else {}
        given = {name: value for name in SETTINGS if (value := getattr(options, name)) is not None}
        for name, value in given.items():
            if not np.isclose(self._settings.get(name, value), value, atol=0):
                table.notes.warn(
                    f"--{name.replace('_', '-')} overrides the file's own value, {self._settings[name]:g}."
                )
        self._settings |= given
        self.added = self._additions(plan, channels)
        for name, count in self._repeats.items():
            table.notes.warn(
                routine(f"Each value of {name} fills {count} rows; only the first of them was kept.")
            )
        self.attrs = {SETTINGS[name][0]: value for name, value in self._settings.items() if self._watched}
        for channel in (*plan.channels, *self.added):
            if self._repeats.keys() & {channel.name, *(_CHANNELS if channel in self.added else ())}:
                channel.attrs["own_clock"] = 1

    def _additions(self, plan: ColumnPlan, channels: dict[str, Channel]) -> list[Channel]:
        if "inductance" in channels:
            return []
        if "frequency" in channels:
            return (
                [_derived(channels["frequency"], "inductance", "H")]
                if "capacitance" in self._settings
                else []
            )
        if "code" not in channels and "code" not in plan.hints:
            if "clock" in self._settings:
                self._notes.warn("No column is known to hold LDC codes; name it with --map code=COLUMN.")
            return []
        if missing := [name for name in _PLACEHOLDERS if name not in self._settings]:
            options = " ".join(f"--{name.replace('_', '-')} {_PLACEHOLDERS[name]}" for name in missing)
            index = (channels.get("code") or self._coded[0]).index
            plan.problems.append(
                f"It holds raw LDC codes, and inductance needs the {', '.join(missing).replace('_', ' ')}, which "
                f"the file does not give; add {options} with your own values, or keep the bare numbers with "
                f"--map counts={index + 1}."
            )
        if missing or "code" not in channels:
            return []
        return [_derived(channels["code"], "frequency", "Hz"), _derived(channels["code"], "inductance", "H")]

    def __call__(self, blocks: Iterator[TimedRows]) -> Iterator[TimedRows]:
        """Each block waits for the next, since a lone sample is told by both its neighbours."""
        before: dict[str, float] = {}
        cleaned = map(self._mark_faults, blocks)
        current = next(cleaned, None)
        while current is not None:
            following = next(cleaned, None)
            for name in self._watched if self._check else ():
                after = _good(following.values[name][:100])[:1] if following else np.empty(0)
                marked = self._mark_lone(name, current.values[name], before.get(name, np.nan), *after)
                current.values[name] = marked
                before[name] = next(iter(_good(marked[-100:])[::-1]), np.nan)
            self._convert(current.values)
            yield current
            current = following

    def _mark_faults(self, samples: TimedRows) -> TimedRows:
        values = samples.values
        if self._halves:
            values["code"] = values["code"] * 2**16 + values.pop("lsb")
        for name, count in self._repeats.items():
            values[name] = np.where(self._is_repeat(name, values[name], count), np.nan, values[name])
        if self._repeats.keys() == values.keys():
            samples = samples.take(np.any([np.isfinite(own) for own in values.values()], axis=0))
            values = samples.values
        faults = {name: values[name] <= 0 for name in self._watched if name == "frequency"}
        for channel in self._coded:
            code = np.rint((values[channel.name] - channel.offset) / channel.gain)
            # Under the amplitude flag alone, the conversion is still valid.
            if (weak := code // ldc.AMPLITUDE_FLAG == 1).any():
                self._notes.warn(ldc.amplitude_warning(None))
                code = code - weak * ldc.AMPLITUDE_FLAG
                values[channel.name] = np.where(
                    weak, code * channel.gain + channel.offset, values[channel.name]
                )
            faults[channel.name] = np.isnan(tank.frequency_from_code(code=code, clock=1.0))
        for flag in self._flags:
            if _AMPLITUDE_FLAG.search(flag):
                if (values[flag] > 0).any():
                    self._notes.warn(ldc.amplitude_warning(None))
                continue
            faults = {name: faults.get(name, False) | (values[flag] > 0) for name in self._watched}
        for name, fault in faults.items():
            if (fault := fault & np.isfinite(values[name])).any():
                self._notes.count(
                    f"{{n}} out-of-range or flagged sample{{s}} of {name} became empty.", fault.sum()
                )
                values[name] = np.where(fault, np.nan, values[name])
        return samples

    def _is_repeat(self, name: str, values: Floats, count: int) -> np.ndarray:
        last, age = self._runs.get(name, (np.nan, 0))
        rows = np.arange(len(values))
        starts = np.maximum.accumulate(np.where(values != np.append(last, values[:-1]), rows, -age))
        self._runs[name] = (values[-1], len(values) - starts[-1])
        return (rows - starts) % count != 0

    def _mark_lone(self, name: str, values: Floats, before: float, after: float = np.nan) -> Floats:
        finite = np.isfinite(values)
        series = np.concatenate([[before], values if finite.all() else values[finite], [after]])
        steps = np.abs(np.diff(series))
        rows = np.flatnonzero(steps[:-1] > _OUT_OF_BAND * np.abs(series[:-2]))
        if not rows.size or len(series) < 8:
            return values
        jump = np.minimum(steps[rows], steps[rows + 1])
        # A real edge does not come back, and a noisy signal has no band to leave.
        lone = (np.abs(series[rows + 2] - series[rows]) < jump / 4) & (jump > 20 * np.nanmedian(steps))
        self._notes.count(f"{{n}} lone out-of-band sample{{s}} of {name} became empty.", lone.sum())
        values = values.copy()
        values[np.flatnonzero(finite)[rows[lone]]] = np.nan
        return values

    def _convert(self, values: dict[str, Floats]) -> None:
        settings = self._settings
        for channel in self.added:
            if channel.name == "frequency":
                values["frequency"] = tank.frequency_from_code(
                    code=values["code"],
                    clock=settings["clock"],
                    input_divider=settings["input_divider"],
                    reference_divider=settings["reference_divider"],
                    offset=settings.get("code_offset", 0),
                )
            else:
                values["inductance"] = tank.inductance_from_frequency(
                    frequency=values["frequency"], capacitance=settings["capacitance"]
                )


def _good(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _derived(source: Channel, name: str, unit: str) -> Channel:
    return replace(
        source, name=name, unit=unit, attrs={"own_clock": 1} if source.attrs.get("own_clock") else {}
    )


def _join_halves(plan: ColumnPlan) -> bool:
    """Make the upper result register the code, where the file has both."""
    channels = {channel.name: channel for channel in plan.channels}
    if "code" in channels or not {"msb", "lsb"} <= channels.keys():
        return False
    channels["msb"].name, channels["msb"].unit, channels["msb"].is_code = "code", "1", True
    return True


def _like_flags(values: Floats) -> bool:
    values = _good(values)
    return bool(values.size and (values == np.rint(values)).all() and np.mean(values == 0) > 0.5)


def _repeats(plan: ColumnPlan, first: Block) -> dict[str, int]:
    """An evaluation board sends all its channels whenever one changes, so each value fills several rows."""
    found = {}
    for channel in plan.channels:
        kind = plan.headings[channel.index].channel
        if channel.is_code or {kind, channel.name} & {*_CHANNELS, "capacitance"}:
            runs = np.diff(np.flatnonzero(np.diff(first[channel.index][:20_000]) != 0))
            count = int(np.bincount(runs).argmax()) if len(runs) >= 20 else 1
            if 1 < count <= _MOST_REPEATS and np.mean(runs % count == 0) > 0.95:
                found[channel.name] = count
    return found


def _stated_settings(table: Table) -> dict[str, Any]:
    """The settings in the file's attributes or comment lines, or in its run's record."""
    found: dict[str, Any] = {}
    for key, value in (table.settings | _run_settings(table)).items():
        match = re.fullmatch(
            r"(.*?)(?:[ _]*[(\[ _]([kM]?Hz|[pnu]?F)[)\]]?)?", str(key), re.IGNORECASE | re.DOTALL
        )
        assert match is not None
        word = re.sub(r"[\W_]", "", match[1].lower())
        text = str(int(value, 16) if re.fullmatch(r"0x[0-9a-fA-F]{1,4}", str(value)) else value).replace(
            ",", "."
        )
        if re.fullmatch(r"(ldc)?clockdividers\d?", word) and text.isdecimal() and int(text) >> 12:
            found |= {"input_divider": int(text) >> 12, "reference_divider": int(text) & 0x3FF}
        for name, (_, unit, names) in SETTINGS.items():
            if (word == "ldcoffset" and name == "code_offset") or re.fullmatch(rf"(ldc\d*)?({names})", word):
                written = {"mhz": "MHz", "khz": "kHz", "pf": "pF", "nf": "nF", "uf": "uF"}.get(
                    (match[2] or "").lower()
                )
                try:
                    number = parse_quantity(text, written or unit, bare=bool(match[2]) or unit == "1")
                except InputError:
                    continue
                found[name] = round(number) if unit == "1" else number
    return {name: value for name, value in found.items() if value > 0}


def _run_settings(table: Table) -> dict[str, Any]:
    """Every value in a run's record, at any depth."""
    found: dict[str, Any] = {}
    try:
        json.loads(table.attrs.get("run", "{}"), object_hook=lambda part: found.update(part))
    except (ValueError, TypeError, RecursionError):
        return {}
    return found
