"""From a system in the user's units and a method's name to an outcome."""

from __future__ import annotations

import numpy as np

from .._backends.arithmetic import steady_arithmetic
from .._finishing.polisher import Unbounded
from .._presolve.scaling import scaled, variable_units
from .._system.arrays import Array, largest
from .._system.clock import Stopped
from .._system.domain import with_domain_bounds
from .._system.system import System
from .context import Context
from .outcome import Ending, Outcome
from .stages import Stages

PUBLISHED = ("dca", "lp_norm")
_PLAUSIBLE_UNITS = 12  # powers of two


def solve_system(system: System, method: str, p: float, objective_first: bool, context: Context) -> Outcome:
    with steady_arithmetic():
        system = with_domain_bounds(system)
        for units in _units_to_try(system, method):
            outcome = _solve_in(units, system, method, p, objective_first, context)
            if outcome.ending is not Ending.COMPLETE or outcome.x is not None or outcome.proven:
                break
        return outcome


def _units_to_try(system: System, method: str) -> list[Array]:
    """A curve's slope at the start can mislead, so a nonlinear system gets a second try in the other units."""
    own = np.ones(system.size)
    if method in PUBLISHED:
        return [own]
    estimated = variable_units(system)
    if system.linear_program or (estimated == 1).all():
        return [estimated]
    # Only ℓ1 weights need even units. Under an objective, the modeller's are better unless they are far off.
    plausible = system.objective is not None and largest(np.log2(estimated)) <= _PLAUSIBLE_UNITS
    return [own, estimated] if plausible else [estimated, own]


def _solve_in(units: Array, system: System, method: str, p: float, objective_first: bool, context: Context) -> Outcome:
    stages = Stages(scaled(system, units), objective_first, context)
    try:
        if method in PUBLISHED:
            stages.run_published(p if method == "lp_norm" else None)
        else:
            stages.run(prove=method == "exact")
    except (Stopped, KeyboardInterrupt) as stop:
        context.clock.interrupted |= isinstance(stop, KeyboardInterrupt)
        stages.ending = Ending.STOPPED
    except Unbounded:
        return Outcome(Ending.UNBOUNDED, None, system.start)
    return stages.outcome(units)
