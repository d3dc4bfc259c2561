"""A DAC sample x under a complex belief b, which weights it by exp(2 Re(conj(b) x)).

The belief's angle is the phase that the sample leans to, and its size is how sure that is. All here
is arithmetic on `Lanes`, at a cost that does not grow with the bits.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy import special

from gr_lowdac.designer.compiled import compiled, inlined
from gr_lowdac.designer.lanes import (
    WIDTH,
    Lanes,
    floor,
    full,
    greater,
    lesser,
    load,
    load_complex,
    sqrt,
    store,
    store_complex,
    where_less,
)
from gr_lowdac.designer.operators import Complex

Window = NDArray[np.float32]

# Beyond three bits only the six phases nearest the belief are summed. That needs a sharp belief:
# concentration * step**2 of at least _SHARP, which leaves the phases outside a weight of e**-9.
# Under a blunter one the alphabet acts as the whole circle, to about the same accuracy.
_SHARP = 2.0
_HALF_ROOT = math.sqrt(0.5)


def _fitted(
    where: NDArray[np.float64], values: NDArray[np.float64], degree: int
) -> tuple[float, ...]:
    """A polynomial's coefficients, the highest first."""
    return tuple(Polynomial.fit(where, values, degree).convert().coef[::-1].tolist())


_NODES = (1 + np.cos(np.pi * (np.arange(64) + 0.5) / 64)) / 2
_ARCTAN = _fitted(_NODES**2, np.arctan(_NODES) / (2 * np.pi * _NODES), 8)
# On the whole circle the mean's length is I1(c) / I0(c) = c / (1/2 + sqrt(c**2 + g)), where g is a
# gentle function of (c - 3) / (c + 3).
_SIZES = 3 * _NODES / (1 - _NODES)
_GENTLE = _fitted(
    2 * _NODES - 1, (_SIZES * special.i0e(_SIZES) / special.i1e(_SIZES) - 0.5) ** 2 - _SIZES**2, 14
)


@cache
def window_of(bits: int) -> Window:
    """(phases, 2): cos - 1 and sin of the turns from the nearest phase to those that count."""
    turns = 2 * np.pi / 2**bits * (np.arange(-3, 5) if bits == 3 else np.arange(-2, 4))
    return np.column_stack([np.cos(turns) - 1, np.sin(turns)]).astype(np.float32)


@inlined
def write_means(beliefs: Complex, row: int, bits: int, window: Window, means: Complex) -> None:
    """The means over the alphabet of one row of beliefs, into the first row of `means`."""
    if bits == 2:  # I and Q are independent signs
        parts, signs = beliefs.view(np.float32), means.view(np.float32)
        for t in range(0, parts.shape[1], WIDTH):
            store(signs, 0, t, _HALF_ROOT * _tanh(load(parts, row, t) * (2 * _HALF_ROOT)))
        return
    for t in range(0, beliefs.shape[1], WIDTH):
        real, imag = load_complex(beliefs, row, t)
        if bits == 1:
            real, imag = full(0), _tanh(2 * imag)
        else:
            real, imag = _windowed_mean(real, imag, bits, window)
        store_complex(means, 0, t, real, imag)


def nearest_codes(values: Complex, bits: int) -> NDArray[np.uint8]:
    """As `alphabet.to_codes`, but several times as fast, and always in step with `nearest`."""
    codes = np.empty(values.shape, np.uint8)
    _to_codes(nearest(values, bits), bits, codes)
    return codes


def nearest(values: Complex, bits: int) -> Complex:
    """The samples whose phases are nearest, to a few roundings."""
    samples = np.empty(values.shape, np.complex64)
    round_to_phases(np.require(values, np.complex64, ["C", "W"]), bits, samples, 0, len(values))
    return samples


@compiled
def round_to_phases(values: Complex, bits: int, samples: Complex, first: int, last: int) -> None:
    """For some of the rows."""
    for n in range(first, last):
        for t in range(0, values.shape[1], WIDTH):
            real, imag = load_complex(values, n, t)
            if bits > 2:
                real = where_less(abs(real) + abs(imag), 1e-15, 1e-15, real)
                cos, sin = _past_nearest(real, imag, bits)
                shrink = 1 / sqrt(real * real + imag * imag)
                real, imag = (real * cos + imag * sin) * shrink, (imag * cos - real * sin) * shrink
            elif bits == 2:
                real = where_less(real, 0, -_HALF_ROOT, _HALF_ROOT)
                imag = where_less(imag, 0, -_HALF_ROOT, _HALF_ROOT)
            else:
                real, imag = full(0), where_less(imag, 0, -1, 1)
            store_complex(samples, n, t, real, imag)


