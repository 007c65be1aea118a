"""What branch-and-bound proves at sizes where a tree grows, against optima that are known in another way."""

import known_optima
import pyomo.environ as pyo
import pytest
from helpers import PLUS, seeds, solve, with_pairs

from pyomo_sparsecc._backends import milp, scip
from pyomo_sparsecc._backends.tree import Limits
from pyomo_sparsecc._basics.clock import Clock
from pyomo_sparsecc._modelling.reader import read
from pyomo_sparsecc._proof.tree_search import distrust

FAMILIES = {
    "knapsack": (20, {}),
    "curves": (4, {}),
    "exact_change": (3, {"size": 18}),
    "lot_sizing": (2, {"periods": 15}),
}


def is_proven(case):
    proven, is_false = known_optima.verdict(case, solve(case.model, **case.options).report)
    assert not is_false
    return proven


@pytest.mark.parametrize(("name", "seed"), [(name, k) for name, (count, _) in FAMILIES.items() for k in seeds(count)])
def test_the_optimum_is_proven(name, seed):
    assert is_proven(getattr(known_optima, name)(seed, **FAMILIES[name][1]))


@pytest.mark.parametrize("seed", [45, 132, 164, 177, 193, *seeds(12)])
def test_limits_that_never_bind_change_no_proof(seed):
    assert is_proven(known_optima.loose_limits(seed))


def test_a_far_limit_that_does_bind_is_kept():
    model = with_pairs([(0, 2e4), PLUS, PLUS], lambda *x: [], lambda x, y, z: [x / 3e4 + y >= 1, x / 3e4 + z >= 1])
    verdict = scip.branch_and_bound(read(model).system, Limits(), Clock())
    assert verdict.bound == pytest.approx(2)


@pytest.mark.parametrize("seed", [0, 4, 9, 18])
def test_the_second_tree_catches_a_wrong_word_of_highs(seed, monkeypatch):
    """With its own zero beside our tolerance, HiGHS 1.16 cuts these optima off."""
    monkeypatch.delitem(milp._FIRST_RUN, "small_matrix_value")
    assert is_proven(known_optima.knapsack(seed))


@pytest.mark.parametrize("seed", [45, 132, 164, 177, 193])
def test_the_second_tree_catches_a_wrong_word_of_scip(seed, monkeypatch):
    monkeypatch.setattr(scip, "_LOOSE", float("inf"))
    assert is_proven(known_optima.loose_limits(seed))


@pytest.mark.parametrize("is_binary", [False, True])
def test_only_a_big_m_is_called_one(is_binary):
    m = with_pairs([(0, 1)] * 3, lambda *x: [], lambda x, y, switch: [x + y <= 1e9 * switch])
    m.x[2].domain = pyo.Binary if is_binary else pyo.Reals
    reason = distrust(read(m).system, None)
    assert "coefficients span" in reason and ("big-M" in reason) == is_binary
