"""Covers from the echelon form of the affine equations, with the variables that cannot help eliminated."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from .._proof.multipliers import CoverMultipliers
from .._state.context import Context
from .._state.state import State
from .._system.arrays import connected_labels, mask_of, members, selector
from .._system.echelon import echelon, fits_echelon

_MOST_GROUPS = 200


def from_equations(state: State, context: Context) -> None:
    """Each row of the form is Σ y_i row_i, with y from the elimination."""
    system = state.system
    lower, upper, row_lower, row_upper = system.folded(system.bounds)
    rows = system.general_rows[(row_lower == row_upper) & ~system.rows.is_nonlinear[system.general_rows]]
    free, optional = np.flatnonzero(lower < upper), mask_of(state.undecided, system.size)
    matrix = system.rows.matrix[rows][:, free]
    count, row_labels, labels = connected_labels(matrix)
    groups = [group for group in zip(members(row_labels, count), members(labels, count)) if len(group[0]) > 1]
    found = []
    for own_rows, columns in groups[:_MOST_GROUPS]:
        if fits_echelon(len(own_rows), len(columns)) and optional[free[columns]].any():
            form = echelon(matrix[own_rows][:, columns].toarray(), ~optional[free[columns]], context.clock)
            found.append(sp.csr_array(form.multipliers) @ selector(rows[own_rows], len(system.rows)))
    if found:
        multipliers = sp.vstack(found, format="csr")
        state.submit(CoverMultipliers(sp.vstack([multipliers, -multipliers], format="csr"), optional))
