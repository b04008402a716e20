"""Starting a second process as a copy of this one, which spares it seconds of imports."""

import multiprocessing
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_is_allowed = False


def allow_fork() -> None:
    """For the command line alone: a script may have started OpenCV's threads, whose locks a copy would inherit."""
    global _is_allowed
    _is_allowed = sys.platform == "linux"


def may_fork() -> bool:
    """Whether a copy of this process can be started safely now."""
    return _is_allowed and threading.active_count() == 1


@contextmanager
def meanwhile(task: Callable[[], None]) -> Iterator[None]:
    """Run a task that only writes files, in a copy of this process while the block runs.

    Where there can be no copy, or it fails, the task runs here after the block, so that its errors are the usual ones.
    """
    copy = multiprocessing.get_context("fork").Process(target=_quietly, args=(task,)) if may_fork() else None
    if copy:
        copy.start()
    try:
        yield
        if copy:
            copy.join()
    finally:
        if copy and copy.is_alive():
            copy.kill()
            copy.join()
    if not copy or copy.exitcode:
        task()


def _quietly(task: Callable[[], None]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        task()
    except Exception:
        sys.exit(1)
