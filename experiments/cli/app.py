"""The entry point: finds the command, runs it, and turns failures into one line and an exit status."""

import atexit
import gc
import importlib
import pkgutil
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import Annotated, Any

import typer

from experiments.cli import commands, simulate
from experiments.cli.help import Command, Group
from experiments.cli.output import logged_notes
from instruments.errors import InstrumentError
from phantom.core.errors import InputError
from phantom.core.layout import printable

BAD_INPUT, INSTRUMENT_FAULT, INTERRUPTED = 2, 3, 130
# These leave little garbage, and a pause in them harms nothing.
_ONE_INPUT = ("characterize", "camera", "track")
_PLAIN: dict[str, Any] = {"cls": Group, "rich_markup_mode": None, "pretty_exceptions_enable": False}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `phantom` and return its exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if words in ([], ["simulate"]):
        words.append("--help")
    if arguments is None:
        # Imports and figures make many objects that all stay, so sweeps only cost, the one at exit too.
        gc.set_threshold(1_000_000 if words[0] in _ONE_INPUT else 100_000)
        atexit.register(gc.freeze)
        if words[0] in ("characterize", "dataset", "score"):
            from experiments.processes import allow_fork

            allow_fork()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a legacy console cannot show every unit or file name
    try:
        with logged_notes():
            status = build_app(words)(words, prog_name="phantom", standalone_mode=False)
    except InstrumentError as error:
        return _fail(str(error), INSTRUMENT_FAULT)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        return _fail(cause, BAD_INPUT)
    except (typer.Abort, KeyboardInterrupt):
        return _fail("interrupted", INTERRUPTED)
    except Exception as error:
        from models.checks import DomainError  # loads NumPy, which --help does without

        if isinstance(error, InputError | DomainError):
            return _fail(str(error), BAD_INPUT)
        if hasattr(error, "format_message"):  # Typer's usage errors have no public base class
            return _fail(error.format_message(), BAD_INPUT)
        raise
    return status if isinstance(status, int) else 0


def build_app(words: list[str]) -> typer.Typer:
    """The command that `words` name, or all of them where they name none."""
    # Completion asks with no words, so it sees every command. It costs time, which a named command is spared.
    settings = {"help_option_names": ["-h", "--help"], "max_content_width": 110}
    app = typer.Typer(context_settings=settings, add_completion=words[0].startswith("-"), **_PLAIN)
    app.callback()(_top_level)
    kinds = typer.Typer(help=simulate.__doc__, **_PLAIN)
    if words[0] != "simulate" and _add_commands(app, commands, words[0]):
        return app
    _add_commands(kinds, simulate, words[1] if words[0] == "simulate" else "")
    app.add_typer(kinds, name="simulate")
    return app


def _add_commands(app: typer.Typer, package: ModuleType, wanted: str) -> bool:
    """Add the wanted command alone where it exists, and say so; otherwise add them all."""
    modules = {
        module.name.replace("_", "-"): module.name for module in pkgutil.iter_modules(package.__path__)
    }
    for name in [wanted] if wanted in modules else modules:
        app.command(name, cls=Command)(importlib.import_module(f"{package.__name__}.{modules[name]}").command)
    return wanted in modules


def _show_version(wanted: bool) -> None:
    if wanted:
        from phantom.core.version import VERSION

        print(f"arterial-phantom {VERSION}")
        raise typer.Exit


def _top_level(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Design, run, measure and simulate artificial arteries. A research tool, not a medical device."""


def _fail(message: str, status: int) -> int:
    print(f"phantom: {printable(message)}", file=sys.stderr)
    return status
