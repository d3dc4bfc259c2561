"""The baseline: design for ideal DACs, then round each sample to the nearest phase."""

import numpy as np

from gr_lowdac.designer.problem import Problem


class Rounding:
    """A solver whose first estimate is its last."""

    iterations, settled = 0, True

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.estimate = problem.linear_design(rng)

    def step(self) -> None:
        """Rounding has nothing to improve."""
