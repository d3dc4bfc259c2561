"""Attempts at one buffer: judge the quantized result, and try again or harder if need be."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from gr_lowdac.designer import physics, tuning
from gr_lowdac.designer.goals import Complex
from gr_lowdac.designer.levels import Level, levels_of
from gr_lowdac.designer.lighting import SECTOR_ROWS_PER_NULL_WIDTH
from gr_lowdac.designer.shaping import build_problem
from gr_lowdac.designer.solver import Outcome, run
from gr_lowdac.designer.team import Team
from gr_lowdac.spec import layout
from gr_lowdac.spec.model import Spec

Progress = Callable[[int, int, int], None]

# Short of the rule by this much, another attempt is worth its time; by this much, a warning.
_RETRY_DB = 2
_WARN_DB = 3

# What `fast`, and the paper's algorithm, give up against the rule even when they go well.
_ALLOWANCE_DB = 2

# A level is pushed so many times at most, and only while that gains this much.
_MOST_PUSHES, _WORTHWHILE_DB = 4, 0.15

_HOPELESS_DB = 2
_STOP_BAND_WEIGHT = 0.5

_POWER_ERROR_DB = 1


@dataclass(frozen=True, eq=False)
class Attempt:
    spec: Spec
    outcome: Outcome
    levels: list[Level]
    power_errors_db: np.ndarray

    @property
    def short_of_rule_db(self) -> float:
        options = self.spec.solver
        if options.method == "quantize":
            return 0  # a baseline promises nothing
        allowance_db = (
            0 if (options.method, options.effort) == ("gamp", "normal") else _ALLOWANCE_DB
        )
        return self.outcome.stopband_db - physics.expected_stopband_db(self.spec) - allowance_db

    @property
    def hurried(self) -> bool:
        """Whether a short run has left the beams' powers uneven, as it may where they overlap."""
        errors_db = self.power_errors_db[: len(self.spec.beams.angles_deg)]
        short_run = (self.spec.solver.method, self.spec.solver.effort) == ("gamp", "fast")
        return short_run and bool((abs(errors_db) > _POWER_ERROR_DB / 2).any())

    @property
    def missed_db(self) -> float:
        return sum(max(level.short_db, 0) for level in self.levels)

    @property
    def fault(self) -> tuple[bool, float]:
        """Lower is better. The stop band may pay for meeting levels, but less for nearing them."""
        if not self.missed_db:
            return False, self.outcome.stopband_db
        return True, self.missed_db + _STOP_BAND_WEIGHT * self.outcome.stopband_db


def search(
    spec: Spec, symbols: Mapping[int, Complex], team: Team, progress: Progress
) -> tuple[Attempt, int]:
    """The best attempt, and how many were made."""
    attempts: list[Attempt] = []
    pushes: dict[str, float] = {}

    def attempt(retries: int) -> Attempt:
        problem = build_problem(spec, symbols, pushes)
        solver = tuning.make_solver(problem, spec.solver, retries, team)
        outcome = run(solver, problem, team, partial(progress, len(attempts) + 1))
        errors_db = problem.power_errors_db(outcome.field)
        attempts.append(Attempt(spec, outcome, levels_of(spec, outcome.codes), errors_db))
        return attempts[-1]

    last, retries = attempt(0), 0
    # A ceiling far out of reach takes the stop band with it. Aim a little short of what it gave.
    for _ in range(_MOST_PUSHES * (spec.solver.method == "gamp")):
        hopeless = [
            each for each in last.levels if each.is_ceiling and each.short_db > _HOPELESS_DB
        ]
        if not hopeless or last.short_of_rule_db <= _RETRY_DB:
            break
        for level in hopeless:
            pushes[level.name] = min(pushes.get(level.name, 0), -level.short_db) - 1
        last = attempt(0)
    while (last.short_of_rule_db > _RETRY_DB or last.hurried) and retries + 1 < tuning.ATTEMPTS:
        last = attempt(retries := retries + 1)
    for _ in range(_MOST_PUSHES * (spec.solver.method == "gamp")):
        missed = [each for each in last.levels if each.short_db > 0 and each.push_db]
        if not (missed := [each for each in missed if pushes.get(each.name, 0) >= 0]):
            break
        pushes |= {level.name: pushes.get(level.name, 0) + level.push_db for level in missed}
        before, last = last, attempt(retries)
        if (
            last.missed_db > max(before.missed_db - _WORTHWHILE_DB, 0.5)
            or last.short_of_rule_db > _WARN_DB
        ):
            break
    return min(attempts, key=lambda each: each.fault), len(attempts)


def shortfalls(best: Attempt, attempts: int) -> Iterator[str]:
    yield from _stopband_shortfall(best, attempts)
    for level in best.levels:
        if level.short_db > 0:
            yield (
                f"{level.name} reaches {level.reached_db:.2f} dB, not {level.wanted_db:g} dB; "
                f"{_effort_first(best.spec) or level.remedy}"
            )
    worst = int(np.argmax(abs(best.power_errors_db)))
    if (error_db := abs(best.power_errors_db[worst])) > _POWER_ERROR_DB:
        angle_deg = layout.lit_directions(best.spec, SECTOR_ROWS_PER_NULL_WIDTH)[0][worst]
        yield (
            f"the beams' relative powers are missed by up to {error_db:.1f} dB, at "
            f"{angle_deg:g}°: a beam cannot be weaker than the quantization "
            "noise, or than what leaks from a neighbour or a mirror image. Ask for less "
            "difference, or use more antennas or bits"
        )


def _effort_first(spec: Spec) -> str | None:
    if spec.solver.method != "gamp":
        return 'solver.method = "gamp" copes with more requests'
    return 'try solver.effort = "normal"' if spec.solver.effort == "fast" else None


def _stopband_shortfall(best: Attempt, attempts: int) -> Iterator[str]:
    if best.short_of_rule_db <= _WARN_DB:
        return
    if best.spec.solver.max_iterations == best.outcome.convergence[-1][0]:
        remedy = "raise or remove solver.max_iterations"
    else:
        others = "easier levels" if best.levels else "slightly different angles"
        remedy = _effort_first(best.spec) or f"try another solver.seed, more samples, or {others}"
    yield (
        f"the stop band falls short: {best.outcome.stopband_db:.1f} dB after {attempts} attempts, "
        f"where such a request usually reaches {physics.expected_stopband_db(best.spec):.0f} dB; "
        f"{remedy}"
    )
