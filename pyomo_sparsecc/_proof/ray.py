"""Evidence that the objective is unbounded: a ray of solutions along which it falls."""

from dataclasses import dataclass

import numpy as np

from .._basics.arrays import Array, outside
from .._basics.tolerances import ROUNDING, ROW_ERROR
from .._system.growth import CONSTANT, Series, Unknown, along_ray
from .._system.rows import Rows
from .._system.system import System
from .finding import Finding

UNCHECKED_RAY = (
    "the objective may be unbounded, but no ray of solutions passed the check. Bound the variables that it rewards"
)


@dataclass(frozen=True)
class Ray:
    """x + t·direction for all large t. Nonlinear rows and the objective are judged by their leading terms in t."""

    x: Array
    direction: Array

    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        try:
            holds = (
                system.is_within_budget(np.abs(self.x) + np.abs(self.direction))
                and system.is_solution(self.x, tolerance)
                and self._stays_feasible(system)
                and self._falls(system)
            )
        except Unknown:
            holds = False
        return Finding(unbounded=True) if holds else Finding(withheld=(UNCHECKED_RAY,))

    def _stays_feasible(self, system: System) -> bool:
        cone, rows, d = system.bounds.recession_cone(), system.rows, self.direction
        if not d.any() or outside(d, cone.lower, cone.upper).any():
            return False
        slopes, values, room = self._slopes(rows, ROUNDING), rows(self.x), system.allowance(self.x)
        holds = outside(slopes, cone.row_lower, cone.row_upper) == 0
        stays_zero = (slopes == 0) & (np.abs(values) <= room)
        bent = rows.nonlinear_rows[rows.nonlinear.pattern @ (d != 0) > 0] if rows.nonlinear else rows.nonlinear_rows
        for row, series in zip(bent.tolist(), self._far_out(rows.take(bent), slopes[bent])):
            ends = (1, system.bounds.row_lower[row]), (-1, system.bounds.row_upper[row])
            is_inside = all(np.isinf(end) or series.plus(Series.line(-end)).sign == sign for sign, end in ends)
            is_unchanged = series.constant is not None and abs(series.constant - values[row]) <= room[row]
            holds[row], stays_zero[row] = is_inside or is_unchanged, is_unchanged and abs(values[row]) <= room[row]
        return bool(holds.all() and np.logical_or(*system.sides(stays_zero)).all())

    def _falls(self, system: System) -> bool:
        assert system.objective is not None
        (series,) = self._far_out(system.objective, self._slopes(system.objective, ROW_ERROR))
        return series.sign < 0 and series.order > CONSTANT

    def _slopes(self, rows: Rows, share: float) -> Array:
        """Of the linear parts, with zero for one that is under this share of its own terms."""
        slopes = rows.matrix @ self.direction
        return np.where(np.abs(slopes) <= share * (rows.magnitudes @ np.abs(self.direction)), 0.0, slopes)

    def _far_out(self, rows: Rows, slopes: Array) -> list[Series]:
        """For rows that are all nonlinear, or all affine."""
        lines = list(map(Series.line, (rows.matrix @ self.x + rows.constant).tolist(), slopes.tolist()))
        if rows.nonlinear is None:
            return lines
        return list(map(Series.plus, lines, along_ray(rows.nonlinear, self.x, self.direction)))
