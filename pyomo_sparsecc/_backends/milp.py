"""The sparsest point of a polyhedron with known ranges, as a mixed-integer program in HiGHS."""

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
from .highs_thread import run_highs

Progress = Callable[[Array | None, float], None]

_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": MILP_FEASIBILITY,
    "mip_detect_symmetry": False,  # finding it cannot be interrupted
}
_SOUND = {getattr(highspy.HighsModelStatus, name) for name in ("kOptimal", "kTimeLimit", "kInterrupt")}


def sparsest_in_ranges(
    system: System,
    ranges: tuple[Array, Array],
    incumbent: Array,
    covers: tuple[sp.csr_array, Array],
    progress: Progress,
    clock: Clock,
) -> None:
    """min Σ w_g z_g subject to the rows, the covers, lower_j z_g ≤ x_j ≤ upper_j z_g for j in g, and z binary.

    `progress` gets each better point, with exact zeros where z is 0, and each better bound.
    """
    (lower, upper), size, sparsity = ranges, system.size, system.sparsity
    counted, items = sparsity.columns, len(sparsity.weights)
    picks, flags = selector(counted, size), selector(sparsity.item[counted], items)
    rising = np.flatnonzero((upper[counted] > 0) & np.isfinite(upper[counted]))
    falling = np.flatnonzero((lower[counted] < 0) & np.isfinite(lower[counted]))
    general, room = system.general_rows, np.where(system.row_error > NOISE, system.row_error, 0.0)
    bounds = system.folded(system.bounds.widened(room)).shifted(system.rows.constant[general])
    blocks: list[tuple[sp.csr_array, Array | float, Array | float]] = [
        (widened(system.rows.matrix[general], size + items), bounds.row_lower, bounds.row_upper),
        (sp.hstack([picks, -scale(flags, upper[counted])], format="csr")[rising], -np.inf, 0.0),
        (sp.hstack([picks, -scale(flags, lower[counted])], format="csr")[falling], 0.0, np.inf),
        (sp.hstack([sp.csr_array((len(covers[1]), size)), covers[0]], format="csr"), covers[1], np.inf),
    ]
    highs, binaries = highspy.Highs(), np.arange(size, size + items, dtype=np.int32)
    for option in (_OPTIONS | {"time_limit": clock.remaining}).items():
        highs.setOptionValue(*option)
    highs.addVars(size, np.maximum(bounds.lower, lower), np.minimum(bounds.upper, upper))
    highs.addVars(items, np.zeros(items), np.ones(items))
    highs.changeColsCost(items, binaries, sparsity.weights)
    highs.changeColsIntegrality(items, binaries, np.ones(items, np.uint8))
    for matrix, *ends in blocks:
        count = matrix.shape[0]
        row_lower, row_upper = (np.broadcast_to(end, count).astype(float) for end in ends)
        highs.addRows(count, row_lower, row_upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    start = highspy.HighsSolution()
    start.col_value = np.r_[incumbent, sparsity.in_use(incumbent)]
    highs.setSolution(start)

    def point_of(values: Array) -> Array:
        return np.where(sparsity.spread(values[size:] < 1 / 2), 0.0, values[:size])

    def watch(event: Any) -> None:
        progress(None, event.data_out.mip_dual_bound)
        event.interrupt(not clock.remaining)

    highs.cbMipImprovingSolution.subscribe(
        lambda event: progress(point_of(np.array(event.data_out.mip_solution)), -math.inf)
    )
    highs.cbMipInterrupt.subscribe(watch)
    try:
        with clock.in_library():
            run_highs(highs)
    finally:
        if highs.getModelStatus() in _SOUND and items:
            progress(None, highs.getInfo().mip_dual_bound)
    progress(point_of(np.array(highs.getSolution().col_value)), -math.inf)
