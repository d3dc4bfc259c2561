"""Box relaxation: projected gradients with momentum, and a growing reward for the corners.

The four phases of a two-bit DAC are the corners of a square. Inside it, cost - penalty * |x|^2 is
minimized, while the penalty grows geometrically.

Searched, for 10 to 3,000 iterations: the band's weight, the efficiency, the first and the last
penalty, the step and the momentum. For the shortest runs the search prefers a falling penalty.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from gr_lowdac import Spec, alphabet
from rival_methods.objective import Objective

_Floats = NDArray[np.float32]
_SIDE = np.float32(0.5**0.5)


def solve(
    spec: Spec,
    iterations: int,
    band_weight: float,
    efficiency_db: float,
    first_penalty: float,
    last_penalty: float,
    step: float,
    friction: float,
) -> NDArray[np.uint8]:
    """The momentum is 1 - `friction`."""
    if spec.dac.bits != 2:
        raise ValueError("the box is the hull of two bits")
    objective = Objective(spec, band_weight, efficiency_db)
    point = np.ascontiguousarray(objective.start).view(np.float32).clip(-_SIDE, _SIDE)
    ahead = point.copy()
    for penalty in np.geomspace(first_penalty, last_penalty, iterations):
        slope = objective.half_gradient(objective.misfit(ahead.view(np.complex64)))
        factors = np.float32([step, 1 + step * penalty, 1 - friction])
        _advance(point.ravel(), ahead.ravel(), slope.ravel().view(np.float32), *factors)
    return alphabet.to_codes(point.view(np.complex64), 2)


@numba.njit(fastmath=True)
def _advance(
    point: _Floats, ahead: _Floats, slope: _Floats, step: float, growth: float, momentum: float
) -> None:
    for i in range(len(point)):
        moved = min(max(growth * ahead[i] - step * slope[i], -_SIDE), _SIDE)
        ahead[i] = moved + momentum * (moved - point[i])
        point[i] = moved
