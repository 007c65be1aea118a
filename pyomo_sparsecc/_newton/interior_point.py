"""An infeasible interior-point method, with Mehrotra's predictor and corrector (SIAM J. Optim. 2, 1992).

It follows the solutions of G(x) = g, H(x) = h, E(x) = 0 and g_i h_i = μ with g, h > 0 as μ falls. On a monotone system
they lead to a solution in which as many sides as possible are positive.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._basics.arrays import Array, largest
from .._basics.tolerances import LEAST_REGULARISATION, NEWTON_ACCURACY, REGULARISATION, STEP_ACCURACY
from .linear_system import LinearSystem

_MOST_STEPS = 200  # a path takes some tens of steps at any size, so a longer one is creeping
_TO_BOUNDARY = 0.995  # the usual share of the longest step, which keeps the slacks positive
_NONLINEAR_CENTRING = 0.1  # the least σ, since a linearisation cannot predict that the gap closes by more
_HALVINGS = 30  # they shrink a step to 1e-9 of its length
_RISE = 3.0  # by which a nonlinear step may raise the error, since full steps converge fastest and often overshoot
# Steps in which the error must halve. A slower path would not end within the limit above.
_PATIENCE = 20
# So many in a row, none longer than the last, show a path that is jammed against its boundary.
_SHORT_STEP, _SHORT_STEPS = 1 / 500, 6


class Point(NamedTuple):
    x: Array
    slacks: Array  # g, then h
    gap: float  # the mean of g_i h_i
    error: float  # the largest in G = g, H = h and E = 0


class CentralPath:
    """Iterating over it gives the iterates, until they stop making progress."""

    def __init__(self, linear: LinearSystem, x: Array, slacks: Array) -> None:
        self._linear, self._system, self._start = linear, linear.system, (x, slacks)
        self._regularisation = REGULARISATION

    def resolve_near_ties(self) -> None:
        """Near-ties, such as prices far from a congested line, give the matrix eigenvalues that δ would drown."""
        if self._linear.pivot_by_rows():
            self._regularisation = LEAST_REGULARISATION

    def __iter__(self) -> Iterator[Point]:
        system, (x, slacks) = self._system, self._start
        errors, merits, short_steps, step = self._errors(x, slacks), [], 0, 0.0
        for _ in range(_MOST_STEPS):
            gap = self._gap(slacks)
            yield Point(x, slacks, gap, largest(errors))
            merits.append(_root_mean_square(errors) + gap)
            has_stalled = len(merits) > _PATIENCE and min(merits[-_PATIENCE:]) > min(merits[:-_PATIENCE]) / 2
            if has_stalled or short_steps == _SHORT_STEPS or not np.isfinite(merits[-1]):
                return
            if (direction := self._direction(x, slacks, errors)) is None:
                return
            dx, ds = direction
            last_step, step = step, _longest_step(slacks, ds)
            for _ in range(_HALVINGS):
                y, s = _kept_inside(x, x + step * dx, *_guarded_bounds(self._linear)), slacks + step * ds
                errors = self._errors(y, s)
                if system.affine or _root_mean_square(errors) <= _RISE * merits[-1] + NEWTON_ACCURACY:
                    break
                step /= 2
            else:
                return
            x, slacks, short_steps = y, s, short_steps + (step <= last_step) if step < _SHORT_STEP else 0

    def _errors(self, x: Array, slacks: Array) -> Array:
        values = self._system.rows(x)
        return np.r_[values[: len(slacks)] - slacks, self._linear.equation_errors(values)]

    def _gap(self, slacks: Array) -> float:
        return float(np.dot(*self._system.sides(slacks))) / max(self._system.pairs, 1)

    def _direction(self, x: Array, slacks: Array, errors: Array) -> tuple[Array, Array] | None:
        """Two solves of h·dg + g·dh = target − g·h with one factorisation.

        The predictor has the target 0, and would leave a gap μ'. The corrector has σμ − dg·dh, with σ = (μ'/μ)³.
        """
        system, linear, sides = self._system, self._linear, len(slacks)
        (g, h), (g_error, h_error), gap = system.sides(slacks), system.sides(errors), self._gap(slacks)
        if (solve := linear.factorise(x, h / (g + h), g / (g + h), self._regularisation, STEP_ACCURACY)) is None:
            return None

        def toward(target: Array | float) -> tuple[Array, Array]:
            dx = solve(np.r_[(target - g * h - h * g_error - g * h_error) / (g + h), -errors[sides:]])
            dg, dh = system.sides((linear.jacobian @ dx)[:sides] + errors[:sides])
            # The smaller side comes from the product, since the rows cannot resolve a value that small.
            small_dg, small_dh = (target - g * h - g * dh) / h, (target - g * h - h * dg) / g
            return dx, np.r_[np.where(g < h, small_dg, dg), np.where(g < h, dh, small_dh)]

        ds = toward(0.0)[1]
        step = _longest_step(slacks, ds)
        centring = min(self._gap(slacks + step * ds) / gap, 1.0) ** 3 if system.pairs else 0.0
        if system.affine:
            return toward(centring * gap - step * np.multiply(*system.sides(ds)))
        # On a nonlinear system the gap must not close far ahead of the error, or the branch is chosen blindly.
        for_the_error = min(_NONLINEAR_CENTRING * _root_mean_square(errors) / (gap or 1.0), 0.5)
        centring = max(centring, _NONLINEAR_CENTRING, for_the_error)
        return toward(centring * gap - step**2 * np.multiply(*system.sides(ds)))


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _longest_step(values: Array, changes: Array) -> float:
    falling = changes < 0
    return min(1.0, _TO_BOUNDARY * float((values[falling] / -changes[falling]).min(initial=np.inf)))


def _guarded_bounds(linear: LinearSystem) -> tuple[Array, Array]:
    """The bounds of the variables in nonlinear terms, which may be the edges of domains."""
    system = linear.system
    inside = system.rows.in_nonlinear_terms
    return np.where(inside, system.bounds.lower, -np.inf), np.where(inside, system.bounds.upper, np.inf)


def _kept_inside(x: Array, y: Array, lower: Array, upper: Array) -> Array:
    """Each variable goes only part of the way to its bound. Shortening the whole step instead would stall it."""
    share = 1 - _TO_BOUNDARY
    return np.fmin(np.fmax(y, lower + share * (x - lower)), upper - share * (upper - x))
