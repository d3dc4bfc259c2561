"""One set of codes, judged against the request: how good it is, and what the user must be told."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gr_lowdac.designer import physics
from gr_lowdac.designer.levels import Level, levels_of, stopband_db
from gr_lowdac.designer.lighting import SECTOR_ROWS_PER_NULL_WIDTH
from gr_lowdac.designer.problem import Problem
from gr_lowdac.designer.solver import Outcome
from gr_lowdac.spec import layout
from gr_lowdac.spec.model import Spec

# Short of the rule by this much, or of a beam's power by this much, the user is warned.
WARN_DB, POWER_ERROR_DB = 3, 1

# What `fast`, and the paper's algorithm, give up against the rule even when they go well.
_ALLOWANCE_DB = 2

_STOP_BAND_WEIGHT = 0.5
# Beyond this error in a beam's power, a tenth of a decibel is worth one of the stop band.
_EVEN_DB, _UNEVEN_WEIGHT = 0.5, 10


@dataclass(frozen=True, eq=False)
class Attempt:
    spec: Spec
    outcome: Outcome
    levels: list[Level]
    power_errors_db: np.ndarray

    @classmethod
    def judged(cls, spec: Spec, problem: Problem, outcome: Outcome) -> "Attempt":
        levels = levels_of(spec, outcome.codes)
        return cls(spec, outcome, levels, problem.power_errors_db(outcome.field))

    @property
    def short_of_rule_db(self) -> float:
        options = self.spec.solver
        if options.method == "quantize":
            return 0  # a baseline promises nothing
        allowance_db = _ALLOWANCE_DB * (options.method != "gamp" or options.effort == "fast")
        return self.outcome.stopband_db - physics.expected_stopband_db(self.spec) - allowance_db

    @property
    def stopband_db(self) -> float:
        """As measured. A solver sees fewer of a pulse's bins, and of a sector's directions."""
        if self.spec.sector or self.spec.waveform.mode == "pulse":
            return stopband_db(self.spec, self.outcome.codes)
        return self.outcome.stopband_db

    @property
    def uneven(self) -> bool:
        """Whether another run may even out the beams' powers, as where they overlap.

        A long run that is far off has met a limit of the array.
        """
        options = self.spec.solver
        curable = options.effort == "fast" or self._uneven_db < POWER_ERROR_DB
        return options.method == "gamp" and curable and self._uneven_db > _EVEN_DB

    @property
    def _uneven_db(self) -> float:
        return float(abs(self.power_errors_db[: len(self.spec.beams.angles_deg)]).max(initial=0))

    @property
    def missed_db(self) -> float:
        return sum(max(level.short_db, 0) for level in self.levels)

    @property
    def fault(self) -> tuple[bool, float]:
        """Lower is better. The stop band may pay for meeting levels, but less for nearing them."""
        if not self.missed_db:
            uneven_db = min(max(self._uneven_db, _EVEN_DB), POWER_ERROR_DB)
            return False, self.outcome.stopband_db + _UNEVEN_WEIGHT * uneven_db
        return True, self.missed_db + _STOP_BAND_WEIGHT * self.outcome.stopband_db


def shortfalls(best: Attempt, attempts: int) -> Iterator[str]:
    yield from _stopband_shortfall(best, attempts)
    for level in best.levels:
        if level.short_db > 0:
            yield (
                f"{level.name} reaches {level.reached_db:.2f} dB, not {level.wanted_db:g} dB; "
                f"{_effort_first(best.spec) or level.remedy}"
            )
    worst = int(np.argmax(abs(best.power_errors_db)))
    if (error_db := abs(best.power_errors_db[worst])) > POWER_ERROR_DB:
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
    if spec.solver.time_budget_s and spec.solver.effort != "deep":
        return "it may need a longer solver.time_budget_s, or none"
    return 'try solver.effort = "normal"' if spec.solver.effort == "fast" else None


def _stopband_shortfall(best: Attempt, attempts: int) -> Iterator[str]:
    if best.short_of_rule_db <= WARN_DB:
        return
    if best.spec.solver.max_iterations == best.outcome.convergence[-1][0]:
        remedy = "raise or remove solver.max_iterations"
    elif best.spec.solver.time_budget_s:
        remedy = "raise or remove solver.time_budget_s"
    else:
        others = "easier levels" if best.levels else "slightly different angles"
        remedy = _effort_first(best.spec) or f"try another solver.seed, more samples, or {others}"
    yield (
        f"the stop band falls short: {best.stopband_db:.1f} dB after {attempts} "
        f"attempt{'s' * (attempts > 1)}, "
        f"where such a request usually reaches {physics.expected_stopband_db(best.spec):.0f} dB; "
        f"{remedy}"
    )
