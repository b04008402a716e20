"""Two ways to outlast noise on a wire that has no checksum."""

from collections.abc import Callable
from typing import TypeVar

from instruments.errors import InstrumentError

TRIES = 3
Value = TypeVar("Value")


def retried(job: Callable[[], Value]) -> Value:
    """Do a `job` that checks its own result and is safe to repeat. Its last failure is raised."""
    for _ in range(TRIES - 1):
        try:
            return job()
        except InstrumentError:
            continue
    return job()


def agreed(read: Callable[[], Value], what: str) -> Value:
    """A constant that nothing else can confirm, read until two answers in a row are equal."""
    last = read()
    for _ in range(TRIES + 1):
        if (value := read()) == last:
            return value
        last = value
    raise InstrumentError(f"{what} reads differently each time; check the cable and its ground")
