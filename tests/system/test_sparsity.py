import numpy as np
import pytest
import scipy.sparse as sp

from pyomo_sparsecc._system.sparsity import Sparsity

# Variables 0 and 1 are one item of weight 2, variable 2 does not count, and variable 3 has the weight 1.5.
MIXED = Sparsity(np.array([0, 0, -1, 1]), np.array([2.0, 1.5]), np.zeros(4))


@pytest.mark.parametrize(("x", "expected"), [([0, 0, 9, 0], 0), ([1, -1, 0, 0], 2), ([0, 3, 0, 1e-30], 3.5)])
def test_the_count_of_a_point(x, expected):
    assert MIXED.count(np.array(x, float)) == expected


def test_only_whole_weights_round_a_bound_up():
    assert (Sparsity.of(np.ones(3, bool)).rounded_up(1.2), MIXED.rounded_up(1.2)) == (2, 1.2)
    assert Sparsity.of(np.ones(3, bool)).rounded_up(2 + 1e-7) == 2


def test_a_cover_costs_its_cheapest_items():
    items, needed = MIXED.item_covers(sp.csr_array(np.array([[1.0, 1, 0, 1]])), np.array([2]))
    assert needed.tolist() == [1] and MIXED.covers_price(items, needed) == 1.5
    assert MIXED.covers_price(items, np.array([2])) == 3.5


@pytest.mark.parametrize("seed", range(10))
def test_the_majorant_lies_above_capped_l1(seed):
    x, *others = np.random.default_rng(seed).normal(size=(30, 4))
    weights, slopes = MIXED.majorant(x, 0.7)
    for y in others:
        rise = weights @ (np.abs(y) - np.abs(x)) - slopes @ (y - x)
        assert MIXED.capped_l1(y, 0.7) - MIXED.capped_l1(x, 0.7) <= rise + 1e-12
