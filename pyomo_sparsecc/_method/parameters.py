"""The parameters of Algorithms 1-3, and what the algorithms report as they go."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

from .._basics.arrays import Array
from .subproblem import GapTerm


@dataclass(frozen=True)
class Parameters:
    """Defaults and descriptions are with the solver's options of the same names."""

    nu: float
    nu_steps: int  # K
    sigma_reduction: float
    max_stages: int
    initial_penalty: float  # ρ₀, relative to the start
    penalty_growth: float  # γ
    penalty_exponent: float  # τ
    progress_ratio: float  # ϑ
    max_multiplier_updates: int
    max_dca_steps: int
    stationarity: str


class Iterate(NamedTuple):
    """The point after one subproblem."""

    x: Array
    nu: float | None
    gap_term: GapTerm
    stationarity: float | None = None  # the distance ε of (16)


# Each algorithm yields its iterates, so a caller can log them or leave early, and returns its last point.
Iterates = Generator[Iterate, None, Array]


class SubproblemFailed(Exception):
    """The NLP solver failed, and a stronger proximal term did not help."""
