"""Warnings that know how much they matter, and what to do about them."""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import Any, Self


class Severity(IntEnum):
    """A routine note changes no number. A doubt may. A serious warning probably does."""

    ROUTINE = 0
    DOUBT = 1
    SERIOUS = 2


_ATTRIBUTES = {Severity.ROUTINE: "routine_warnings", Severity.SERIOUS: "serious_warnings"}
WARNING_ATTRS = ("warnings", *_ATTRIBUTES.values())


class Notice(str):
    """A warning's sentence. In JSON it is plain text, and plain text counts as a doubt."""

    severity: Severity
    advice: str

    def __new__(cls, text: str, advice: str = "", severity: Severity = Severity.DOUBT) -> Self:
        notice = super().__new__(cls, text)
        notice.severity, notice.advice = severity, advice
        return notice


def routine(text: str, advice: str = "") -> Notice:
    """A note that puts no number in doubt."""
    return Notice(text, advice, Severity.ROUTINE)


def serious(text: str, advice: str = "") -> Notice:
    """A warning that must be dealt with before the numbers are used."""
    return Notice(text, advice, Severity.SERIOUS)


def reworded(warning: str, text: str) -> str:
    """`text` with the severity and advice of `warning`, as when a file's name is put in front of it."""
    return Notice(text, warning.advice, warning.severity) if isinstance(warning, Notice) else text


def warning_attrs(warnings: Iterable[str]) -> dict[str, str]:
    """A recording's attributes: `warnings` has a line for each, and two more name the routine and the serious."""
    notices = [each if isinstance(each, Notice) else Notice(each) for each in warnings]
    attrs = {"warnings": "\n".join(notices)}
    for severity, key in _ATTRIBUTES.items():
        if lines := [notice for notice in notices if notice.severity == severity]:
            attrs[key] = "\n".join(lines)
    return attrs


def warnings_of(attrs: Mapping[Any, Any]) -> list[str]:
    """The warnings in a recording's attributes, each with its severity."""
    severities = {
        line: severity
        for severity, key in _ATTRIBUTES.items()
        for line in str(attrs.get(key, "")).splitlines()
    }
    lines = filter(None, str(attrs.get("warnings", "")).splitlines())
    return [Notice(line, severity=severities[line]) if line in severities else line for line in lines]


def worst_first(warnings: Iterable[str]) -> list[Notice]:
    """The warnings as notices, the most severe first."""
    notices = [each if isinstance(each, Notice) else Notice(each) for each in warnings]
    return sorted(notices, key=lambda notice: -notice.severity)
