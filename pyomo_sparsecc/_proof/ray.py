"""Evidence that the objective is unbounded: a ray of solutions along which it falls."""

from dataclasses import dataclass

import numpy as np

from .._system.arrays import Array, largest, outside
from .._system.intervals import ranges
from .._system.rows import Rows
from .._system.system import System
from .._system.tolerances import NO_BOUND, ROUNDING, ROW_ERROR
from .finding import Finding

_DISTANCES = np.geomspace(1 / NO_BOUND ** (1 / 2), NO_BOUND**2, 101)
_TAIL = 20  # of the distances, over which nothing may turn back
_STEADY = 0.999
UNCHECKED_RAY = (
    "the objective may be unbounded, but no ray of solutions passed the check. Bound the variables that it rewards"
)


@dataclass(frozen=True)
class Ray:
    """x + t·direction for all t ≥ 0. Affine rows are checked for every t, nonlinear ones at t up to 1e40."""

    x: Array
    direction: Array

    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        holds = (
            system.is_within_budget(np.abs(self.x) + np.abs(self.direction))
            and system.is_solution(self.x, tolerance)
            and self._stays_feasible(system)
            and self._falls(system)
        )
        return Finding(unbounded=True) if holds else Finding(withheld=(UNCHECKED_RAY,))

    @property
    def _points(self) -> list[Array]:
        return [self.x + t * self.direction / largest(self.direction) for t in _DISTANCES]

    def _stays_feasible(self, system: System) -> bool:
        cone, rows, d = system.bounds.recession_cone(), system.rows, self.direction
        if not d.any() or outside(d, cone.lower, cone.upper).any():
            return False
        slopes = rows.matrix @ d
        slopes[np.abs(slopes) <= ROUNDING * (rows.magnitudes @ np.abs(d))] = 0.0
        holds = outside(slopes, cone.row_lower, cone.row_upper) == 0
        stays_zero = (slopes == 0) & (np.abs(rows(self.x)) <= system.allowance(self.x))
        if rows.nonlinear is not None:
            bent = rows.nonlinear_rows[rows.nonlinear.pattern @ (d != 0) > 0]
            values, room = np.array([rows(point)[bent] for point in self._points]), system.allowance(self.x)[bent]
            slacks = values - system.bounds.row_lower[bent], system.bounds.row_upper[bent] - values
            holds[bent] = np.logical_and(*(_never_runs_out(slack, room) for slack in slacks))
            stays_zero[bent] = (np.abs(values) <= room).all(axis=0)
        return bool(holds.all() and np.logical_or(*system.sides(stays_zero)).all())

    def _falls(self, system: System) -> bool:
        """Without limit: by no smaller an amount each time that the distance is multiplied."""
        assert system.objective is not None
        if system.objective.nonlinear is None:
            gradient = system.gradient(self.x)
            return bool(gradient @ self.direction < -ROW_ERROR * (np.abs(gradient) @ np.abs(self.direction)))
        values = np.array([_most_value(system.objective, point) for point in self._points])
        if values[-1] == -np.inf:  # that may be the logarithm of an underflow, so it must have got far on the way
            return not np.isnan(values).any() and bool(values[np.isfinite(values)].min(initial=0.0) < -NO_BOUND)
        drops = -np.diff(values[-_TAIL:])
        return bool(np.isfinite(values).all() and (drops > 0).all() and (drops[1:] >= _STEADY * drops[:-1]).all())


def _most_value(objective: Rows, x: Array) -> float:
    """The upper end of an interval around the value. Far out, terms that should cancel leave only rounding error."""
    assert objective.nonlinear is not None
    error = ROUNDING * np.abs(x)
    linear = objective.matrix @ x + objective.magnitudes @ error + objective.constant
    value = float(objective(x)[0])
    return (
        float(linear[0] + ranges(objective.nonlinear, x - error, x + error).upper[0]) if np.isfinite(value) else value
    )


def _never_runs_out(slacks: Array, room: Array) -> Array:
    """For each column of slacks along the ray: none is negative, and far out none shrinks."""
    tail = slacks[-_TAIL:]
    return np.asarray(np.r_[slacks >= -room, tail[1:] >= _STEADY * tail[:-1] - room].all(axis=0))
