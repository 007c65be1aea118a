"""The systems of the two stages under an objective: first its value, then the count."""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import row_norms, scale
from .._basics.tolerances import FLAT_SLOPE
from .._state.context import Context
from .._state.state import State
from .._system.reduction import Reduced, Relation
from .._system.rows import Rows

_INTERIOR_RESOLUTIONS = 1000  # that makes 1e-6 of the value, the most that a proof of optimality allows


def objective_alone(state: State, context: Context) -> Reduced | None:
    """While a nonzero has no price, the count plays no part in the least merit."""
    system = state.system
    return None if system.price or not system.sparsity else Reduced.to(system.objective_alone(), Relation.EQUIVALENT)


def without_budget(state: State, context: Context) -> Reduced:
    """The least merit is then a bound. The count has no part in it, unless it has a price."""
    system = replace(state.system, budget=math.inf)
    return Reduced.to(system if system.price else system.objective_alone(), Relation.RELAXATION)


def beyond_budget(state: State, context: Context) -> Reduced:
    """To thin the best point that exceeds the budget, in case that is enough. Nothing proven of it holds here."""
    start = min(state.over_budget, key=state.system.value)
    system = replace(state.system, budget=math.inf, objective_first=True, price=0.0, start=start)
    return Reduced.to(system, Relation.SUGGESTION)


def sparsity_alone(state: State, context: Context) -> Reduced:
    return Reduced.to(state.system.sparsity_alone(), Relation.RELAXATION)


def feasibility_alone(state: State, context: Context) -> Reduced:
    """Branch-and-bound finds a solution, or shows that there is none, far sooner when it need not count."""
    return Reduced.to(state.system.sparsity_alone().objective_alone(), Relation.RELAXATION)


def with_flat_objective(state: State, context: Context) -> Reduced:
    """Its tangent at the best point so far, so that a MILP can find a good first solution."""
    system = state.system
    assert system.objective is not None
    return Reduced.to(replace(system, objective=system.objective.linearised(state.best_point)), Relation.SUGGESTION)


def as_good(state: State, context: Context) -> Reduced:
    """The solutions with objective(x) ≤ that of the incumbent, up to its resolution."""
    system = state.system
    assert system.objective is not None
    value = system.value(state.point)
    # A linear objective is held to the value itself, or the search would spend the margin on tiny entries.
    margin = 0.0 if system.objective.nonlinear is None else system.resolution(value)
    # Only with the objective first does a bound on the count speak of these solutions alone.
    relation = Relation.RELAXATION if system.objective_first else Relation.AS_GOOD
    return Reduced.to(system.no_worse_than(value + margin), relation)


def nearly_as_good(state: State, context: Context) -> Reduced:
    """The same with room for an interior-point method to move in."""
    system, value = state.system, state.system.value(state.point)
    looser = system.no_worse_than(value + _INTERIOR_RESOLUTIONS * system.resolution(value))
    return Reduced.to(replace(looser, start=state.point), Relation.RELAXATION)


def flat_directions(state: State, context: Context) -> Reduced:
    """The solutions x + d at which the objective's quadratic model at x is no worse: ∇f·d ≤ 0 and ∇²f·d = 0."""
    system, x = state.system, state.point
    assert system.objective is not None
    gradient = system.gradient(x)
    matrix = sp.csr_array(np.where(np.abs(gradient) > FLAT_SLOPE, gradient, 0.0)[None])
    if system.objective.nonlinear is not None:
        matrix = sp.vstack([matrix, system.objective.nonlinear.hessian(x, np.ones(1))], format="csr")
        matrix.eliminate_zeros()
    kept = np.flatnonzero(np.diff(matrix.indptr))
    matrix = scale(matrix[kept], 1 / row_norms(matrix[kept]))
    upper = matrix @ x
    flat = system.constrained(Rows(matrix, np.zeros(len(kept))), np.where(kept == 0, -np.inf, upper), upper)
    return Reduced.to(replace(flat.sparsity_alone(), start=x), Relation.RESTRICTION)
