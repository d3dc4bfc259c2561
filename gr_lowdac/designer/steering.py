"""The steering operator: from the antennas' spectra to the spectra radiated toward K directions.

    Y[k, m] = sum over n of X[n, m] * z[k, m]**n
    z[k, m] = exp(j * 2 pi * spacing * sin(angle k) * (1 + f[m] / carrier))

X is (antennas, bins) and Y is (directions, bins), both complex64. On a uniform array Y is a
polynomial in z, so Horner's rule needs only z itself, not a directions x bins x antennas tensor.
"""

import numpy as np
from numpy.typing import NDArray

from gr_lowdac.designer.compiled import compiled, inlined
from gr_lowdac.designer.lanes import (
    WIDTH,
    Lanes,
    full,
    get,
    load,
    load_complex,
    put,
    store_complex,
)
from gr_lowdac.designer.operators import Complex, Operator

_Floats = NDArray[np.float32]

# Bins of an antenna that are fetched together: enough to stream, and few enough for the cache.
_RUN = 4 * WIDTH


class Steering(Operator):
    """Wideband steering of a uniform line array, squint included."""

    def __init__(
        self,
        antennas: int,
        spacing_wavelengths: float,
        angles_deg: NDArray[np.float64],
        offsets_over_carrier: NDArray[np.float64],
    ) -> None:
        """`angles_deg` is (directions,); `offsets_over_carrier` is (bins,), each f / carrier."""
        super().__init__(len(angles_deg), antennas)
        turns = spacing_wavelengths * np.sin(np.radians(angles_deg))
        step = np.exp(2j * np.pi * np.outer(turns, 1 + offsets_over_carrier))
        # Even and odd antennas are summed apart, in z squared: twice as much can then be in flight.
        parts = (step.real, step.imag, np.square(step).real, np.square(step).imag)
        self._steps = np.stack(parts, axis=1, dtype=np.float32).reshape(4 * self.rows, -1)

    def send(self, spectra: Complex, rows: Complex, bins: slice) -> None:
        _horner(spectra, self._steps, rows, bins.start, bins.stop)

    def send_back(self, rows: Complex, spectra: Complex, bins: slice) -> None:
        _spread(rows, self._steps, spectra, bins.start, bins.stop)


@compiled
def _horner(spectra: Complex, steps: _Floats, field: Complex, start: int, stop: int) -> None:
    tiles = _tiles(len(spectra))
    for first in range(start, stop, _RUN):
        last = min(first + _RUN, stop)
        for n in range(len(spectra)):
            for index, m in enumerate(range(first, last, WIDTH)):
                real, imag = load_complex(spectra, n, m)
                put(tiles[index], 2 * n, real)
                put(tiles[index], 2 * n + 1, imag)
        for index, m in enumerate(range(first, last, WIDTH)):
            for k in range(len(field)):
                real, imag = _evaluated(tiles[index], steps, 4 * k, m)
                store_complex(field, k, m, real, imag)


@compiled
def _spread(field: Complex, steps: _Floats, spectra: Complex, start: int, stop: int) -> None:
    tiles = _tiles(len(spectra))
    for first in range(start, stop, _RUN):
        last = min(first + _RUN, stop)
        for index, m in enumerate(range(first, last, WIDTH)):
            tiles[index] = 0
            for k in range(len(field)):
                real, imag = load_complex(field, k, m)
                _add_powers(real, imag, steps, 4 * k, m, tiles[index])
        for n in range(len(spectra)):
            for index, m in enumerate(range(first, last, WIDTH)):
                real, imag = load_complex(spectra, n, m)
                real, imag = real + get(tiles[index], 2 * n), imag + get(tiles[index], 2 * n + 1)
                store_complex(spectra, n, m, real, imag)


@inlined
def _evaluated(tile: _Floats, steps: _Floats, row: int, m: int) -> tuple[Lanes, Lanes]:
    cos, sin = load(steps, row + 2, m), load(steps, row + 3, m)
    a = b = c = d = full(0)
    for n in range(len(tile) - 4, -1, -4):
        a, b = _turned(a, b, cos, sin, get(tile, n), get(tile, n + 1))
        c, d = _turned(c, d, cos, sin, get(tile, n + 2), get(tile, n + 3))
    return _turned(c, d, load(steps, row, m), load(steps, row + 1, m), a, b)


@inlined
def _add_powers(a: Lanes, b: Lanes, steps: _Floats, row: int, m: int, tile: _Floats) -> None:
    zero = full(0)
    c, d = _turned(a, b, load(steps, row, m), 0 - load(steps, row + 1, m), zero, zero)
    cos, sin = load(steps, row + 2, m), 0 - load(steps, row + 3, m)
    for n in range(0, len(tile), 4):
        put(tile, n, get(tile, n) + a)
        put(tile, n + 1, get(tile, n + 1) + b)
        put(tile, n + 2, get(tile, n + 2) + c)
        put(tile, n + 3, get(tile, n + 3) + d)
        a, b = _turned(a, b, cos, sin, zero, zero)
        c, d = _turned(c, d, cos, sin, zero, zero)


@inlined
def _turned(a: Lanes, b: Lanes, cos: Lanes, sin: Lanes, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """(a + jb) (cos + j sin) + (x + jy)"""
    return (x + a * cos) - b * sin, (y + a * sin) + b * cos


@inlined
def _tiles(antennas: int) -> _Floats:
    """Each has a vector of bins for every antenna, and one more if they are odd, in two parts."""
    return np.zeros((_RUN // WIDTH, 2 * (antennas + antennas % 2), WIDTH), np.float32)
