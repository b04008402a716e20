"""The help's layout: commands by task, options by subject, and defaults in the option's own unit."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from typer.core import TyperCommand, TyperGroup

from experiments.cli.hints import options_of, own_options, with_owner
from phantom.core.errors import InputError
from phantom.core.units import from_si, parse_quantity

# A name stands for its longer forms too: `cuffless` for `cuffless-shape`.
TASKS = {
    "Characterize a phantom": "characterize demo compare convert",
    "Measure its diameter": "camera track mmode bmode",
    "Design one": "design tube coil materials tensile waves tonometry scan equations",
    "Run a rig": "run learn devices",
    "Test a sensor, or listen to a tube": "sensor echo sound",
    "Read pulses and blood pressure": "pulse ppg bcg oscillometry validate cuffless",
    "Simulate": "simulate dataset score",
}
_OUTPUT = "out json plot plot-start picture no-picture help"
_VIDEO_SCALE = "pixel-size rest-diameter rest-time ruler tick-spacing ruler-length"
_SPEEDS = "wall-speed lumen-speed temperature layer"
# Headings for the commands with many options. An option's own `rich_help_panel` comes first.
SUBJECTS = {
    "characterize": {
        "Options": "reference phantom calibration rezero",
        "Clocks": "own-clocks offset",
        "The wall and its uncertainty": "at-pressure gauge-zero density reference-accuracy gauge-accuracy",
        "A video as the reference": f"lever region {_VIDEO_SCALE}",
        "An ultrasound scan as the reference": f"depth-scale time-scale depth-range {_SPEEDS}",
        "A table as the reference": "reference-map reference-rate",
    },
    "camera": {"The scale": _VIDEO_SCALE, "Output": "profile"},
    "mmode": {
        "The scan": "mode depth-scale time-scale lateral-scale region sweep-column sample-rate channel",
        "Speeds of sound": _SPEEDS,
        "Finding the walls": "depth-range walls line method min-diameter wall-point smooth",
        "Output": "beats",
    },
    "design": {
        "The target": "lumen wave-speed distension low high density name",
        "The wall": "material modulus c20 c30 min-thickness length",
        "The coil": "angle slack helices wire-radius layer-gap lead-length rate resolution",
        "The ultrasound preview": "tissue probe-frequency",
        "Tolerances": "lumen-tolerance thickness-tolerance modulus-tolerance angle-tolerance capacitor-tolerance",
    },
    "tube": {
        "For single models": "tissue-modulus tissue-thickness c20 c30 angle wire-stiffness stiffening "
        "peak-pressure width"
    },
    "coil": {
        "The tank": "capacitance stray-capacitance lead-length lead-spacing lead-inductance rate",
        "A pressed tube": "flatten shape pressed-length",
    },
    "waves": {
        "The inlet": "shape low high frequency",
        "The far end": "reflection resistance compliance series-resistance",
        "Output": "duration rate noise seed",
    },
    "pulse": {
        "Transit time": "near-mark shortest-transit longest-transit sites distance",
        "A beat for a protocol": "save-beat low high",
    },
    "simulate cuff": {
        "The person": "sbp dbp heart-rate rhythm shape breathing height",
        "The ramp": "sweep top bottom speed step",
        "The artery": "law stiffness phantom collapse",
        "The cuff and its gauge": "probe air-volume noise motion rate",
    },
    "simulate video": {
        "The spot": "colour power speckle hand",
        "The camera": "size rate codec exposure noise shake",
    },
}


class Group(TyperGroup):
    """Lists its commands by task, each with its whole first sentence."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        self.format_commands(ctx, formatter)
        with formatter.section("Options"):
            formatter.write_dl([_record(option, ctx) for option in self.get_params(ctx)])
        formatter.write_paragraph()
        formatter.write_text(f"`{ctx.command_path} COMMAND --help` tells more.")

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, names in (
            by_task(self.commands).items() if ctx.parent is None else [("Kinds", self.commands)]
        ):
            with formatter.section(task):
                formatter.write_dl(
                    [(f"{name:<{width}}", _first_sentence(self.commands[name])) for name in names]
                )


class Command(TyperCommand):
    """Lists its options by subject, and fits the advice in its messages to them."""

    def invoke(self, ctx: Any) -> Any:
        if ctx.parent and ctx.parent.info_name == "simulate":  # its advice is for whoever reads its files
            return super().invoke(ctx)
        token = own_options.set(options_of(self.get_params(ctx)))
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise InputError(with_owner(str(error))) from None
        finally:
            own_options.reset(token)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(_argument(each) for each in self.params if each.param_type_name == "argument")]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        own = SUBJECTS.get(ctx.command_path.partition(" ")[2], {})
        parameters = [each for each in self.get_params(ctx) if not getattr(each, "hidden", False)]
        is_short = len(parameters) <= 8
        sections: dict[str, list[tuple[str, str]]] = {
            name: [] for name in ("Arguments", "Options", "Output", *own)
        }
        for each in parameters:
            heading = "Options" if is_short else _subject(each, own)
            heading = "Arguments" if each.param_type_name == "argument" else heading
            sections.setdefault(heading, []).append(_record(each, ctx))
        if "Options" not in own:
            sections["Output"] = sections.pop("Output")
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records, col_max=26)


def by_task(commands: Iterable[str]) -> dict[str, list[str]]:
    """The commands under each task, in the order of `TASKS`. Those that it does not name come last."""
    left = sorted(commands)
    tasks: dict[str, list[str]] = {}
    for task, stems in TASKS.items():
        tasks[task] = [name for stem in stems.split() for name in left if name.partition("-")[0] == stem]
        left = [name for name in left if name not in tasks[task]]
    return {task: names for task, names in (tasks | {"Other commands": left}).items() if names}


def _first_sentence(command: Any) -> str:
    return re.split(r"(?<=\.) (?=[A-Z])", " ".join((command.help or "").split("\n\n")[0].split()))[0]


def _subject(option: Any, own: Mapping[str, str]) -> str:
    if panel := getattr(option, "rich_help_panel", None):
        return str(panel)
    names = {name.removeprefix("--") for name in option.opts}
    subjects = (*own.items(), ("Output", _OUTPUT))
    return next((heading for heading, listed in subjects if names & set(listed.split())), "Options")


def _argument(argument: Any) -> str:
    name = (argument.metavar or argument.name.upper()).strip("[].") + "..." * (argument.nargs != 1)
    return name if argument.required else f"[{name}]"


def _record(parameter: Any, ctx: Any) -> tuple[str, str]:
    """An option's names and its help. A quantity's default is SI, or text, and is shown in the option's unit."""
    names, text = parameter.get_help_record(ctx)
    if parameter.param_type_name == "argument":
        return _argument(parameter), text
    unit, default = getattr(parameter.type_descriptor.parameter_info, "unit", None), parameter.default
    if unit and default is not None:
        value = parse_quantity(default, unit) if isinstance(default, str) else default
        shown = f"{from_si(value, unit):g} {unit}".removesuffix(" 1")
        text = text.replace(f"[default: {default}", f"[default: {shown}")
    elif isinstance(default, float):
        text = text.replace(f"[default: {default}", f"[default: {default:g}")
    names = re.sub(r"<(int|float)( range)?>", "NUMBER", names).replace("<str>", "TEXT")
    return re.sub("[<>]", "", names), text
