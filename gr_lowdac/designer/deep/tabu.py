"""The N codes of one instant: minimise x* G x + 2 Re(x* l) over the alphabet, by tabu search.

A move turns one antenna by a stride of phases. The best move is always made, even uphill, and may
then not be undone for a few steps. The slopes G x + l are kept up to date, so a step costs O(N).
"""

import numpy as np
from numpy.typing import NDArray

from gr_lowdac.designer.compiled import compiled, inlined
from gr_lowdac.designer.goals import Complex, Real
from gr_lowdac.designer.lanes import WIDTH, full, get, least, lesser, put, where_less

Codes = NDArray[np.int64]
_Cost = np.float32

_BARRED = np.float32(1e30)
# A move stays barred for so many steps, and up to as many again. With fewer it goes in circles.
_TENURE = 3
# That still leaves longer circles, so once in N steps, or in this many, a random antenna must move.
_KICK = 6
_RING = 4 * _TENURE + 4


def packed(gram: Complex) -> Real:
    """(N, rows, WIDTH): each column as vectors of real and of imaginary parts in turn."""
    columns = np.pad(gram.T, ((0, 0), (0, -len(gram) % WIDTH))).reshape(len(gram), -1, WIDTH)
    parts = np.stack([columns.real, columns.imag], axis=2, dtype=np.float32)
    return np.ascontiguousarray(parts.reshape(len(gram), -1, WIDTH))


@compiled
def improve(
    gram: Real, slopes: Complex, codes: Codes, phases: Complex, steps: int, seed: int
) -> float:
    """Leave in `codes` the best that were met, and return the change in cost."""
    antennas, count = len(codes), len(phases)
    live, own = np.zeros(gram.shape[1:], np.float32), np.empty(antennas, np.float32)
    for n in range(antennas):
        row, lane = 2 * (n // WIDTH), n % WIDTH
        live[row, lane], live[row + 1, lane] = slopes[n].real, slopes[n].imag
        own[n] = gram[n, row, lane]
    now, cost, best, state = codes.copy(), 0.0, 0.0, seed
    # For each way round, a move's two parts, doubled, and its own cost.
    moves = np.full((3 * len(live), WIDTH), _BARRED, np.float32)
    moves[0::3], moves[1::3] = 0, 0
    lanes = np.arange(WIDTH).astype(np.float32).reshape(1, WIDTH)
    chosen, jump = 0, np.complex64(0)
    stride = max(count // 8, 1)  # fine phases would take too many steps to get anywhere
    while stride:
        turns = _turns(phases, stride)
        # A dead antenna's moves cost nothing, and the search would make no others.
        sizes = np.where(own > 1e-3 * own.mean(), own * abs(turns[0, 0]) ** 2, _BARRED)
        for n in range(antennas):
            _offer(moves, n, turns, now[n], sizes[n], sizes[n])
        freed, until = np.full(_RING, -1), np.zeros(antennas, np.int64)
        kick = max(antennas, _KICK)
        for step in range(steps if stride == 1 else steps // 4):
            n, freed[step % _RING] = freed[step % _RING], -1
            if n >= 0 and until[n] == step:
                _offer(moves, n, turns, now[n], sizes[n], sizes[n])
            place = _best_move(live, gram[chosen], jump, moves, lanes)
            state = (state * 1103515245 + 12345) & 0x7FFFFFFF
            if step == kick:
                place, kick = (state >> 8) % antennas, kick + max(antennas, _KICK)
            change, way = _better_way(live, moves, place)
            if change > _BARRED / 2:
                jump = np.complex64(0)
                continue
            chosen = place
            jump = turns[now[chosen], way]
            now[chosen] = (now[chosen] + stride - 2 * stride * way) & (count - 1)
            onward = sizes[chosen] if count > 2 else _BARRED
            up, down = (_BARRED, onward) if way else (onward, _BARRED)
            _offer(moves, chosen, turns, now[chosen], up, down)
            until[chosen] = step + 1 + _TENURE + (state >> 16) % (_TENURE + 1)
            while freed[until[chosen] % _RING] >= 0:
                until[chosen] += 1
            freed[until[chosen] % _RING] = chosen
            cost += change
            if cost < best:
                best = cost
                for n in range(antennas):
                    codes[n] = now[n]
        stride //= 2
    return best


@inlined
def _best_move(live: Real, column: Real, jump: np.complex64, moves: Real, lanes: Real) -> int:
    """Bring the slopes up to date with the last jump; then the antenna with the best move."""
    lowest, place, index = full(float(_BARRED)), full(0), get(lanes, 0)
    for v in range(0, len(live), 2):
        a, b = get(column, v), get(column, v + 1)
        x = get(live, v) + jump.real * a - jump.imag * b
        y = get(live, v + 1) + jump.real * b + jump.imag * a
        put(live, v, x)
        put(live, v + 1, y)
        up = get(moves, 3 * v + 2) + get(moves, 3 * v) * x + get(moves, 3 * v + 1) * y
        down = get(moves, 3 * v + 5) + get(moves, 3 * v + 3) * x + get(moves, 3 * v + 4) * y
        change = lesser(up, down)
        place = where_less(change, lowest, index, place)
        lowest, index = lesser(change, lowest), index + WIDTH
    return int(least(where_less(least(lowest), lowest, _BARRED, place)))


@inlined
def _better_way(live: Real, moves: Real, n: int) -> tuple[float, int]:
    """The change in cost; and 1 if the antenna does better to turn down than up."""
    v, lane = 2 * (n // WIDTH), n % WIDTH
    x, y, row = live[v, lane], live[v + 1, lane], 3 * v
    up = moves[row + 2, lane] + moves[row, lane] * x + moves[row + 1, lane] * y
    down = moves[row + 5, lane] + moves[row + 3, lane] * x + moves[row + 4, lane] * y
    return (down, 1) if down < up else (up, 0)


@inlined
def _turns(phases: Complex, stride: int) -> Complex:
    """(codes, 2): the jump up from each, and down."""
    turns, last = np.empty((len(phases), 2), np.complex64), len(phases) - 1
    for code in range(len(phases)):
        turns[code, 0] = phases[(code + stride) & last] - phases[code]
        turns[code, 1] = phases[(code - stride) & last] - phases[code]
    return turns


@inlined
def _offer(moves: Real, n: int, turns: Complex, code: int, up: _Cost, down: _Cost) -> None:
    row, lane = 6 * (n // WIDTH), n % WIDTH
    moves[row, lane], moves[row + 1, lane] = 2 * turns[code, 0].real, 2 * turns[code, 0].imag
    moves[row + 3, lane], moves[row + 4, lane] = 2 * turns[code, 1].real, 2 * turns[code, 1].imag
    moves[row + 2, lane], moves[row + 5, lane] = up, down
