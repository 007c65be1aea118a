"""An infeasible interior-point method, with Mehrotra's predictor and corrector.

It follows the solutions of G(x) = g, H(x) = h, E(x) = 0 and g_i h_i = μ with g, h > 0 as μ falls. On a monotone system
they lead to a solution in which as many sides as possible are positive.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._system.arrays import Array, largest
from .._system.tolerances import NEWTON_ACCURACY, SAFE_ZERO
from .linear_system import LinearSystem

_MOST_STEPS = 200
_TO_BOUNDARY = 0.995
_NONLINEAR_CENTRING = 0.1
_HALVINGS = 30
_RISE = 3.0  # by which a nonlinear step may raise the error
_PATIENCE = 20  # steps in which the error must halve
_SHORT_STEP, _SHORT_STEPS = 1 / 500, 6


class Point(NamedTuple):
    x: Array
    slacks: Array  # g, then h
    gap: float  # the mean of g_i h_i
    error: float  # the largest in G = g, H = h and E = 0


def interior_points(linear: LinearSystem, x: Array, slacks: Array) -> Iterator[Point]:
    """The iterates, until they stop making progress."""
    system = linear.system
    pairs, guarded = system.pairs, _guarded_bounds(linear)

    def errors_at(y: Array, s: Array) -> Array:
        values = system.rows(y)
        return np.r_[values[: 2 * pairs] - s, linear.equation_errors(values)]

    errors, merits, short = errors_at(x, slacks), [], 0
    for _ in range(_MOST_STEPS):
        g, h = system.sides(slacks)
        gap = float(g @ h) / max(pairs, 1)
        yield Point(x, slacks, gap, largest(errors))
        merits.append(np.sqrt(np.mean(errors**2)) + gap)
        if short == _SHORT_STEPS or not np.isfinite(merits[-1]):
            return
        if len(merits) > _PATIENCE and min(merits[-_PATIENCE:]) > min(merits[:-_PATIENCE]) / 2:
            return
        if (solve := linear.factorise(x, h / (g + h), g / (g + h), linear.regularisation, SAFE_ZERO)) is None:
            return
        target: Array | float = 0.0
        for _ in ("predictor", "corrector"):
            g_error, h_error = system.sides(errors)
            dx = solve(np.r_[(target - g * h - h * g_error - g * h_error) / (g + h), -errors[2 * pairs :]])
            ds = (linear.jacobian @ dx)[: 2 * pairs] + errors[: 2 * pairs]
            # The smaller side comes from the product, since the rows cannot resolve a value that small.
            dg, dh = system.sides(ds)
            ds = np.r_[
                np.where(g < h, (target - g * h - g * dh) / h, dg), np.where(g < h, dh, (target - g * h - h * dg) / g)
            ]
            step = _longest_step(slacks, ds)
            ahead = float(np.dot(*system.sides(slacks + step * ds))) / max(pairs, 1)
            centring = max(min(ahead / gap, 1.0) ** 3 if pairs else 0.0, 0.0 if system.affine else _NONLINEAR_CENTRING)
            # On a nonlinear system the gap must not close far ahead of the error, or the branch is chosen blindly.
            centring = (
                centring
                if system.affine
                else max(centring, min(_NONLINEAR_CENTRING * (merits[-1] - gap) / (gap or 1.0), 0.5))
            )
            target = centring * gap - (step if system.affine else step**2) * np.multiply(*system.sides(ds))
        for _ in range(_HALVINGS):
            y, s = _kept_inside(x, x + step * dx, *guarded), slacks + step * ds
            trial = errors_at(y, s)
            if system.affine or np.sqrt(np.mean(trial**2)) <= _RISE * merits[-1] + NEWTON_ACCURACY:
                break
            step /= 2
        else:
            return
        x, slacks, errors, short = y, s, trial, short + 1 if step < _SHORT_STEP else 0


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
