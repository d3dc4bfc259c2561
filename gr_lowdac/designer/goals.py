"""What a term may want of its rows, (rows, bins). Each goal is a projection."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gr_lowdac.designer.compiled import compiled
from gr_lowdac.designer.lanes import (
    WIDTH,
    greater,
    load,
    load_complex,
    sqrt,
    store,
    store_complex,
    where_less,
)

Complex = NDArray[np.complex64]
Real = NDArray[np.float32]

_TINY = np.float32(1e-20)


def power(values: Complex) -> Real:
    return np.square(values.real) + np.square(values.imag)


class Goal(ABC):
    @abstractmethod
    def project(self, rows: Complex, nearest: Complex, stiffness: Real, /) -> None:
        """Write the nearest accepted values, and the share of each one's two dimensions held."""

    @abstractmethod
    def scaled(self, gain: float, /) -> "Goal":
        """For a signal that is this much larger."""

    def projected(self, rows: Complex) -> tuple[Complex, Real]:
        nearest, stiffness = np.empty(rows.shape, np.complex64), np.empty(rows.shape, np.float32)
        self.project(np.require(rows, np.complex64, ["C", "W"]), nearest, stiffness)
        return nearest, stiffness


@dataclass(frozen=True, eq=False)
class Spectra(Goal):
    """Values of a given magnitude, whose phases are free, fixed, or tied to each other's.

    Attributes:
        turns: Where not 0, the value's phase, as a number of magnitude 1.
        in_common: Those phases are fixed only up to one that all rows of a bin share.
    """

    magnitude: Real
    turns: Complex | None = None
    in_common: bool = False

    def project(self, rows: Complex, nearest: Complex, stiffness: Real) -> None:
        _to_magnitude(rows, self.magnitude, nearest, stiffness)
        if self.turns is None:
            return
        tied, wanted = self.turns != 0, self.magnitude * self.turns
        if self.in_common:
            common = (rows * wanted.conj()).sum(axis=0)
            wanted *= common / np.maximum(abs(common), _TINY)
        held = 1 - self.in_common / np.maximum(2 * tied.sum(axis=0, dtype=np.float32), 1)
        np.copyto(nearest, wanted, where=tied)
        np.copyto(stiffness, held, where=tied)

    def scaled(self, gain: float) -> "Spectra":
        return replace(self, magnitude=np.float32(gain) * self.magnitude)


class Silence(Goal):
    def project(self, rows: Complex, nearest: Complex, stiffness: Real) -> None:
        nearest[:], stiffness[:] = 0, 1

    def scaled(self, gain: float) -> "Silence":
        return self


@dataclass(frozen=True, eq=False)
class Ceiling(Goal):
    """No value has more than this power; or with `over`, (bins,), no row's mean over those bins."""

    power: Real
    over: Real | None = None

    def project(self, rows: Complex, nearest: Complex, stiffness: Real) -> None:
        found = power(rows) if self.over is None else (power(rows) @ self.over)[:, None]
        shrink = np.sqrt(self.power / np.maximum(found, self.power))
        np.multiply(rows, shrink, out=nearest)
        stiffness[:] = (shrink < 1) * (1 - shrink / 2) if self.over is None else 1 - shrink

    def scaled(self, gain: float) -> "Ceiling":
        return replace(self, power=np.float32(gain**2) * self.power)


@compiled
def _to_magnitude(rows: Complex, magnitude: Real, nearest: Complex, stiffness: Real) -> None:
    for k in range(len(rows)):
        for m in range(0, rows.shape[1], WIDTH):
            real, imag = load_complex(rows, k, m)
            wanted = load(magnitude, k, m)
            gain = wanted / greater(sqrt(real * real + imag * imag), 1e-18)
            store_complex(nearest, k, m, gain * real, gain * imag)
            store(stiffness, k, m, where_less(0, wanted, 0.5, 1))
