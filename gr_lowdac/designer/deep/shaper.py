"""Rounds a soft solution in time order. It is a sigma-delta loop with N codes for a quantizer."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from gr_lowdac import alphabet
from gr_lowdac.designer.deep import tabu
from gr_lowdac.designer.deep.cost import Cost
from gr_lowdac.designer.deep.lookahead import Outlook, outlooks
from gr_lowdac.designer.deep.soft import Soft
from gr_lowdac.designer.goals import Complex
from gr_lowdac.designer.problem import Problem, complex_noise
from gr_lowdac.designer.team import Team

# Single moves are slow to get anywhere on a fine alphabet. So the search starts from so many
# projections, onto the circle and toward the least cost in turn, each overshooting by this factor.
_PROJECTIONS, _OVERSHOOT = 12, 1.5


@dataclass(frozen=True)
class Setting:
    weight: float  # of an error in the band, against one in the stop band
    ridge: float  # the price of moving a later sample, against the same
    horizon: int  # the later instants that are counted on


class Shaper:
    """Instants before `done` are rounded, and the rest are the soft solution's."""

    def __init__(
        self, problem: Problem, soft: Soft, cost: Cost, rng: np.random.Generator, team: Team
    ) -> None:
        self._problem, self._soft, self._cost = problem, soft, cost
        self._rng, self._team = rng, team
        self._phases = alphabet.phases(problem.bits).astype(np.complex64)
        self._basis, self._back = cost.basis, np.ascontiguousarray(cost.basis.conj().T)
        self.samples, self.done = soft.samples.copy(), 0

    def tune(self, setting: Setting) -> None:
        lags = self._cost.lags(setting.weight)
        self.setting = setting
        self._lags = lags.astype(np.complex64).reshape(-1, len(self._back))
        self._outlooks = list(outlooks(lags, setting.ridge, setting.horizon, self._basis))

    def rewind(self, done: int) -> None:
        """Also to follow a change of the soft solution."""
        self.samples[:, done:], self.done = self._soft.samples[:, done:], done

    def error(self) -> Complex:
        """What rounding has added to the lit rows."""
        return self._problem.field(self.samples) - self._soft.field

    def advance(self, until: int, steps: int, chains: int, report: Callable[[int], None]) -> float:
        """Returns the strain: how far the instants had to move, as a share of their room."""
        first, slopes = self.done, self._slopes(until)
        moved = 0.0
        for t in range(first, until):
            moved += self._round(t, slopes[t - first :], steps, chains)[0]
            report(t + 1)
        self.done = until
        return moved / (max(until - first, 1) * self._soft.room)

    def close(self, steps: int, chains: int, tries: Iterable[object]) -> float:
        """Round the rest once for each try, and keep the best: it holds much of all the error.

        Returns its strain.
        """
        first, end = self.done, self._problem.samples
        start, least, moved, best = self._slopes(end), np.inf, 0.0, self.samples[:, first:]
        for _ in tries:
            slopes = start.copy()
            rounds = [self._round(t, slopes[t - first :], steps, chains) for t in range(first, end)]
            move, cost = np.mean(rounds, axis=0)
            if cost < least:
                least, moved, best = cost, move, self.samples[:, first:].copy()
        self.samples[:, first:], self.done = best, end
        return moved / self._soft.room

    def _slopes(self, until: int) -> Complex:
        instants = slice(self.done, until + self.setting.horizon)
        return self._cost.slopes(self.samples, self._soft.field, self.setting.weight, instants)

    def _round(self, t: int, slopes: Complex, steps: int, chains: int) -> tuple[float, float]:
        """`slopes` begins at `t`, and is kept up. Returns the squared move, and the cost."""
        ahead = min(self._problem.samples - 1 - t, self.setting.horizon)
        outlook, soft = self._outlooks[ahead], self._soft.samples[:, t]
        pull = outlook.gather @ slopes.ravel()[: outlook.gather.shape[1]]
        move = outlook.settle @ pull
        self.samples[:, t] = self._search(outlook, pull, soft, move, steps, chains)
        error = self._back @ (self.samples[:, t] - soft)
        count = min(slopes.size, len(self._lags))
        change = self._lags[:count] @ error
        cost = np.vdot(error, 2 * slopes[0] + change[: len(error)]).real
        slopes.ravel()[:count] += change
        return float(np.vdot(move, move).real), float(cost)

    def _search(
        self, outlook: Outlook, pull: Complex, soft: Complex, move: Complex, steps: int, chains: int
    ) -> Complex:
        # The dither parts antennas that are alike, and one try from the next.
        start = soft + self._basis @ move + np.float32(0.1) * complex_noise(soft.shape, self._rng)
        for _ in range(_PROJECTIONS * (self._problem.bits > 3)):
            start /= np.maximum(abs(start), 1e-9)
            left = pull + outlook.gram @ (self._back @ (start - soft))
            start += self._basis @ (_OVERSHOOT * outlook.settle @ left)
        codes = alphabet.to_codes(start, self._problem.bits).astype(np.int64)
        slopes = self._basis @ (pull + outlook.gram @ (self._back @ (self._phases[codes] - soft)))
        found, gains = np.tile(codes, (chains, 1)), [0.0] * chains
        gram, seed = outlook.packed, int(self._rng.integers(2**30))

        def follow(chain: int) -> None:
            gains[chain] = tabu.improve(
                gram, slopes, found[chain], self._phases, steps, seed + chain
            )

        self._team.each(follow, range(chains))
        return self._phases[found[gains.index(min(gains))]]
