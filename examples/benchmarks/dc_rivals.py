"""What a specialist would run on a DC grid: LPs and big-M MILPs in HiGHS, written as matrices, without Pyomo."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from dc_models import MOST_MARKUP
from pglib import Grid
from scipy.optimize import LinearConstraint, milp

_MOST_RENT = 2000.0  # the textbook's guess of a big-M for the multipliers


class Polyhedron(NamedTuple):
    """matrix · z = sides, and lower ≤ z ≤ upper."""

    matrix: sp.csc_array
    sides: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def with_leading(self, columns: sp.sparray, lower: np.ndarray, upper: np.ndarray) -> "Polyhedron":
        matrix = sp.hstack([columns, self.matrix], format="csc")
        return Polyhedron(matrix, self.sides, np.r_[lower, self.lower], np.r_[upper, self.upper])

    def vertex(self, leading_costs: np.ndarray) -> np.ndarray | None:
        cost = np.r_[leading_costs, np.zeros(len(self.lower) - len(leading_costs))]
        rows = LinearConstraint(self.matrix, self.sides, self.sides)
        return milp(cost, constraints=rows, bounds=(self.lower, self.upper)).x


def dispatches(grid: Grid) -> Polyhedron:
    """In the outputs, flows and angles. The buses' balances come first, and then Ohm's laws."""
    plants, limit, incidence = grid.plants, grid.lines.limit, grid.incidence
    ohm = -sp.diags_array(grid.susceptance) @ incidence.T
    matrix = sp.block_array([[grid.at_buses(plants.bus), -incidence, None], [None, sp.eye_array(len(limit)), ohm]])
    turn = np.where(np.arange(len(grid.buses)) == grid.root, 0, np.inf)
    lower, upper = np.r_[plants.least, -limit, -turn], np.r_[plants.most, limit, turn]
    return Polyhedron(matrix.tocsc(), np.r_[grid.buses.load, 0 * limit], lower, upper)


def sheddings(grid: Grid) -> Polyhedron:
    """The same, after the load that is shed at each bus that has one."""
    served, loaded = dispatches(grid), np.flatnonzero(grid.buses.load > 0)
    columns = sp.eye_array(len(served.sides), format="csc")[:, loaded]
    return served.with_leading(columns, np.zeros(len(loaded)), grid.buses.load[loaded])


def cheapest_dispatch(grid: Grid) -> tuple[np.ndarray, np.ndarray] | None:
    """The outputs and the flows."""
    if (z := dispatches(grid).vertex(grid.plants.offer)) is None:
        return None
    outputs, flows, _ = np.split(z, np.cumsum([len(grid.plants), len(grid.lines)]))
    return outputs.clip(grid.plants.least, grid.plants.most), flows


def most_load(grid: Grid) -> float:
    """The largest factor on all loads that the grid can serve."""
    served = dispatches(grid)
    scaled = served._replace(sides=0 * served.sides).with_leading(sp.csc_array(-served.sides[:, None]), [0], [np.inf])
    return float(scaled.vertex(np.array([-1.0]))[0])


def least_changes(region: Polyhedron, reference: np.ndarray) -> np.ndarray:
    """The changes of the leading variables that are least in ℓ1."""
    ones = np.ones(len(reference))
    return _changes(region, reference, ones, ones, None)


def fewest_changes(region: Polyhedron, reference: np.ndarray, seconds: float) -> np.ndarray | None:
    """By a binary for each, with its range as big-M."""
    size = len(reference)
    return _changes(region, reference, region.upper[:size] - reference, reference - region.lower[:size], seconds)


def _changes(
    region: Polyhedron, reference: np.ndarray, rise: np.ndarray, fall: np.ndarray, seconds: float | None
) -> np.ndarray | None:
    """min Σ t subject to −fall · t ≤ z − reference ≤ rise · t. With a time limit t is binary, and else free."""
    size, is_milp = len(reference), seconds is not None
    leading, unlimited = sp.eye_array(size, len(region.lower)), np.full(2 * size, -np.inf)
    matrix = sp.block_array(
        [[region.matrix, None], [leading, -sp.diags_array(rise)], [-leading, -sp.diags_array(fall)]]
    )
    rows = LinearConstraint(matrix, np.r_[region.sides, unlimited], np.r_[region.sides, reference, -reference])
    is_t = np.r_[np.zeros(len(region.lower)), np.ones(size)]
    bounds = np.r_[region.lower, np.zeros(size)], np.r_[region.upper, np.full(size, 1 if is_milp else np.inf)]
    options = {"time_limit": seconds} if is_milp else {}
    found = milp(is_t, constraints=rows, bounds=bounds, integrality=is_t * is_milp, options=options)
    return None if found.x is None else found.x[:size] - reference


def best_profit(grid: Grid, owned: list[int], seconds: float) -> float | None:
    """The textbook MILP for strategic bidding: big-M pairs, and strong duality for the revenue."""
    matrix, sides, lower, upper = dispatches(grid)
    limited, size = len(grid.plants) + len(grid.lines), len(lower)
    is_free = np.arange(size) != limited + grid.root
    pick, each = sp.eye_array(size, limited, format="csr"), sp.eye_array(limited)
    width, own = sp.diags_array((upper - lower)[:limited]), pick[is_free]
    cost, endless = np.r_[grid.plants.offer, np.zeros(size - len(grid.plants))], np.full(limited, np.inf)
    # The columns: the dispatch; its prices; the rents at floors and at ceilings; markups; whether at floor or ceiling.
    blocks, row_lower, row_upper = zip(
        ([matrix, None, None, None, None, None, None], sides, sides),
        ([None, matrix.T[is_free], own, -own, -own[:, owned], None, None], cost[is_free], cost[is_free]),
        ([pick.T, None, None, None, None, width, None], -endless, upper[:limited]),
        ([pick.T, None, None, None, None, None, -width], lower[:limited], endless),
        ([None, None, each, None, None, -_MOST_RENT * each, None], -endless, np.zeros(limited)),
        ([None, None, None, each, None, None, -_MOST_RENT * each], -endless, np.zeros(limited)),
    )
    rows = LinearConstraint(sp.block_array(blocks), np.concatenate(row_lower), np.concatenate(row_upper))
    is_rival, free, markups = ~np.isin(np.arange(limited), owned), np.full(len(sides), np.inf), np.ones(len(owned))
    rents = np.r_[lower[:limited] * is_rival, -upper[:limited] * is_rival]
    profit, switches = np.r_[-cost, sides, rents, 0 * markups, 0 * rents], np.ones(2 * limited)
    bounds = (
        np.r_[lower, -free, 0 * switches, 0 * markups, 0 * switches],
        np.r_[upper, free, _MOST_RENT * switches, MOST_MARKUP * markups, switches],
    )
    is_binary = np.arange(len(profit)) >= len(profit) - len(switches)
    found = milp(-profit, constraints=rows, bounds=bounds, integrality=is_binary, options={"time_limit": seconds})
    return None if found.x is None else -found.fun
