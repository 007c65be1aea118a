"""Each bound alone: it reaches what it is meant for, and never passes enumeration."""

import numpy as np
import pytest
from brute_force import CountedSystem
from families import game, lcp
from helpers import FREE, PLUS, segment, with_pairs
from searching import begun

from pyomo_sparsecc._bounds import (
    branch_and_bound,
    covers,
    dominance,
    enumeration,
    milp,
    objective,
    relaxation,
)
from pyomo_sparsecc._heuristics import games, thinning
from pyomo_sparsecc._modelling.reader import read


def rows_only(size, rows):
    return with_pairs([PLUS] * size, lambda *x: [], rows)


@pytest.mark.parametrize(
    ("step", "model", "x", "expected"),
    [
        (covers.from_single_rows, segment(3), [3, 3, 4], 1),
        (
            covers.from_equations,
            rows_only(4, lambda *x: [sum(x) == 3, sum(x) + x[2] + x[3] == 4]),
            [1, 1, 0.5, 0.5],
            2,
        ),
        (covers.from_lps, rows_only(3, lambda x, y, z: [x + y + z >= 2, x >= y + z, y >= x / 3]), [3, 1, 1], 2),
        (dominance.prove_unique, lcp([[2, 1], [-1, 3]], [-3, -2]), [1, 1], 2),
        (milp.solve_as_milp, rows_only(3, lambda x, y, z: [x + y + z == 3, x <= 2, y <= 2, z <= 2]), [1, 1, 1], 2),
        (branch_and_bound.search_tree, lcp([[1, 2], [2, 1]], [-3, -3]), [1, 1], 1),
        (enumeration.enumerate_cases, lcp([[1, 2e7], [2, 1e7]], [-3, -3]), [1, 1e-7], 1),
    ],
    ids=["rows", "equations", "LPs", "unique", "MILP", "SCIP", "cases"],
)
def test_a_bound_on_the_count(step, model, x, expected):
    state, context = begun(model, x, method="exact")
    step(state, context)
    assert state.proven.count == expected


@pytest.mark.parametrize(
    ("step", "goal", "expected"),
    [
        (objective.by_intervals, lambda x, y: (x * y - 1) ** 2 + 3, 3),
        (objective.without_pairs, lambda x, y: 2 * x + 3 * y, 4),
        (objective.at_incumbent, lambda x, y: (x - 2) ** 2 + (y + 1) ** 2, 1),
    ],
)
def test_a_bound_on_the_objective(step, goal, expected):
    state, context = begun(
        with_pairs([FREE] * 2, lambda x, y: [(x, y)], lambda x, y: [x + y >= 2], goal), [2, 0], sparse=[]
    )
    step(state, context)
    system = state.system
    assert (state.proven.merit + system.objective_offset) * system.objective_unit == pytest.approx(expected, abs=1e-5)


def test_the_relaxation_proves_infeasibility():
    state, context = begun(lcp([[1, -1], [-1, 1]], [-1, -1]))
    relaxation.prove_infeasible(state, context)
    assert state.proven.infeasible


@pytest.mark.parametrize("seed", range(12))
def test_small_supports_agree_with_branch_and_bound(seed):
    (first, context), (second, _) = begun(game(seed, 6), method="exact"), begun(game(seed, 6))
    games.solve_game(first, context)
    second.offer(first.point)
    branch_and_bound.search_tree(second, context)
    assert min(second.merit, 4) == first.proven.count


@pytest.mark.parametrize("seed", range(25))
def test_no_bound_on_a_polyhedron_passes_enumeration(seed):
    system = CountedSystem(seed)
    system.g, system.h, system.widths, system.rows = system.g[:0], system.h[:0], [], np.vstack([system.g, system.rows])
    system.row_upper, system.reference = np.zeros(len(system.rows)), 0 * system.reference
    system.rows[0, -1] -= system.rows[0, 0] * (system.upper[0] > 3)
    system.lower, system.upper = system.lower.clip(-20), system.upper.clip(None, 20)
    model, supports = system.model(row_spread=3), system.supports()
    state, context = begun(model, sparse=system.sparse(model), method="exact")
    thinning.find_vertex(state, context)
    assert (state.x is None) == (not supports)
    if supports:
        unit = read(model, system.sparse(model)).count_unit
        least = min(map(system.weight_of, supports)) / unit
        for step in (covers.from_equations, covers.from_lps, milp.solve_as_milp):
            step(state, context)
            assert state.proven.count <= least + 1e-9
        assert state.merit == pytest.approx(least) and not state.proven.withheld
