"""The sparsest point of a polyhedron with known ranges, as a mixed-integer program in HiGHS."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from .._system.arrays import Array, scale, selector, widened
from .._system.clock import Clock
from .._system.system import System
from .._system.tolerances import MILP_FEASIBILITY, NOISE

Progress = Callable[[Array | None, float], None]

_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": MILP_FEASIBILITY,
    "mip_detect_symmetry": False,  # finding it cannot be interrupted
}
_SOUND = {
    getattr(highspy.HighsModelStatus, name) for name in ("kOptimal", "kTimeLimit", "kInterrupt", "kSolutionLimit")
}


def sparsest_in_ranges(
    system: System,
    ranges: tuple[Array, Array],
    incumbent: Array,
    covers: tuple[sp.csr_array, Array],
    nodes: int | None,
    progress: Progress,
    clock: Clock,
) -> None:
    """min Σ prices_j z_j subject to the rows, lower_j z_j ≤ x_j ≤ upper_j z_j and z binary.

    A counted variable without a finite range gets z_j = 0 at no cost, which relaxes the problem. `progress` gets each
    better point, with exact zeros where z is 0, and each better bound.
    """
    (lower, upper), size, counted = ranges, system.size, system.sparsity.columns
    switched = counted[np.isfinite(lower[counted]) & np.isfinite(upper[counted])]
    picks, flags = selector(switched, size), sp.eye_array(len(switched), format="csr")
    rising, falling = np.flatnonzero(upper[switched] > 0), np.flatnonzero(lower[switched] < 0)
    whole = np.flatnonzero(covers[0] @ np.isin(np.arange(size), switched) == np.diff(covers[0].indptr))
    general, room = system.general_rows, np.where(system.row_error > NOISE, system.row_error, 0.0)
    bounds = system.folded(system.bounds.widened(room)).shifted(system.rows.constant[general])
    blocks = [
        (widened(system.rows.matrix[general], size + len(switched)), bounds.row_lower, bounds.row_upper),
        (sp.hstack([picks, -scale(flags, upper[switched])], format="csr")[rising], -np.inf, 0.0),
        (sp.hstack([picks, -scale(flags, lower[switched])], format="csr")[falling], 0.0, np.inf),
        (sp.hstack([sp.csr_array((len(whole), size)), covers[0][whole][:, switched]], "csr"), covers[1][whole], np.inf),
    ]
    highs, binaries = highspy.Highs(), np.arange(size, size + len(switched), dtype=np.int32)
    for option in (_OPTIONS | {"time_limit": clock.remaining} | ({"mip_max_nodes": nodes} if nodes else {})).items():
        highs.setOptionValue(*option)
    highs.addVars(size, np.maximum(bounds.lower, lower), np.minimum(bounds.upper, upper))
    highs.addVars(len(switched), 1.0 * ((lower[switched] > 0) | (upper[switched] < 0)), np.ones(len(switched)))
    highs.changeColsCost(len(switched), binaries, system.sparsity.prices[switched])
    highs.changeColsIntegrality(len(switched), binaries, np.ones(len(switched), np.uint8))
    for matrix, *ends in blocks:
        row_lower, row_upper = (np.broadcast_to(end, matrix.shape[0]).astype(float) for end in ends)
        highs.addRows(matrix.shape[0], row_lower, row_upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    start = highspy.HighsSolution()
    start.col_value = np.r_[incumbent, incumbent[switched] != 0]
    highs.setSolution(start)

    def point_of(values: Any) -> Array:
        x, is_used = np.array(values[:size]), np.array(values[size:]) > 1 / 2
        x[switched[~is_used]] = 0.0
        return x

    def watch(event: Any) -> None:
        progress(None, event.data_out.mip_dual_bound)
        event.interrupt(not clock.remaining)

    highs.cbMipImprovingSolution.subscribe(lambda event: progress(point_of(event.data_out.mip_solution), -math.inf))
    highs.cbMipInterrupt.subscribe(watch)
    try:
        with clock.in_library():
            highs.run()
    finally:
        if highs.getModelStatus() in _SOUND and len(switched):
            progress(None, highs.getInfo().mip_dual_bound)
