"""The capped ℓ1 function φ(t) = min(1, |t|/ν) = |t|/ν − max(θ₁, θ₂, θ₃), with θ = (0, t/ν − 1, −t/ν − 1)."""

from __future__ import annotations

import numpy as np

from .subproblem import SparsityTerm, Vector


def capped_l1(x: Vector, nu: float) -> float:
    """Φ(x)."""
    return float(np.minimum(np.abs(x) / nu, 1.0).sum())


def majorant(x: Vector, nu: float) -> SparsityTerm:
    """Φ with its concave part linearised at x, on the pieces d of section 5.2, up to a constant."""
    return SparsityTerm(1 / nu, np.sign(x) * (np.abs(x) >= nu) / nu)


class NuSchedule:
    """(37): ν̃ = max(unit · (1 − (k + 1)/K), ν), where k counts DCA steps. The paper's unit is 1."""

    def __init__(self, final: float, steps: int, unit: float = 1.0) -> None:
        self.final, self._steps, self._unit, self._k = final, steps, unit, 0

    @property
    def current(self) -> float:
        return max(self._unit * (1 - (self._k + 1) / self._steps), self.final)

    @property
    def settled(self) -> bool:
        return self.current == self.final

    def advance(self) -> None:
        self._k += 1
