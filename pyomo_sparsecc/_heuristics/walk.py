"""A tabu walk over the vertices of a polyhedron, in search of one with few nonzeros.

It minimises ‖x‖₀ over {l ≤ (x, Ax) ≤ u} by simplex pivots. A vertex has one nonzero for each active row, so the
count falls when an active inequality is let go until an entry reaches zero. Slack inequalities make that likelier, so
each step takes the pivot that is not tabu and has the least

    Δ‖x‖₀ − w · Σ log(1 + slack_i / ε) − T · (Gumbel noise),

where ε is a small share of the mean slack.
"""

import numpy as np

from .._basics.arrays import Array, mask_of
from .._basics.clock import Clock
from .._basics.ticks import array_ticks
from .._basics.tolerances import NOISE, PIVOT, ROUNDING
from .._system.bounds import Bounds
from .._system.system import System

# Steps for which an entry that left the basis may not return: longer than the cycles among degenerate vertices.
_TABU = 20
_TEMPERATURE = 0.1  # T: well under one nonzero, so that chance only breaks near-ties
# ε, as a share of the mean slack: small, so that opening a row counts for more than widening one.
_SLACK_SMOOTHING = 0.05
_SLACK_WEIGHT = 0.7  # w: under 1, so that a little more slack does not outweigh a nonzero
_CANDIDATES = 400  # pivots that are scored in one step, since each costs a column of the tableau
_CALLS_PER_STEP = 80  # of NumPy
_FLOOR_IMPATIENCE = 10  # how much sooner a walk gives up once its best vertex is at the floor


class Tableau:
    """The variables and rows as one vector `value`, whose `basic` entries move by `rates` times the `nonbasic`."""

    def __init__(self, system: System, piece: Bounds, x: Array) -> None:
        tangent = system.rows.linearised(x)
        lower, upper, row_lower, row_upper = system.folded(piece)
        self.size = system.size
        self.value = np.r_[x, tangent(x)[system.general_rows]]
        self.lower, self.upper = np.r_[lower, row_lower], np.r_[upper, row_upper]
        self.counted = mask_of(system.sparsity.columns, len(self.value))
        self.prices = np.r_[system.sparsity.prices, np.zeros(len(row_lower))]
        self.basic, self.nonbasic = self.size + np.arange(len(row_lower)), np.flatnonzero(lower < upper)
        self.rates = tangent.matrix[system.general_rows][:, self.nonbasic].toarray()
        self._find_basis()

    def _find_basis(self) -> None:
        fixed = self.lower == self.upper
        resting = np.minimum(self.value - self.lower, self.upper - self.value) <= NOISE
        resting |= self.counted & (self.value == 0)
        for leaves, enters in ((fixed, ~resting), (resting, ~resting), (fixed, ~fixed)):
            for row in np.flatnonzero(leaves[self.basic]):
                sizes = np.abs(self.rates[row]) * enters[self.nonbasic]
                if sizes.max(initial=0.0) > PIVOT:
                    self.pivot(int(row), int(sizes.argmax()))
        rows, columns = ~fixed[self.basic], ~fixed[self.nonbasic]
        self.basic, self.nonbasic, self.rates = self.basic[rows], self.nonbasic[columns], self.rates[rows][:, columns]

    def pivot(self, row: int, column: int) -> None:
        entering = self.rates[:, column].copy()
        solved = -self.rates[row] / entering[row]
        solved[column] = 1 / entering[row]
        self.rates[:, column] = 0.0
        changed = np.flatnonzero(entering) if 3 * np.count_nonzero(entering) < len(entering) else slice(None)
        self.rates[changed] += np.outer(entering[changed], solved)
        self.rates[row] = solved
        self.basic[row], self.nonbasic[column] = self.nonbasic[column], self.basic[row]

    def nonzeros(self) -> float:
        return float(self.prices @ (np.abs(self.value) > NOISE))

    def at_floor(self) -> bool:
        """With no active inequality left to let go, only a coincidence can give a sparser vertex."""
        return bool((self.counted & (np.abs(self.value) <= NOISE))[self.nonbasic].all())

    def moves(self) -> tuple[Array, Array, Array]:
        """Each feasible pivot as (row, column, step): to the end of an edge, or to where it crosses zero."""
        basic, nonbasic = self.basic, self.nonbasic
        room = np.r_[(self.upper - self.value)[nonbasic], (self.value - self.lower)[nonbasic]]
        edges = np.flatnonzero(room > NOISE)
        columns, signs = edges % len(nonbasic), np.where(edges < len(nonbasic), 1.0, -1.0)
        rates, value = self.rates[:, columns] * signs, self.value[basic]
        # Reciprocal distances, so that an absent bound needs no special case.
        up, down = (1 / np.maximum(gap, ROUNDING) for gap in (self.upper[basic] - value, value - self.lower[basic]))
        rates[np.abs(rates) < NOISE] = 0.0
        nearness = np.maximum(rates * up[:, None], -rates * down[:, None])
        blockers = nearness.argmax(axis=0)
        blocked, own = nearness[blockers, np.arange(len(edges))], 1 / room[edges]
        crossing = np.flatnonzero(self.counted[basic] & (np.abs(value) > NOISE))
        to_zero = -rates[crossing] / value[crossing, None]
        crossers, crossed = np.nonzero(to_zero > np.maximum(blocked, own))
        ends = np.flatnonzero(blocked > own)
        rows, edge = np.r_[blockers[ends], crossing[crossers]], np.r_[ends, crossed]
        steps = signs[edge] / np.r_[blocked[ends], to_zero[crossers, crossed]]
        stable = (np.abs(rates[rows, edge]) > PIVOT) & (np.abs(steps) < 1 / PIVOT)
        return rows[stable], columns[edge][stable], steps[stable]

    def scores(self, columns: Array, steps: Array) -> tuple[Array, Array]:
        """For each move, the change in the number of nonzeros and the change in slackness."""
        moved = self.basic
        after = self.value[moved, None] + self.rates[:, columns] * steps
        entering = self.nonbasic[columns]
        entered = self.value[entering] + steps
        counted = self.counted[moved]
        prices = self.prices[moved][counted]
        change = prices @ (np.abs(after[counted]) > NOISE) - prices @ (np.abs(self.value[moved][counted]) > NOISE)
        change += self.prices[entering] * (1 * (np.abs(entered) > NOISE) - (np.abs(self.value[entering]) > NOISE))
        gain = np.zeros(len(steps))
        for bound in (self.lower, self.upper):
            costly = np.isfinite(bound) & ~(self.counted & (bound == 0))  # resting there saves no nonzero
            rows = costly[moved]
            if rows.any():
                smoothing = _SLACK_SMOOTHING * np.abs(self.value - bound)[moved[rows]].mean() + NOISE
                gain += np.log1p(np.abs(after[rows] - bound[moved[rows], None]) / smoothing).sum(axis=0)
                gain += np.where(costly[entering], np.log1p(np.abs(steps) / smoothing), 0.0)
        return change, _SLACK_WEIGHT * gain

    def move(self, row: int, column: int, step: float) -> None:
        self.value[self.basic] += step * self.rates[:, column]
        self.value[self.nonbasic[column]] += step
        self.pivot(row, column)


