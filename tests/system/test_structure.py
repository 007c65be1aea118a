"""What presolve finds out: who owns which pair, whether the system is monotone, and the units."""

import applied
import numpy as np
import pyomo.environ as pyo
import pytest
from families import game, lcp
from helpers import FREE, PLUS, with_pairs
from searching import system_of

from pyomo_sparsecc._basics.clock import Clock
from pyomo_sparsecc._structure.game import bimatrix_game
from pyomo_sparsecc._structure.matching import matching
from pyomo_sparsecc._structure.monotone import gap_hessian
from pyomo_sparsecc._system.propagation import implied_bounds
from pyomo_sparsecc._system.units import estimated_units


def test_each_pair_gets_its_own_variable_on_either_side():
    model = with_pairs([FREE] * 3, lambda x, y, z: [(x + y - z, y), (x, x - z)], lambda x, y, z: [z == 2 * x + y])
    structure = matching(system_of(model))
    assert structure.complete and structure.variables.tolist() == [1, 0, 2]


def test_a_spare_variable_is_not_square():
    assert not matching(system_of(with_pairs([FREE] * 2, lambda x, y: [(x, x + y)]))).square


@pytest.mark.parametrize(
    ("build", "expected"),
    [
        (lambda: lcp([[1, 5], [-5, 0]], [-1, 1]), True),
        (lambda: lcp([[1, 1], [1, 1]], [-1, -1]), True),
        (lambda: lcp([[1, 1], [1, 1 - 1e-6]], [-1, -1]), False),
        (lambda: applied.power_market(0, 3, 4), True),
        (lambda: applied.obstacle(0, 45), True),
        (lambda: applied.friction(0, 2), False),
        (lambda: game(0, 3), False),
    ],
    ids=["skew", "singular", "barely indefinite", "equations", "large", "friction", "game"],
)
def test_monotone(build, expected):
    assert (gap_hessian(system_of(build()), Clock()) is not None) is expected


def test_a_game_is_recognised():
    assert bimatrix_game(system_of(game(0, 4))) is not None
    assert bimatrix_game(system_of(applied.obstacle(0, 3))) is None


def test_units_do_not_grow_along_a_chain():
    chain = with_pairs([FREE] * 80, lambda *x: [(x[t], x[t] - (t and x[t - 1] / 2) - (t == 0)) for t in range(80)])
    assert np.abs(np.log2(estimated_units(system_of(chain)))).max() <= 10


def test_units_follow_a_variable_that_is_far_off():
    model = with_pairs([FREE] * 2, lambda x, y: [(x, x + 1e-8 * y - 1), (y, 2e-8 * y - x - 1)])
    units = estimated_units(system_of(model))
    assert 1e6 < units[1] / units[0] < 1e10


def test_implied_bounds_hold_every_point_and_little_more():
    system = system_of(with_pairs([PLUS] * 3, lambda *x: [], lambda x, y, z: [x + 3 * y <= 6, z <= 2 * y + 1]))
    upper = implied_bounds(system, system.bounds)[1]
    assert (upper >= [6, 2, 5]).all() and upper == pytest.approx([6, 2, 5])


def test_a_long_ordered_set_is_seen_not_to_be_monotone_without_its_dense_hessian():
    """Forming that would need more than the time given, and the clock would stop it."""
    model = with_pairs([PLUS] * 14_000, lambda *x: [], lambda *x: [sum(x) == 1])
    model.curve = pyo.SOSConstraint(var=model.x, sos=2)
    system, clock = system_of(model), Clock(1000)
    assert gap_hessian(system, clock.reserving(clock.remaining - 15)) is None
