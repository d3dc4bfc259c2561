"""The threads of one design. The work is cut alike for any number, so the codes are the same."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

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
    """A team, during whose life BLAS keeps to one thread: its own would spin against ours."""
    team = Team(threads or min(cores(), _MOST_THREADS))
    with _ONE_BLAS_THREAD.held():
        try:
            yield team
        finally:
            team.close()


def cut(length: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


class _SharedLimit:
    """The limit is the whole process's, so of designs that overlap the last must lift it."""

    def __init__(self) -> None:
        self._lock, self._holders, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._undo.enter_context(_libraries().limit(limits=1, user_api="blas"))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._undo.close()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()  # finding them takes milliseconds


_ONE_BLAS_THREAD = _SharedLimit()
