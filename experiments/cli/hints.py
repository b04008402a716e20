"""Keeps a message's advice true in the command that shows it.

The library words one message for every caller, so it may name an option that the running command lacks. The command
that has the option is then named too.
"""

import importlib
import re
from collections.abc import Iterable
from contextvars import ContextVar
from typing import Any

import typer

OPTION = re.compile(r"(?<![\w/\\.-])--[a-z][a-z0-9-]*[a-z0-9]")
_OTHER_COMMAND = re.compile(r"`[^`]*`")
# These turn one input into a table that every other command reads.
_PREPARERS = ("convert", "mmode", "camera", "track")

own_options: ContextVar[frozenset[str] | None] = ContextVar("own_options", default=None)


def options_of(parameters: Iterable[Any]) -> frozenset[str]:
    """The names of a command's options."""
    return frozenset(name for each in parameters for name in (*each.opts, *each.secondary_opts))


def with_owner(message: str) -> str:
    """The message, and where to use any option in it that the running command lacks."""
    own = own_options.get()
    named = dict.fromkeys(OPTION.findall(_OTHER_COMMAND.sub("", message)))
    foreign = [] if own is None else [option for option in named if option not in own]
    if not foreign:
        return message
    for name in (*_PREPARERS, "oscillometry", "pulse", "characterize", "coil"):
        if _options_of_command(name).issuperset(foreign):
            use = " on the file first, and give its --out here" * (name in _PREPARERS)
            return f"{message.rstrip('.')}. For {', '.join(foreign)}, use `phantom {name}`{use}."
    return message


def _options_of_command(name: str) -> frozenset[str]:
    app = typer.Typer(add_completion=False)
    app.command()(importlib.import_module(f"experiments.cli.commands.{name}").command)
    return options_of(typer.main.get_command(app).params)
