"""The move of an optimum, from its linearised conditions of optimality."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, largest, mask_of
from .._basics.tolerances import DESCENT_ACCURACY, SHORT_STEP
from .._search.solve import solve_system
from .._state.context import Context
from .._structure.monotone import is_semidefinite
from .._system.bounds import Bounds
from .._system.rows import Rows
from .._system.system import System
from .refusals import Ends, StepDisagrees
from .shortest_move import quadratic, shortest_of_the_sparsest, solution_of
from .stationary_point import Duals, Stationary, duals_of
from .tangent_cone import Cone, optimality_conditions

_BOX = 10.0  # times the best move that a local search has found: a tree needs finite ranges, and wider ones slow it


class Hint(NamedTuple):
    """What a small step has shown."""

    move: Array  # of the best solution there
    beside: Array  # a point on the way, where a flat objective has some curvature


class Guess(NamedTuple):
    move: Array
    is_stationary: bool  # if not, it is the best to first order alone
    pressed: Array  # the variables that a multiplier holds at a bound


class OptimumMove:
    """The point alone may leave the branch, the multipliers and the curvature open. A `Hint` settles all three."""

    def __init__(self, system: System, point: Stationary, lengths: Array, context: Context) -> None:
        self._system, self._point, self._lengths, self._context = system, point, lengths, context
        self._linear = linear = point.cone.system
        self._uncounted = replace(linear, sparsity=linear.sparsity.nothing())
        self._first_order = Rows(sp.csr_array(point.slopes[None]), np.zeros(1))

    def unhinted(self) -> Guess:
        """Where the curvature is not convex, the conditions also hold at saddles, so the best move gives the face."""
        linear, x = self._linear, self._point.x
        first = self._best_to_first_order()
        duals = self._duals(piece := linear.piece(linear.branch_at(first)))
        hessian = self._hessian(duals, x)
        if hessian.nnz and (linear.pairs or self._may_have_saddles(hessian, piece, duals)):
            best = self._best_to_second_order(hessian, duals)
            duals = self._duals(piece := linear.piece(linear.branch_at(best)))
            if self._may_have_saddles(hessian, piece, duals):
                piece = self._face(piece, best)
        move = self._stationary_move(piece, duals, x)
        return Guess(duals.point if move is None else move, move is not None, self._pressed(duals))

    def hinted(self, hint: Hint) -> Guess | None:
        """On the hint's own face. Of all multipliers, those count that give the most curvature along its move."""
        linear, x, move = self._linear, self._point.x, hint.move
        piece, rows = linear.piece(linear.branch_at(move)), self._system.rows.take(self._point.cone.rows)
        step = SHORT_STEP / max(largest(move), 1.0)
        bent = ((rows(x + step * move) - rows(x)) / step - linear.rows(move)) * rows.is_nonlinear
        duals = self._duals_if_any(piece.shifted(bent)) or self._duals(piece)
        found = self._stationary_move(self._face(piece, move), duals, hint.beside)
        return None if found is None else Guess(found, True, self._pressed(duals))

    def _face(self, piece: Bounds, move: Array) -> Bounds:
        return piece.resting_at(move, self._linear.rows(move), DESCENT_ACCURACY * max(largest(move), 1.0))

    def _best_to_first_order(self) -> Array:
        """Only its branch matters."""
        if not self._linear.pairs:
            return np.zeros(self._linear.size)
        goal = self._first_order if self._point.slopes.any() else None
        return solution_of(self._point.cone, replace(self._uncounted, objective=goal), self._context)

    def _best_to_second_order(self, hessian: sp.csr_array, duals: Duals) -> Array:
        """Among the moves that are best to first order. Without pairs, the multipliers mark those."""
        critical, best = replace(self._uncounted, objective=quadratic(hessian)), duals.point
        if critical.pairs:
            critical = critical.constrained(self._first_order, np.array([-np.inf]), self._first_order(best))
        else:
            critical = replace(critical, bounds=_held(critical.bounds, duals))
        for _ in ("anywhere", "within a box, where a tree can search"):
            state = solve_system(replace(critical, start=best), self._context)
            best, radius = best if state.x is None else state.x, _BOX * max(largest(state.best_point), 1.0)
            if state.settled:
                break
            lower, upper = critical.bounds.lower.clip(-radius), critical.bounds.upper.clip(None, radius)
            critical = replace(critical, bounds=critical.bounds._replace(lower=lower, upper=upper))
        return best

    def _may_have_saddles(self, hessian: sp.csr_array, piece: Bounds, duals: Duals) -> bool:
        """Whether some inequality may be left at no cost, and the curvature in the open variables is not convex."""
        face = _held(piece, duals)
        if not any((np.isfinite(ends).any(axis=0) & np.less(*ends)).any() for ends in (face[:2], face[2:])):
            return False
        moving = np.flatnonzero(face.lower < face.upper)
        bends = hessian[moving][:, moving]
        return not is_semidefinite(bends, abs(bends), self._context.clock)

    def _pressed(self, duals: Duals) -> Array:
        """The variables that a multiplier holds at a bound."""
        singles, columns, _ = self._linear.singletons
        return np.union1d(np.flatnonzero(duals.columns), columns[duals.rows[singles] != 0])

    def _duals_if_any(self, piece: Bounds) -> Duals | None:
        return duals_of(self._linear, self._point.slopes, piece, self._point.curvatures, self._context.clock)

    def _duals(self, piece: Bounds) -> Duals:
        """From the LP of the first-order change."""
        if (duals := self._duals_if_any(piece)) is None:
            solution_of(self._point.cone, self._linear, self._context)  # which raises if the solution ends
            raise StepDisagrees
        return duals

    def _stationary_move(self, piece: Bounds, duals: Duals, at: Array) -> Array | None:
        linear = self._linear
        held = mask_of(self._pressed(duals), linear.size), duals.rows[linear.general_rows] != 0
        conditions = optimality_conditions(linear, piece, held, self._hessian(duals, at))
        lengths = np.r_[self._lengths, np.full(conditions.size - linear.size, np.median(self._lengths))]
        try:
            move = shortest_of_the_sparsest(Cone(conditions, self._point.cone.rows), lengths, self._context)
        except Ends:
            return None
        return move[: linear.size]

    def _hessian(self, duals: Duals, at: Array) -> sp.csr_array:
        """Of the Lagrangian, with its largest entry at 1."""
        system, weights = self._system, np.zeros(len(self._system.rows))
        weights[self._point.cone.rows] = -duals.rows
        hessian = sp.csr_array((system.size, system.size))
        for rows, factors in ((system.objective, np.ones(1)), (system.rows, weights)):
            if rows is not None and rows.nonlinear is not None:
                hessian = sp.csr_array(hessian + rows.nonlinear.hessian(at, factors[rows.nonlinear_rows]))
        hessian.eliminate_zeros()
        return hessian / (largest(hessian.data) or 1.0)


def _held(cone: Bounds, duals: Duals) -> Bounds:
    """Each bound and row that has a multiplier becomes an equation."""
    multipliers = duals.columns, duals.columns, duals.rows, duals.rows
    return Bounds(*(np.where(y != 0, 0.0, end) for end, y in zip(cone, multipliers)))
