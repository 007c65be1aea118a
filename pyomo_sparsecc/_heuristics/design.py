"""Implicit programming for a bilevel model: min f(x(y)) over the few design variables y, such as tolls.

Newton's method gives the equilibrium x(y) and Z = dx/dy. A step solves min ∇f·Zd + ½ dᵀ(Zᵀ∇²f Z + λI)d within the
bounds. The same model says which item costs least to give up, and which would gain most.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.optimize import lsq_linear

from .._basics.arrays import Array, largest
from .._basics.effort import DESIGN_VARIABLES
from .._basics.tolerances import LEAST_DAMPING, LEAST_RANGE, NOISE, OPTIMALITY_GAP
from .._newton.active_set import active_set_newton
from .._newton.lower_level import Equilibrium, LowerLevel, design_variables
from .._state.context import Context
from .._state.state import State
from .._structure.matching import matching

_FEWEST_PAIRS = 20  # on a smaller model, branch-and-bound does better
# A few to rank a support, more to settle the chosen one, and the active-set steps to its exact zeros.
_STEPS, _FINAL_STEPS, _EXACT_STEPS = 2, 12, 8
_SWAPS = 12  # in a row without a gain: the most promising items come first
_UPHILL_DROPS = 3  # in a row, where nonzeros have a price: one drop may cost more than it saves, and the next pay off
_DAMPINGS = 4  # if the objective does not fall under so many, its quadratic model is wrong here
_SHARE = 8  # far above the budget, one in this many of the excess items goes at a time, since each round is a solve


class _Model(NamedTuple):
    """The objective's quadratic model in all the design variables."""

    at: Equilibrium
    gradient: Array
    hessian: Array


def is_bilevel(state: State, context: Context) -> bool:
    """Whether the system is square once the counted variables, and perhaps some more, are held."""
    system = state.system
    if (
        state.settled
        or system.pairs < _FEWEST_PAIRS
        or not system.sparsity
        or (system.fact(matching).variables < 0).any()
    ):
        return False
    design = design_variables(system)
    counted = np.intersect1d(system.sparsity.columns, system.fact(matching).free)
    return 0 < len(design) <= DESIGN_VARIABLES and bool(np.isin(counted, design).all())


def optimise_design(state: State, context: Context) -> None:
    """From the best solution seen, gives up items one by one, and then swaps them."""
    system, sparsity = state.system, state.system.sparsity
    known = [x for x in (state.x, *state.over_budget) if x is not None]
    designer = _Designer(state, context)
    if not known or (model := designer.model_at(min(known, key=system.value))) is None:
        return
    best, uphill = model, 0
    while model is not None and uphill < _UPHILL_DROPS and sparsity.count(model.at.x):
        is_over = not system.is_within_budget(model.at.x)
        if not is_over and not system.price:
            break
        model = designer.without_cheapest(model)
        is_better = model is not None and (is_over or system.merit(model.at.x) < system.merit(best.at.x))
        best, uphill = (model or best, 0) if is_better else (best, uphill + 1)
    if system.is_within_budget(best.at.x):
        designer.offer(best := designer.optimised(best, _FINAL_STEPS))
        designer.offer(best := designer.optimised(designer.swapped(best), _FINAL_STEPS))
        if state.is_matched_by(system.merit(best.at.x)):
            piece = system.piece(system.branch_at(state.point), sparsity.zeros(state.point))
            state.offer(context.polisher(system).optimum(state.point, piece))  # the last digits, for the certificate


