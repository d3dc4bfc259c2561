"""What every solver offers, and the loop that runs one and judges its codes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from gr_lowdac.designer.beliefs import rounded_field
from gr_lowdac.designer.goals import Complex, power
from gr_lowdac.designer.posterior import nearest_codes
from gr_lowdac.designer.problem import Problem
from gr_lowdac.designer.team import Team

# Judging costs about half an iteration, so it is done only so often, and so many times a run.
_LEAST_APART, _MOST_CHECKPOINTS = 5, 12
# A change of the field that is this share of the stop band's error is not worth waiting for.
_NEGLIGIBLE = 0.3


class Solver(Protocol):
    """Advances one iteration at a time, for `iterations` of them at most."""

    iterations: int

    @property
    def estimate(self) -> Complex:
        """(antennas, samples): values whose nearest phases are the present answer."""

    @property
    def settled(self) -> bool:
        """Whether the estimate is as good as rounded. Until then its codes may only pause."""

    def step(self) -> None: ...


@dataclass(frozen=True, eq=False)
class Outcome:
    """A run's last codes, their beams' spectra, and the stop band at each checkpoint."""

    codes: NDArray[np.uint8]
    field: Complex
    convergence: tuple[tuple[int, float], ...]

    @property
    def stopband_db(self) -> float:
        return self.convergence[-1][1]


def run(
    solver: Solver, problem: Problem, team: Team, progress: Callable[[int, int], None]
) -> Outcome:
    """Only rounded samples are judged: a soft iterate looks far better than it is.

    The run stops early once they are settled, and all but the same at two checkpoints in a row.
    """
    apart = max(math.ceil(solver.iterations / _MOST_CHECKPOINTS), _LEAST_APART)
    field = rounded_field(problem, solver.estimate, team)
    convergence = [(0, round(problem.stopband_db(field), 2))]
    for iteration in range(1, solver.iterations + 1):
        solver.step()
        last = iteration == solver.iterations
        if last or iteration % apart == 0:
            before, field = field, rounded_field(problem, solver.estimate, team)
            convergence.append((iteration, round(problem.stopband_db(field), 2)))
            last = last or (solver.settled and _is_same(problem, field, before))
        progress(iteration, iteration if last else solver.iterations)
        if last:
            break
    return Outcome(nearest_codes(solver.estimate, problem.bits), field, tuple(convergence))


def _is_same(problem: Problem, field: Complex, before: Complex) -> bool:
    return bool(power(field - before).mean() <= _NEGLIGIBLE * power(field[:, problem.stop]).mean())
