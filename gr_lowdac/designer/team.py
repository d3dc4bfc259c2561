"""The threads of one design. The work is cut alike for any number, so the codes are the same."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from gr_lowdac.designer.blas import one_blas_thread

_Part = TypeVar("_Part")

# Beyond this many, threads mostly wait for each other's turn in Python.
_MOST_THREADS = 8


def cores() -> int:
    """Those that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Team:
    """The caller's thread, and some more. They sleep between tasks, and none spins."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(max(threads - 1, 1), "lowdac-design")

    def each(self, task: Callable[[_Part], object], parts: Sequence[_Part]) -> None:
        """Whoever is free takes the next part, so a thread that finds no core delays nobody."""
        waiting = iter(parts)

        def work() -> None:
            for part in waiting:
                task(part)

        helpers = [self._pool.submit(work) for _ in range(min(self.threads, len(parts)) - 1)]
        work()
        for helper in helpers:
            if not helper.cancel():
                helper.result()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


@contextmanager
def working(threads: int | None) -> Iterator[Team]:
    """A team, during whose life BLAS keeps to one thread."""
    team = Team(threads or min(cores(), _MOST_THREADS))
    with one_blas_thread():
        try:
            yield team
        finally:
            team.close()


def cut(length: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
