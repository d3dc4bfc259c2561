"""What rounding errors cost: a quadratic form in time, in the few dimensions that the rows see.

With a weight on every row and bin, the cost of errors e[t] is the sum of e[t]* lags[t - s] e[s].
The rows of all bins span only some R of the N dimensions, about four for each beam on the paper's
case, so the lags are kept in an orthonormal basis of those.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg, ndimage

from gr_lowdac.designer.goals import Complex, Real
from gr_lowdac.designer.problem import Problem

Exact = NDArray[np.complex128]

# The rows change smoothly with frequency, so about this many bins show what they span.
_SAMPLED_BINS = 48
# Under this share of the strongest, a dimension is the operator's own rounding.
_FAINTEST = 1e-11


def basis_of(problem: Problem, negligible: float) -> Complex:
    """(antennas, R). The dimensions left out add `negligible` at most to an instant's cost."""
    bins = len(problem.band)
    sampled = np.unique(
        [*range(0, bins, -(-bins // _SAMPLED_BINS)), bins // 2, (bins + 1) // 2 - 1]
    )
    covariance = np.zeros((problem.antennas, problem.antennas), complex)
    for term in problem.terms:
        for row in range(term.operator.rows):
            unit = np.zeros((term.operator.rows, bins), np.complex64)
            unit[row] = min(1 / term.slack[row % len(term.slack)].min(), 1) ** 0.5
            seen = term.operator.adjoint(unit)[:, sampled].astype(complex)
            covariance += seen @ seen.conj().T / len(sampled)
    # One bit's samples can move along one axis only, which brings in the mirror images.
    strengths, vectors = linalg.eigh(covariance.real if problem.bits == 1 else covariance)
    kept = (np.cumsum(strengths) > negligible) & (strengths > _FAINTEST * strengths[-1])
    kept[-1] = True
    return vectors[:, kept].astype(np.complex64)


class Cost:
    """Of a quiet part, whose weights are about 1, and `weight` times a part in the band.

    `reach` is the number of lags that are kept. `between` is called now and then, and may raise.
    """

    def __init__(
        self,
        problem: Problem,
        basis: Complex,
        reach: int,
        between: Callable[[], None] = lambda: None,
    ) -> None:
        self._problem, self.basis, self._between = problem, basis, between
        self._quiet, self._band = _lit_weights(problem)
        self._others = [np.reciprocal(term.slack * problem.padding) for term in problem.others]
        seen = [self._seen(index) for index in range(len(problem.terms))]
        self._quiet_lags = self._lags(seen[0], self._quiet, reach)
        for rows, weights in zip(seen[1:], self._others, strict=True):
            self._quiet_lags += self._lags(rows, weights, reach)
        self._band_lags = self._lags(seen[0], self._band, reach)

    def lags(self, weight: float) -> Exact:
        """(reach, R, R)"""
        return self._quiet_lags + weight * self._band_lags

    def slopes(self, samples: Complex, wanted: Complex, weight: float, instants: slice) -> Complex:
        """(instants, R): half the gradient at `samples`, if the band is to hold `wanted`."""
        problem = self._problem
        spectra = problem.to_spectra(samples)
        error = problem.lit.operator.forward(spectra) - wanted * (self._band > 0)
        pull = problem.lit.operator.adjoint(error * (self._quiet + np.float32(weight) * self._band))
        for term, weights in zip(problem.others, self._others, strict=True):
            rows = term.operator.forward(spectra) * weights
            term.operator.send_back(rows, pull, slice(0, len(problem.band)))
        slopes = problem.to_time(pull)[:, instants].T @ self.basis.conj()
        return np.complex64(1j) * slopes.imag if problem.bits == 1 else slopes

    def _seen(self, index: int) -> Complex:
        """(bins, rows, R): a term's operator on the basis."""
        operator, bins = self._problem.terms[index].operator, len(self._problem.band)
        seen = np.empty((bins, operator.rows, self.basis.shape[1]), np.complex64)
        for dimension, vector in enumerate(self.basis.T):
            self._between()
            seen[:, :, dimension] = operator.forward(vector[:, None].repeat(bins, axis=1)).T
        return seen

    def _lags(self, seen: Complex, weights: Real, reach: int) -> Exact:
        bins, _, rank = seen.shape
        lags = np.empty((reach, rank, rank), complex)
        back = (seen.conj() * weights.T[:, :, None]).swapaxes(1, 2)
        width = max(1, 2**19 // (bins * rank))
        for first in range(0, rank, width):
            self._between()
            part = slice(first, first + width)
            lags[:, :, part] = fft.ifft(back @ seen[:, :, part], axis=0, overwrite_x=True)[:reach]
        lags *= self._problem.padding
        return lags.real + 0j if self._problem.bits == 1 else lags


def _lit_weights(problem: Problem) -> tuple[Real, Real]:
    """(lit rows, bins) each. A weak beam, or a tight part of the band, counts for more."""
    slack, magnitude = problem.lit.slack, problem.magnitude
    quiet = np.where(magnitude > 0, 0, 1 / slack)
    if problem.padding > 1:  # a pulse is measured between the bins too
        free = ~np.isfinite(slack) & (magnitude == 0)
        quiet = np.where(free, ndimage.maximum_filter1d(quiet, 3, mode="wrap"), quiet)
    loosest = slack[np.isfinite(slack) & (magnitude > 0)].max()
    powers = np.square(magnitude).sum(axis=1, keepdims=True) / (magnitude > 0).sum(1, keepdims=True)
    band = np.maximum(loosest / slack, 1) * np.minimum(powers.max() / powers, 100) * (quiet == 0)
    return (quiet / problem.padding).astype(np.float32), (band / problem.padding).astype(np.float32)
