"""Each reduction keeps the solutions that its relation promises, and maps them back."""

import numpy as np
import pyomo.environ as pyo
import pytest
from families import lcp
from helpers import FREE, PLUS, segment, side_by_side, with_pairs
from searching import begun

from pyomo_sparsecc import count
from pyomo_sparsecc._presolve import (
    components,
    defined_variables,
    domain_bounds,
    face,
    fixed_sides,
    fixed_variables,
    polyhedron,
    references,
    rounded_data,
    scaling,
    stages,
)
from pyomo_sparsecc._system.reduction import Relation


def only_part(reduced):
    (part,) = reduced.parts
    return part


def solves(system, x):
    return system.is_solution(np.array(x, float), 1e-6)


def test_scaling_adds_no_rounding_error():
    state, context = begun(with_pairs([FREE] * 2, lambda x, y: [(x, x + 1e-8 * y - 1), (y, 3e-8 * y - x)]))
    reduced, x = scaling.in_best_units(state, context), np.array([0.75, 2.5e7])
    part = only_part(reduced)
    assert (part.units != 1).any() and solves(part.system, part.project(x))
    assert reduced.postsolve([part.project(x)]).tolist() == x.tolist()


def test_a_domain_becomes_a_bound():
    state, context = begun(with_pairs([FREE] * 2, lambda x, y: [(y, pyo.sqrt(x - 2) - 1)]))
    assert only_part(domain_bounds.with_domain_bounds(state, context)).system.bounds.lower.tolist() == [2, -np.inf]


def test_a_defined_variable_leaves_and_comes_back():
    model = with_pairs(
        [FREE] * 3, lambda x, y, total: [(x, y)], lambda x, y, total: [2 * total == x**2 + y], lambda *x: x[2]
    )
    reduced = defined_variables.without_defined_variables(*begun(model, sparse=[model.x[0], model.x[1]]))
    system = only_part(reduced).system
    assert system.size == 2 and system.value(np.array([4.0, 0])) * system.objective_unit == 8
    assert reduced.postsolve([np.array([4.0, 0])]).tolist() == [4, 0, 8]


def test_a_counted_variable_is_never_taken_out():
    model = with_pairs([FREE] * 3, lambda x, y, total: [(x, y)], lambda x, y, total: [total == x + y])
    assert defined_variables.without_defined_variables(*begun(model)) is None


def test_a_side_that_is_always_positive_makes_an_equation():
    reduced = fixed_sides.without_fixed_sides(*begun(with_pairs([(1, 2), FREE], lambda x, y: [(x, y - x)])))
    system = only_part(reduced).system
    assert system.pairs == 0 and solves(system, [1.5, 1.5]) and not solves(system, [1.5, 2])


def test_components_leave_out_what_zero_solves():
    reduced = components.components(*begun(side_by_side([segment(2), segment(3, total=0), segment(3)])))
    assert [part.columns.tolist() for part in reduced.parts] == [[0, 1], [5, 6, 7]]


def test_a_group_or_a_budget_couples_components():
    model = with_pairs([FREE] * 2, lambda x, y: [(x, x - 1), (y, y - 1)], goal=lambda x, y: x + y)
    assert len(components.components(*begun(model)).parts) == 2
    assert components.components(*begun(model, sparse=count(model.x, group=lambda j: 0))) is None
    assert components.components(*begun(model, budget=1.0)) is None


def test_the_polyhedron_is_exactly_the_solutions():
    reduced = polyhedron.solution_polyhedron(*begun(segment(3), [10, 0, 0]))
    system = only_part(reduced).system
    assert system.pairs == 0 and reduced.relation is Relation.EQUIVALENT
    assert [solves(system, x) for x in ([0, 4, 6], [5, 5, 1], [-1, 5, 6])] == [True, False, False]


def test_side_constraints_come_off_and_go_back_on_the_polyhedron():
    model = segment(3)
    model.rows.add(model.x[0] + model.x[1] <= 1)
    state, context = begun(model)
    assert solves(polyhedron.without_side_constraints(state.system), [5, 5, 0])
    system = only_part(polyhedron.with_side_constraints(state.system, np.array([5.0, 5, 0]), context.clock)).system
    assert system.pairs == 0 and [solves(system, x) for x in ([1, 0, 9], [5, 5, 0], [0, 0, 11])] == [True, False, False]


def test_an_indefinite_system_has_only_a_face():
    state, context = begun(lcp([[1, 2], [2, 1]], [-1, -1]), [1, 0])
    assert polyhedron.solution_polyhedron(state, context) is None
    reduced = face.incumbents_face(state, context)
    assert reduced.relation is Relation.RESTRICTION and not solves(only_part(reduced).system, [0, 1])


def test_a_face_holds_the_nonlinear_quantities():
    model = with_pairs([FREE] * 2, lambda x, y: [(x, (x + y) ** 3 - 8), (y, (x + y) ** 3 - 8)])
    system = only_part(face.incumbents_face(*begun(model, [1, 1]))).system
    assert system.affine and solves(system, [2, 0]) and not solves(system, [3, 0])


def test_fixed_variables_count_outside_the_part():
    state, context = begun(
        with_pairs([PLUS] * 4, lambda *x: [], lambda a, b, c, d: [a == 2, b == a, c + d == b]), [2, 2, 1, 1]
    )
    reduced = fixed_variables.without_fixed_variables(state, context)
    assert only_part(reduced).columns.tolist() == [2, 3] and reduced.count_outside(state.system) == 2


def test_an_unchanged_entry_comes_back_as_its_reference():
    model = segment(2)
    reduced = references.from_references(*begun(model, sparse=count(model.x, reference={0: 0.1, 1: 0.7})))
    assert solves(only_part(reduced).system, [0, 9.2]) and reduced.postsolve([np.array([0, 9.2])])[0] == 0.1


def test_rounded_data_is_moved_within_the_tolerance():
    state, context = begun(with_pairs([FREE], lambda x: [], lambda x: [3 * x == 1, x == 0.3333335]))
    reduced = rounded_data.with_consistent_data(state, context)
    system = only_part(reduced).system
    assert reduced.relation is Relation.APPROXIMATION and solves(system, system.start)
    assert system.start == pytest.approx([1 / 3], abs=1e-6)


def test_the_solutions_that_are_as_good():
    model = segment(3)
    model.goal = pyo.Objective(expr=model.x[0])
    system = only_part(stages.as_good(*begun(model, [0, 5, 5], price=0.0, objective_first=True))).system
    assert system.objective is None and solves(system, [0, 10, 0]) and not solves(system, [1, 9, 0])
