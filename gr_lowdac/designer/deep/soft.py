"""Samples inside the alphabet's hull that meet the request almost exactly.

They are means under beliefs, and the beliefs descend the error: mirror descent. Small beliefs leave
the most ways to round, so at first they also leak, which evens out the signal's envelope.
"""

from collections.abc import Callable

import numpy as np

from gr_lowdac.designer.band import miss_of
from gr_lowdac.designer.beliefs import Beliefs
from gr_lowdac.designer.goals import Complex, Real
from gr_lowdac.designer.problem import Problem
from gr_lowdac.designer.reinforced import overlap_of
from gr_lowdac.designer.team import Team

_LEAKY_ITERATIONS, _MENDING_ITERATIONS = 20, 3
# Where the band cannot be met exactly, as by a pulse or by close beams, it must give way at last.
_LOOSE = 0.01
_MEMORY = 0.85
_FIRST_ROUND, _LONGEST_ROUND, _MOST_ROUNDS, _WORTHWHILE = 8, 32, 6, 0.9
_LEAD_DB = 35

# The last instants have nothing after them to mend their errors, so the envelope dips there and
# leaves them room: beliefs lose this share at each leaky iteration, over about so many instants.
_DIP, _DIP_INSTANTS = 0.4, 5

# A change of the solution fades in over so many instants, or it would spread into the stop band.
_FADE = 24


class Soft:
    """For a problem whose goals are spectra and silences.

    Attributes:
        samples: (antennas, samples).
        field: Their lit rows.
        room, least_room: The variance that an instant's samples have in all: its mean, and least.
    """

    def __init__(
        self, problem: Problem, before: Complex, rng: np.random.Generator, team: Team
    ) -> None:
        self._problem, self._team = problem, team
        linear = problem.steered(before)
        self._beliefs = Beliefs(problem, linear, np.zeros_like(linear), team)
        self._holds = [np.isfinite(problem.lit.slack) / overlap_of(problem, rng)]
        self._holds += [np.minimum(1 / term.slack, 1) for term in problem.others]
        from_end = np.arange(problem.samples)[::-1]
        from_seam = np.minimum(abs(from_end - 0.5), problem.samples + 0.5 - from_end)
        dip = (1 - _DIP * np.exp(-np.square(from_seam / _DIP_INSTANTS))).astype(np.float32)
        self._descend(_LEAKY_ITERATIONS, _MEMORY * dip)
        self._settle(lambda: miss_of(problem, self.field), 0.3 * miss_of(problem, before), 1)
        quiet = 10 ** ((problem.stopband_db(before) - _LEAD_DB) / 20)
        self._settle(lambda: 10 ** (problem.stopband_db(self.field) / 20), quiet, _LOOSE)

    def _settle(self, error: Callable[[], float], enough: float, band: float) -> None:
        """Descend until the error is small enough, or hardly falls."""
        last, iterations = np.inf, _FIRST_ROUND
        for _ in range(_MOST_ROUNDS):
            self._descend(iterations, band=band, momentum=1 - 4 / iterations)
            self._publish()
            if not enough < (now := error()) < _WORTHWHILE * last:
                return
            last, iterations = now, min(2 * iterations, _LONGEST_ROUND)

    def make_up_for(self, error: Complex, done: int) -> None:
        """Move the instants after `done`, so that the magnitudes are right with this field added.

        Phases are free, so what rounding has done to the band can be turned from ripple into phase.
        """
        instants = np.arange(self._problem.samples)
        inside = np.minimum(instants - done, len(instants) - instants).clip(0, _FADE) / _FADE
        pace = np.square(np.sin(np.pi / 2 * inside), dtype=np.float32)
        offset = error * (self._problem.magnitude > 0)
        self._descend(_MENDING_ITERATIONS, pace=pace, offset=offset)
        self._descend(_MENDING_ITERATIONS, pace=pace, offset=offset, band=0)
        self._publish()

    def _descend(
        self,
        iterations: int,
        memory: Real | float = 1,
        pace: Real | None = None,
        offset: Complex | int = 0,
        band: float = 1,
        momentum: float = 0.5,
    ) -> None:
        problem, beliefs = self._problem, self._beliefs
        rows = [np.zeros((t.operator.rows, len(problem.band)), np.complex64) for t in problem.terms]
        holds = [
            self._holds[0] * np.where(problem.magnitude > 0, band, 1).astype(np.float32),
            *self._holds[1:],
        ]
        pulls = [np.zeros_like(each) for each in rows]

        def send(bins: slice) -> None:
            for term, each in zip(problem.terms, rows, strict=True):
                term.operator.send(beliefs.spectra, each, bins)

        def send_back(bins: slice) -> None:
            beliefs.spectra[:, bins] = 0
            for term, pull in zip(problem.terms, pulls, strict=True):
                term.operator.send_back(pull, beliefs.spectra, bins)

        for _ in range(iterations):
            self._team.each(send, beliefs.bins)
            rows[0] += offset
            unsettled = beliefs.unsettled()
            # The momentum keeps three times the best step stable, even where least is settled.
            reach = max(unsettled.mean(), 0.45 * unsettled.max(), 0.02 * problem.antennas)
            for term, each, pull, hold in zip(problem.terms, rows, pulls, holds, strict=True):
                pull *= momentum
                pull += (term.goal.projected(each)[0] - each) * (hold / (reach * problem.padding))
            self._team.each(send_back, beliefs.bins)
            beliefs.update(memory, pace)

    def _publish(self) -> None:
        problem, spectra = self._problem, self._beliefs.spectra
        self.field = problem.lit.operator.forward(spectra)
        self.samples = problem.to_time(spectra / np.float32(problem.padding))
        unsettled = self._beliefs.unsettled()
        self.room, self.least_room = max(float(unsettled.mean()), 1e-6), float(unsettled.min())
