"""Running one function over many cases: here, in local processes, or on a Dask cluster."""

import itertools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from experiments.processes import may_fork
from phantom.core.errors import InputError

Outcome = TypeVar("Outcome")
MAX_WORKERS = 256
_WORKER_WAIT = 60  # s


def run_cases(
    task: Callable[[int], Outcome],
    cases: Iterable[int],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Outcome | None]]:
    """Yield each case with its outcome as it ends, or with None where it killed its worker.

    Only a few cases are under way at a time, so memory does not grow with their number.
    """
    if workers is not None and (scheduler or not 1 <= workers <= MAX_WORKERS):
        raise InputError(
            f"--workers is from 1 to {MAX_WORKERS}, and for this machine only: a cluster has its own"
        )
    todo = list(cases)
    count = min(workers or _cores(), len(todo))
    if scheduler:
        yield from _on_cluster(task, iter(todo), scheduler)
    elif count <= 1:
        yield from ((case, task(case)) for case in todo)
    else:
        yield from _in_processes(task, iter(todo), count)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_processes(
    task: Callable[[int], Outcome], cases: Iterator[int], count: int
) -> Iterator[tuple[int, Outcome | None]]:
    while suspects := (yield from _until_broken(task, cases, count)):
        # A dying worker takes every open case with it, so each is tried alone to find the cause.
        for case in suspects:
            if (yield from _until_broken(task, iter([case]), 1)):
                yield case, None


def _until_broken(
    task: Callable[[int], Outcome], cases: Iterator[int], count: int
) -> Generator[tuple[int, Outcome], None, list[int]]:
    """Yield outcomes, and return the cases that were open if the pool broke."""
    pool = ProcessPoolExecutor(
        count, multiprocessing.get_context("fork" if may_fork() else "spawn"), _become_worker
    )
    running: dict[Future[Outcome], int] = {}
    unsent: list[int] = []
    try:
        if pool.submit(int).exception():
            raise InputError(
                "the workers did not start; a script must guard its work with if __name__ == '__main__'"
            )
        while True:
            for case in itertools.islice(cases, 2 * count - len(running)):
                unsent = [case]
                running[pool.submit(task, case)] = case
                unsent = []
            if not running:
                return []
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                outcome = future.result()
                yield running.pop(future), outcome
    except BrokenProcessPool:
        return sorted([*running.values(), *unsent])
    finally:
        pool.shutdown(cancel_futures=True)


def _become_worker() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


def _on_cluster(
    task: Callable[[int], Outcome], cases: Iterator[int], address: str
) -> Iterator[tuple[int, Outcome | None]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install arterial-phantom with its `cluster` extra"
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_WAIT)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} has no workers") from None
        running: dict[Any, int] = {}
        while True:
            for case in itertools.islice(
                cases, max(4 * sum(client.nthreads().values()) - len(running), not running)
            ):
                running[client.submit(task, case, pure=False)] = case
            if not running:
                return
            with client.as_current():
                done = distributed.wait(list(running), return_when="FIRST_COMPLETED").done
            for future in done:
                killed = isinstance(future.exception(), distributed.KilledWorker)
                yield running.pop(future), None if killed else future.result()
