"""Branch-and-bound on SOS1 constraints, through SCIP. With no big-M, its bounds hold for unbounded variables."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import pyscipopt
import scipy.sparse as sp
from pyscipopt.scip import buildGenExprObj

from .._basics.arrays import Array, largest, mask_of, outside
from .._basics.clock import Clock
from .._basics.effort import SECOND_NODES
from .._basics.ticks import scip_ticks
from .._basics.tolerances import NOISE, SCIP_FEASIBILITY, TREE_AGREEMENT
from .._system.bounds import Bounds
from .._system.nonlinear import ARITHMETIC, FUNCTIONS
from .._system.quadratic_terms import QuadraticTerms
from .._system.rows import Rows
from .._system.system import System
from .silence import scip_silenced
from .tree import Limits, Point
from .worker import worker

LIBRARY = {name: getattr(pyscipopt, name) for name in ("exp", "log", "sqrt", "sin", "cos")}
_OPERATIONS = ARITHMETIC | {FUNCTIONS[name]: function for name, function in LIBRARY.items()}
_PARAMETERS = {
    "misc/catchctrlc": False,
    "numerics/feastol": SCIP_FEASIBILITY,
    "separating/maxroundsroot": 5,
    "separating/maxrounds": 1,
    "constraints/nonlinear/tightenlpfeastol": False,
    "propagating/obbt/dualfeastol": SCIP_FEASIBILITY,
    "nlp/disable": True,  # every point is polished afterwards anyway
    # Dual reductions have given false optima near poles, and presolve false bounds on big-M rows.
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "presolving/maxrounds": 0,
}
# Its wrong bounds have come from propagation and from cuts, so this run only branches.
_SECOND_RUN = {"randomization/randomseedshift": 1} | {
    f"{work}/{rounds}": 0 for work in ("propagating", "separating") for rounds in ("maxrounds", "maxroundsroot")
}
_SOLUTIONS = 5  # its best few, since polishing may reject one, and each costs an LP or an NLP
_SHORT_SUM = 2  # terms: multiplying out so few costs less than a variable and a row would
_ENDED = "optimal", "gaplimit"
_MOST_SETTING = 10**18  # of seconds that SCIP accepts
_SOUND = (*_ENDED, "totalnodelimit", "timelimit", "userinterrupt")
# Beside the incumbent's entries. Propagating a limit so far out leaves rounding errors that SCIP takes for nonzeros.
_LOOSE = 1e4
_FAR = 1e9  # a limit beyond this is left out in any case, which only relaxes the problem
_NEAR_FLOOR = 1 / 1000  # a bound within this share may be the floor itself, seen through SCIP's tolerances
_SECONDS_PER_NODE = 1 / 50_000  # of an expression tree, to build it and hand it over
_MOST_NODES = 5e6  # of those trees: more would take minutes to build, and gigabytes to hold
_POLL_SECONDS = 0.05  # too short a wait for a user to notice after Ctrl-C


class Verdict(NamedTuple):
    points: list[Point]  # best first
    bound: float  # on the merit of every solution; infinite if there is none
    is_cut_short: bool = False  # by the clock, which may still have the time that SCIP needs to wind up
    has_ended: bool = False  # with no node left open


def supports(system: System) -> bool:
    return not any(
        not terms.kinds <= {*_OPERATIONS, ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT}
        or any(not node.dep(1).is_constant() for node in terms.nodes({ca.OP_POW}))
        for terms in system.nonlinear_terms
    )


def curved_instructions(system: System) -> int:
    """Of the terms whose variables it must bound and split. A sum of squares in the objective needs only tangents."""
    terms = None if system.objective is None else system.objective.nonlinear
    is_plain = (
        isinstance(terms, QuadraticTerms) and terms.is_sum_of_squares and terms.forms.nnz <= 2 * len(terms.offsets)
    )
    return sum(part.length for part in system.nonlinear_terms if not (is_plain and part is terms))


def branch_and_bound(system: System, limits: Limits, clock: Clock, incumbent: Array | None = None) -> Verdict:
    """Minimises max(merit, floor). When the clock stops, it returns what it has."""
    # SCIP takes trees, in which a shared subexpression is written out each time.
    trees = [
        terms.fold([1] * system.size, lambda _: 1, lambda _, parts: 1 + sum(parts)) for terms in system.nonlinear_terms
    ]
    if (nodes := sum(map(sum, trees))) > _MOST_NODES:
        return Verdict([], -math.inf)
    clock.check(nodes * _SECONDS_PER_NODE)
    near = _without_loose_limits(system, _LOOSE * max(1.0, 0.0 if incumbent is None else largest(incumbent)))
    verdict = _searched(system, near, limits, clock, incumbent)
    if verdict.is_cut_short or all(map(np.array_equal, near, system.bounds)):
        return verdict
    if verdict.bound > -math.inf and not any(_is_beyond(system, near, point.x) for point in verdict.points[:1]):
        return verdict
    return _searched(system, system.bounds, limits, clock, incumbent)  # some of them do bind


def _without_loose_limits(system: System, reach: float) -> Bounds:
    """A tree needs those of the sides, of the integer variables and of the variables in nonlinear terms."""
    is_needed = mask_of(system.integers, system.size)
    for rows in (system.rows, system.objective):
        is_needed |= False if rows is None else rows.in_nonlinear_terms
    is_side = np.arange(len(system.rows)) < 2 * system.pairs
    distances, are_kept = system.bounds.shifted(system.rows.constant), (is_needed, is_needed, is_side, is_side)
    ends = zip(system.bounds, distances, are_kept, (-1, 1) * 2)
    return Bounds(*(np.where((sign * far > reach) & ~kept, sign * np.inf, end) for end, far, kept, sign in ends))


def _is_beyond(system: System, near: Bounds, x: Array) -> bool:
    """Whether x breaks a limit that `near` leaves out."""
    values = np.r_[x, system.rows(x)]
    misses = (outside(values, np.r_[b.lower, b.row_lower], np.r_[b.upper, b.row_upper]) for b in (system.bounds, near))
    return bool(np.greater(*misses).any())


def _searched(system: System, bounds: Bounds, limits: Limits, clock: Clock, incumbent: Array | None) -> Verdict:
    """One tree. If that ends with a bound, a second and different one gets a few nodes to beat it."""
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParam("limits/absgap", limits.gap)
    model.setParams(_PARAMETERS)
    try:
        builder, started = _Builder(model, system, bounds, incumbent, clock), clock.elapsed
        builder.add_rows(system.row_error + limits.room)
        builder.add_count(limits.covers, limits.excluded)
        builder.add_objective(limits.floor)
        if incumbent is not None:
            builder.add_incumbent()
        # Setting up the search and freeing it cannot be interrupted, and each takes about as long as building.
        clock.check(building := clock.elapsed - started)
        clock = clock.reserving(building)
        first = _verdict(builder, limits.floor, clock, limits.ticks_left)
        nodes = SECOND_NODES.rounds(system.nlp_work)
        if not (first.has_ended and nodes):
            return first
        value = model.getPrimalbound()
        model.freeTransform()
        model.setParams(_SECOND_RUN | {"limits/totalnodes": nodes})
        second = _verdict(builder, limits.floor, clock)
        # A smaller gain may come of the tolerance. Its point is still polished, and may then refute the bound.
        is_beaten = second.points and model.getPrimalbound() < value - TREE_AGREEMENT * max(abs(value), 1.0)
        return second if is_beaten else first._replace(points=second.points or first.points)
    finally:
        with scip_silenced(), contextlib.suppress(Exception):  # refused after an error of its own
            model.freeProb()


def _grow(model: Any, system: System, clock: Clock, ticks_left: Callable[[float, float], float] | None) -> bool:
    """False if SCIP gave up. It has no limit on pivots, so it gets a few nodes at a time while there are ticks left."""
    nodes, charged = 1, 0.0
    sizes = system.size + len(system.rows), system.rows.pattern.nnz, system.instructions, curved_instructions(system)
    while True:
        if ticks_left is not None:
            model.setParam("limits/totalnodes", nodes)
        if not _optimise(model, clock):
            return False
        done = model.getNTotalNodes()
        ticks = scip_ticks(*sizes, done, model.getNLPIterations() if done else 0)
        clock.spend(ticks - charged)
        if ticks_left is None or model.getStatus() != "totalnodelimit":
            return True
        merit = model.getPrimalbound() if model.getNSols() else math.inf
        if (left := ticks_left(merit, bound if (bound := model.getDualbound()) > -_FAR else -math.inf)) <= 0:
            return True
        nodes, charged = nodes + math.ceil(nodes * min(left / max(ticks, 1.0), 1.0)), ticks


def _verdict(
    builder: _Builder, floor: float, clock: Clock, ticks_left: Callable[[float, float], float] | None = None
) -> Verdict:
    if not _grow(model := builder.model, builder.system, clock, ticks_left):
        return Verdict([], -math.inf)
    status, bound = model.getStatus(), model.getDualbound()
    if status == "infeasible":
        return Verdict([], math.inf, has_ended=True)
    points = list(map(builder.point_of, model.getSols()[:_SOLUTIONS]))
    on_floor = builder.system.objective is not None and bound <= floor + _NEAR_FLOOR * max(1.0, abs(floor))
    is_bound = status in _SOUND and not on_floor and abs(bound) < _FAR
    is_cut_short = status in ("timelimit", "userinterrupt")
    return Verdict(points, bound if is_bound else -math.inf, is_cut_short, is_bound and status in _ENDED)


class _Builder:
    """Adds variables together with their values at the incumbent."""

    def __init__(self, model: Any, system: System, bounds: Bounds, incumbent: Array | None, clock: Clock) -> None:
        self.model, self.system, self.bounds, self.clock = model, system, bounds, clock
        self.point = system.start if incumbent is None else incumbent
        self.known: dict[int, tuple[Any, float]] = {}
        self.sides: list[Any] = []
        self.is_zero: list[Any] = []  # for each item
        self.count: Any = 0.0
        kinds = np.where(mask_of(system.integers, system.size), "I", "C").tolist()
        self.x = [self.variable(*entry) for entry in zip(self.point, *bounds[:2], kinds)]

    def variable(self, value: float, lower: float = 0.0, upper: float = math.inf, kind: str = "C") -> Any:
        self.clock.check()
        ends = _ends(lower, upper)
        variable = self.model.addVar(lb=ends[0], ub=ends[1], vtype=kind)
        self.known[variable.ptr()] = variable, float(value)
        return variable

    def expressions(self, rows: Rows) -> Any:
        """Both PySCIPOpt and SCIP would multiply powers and products of sums out, so a long sum gets a variable."""
        named: dict[int, tuple[Any, Any]] = {}  # holds each sum too, so that its id stays its own

        def operand(part: Any) -> Any:
            if isinstance(part, pyscipopt.Expr) and len(part.terms) > _SHORT_SUM:
                if id(part) not in named:
                    named[id(part)] = part, self.variable(self._value_of(part), -math.inf)
                    self.model.addCons(part == named[id(part)][1])
                part = named[id(part)][1]
            return part if isinstance(part, float) else buildGenExprObj(part)

        def apply(code: int, parts: list[Any]) -> Any:
            self.clock.check()
            varying = sum(not isinstance(part, float) for part in parts)
            linear = code in (ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE) or (code == ca.OP_MUL and varying < 2)
            return _OPERATIONS[code](*(parts if linear else map(operand, parts)))

        terms = [] if rows.nonlinear is None else rows.nonlinear.fold(self.x, float, apply)
        return rows.rebuilt(self.x, pyscipopt.quicksum, terms)

    def _value_of(self, affine: Any) -> float:
        return sum(c * math.prod(self.known[v.ptr()][1] for v in term.vartuple) for term, c in affine.terms.items())

    def add_rows(self, room: Array) -> None:
        system, model = self.system, self.model
        values, plain = system.rows(self.point), dict(zip(*system.plain_sides))
        room = np.where(room > NOISE, room, 0.0)  # SCIP's own tolerance covers less
        for row, body in enumerate(self.expressions(system.rows)):
            self.clock.check()
            lower, upper = self.bounds.row_lower[row], self.bounds.row_upper[row]
            if row < 2 * system.pairs and row in plain and not room[row]:
                self.sides.append(self.x[plain[row]])
            elif row < 2 * system.pairs:
                self.sides.append(self.variable(values[row] if values[row] > NOISE else 0.0))
                body, upper = body - self.sides[-1], 0.0
            if (ends := _ends(lower - room[row], upper + room[row])) != (None, None):
                model.addCons(pyscipopt.ExprCons(body, lhs=ends[0], rhs=ends[1]))
        for g, h in zip(self.sides[: system.pairs], self.sides[system.pairs :]):
            if g is h:
                model.addCons(g == 0)
            else:
                model.addConsSOS1([g, h])

    def add_count(self, covers: tuple[sp.csr_array, Array] | None, excluded: Sequence[Array]) -> None:
        sparsity, model, total = self.system.sparsity, self.model, pyscipopt.quicksum
        flags = self.is_zero = [self.variable(not used, 0, 1, "B") for used in sparsity.in_use(self.point)]
        for j in sparsity.columns.tolist():
            model.addConsSOS1([self.x[j], flags[sparsity.item[j]]])
        for cover, needed in zip(np.split(covers[0].indices, covers[0].indptr[1:-1]), covers[1]) if covers else ():
            model.addCons(total(flags[k] for k in cover.tolist()) <= len(cover) - needed)
        for items in excluded:
            model.addCons(total(flags[k] for k in np.flatnonzero(items).tolist()) >= 1)
        self.count = total(weight * (1 - flag) for weight, flag in zip(sparsity.weights.tolist(), flags))
        if math.isfinite(self.system.budget):
            model.addCons(self.count <= self.system.budget)

    def add_objective(self, floor: float) -> None:
        system, model = self.system, self.model
        goal = system.price * self.count
        if system.objective is not None:
            merit = next(self.expressions(system.objective)) + goal
            goal = self.variable(system.merit(self.point), floor)
            model.addCons(merit - goal <= 0)
        model.setObjective(goal)

    def add_incumbent(self) -> None:
        solution = self.model.createSol()
        for variable, value in self.known.values():
            self.model.setSolVal(solution, variable, value)
        self.model.addSol(solution)

    def point_of(self, solution: Any) -> Point:
        x, sides = (np.array([solution[variable] for variable in group]) for group in (self.x, self.sides))
        x[self.system.sparsity.spread(np.array([solution[flag] > 1 / 2 for flag in self.is_zero], bool))] = 0.0
        g, h = self.system.sides(np.abs(sides))
        return Point(x, h < g)


def _ends(lower: float, upper: float) -> tuple[float | None, float | None]:
    return float(lower) if lower > -_FAR else None, float(upper) if upper < _FAR else None


def _optimise(model: Any, clock: Clock) -> bool:
    """False if SCIP gave up. PySCIPOpt then raises a bare Exception, for example on numerical trouble in an LP."""
    model.setParam("limits/time", min(clock.remaining, _MOST_SETTING))
    with worker() as thread:
        run = thread.submit(scip_silenced()(model.optimizeNogil))
        try:
            while not run.done() and clock.remaining:
                wait([run], _POLL_SECONDS)
        finally:
            while not run.done():
                with scip_silenced(), contextlib.suppress(Exception):  # refused between two of SCIP's stages
                    model.interruptSolve()
                wait([run], _POLL_SECONDS)
    return run.exception() is None
