"""What every way from the antennas to some rows offers. Each bin is mapped by itself."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex64]


class Operator(ABC):
    """A linear map from antenna spectra, (antennas, bins), to rows, (rows, bins).

    `send` and `send_back` work in place on C-ordered arrays, and on some of their bins, so that
    threads can share the work. Those begin at a multiple of `lanes.WIDTH`, and end at one or with
    the array.
    """

    def __init__(self, rows: int, antennas: int) -> None:
        self.rows, self.antennas = rows, antennas

    @abstractmethod
    def send(self, spectra: Complex, rows: Complex, bins: slice) -> None:
        """Overwrite `rows`."""

    @abstractmethod
    def send_back(self, rows: Complex, spectra: Complex, bins: slice) -> None:
        """Add the adjoint to `spectra`."""

    def forward(self, spectra: Complex) -> Complex:
        rows = np.empty((self.rows, spectra.shape[1]), np.complex64)
        self.send(np.require(spectra, np.complex64, ["C", "W"]), rows, slice(0, spectra.shape[1]))
        return rows

    def adjoint(self, rows: Complex) -> Complex:
        spectra = np.zeros((self.antennas, rows.shape[1]), np.complex64)
        self.send_back(np.require(rows, np.complex64, ["C", "W"]), spectra, slice(0, rows.shape[1]))
        return spectra
