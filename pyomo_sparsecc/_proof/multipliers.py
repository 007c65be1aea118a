"""Evidence from multipliers y on the rows, checked with a bound on rounding error (Neumaier and Shcherbina).

Any y gives an inequality R·x ≥ β that every solution meets, with R = yᵀA. Its left side is then bounded over the
variables' bounds. An entry of R counts as zero only if it is rounding error beside its own terms, Σ |y_i a_ij|. A
larger one counts times its variable's range, whatever the solver took it for. That rule is the same in all units.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from .._algebra.factorisation import least_squares_solver
from .._basics.arrays import Array, entry_rows, largest, mask_of, pattern, row_sums, scale, with_entries
from .._basics.clock import Clock
from .._basics.tolerances import DATA_ERROR, NOISE, ROUNDING, ROW_ERROR
from .._system.bounds import Bounds
from .._system.propagation import implied_bounds
from .._system.rows import Rows
from .._system.system import System
from .finding import Covers, Finding

_DENSE_ENTRIES = 40_000  # up to here, dense least squares are quicker than ordering a sparse matrix
# Each is a least-squares solve. A cover that gets none only weakens the bound.
_MOST_REPAIRS = 300
UNCHECKED_LP = (
    "an LP's answer did not pass the check on the model's own rows. Finite bounds on the variables would help"
)


def with_rounding_room(system: System, x: Array | None) -> Bounds:
    return system.bounds.widened(rounding_room(system, x))


def rounding_room(system: System, x: Array | None) -> Array:
    """For each row, the error that rounding explains at x. A row such as x ≥ 0 has none."""
    room, (rows, _, _) = system.allowance(np.zeros(system.size) if x is None else x), system.singletons
    ends = np.nan_to_num(np.array(system.bounds[2:])[:, rows], posinf=0.0, neginf=0.0)
    plain = rows[(system.rows.constant[rows] == 0) & ~ends.any(axis=0)]
    room[plain] = system.row_error[plain]
    return room


class Inequalities:
    """R·x ≥ β for each row y of `multipliers`. A positive y_i takes row i's lower bound, a negative one its upper."""

    def __init__(self, rows: Rows, bounds: Bounds, multipliers: sp.csr_array) -> None:
        y, used = multipliers.data, multipliers.indices
        ends = np.where(y > 0, bounds.row_lower[used], bounds.row_upper[used])
        usable = np.isfinite(ends) & ~rows.is_nonlinear[used]
        error = ROUNDING * np.abs(y) * (np.abs(ends) + np.abs(rows.constant[used]))
        self.beta = row_sums(multipliers, np.where(usable, y * (ends - rows.constant[used]) - error, 0.0))
        multipliers = with_entries(multipliers, y * usable)
        self.terms = sp.csr_array(abs(multipliers) @ rows.magnitudes)
        self.rows, self.columns = entry_rows(self.terms), self.terms.indices
        sums = sp.csr_array(multipliers @ rows.matrix)
        aligned = np.array_equal(sums.indptr, self.terms.indptr) and np.array_equal(sums.indices, self.columns)
        if not aligned:
            sums.sort_indices()
        self.slopes = sums.data if aligned else np.asarray(sums[self.rows, self.columns]).ravel()

    def gains(self, lower: Array, upper: Array) -> Array:
        """For each entry, the most that R_j x_j can be."""
        error = ROUNDING * self.terms.data
        at_ends = []
        for ends in (lower[self.columns], upper[self.columns]):
            vanishes = np.isinf(ends) & (np.abs(self.slopes) <= error)
            at_ends.append(np.where(vanishes, 0.0, (self.slopes + error * np.sign(ends)) * ends))
        return np.maximum(*at_ends)

    def shortfalls(self, gains: Array) -> Array:
        """β − Σ gains. Where it is positive, the inequality cannot hold."""
        rounding = ROUNDING * np.abs(np.nan_to_num(gains, posinf=0.0, neginf=0.0))
        return self.beta - row_sums(self.terms, gains + rounding)


