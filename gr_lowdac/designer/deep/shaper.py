"""Rounds a soft solution in time order. It is a sigma-delta loop with N codes for a quantizer."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gr_lowdac import alphabet
from gr_lowdac.designer.deep import tabu
from gr_lowdac.designer.deep.cost import Cost
from gr_lowdac.designer.deep.lookahead import Outlook, outlooks
from gr_lowdac.designer.deep.soft import Soft
from gr_lowdac.designer.goals import Complex
from gr_lowdac.designer.posterior import nearest_codes
from gr_lowdac.designer.problem import Problem, complex_noise
from gr_lowdac.designer.team import Team

# Single moves are slow to get anywhere on a fine alphabet. So the search starts from so many
# projections, onto the circle and toward the least cost in turn, each overshooting by this factor.
_PROJECTIONS, _OVERSHOOT = 12, 1.5
# It parts antennas that are alike, and one try from the next.
_DITHER = 0.1


@dataclass(frozen=True)
class Setting:
    weight: float  # of an error in the band, against one in the stop band
    ridge: float  # the price of moving a later sample, against the same
    horizon: int  # the later instants that are counted on


class _Chance(NamedTuple):
    """An instant's random draws."""

    dither: Complex
    seed: int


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
        for t, chance in enumerate(self._chances(until), first):
            moved += self._round(t, slopes[t - first :], chance, steps, chains)[0]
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
            rounds = [
                self._round(t, slopes[t - first :], chance, steps, chains)
                for t, chance in enumerate(self._chances(end), first)
            ]
            move, cost = np.mean(rounds, axis=0)
            if cost < least:
                least, moved, best = cost, move, self.samples[:, first:].copy()
        self.samples[:, first:], self.done = best, end
        return moved / self._soft.room

    def _slopes(self, until: int) -> Complex:
        instants = slice(self.done, until + self.setting.horizon)
        return self._cost.slopes(self.samples, self._soft.field, self.setting.weight, instants)

    def _chances(self, until: int) -> Iterable[_Chance]:
        """Drawn together, since a call to the generator costs far more than its numbers."""
        count, rng = max(until - self.done, 0), self._rng
        dithers = np.float32(_DITHER) * complex_noise((count, self._problem.antennas), rng)
        return map(_Chance, dithers, rng.integers(2**30, size=count).tolist())

    def _round(
        self, t: int, slopes: Complex, chance: _Chance, steps: int, chains: int
    ) -> tuple[float, float]:
        """`slopes` begins at `t`, and is kept up. Returns the squared move, and the cost."""
        ahead = min(self._problem.samples - 1 - t, self.setting.horizon)
        outlook, soft = self._outlooks[ahead], self._soft.samples[:, t].copy()
        flat = slopes.ravel()[: len(self._lags)]
        pull = outlook.gather.dot(flat[: outlook.gather.shape[1]])
        move = outlook.settle.dot(pull)
        codes = self._first_codes(outlook, pull, soft, soft + self._basis.dot(move) + chance.dither)
        pulls = self._basis.dot(self._pull_at(self._phases[codes] - soft, outlook, pull))
        codes = self._search(outlook, pulls, codes, chance.seed, steps, chains)
        self.samples[:, t] = rounded = self._phases[codes]
        error = self._back.dot(rounded - soft)
        change = self._lags[: len(flat)].dot(error)
        cost = np.vdot(error, slopes[0]).real
        flat += change
        return float(np.vdot(move, move).real), float(cost + np.vdot(error, slopes[0]).real)

    def _pull_at(self, offset: Complex, outlook: Outlook, pull: Complex) -> Complex:
        return pull + outlook.gram.dot(self._back.dot(offset))

    def _first_codes(
        self, outlook: Outlook, pull: Complex, soft: Complex, start: Complex
    ) -> tabu.Codes:
        for _ in range(_PROJECTIONS * (self._problem.bits > 3)):
            start /= np.maximum(abs(start), 1e-9)
            left = self._pull_at(start - soft, outlook, pull)
            start += self._basis.dot(_OVERSHOOT * outlook.settle.dot(left))
        return nearest_codes(start[None], self._problem.bits)[0].astype(np.int64)

    def _search(
        self,
        outlook: Outlook,
        slopes: Complex,
        codes: tabu.Codes,
        seed: int,
        steps: int,
        chains: int,
    ) -> tabu.Codes:
        gram, found, gains = outlook.packed, [codes.copy() for _ in range(chains)], [0.0] * chains

        def follow(chain: int) -> None:
            gains[chain] = tabu.improve(
                gram, slopes, found[chain], self._phases, steps, seed + chain
            )

        self._team.each(follow, range(chains))
        return found[gains.index(min(gains))]
