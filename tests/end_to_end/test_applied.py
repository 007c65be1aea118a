"""Applied models at a small size: the route that each takes, and what is proven."""

import applied
import newton
import numpy as np
import pyomo.environ as pyo
import pytest
from families import game, lcp
from helpers import FREE, solve, solved, values, with_pairs
from pyomo.mpec import Complementarity, complements

from pyomo_sparsecc import count


def stages(report):
    return {step.stage for step in report.history}


@pytest.mark.parametrize(
    "build",
    [
        lambda: applied.power_market(3, 3, 6),
        lambda: applied.pipelines(3, 6, 2),
        lambda: applied.oligopoly(3, 8, 10),
        lambda: applied.economy(3, 30),
        lambda: applied.friction(3, 8),
    ],
    ids=["power", "pipelines", "oligopoly", "economy", "friction"],
)
def test_newtons_method_or_a_library_solves_it_and_the_search_thins_it(build):
    model = build()
    report = solved(model, sparse=model.x)
    assert {"newton", "program"} & stages(report) and report.residual <= 1e-9
    assert report.nonzeros <= newton.solve(build(), True)[0]


@pytest.mark.parametrize("build", [lambda: applied.obstacle(1, 40), lambda: applied.american_put(1, 60, 15)])
def test_a_unique_solution_is_proven_and_gets_no_search(build):
    report = solved(build())
    assert report.unique and report.proven_sparsest and not stages(report) & {"loop", "thin", "search", "restart"}


def test_small_entries_at_a_free_boundary_are_kept():
    report = solved(applied.obstacle(12, 60))
    assert min(report.values) < 1e-6 and report.residual < 1e-12


def test_a_dense_semidefinite_system_is_proven():
    report = solved(applied.planted_lcp(2, 200))
    assert (report.nonzeros, report.proven_sparsest) == (2, True)


@pytest.mark.parametrize("build", [lambda: applied.power_market(1, 4, 8), lambda: applied.pipelines(1, 7, 2)])
def test_the_exact_method_closes_the_gap_on_a_polyhedron(build):
    reports = [solved(model, sparse=model.x, method=method) for method in ("auto", "exact") for model in [build()]]
    assert reports[0].lower_bound <= reports[1].lower_bound == reports[1].nonzeros <= reports[0].nonzeros


def test_near_ties_do_not_stall_newtons_method():
    model = applied.power_market(0, 8, 24)
    assert not stages(solved(model, sparse=[], effort=0)) & {"loop"}


def test_near_ties_do_not_undo_the_thinning():
    model = applied.power_market(500, 6, 24)
    report = solved(model, sparse=model.x, effort=0)
    thinned = min((step for step in report.history if step.stage == "thin"), key=lambda step: step.nonzeros)
    assert thinned.residual > 1e-6 >= report.residual and report.nonzeros <= 1.01 * thinned.nonzeros


def test_a_poor_estimate_of_units_does_not_stop_newtons_method():
    report = solved(applied.american_put(4, 1000, 3))
    assert report.proven_sparsest and not stages(report) & {"loop"}


def test_a_solve_from_the_last_solution_needs_only_active_set_steps():
    model = applied.obstacle(0, 30)
    assert "program" in stages(solved(model))
    model.growth = 1.01
    labels = [step.stage for step in solved(model).history]
    assert labels.count("newton") == 1 and "program" not in labels


@pytest.mark.parametrize("seed", range(4))
def test_a_large_game_is_solved(seed):
    report = solved(game(seed, 45))
    assert report.nonzeros > 4 or report.proven_sparsest


def test_a_failure_names_the_steps_that_were_tried():
    model = with_pairs([FREE] * 2, lambda x, y: [(x, y)], lambda x, y: [pyo.tanh(x) + pyo.tanh(y) == 1.5])
    message = solve(model, effort=0.1).report.message
    assert "not proven" in message and "Steps tried:" in message and "loop" in message


def test_a_price_cap_that_no_equilibrium_meets():
    model = applied.power_market(1, 3, 8)
    model.cap = pyo.Constraint(expr=model.price[4, 5] <= 10)
    report = solve(model, sparse=model.x).report
    assert (report.termination, report.worst_row) == ("infeasible", "cap") and "loop" not in stages(report)


def test_a_fit_ends_once_it_has_reached_zero():
    model = with_pairs(
        [FREE] * 4, lambda a, b, c, d: [(a, b), (c, d)], goal=lambda a, b, c, d: (a * c - 6) ** 2 + (a + b - 2) ** 2
    )
    report = solved(model, sparse=[])
    assert report.proven_objective and report.objective < 1e-10


def test_the_least_solution_of_a_z_matrix():
    size = 150
    report = solved(lcp(np.eye(size) - 1 / size, np.full(size, 1 / size) - np.eye(size)[3]))
    assert (report.support, report.proven_sparsest) == (("x[3]",), True)


def tolled_roads(size):
    """Parallel roads. With tolls on all, the drivers' choice gives the least total time."""
    rng, roads = np.random.default_rng(0), range(size)
    empty, slope = rng.uniform(10, 20, size).tolist(), rng.uniform(0.05, 0.5, size).tolist()
    m = pyo.ConcreteModel()
    m.toll, m.x, m.cheapest = pyo.Var(roads, bounds=(0, None)), pyo.Var(roads), pyo.Var()
    m.everyone = pyo.Constraint(expr=sum(m.x.values()) == 20 * size)
    m.choice = Complementarity(
        roads, rule=lambda m, r: complements(m.x[r] >= 0, empty[r] + slope[r] * m.x[r] + m.toll[r] >= m.cheapest)
    )
    m.time = pyo.Objective(expr=sum(m.x[r] * (empty[r] + slope[r] * m.x[r]) for r in roads))
    return m


def test_each_toll_booth_helps():
    times = []
    for booths in (0, 3, 10):
        model = tolled_roads(40)
        report = solved(model, sparse=model.toll, max_nonzeros=booths, effort=0.3)
        assert report.nonzeros == booths and sum(values(model)) == pytest.approx(800)
        times.append(report.objective)
    assert times[0] > times[1] + 10 > times[2] + 20


def test_groups_and_changes_take_the_fast_route():
    model = applied.power_market(0, 3, 8)
    plants = solved(model, sparse=count(model.x, group=lambda bus, unit, hour: (bus, unit)))
    assert plants.proven_sparsest and "loop" not in stages(plants)
    before, model.growth = model.x.extract_values(), 1.001
    changes = solved(model, sparse=count(model.x, reference="current"))
    assert changes.nonzeros == sum(x.value != before[index] for index, x in model.x.items()) < len(plants.support)
    assert "loop" not in stages(changes)