def covers_from(
    system: System,
    bounds: Bounds,
    box: tuple[Array, Array],
    multipliers: sp.csr_array,
    candidates: sp.csr_array | Array,
) -> Covers:
    """For each inequality, the candidates that can help it, and how many must; `needed` is 0 where none must.

    `candidates` is a mask of variables, or a matrix with one for each inequality.
    """
    found, (lower, upper) = Inequalities(system.rows, bounds, multipliers), box
    rows, columns, gains = found.rows, found.columns, found.gains(lower, upper)
    if not len(rows):
        return Covers(found.terms, np.zeros(len(found.beta), int))
    may_vanish = mask_of(system.sparsity.columns, system.size) & (lower <= 0) & (upper >= 0)
    offered = candidates[rows, columns].ravel() != 0 if isinstance(candidates, sp.csr_array) else candidates[columns]
    helps = offered & may_vanish[columns] & (gains > 0) & (np.abs(found.slopes) > ROUNDING * found.terms.data)
    shortfalls = found.shortfalls(np.where(helps, 0.0, gains))
    helps &= shortfalls[rows] > 0
    # The largest gains first, as shares of the shortfall: one more is needed while those before it fall short.
    owners, shares = rows[helps], np.minimum(gains[helps] / shortfalls[rows[helps]], 1.0)
    shares = shares[np.lexsort((-shares, owners))]
    totals = np.cumsum(shares) - shares
    before = totals - totals[np.searchsorted(owners, owners)]
    needed = np.bincount(owners[before < 1 - NOISE * (1 + ROW_ERROR * len(shares))], minlength=len(shortfalls))
    return Covers(pattern(with_entries(found.terms, helps)), needed)


@dataclass(frozen=True)
class CoverMultipliers:
    """Each row of `multipliers` should show that some of its `candidates` cannot be zero."""

    multipliers: sp.csr_array
    candidates: sp.csr_array | Array

    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        bounds = with_rounding_room(system, x)
        box, y = system.folded(bounds)[:2], self.multipliers
        covers = covers_from(system, bounds, box, y, self.candidates)
        if not covers.needed.all() and isinstance(self.candidates, sp.csr_array):
            # Implied bounds serve the other variables. A candidate keeps zero within its own.
            lower, upper = implied_bounds(system, bounds, until_finite=True)
            lower, upper = (
                np.where(box[0] <= 0, lower.clip(None, 0), lower),
                np.where(box[1] >= 0, upper.clip(0), upper),
            )
            again, sources = repaired(system, y, np.flatnonzero(covers.needed == 0), lower, upper)
            covers = Covers.joined(covers, covers_from(system, bounds, (lower, upper), again, self.candidates[sources]))
        return Finding(covers=covers.take(np.flatnonzero(covers.needed)))


@dataclass(frozen=True)
class Farkas:
    """Multipliers that should show that the bounds and the affine rows have no common point."""

    multipliers: Array

    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        exact = with_rounding_room(system, None)
        if not shows_empty(system, exact, self.multipliers):
            return Finding(withheld=(UNCHECKED_LP,))
        loose = exact.widened(tolerance / system.row_unit)
        return Finding(inconsistent=True, infeasible=shows_empty(system, loose, self.multipliers))


@dataclass(frozen=True)
class DualValues:
    """Multipliers that should bound a linear objective below."""

    multipliers: Array
    expected: float  # the LP's own value

    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        if system.objective is None or system.objective.nonlinear is not None:
            return Finding()
        bound = dual_bound(system, system.bounds, self.multipliers, self.expected)
        return Finding(merit=bound) if np.isfinite(bound) else Finding(withheld=(UNCHECKED_LP,))


def shows_empty(system: System, bounds: Bounds, y: Array) -> bool:
    """Farkas's lemma: no point lies within the bounds if the most that R·x can be there is short of β."""
    return _shortfall(system, bounds, bounds, y, 0.0) > 0


