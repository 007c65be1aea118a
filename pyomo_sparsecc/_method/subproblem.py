"""The one kind of problem that the algorithms hand to an NLP solver."""

from typing import NamedTuple, Protocol

from .._basics.arrays import Array
from .._system.sparsity import Sparsity, SparsityTerm


class GapTerm(NamedTuple):
    """φ(x, μ, ρ) of (14), on h = GᵀH − σ. With ρ = 0 it is μh; with μ = 0 too, the constraint h ≤ 0."""

    sigma: float
    multiplier: float = 0.0  # μ
    penalty: float = 0.0  # ρ

    def value(self, gap: float) -> float:
        excess = max(gap - self.sigma, -self.multiplier / self.penalty) if self.penalty else gap - self.sigma
        return self.multiplier * excess + self.penalty * excess**2 / 2


class Subproblem(Protocol):
    sparsity: Sparsity
    proximal: float  # the weight in (34): 1, or 0 where the subproblem is an LP
    price: float  # of one nonzero, in units of the objective
    accuracy: float  # the relative error to expect in a subproblem's optimal value

    def objective(self, x: Array) -> float:
        """The model's own objective f; 0 in the paper."""

    def gap(self, x: Array) -> float:
        """G(x)ᵀH(x)."""

    def solve(self, x: Array, sparsity: SparsityTerm, gap: GapTerm, proximal: float = 0.0) -> Array | None:
        """A local minimiser y of f + price · sparsity + gap + proximal · ‖y − x‖²/2, or None if the solver failed.

        It is taken over F: G ≥ 0, H ≥ 0, and the model's constraints and bounds.
        """
