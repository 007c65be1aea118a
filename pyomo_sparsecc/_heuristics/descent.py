"""Follows directions of descent until the incumbent is B-stationary."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._basics.effort import DESCENT_LPS
from .._basics.tolerances import DESCENT_ACCURACY, NOISE, SHORT_STEP
from .._certificate.activity import Activity
from .._certificate.descent import descent_direction
from .._certificate.multipliers import Undecided
from .._state.context import Context
from .._state.state import State

_STEPS = 25  # each lowers the objective, so this only ends a slow creep from branch to branch


def is_open(state: State, context: Context) -> bool:
    """Without a biactive pair, polishing has already found the least value on the only branch."""
    return state.x is not None and not state.merit_proven and bool(len(state.system.biactive(state.x)))


def follow_descent(state: State, context: Context) -> None:
    """Finds a direction of descent by the LPCC of the certificate, optimises on the branch it enters, and repeats.

    Where nonzeros have a price or a budget the zeros stay, since no short step is worth a new nonzero.
    """
    system, polisher = state.system, context.polisher(state.system)
    for _ in range(_STEPS):
        x, d = state.point, None
        zeros = system.sparsity.zeros(x) if system.price or np.isfinite(system.budget) else np.zeros(0, int)
        local = replace(system, bounds=system.bounds.with_zeros(zeros), sparsity=system.sparsity.nothing())
        with suppress(Undecided):
            activity = Activity(local, x, 1.0, np.full(system.size, DESCENT_ACCURACY))
            d = descent_direction(activity, DESCENT_ACCURACY, DESCENT_LPS, context.clock)
        if d is None:
            return
        branch, biactive = system.branch_at(x), system.biactive(x)
        g, h = system.sides(system.rows.jacobian(x) @ d)
        branch[biactive] = np.where(np.maximum(g, h) > NOISE, h < g, branch)[biactive]
        is_better = state.offer(polisher.optimum(x + SHORT_STEP * d, system.piece(branch, zeros)))
        state.submit_rays(polisher)
        if not is_better or state.merit_proven:
            return
