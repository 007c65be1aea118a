"""A restart: a gently rising penalty on the gap, with the weights of a logarithmic stand-in for ‖x‖₀.

It is DCA on a smoother surrogate than capped ℓ1, so it leaves more points than Algorithm 3 would.
"""

import numpy as np

from .._basics.arrays import Array
from .._basics.tolerances import CLEAR_GAP, COARSE_ZERO
from .._system.sparsity import SparsityTerm
from .parameters import Iterate, Iterates
from .subproblem import GapTerm, Subproblem

_SMOOTHING = 0.3  # ε of the weights ε/(|x| + ε), beside the largest entry: wide, so that a zero can still come back
# The spread of the weights' logarithms: enough for runs to differ, and too little to hide the small entries.
_NOISE = 0.3
_GROWTH = 1.7  # of the penalty in a gentle step: a faster one would fix the branch before the weights have acted
_FAILURES = 3  # the NLP solver often recovers under the next penalty, but hardly after so many
_GENTLE_STEPS = 10  # they raise the penalty about a hundredfold
_STEEP_STEPS = 6  # tenfold each, for a gap that the gentle steps leave open


def penalty_path(problem: Subproblem, x: Array, size: float, multiplier: float, rng: np.random.Generator) -> Iterates:
    """From x, for solutions whose largest entry is about `size`. Random weights fade as the penalty rises."""
    sparsity, noise = problem.sparsity, np.ones(len(x))
    noise[sparsity.columns] = np.exp(_NOISE * rng.standard_normal(len(sparsity.columns)))
    weights, failures, zero = sparsity.prices, 0, COARSE_ZERO * size
    for step in range(_GENTLE_STEPS + _STEEP_STEPS):
        term = GapTerm(0.0, multiplier)
        y = problem.solve(x, SparsityTerm(weights * noise / size), term)
        failures += y is None
        if failures == _FAILURES:
            break
        if y is not None:
            still, x = step > 0 and np.array_equal(np.abs(y) > zero, np.abs(x) > zero), y
            yield Iterate(x, None, term)
            if (still or step >= _GENTLE_STEPS - 1) and problem.gap(x) <= CLEAR_GAP / 10 * size**2:
                break
            weights = sparsity.reweighted(x, _SMOOTHING)
        noise = np.sqrt(noise)
        multiplier *= _GROWTH if step < _GENTLE_STEPS - 1 and y is not None and sparsity else 10
    return x
