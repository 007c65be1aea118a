"""Solves the convex program behind a system in a library. That only suggests a point, which is checked like any."""

from collections.abc import Iterator

from .._algebra.factorisation import is_dense
from .._backends.highs import Simplex
from .._backends.ipopt import Ipopt
from .._backends.nlp import Numbers, Program
from .._backends.qp import QpSolver
from .._basics.arrays import Array
from .._basics.clock import Clock
from .._basics.tolerances import FINAL_ACCURACY, ROW_FLOOR
from .._bounds.relaxation import prove_infeasible
from .._finishing.restore import exact_point
from .._finishing.tangent import cost_factor
from .._state.context import Context
from .._state.state import State
from .._structure.hidden_program import hidden_program
from .._structure.quadratic_program import convex_program, ends_of
from .._structure.saddle import find_saddle
from .._system.system import System

Optima = Iterator[tuple[Array, Array]]  # each with the multipliers of the general rows; a later one is the more exact

_FOR_A_CONVEX_PROGRAM = {
    # Rows often force variables to zero, as on a dead end. With no interior, the multipliers would diverge.
    "perturb_always_cd": "yes",
    "least_square_init_primal": "yes",  # from zero, half of the iterations go to reaching the rows
}


def has_program(state: State, context: Context) -> bool:
    """On a dense system Newton's method has LAPACK, and is many times quicker than these sparse solvers."""
    system = state.system
    if not system.pairs or len(system.integers) or system.objective is not None or is_dense(system.rows.pattern):
        return False
    return system.fact(find_saddle, context.clock) is not None


def has_curved_program(state: State, context: Context) -> bool:
    """Otherwise it is an LP, and the simplex method starts from its last basis."""
    return has_program(state, context) and not state.system.fact(hidden_program, context.clock).program.linear_program


def announce_program(state: State, context: Context) -> None:
    if state.listener is not None:
        program, pairs = state.system.fact(hidden_program, context.clock).program, state.system.pairs
        kind = "linear" if program.linear_program else "convex"
        state.listener.write(f"Recognised: the conditions of a {kind} program, {pairs:,} pair{'s' * (pairs > 1)}")


def solve_as_program(state: State, context: Context) -> None:
    system, clock = state.system, context.clock
    hidden, x = system.fact(hidden_program, clock), None
    for optimum in _optima(hidden.program, clock):
        # To the last digits, since every later point inherits the error of this one.
        x = hidden.point(*optimum, clock)
        if state.offer(exact_point(system, x, state.tolerance, clock, enough=ROW_FLOOR)):
            return
    if x is not None:
        state.note(x)
    elif system.affine:
        prove_infeasible(state, context)


def _optima(program: System, clock: Clock) -> Optima:
    if program.linear_program:
        yield from _by_simplex(program, clock)
    elif (quadratic := convex_program(program, clock)) is not None:
        if (point := QpSolver(quadratic, clock).roughly(ends_of(program, program.bounds))) is not None:
            yield point.values[: program.size], point.multipliers[program.size :]
    else:
        yield from _by_ipopt(program, clock)


def _by_simplex(program: System, clock: Clock) -> Optima:
    rows, cost = program.rows.take(program.general_rows), program.gradient(program.start)
    simplex, factor = Simplex(rows.matrix, clock), cost_factor(cost)
    if (vertex := simplex.solve(factor * cost, program.folded(program.bounds).shifted(rows.constant))).optimal:
        yield vertex.point, vertex.row_duals / factor
        vertex = simplex.sharpened(factor * cost, vertex)
        yield vertex.point, vertex.row_duals / factor


def _by_ipopt(program: System, clock: Clock) -> Optima:
    """Our own, since another NLP solver need give no multipliers."""
    rows, zeros = program.rows.take(program.general_rows), 0 * program.start
    solver = Ipopt(Program(rows, program.objective), {}, clock, **_FOR_A_CONVEX_PROGRAM)
    numbers = Numbers(program.start, program.folded(program.bounds), zeros, zeros)
    if (result := solver.solve(numbers, tolerance=FINAL_ACCURACY, warm=False)).converged:
        yield result.point, -solver.duals[0]
