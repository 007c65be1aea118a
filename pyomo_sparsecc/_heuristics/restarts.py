"""Fresh starts, for systems whose solutions lie on many branches."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np

from .._backends.lifted import LiftedSubproblem
from .._method.penalty_path import penalty_path
from .._method.relaxation_path import relaxation_path
from .._search.context import Context
from .._search.incumbent import Incumbent
from .._system.arrays import Array
from .._system.clock import Stopped
from .._system.domain import enter_domain
from .._system.gap import gap_weights
from .._system.system import System
from .loop import offer_polished

# The most restarts, and the work they may take. One that counts no variable takes far fewer steps.
_SPARSE_BUDGET = 24, 180_000
_OBJECTIVE_BUDGET = 12, 600_000


class _Restart(NamedTuple):
    system: System
    size: float
    number: int
    lost: bool  # no solution is known, so the start itself may be the trouble


def restart(best: Incumbent, context: Context) -> bool:
    """No restart depends on another, so an executor changes nothing but the time.

    Without an objective they end early, with True, once the best solution is unlikely to be beaten: when a restart
    finds its support again, or when it is exceptional.
    """
    system = best.system
    count = context.budget(*(_SPARSE_BUDGET if system.counted.any() else _OBJECTIVE_BUDGET), system)
    if best.x is None:
        count = max(count, 2)
    elif best.proven:
        return False
    size = system.magnitude(best.closest if best.x is None else best.x)
    jobs = [_Restart(system, size, k, best.x is None) for k in range(count)]
    with contextlib.closing(context.map(_restart, jobs)) as answers:
        for done, x in enumerate(answers, 1):
            again = x is not None and best.x is not None and np.array_equal(x != 0, best.x != 0)
            if best.offer(x):
                context.record("restart", system, best.point)
            if best.proven:
                break
            if system.objective is None and done >= context.effort and (again or _is_exceptional(best)):
                return True
    context.clock.check()
    return False


def _is_exceptional(best: Incumbent) -> bool:
    """An ordinary vertex has a nonzero for each active row. Far fewer is structure, which chance seldom beats."""
    if best.x is None:
        return False
    system = best.system
    slack = np.minimum(system.rows(best.x) - system.bounds.row_lower, system.bounds.row_upper - system.rows(best.x))
    active = (slack <= system.allowance(best.x))[system.general_rows]
    return bool(2 * np.count_nonzero(best.x) <= np.count_nonzero(active))


def _restart(job: _Restart, context: Context) -> Array | None:
    system, size, number, lost = job
    best, rng = Incumbent(system), context.rng(1 + number)
    weights, x, multiplier = gap_weights(system), system.start, 0.25 / size**2
    # Random ℓ1 weights alone move too little, and with an objective there may be none.
    if lost or (number > 0 if system.objective is not None else number % 3 == 2):
        weights = weights * np.exp(rng.standard_normal(system.pairs))
        radius = max(size, 1.0) * 3 ** (number % 4) / 3 if lost else size * (number % 4 >= 2)
        x = enter_domain(system, x + radius * rng.standard_normal(system.size))
    if system.objective is not None:
        multiplier = 10 ** rng.uniform(-4, 1)
    with contextlib.suppress(Stopped):
        problem = LiftedSubproblem(system, weights, context.compile_nlp)
        if system.objective is not None and not system.counted.any() and number % 2 == 0:
            iterates = list(relaxation_path(problem, x, rng.uniform(0.1, 0.4)))
        else:
            iterates = list(penalty_path(problem, x, size, multiplier, rng))
        offer_polished(best, context.polisher(system), iterates[-1].x if iterates else x, context)
    return best.x
