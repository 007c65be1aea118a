"""A restart: a gently rising penalty on the gap, with the weights of a logarithmic stand-in for ‖x‖₀.

It is DCA on a smoother surrogate than capped ℓ1, so it leaves more points than Algorithm 3 would.
"""

from __future__ import annotations

import numpy as np

from .parameters import Iterate, Iterates
from .subproblem import GapTerm, SparsityTerm, Subproblem, Vector

_SMOOTHING = 0.3  # ε of the weights ε/(|x| + ε), as a share of the largest entry
_NOISE = 0.3
_GROWTH = 1.7
_FAILURES = 3
_GENTLE_STEPS = 10
_STEEP_STEPS = 6  # tenfold each, for a gap that the gentle steps leave open


def penalty_path(problem: Subproblem, x: Vector, size: float, multiplier: float, rng: np.random.Generator) -> Iterates:
    """From x, for solutions whose largest entry is about `size`. Random weights fade as the penalty rises."""
    noise = np.exp(_NOISE * rng.standard_normal(int(problem.counted.sum())))
    weights, failures = np.ones_like(noise), 0
    for step in range(_GENTLE_STEPS + _STEEP_STEPS):
        term = GapTerm(0.0, multiplier)
        y = problem.solve(x, SparsityTerm(weights * noise / size), term)
        failures += y is None
        if failures == _FAILURES:
            break
        if y is not None:
            still, x = step > 0 and np.array_equal(np.abs(y) > 1e-3 * size, np.abs(x) > 1e-3 * size), y
            yield Iterate(x, None, term)
            if (still or step >= _GENTLE_STEPS - 1) and problem.gap(x) <= 1e-5 * size**2:
                break
            entries = np.abs(x[problem.counted])
            smoothing = _SMOOTHING * max(entries.max(initial=0.0), 1e-3 * size)
            weights = smoothing / (entries + smoothing)
        noise = np.sqrt(noise)
        multiplier *= _GROWTH if step < _GENTLE_STEPS - 1 and y is not None and problem.counted.any() else 10
    return x
