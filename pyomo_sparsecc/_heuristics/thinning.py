"""Algorithm 3 on a polyhedron of solutions. There σ = 0 is exact, and each subproblem is an LP."""

from .._basics.arrays import Array
from .._basics.tolerances import LP_OPTIMALITY, NOISE
from .._finishing.polisher import Polisher
from .._method.dca import dca
from .._method.nu_schedule import NuSchedule
from .._method.subproblem import GapTerm
from .._state.context import Context
from .._state.state import State
from .._system.sparsity import SparsityTerm

_NU_STEPS = 6  # each costs a few LPs, and finer steps pass through the same vertices


class LpSubproblem:
    """Implements `Subproblem`: min Σ weights_j |x_j| − slopes·x over the polyhedron."""

    proximal, price, accuracy = 0.0, 1.0, LP_OPTIMALITY

    def __init__(self, polisher: Polisher) -> None:
        self._polisher, self.sparsity = polisher, polisher.system.sparsity

    def objective(self, x: Array) -> float:
        return 0.0

    def gap(self, x: Array) -> float:
        return 0.0

    def solve(self, x: Array, sparsity: SparsityTerm, gap: GapTerm, proximal: float = 0.0) -> Array:
        vertex = self._polisher.lp(x).solve(self._polisher.system.bounds, sparsity.weights, -sparsity.slopes)
        return vertex.point if vertex.optimal else x


def find_vertex(state: State, context: Context) -> None:
    """Minimises the ℓ1 norm, weighted so that the entries of the start are cheap to keep."""
    polisher, x = context.polisher(state.system), state.system.start
    state.offer(polisher.vertex(x, state.system.bounds, state.system.sparsity.reweighted(x)))


def thin_polyhedron(state: State, context: Context) -> None:
    """One reweighted ℓ1 step (Candès, Wakin and Boyd, 2008), and then DCA on capped ℓ1 as ν̃ falls to ν."""
    system, polisher = state.system, context.polisher(state.system)
    problem, x = LpSubproblem(polisher), state.point
    x = problem.solve(x, SparsityTerm(system.sparsity.reweighted(x)), GapTerm(0.0))
    state.offer(polisher.exact(x))
    is_directional = context.parameters.stationarity == "directional"
    size = system.sparsity.magnitude(x)
    schedule = NuSchedule(context.parameters.nu * size, _NU_STEPS, size)
    while not state.settled:
        settled = schedule.settled
        for iterate in dca(
            problem, x, schedule, GapTerm(0.0), context.parameters.max_dca_steps, directional=is_directional
        ):
            x = iterate.x
            if system.sparsity.count(x, NOISE) < state.merit:
                state.offer(polisher.exact(x))
        if settled:
            break
