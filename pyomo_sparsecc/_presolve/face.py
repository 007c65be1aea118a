"""The solutions around the incumbent: on its branch, or within its support."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, mask_of, row_norms, scale
from .._basics.tolerances import ROUNDING
from .._state.context import Context
from .._state.state import State
from .._system.reduction import Reduced, Relation
from .._system.rows import Rows
from .._system.system import System

_KEY_DIGITS = 10  # equal rows agree to more, despite rounding, and unequal ones hardly ever to so many


def incumbents_face(state: State, context: Context) -> Reduced:
    """One branch, on which the nonlinear terms are held at their values.

    What they depend on, such as the flows on links, is unique where costs rise. What is left, such as the flows on
    paths, is then free to be thinned.
    """
    system, x = state.system, state.point
    piece = system.piece(system.roomiest_branch(x))
    face = replace(system, pairs=0, bounds=piece, start=x)
    if system.rows.nonlinear is not None:
        held = system.rows.in_nonlinear_terms & ~mask_of(system.sparsity.columns, system.size)
        piece = piece._replace(lower=np.where(held, x, piece.lower), upper=np.where(held, x, piece.upper))
        constant = system.rows.constant + system.rows.placement @ system.rows.nonlinear.values(x)
        face = replace(face, rows=Rows(system.rows.matrix, constant), bounds=piece)
        sums = _held_sums(system, x, ~held)
        face = face.constrained(Rows(sums, np.zeros(sums.shape[0])), sums @ x, sums @ x)
    return Reduced.to(face.solved_by(x), Relation.RESTRICTION)


def incumbents_support(state: State, context: Context) -> Reduced:
    """The solutions that use no item beyond the incumbent's. Those that every solution uses no longer count."""
    system, sparsity = state.system, state.system.sparsity
    bounds = system.bounds.with_zeros(sparsity.zeros(state.point))
    is_needed = mask_of(state.proven.covers.singles, len(sparsity.weights))
    return Reduced.to(replace(system, bounds=bounds, sparsity=sparsity.without(is_needed)), Relation.RESTRICTION)


def _held_sums(system: System, x: Array, moving: Array) -> sp.csr_array:
    """The gradients of the nonlinear terms in the counted variables, each direction once. They are taken off x,
    where a term may be flat by chance."""
    assert system.rows.nonlinear is not None
    rng = np.random.default_rng(0)
    slopes = sp.vstack([system.rows.nonlinear.jacobian(y) for y in (x, x * rng.uniform(0.9, 1, len(x)))], format="csr")
    slopes = scale(slopes, np.ones(slopes.shape[0]), 1.0 * moving)
    slopes.data[np.abs(slopes.data) < ROUNDING] = 0.0
    slopes.eliminate_zeros()
    slopes = scale(slopes, 1 / row_norms(slopes))
    keys = np.abs(slopes @ rng.uniform(1, 2, len(x))).round(_KEY_DIGITS)
    distinct = np.sort(np.unique(keys, return_index=True)[1])
    return slopes[distinct[keys[distinct] > 0]]
