"""The parts of noise shaping, against enumeration and dense linear algebra."""

import itertools

import numpy as np
import pytest

from gr_lowdac import alphabet
from gr_lowdac.designer.deep import tabu
from gr_lowdac.designer.deep.cost import Cost, basis_of
from gr_lowdac.designer.deep.lookahead import outlooks
from gr_lowdac.designer.shaping import build_problem
from tests.reference import complex_normal
from tests.specs import make_spec


def block_toeplitz(lags, count):
    rows = [
        [lags[t - s] if t >= s else lags[s - t].conj().T for s in range(count)]
        for t in range(count)
    ]
    return np.block(rows)


@pytest.mark.parametrize(("bits", "antennas"), [(1, 11), (2, 7), (3, 5), (5, 3)])
def test_the_search_finds_what_enumeration_does(bits, antennas):
    rng, phases = np.random.default_rng(bits), alphabet.phases(bits).astype(np.complex64)
    rows, wanted = complex_normal(rng, 2, antennas), complex_normal(rng, 2)
    every = np.array(list(itertools.product(phases, repeat=antennas)))
    costs = (abs(every @ rows.T - wanted) ** 2).sum(axis=1)

    codes = np.zeros(antennas, np.int64)
    slopes = rows.conj().T @ (rows @ phases[codes] - wanted)
    change = tabu.improve(tabu.packed(rows.conj().T @ rows), slopes, codes, phases, 20_000, 1)
    found = (abs(rows @ phases[codes] - wanted) ** 2).sum()
    assert found == pytest.approx(costs.min(), abs=1e-4)
    assert change == pytest.approx(found - costs[0], abs=0.01)


def test_the_lags_give_the_weighted_error_in_the_beams():
    problem = build_problem(make_spec(12, 30, array={"carrier_hz": 10e9}))
    basis = basis_of(problem, negligible=0)
    errors = complex_normal(np.random.default_rng(0), 12, 30)
    powers = abs(problem.field(errors)) ** 2
    seen = (basis.conj().T @ errors).T.ravel()
    lags = Cost(problem, basis, reach=30).lags(weight=0)
    cost = np.vdot(seen, block_toeplitz(lags, 30) @ seen)
    assert cost == pytest.approx(powers[:, problem.stop].sum(), rel=1e-3)


def test_each_outlook_is_the_schur_complement_of_its_horizon():
    problem, ridge = build_problem(make_spec(12, 30)), 0.3
    basis = basis_of(problem, negligible=1e-6)
    lags, rank = Cost(problem, basis, reach=30).lags(weight=0.01), basis.shape[1]
    for ahead, outlook in list(enumerate(outlooks(lags, ridge, 6, basis)))[1:]:
        whole = block_toeplitz(lags, ahead + 1)
        later = whole[rank:, rank:] + ridge * np.eye(ahead * rank)
        mending = whole[:rank, rank:] @ np.linalg.inv(later)
        assert outlook.gram == pytest.approx(lags[0] - mending @ whole[rank:, :rank], abs=1e-4)
        assert outlook.gather == pytest.approx(np.hstack([np.eye(rank), -mending]), abs=1e-4)
