"""Descent of the objective across biactive pairs, from one branch to the next."""

import numpy as np

from .._backends.highs import LpResult
from .._basics.arrays import Array, largest
from .._basics.tolerances import FLAT_SLOPE, FLATTEST
from .polisher import Polisher

_CROSSINGS = 50  # each lowers the objective, so this only ends a slow creep along a curved edge
_LP_FLIPS = 20  # each LP flips many pairs at once, so more are seldom needed
_RADIUS = 0.01  # in scaled units: the box in which a linearisation is trusted to show the way down


def polished(polisher: Polisher, x: Array, branch: Array | None = None) -> Array | None:
    """The best solution near x, from which no neighbouring branch leads downhill."""
    found = polisher.polish(x, branch)
    return found if found is None or polisher.system.objective is None else cross_branches(polisher, found)


def cross_branches(polisher: Polisher, x: Array) -> Array:
    """Follows descent branches from the solution x until the multipliers show none."""
    system = polisher.system
    for _ in range(_CROSSINGS):
        branch = None if polisher.rays else _descent_branch(polisher, x)
        y = None if branch is None else polisher.optimum(x, system.piece(branch, system.sparsity.zeros(x)))
        if y is None or system.merit(y) >= system.merit(x) - system.resolution(system.value(x)):
            break
        x = y
    return x


def _descent_branch(polisher: Polisher, x: Array) -> Array | None:
    """A branch through x on which the linearised objective falls.

    A negative multiplier on the side held at zero says that raising it would pay. Multipliers need not be
    unique, so each flip is tried on the LP, and its new multipliers guide the next.
    """
    system = polisher.system
    biactive, branch, gradient = system.biactive(x), system.branch_at(x), system.gradient(x)
    least = FLAT_SLOPE * max(largest(gradient), FLATTEST)
    seen: set[bytes] = set()
    for _ in range(_LP_FLIPS if len(biactive) else 0):
        seen.add(branch.tobytes())
        vertex = first_order_step(polisher, x, branch, gradient)
        if not vertex.optimal:
            break
        if len(seen) > 1 and gradient @ (vertex.point - x) < -least * _RADIUS:
            return branch
        multipliers = vertex.row_duals[system.zeroed_rows(branch)[biactive]]
        wanting = biactive[np.argsort(multipliers)[: np.count_nonzero(multipliers < -least)]]
        flips = [wanting, *wanting[:, None]]
        options = (branch ^ np.isin(np.arange(system.pairs), flip) for flip in flips)
        unseen = next((option for option in options if option.tobytes() not in seen), None)
        if unseen is None:
            break
        branch = unseen
    return None


def first_order_step(polisher: Polisher, x: Array, branch: Array, gradient: Array) -> LpResult:
    """min ∇f·(y − x) over the linearised branch, with |y − x| within a radius and the zeros of x kept."""
    piece = polisher.system.piece(branch, polisher.system.sparsity.zeros(x))
    piece = piece._replace(lower=np.maximum(piece.lower, x - _RADIUS), upper=np.minimum(piece.upper, x + _RADIUS))
    return polisher.lp(x).solve(piece, cost=gradient)
