"""Branch-and-bound on SOS1 constraints, through SCIP. With no big-M, its bounds hold for unbounded variables."""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import pyscipopt

from .._system.arrays import Array
from .._system.clock import Clock
from .._system.domain import nonlinear_terms
from .._system.nonlinear import FUNCTIONS
from .._system.system import System

LIBRARY = {name: getattr(pyscipopt, name) for name in ("exp", "log", "sqrt", "sin", "cos")}
_UNSUPPORTED = {code for name, code in FUNCTIONS.items() if name not in LIBRARY}
_PARAMETERS = {
    "misc/catchctrlc": False,
    # Tighter than this, SCIP asks its LP solver for more than double precision allows, and errs more often.
    "numerics/feastol": 1e-7,
    "limits/gap": 1e-7,
    "limits/absgap": 1e-8,
    "separating/maxroundsroot": 5,
    "separating/maxrounds": 1,
    "constraints/nonlinear/tightenlpfeastol": False,
    "propagating/obbt/dualfeastol": 1e-7,
    "nlp/disable": True,  # every point is polished afterwards anyway
}
_SOLUTIONS = 5
_SOUND = ("optimal", "gaplimit", "totalnodelimit", "timelimit", "userinterrupt")


class Verdict(NamedTuple):
    """`points` are best first and hold only within SCIP's tolerances."""

    points: list[Array]
    bound: float  # on the merit of every solution; infinite if there is none


def supports(system: System) -> bool:
    return not any(
        _UNSUPPORTED & set(curves.operations)
        or any(not node.dep(1).is_constant() for node in curves.nodes({ca.OP_POW}))
        for curves in nonlinear_terms(system)
    )


def branch_and_bound(
    system: System, incumbent: Array | None, covers: Sequence[Array], floor: float, nodes: int | None, clock: Clock
) -> Verdict:
    """Minimises max(merit, floor), since SCIP can call an SOS1 problem optimal when its relaxation is unbounded.

    `covers` are sets of variables known to hold a nonzero. When the clock stops, it returns what it has.
    """
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams(_PARAMETERS | ({} if nodes is None else {"limits/totalnodes": nodes}))
    builder = _Builder(model, system, incumbent, clock)
    builder.add_rows()
    builder.add_objective(covers, floor)
    if incumbent is not None:
        solution = model.createSol()
        for variable, value in builder.known:
            model.setSolVal(solution, variable, value)
        model.addSol(solution)
    if not _optimise(model, clock):
        return Verdict([], -math.inf)
    points = [np.array([solution[v] for v in builder.x]) for solution in model.getSols()[:_SOLUTIONS]]
    status, bound = model.getStatus(), model.getDualbound()
    if status == "infeasible":
        return Verdict([], math.inf)
    if status not in _SOUND or (system.objective is not None and bound <= floor + 1e-3 * max(1.0, abs(floor))):
        return Verdict(points, -math.inf)
    return Verdict(points, bound if abs(bound) < model.infinity() else -math.inf)


class _Builder:
    """Adds variables together with their values at the incumbent."""

    def __init__(self, model: Any, system: System, incumbent: Array | None, clock: Clock) -> None:
        self.model, self.system, self.clock = model, system, clock
        self.point = system.start if incumbent is None else incumbent
        self.known: list[tuple[Any, float]] = []
        self.x = [self.variable(*entry) for entry in zip(self.point, *system.box)]

    def variable(self, value: float, lower: float = 0.0, upper: float = math.inf, kind: str = "C") -> Any:
        self.clock.check()
        ends = [float(end) if math.isfinite(end) else None for end in (lower, upper)]
        variable = self.model.addVar(lb=ends[0], ub=ends[1], vtype=kind)
        self.known.append((variable, float(value)))
        return variable

    def add_rows(self) -> None:
        system, model = self.system, self.model
        bodies, values = system.rows.rebuilt(self.x, pyscipopt.quicksum, LIBRARY), system.rows(self.point)
        plain = dict(zip(*system.plain_sides))
        sides = []
        for row in range(2 * system.pairs):
            if row in plain:
                sides.append(self.x[plain[row]])
            else:
                sides.append(self.variable(values[row] if values[row] > 1e-9 else 0.0))
                model.addCons(bodies[row] == sides[-1])
        for g, h in zip(sides[: system.pairs], sides[system.pairs :]):
            if g is h:
                model.addCons(g == 0)
            else:
                model.addConsSOS1([g, h])
        for row in system.general_rows[system.general_rows >= 2 * system.pairs]:
            ends = system.bounds.row_lower[row], system.bounds.row_upper[row]
            lower, upper = (float(end) if math.isfinite(end) else None for end in ends)
            if lower is not None or upper is not None:
                model.addCons(pyscipopt.ExprCons(bodies[row], lhs=lower, rhs=upper))

    def add_objective(self, covers: Sequence[Array], floor: float) -> None:
        system, model = self.system, self.model
        is_zero = {j: self.variable(self.point[j] == 0, 0, 1, "B") for j in np.flatnonzero(system.counted).tolist()}
        for j, flag in is_zero.items():
            model.addConsSOS1([self.x[j], flag])
        for cover in covers:
            model.addCons(pyscipopt.quicksum(is_zero[j] for j in cover.tolist()) <= len(cover) - 1)
        goal = system.price * (len(is_zero) - pyscipopt.quicksum(is_zero.values()))
        if system.objective is not None:
            merit = system.objective.rebuilt(self.x, pyscipopt.quicksum, LIBRARY)[0] + goal
            goal = self.variable(system.merit(self.point), floor)
            model.addCons(merit - goal <= 0)
        model.setObjective(goal)


def _optimise(model: Any, clock: Clock) -> bool:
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
            thread.join(0.05)
    finally:
        while thread.is_alive():
            with contextlib.suppress(Exception):  # refused between two of SCIP's stages
                model.interruptSolve()
            thread.join(0.05)
    return finished.is_set()
