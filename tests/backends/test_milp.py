import numpy as np
from helpers import with_pairs
from searching import system_of

from pyomo_sparsecc._backends.milp import BigM, solve_big_m
from pyomo_sparsecc._backends.tree import Limits
from pyomo_sparsecc._basics.clock import Clock


def test_pivots_are_charged_while_the_tree_grows(capfd):
    """They are read from HiGHS's log, so this also fails if that changes its form."""
    rows = 1.0 * (np.random.default_rng(0).random((400, 120)) < 0.1)
    model = with_pairs([(0, 1)] * 120, lambda *x: [], lambda *x: [row @ x >= 1 for row in rows])
    big_m, clock, ticks_seen = BigM(np.zeros(120), np.ones(120), np.zeros(0)), Clock(), []

    def goes_on(bound):
        ticks_seen.append(clock.ticks)
        return len(ticks_seen) < 6

    solve_big_m(system_of(model), big_m, Limits(has_sub_trees=False), None, id, goes_on, clock, True, False)
    assert ticks_seen[5] > 0.8 * clock.ticks
    assert capfd.readouterr() == ("", "")
