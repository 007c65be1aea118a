"""The default on linear models of more choices than SCIP gets, beside the big-M program that a user would write."""

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp
from helpers import FREE, PLUS, solve, solved, values, with_pairs
from pyomo.mpec import Complementarity, complements
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse.csgraph import maximum_flow
from searching import begun

from pyomo_sparsecc._search.integers import try_plain_choices


def medium(seed, top=50):
    """Ingredients that must meet needs of very different sizes; and the fewest that do, from a set cover."""
    rng = np.random.default_rng(seed)
    content, need = rng.uniform(0.2, 1, (45, 90)) * (rng.random((45, 90)) < 0.09), 10 ** rng.uniform(-3, 0, 45)
    content[np.arange(45), rng.integers(0, 90, 45)] = 1
    model = with_pairs(
        [(0, top)] * 90,
        lambda *x: [],
        lambda *x: [sum(row[j] * x[j] for j in np.flatnonzero(row)) >= least for row, least in zip(content, need)],
    )
    ones = np.ones(90)
    cover = milp(ones, constraints=LinearConstraint(1.0 * (content > 0), 1), bounds=Bounds(0, 1), integrality=ones)
    return model, content, round(cover.fun)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("top", [50, None])
def test_a_medium_is_as_sparse_as_a_set_cover(seed, top):
    model, _, fewest = medium(seed, top)
    report = solved(model)
    assert report.nonzeros == fewest and (report.proven_sparsest or top is None)


def test_a_wide_gap_does_not_keep_a_sparse_polyhedron_from_its_milp():
    """Forty debts of very different sizes. Local search alone settles them in about 60 payments, and 44 will do."""
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    owed = np.ceil(4 * np.exp(1.5 * rng.standard_normal(40)))
    due = 1.0 * rng.multinomial(int(owed.sum()), rng.dirichlet(np.ones(40)))
    m.x = pyo.Var(range(40), range(40), bounds=lambda _, i, j: (0, min(owed[i], due[j])))
    m.pays = pyo.Constraint(range(40), rule=lambda _, i: sum(m.x[i, :]) == owed[i])
    m.gets = pyo.Constraint(range(40), rule=lambda _, j: sum(m.x[:, j]) == due[j])
    assert solved(m).nonzeros <= 50


def test_a_guessed_range_proves_nothing():
    """One entry of 1e5 would do, far beyond any guess from the two entries of size 1 that ℓ1 prefers."""
    model = with_pairs(
        [PLUS] * 80,
        lambda *x: [],
        lambda *x: [
            x[0] + x[2] - sum(x[4:]) >= 1,
            x[1] + x[2] - sum(x[4:]) >= 1,
            x[2] <= 0.5 + 1e-5 * x[3],
            x[3] <= 1e5 * x[2],
        ],
    )
    report = solved(model, sparse=[model.x[j] for j in range(80) if j != 3])
    assert report.lower_bound <= 1 <= report.nonzeros


def test_a_budget_that_only_the_sparsest_fits():
    model, _, fewest = medium(3)
    assert solved(model, max_nonzeros=fewest).nonzeros == fewest
    assert "proven infeasible" in solve(medium(3)[0], max_nonzeros=fewest - 1).report.message


def test_effort_buys_better_answers_and_even_a_little_leaves_no_needless_item():
    counts = []
    for effort in (0, 0.015, 1):
        model, content, fewest = medium(4)
        counts.append(solved(model, effort=effort).nonzeros)
        serves = content[:, np.flatnonzero(values(model))] > 0
        assert not effort or serves[serves.sum(axis=1) == 1].any(axis=0).all()
    assert counts[0] > counts[1] >= counts[2] == fewest


def test_alternatives_come_sparsest_first():
    model, _, fewest = medium(0)
    report = solved(model, alternatives=2)
    assert len({record.support for record in (report, *report.alternatives)}) == 3
    assert report.alternatives[0].nonzeros <= report.alternatives[1].nonzeros <= fewest + 1


