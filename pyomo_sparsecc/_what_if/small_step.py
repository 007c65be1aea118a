"""Tries a move: raises the parameter a little, solves the system itself nearby, and compares.

The trial is magnified. Its variables are u = (y − x) / step, and only what is active at x is left. So the solvers'
tolerances apply to the move and not to the point, and no kink further on gets in the way.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, largest
from .._basics.tolerances import MACHINE_ERROR, RESOLUTION, SAME_MOVE
from .._finishing.crossing import polished
from .._presolve.scaling import rescaled_on
from .._search.solve import solve_system
from .._state.context import Context
from .._system.rows import Rows
from .._system.system import System
from .tangent_cone import Cone

_SURROUNDINGS = 10.0  # times the length of the move: how far around it a better one is sought


class Origin(NamedTuple):
    """Where the steps begin."""

    system: System
    x: Array
    cone: Cone
    parameter: int
    tilt: Array  # added to the objective's gradient, to take out the error that a solver left at x


class SmallStep:
    def __init__(self, origin: Origin, move: Array, step: float, context: Context) -> None:
        system, self._x, cone, parameter, tilt = origin
        self._whole, self._step, self._context, self._length = system, step, context, length_of(move, parameter)
        self._move = move / self._length
        self.point = self._x + step * self._move
        held, rise, objective = np.array([parameter]), self._move[[parameter]], system.objective
        if objective is not None:
            objective = self._magnified(replace(objective, matrix=objective.matrix + sp.csr_array(tilt[None])))
        lower, upper = (np.where(np.arange(system.size) == parameter, rise, end) for end in cone.system.bounds[:2])
        self._system = replace(
            cone.system,
            rows=self._magnified(system.rows.take(cone.rows)).with_values(held, rise),
            bounds=cone.system.bounds._replace(lower=lower, upper=upper),
            sparsity=cone.system.sparsity.nothing(),
            row_error=10 * MACHINE_ERROR / step * (system.own_terms(self._x) * system.rows.is_nonlinear)[cone.rows],
            objective=objective,
        )

    def _magnified(self, rows: Rows) -> Rows:
        """u → (rows(x + step·u) − rows(x)) / step."""
        constant = np.zeros(len(rows))
        if rows.nonlinear is not None:
            constant[rows.nonlinear_rows] = -rows.nonlinear.values(self._x)
        moved = replace(rows.moved(self._x), constant=constant)
        return moved.scaled(np.full(len(rows), 1 / self._step), np.full(len(self._x), self._step))

    def _within(self, radius: float, held: Array) -> System:
        bounds, move = self._system.bounds.with_zeros(held), self._move
        lower, upper = np.maximum(bounds.lower, move - radius), np.minimum(bounds.upper, move + radius)
        system = replace(self._system, start=move.clip(lower, upper))
        return rescaled_on(system, bounds._replace(lower=lower, upper=upper))

    @cached_property
    def solution(self) -> Array | None:
        """One that lies where the move says, if there is one."""
        near = self._within(SAME_MOVE, np.zeros(0, int)).sparsity_alone()
        if (u := self._context.polisher(near).exact(near.start)) is None:
            state = solve_system(near, replace(self._context, effort=0.0))
            u = state.x if state.incumbent.exact else None
        # A row that is not active must still have a value.
        return u if u is not None and np.isfinite(self._whole.rows(self._x + self._step * u)).all() else None

    def better_move(self, pressed: Array) -> Array | None:
        """The move to a solution nearby that is clearly better than any where this move says.

        Variables that are `pressed` against a bound, and can stay there, do. Their penalties could drown the rest.
        """
        if self.solution is None:
            return None
        around = self._within(_SURROUNDINGS, pressed := pressed[self.solution[pressed] == 0])
        if around.objective is None or not around.objective.pattern.nnz:
            return None
        rival = polished(self._context.polisher(around), self.solution)
        if rival is None or largest(rival - self._move) <= SAME_MOVE or not self._beats(around, rival, self.solution):
            return None
        own = polished(self._context.polisher(self._within(SAME_MOVE, pressed)), self.solution)
        return self._length * rival if own is None or self._beats(around, rival, own) else None

    def _beats(self, system: System, rival: Array, own: Array) -> bool:
        """By more than the error of the terms that make up the two values."""
        assert system.objective is not None
        sizes, rounding = np.maximum(np.abs(rival), np.abs(own)) + SAME_MOVE * np.less(*system.bounds[:2]), 0.0
        terms = (np.abs(system.gradient(rival)) + np.abs(system.gradient(own))) @ sizes
        if (curved := system.objective.nonlinear) is not None:
            terms += sizes @ (abs(curved.hessian(own, np.ones(1))) @ sizes)
            at_x = np.abs(system.gradient(own)) @ np.abs(self._x) / self._step
            rounding = 10 * MACHINE_ERROR * (abs(curved.values(own)[0]) + at_x)
        return system.value(rival) < system.value(own) - RESOLUTION * terms - rounding


def length_of(move: Array, parameter: int) -> float:
    """The parameter's own rise is such that it changes the rows by about 1."""
    return max(largest(np.delete(move, parameter)), 1.0)
