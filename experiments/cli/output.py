"""Results on standard output; progress and messages on standard error."""

import logging
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from experiments.cli.hints import with_owner
from phantom.core.files import to_json
from phantom.core.layout import WIDTH, printable, summary_text, warning_lines
from phantom.core.notices import reworded, routine


def emit(summary: dict[str, Any], as_json: bool) -> None:
    """Print a command's result, as JSON or as a grouped summary."""
    summary = {
        **summary,
        "warnings": [reworded(each, with_owner(each)) for each in summary.get("warnings", ())],
    }
    if as_json:
        print(to_json(summary))
        return
    print(summary_text({**summary, "warnings": ()}, _width()), flush=True)
    if summary["warnings"] and sys.stderr.isatty():
        say("")
    warn(summary["warnings"])


def warn(warnings: Iterable[str]) -> None:
    """Print warnings, the worst first and routine notes last. Only a terminal has them wrapped."""
    for line in warning_lines(warnings):
        if sys.stderr.isatty():
            line = textwrap.fill(
                line, _width(), subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
            )
        print(line, file=sys.stderr)


def say(message: str) -> None:
    """Tell the user something that is not the result."""
    print(printable(message), file=sys.stderr)


def _width() -> int:
    return min(max(shutil.get_terminal_size((WIDTH, 24)).columns - 1, 50), WIDTH)


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn([routine(record.getMessage())])


@contextmanager
def logged_notes() -> Iterator[None]:
    """Print what the library logs, such as that it kept a replaced file, as routine notes."""
    logger, handler = logging.getLogger("phantom"), _NoteHandler(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done, from 0 to 1. A terminal shows it as a bar."""
    if not sys.stderr.isatty():
        yield lambda _share: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    # The bar is drawn from here, with no thread of its own, so that workers may be forked while it shows.
    with Progress(console=Console(stderr=True), transient=True, auto_refresh=False) as bar:
        task = bar.add_task(escape(printable(label)), total=1.0)
        drawn = 0.0

        def show(share: float) -> None:
            nonlocal drawn
            if time.monotonic() > drawn + 0.1:
                drawn = time.monotonic()
                bar.update(task, completed=share, refresh=True)

        yield show