@pytest.mark.parametrize("budget", [None, 5])
def test_a_store_that_may_not_buy_and_sell_at_once(budget):
    hours, rng = 90, np.random.default_rng(1)
    price, m = 10 + 40 * np.sin(np.arange(hours) / 3) + rng.normal(0, 10, hours), pyo.ConcreteModel()
    m.buy, m.sell, m.level = (pyo.Var(range(hours), bounds=(0, most)) for most in (4, 4, 9))
    m.kept = pyo.Constraint(
        m.buy.index_set(), rule=lambda m, t: m.level[t] == (t and m.level[t - 1]) + 0.8 * m.buy[t] - m.sell[t]
    )
    m.one_way = Complementarity(range(hours), rule=lambda m, t: complements(m.buy[t] >= 0, m.sell[t] >= 0))
    m.cost = pyo.Objective(expr=sum(price[t] * (m.buy[t] - m.sell[t]) for t in range(hours)))
    one, none, zeros = np.eye(hours), np.zeros((hours, hours)), np.zeros(hours)
    rows = [
        LinearConstraint(np.c_[-0.8 * one, one, one - np.eye(hours, k=-1), none], 0, 0),
        LinearConstraint(
            np.r_[np.c_[one, none, none, -4 * one], np.c_[none, one, none, 4 * one]], ub=np.r_[zeros, zeros + 4]
        ),
        LinearConstraint(np.repeat([0, 0, 0, 1], hours), ub=budget or hours),
    ]
    limits = {"bounds": Bounds(0, np.repeat([4, 4, 9, 1], hours)), "integrality": np.repeat([0, 0, 0, 1], hours)}
    best = milp(np.r_[price, -price, zeros, zeros], constraints=rows, options={"mip_rel_gap": 0}, **limits).fun
    report = solved(m, sparse=m.buy, max_nonzeros=budget)
    assert report.objective == pytest.approx(best) and report.proven_objective


def auction(multipliers):
    """Plant 0 marks its offer up in two linked zones. Also its best profit, at a markup just under a rival's offer."""
    rng, plants = np.random.default_rng(5), range(40)
    cost, size, zone, load = rng.uniform(10, 60, 40), rng.uniform(5, 20, 40), np.arange(40) % 2, [150, 90]
    cost[0], size[0] = 8, 110
    m = pyo.ConcreteModel()
    m.markup, m.output, m.flow, m.price = pyo.Var(bounds=(0, 45)), pyo.Var(plants), pyo.Var(), pyo.Var([0, 1])
    m.meet = pyo.Constraint(
        [0, 1], rule=lambda m, z: sum(m.output[p] for p in plants[z::2]) + (2 * z - 1) * m.flow == load[z]
    )
    boxes = [(0, m.output[p], size[p], cost[p] + int(p == 0) * m.markup - m.price[zone[p]]) for p in plants]
    boxes.append((-15, m.flow, 15, m.price[0] - m.price[1]))
    if multipliers:
        m.low, m.high = pyo.Var(range(41)), pyo.Var(range(41))
        m.stationary = pyo.Constraint(range(41), rule=lambda m, k: boxes[k][3] == m.low[k] - m.high[k])
        m.floor = Complementarity(range(41), rule=lambda m, k: (m.low[k] >= 0, boxes[k][1] >= boxes[k][0]))
        m.ceiling = Complementarity(range(41), rule=lambda m, k: (m.high[k] >= 0, boxes[k][1] <= boxes[k][2]))
    else:
        m.clears = Complementarity(range(41), rule=lambda m, k: (pyo.inequality(*boxes[k][:3]), boxes[k][3]))
    m.profit = pyo.Objective(expr=(m.price[0] - cost[0]) * m.output[0], sense=pyo.maximize)

    def profit(offer):
        rows, bounds = np.c_[[zone == 0, zone == 1], [-1, 1]], [*((0, most) for most in size), (-15, 15)]
        cleared = linprog(np.r_[offer, cost[1:], 0], A_eq=rows, b_eq=load, bounds=bounds)
        return (cleared.eqlin.marginals[0] - cost[0]) * cleared.x[0]

    return m, max(profit(min(offer - 1e-6, 53)) for offer in cost[1:])