def dual_bound(system: System, bounds: Bounds, y: Array, expected: float) -> float:
    """On a linear objective c·x within the bounds. It enters as one more row, with the multiplier −1.

    Only points under a cutoff matter, which gives ranges to variables that have none.
    """
    cutoff = expected + max(abs(expected), 1.0)
    cut = replace(system, bounds=bounds.widened(system.row_error)).no_worse_than(cutoff)
    at_zero = cut.bounds._replace(row_upper=np.r_[cut.bounds.row_upper[:-1], 0.0])
    enough = expected - system.resolution(expected)
    return min(_shortfall(cut, cut.bounds, at_zero, np.r_[y, -1.0], enough, last_is_fixed=True), cutoff)


def _shortfall(
    system: System, own: Bounds, bounds: Bounds, y: Array, enough: float, last_is_fixed: bool = False
) -> float:
    """The largest β − max R·x over repairs of y, stopping at one above `enough`. `own` give the variables' ranges."""
    rows = system.rows
    best = -np.inf
    for tighten in (system.folded, lambda given: implied_bounds(system, given, until_finite=True)):
        lower, upper = tighten(own)[:2]
        if (lower > upper).any() or own.empty:
            return np.inf
        for multipliers in _repairs(rows, y, np.isinf(lower) | np.isinf(upper), last_is_fixed):
            found = Inequalities(rows, bounds, sp.csr_array(multipliers[None]))
            best = np.fmax(best, found.shortfalls(found.gains(lower, upper))[0])
            if best > enough:
                return float(best)
    return float(best)


def repaired(
    system: System, multipliers: sp.csr_array, failed: Array, lower: Array, upper: Array
) -> tuple[sp.csr_array, Array]:
    """The repairs of some of the rows, and the row that each comes from."""
    failed, unbounded = failed[:_MOST_REPAIRS], np.isinf(lower) | np.isinf(upper)
    repairs = [
        sp.csr_array(np.array(list(_repairs(system.rows, multipliers[[k]].toarray()[0], unbounded, False))))
        for k in failed
    ]
    return sp.vstack([multipliers[:0], *repairs], format="csr"), np.repeat(
        failed, [rows.shape[0] for rows in repairs] or 0
    )


def _repairs(rows: Rows, y: Array, unbounded: Array, last_is_fixed: bool) -> Iterator[Array]:
    """y itself; y without its noise; and both corrected, so that nearly cancelling entries of R do cancel.

    On a large network, true multipliers fade with distance until they look like noise.
    """
    yield y
    cleaned = np.r_[_without_noise(y[:-1]), y[-1]] if last_is_fixed else _without_noise(y)
    yield cleaned
    yield from _corrected(rows, cleaned, unbounded, last_is_fixed, NOISE)
    if not np.array_equal(cleaned, y):
        yield from _corrected(rows, y, unbounded, last_is_fixed, DATA_ERROR)


def _corrected(rows: Rows, y: Array, unbounded: Array, last_is_fixed: bool, nearly: float) -> Iterator[Array]:
    """By the least relative change of the multipliers."""
    sums, terms = y @ rows.matrix, np.abs(y) @ rows.magnitudes
    columns = np.flatnonzero(unbounded & (terms > 0) & (np.abs(sums) <= nearly * terms))
    used = np.flatnonzero(y[:-1] if last_is_fixed else y)
    if len(used) and len(columns):
        effects = sp.csr_array(scale(rows.matrix[used][:, columns], y[used], 1 / terms[columns]).T)
        misses, y = sums[columns] / terms[columns], y.copy()
        if len(used) * len(columns) <= _DENSE_ENTRIES:
            y[used] *= 1 - scipy.linalg.lstsq(effects.toarray(), misses, cond=NOISE, lapack_driver="gelsy")[0]
        elif (solve := least_squares_solver(effects, Clock())) is not None:
            y[used] *= 1 - solve(misses)
        yield y


def _without_noise(y: Array) -> Array:
    return np.where(np.abs(y) > ROW_ERROR * largest(y), y, 0.0)


def general_duals(system: System, duals: Array) -> Array:
    """Without those of the singleton rows, which the checks take as bounds."""
    return np.where(mask_of(system.general_rows, len(duals)), duals, 0.0)
