"""Decides whether multipliers with given signs exist. They need not be unique, so one solver's duals cannot.

The equation is ∇f + ∇²f·d + ξ = Σ λ_i ∇row_i + z, with ξ a subgradient of price · Φ, z the bounds' multipliers, and
d a step within the reach. Each variable's entry of it may miss by `tolerance` times its own terms.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._backends.highs import Simplex
from .._basics.arrays import Array, largest, row_norms, scale, selector
from .._basics.clock import Clock, Stopped
from .._basics.effort import CERTIFICATE_LPS
from .._basics.tolerances import RESOLUTION, ROUNDING
from .._system.bounds import Bounds
from .._system.system import System
from .activity import Activity

Interval = tuple[float, float]
POSITIVE, NEGATIVE, ZERO, ANY = (0.0, np.inf), (-np.inf, 0.0), (0.0, 0.0), (-np.inf, np.inf)
M_SIGNS = (POSITIVE, POSITIVE), (ZERO, ANY), (ANY, ZERO)

_FEWEST_LPS = 5  # so that even a very large system gets its main labels
_RESCALINGS = 8  # each at least halves the scales that failed; if so many do not suffice, the label stays open
_STEP_COST = 0.01  # beside an error, so that a step is taken only where no multiplier will do
_PLAINLY = 1 / 1000  # of the allowed error: anything nearer to the limit is left to the LP


class Choice(NamedTuple):
    """The given unknowns must lie in one of the `boxes`."""

    unknowns: tuple[int, ...]
    boxes: Sequence[Sequence[Interval]]


class Multipliers(NamedTuple):
    rows: Array  # λ, for the rows as written
    bounds: Array  # z
    subgradients: Array  # ξ
    residual: float


class Undecided(Exception):
    """The budget ran out, or an LP failed."""


def lp_budget(system: System) -> int:
    return _FEWEST_LPS + CERTIFICATE_LPS.rounds(system.work)


def search(
    solve: Callable[[Array, Array], Array | None], lower: Array, upper: Array, choices: Sequence[Choice]
) -> Array | None:
    """Depth-first search that branches on a choice only when the point that `solve` finds in a box breaks it."""
    pending = [(lower.copy(), upper.copy())]
    for choice in choices:
        if len(choice.boxes) == 1:
            _confine(*pending[0], choice.unknowns, choice.boxes[0])
    while pending:
        lower, upper = pending.pop()
        if (point := solve(lower, upper)) is None:
            continue
        broken = next((choice for choice in choices if not _holds(choice, point)), None)
        if broken is None:
            return point
        for box in reversed(broken.boxes):
            pending.append((lower.copy(), upper.copy()))
            _confine(*pending[-1], broken.unknowns, box)
    return None


class MultiplierProblem:
    """An LP in the unknowns (λ, z, ξ, d⁺, d⁻, error⁺, error⁻) that minimises the step and the error."""

    def __init__(self, activity: Activity, tolerance: float, clock: Clock) -> None:
        self._activity, self._clock = activity, clock
        system, size = activity.system, activity.system.size
        low, high = activity.subgradients()
        forced = np.where(activity.zero, 0.0, np.maximum(-low, high))
        self._flatness = activity.flatness(tolerance)
        bend = abs(activity.hessian) @ activity.reach
        self._unit = largest(np.r_[activity.gradient, forced, (bend + self._flatness) / tolerance]) or 1.0
        self._curved = np.flatnonzero(np.diff(activity.hessian.indptr))
        steps = np.tile((activity.reach * row_norms(activity.hessian))[self._curved] / self._unit, 2)
        self._scales = np.ones(size)  # of each variable's entry of the equation, in that unit
        self._simplex: Simplex | None = None
        self._tolerance, self._budget = tolerance, lp_budget(system)
        self._counted = system.sparsity.columns
        self._first_subgradient = len(activity.rows) + len(activity.bounded)
        lower, upper = activity.multiplier_signs()
        self._lower = np.r_[lower, low[self._counted] / self._unit, np.zeros(len(steps) + 2 * size)]
        errors = np.full(2 * size, tolerance)
        self._upper = np.r_[upper, high[self._counted] / self._unit, 2 * steps, errors]

    def without_multipliers(self) -> Multipliers | None:
        """The common case, which needs no LP: a subgradient cancels the gradient on its own."""
        activity = self._activity
        subgradients = np.clip(-activity.gradient, *activity.subgradients())
        errors = np.abs(activity.gradient + subgradients)
        if (
            activity.kink.any()
            or (errors > _PLAINLY * (self._tolerance * np.abs(activity.gradient) + self._flatness)).any()
        ):
            return None
        return Multipliers(np.zeros(len(activity.norms)), np.zeros(len(errors)), subgradients + 0.0, largest(errors))

    def at_biactive_pairs(self, *boxes: Sequence[Interval]) -> list[Choice]:
        """For (u, v) of each biactive pair."""
        u, v = self._activity.biactive_sides()
        return [Choice(unknowns, boxes) for unknowns in zip(u.tolist(), v.tolist())]

    def at_kinks(self) -> list[Choice]:
        """Where an item's size is ν, its ξ are all the slopes of one of the two pieces that meet."""
        activity, choices = self._activity, []
        items = activity.system.sparsity.item
        for item in np.unique(items[activity.kink]).tolist():
            places = np.flatnonzero(items[self._counted] == item)
            unknowns, signs = self._first_subgradient + places, np.sign(activity.x[self._counted[places]])
            lower, upper = self._lower[unknowns], self._upper[unknowns]
            steep = zip(np.where(signs > 0, upper, lower), np.where(signs < 0, lower, upper))
            choices.append(Choice(tuple(unknowns.tolist()), [list(steep), [ZERO] * len(places)]))
        return choices

    def find(self, choices: Sequence[Choice]) -> Multipliers | None:
        point = search(self._solve_in_own_scales, self._lower, self._upper, choices)
        return None if point is None else self._multipliers(point)

    def _solve_in_own_scales(self, lower: Array, upper: Array) -> Array | None:
        """The scales depend on the multipliers, so an answer that fails them is sought again with its own."""
        for _ in range(_RESCALINGS):
            if (point := self._solve(lower, upper)) is None:
                return None
            errors, allowed = self._errors(point)
            if (errors <= 2 * allowed).all():
                return point
            tighter = np.minimum(allowed / self._tolerance, self._scales / 2).clip(RESOLUTION)
            self._scales, self._simplex = np.where(errors > allowed, tighter, self._scales), None
        raise Undecided

    def _errors(self, point: Array) -> tuple[Array, Array]:
        """By substitution, in the unit: each entry's error, and the error that it is allowed."""
        activity, unknowns = self._activity, point[: self._matrix.shape[1]]
        target, weights = activity.gradient / self._unit, np.zeros(len(activity.norms))
        weights[activity.rows] = point[: len(activity.rows)] * self._unit / activity.norms[activity.rows]
        terms = np.abs(target) + abs(self._matrix) @ np.abs(unknowns)
        bend = self._flatness + activity.row_curvature(weights)
        # A multiplier that the LP should have left at zero is no term of any size.
        noise = ROUNDING * largest(unknowns) * (abs(self._matrix) @ (unknowns != 0))
        return np.abs(target - self._matrix @ unknowns), self._tolerance * terms + bend / self._unit + noise

    def _solve(self, lower: Array, upper: Array) -> Array | None:
        self._budget -= 1
        if self._budget < 0:
            raise Undecided
        target = self._activity.gradient / self._unit / self._scales
        free_of_charge = self._first_subgradient + len(self._counted)
        cost = np.repeat([0.0, _STEP_COST, 1.0], [free_of_charge, 2 * len(self._curved), 2 * len(target)])
        if self._simplex is None:
            identity = sp.eye_array(len(target))
            matrix = sp.hstack([scale(self._matrix, 1 / self._scales), identity, -identity], format="csr")
            self._simplex = Simplex(matrix, self._clock)
        try:
            result = self._simplex.solve(cost, Bounds(lower, upper, target, target))
        except Stopped:
            raise Undecided from None
        if not result.optimal and result.status != "infeasible":
            raise Undecided
        return np.clip(result.point, lower, upper) if result.optimal else None

    @cached_property
    def _matrix(self) -> sp.csr_array:
        activity = self._activity
        bends = scale(activity.hessian, 1 / row_norms(activity.hessian))[self._curved]
        subgradients = -selector(self._counted, activity.system.size)
        return sp.vstack([activity.active_normals, subgradients, bends, -bends]).T.tocsr()

    def _multipliers(self, point: Array) -> Multipliers:
        activity, point = self._activity, point * self._unit
        rows, bounds, subgradients = np.zeros(len(activity.norms)), *np.zeros((2, len(activity.x)))
        rows[activity.rows] = point[: len(activity.rows)]
        bounds[activity.bounded] = point[len(activity.rows) : self._first_subgradient]
        subgradients[self._counted] = point[self._first_subgradient :][: len(self._counted)]
        residual = largest(activity.gradient + subgradients - rows @ activity.normals - bounds)
        return Multipliers(rows / activity.norms + 0.0, bounds + 0.0, subgradients + 0.0, residual)


def _confine(lower: Array, upper: Array, unknowns: Sequence[int], box: Sequence[Interval]) -> None:
    for k, (low, high) in zip(unknowns, box):
        lower[k], upper[k] = max(lower[k], low), min(upper[k], high)


def _holds(choice: Choice, point: Array) -> bool:
    return any(all(low <= point[k] <= high for k, (low, high) in zip(choice.unknowns, box)) for box in choice.boxes)
