"""pymanopt's conjugate gradients on the unit circle, and then rounding.

Searched, for 3 to 100 iterations: the band's weight and the efficiency. The line search is
pymanopt's own. The rounding's noise sets the stop band, and leaves more ripple than the limit.
"""

import numpy as np
import pymanopt
from numpy.typing import NDArray

from gr_lowdac import Spec, alphabet
from rival_methods.objective import Complex, Objective


def solve(
    spec: Spec, iterations: int, band_weight: float, efficiency_db: float
) -> NDArray[np.uint8]:
    objective = Objective(spec, band_weight, efficiency_db)
    shape = objective.start.shape
    manifold = pymanopt.manifolds.ComplexCircle(objective.start.size)
    last: list[Complex] = []

    def misfit(point: Complex) -> Complex:
        """The gradient is asked for where the cost just was."""
        if not last or last[0] is not point:
            last[:] = point, objective.misfit(point.reshape(shape).astype(np.complex64, copy=False))
        return last[1]

    @pymanopt.function.numpy(manifold)
    def cost(point: Complex) -> float:
        return objective.cost(misfit(point))

    @pymanopt.function.numpy(manifold)
    def gradient(point: Complex) -> Complex:
        return 2 * objective.half_gradient(misfit(point)).ravel()

    optimizer = pymanopt.optimizers.ConjugateGradient(max_iterations=iterations + 1, verbosity=0)
    result = optimizer.run(
        pymanopt.Problem(manifold, cost, euclidean_gradient=gradient),
        initial_point=(objective.start / abs(objective.start)).ravel(),
    )
    return alphabet.to_codes(result.point.reshape(shape), spec.dac.bits)
