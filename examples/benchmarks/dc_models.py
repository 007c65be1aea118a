"""Pyomo models on a DC grid, in MW and radians. In each, `x` holds the variables that count."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pglib import Grid, row_entries
from pyomo.mpec import Complementarity, complements

MOST_MARKUP = 50.0


def redispatch(grid: Grid, plan: np.ndarray) -> pyo.ConcreteModel:
    """Outputs that overload no line. Count them with `reference=model.plan`."""
    m = pyo.ConcreteModel()
    m.x = _outputs(grid)
    m.plan = pyo.Param(m.x.index_set(), initialize=dict(enumerate(plan.tolist())))
    _add_network(m, grid, m.x)
    _limit_flows(m, grid)
    return m


def shedding(grid: Grid) -> pyo.ConcreteModel:
    """x is the load that each bus sheds, so that the rest can be served."""
    m, load = pyo.ConcreteModel(), grid.buses.load
    m.x = pyo.Var(np.flatnonzero(load > 0).tolist(), bounds=lambda m, bus: (0, load[bus]))
    m.output = _outputs(grid)
    _add_network(m, grid, m.output, lambda bus: m.x[bus] if load[bus] > 0 else 0)
    _limit_flows(m, grid)
    return m


def dispatch(grid: Grid) -> pyo.ConcreteModel:
    """The LP behind `market`."""
    m = pyo.ConcreteModel()
    m.x = _outputs(grid)
    _add_network(m, grid, m.x)
    _limit_flows(m, grid)
    m.cost = pyo.Objective(expr=sum(offer * m.x[k] for k, offer in enumerate(grid.plants.offer.tolist())))
    return m


def market(grid: Grid) -> pyo.ConcreteModel:
    """The clearing conditions of a nodal market; x is each plant's output."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(grid.plants)))
    _add_clearing(m, grid, m.x, lambda plant: 0)
    return m


def bidding(grid: Grid, owned: list[int]) -> pyo.ConcreteModel:
    """A firm marks up its plants' offers for the most profit at the prices that then clear; x is each markup."""
    m, plants = pyo.ConcreteModel(), grid.plants
    m.x, m.output = pyo.Var(owned, bounds=(0, MOST_MARKUP)), pyo.Var(range(len(plants)))
    _add_clearing(m, grid, m.output, lambda plant: m.x[plant] if plant in owned else 0)
    profit = sum((m.price[int(plants.bus[k])] - plants.offer[k]) * m.output[k] for k in owned)
    m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    return m


def _outputs(grid: Grid) -> pyo.Var:
    limits = list(zip(grid.plants.least.tolist(), grid.plants.most.tolist()))
    return pyo.Var(range(len(limits)), bounds=lambda m, plant: limits[plant])


def _row_sum(matrix: sp.csr_array, row: int, variables: pyo.Var) -> Any:
    return sum(factor * variables[k] for k, factor in row_entries(matrix, row))


def _add_network(m: pyo.ConcreteModel, grid: Grid, output: pyo.Var, shed: Callable[[int], Any] = lambda _: 0) -> None:
    tail, head, susceptance = grid.lines.tail.tolist(), grid.lines.head.tolist(), grid.susceptance.tolist()
    plants_at, incidence, load = grid.at_buses(grid.plants.bus), grid.incidence, grid.buses.load.tolist()
    m.angle, m.flow = pyo.Var(range(len(load))), pyo.Var(range(len(tail)))
    m.angle[grid.root].fix(0)
    m.demand = pyo.Param(m.angle.index_set(), initialize=dict(enumerate(load)), mutable=True)

    @m.Constraint(m.flow.index_set())
    def ohm(m: pyo.ConcreteModel, k: int) -> Any:
        return m.flow[k] == susceptance[k] * (m.angle[tail[k]] - m.angle[head[k]])

    @m.Constraint(m.angle.index_set())
    def balance(m: pyo.ConcreteModel, bus: int) -> Any:
        return _row_sum(plants_at, bus, output) + shed(bus) - _row_sum(incidence, bus, m.flow) == m.demand[bus]


def _limit_flows(m: pyo.ConcreteModel, grid: Grid) -> None:
    for flow, limit in zip(m.flow.values(), grid.lines.limit.tolist()):
        flow.bounds = -limit, limit


def _add_clearing(m: pyo.ConcreteModel, grid: Grid, output: pyo.Var, markup: Callable[[int], Any]) -> None:
    """The optimality conditions of the least-cost dispatch. `loop` is the multiplier of each line's Ohm's law."""
    _add_network(m, grid, output)
    m.price, m.loop = pyo.Var(m.angle.index_set()), pyo.Var(m.flow.index_set())
    weighted = sp.csr_array(grid.incidence @ sp.diags_array(grid.susceptance))
    turning = [bus for bus in m.angle if bus != grid.root]
    m.angles = pyo.Constraint(turning, rule=lambda m, bus: _row_sum(weighted, bus, m.loop) == 0)
    plants, lines = grid.plants[["bus", "least", "most", "offer"]], grid.lines[["tail", "head", "limit"]]

    def runs_if_it_pays(m: pyo.ConcreteModel, k: int) -> Any:
        bus, least, most, offer = plants[k].item()
        return complements(pyo.inequality(least, output[k], most), offer + markup(k) - m.price[bus])

    def is_congested_or_level(m: pyo.ConcreteModel, k: int) -> Any:
        tail, head, limit = lines[k].item()
        return complements(pyo.inequality(-limit, m.flow[k], limit), m.price[tail] - m.price[head] + m.loop[k])

    m.runs = Complementarity(output.index_set(), rule=runs_if_it_pays)
    m.carries = Complementarity(m.flow.index_set(), rule=is_congested_or_level)
