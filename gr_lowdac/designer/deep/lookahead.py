"""What an instant's error costs, given that some of the next instants will mend what they can.

They are taken to move freely, at a price of `ridge` for each unit of squared distance. Eliminating
them is a Schur complement of a block Toeplitz matrix, which Whittle's recursion gives for every
horizon in turn.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gr_lowdac.designer.deep import tabu
from gr_lowdac.designer.deep.cost import Exact
from gr_lowdac.designer.goals import Complex, Real


class Outlook:
    """With a pull of `gather` times the slopes, an error e costs e* gram e + 2 Re(e* pull).

    Attributes:
        gather: (R, instants * R), for this instant's slopes and those of the horizon.
        settle: (R, R): from the pull to the move that this instant would make if it were free.
    """

    def __init__(self, gather: Exact, pivot: Exact, ridge: float, basis: Complex) -> None:
        self.gather, self._basis = gather.astype(np.complex64), basis
        self.gram = (pivot - ridge * np.eye(len(pivot))).astype(np.complex64)
        self.settle = -np.linalg.inv(pivot).astype(np.complex64)

    @cached_property
    def packed(self) -> Real:
        return tabu.packed(self._basis @ self.gram @ self._basis.conj().T)


def outlooks(lags: Exact, ridge: float, horizon: int, basis: Complex) -> Iterator[Outlook]:
    """With no instant ahead, with one, and so on up to the horizon."""
    rank = lags.shape[1]
    nothing = np.zeros((rank, rank), complex)
    forward = backward = np.eye(rank, dtype=complex)
    pivot = rear = lags[0] + ridge * np.eye(rank)
    column = lags[horizon:0:-1].conj().swapaxes(1, 2).reshape(-1, rank)
    yield Outlook(forward, pivot, ridge, basis)
    for ahead in range(1, horizon + 1):
        left = forward @ column[-ahead * rank :]
        onward = np.linalg.solve(rear, left.conj().T).conj().T
        back = np.linalg.solve(pivot, left).conj().T
        forward, backward = (
            np.hstack([forward, nothing]) - np.hstack([nothing, onward @ backward]),
            np.hstack([nothing, backward]) - np.hstack([back @ forward, nothing]),
        )
        pivot, rear = pivot - onward @ left.conj().T, rear - back @ left
        yield Outlook(forward, pivot, ridge, basis)
