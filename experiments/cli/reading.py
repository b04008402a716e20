"""The options of every command that reads a table.

@reads_tables
def command(log: Path, reading: ReadOptions, as_json: AsJson = False) -> None:
    recording = read_recording(log, reading)
"""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_args

import typer

from experiments.cli.options import quantity
from phantom.io.recordings.options import ReadOptions

Command = Callable[..., None]

Maps = Annotated[
    list[str] | None,
    typer.Option(
        "--map",
        metavar="CHANNEL=COLUMN[:UNIT]",
        help="Say what a column holds, by name or number from 1. Add @COLUMN:UNIT for its own time column.",
    ),
]
Scales = Annotated[
    list[str] | None,
    typer.Option("--scale", metavar="CHANNEL=GAIN[,OFFSET]", help="raw x gain + offset, in the mapped unit."),
]
Rate = Annotated[float | None, quantity("Hz", "The sample rate of a file without time.", "--rate")]

_TABLE_OPTIONS = {
    "maps": Maps,
    "scales": Scales,
    "rate": Rate,
    "encoding": Annotated[
        str | None, typer.Option(metavar="NAME", help="The text's encoding, if names come out wrong.")
    ],
    "decimal": Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark, if ambiguous.")],
    "date_order": Annotated[
        str | None, typer.Option(metavar="dmy|mdy|ymd", help="The order of dates, if ambiguous.")
    ],
    "sheet": Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The sheet, TDMS group, MATLAB variable or LabChart block."),
    ],
    "keep_stamps": Annotated[
        bool, typer.Option("--keep-stamps", help="Do not even out timestamps that come in bursts.")
    ],
}
_COIL_OPTIONS = {
    "capacitance": Annotated[float | None, quantity("pF", "The tank's capacitance, strays included.")],
    "clock": Annotated[float | None, quantity("MHz", "The LDC's clock, for raw codes.")],
    "input_divider": Annotated[int | None, typer.Option(min=1, max=15, help="The LDC's FIN_DIVIDER.")],
    "reference_divider": Annotated[int | None, typer.Option(min=1, max=1023, help="The LDC's FREF_DIVIDER.")],
    "code_offset": Annotated[int | None, typer.Option(min=0, max=65535, help="The LDC's OFFSET register.")],
}


for _heading, _options in (("Reading a table", _TABLE_OPTIONS), ("Reading an LDC's codes", _COIL_OPTIONS)):
    for _option in _options.values():
        get_args(_option)[1].rich_help_panel = _heading


def reads_tables(command: Command) -> Command:
    """Replace the command's parameter `reading: ReadOptions` with --map, --scale, --rate and the text options."""
    return _with_options(command, _TABLE_OPTIONS)


def reads_coil_logs(command: Command) -> Command:
    """As `reads_tables`, and with the settings that turn LDC codes or a tank frequency into inductance."""
    return _with_options(command, _TABLE_OPTIONS | _COIL_OPTIONS)


def _with_options(command: Command, options: dict[str, Any]) -> Command:
    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        reading = ReadOptions(**{name: given.pop(name) for name in options})
        command(**given, reading=reading)

    keyword = inspect.Parameter.KEYWORD_ONLY
    own = inspect.signature(command, eval_str=True).parameters
    parameters = [parameter.replace(kind=keyword) for name, parameter in own.items() if name != "reading"]
    parameters += [
        inspect.Parameter(name, keyword, default=False if name == "keep_stamps" else None, annotation=kind)
        for name, kind in options.items()
    ]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
