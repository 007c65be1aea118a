"""Each task on real data, solved by sparsecc and by its rivals."""

from collections.abc import Callable
from statistics import mean
from typing import Any, NamedTuple

import ac_flow
import dc_models
import dc_rivals
import metabolism
import numpy as np
import pyomo.environ as pyo
import regression
import roads
from pglib import Grid
from pyomo.contrib.solver.common.factory import SolverFactory
from tables import timed

from pyomo_sparsecc import Report, count

SECONDS = 60  # the time limit of sparsecc, and of each MILP
ZERO = 1e-6  # a rival's smaller entries count as zeros
OVERLOAD, AC_LOAD, FIRM_SIZE, HOURS = 1.1, 1.03, 2, 24


class Outcome(NamedTuple):
    figure: float | None  # a count or an objective value; None if nothing was found
    seconds: float


class Contest(NamedTuple):
    report: Report
    seconds: float
    rivals: dict[str, Outcome]


def solve(model: pyo.ConcreteModel, sparse: Any = None, **options: Any) -> tuple[Report, float]:
    solver, sparse = pyo.SolverFactory("sparsecc"), model.x if sparse is None else sparse
    results, seconds = timed(solver.solve, model, sparse=sparse, timelimit=SECONDS, **options)
    return results.report, seconds


def nonzeros(values: np.ndarray | None) -> int | None:
    return None if values is None else int((abs(values) > ZERO).sum())


def worst_outage(grid: Grid) -> tuple[int, np.ndarray]:
    """The busiest line whose loss the grid can survive, and the cheapest dispatch before that loss."""
    plan, flows = dc_rivals.cheapest_dispatch(grid)
    by_flow = np.argsort(-abs(flows).round(3), kind="stable").tolist()
    return next(line for line in by_flow if dc_rivals.cheapest_dispatch(grid.without_line(line))), plan


def _changes_by_rivals(region: dc_rivals.Polyhedron, reference: np.ndarray) -> dict[str, Outcome]:
    return {
        "ℓ1": Outcome(*timed(lambda: nonzeros(dc_rivals.least_changes(region, reference)))),
        "MILP": Outcome(*timed(lambda: nonzeros(dc_rivals.fewest_changes(region, reference, SECONDS)))),
    }


def redispatch(grid: Grid) -> Contest:
    line, plan = worst_outage(grid)
    grid = grid.without_line(line)
    model = dc_models.redispatch(grid, plan)
    rivals = _changes_by_rivals(dc_rivals.dispatches(grid), plan)
    return Contest(*solve(model, count(model.x, reference=model.plan)), rivals)


def shedding(grid: Grid) -> Contest:
    grid = grid.with_load(OVERLOAD * dc_rivals.most_load(grid))
    model = dc_models.shedding(grid)
    return Contest(*solve(model), _changes_by_rivals(dc_rivals.sheddings(grid), np.zeros(len(model.x))))


def market(grid: Grid) -> Contest:
    rival = Outcome(*timed(lambda: nonzeros(dc_rivals.cheapest_dispatch(grid)[0])))
    return Contest(*solve(dc_models.market(grid)), {"LP": rival})


def _hour_by_hour(grid: Grid, model: pyo.ConcreteModel, clear: Callable[[], Any]) -> tuple[Any, float]:
    """The last result, and the mean seconds of the solves after the first. Each load has a daily wave and noise."""
    rng, times = np.random.default_rng(0), []
    for hour in range(HOURS):
        shares = 0.9 + 0.08 * np.sin(2 * np.pi * hour / HOURS) + rng.uniform(-0.01, 0.01, len(grid.buses))
        model.demand.store_values(dict(enumerate((shares * grid.buses.load).tolist())))
        result, seconds = timed(clear)
        times.append(seconds)
    return result, mean(times[1:])


def hourly_market(grid: Grid) -> Contest:
    pairs, lp = dc_models.market(grid), dc_models.dispatch(grid)
    ours, highs = pyo.SolverFactory("sparsecc"), SolverFactory("highs")
    _, seconds = _hour_by_hour(grid, lp, lambda: highs.solve(lp))
    rival = Outcome(nonzeros(np.array([output.value for output in lp.x.values()])), seconds)
    return Contest(*_hour_by_hour(grid, pairs, lambda: ours.solve(pairs, sparse=pairs.x).report), {"Warm LP": rival})


def power_flow(grid: Grid) -> Contest:
    plan, grid = ac_flow.schedule(grid), grid.with_load(AC_LOAD)
    model, rival = ac_flow.power_flow(grid, plan), Outcome(*timed(ac_flow.switched_by_newton_raphson, grid, plan))
    return Contest(*solve(model, count(model.x, reference=model.set_point)), {"Newton-Raphson": rival})


def bidding(grid: Grid) -> Contest:
    """The firm owns the plants with the largest outputs in the competitive market."""
    owned = np.argsort(-dc_rivals.cheapest_dispatch(grid)[0].round(3), kind="stable")[:FIRM_SIZE].tolist()
    rival = Outcome(*timed(dc_rivals.best_profit, grid, owned, SECONDS))
    return Contest(*solve(dc_models.bidding(grid, owned)), {"MILP": rival})


def traffic(city: roads.City) -> Contest:
    return Contest(*solve(roads.traffic(city)), {"Ipopt and LP": Outcome(*timed(roads.arcs_by_lp, city))})


def tolls(city: roads.City) -> Contest:
    rivals = {
        "ℓ1": Outcome(*timed(lambda: nonzeros(roads.best_tolls(city)))),
        "MILP": Outcome(*timed(lambda: nonzeros(roads.best_tolls(city, SECONDS)))),
    }
    return Contest(*solve(roads.tolls(city)), rivals)


def knockout(cell: metabolism.Knockout) -> Contest:
    rival = Outcome(*timed(lambda: nonzeros(metabolism.changes_by_milp(cell, SECONDS))))
    return Contest(*solve(metabolism.changes(cell)), {"MILP": rival})


def best_subset(data: regression.Regression) -> Contest:
    rival = Outcome(*timed(regression.least_loss_by_tree, data))
    return Contest(*solve(regression.least_squares(data), max_nonzeros=data.budget), {"Leaps and bounds": rival})
