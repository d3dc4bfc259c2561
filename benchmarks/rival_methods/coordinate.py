"""Coordinate descent on the codes, plain or annealed. An iteration visits every sample once.

With the band's phases held, the cost is quadratic, and among one antenna's samples its Hessian is
circulant. So an antenna's gradient takes one FFT, trying a sample takes a few operations, and only
a change that is accepted costs a pass over that gradient. The phases are renewed for each antenna.

Plain descent stops in the first local minimum. With a temperature, a change for the worse is
accepted by Metropolis's rule; it falls geometrically, and is zero in the last iterations.

Searched, for 1 to 30 plain iterations and 30 to 300 annealed ones: the band's weight, the
efficiency, and the first and the last temperature.
"""

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import fft

from gr_lowdac import Spec, alphabet
from rival_methods.objective import Complex, Objective

_Floats = NDArray[np.float32]
_COLD_ITERATIONS = 2


def solve(
    spec: Spec,
    iterations: int,
    band_weight: float,
    efficiency_db: float,
    first_temperature: float = 0,
    last_temperature: float = 0,
) -> NDArray[np.uint8]:
    """A temperature is in units of the Hessian's diagonal."""
    objective = Objective(spec, band_weight, efficiency_db)
    problem, bits = objective.problem, spec.dac.bits
    phases = alphabet.phases(bits).astype(np.complex64)
    codes = alphabet.to_codes(objective.start, bits)
    field, steering = problem.field(phases[codes]), _steering(objective)
    magnitude = np.ascontiguousarray(problem.magnitude)
    hessian = (len(field) * fft.ifft(objective.weights)).astype(np.complex64)
    real, imag = hessian.real.copy(), hessian.imag.copy()
    temperatures = np.zeros(iterations)
    if first_temperature:
        warm = iterations - _COLD_ITERATIONS
        temperatures[:warm] = np.geomspace(first_temperature, last_temperature, warm) * real[0]
    for temperature in temperatures.tolist():
        leeway = np.zeros(codes.shape, np.float32)
        if temperature:
            leeway = temperature * objective.rng.standard_exponential(codes.shape, np.float32)
        for own, steer, own_leeway in zip(codes, steering, leeway, strict=True):
            slope = fft.ifft(_pull(field, magnitude, steer) * objective.weights, norm="ortho")
            change = _visit(own, phases, slope, real, imag, own_leeway)
            if change.any():
                _radiate(field, steer, fft.fft(change, norm="ortho"))
    return codes


def _steering(objective: Objective) -> Complex:
    """(antennas, beams, bins), read out of the designer's operator."""
    beams, bins = objective.problem.magnitude.shape
    alone = np.eye(beams, dtype=np.complex64)[:, :, None] * np.ones(bins, np.float32)
    spectra = [fft.fft(objective.problem.back_project(field), norm="ortho") for field in alone]
    return np.stack(spectra, axis=1).conj()


@numba.njit(fastmath=True, error_model="numpy")
def _pull(field: Complex, magnitude: _Floats, steer: Complex) -> Complex:
    """(bins,): the misfit, steered back to one antenna."""
    total = np.zeros(field.shape[1], np.complex64)
    for k in range(len(field)):
        for m in range(len(total)):
            value = field[k, m]
            size = np.sqrt(value.real * value.real + value.imag * value.imag + np.float32(1e-20))
            total[m] += value * np.conj(steer[k, m]) * (np.float32(1) - magnitude[k, m] / size)
    return total


@numba.njit(fastmath=True)
def _radiate(field: Complex, steer: Complex, spectrum: Complex) -> None:
    for k in range(len(field)):
        for m in range(len(spectrum)):
            field[k, m] += steer[k, m] * spectrum[m]


@numba.njit(fastmath=True)
def _visit(
    codes: NDArray[np.uint8],
    phases: Complex,
    slope: Complex,
    real: _Floats,
    imag: _Floats,
    leeway: _Floats,
) -> Complex:
    """Give each of one antenna's samples its best other code, if that gains; return the change.

    `real` and `imag` are the Hessian's first column.
    """
    count = len(codes)
    change = np.zeros(count, np.complex64)
    slope_real, slope_imag = slope.real.copy(), slope.imag.copy()
    for t in range(count):
        best, least = -1, leeway[t]
        for code in range(len(phases)):
            move = phases[code] - phases[codes[t]]
            rise = move.real * (2 * slope_real[t] + real[0] * move.real)
            rise += move.imag * (2 * slope_imag[t] + real[0] * move.imag)
            if code != codes[t] and rise < least:
                best, least = code, rise
        if best >= 0:
            move = change[t] = phases[best] - phases[codes[t]]
            codes[t] = best
            # The samples before this one have had their turn.
            later_real, later_imag = slope_real[t:], slope_imag[t:]
            for lag in range(count - t):
                later_real[lag] += move.real * real[lag] - move.imag * imag[lag]
                later_imag[lag] += move.real * imag[lag] + move.imag * real[lag]
    return change