@compiled
def _to_codes(samples: Complex, bits: int, codes: NDArray[np.uint8]) -> None:
    steps = np.empty((1, samples.shape[1]), np.float32)
    for n in range(len(samples)):
        for t in range(0, samples.shape[1], WIDTH):
            real, imag = load_complex(samples, n, t)
            store(steps, 0, t, (_turns(real, imag) + 1) * (1 << bits))
        for t in range(samples.shape[1]):
            codes[n, t] = np.int32(steps[0, t]) & ((1 << bits) - 1)


@inlined
def _windowed_mean(real: Lanes, imag: Lanes, bits: int, window: Window) -> tuple[Lanes, Lanes]:
    size = greater(sqrt(real * real + imag * imag), 1e-18)
    cos, signed = _past_nearest(real, imag, bits)
    sin, concentration = abs(signed), 2 * size
    total = along = across = full(0)
    for phase in range(len(window)):
        weight = _exp(concentration * (cos * window[phase, 0] + sin * window[phase, 1]))
        total = total + weight
        along, across = along + weight * window[phase, 0], across + weight * window[phase, 1]
    along, across = 1 + along / total, across / total
    # Seen from the belief, rather than from the nearest phase.
    along, across = along * cos + across * sin, across * cos - along * sin
    across = where_less(signed, 0, 0 - across, across)
    if bits > 3:
        blunt = _SHARP * ((1 << bits) / (2 * math.pi)) ** 2
        gentle = _polynomial(_GENTLE, (concentration - 3) / (concentration + 3))
        circle = concentration / (0.5 + sqrt(concentration * concentration + gentle))
        along = where_less(concentration, blunt, circle, along)
        across = where_less(concentration, blunt, 0, across)
    along, across = along / size, across / size
    return real * along - imag * across, real * across + imag * along


@inlined
def _past_nearest(real: Lanes, imag: Lanes, bits: int) -> tuple[Lanes, Lanes]:
    """The cosine and the sine of the angle from the nearest phase, for three bits or more."""
    steps = _turns(real, imag) * (1 << bits)
    past = (steps - floor(steps) - 0.5) * (2 * math.pi / (1 << bits))
    square = past * past
    cos = _polynomial((-1 / 720, 1 / 24, -1 / 2, 1.0), square)
    return cos, past * _polynomial((-1 / 5040, 1 / 120, -1 / 6, 1.0), square)


@inlined
def _turns(real: Lanes, imag: Lanes) -> Lanes:
    """The angle, from -1/2 to 1/2."""
    x, y = abs(real), abs(imag)
    slope = lesser(x, y) / greater(greater(x, y), 1e-18)
    turns: Lanes = slope * _polynomial(_ARCTAN, slope * slope)
    turns = where_less(x, y, 0.25 - turns, turns)
    turns = where_less(real, 0, 0.5 - turns, turns)
    return where_less(imag, 0, 0 - turns, turns)


@inlined
def _tanh(value: Lanes) -> Lanes:
    """Seven terms of Lambert's fraction, good to 1e-4, up to where they reach 1."""
    value = lesser(greater(value, -4.9718), 4.9718)
    square = value * value
    above = _polynomial((1.0, 378.0, 17325.0, 135135.0), square)
    return value * above / _polynomial((28.0, 3150.0, 62370.0, 135135.0), square)


@inlined
def _exp(value: Lanes) -> Lanes:
    """From 0 down, to 1e-5."""
    root = _polynomial((1 / 24, 1 / 6, 1 / 2, 1.0, 1.0), lesser(greater(value, -16), 0) * (1 / 16))
    for _ in range(4):
        root = root * root
    return root


@inlined
def _polynomial(coefficients: tuple[float, ...], value: Lanes) -> Lanes:
    result = full(coefficients[0])
    for coefficient in coefficients[1:]:
        result = result * value + coefficient
    return result
