"""Algorithm 1 of Mezghani and Heath, damped min-sum GAMP, with the repairs of docs/method.md.

The paper's symbols: `scale` is beta, `_residual` z, `_spread` theta, `curvature` xi, `cavity` u,
`belief` v and `damping` mu.
"""

import numpy as np

from gr_lowdac.designer.goals import power
from gr_lowdac.designer.posterior import nearest
from gr_lowdac.designer.problem import Problem, complex_noise

# The paper uses its damping here too, and stalls at -22 dB; so does any factor from 0.1 up.
_SPREAD_FACTOR = 0.02


class PaperGamp:
    """`dither` is not in the paper: a fixed random push that parts antennas which act alike."""

    settled = False

    def __init__(
        self,
        problem: Problem,
        damping: float,
        dither: float,
        iterations: int,
        rng: np.random.Generator,
    ) -> None:
        self.iterations = iterations
        self._problem, self._damping = problem, damping
        linear = problem.linear_design(rng)
        self._dither = dither * complex_noise(linear.shape, rng)
        # From the paper's x = 0, every beam would take the same phase.
        self.estimate = nearest(linear + self._dither, problem.bits)
        self._residual = np.zeros(problem.magnitude.shape, np.complex64)
        self._spread = 0.0
        self._held = np.isfinite(problem.lit.slack) / np.float32(problem.padding)

    def step(self) -> None:
        problem, bins = self._problem, self._problem.samples
        field = problem.field(self.estimate)
        matched = float((problem.magnitude * abs(field)).sum(dtype=float))
        scale = matched / (float(power(field).sum(dtype=float)) + field.size)  # alpha = K T
        cavity = scale * field - self._spread * self._residual
        accepted, stiffness = problem.lit.goal.projected(cavity)
        self._residual = (accepted - cavity) * self._held / (1 + self._spread)
        curvature = (
            scale**2
            * float((stiffness * self._held).sum(dtype=float))
            / (bins * (1 + self._spread))
        )
        belief = scale * problem.back_project(self._residual)
        belief += curvature * problem.weights * (self.estimate + self._dither)
        self.estimate += self._damping * (nearest(belief, problem.bits) - self.estimate)
        slope = float((0.5 / np.maximum(abs(belief), np.float32(1e-30))).sum(dtype=float))
        self._spread = _SPREAD_FACTOR * scale**2 * slope / bins
