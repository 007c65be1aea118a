"""Complementary pivoting on w = Mz + q with w, z ≥ 0 and wᵀz = 0, in a dense tableau."""

import numpy as np

from .._basics.arrays import Array
from .._basics.clock import Clock
from .._basics.tolerances import NOISE


class Tableau:
    """basic = table · (nonbasic, 1). The variables are z_0.., then w_0.., then the artificial one, if any."""

    def __init__(self, matrix: Array, offsets: Array, rng: np.random.Generator, covering: Array | None = None) -> None:
        self.size = size = len(offsets)
        # A tiny random change of q breaks ties, so that no basis can return.
        perturbed = offsets + NOISE * np.abs(offsets).max() * rng.random(size)
        self.table = np.c_[matrix, np.zeros(size) if covering is None else covering, perturbed]
        self.basic, self.nonbasic = size + np.arange(size), np.r_[np.arange(size), 2 * size]

    def exchange(self, row: int, entering: int) -> int:
        """Returns the variable that leaves."""
        table, column = self.table, int(np.flatnonzero(self.nonbasic == entering)[0])
        rates = table[:, column].copy()
        solved = -table[row] / rates[row]
        solved[column] = 1 / rates[row]
        table[:, column] = 0.0
        touched = np.flatnonzero(rates)
        table[touched] += np.outer(rates[touched], solved)
        table[row] = solved
        leaving = int(self.basic[row])
        self.basic[row], self.nonbasic[column] = entering, leaving
        return leaving

    def follow(self, entering: int, ends: tuple[int, ...], pivots: int, clock: Clock) -> Array | None:
        """Enters the complement of each variable that leaves, until one of `ends` does. Returns z, or None on a ray."""
        for _ in range(pivots):
            clock.check()
            rates = self.table[:, np.flatnonzero(self.nonbasic == entering)[0]]
            blocking = np.flatnonzero(rates < -NOISE * np.abs(rates).max())
            if not len(blocking):
                break
            leaving = self.exchange(blocking[(self.table[blocking, -1] / -rates[blocking]).argmin()], entering)
            if leaving in ends:
                z = np.zeros(2 * self.size + 1)
                z[self.basic] = self.table[:, -1]
                return z[: self.size]
            entering = self.complement(leaving)
        return None

    def complement(self, variable: int) -> int:
        return (variable + self.size) % (2 * self.size)


def lemke(
    matrix: Array, offsets: Array, covering: Array, pivots: int, rng: np.random.Generator, clock: Clock
) -> Array | None:
    """Follows the solutions of w = Mz + q + t·covering from a large t to t = 0 (Lemke, 1965)."""
    if (offsets >= 0).all():
        return np.zeros(len(offsets))
    tableau = Tableau(matrix, offsets, rng, covering)
    artificial = 2 * tableau.size
    leaving = tableau.exchange(int((tableau.table[:, -1] / covering).argmin()), artificial)
    return tableau.follow(tableau.complement(leaving), (artificial,), pivots, clock)


def lemke_howson(
    first: Array, second: Array, label: int, pivots: int, rng: np.random.Generator, clock: Clock
) -> Array | None:
    """An equilibrium (x, y) of the game with these costs (Lemke and Howson, 1964).

    The costs become positive gains A and B, and the game the LCP 0 ≤ x ⊥ 1 − Ay ≥ 0, 0 ≤ y ⊥ 1 − Bx ≥ 0. The path
    starts at its artificial solution, zero, by dropping one label.
    """
    gains = [(costs.max() - costs) / (np.ptp(costs) or 1.0) + 1 for costs in (first, second)]
    matrix = -np.block([[np.zeros((len(first),) * 2), gains[0]], [gains[1], np.zeros((len(second),) * 2)]])
    tableau = Tableau(matrix, np.ones(len(matrix)), rng)
    return tableau.follow(label, (label, tableau.complement(label)), pivots, clock)
