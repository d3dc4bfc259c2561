"""Spectra that keep the beams from correlating: within a zone of lags, or at every lag."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, optimize

from gr_lowdac.designer.goals import Complex, Real, power

Reals = NDArray[np.float64]

# The norm of the correlations that is minimised, in stages toward their peak; and its steps.
_STAGES = ((4, 40), (16, 120), (48, 240), (96, 100))
_LAGS_PER_CELL = 4
# Pairs times lags, beyond which fewer steps are taken.
_USUAL_SIZE = 2**17
# Each line's size may move this far, in nepers. That is 0.3 dB of ripple, for a lower peak.
_PLAY, _PLAY_PACE = 0.04, 5
# What a pulse's share of energy outside its samples counts for, against the norm's logarithm.
_SPILL_WEIGHT = 30


def delayed_copies(beams: int, bins: int, spacing: float) -> Complex:
    """(beams, bins), rising: each beam so many samples later than the last."""
    turns = np.outer(np.arange(beams) * spacing / bins, np.arange(bins) - bins // 2)
    return np.exp(-2j * np.pi * turns).astype(np.complex64)


def low_factors(magnitude: Reals, fixed: Complex, samples: int, seed: int) -> Complex:
    """(beams, bins): what to multiply the magnitudes by. Those of `fixed` that are not 0 are kept.

    With more bins than `samples`, the signals are pulses, and are kept within their samples too.
    """
    return _low_factors(magnitude.tobytes(), fixed.tobytes(), len(magnitude), samples, seed)


@lru_cache(2)  # each attempt of a design asks again
def _low_factors(
    magnitude_bytes: bytes, fixed_bytes: bytes, beams: int, samples: int, seed: int
) -> Complex:
    magnitude = np.frombuffer(magnitude_bytes).reshape(beams, -1)
    factors = np.frombuffer(fixed_bytes, np.complex64).reshape(beams, -1).copy()
    bins = magnitude.shape[1]
    lit = np.flatnonzero(magnitude.any(axis=0))
    band = slice(lit[0], lit[-1] + 1)
    size = magnitude[:, band] / np.linalg.norm(magnitude, axis=1, keepdims=True)
    free, lags = factors[:, band] == 0, fft.next_fast_len(_LAGS_PER_CELL * size.shape[1])
    phases = np.angle(factors[:, band]) + free * np.random.default_rng(seed).uniform(
        0, 2 * np.pi, free.shape
    )

    def factors_of(flat: Reals) -> NDArray[np.complex128]:
        plays, phases = flat.reshape(2, *size.shape)
        sizes = _PLAY * np.sin(plays * _PLAY_PACE)
        return np.exp(sizes - (sizes * size**2).sum(axis=1, keepdims=True) + 1j * phases)

    def cost(flat: Reals, order: int) -> tuple[float, Reals]:
        spectra = (size * factors_of(flat)).astype(np.complex64)
        value, slopes = _log_norm(spectra, lags, order)
        if bins > samples:
            signals = fft.ifft(spectra, bins)
            signals[:, :samples] = 0
            spill = _SPILL_WEIGHT / beams * fft.fft(signals)[:, : size.shape[1]] * spectra.conj()
            value, slopes = value + float(spill.real.sum()), slopes + 2 * spill
        by_size = slopes.real - slopes.real.sum(axis=1, keepdims=True) * size**2
        by_size *= _PLAY * _PLAY_PACE * np.cos(flat.reshape(2, *size.shape)[0] * _PLAY_PACE)
        return value, (np.array([by_size, slopes.imag]) * free).ravel()

    flat = np.array([0 * phases, phases]).ravel()
    haste = min(1, (_USUAL_SIZE / (beams * (beams - 1) / 2 * lags)) ** 0.7)
    for order, steps in _STAGES:
        options = {"maxiter": max(3, int(steps * haste)), "gtol": 0, "ftol": 1e-9}
        flat = optimize.minimize(cost, flat, (order,), "L-BFGS-B", True, options=options).x
    factors[:, band] = factors_of(flat)
    return factors


def _log_norm(spectra: Complex, lags: int, order: int) -> tuple[float, NDArray[np.complex128]]:
    """Of all pairs' correlations; and its slopes by each line's log size + j phase."""
    slopes, total, peak = np.zeros(spectra.shape, complex), 0.0, 1e-12
    for beam in range(len(spectra) - 1):
        products = spectra[beam] * spectra[beam + 1 :].conj()
        correlations = fft.fft(products, lags)
        powers = power(correlations)
        if (top := float(powers.max())) > peak:  # all is held over the peak, to stay in range
            shrink, peak = (peak / top) ** (order / 2), top
            slopes, total = slopes * shrink, total * shrink
        # Floored, since numbers too small for single precision are very slow.
        weights: Real = np.maximum(powers / np.float32(peak), 1e-12 ** (2 / order)) ** (
            order // 2 - 1
        )
        total += float((weights * powers).sum(dtype=float)) / peak
        back = fft.ifft(weights * correlations, norm="forward")[:, : spectra.shape[1]]
        pulls = back * products.conj() / peak
        slopes[beam] += pulls.sum(axis=0)
        slopes[beam + 1 :] += pulls.conj()
    total = max(total, 1e-30)
    return np.log(total) / order + np.log(peak) / 2, (slopes / total).astype(complex)
