"""Results on standard output; progress and messages on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from phantom.core.files import to_json
from phantom.core.results import printable, summary_text


def emit(summary: dict[str, Any], as_json: bool) -> None:
    """Print a command's result, as JSON or as a table."""
    summary = {**summary, "warnings": list(summary.get("warnings", ()))}
    if as_json:
        print(to_json(summary))
        return
    print(summary_text({**summary, "warnings": ()}), flush=True)
    for warning in summary["warnings"]:
        say(f"warning: {warning}")


def say(message: str) -> None:
    """Tell the user something that is not the result."""
    print(printable(message), file=sys.stderr)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done, from 0 to 1. A terminal shows it as a bar."""
    if not sys.stderr.isatty():
        yield lambda _share: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(printable(label)), total=1.0)
        yield lambda share: bar.update(task, completed=share)
