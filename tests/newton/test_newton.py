import numpy as np
import pytest
from families import lcp
from helpers import FREE, segment, with_pairs
from searching import system_of

from pyomo_sparsecc._basics.clock import Clock
from pyomo_sparsecc._newton.active_set import active_set_newton
from pyomo_sparsecc._newton.interior_point import CentralPath
from pyomo_sparsecc._newton.linear_system import LinearSystem
from pyomo_sparsecc._newton.lower_level import LowerLevel, design_variables
from pyomo_sparsecc._newton.start import cold_starts


def end_of_path(model):
    system = system_of(model)
    linear = LinearSystem(system, Clock())
    start = next(cold_starts(linear, np.clip(system.start, *system.box), Clock()))
    return next(point.x for point in CentralPath(linear, *start) if max(point.gap, point.error) < 1e-10)


def test_the_central_path_ends_inside_the_solution_set():
    assert end_of_path(segment(4)) == pytest.approx([2.5] * 4)


def test_iterates_stay_inside_a_domain():
    assert end_of_path(with_pairs([(0, None)], lambda x: [(x, 1 - 0.01 / x**0.5)])) == pytest.approx([1e-4], rel=1e-4)


def test_the_active_set_method_mends_a_wrong_branch():
    linear = LinearSystem(system_of(lcp([[2, 1], [1, 2]], [-4, 1])), Clock())
    x, is_solved = active_set_newton(linear, np.ones(2), np.array([False, True]), 1e-9, 5)
    assert is_solved and x[0] == pytest.approx(2) and x[1] == 0


def test_the_active_set_method_gives_up_where_there_is_no_solution():
    linear = LinearSystem(system_of(lcp([[1, -1], [-1, 1]], [-1, -1])), Clock())
    assert not active_set_newton(linear, np.ones(2), np.ones(2, bool), 1e-9, 50)[1]


def test_the_slopes_of_an_equilibrium():
    system = system_of(with_pairs([FREE] * 3, lambda x, y, tax: [(x, 2 * x + y + tax - 9), (y, x + y + 5)]))
    lower_level = LowerLevel(system, Clock())
    at = lower_level.equilibrium(np.array([1.0, 1, 3]))
    assert design_variables(system).tolist() == [2] and at.x == pytest.approx([3, 0, 3], abs=1e-6)
    assert lower_level.slopes(at, np.array([2])).ravel() == pytest.approx([-0.5, 0, 1], abs=1e-5)
