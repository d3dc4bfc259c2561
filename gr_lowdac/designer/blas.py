"""Holds BLAS to one thread, for callers that overlap. Its own threads would spin against ours."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache

import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)
from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()  # finding them takes milliseconds


def _limit() -> AbstractContextManager[object]:
    return _libraries().limit(limits=1, user_api="blas")


class _Keeper(threading.Thread):
    """OpenBLAS has one limit for the process, and only the thread that set it may lift it."""

    def __init__(self) -> None:
        super().__init__(name="lowdac-blas", daemon=True)
        self.holders, self._holding, self._released = 0, threading.Event(), threading.Event()
        self.start()
        self._holding.wait()

    def run(self) -> None:
        try:
            with _limit():
                self._holding.set()
                self._released.wait()
        finally:
            self._holding.set()

    def release(self) -> None:
        self._released.set()
        self.join()


_LOCK = threading.Lock()
_keeper: _Keeper | None = None


@contextmanager
def one_blas_thread() -> Iterator[None]:
    global _keeper
    with _LOCK:
        keeper = _keeper = _keeper or _Keeper()
        keeper.holders += 1
    try:
        with _limit():  # other libraries have a limit for each thread
            yield
    finally:
        with _LOCK:
            keeper.holders -= 1
            if not keeper.holders:
                _keeper = None
                keeper.release()
