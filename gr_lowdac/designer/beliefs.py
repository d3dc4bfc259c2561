"""The antennas' side of an iteration: from a pull on their spectra to their new spectra."""

import numpy as np

from gr_lowdac.designer.compiled import compiled
from gr_lowdac.designer.goals import Complex, Real
from gr_lowdac.designer.lanes import WIDTH, load, store
from gr_lowdac.designer.posterior import Window, round_to_phases, window_of, write_means
from gr_lowdac.designer.problem import Problem
from gr_lowdac.designer.team import Team, cut
from gr_lowdac.designer.transform import transform

# Values in a thread's share of the work: enough to be worth a call, and few enough for its cache.
_SHARE = 2**16


class Beliefs:
    """Each sample's belief, and the mean over the alphabet under it. No step allocates a buffer.

    Attributes:
        values: (antennas, samples).
        spectra: (antennas, bins), of the means. A solver turns it into a pull, in place.
        bins: The bins, cut for the team.
    """

    def __init__(self, problem: Problem, values: Complex, dither: Complex, team: Team) -> None:
        self._problem, self._dither, self._team = problem, dither, team
        self.values = values
        self.spectra = np.zeros((problem.antennas, len(problem.band)), np.complex64)
        self._groups, self.bins = _shares(problem)
        self._squares = np.zeros((len(self._groups), 2 * problem.samples), np.float32)
        # For each part of each instant's samples: the memory, and the pace.
        self._shares = np.zeros((2, 2 * problem.samples), np.float32)
        self._step(pulled=False)

    def update(self, memory: Real | float, pace: Real | None = None) -> None:
        """Add the pull and the dither to `memory` of each belief.

        An instant makes only its `pace` of that change. Either may be (samples,).
        """
        by_instant = self._shares.reshape(2, -1, 2).swapaxes(1, 2)
        by_instant[0], by_instant[1] = memory, 1 if pace is None else pace
        self._step(pulled=True)

    def unsettled(self) -> Real:
        """(samples,): the samples' variances, summed over the antennas by their weights."""
        squares = self._squares.sum(axis=0)
        return self._problem.antennas - squares[::2] - squares[1::2]

    def _step(self, pulled: bool) -> None:
        problem = self._problem
        fixed = (self.values, self.spectra, self._dither, problem.weights, self._shares)

        def step_group(index: int) -> None:
            group, squares = self._groups[index], self._squares[index : index + 1]
            if pulled:
                transform(self.spectra[group], inverse=True)
            window = window_of(problem.bits)
            _advance(*fixed, problem.bits, window, group.start, group.stop, squares)
            transform(self.spectra[group])

        self._team.each(step_group, range(len(self._groups)))


def rounded_field(problem: Problem, values: Complex, team: Team) -> Complex:
    """The lit rows of the phases nearest to `values`."""
    operator, (groups, bins) = problem.lit.operator, _shares(problem)
    spectra = np.empty((problem.antennas, len(problem.band)), np.complex64)
    field = np.empty((operator.rows, len(problem.band)), np.complex64)

    def round_group(group: slice) -> None:
        round_to_phases(values, problem.bits, spectra, group.start, group.stop)
        spectra[group, problem.samples :] = 0
        transform(spectra[group])

    team.each(round_group, groups)
    team.each(lambda part: operator.send(spectra, field, part), bins)
    return field * np.float32(problem.samples**-0.5)


def _shares(problem: Problem) -> tuple[list[slice], list[slice]]:
    """Of the antennas, which SciPy transforms up to eight at a time; and of the bins."""
    antennas, bins = problem.antennas, len(problem.band)
    rows = 8 * max(_SHARE // (8 * bins), 1)
    return cut(antennas, rows), cut(bins, WIDTH * max(_SHARE // (WIDTH * antennas), 8))


@compiled
def _advance(
    beliefs: Complex,
    work: Complex,
    dither: Complex,
    weights: Real,
    shares: Real,
    bits: int,
    window: Window,
    first: int,
    last: int,
    squares: Real,
) -> None:
    """`work` holds the pull, and then the new means."""
    scale = np.float32(beliefs.shape[1] ** -0.5)  # makes both transforms unitary
    means = np.empty((1, beliefs.shape[1]), np.complex64)
    values, pulls = beliefs.view(np.float32), work.view(np.float32)
    pushes, parts = dither.view(np.float32), means.view(np.float32)
    squares[:] = 0
    for n in range(first, last):
        for t in range(0, values.shape[1], WIDTH):
            value = load(values, n, t)
            new = load(pushes, n, t) + load(shares, 0, t) * value + scale * load(pulls, n, t)
            store(values, n, t, value + load(shares, 1, t) * (new - value))
        write_means(beliefs, n, bits, window, means)
        weight = weights[n, 0]
        for t in range(0, values.shape[1], WIDTH):
            part = load(parts, 0, t)
            store(pulls, n, t, scale * part)
            store(squares, 0, t, load(squares, 0, t) + weight * part * part)
        work[n, beliefs.shape[1] :] = 0
