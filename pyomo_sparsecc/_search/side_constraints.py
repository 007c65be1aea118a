"""A monotone system with inequality constraints or bounds, which Newton's method cannot mind."""

from .._bounds.relaxation import prove_infeasible
from .._heuristics.newton import solve_by_newton
from .._heuristics.program import has_program, solve_as_program
from .._heuristics.thinning import find_vertex
from .._presolve.polyhedron import with_side_constraints, without_side_constraints
from .._state.context import Context
from .._state.state import State
from .._structure.matching import is_square
from .._system.reduction import Reduced
from .parts import reduced


def solve_with_side_constraints(state: State, context: Context) -> None:
    """Finds one equilibrium without them. That gives the polyhedron of all, on which an LP meets them or none does."""
    if (equilibria := without_side_constraints(state.system)) is None or not is_square(equilibria):
        return
    if has_program(alone := State(equilibria, state.tolerance), context):
        solve_as_program(alone, context)
    if alone.x is None:
        solve_by_newton(alone, context)
    if alone.x is None:
        return

    def polyhedron_of_equilibria(state: State, context: Context) -> Reduced | None:
        return with_side_constraints(state.system, alone.point, context.clock)

    with reduced(state, context, polyhedron_of_equilibria) as parts:
        for polyhedron in parts.states if parts.is_reduced else ():
            find_vertex(polyhedron, context)
            if polyhedron.x is None:
                prove_infeasible(polyhedron, context)
