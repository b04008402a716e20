"""Warnings that know how much they matter, and what to do about them."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Self


class Severity(IntEnum):
    """A routine note changes no number. A doubt may. A serious warning probably does."""

    ROUTINE = 0
    DOUBT = 1
    SERIOUS = 2


class Notice(str):
    """A warning's sentence. In JSON and in files it is plain text, and plain text counts as a doubt."""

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


def worst_first(warnings: Iterable[str]) -> list[Notice]:
    """The warnings as notices, the most severe first."""
    notices = [each if isinstance(each, Notice) else Notice(each) for each in warnings]
    return sorted(notices, key=lambda notice: -notice.severity)
