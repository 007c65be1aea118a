"""Branch-and-bound on SOS1 constraints, through SCIP. With no big-M, its bounds hold for unbounded variables."""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import pyscipopt
import scipy.sparse as sp
from pyscipopt.scip import buildGenExprObj

from .._system.arrays import Array, mask_of
from .._system.clock import Clock
from .._system.nonlinear import ARITHMETIC, FUNCTIONS
from .._system.rows import Rows
from .._system.system import System
from .._system.tolerances import NOISE, SCIP_FEASIBILITY
from .silence import scip_silenced
from .tree import Limits, Point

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
_SOLUTIONS = 5
_SHORT_SUM = 2  # terms
_SOUND = ("optimal", "gaplimit", "totalnodelimit", "timelimit", "userinterrupt")
_FAR = 1e9  # a bound beyond this is left out, which only relaxes the problem
_NEAR_FLOOR = 1 / 1000
_SECONDS_PER_NODE = 1 / 50_000  # of an expression tree, to build it and hand it over
_MOST_NODES = 5e6
_POLL_SECONDS = 0.05


class Verdict(NamedTuple):
    points: list[Point]  # best first
    bound: float  # on the merit of every solution; infinite if there is none
    is_cut_short: bool = False  # by the clock, which may still have the time that SCIP needs to wind up


def supports(system: System) -> bool:
    return not any(
        not set(terms.operations) <= {*_OPERATIONS, ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT}
        or any(not node.dep(1).is_constant() for node in terms.nodes({ca.OP_POW}))
        for terms in system.nonlinear_terms
    )


def branch_and_bound(system: System, limits: Limits, clock: Clock, incumbent: Array | None = None) -> Verdict:
    """Minimises max(merit, floor). When the clock stops, it returns what it has."""
    # SCIP takes trees, in which a shared subexpression is written out each time.
    trees = [
        terms.fold([1] * system.size, lambda _: 1, lambda _, parts: 1 + sum(parts)) for terms in system.nonlinear_terms
    ]
    if (nodes := sum(map(sum, trees))) > _MOST_NODES:
        return Verdict([], -math.inf)
    clock.check(nodes * _SECONDS_PER_NODE)
    with scip_silenced() as pass_on_output:
        model = pyscipopt.Model()
        model.hideOutput()
        model.setParam("limits/absgap", limits.gap)
        model.setParams(_PARAMETERS | ({} if limits.nodes is None else {"limits/totalnodes": limits.nodes}))
        try:
            builder, started = _Builder(model, system, incumbent, clock), clock.elapsed
            builder.add_rows(system.row_error + limits.room)
            builder.add_count(limits.covers, limits.excluded)
            builder.add_objective(limits.floor)
            if incumbent is not None:
                builder.add_incumbent()
            # Setting up the search and freeing it cannot be interrupted, and each takes about as long as building.
            clock.check(building := clock.elapsed - started)
            finished = _optimise(model, clock.reserving(building), pass_on_output)
            return _verdict(model, builder, limits.floor) if finished else Verdict([], -math.inf)
        finally:
            with contextlib.suppress(Exception):  # refused after an error of its own
                model.freeProb()


def _verdict(model: Any, builder: _Builder, floor: float) -> Verdict:
    status, bound = model.getStatus(), model.getDualbound()
    if status == "infeasible":
        return Verdict([], math.inf)
    points = list(map(builder.point_of, model.getSols()[:_SOLUTIONS]))
    on_floor = builder.system.objective is not None and bound <= floor + _NEAR_FLOOR * max(1.0, abs(floor))
    is_bound = status in _SOUND and not on_floor and abs(bound) < _FAR
    return Verdict(points, bound if is_bound else -math.inf, status in ("timelimit", "userinterrupt"))


class _Builder:
    """Adds variables together with their values at the incumbent."""

    def __init__(self, model: Any, system: System, incumbent: Array | None, clock: Clock) -> None:
        self.model, self.system, self.clock = model, system, clock
        self.point = system.start if incumbent is None else incumbent
        self.known: dict[int, tuple[Any, float]] = {}
        self.sides: list[Any] = []
        self.is_zero: list[Any] = []  # for each item
        self.count: Any = 0.0
        kinds = np.where(mask_of(system.integers, system.size), "I", "C").tolist()
        self.x = [self.variable(*entry) for entry in zip(self.point, *system.bounds[:2], kinds)]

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
            lower, upper = system.bounds.row_lower[row], system.bounds.row_upper[row]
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


def _optimise(model: Any, clock: Clock, meanwhile: Callable[[], None]) -> bool:
    """Runs SCIP in a thread, so that this one can see Ctrl-C. False if SCIP gave up with an error."""
    if math.isfinite(clock.remaining):
        model.setParam("limits/time", clock.remaining)
    finished = threading.Event()

    def run() -> None:
        # PySCIPOpt raises a bare Exception, for example on numerical trouble in an LP.
        with contextlib.suppress(Exception):
            model.optimizeNogil()
            finished.set()

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        while thread.is_alive() and clock.remaining:
            thread.join(_POLL_SECONDS)
            meanwhile()
    finally:
        while thread.is_alive():
            with contextlib.suppress(Exception):  # refused between two of SCIP's stages
                model.interruptSolve()
            thread.join(_POLL_SECONDS)
    return finished.is_set()
