"""Newton's method on min(G, H) = 0 and E = 0. It gives exact zeros, but converges only from nearby."""

import numpy as np

from .._algebra.factorisation import Solve
from .._basics.arrays import Array, largest, mask_of
from .._basics.tolerances import DAMPING, MACHINE_ERROR, ROUNDING
from .linear_system import LinearSystem

_GROWTH = 30  # of the error beyond its least, at which the method is taken to diverge
_BLOWN_UP = 0.999  # an error that is this share of its row's terms comes from a step on a singular branch
_STALLED = 0.9  # on its final branch Newton's method converges fast, so an error that keeps this share is at its floor


def active_set_newton(
    linear: LinearSystem, x: Array, branch: Array, tolerance: float, steps: int
) -> tuple[Array, bool]:
    """The primal-dual active-set method (Hintermüller, Ito and Kunisch, 2002).

    A step solves the linearised rows of a branch, and changes the branch of each pair whose other side has turned
    negative. Returns the best point, and whether it is a solution.
    """
    system = linear.system
    solve: Solve | None = None
    best, least, solved = x, np.inf, False
    last_error = np.inf  # on this branch
    for _ in range(steps):
        zeroed = system.zeroed_rows(branch)
        x = _on_bounds(linear, x, zeroed)
        if solve is None or not system.affine:
            solve = linear.factorise(x, 1.0 * ~branch, 1.0 * branch, DAMPING)
        values = system.rows(x)
        if solve is None or not np.isfinite(values).all():
            break
        target = x - solve(np.r_[values[zeroed], linear.equation_errors(values)])
        x = _on_bounds(linear, target, zeroed)
        rounded = _without_noise(linear, x)
        error = largest(system.violations(rounded, 1 / (system.terms(rounded) + 1)))
        was_solved, is_solved = solved, system.is_solution(rounded, tolerance)
        if (is_solved, -error) > (solved, -least):
            best, least, solved = rounded, error, is_solved
        if was_solved or (solved and error <= 10 * MACHINE_ERROR) or not error <= min(_GROWTH * least, _BLOWN_UP):
            break
        x = x if system.affine else np.where(rounded == 0, 0.0, x)  # a root would magnify the noise
        values, (singles, columns, slopes) = system.rows(x), system.singletons
        values[singles] = slopes * target[columns] + system.rows.constant[singles]  # before any clipping
        negative = (values < -system.allowance(x) / 10)[system.partners(zeroed)]
        if negative.any():
            branch, solve, last_error = branch ^ negative, None, np.inf
        elif error > _STALLED * last_error:
            break
        else:
            last_error = error
    return best + 0.0, solved


def _on_bounds(linear: LinearSystem, x: Array, zeroed: Array) -> Array:
    """A zeroed side that holds a single variable sets it exactly. Nonlinear terms stay inside their domains."""
    system = linear.system
    rows, columns, slopes = system.singletons
    chosen = mask_of(zeroed, len(system.rows))[rows]
    x = x.copy() if system.affine else np.where(system.rows.in_nonlinear_terms, np.clip(x, *system.bounds[:2]), x)
    x[columns[chosen]] = -system.rows.constant[rows[chosen]] / slopes[chosen]
    return x


def _without_noise(linear: LinearSystem, x: Array) -> Array:
    x = np.clip(x, *linear.system.box)
    return np.clip(np.where(np.abs(x) <= ROUNDING, 0.0, x), *linear.system.bounds[:2])
