"""The paper's two methods on their own: in the user's variables, with no polishing and no search."""

import numpy as np

from .._backends.lifted import LiftedSubproblem
from .._basics.arrays import Array
from .._basics.tolerances import PAPER_ZERO, PUBLISHED_ACCURACY
from .._method.continuation import continuation, start
from .._method.lp_norm import lp_norm
from .._method.nu_schedule import NuSchedule
from .._method.parameters import SubproblemFailed
from .._state.context import Context
from .._state.state import State
from .._structure.gap import user_weights


def run_published(state: State, context: Context) -> None:
    """Algorithms 1-3, or the comparison method. Neither looks back, so only the last feasible iterate is offered."""
    system, parameters = state.system, context.parameters
    if system.objective is None and system.is_solution(system.origin(), context.tolerance):
        state.offer(system.origin())
        return
    weights, gap_unit = user_weights(system)
    problem = LiftedSubproblem(system, weights, context.compile_nlp, PUBLISHED_ACCURACY)
    last = None

    def is_feasible(x: Array) -> bool:
        return system.residual(x) <= context.tolerance

    def keep(x: Array) -> None:
        nonlocal last
        x = np.clip(x, *system.bounds[:2])
        rounded, zeros = x.copy(), system.sparsity.zeros(x, PAPER_ZERO)
        rounded[zeros] = np.clip(0.0, *system.box)[zeros]
        state.note(x)
        last = next(filter(is_feasible, (rounded, x)), last)

    try:
        first = start(problem, system.start, gap_unit)
        state.record(first.x, first, "start")
        keep(first.x)
        if context.method == "dca":
            run = continuation(problem, first, NuSchedule(parameters.nu, parameters.nu_steps), parameters, is_feasible)
        else:
            run = lp_norm(problem, first, context.p, parameters, is_feasible)
        while True:
            iterate = next(run)
            state.record(iterate.x, iterate)
            keep(iterate.x)
    except StopIteration as end:
        state.out_of_iterations = not end.value[1]
    except SubproblemFailed:
        state.nlp_failure, state.out_of_iterations = problem.last_failure, last is not None
        state.note(problem.last_iterate)
    finally:
        state.offer(last, exact=False)
    if last is not None and system.objective is not None:
        # Far out on a ray a proximal step looks like none. Only the branch's own problem shows the ray.
        polisher = context.polisher(system)
        polisher.polish(last)
        state.submit_rays(polisher)