@pytest.mark.parametrize("multipliers", [False, True])
def test_a_strategic_bidder_in_either_writing(multipliers):
    model, best = auction(multipliers)
    report = solved(model, sparse=model.markup)
    assert report.objective == pytest.approx(best, rel=1e-6) and "milp" in {step.stage for step in report.history}


def test_a_bidder_has_a_solution_before_the_tree_begins():
    """On a large grid the tree finds none for minutes, and a time limit would leave nothing."""
    model, _ = auction(multipliers=False)
    history = solved(model, sparse=model.markup).history
    assert next(step.stage for step in history if step.objective is not None) == "newton"


def test_a_product_that_duality_does_not_make_linear_stays_as_it_is():
    model = with_pairs(
        [(0, 10), FREE], lambda tax, sales: [(sales, sales + tax - 8)], goal=lambda tax, sales: -tax * sales
    )
    assert solved(model, sparse=[]).objective == pytest.approx(-16)


def interdiction(seed, nodes):
    """The fewest arcs to close so that a follower's greatest flow is zero, which is the size of a least cut."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    arcs = [(i, j) for j in range(nodes) for i in range(j) if i == j - 1 or rng.random() < 0.45]
    m.closed, m.flow = pyo.Var(arcs, within=pyo.Binary), pyo.Var(arcs, bounds=(0, None))
    m.room = pyo.Constraint(arcs, rule=lambda _, *arc: m.flow[arc] <= int(rng.integers(1, 50)) * (1 - m.closed[arc]))
    m.passes = pyo.Constraint(range(1, nodes - 1), rule=lambda _, k: sum(m.flow[:, k]) == sum(m.flow[k, :]))
    m.follower = pyo.Objective(expr=-sum(m.flow[0, :]))
    pyo.TransformationFactory("core.kkt").apply_to(m, parameterize_wrt=[m.closed])
    m.stopped = pyo.Constraint(expr=sum(m.flow[0, :]) <= 0.1)
    graph = sp.csr_array((np.ones(len(arcs), np.int32), tuple(np.array(arcs, np.int32).T)), shape=(nodes, nodes))
    return m, maximum_flow(graph, 0, nodes - 1).flow_value


@pytest.mark.parametrize("seed", range(3))
def test_a_leader_closes_the_fewest_arcs_of_a_followers_network(seed):
    m, least_cut = interdiction(seed, 13)
    report = solved(m, sparse=m.closed)
    assert report.lower_bound <= report.nonzeros == least_cut


def test_one_lp_solves_a_choice_over_a_followers_lp():
    m, _ = interdiction(0, 13)
    state, context = begun(m, sparse=m.closed)
    try_plain_choices(state, context)
    assert state.x is not None and not state.ledger.steps


@pytest.mark.parametrize("seed", range(3))
def test_hitting_sets_prove_a_cover_that_has_no_ranges(seed):
    """Each row needs one of its variables, and no variable has a limit that could serve as a big-M."""
    rng = np.random.default_rng(seed)
    near = (rng.random((50, 80)) < 0.06) | np.eye(50, 80, dtype=bool)
    m = with_pairs([PLUS] * 80, lambda *x: [], lambda *x: [sum(x[j] for j in np.flatnonzero(row)) >= 1 for row in near])
    fewest = milp(np.ones(80), constraints=LinearConstraint(near, 1), integrality=np.ones(80)).fun
    report = solved(m)
    assert report.proven_sparsest and report.nonzeros == round(fewest)
