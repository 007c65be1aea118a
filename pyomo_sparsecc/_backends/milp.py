"""A linear system with known ranges, as a big-M mixed-integer program in HiGHS."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, mask_of, scale, selector, widened
from .._basics.clock import Clock
from .._basics.ticks import milp_round_ticks, milp_ticks
from .._basics.tolerances import MILP_FEASIBILITY, MILP_ZERO, NOISE
from .._system.system import System
from .highs import run_highs
from .tree import Limits, Point

_OPTIONS = {
    "log_to_console": False,
    "mip_min_logging_interval": 0.0,  # a line for each round, since only its log tells the pivots while it runs
    "mip_rel_gap": 0.0,
    "mip_detect_symmetry": False,  # finding it cannot be interrupted
    # We bring an incumbent and covers. These only repeat that work, and took most of the time on power grids.
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_find_analytic_centre": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 2,
}
_FIRST_RUN: dict[str, Any] = {"mip_feasibility_tolerance": MILP_FEASIBILITY, "small_matrix_value": MILP_ZERO}
# Its known faults lie in presolve, or come and go with the tolerances. So this run has none, and HiGHS's own.
_SECOND_RUN: dict[str, Any] = {
    "presolve": "off",
    "random_seed": 1,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
}
# The modeller's own integer variables may come with no incumbent, and many are fixed at the root.
_FOR_INTEGERS = {"mip_heuristic_run_feasibility_jump": True, "mip_allow_restart": True}
# A slice cannot count or stop a sub-MIP. The first (RENS) makes most gains, and this one can take as long again.
_WITHIN_A_SLICE = {"mip_heuristic_run_rins": False}
_WITHOUT_SUB_TREES = _WITHIN_A_SLICE | {"mip_heuristic_run_rens": False}
# A line of progress has a share of the tree, and ends with the pivots and the seconds.
_PIVOTS_IN_LOG, _LOG_FACTORS = re.compile(r"%.* (\d+)([km]?) +[\d.]+s$"), {"": 1, "k": 1000, "m": 1_000_000}
_SOUND = {getattr(highspy.HighsModelStatus, name) for name in ("kOptimal", "kTimeLimit", "kInterrupt")}


class BigM(NamedTuple):
    """Finite for each variable that may be switched off, and for each side."""

    lower: Array
    upper: Array
    sides: Array


class _Block(NamedTuple):
    """lower ≤ on_x · x + on_binaries · (z, y) ≤ upper."""

    on_x: sp.csr_array | None
    on_binaries: sp.csr_array | None
    lower: Array | float
    upper: Array | float


def solve_big_m(
    system: System,
    big_m: BigM,
    limits: Limits,
    incumbent: Array | None,
    on_point: Callable[[Point], None],
    goes_on: Callable[[float], bool],
    clock: Clock,
    has_slice: bool,
    is_second: bool,
) -> tuple[float, bool]:
    """Minimises the merit over the rows and covers, with a binary z_g for each item and y_i for each pair:

        lower_j z_g ≤ x_j ≤ upper_j z_g for j in g,    G_i ≤ M y_i,    H_i ≤ M (1 − y_i).

    `on_point` gets each better point. `goes_on` gets the bound after each node or round of cuts, and may end the
    search. Returns the bound, and whether the tree was searched to its end.
    """
    size, sparsity, items = system.size, system.sparsity, len(system.sparsity.weights)
    room = np.where(system.row_error > NOISE, system.row_error, 0.0)
    bounds = system.folded(system.bounds.widened(room)).shifted(system.rows.constant[system.general_rows])
    highs, count = highspy.Highs(), items + system.pairs
    options = _OPTIONS | {"time_limit": clock.remaining, "mip_abs_gap": limits.gap}
    options |= _FOR_INTEGERS if len(system.integers) else {}
    options |= _WITHIN_A_SLICE if has_slice and not len(system.integers) else {}
    options |= {} if limits.has_sub_trees else _WITHOUT_SUB_TREES
    options |= _SECOND_RUN if is_second else _FIRST_RUN
    for option in options.items():
        highs.setOptionValue(*option)
    highs.addVars(size, np.maximum(bounds.lower, big_m.lower), np.minimum(bounds.upper, big_m.upper))
    highs.addVars(count, np.zeros(count), np.ones(count))
    columns = np.arange(size + count, dtype=np.int32)
    costs = np.r_[system.gradient(system.start), system.price * sparsity.weights, np.zeros(system.pairs)]
    highs.changeColsCost(len(columns), columns, costs)
    highs.changeObjectiveOffset(system.value(np.zeros(size)))
    whole = np.r_[columns[system.integers], columns[size:]]
    highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    rows = _Block(system.rows.matrix[system.general_rows], None, bounds.row_lower, bounds.row_upper)
    for block in (rows, *_switches(system, big_m), *_limits_on_items(system, limits)):
        _add_rows(highs, block, size, count)
    if incumbent is not None:
        start = highspy.HighsSolution()
        start.col_value = np.r_[incumbent, sparsity.in_use(incumbent), system.branch_at(incumbent)]
        highs.setSolution(start)

    def offer(values: Any) -> None:
        x, is_on = np.array(values[:size]), np.array(values[size:]) > 1 / 2
        on_point(Point(np.where(sparsity.spread(~is_on[:items]), 0.0, x), is_on[items:]))

    highs.cbMipImprovingSolution.subscribe(lambda event: offer(event.data_out.mip_solution))
    with clock.in_library():
        _run_tree(highs, goes_on, clock)
        if highs.getSolution().value_valid:
            offer(highs.getSolution().col_value)
        bound = highs.getInfo().mip_dual_bound if highs.getModelStatus() in _SOUND and len(whole) else -np.inf
        goes_on(bound)
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return np.inf, True
    return float(bound), highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def _run_tree(highs: highspy.Highs, goes_on: Callable[[float], bool], clock: Clock) -> None:
    """Charges an estimate for each round, or what the pivots show if that is more."""
    size, entries = highs.getNumRow() + highs.getNumCol(), highs.getNumNz()
    rounds, pivots, estimate, charged = 0, 0, 0.0, 0.0

    def read_log(event: Any) -> None:
        nonlocal pivots
        if found := _PIVOTS_IN_LOG.search(event.message):
            pivots = int(found[1]) * _LOG_FACTORS[found[2]]

    def charge() -> None:
        nonlocal charged
        clock.spend(ticks := max(estimate, milp_ticks(size, entries, rounds, pivots), charged) - charged)
        charged += ticks

    def watch(event: Any) -> None:
        nonlocal rounds, estimate
        rounds, estimate = rounds + 1, estimate + milp_round_ticks(size, entries, event.data_out.mip_node_count == 0)
        charge()
        event.interrupt(not (goes_on(event.data_out.mip_dual_bound) and clock.remaining))

    highs.cbLogging.subscribe(read_log)
    highs.cbMipInterrupt.subscribe(watch)
    run_highs(highs)
    pivots = highs.getInfo().simplex_iteration_count
    charge()


def _switches(system: System, big_m: BigM) -> list[_Block]:
    sparsity, pairs, items = system.sparsity, system.pairs, len(system.sparsity.weights)
    counted, blocks = sparsity.columns, []
    for sign, ends in ((1.0, big_m.upper), (-1.0, -big_m.lower)):
        limited = counted[(ends[counted] > 0) & np.isfinite(ends[counted])]
        switches = scale(selector(sparsity.item[limited], items + pairs), -ends[limited])
        blocks.append(_Block(sign * selector(limited, system.size), switches, -np.inf, 0.0))
    (g, h), (g_most, h_most) = system.sides(np.arange(2 * pairs)), system.sides(big_m.sides)
    branches, (matrix, constant) = selector(items + g, items + pairs), (system.rows.matrix, system.rows.constant)
    blocks.append(_Block(matrix[g], scale(branches, -g_most), -np.inf, -constant[g]))
    blocks.append(_Block(matrix[h], scale(branches, h_most), -np.inf, h_most - constant[h]))
    return blocks


def _limits_on_items(system: System, limits: Limits) -> list[_Block]:
    """The covers, the budget, and the sets of items that may not all be in use."""
    blocks = [] if limits.covers is None else [_Block(None, *limits.covers, np.inf)]
    if np.isfinite(system.budget):
        blocks.append(_Block(None, sp.csr_array(system.sparsity.weights[None]), -np.inf, system.budget))
    for items in limits.excluded:
        blocks.append(_Block(None, sp.csr_array(1.0 * items[None]), -np.inf, items.sum() - 1.0))
    return blocks


def _add_rows(highs: highspy.Highs, block: _Block, size: int, binaries: int) -> None:
    count = next(part.shape[0] for part in (block.on_x, block.on_binaries) if part is not None)
    parts = [
        sp.csr_array((count, width)) if part is None else widened(part, width)
        for part, width in ((block.on_x, size), (block.on_binaries, binaries))
    ]
    matrix = sp.hstack(parts, format="csr")
    lower, upper = (np.broadcast_to(end, count).astype(float) for end in (block.lower, block.upper))
    highs.addRows(count, lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)


def least_hitting_set(
    covers: sp.csr_array, needed: Array, weights: Array, goes_on: Callable[[float], bool], clock: Clock
) -> tuple[Array | None, float]:
    """The lightest mask found with needed[k] items of each cover, and a bound on its weight."""
    highs, used = highspy.Highs(), np.unique(covers.indices)
    for option in (_OPTIONS | {"time_limit": clock.remaining}).items():
        highs.setOptionValue(*option)
    columns = np.arange(len(used), dtype=np.int32)
    highs.addVars(len(used), np.zeros(len(used)), np.ones(len(used)))
    highs.changeColsCost(len(used), columns, weights[used])
    highs.changeColsIntegrality(len(used), columns, np.ones(len(used), np.uint8))
    _add_rows(highs, _Block(None, covers[:, used], needed, np.inf), 0, len(used))
    with clock.in_library():
        _run_tree(highs, goes_on, clock)
    solution, info = highs.getSolution(), highs.getInfo()
    chosen = mask_of(used[np.array(solution.col_value) > 1 / 2], len(weights)) if solution.value_valid else None
    return chosen, info.mip_dual_bound if highs.getModelStatus() in _SOUND else 0.0
