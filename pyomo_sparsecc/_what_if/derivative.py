"""The one-sided derivative of a solution as one of its variables, the parameter, rises."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._basics.arrays import Array, largest, mask_of
from .._basics.tolerances import DATA_ERROR, LP_FALLBACK, ROUNDING, SAME_MOVE, TRIAL_STEPS
from .._presolve.absolute_values import without_absolute_values
from .._presolve.scaling import in_best_units, scaled
from .._state.context import Context
from .._state.state import State
from .._system.system import System
from .optimum_move import Hint, OptimumMove
from .refusals import Jumps, StepDisagrees
from .shortest_move import shortest_of_the_sparsest
from .small_step import Origin, SmallStep, length_of
from .stationary_point import stationary_point
from .tangent_cone import Cone, tangent_cone


def derivative(system: System, x: Array, parameter: int, own: int, context: Context) -> Array:
    """Of the first `own` variables. Those after them are helpers, whose moves have next to no length."""
    system, x, units = _smooth_and_scaled(system, x, parameter, context)
    lengths = units * np.where(np.arange(len(x)) < own, 1.0, DATA_ERROR)
    if system.objective is None:
        cone = _rising(system, x, tangent_cone(system, x, 0.0), parameter)
        d = shortest_of_the_sparsest(cone, lengths, context)
        origin = Origin(system, x, cone, parameter, np.zeros(len(x)))
        if all(SmallStep(origin, d, size, context).solution is None for size in TRIAL_STEPS):
            raise StepDisagrees
    else:
        d = _move_of_the_optimum(system, x, parameter, lengths, context)
    rise = d[parameter]
    d = np.where(np.abs(d) > ROUNDING * length_of(d, parameter), d, 0.0)
    return (d * units)[:own] / (rise * units[parameter]) + 0.0


def _smooth_and_scaled(system: System, x: Array, parameter: int, context: Context) -> tuple[System, Array, Array]:
    """Also x, and the units. A trace is its own unit, or it would seem to rest on its bound."""
    system = replace(system.with_integers_of(x), start=x)
    is_parameter = system.sparsity.members @ mask_of(np.array([parameter]), len(x)) > 0
    system = replace(system, sparsity=system.sparsity.without(is_parameter))
    if (smooth := without_absolute_values(State(system, context.tolerance), context)) is not None:
        system, x = smooth.parts[0].system, smooth.parts[0].project(x)
    (part,) = in_best_units(State(system, context.tolerance), context).parts
    units = np.broadcast_to(part.units, len(x))
    is_tiny = (x != 0) & (np.abs(x) <= LP_FALLBACK * units)
    needing = system.out_of_proportion(np.where(is_tiny, 0.0, x)) & ~system.out_of_proportion(x)
    if not (is_trace := is_tiny & (needing @ system.rows.pattern > 0)).any():
        return part.system, x / units, units
    units = np.where(is_trace, 2.0 ** np.log2(np.abs(x)).round(), units)
    return scaled(system, units), x / units, units


def _rising(system: System, x: Array, cone: Cone, parameter: int) -> Cone:
    """With the parameter's move held at a size that changes the rows, or the objective's slopes, by about 1."""
    effect = largest(cone.system.rows.matrix[:, [parameter]].data)
    if system.objective is not None and system.objective.nonlinear is not None:
        bends = system.objective.nonlinear.hessian(x, np.ones(1))[[parameter]].toarray()[0]
        effect = max(effect, largest(np.delete(bends, parameter)))
    bounds = cone.system.bounds.with_values(np.array([parameter]), 1 / (effect or 1.0))
    return cone._replace(system=replace(cone.system, bounds=bounds))


def _move_of_the_optimum(system: System, x: Array, parameter: int, lengths: Array, context: Context) -> Array:
    point = stationary_point(system, x, parameter, context)
    point = point._replace(cone=_rising(system, point.x, point.cone, parameter))
    optimum = OptimumMove(system, point, lengths, context)
    origin = Origin(system, point.x, point.cone, parameter, point.slopes - system.gradient(point.x))
    guess, sizes = optimum.unhinted(), list(TRIAL_STEPS)
    if not guess.is_stationary:  # perhaps only for those multipliers
        moves = map(SmallStep(origin, guess.move, sizes[0], context).better_move, (guess.pressed, guess.pressed[:0]))
        if (better := next((move for move in moves if move is not None), None)) is None:
            raise StepDisagrees
        if (second := optimum.hinted(Hint(better, point.x))) is None:
            raise Jumps
        guess = second
    while sizes:
        if (step := SmallStep(origin, guess.move, size := sizes.pop(0), context)).solution is None:
            continue
        better, is_flat = step.better_move(guess.pressed), _is_flat(system, point.x, step.point)
        if better is None and not is_flat:
            return guess.move
        second = optimum.hinted(Hint(guess.move if better is None else better, step.point if is_flat else point.x))
        if second is not None and largest(second.move - guess.move) > SAME_MOVE * length_of(guess.move, parameter):
            step = SmallStep(origin, second.move, size, context)
            if step.solution is not None and step.better_move(second.pressed) is None:
                return second.move
            break
        if better is None:
            return guess.move
        sizes = sizes[:-1]  # curvature may explain it, but the least step could not tell
    raise StepDisagrees


def _is_flat(system: System, x: Array, beside: Array) -> bool:
    """Whether the objective has a curvature beside x that it lacks at x, as x⁴ has."""
    assert system.objective is not None
    if (terms := system.objective.nonlinear) is None:
        return False
    here, there = (np.abs(terms.hessian(y, np.ones(1)).diagonal()) for y in (x, beside))
    return bool((there > 2 * here).any())