def tableau_size(system: System, piece: Bounds) -> int:
    lower, upper = system.folded(piece)[:2]
    return len(system.general_rows) * int(np.count_nonzero(lower < upper))


def walk(tableau: Tableau, patience: int, enough: float, rng: np.random.Generator, clock: Clock) -> Array | None:
    """The sparsest vertex met before `patience` steps in a row fail to improve; None if none beats the start."""
    best, fewest, is_at_floor = None, tableau.nonzeros(), tableau.at_floor()
    left_at = np.full(len(tableau.value), -np.inf)
    tenure = min(_TABU, len(tableau.nonbasic) // 3)
    step = idle = 0
    while idle < patience and fewest > enough and tableau.rates.size and clock.remaining:
        clock.spend(array_ticks(_CALLS_PER_STEP, tableau.rates.size))
        rows, columns, steps = tableau.moves()
        if len(rows) > _CANDIDATES:
            # Entering an uncounted entry is the only way to lose a nonzero at an ordinary vertex.
            chosen = np.argsort(rng.random(len(rows)) + tableau.counted[tableau.nonbasic[columns]])[:_CANDIDATES]
            rows, columns, steps = rows[chosen], columns[chosen], steps[chosen]
        change, gain = tableau.scores(columns, steps)
        allowed = (left_at[tableau.nonbasic[columns]] < step - tenure) | (tableau.nonzeros() + change < fewest)
        if not allowed.any():
            break
        choice = np.where(allowed, change - gain - _TEMPERATURE * rng.gumbel(size=len(rows)), np.inf).argmin()
        left_at[tableau.basic[rows[choice]]] = step
        tableau.move(rows[choice], columns[choice], steps[choice])
        step, idle = step + 1, idle + (_FLOOR_IMPATIENCE if is_at_floor else 1)
        if tableau.nonzeros() < fewest:
            best, fewest, idle = tableau.value[: tableau.size].copy(), tableau.nonzeros(), 0
            is_at_floor = tableau.at_floor()
    return best
