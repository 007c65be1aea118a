"""Finishing, search, bounds, proofs and scale."""

import numpy as np
import pyomo.environ as pyo
import pytest
from families import game, lcp, planted, trade
from helpers import residual, side_by_side, solve, solved, two_suppliers, values, variables
from pyomo.mpec import complements

from pyomo_sparsecc.problems import market, random_monotone


@pytest.mark.parametrize("seed", range(3))
def test_the_market_optimum_is_proven_without_search(seed):
    model, x = market(50, seed=seed)
    report = solved(model, effort=0)
    assert report.nonzeros == report.lower_bound == np.count_nonzero(x.reshape(-1, 2).sum(axis=1))
    assert sum(value != 0 for value in values(model)) == report.nonzeros


def test_a_z_matrix_with_an_unbounded_solution_set():
    size = 60
    report = solved(lcp(np.eye(size) - 1 / size, np.full(size, 1 / size) - np.eye(size)[0]))
    assert report.support == ("x[0]",) and report.termination == "optimal"


def test_a_strictly_monotone_system_is_proven_by_its_polyhedron():
    rng = np.random.default_rng(0)
    root = rng.standard_normal((80, 80))
    report = solved(lcp(root @ root.T + np.eye(80), rng.standard_normal(80)), effort=0)
    assert report.proven_sparsest and report.nonzeros > 20


def test_variables_that_cannot_be_zero_are_counted_through_other_variables():
    model = variables(4)
    model.rows.add(model.x[0] >= model.x[2])
    model.rows.add(model.x[1] >= model.x[2] + model.x[3])
    model.rows.add(model.x[2] - model.x[3] >= 1)
    model.rows.add(model.x[3] >= 0)
    assert solved(model, sparse=[model.x[0], model.x[1]], effort=0).lower_bound == 2


def test_a_row_that_is_undefined_at_zero_needs_a_nonzero():
    model = variables(2, bounds=(0, None))
    model.rows.add(pyo.atan(model.x[0] / (model.x[0] + model.x[1])) <= 1)
    assert solved(model, effort=0).lower_bound == 1


def test_search_is_sparser_repeatable_and_honest():
    def run(**options):
        model = random_monotone(50).model
        return solved(model, **options), values(model)

    (plain, _), (report, point) = run(effort=0), run(seed=3)
    assert report.nonzeros <= 30 < plain.nonzeros
    assert run(seed=3)[1] == point != run(seed=4)[1]
    assert report.termination == "locallyOptimal" and not report.proven_sparsest
    assert report.message == f"{report.nonzeros} nonzeros, at least {report.lower_bound} needed"


@pytest.mark.parametrize("curve", [None, pyo.atan, lambda x: x**3 / 2])
def test_a_planted_solution_is_recovered_where_nothing_is_monotone(curve):
    model, x = planted(1, 30, 60, 6, curve)
    solved(model)
    assert values(model) == pytest.approx(x, rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(4))
def test_games_come_back_solved_and_proven(seed):
    report = solved(game(seed, 8))
    assert report.termination == "optimal"
    assert report.nonzeros == solved(game(seed, 8), method="exact", effort=0).lower_bound


def test_the_exact_method_needs_no_bound_on_the_variables():
    model = variables(3)
    model.rows.add(model.x[0] + 1e-7 * model.x[2] == 1)
    model.rows.add(model.x[1] + 1e-7 * model.x[2] == 1)
    report = solved(model, method="exact", effort=0)
    assert values(model) == pytest.approx([0, 0, 1e7]) and report.proven_sparsest


def test_the_exact_method_on_a_nonlinear_system():
    model = variables(3, bounds=(-5, 5))
    model.rows.add(model.x[0] + pyo.exp(model.x[2]) == 3)
    model.pairs.add(complements(model.x[1] >= 0, model.x[0] * model.x[1] + model.x[1] >= 1))
    report = solved(model, method="exact", effort=0)
    assert (report.nonzeros, report.termination) == (2, "optimal")


def test_a_point_that_holds_only_within_scips_tolerance_is_no_solution():
    model = variables(2)
    model.rows.add(1e3 * (model.x[0] + model.x[1]) == 1e3)
    model.rows.add(1e3 * (model.x[0] - model.x[1]) == 1e3 - 2e-5)
    assert solved(model, method="exact").nonzeros == 2


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_infeasibility_of_the_pairs_alone_is_proven(method):
    model = variables(2, initialize=4)
    model.pairs.add(complements(model.x[0] >= 0, model.x[1] >= 0))
    model.rows.add(model.x[0] + model.x[1] >= 3)
    model.rows.add(pyo.inequality(-1, model.x[0] - model.x[1], 1))
    results = solve(model, method=method)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
    assert "proven infeasible" in results.solver.message and "pairs[1]" in results.solver.message
    assert values(model) == [4, 4]


def test_infeasibility_that_is_not_proven_is_called_so():
    model = variables(1)
    model.impossible = pyo.Constraint(expr=pyo.atan(model.x[0]) == 2)
    message = solve(model).report.message
    assert "not proven" in message and "impossible" in message


def test_a_fixed_variable_outside_its_bounds_is_infeasible():
    model = two_suppliers()
    model.x[0].fix(1)
    model.x[0].setub(0)
    assert solve(model).report.worst_row == "x[0]"


def test_the_bounds_of_independent_blocks_add_up():
    optima = [solved(game(seed, 4)).nonzeros for seed in range(12)]
    report = solved(side_by_side([game(seed, 4) for seed in range(12)]))
    assert report.nonzeros == report.lower_bound == sum(optima)


def test_one_infeasible_block_leaves_the_others_unchanged():
    model = side_by_side([two_suppliers(), lcp([[-1.0]], [-1.0]), game(0, 3)])
    report = solve(model).report
    assert "proven infeasible" in report.message and report.worst_row.startswith("part1")
    assert values(model.part0) == [None, None]


def test_hundreds_of_blocks():
    assert solved(side_by_side([two_suppliers() for _ in range(500)])).message == "500 nonzeros, proven sparsest"


def test_a_large_trade_model():
    model = trade(50)
    report = solved(model, sparse=model.x)
    assert report.nonzeros <= 99 and residual(model) <= 1e-10
    assert report.certificate.lifted_stationary and report.certificate.mpcc_licq is False