class _Designer:
    def __init__(self, state: State, context: Context) -> None:
        self._state, self._context, self._system = state, context, state.system
        self._lower_level, self._design = LowerLevel(state.system, context.clock), design_variables(state.system)
        self._sparsity = state.system.sparsity.take(self._design)
        self._lower, self._upper = (ends[self._design] for ends in state.system.box)
        self._damping = LEAST_DAMPING  # λ, beside the model's own curvature

    def model_at(self, x: Array) -> _Model | None:
        at = self._lower_level.equilibrium(x)
        return None if at is None else self._modelled(at)

    def _modelled(self, at: Equilibrium) -> _Model | None:
        """The Gauss-Newton model: the gradient Zᵀ∇f, and Zᵀ∇²f Z with its eigenvalues made positive."""
        assert self._system.objective is not None
        if (slopes := self._lower_level.slopes(at, self._design)) is None or not np.isfinite(slopes).all():
            return None
        terms, gradient = self._system.objective.nonlinear, self._system.gradient(at.x) @ slopes
        hessian = (
            np.zeros((len(gradient),) * 2) if terms is None else slopes.T @ (terms.hessian(at.x, np.ones(1)) @ slopes)
        )
        values, vectors = np.linalg.eigh(hessian)
        return _Model(at, gradient, vectors * np.abs(values) @ vectors.T)

    def _curvature(self, model: _Model) -> Array:
        """The model's Hessian plus λI, with λ relative to its mean eigenvalue (Marquardt, 1963)."""
        size = max(largest(model.at.x[self._design]), LEAST_RANGE)
        unit = max(np.trace(model.hessian) / len(model.gradient), largest(model.gradient) / size, NOISE)
        return model.hessian + self._damping * unit * np.eye(len(model.gradient))

    def _step(self, model: _Model, free: Array) -> tuple[Array, float]:
        """The model's minimiser with the other variables at zero, and the change that it predicts."""
        y, curvature = model.at.x[self._design], self._curvature(model)
        d = -y * ~free
        if free.any():
            root = scipy.linalg.cholesky(curvature[free][:, free])
            target = -scipy.linalg.solve_triangular(root, (model.gradient + curvature @ d)[free], trans="T")
            d[free] = lsq_linear(root, target, ((self._lower - y)[free], (self._upper - y)[free]), "bvls").x
        return np.clip(y + d, self._lower, self._upper), float(model.gradient @ d + d @ curvature @ d / 2)

    def _moved(self, model: _Model, y: Array) -> Equilibrium | None:
        x = model.at.x.copy()
        x[self._design] = np.where(np.abs(y) > NOISE, y, np.clip(0.0, self._lower, self._upper))
        return self._lower_level.equilibrium(x)

    def _free(self, model: _Model) -> Array:
        return ~np.isin(np.arange(len(self._design)), self._sparsity.zeros(model.at.x[self._design]))

    def optimised(self, model: _Model, steps: int, free: Array | None = None) -> _Model:
        """Levenberg and Marquardt's steps in the free variables; by default those of the items in use."""
        system, free = self._system, self._free(model) if free is None else free
        for _ in range(steps):
            value, first = system.value(model.at.x), self._damping
            for _ in range(_DAMPINGS):
                y, change = self._step(model, free)
                if change > -OPTIMALITY_GAP * system.objective_size(value):
                    self._damping = first
                    return model
                at = self._moved(model, y)
                if at is not None and system.value(at.x) < value and (better := self._modelled(at)) is not None:
                    model, self._damping = better, max(self._damping / 4, LEAST_DAMPING)
                    break
                self._damping *= 8
            else:
                self._damping = first
                break
        return model

    def without_cheapest(self, model: _Model, kept: int = -1) -> _Model | None:
        """Gives up the items whose loss the model prices lowest for their weight."""
        sparsity, y, free = self._sparsity, model.at.x[self._design], self._free(model)
        may_go = sparsity.members @ ((self._lower > 0) | (self._upper < 0)) == 0
        items = [k for k in np.flatnonzero(sparsity.in_use(y) & may_go).tolist() if k != kept]
        too_many = max(sparsity.count(y) - self._system.budget, 0.0) / sparsity.weights.mean()
        for _ in range(1 + int(too_many / _SHARE)):
            if not items:
                return None
            base = self._step(model, free)[1]
            losses = [(self._step(model, free & (sparsity.item != k))[1] - base) / sparsity.weights[k] for k in items]
            free = free & (sparsity.item != items.pop(int(np.argmin(losses))))
        # The model's step makes up for the loss. If that goes too far, the other variables stay as they are.
        at = self._moved(model, self._step(model, free)[0]) or self._moved(model, y * free)
        smaller = None if at is None else self._modelled(at)
        return None if smaller is None else self.optimised(smaller, _STEPS)

    def swapped(self, best: _Model) -> _Model:
        """Takes in the item that promises most, and gives up others while the budget or the price asks for it."""
        system, sparsity, failed = self._system, self._sparsity, set[int]()
        while len(failed) < _SWAPS * self._context.effort:
            free = self._free(best)
            items = [k for k in np.flatnonzero(~sparsity.in_use(best.at.x[self._design])).tolist() if k not in failed]
            if not items:
                break
            base = self._step(best, free)[1]
            gains = [(base - self._step(best, free | (sparsity.item == k))[1]) / sparsity.weights[k] for k in items]
            added = items[int(np.argmax(gains))]
            model: _Model | None = self.optimised(best, _STEPS, free | (sparsity.item == added))
            while model is not None and not system.is_within_budget(model.at.x):
                model = self.without_cheapest(model, added)
            if model is not None and system.price:
                model = min(model, self.without_cheapest(model, added) or model, key=lambda m: system.merit(m.at.x))
            margin = OPTIMALITY_GAP * system.objective_size(system.value(best.at.x))
            if model is not None and system.merit(model.at.x) < system.merit(best.at.x) - margin:
                best, failed = model, set()
            else:
                failed.add(added)
        return best

    def offer(self, model: _Model) -> None:
        state, x = self._state, model.at.x
        g, h = self._system.sides(model.at.slacks)
        y, is_solved = active_set_newton(self._lower_level.linear, x, h < g, state.tolerance, _EXACT_STEPS)
        if not is_solved:
            state.offer_polished(self._context.polisher(self._system), x)
        state.offer(y)
