"""From a system in the user's units and a method's name to a finished search."""

from __future__ import annotations

from .._backends.arithmetic import steady_arithmetic
from .._system.clock import Stopped
from .._system.system import System
from .context import Context
from .methods import DEFAULT, PUBLISHED
from .state import Listener, State

PUBLISHED_METHODS = ("dca", "lp_norm")


def solve_system(system: System, context: Context, listener: Listener | None = None) -> State:
    state = State(system, context.tolerance, listener)
    with steady_arithmetic():
        try:
            (PUBLISHED if context.method in PUBLISHED_METHODS else DEFAULT).run(state, context)
        except Stopped:
            state.stopped = True
    return state
