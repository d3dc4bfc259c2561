"""A receiver for the bytes that a beam carries on its spectral lines."""

import hashlib
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from hw_models.elements import Complexes, Reals

_DELAYS_PER_SAMPLE, _DELAYS_TRIED, _REFINEMENTS = 8, 4, 3


@dataclass(frozen=True, eq=False)
class Message:
    """What was read.

    Attributes:
        payload: As long as its header says.
        intact: Whether it matches its checksum.
        body: All that follows the header, for counting errors when the header has some too.
        symbols: (buffers, symbols): those of the data, with a mean power of 1.
        evm_db: Their distance from those that were decided on.
    """

    payload: bytes
    intact: bool
    body: bytes
    symbols: Complexes
    evm_db: float


def demodulate(
    received: ArrayLike, levels: ArrayLike, bits: int, beam: int, prefix_samples: int = 0
) -> Message:
    """The gain, the phase and the delay are found from the pilots, and then from the decisions.

    Args:
        received: Whole buffers, each behind its prefix, and on time to within half a prefix. One
            buffer that repeats has no prefix, and may start anywhere.
        levels: (samples of a buffer,), rising in frequency: each line's size, or 0 if it is unused.
        bits: For each symbol: 2, 4 or 6.
        beam: Its index, which chooses its pilots and its scrambling.
    """
    received, levels = np.asarray(received, complex), np.asarray(levels, float)
    count, used = len(levels), np.flatnonzero(levels)
    if received.ndim != 1 or not len(received) or len(received) % (count + prefix_samples):
        raise ValueError(
            f"received has the shape {received.shape}; it must hold whole buffers of "
            f"{count + prefix_samples} samples"
        )
    if bits not in (2, 4, 6):
        raise ValueError(f"bits is {bits}; it must be 2, 4 or 6")
    buffers = received.reshape(-1, count + prefix_samples)[:, prefix_samples // 2 :][:, :count]
    lines = fft.fftshift(fft.fft(buffers), axes=1)[:, used] / levels[used]
    is_pilot = _pilot_places(len(used))
    signs = _stream_bits(f"pilots {beam}", 2 * len(lines) * int(is_pilot.sum())) * 2.0 - 1
    pilots = (signs[::2] + 1j * signs[1::2]).reshape(len(lines), -1) / np.sqrt(2)

    turns, weights = 2 * np.pi * (used - used.mean()) / count, levels[used] ** 2
    heard = np.zeros((len(lines), count), complex)
    heard[:, used[is_pilot]] = (lines * weights)[:, is_pilot] * pilots.conj()
    trials = (
        _equalized(lines * np.exp(1j * turns * delay), turns, weights, is_pilot, pilots, bits)
        for delay in _likely_delays(heard)
    )
    error, symbols = min(trials, key=lambda trial: trial[0])
    return _message(symbols[:, ~is_pilot], error, bits, beam)


def _likely_delays(heard: Complexes) -> Reals:
    """In samples: the highest peaks of the pilots' correlation, from its spectra."""
    power = (abs(fft.ifft(heard, heard.shape[1] * _DELAYS_PER_SAMPLE)) ** 2).sum(axis=0)
    power *= (power >= np.roll(power, 1)) & (power >= np.roll(power, -1))
    likely = np.argsort(power)[::-1][:_DELAYS_TRIED]
    return likely[power[likely] >= 0.8 * power.max()] / _DELAYS_PER_SAMPLE


def _message(symbols: Complexes, error: float, bits: int, beam: int) -> Message:
    """Undo the Gray code, the scrambling and the frame."""
    steps = _steps(symbols, bits).ravel()
    found = (
        ((steps ^ steps >> 1)[:, None] >> np.arange(bits // 2)[::-1] & 1).ravel().astype(np.uint8)
    )
    frame = np.packbits(
        (found ^ _stream_bits(f"data {beam}", len(found)))[: len(found) // 8 * 8]
    ).tobytes()
    size, checksum = (int.from_bytes(frame[start : start + 4], "little") for start in (0, 4))
    payload = frame[8 : 8 + size]
    intact = len(payload) == size and zlib.crc32(payload) == checksum
    return Message(payload, intact, frame[8:], symbols, float(10 * np.log10(max(error, 1e-30))))


def _pilot_places(lines: int) -> NDArray[np.bool_]:
    """The two middle lines, and then those that drew the lowest numbers."""
    drawn, middle = np.frombuffer(_stream("places", 4 * lines), "<u4"), (lines // 2 - 1, lines // 2)
    ranked = sorted(range(lines), key=lambda line: (line not in middle, drawn[line]))
    return np.isin(np.arange(lines), ranked[: max(4, lines // 16)])


def _equalized(
    lines: Complexes,
    turns: Reals,
    weights: Reals,
    is_pilot: NDArray[np.bool_],
    pilots: Complexes,
    bits: int,
) -> tuple[float, Complexes]:
    """The error's power, and the symbols, once each buffer's gain and the delay are out."""
    decided = np.zeros(lines.shape, complex)
    decided[:, is_pilot] = pilots
    half = 2 ** (bits // 2) - 1
    for _ in range(_REFINEMENTS + 1):
        known, products = abs(decided) ** 2 * weights, lines * decided.conj() * weights
        gains = products.sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True) + 1e-300
        about = turns - (known @ turns / known.sum(axis=1))[:, None]
        slip = ((products / gains).imag * about).sum() / (known * about**2).sum()
        lines = lines * np.exp(-1j * slip * about)
        symbols = lines / gains
        points = (2 * _steps(symbols[:, ~is_pilot], bits) - half) @ [1, 1j]
        decided[:, ~is_pilot] = points / np.sqrt(2 * (2**bits - 1) / 3)
    return float(np.mean(abs(symbols - decided) ** 2)), symbols


def _steps(symbols: Complexes, bits: int) -> NDArray[np.int64]:
    """(..., 2): the nearest level of I and of Q, counted from the lowest."""
    parts = np.stack([symbols.real, symbols.imag], axis=-1) * np.sqrt(2 * (2**bits - 1) / 3)
    highest = 2 ** (bits // 2) - 1
    return np.clip(np.rint((parts + highest) / 2), 0, highest).astype(np.int64)


def _stream(label: str, size: int) -> bytes:
    return hashlib.shake_128(b"lowdac " + label.encode()).digest(size)


def _stream_bits(label: str, count: int) -> NDArray[np.uint8]:
    return np.unpackbits(np.frombuffer(_stream(label, -(-count // 8)), np.uint8))[:count]
