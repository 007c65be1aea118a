"""Fixes the branch of an approximate point and moves to an exact solution on it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._backends.nlp import FINAL_TOLERANCE, NlpCompiler, NlpSolver, Numbers, Program
from .._system.arrays import Array, largest
from .._system.clock import Clock
from .._system.system import Bounds, System
from .restore import exact_point
from .tangent import TangentLp

_LINEARISATIONS = 6
_REPAIRS = 6
_DIVERGED = 1e12
_NEARLY_ACTIVE = 1e-4


class Unbounded(Exception):
    """The objective falls without limit on a branch."""


def reweighted(system: System, x: Array, smoothing: float = 0.01) -> Array:
    """ε/(|x| + ε): ℓ1 weights under which keeping an entry is cheap and using a new one is dear."""
    epsilon = smoothing * system.magnitude(x)
    return epsilon / (np.abs(x) + epsilon)


class Polisher:
    """Keeps the LP and the NLP of one system's branches, so that each is built once."""

    def __init__(self, system: System, tolerance: float, compile_nlp: NlpCompiler, clock: Clock) -> None:
        self.system, self.tolerance, self._compile_nlp, self.clock = system, tolerance, compile_nlp, clock
        self._lp: tuple[Array, TangentLp] | None = None

    def lp(self, x: Array) -> TangentLp:
        if self._lp is None or not (self.system.affine or self._lp[0] is x):
            self._lp = x, TangentLp(self.system, x, self.clock)
        return self._lp[1]

    def exact(self, x: Array, *thresholds: float) -> Array | None:
        return exact_point(self.system, x, self.tolerance, thresholds)

    def polish(self, x: Array) -> Array | None:
        """The best solution found near x; on a neighbouring branch if that of x holds none."""
        if not np.isfinite(self.system.rows(x)).all():
            return None
        branch = self.system.branch_at(x)
        found = self._on_branch(x, branch)
        if found is None and (repaired := self._repaired(x, branch)) is not None:
            found = self._on_branch(*repaired)
        return found

    def _on_branch(self, x: Array, branch: Array) -> Array | None:
        system = self.system
        if system.objective is not None:
            return self.settle(x, branch)
        size = system.magnitude(x)
        candidates = [self.vertex(x, system.piece(branch), reweighted(system, x))]
        if not system.affine:
            candidates.append(self.exact(x, 1e-3 * size, 1e-5 * size))
            if all(y is None for y in candidates) and (y := self._reduced_nlp(x, system.piece(branch))) is not None:
                candidates += [self.vertex(y, system.piece(branch), reweighted(system, y)), self.exact(y, 1e-6)]
        return self.best_of(candidates)

    def best_of(self, candidates: list[Array | None]) -> Array | None:
        return min((x for x in candidates if x is not None), key=self.system.merit, default=None)

    def vertex(self, x: Array, piece: Bounds, weights: Array) -> Array | None:
        """A solution of least weighted ℓ1 norm on a piece; by successive linearisation if it is curved."""
        for _ in range(1 if self.system.affine else _LINEARISATIONS):
            vertex = self.lp(x).solve(piece, weights)
            if not vertex.optimal:
                break
            if (found := self.exact(vertex.point)) is not None:
                return found
            target = vertex.point
            for _ in range(5):  # back from outside a function's domain
                if np.isfinite(self.system.rows(target)).all():
                    break
                target = (x + target) / 2
            else:
                break
            x = target
        return None

    def _repaired(self, x: Array, branch: Array) -> tuple[Array, Array] | None:
        """Another branch, from LPs that minimise the sides meant to be zero and swap those that resist."""
        system, lp, first = self.system, self.lp(x), branch
        pressure = np.ones(system.pairs)
        for _ in range(_REPAIRS if system.pairs else 0):
            cost = pressure @ lp.rows.matrix[system.zeroed_rows(branch)]
            vertex = lp.solve(system.bounds, 1e-4 * reweighted(system, x), cost)
            if not vertex.optimal:
                break
            values = lp.rows(vertex.point)
            g, h = system.sides(values)
            open_pairs = np.minimum(g, h) > 1e-10
            if not open_pairs.any():
                branch = np.where(np.maximum(g, h) > 1e-10, h < g, branch)
                return None if np.array_equal(branch, first) else (x, branch)
            resisting = values[system.zeroed_rows(branch)] > 1e-10
            branch = branch ^ resisting
            pressure[open_pairs] *= 3
        return None

    def settle(self, x: Array, branch: Array) -> Array | None:
        """The best objective value on a branch, with the counted entries that are nearly zero held at zero."""
        system, tried = self.system, -1
        for threshold in np.array([1e-3, 1e-6, 0.0, -1.0]) * system.magnitude(x):
            zeros = system.zeros(x, threshold)
            if len(zeros) != tried and (found := self.optimum(x, system.piece(branch, zeros))) is not None:
                return found
            tried = len(zeros)
        return None

    def optimum(self, x: Array, piece: Bounds) -> Array | None:
        """A solution that minimises the objective on a piece; locally, unless that is a linear program."""
        system = self.system
        if system.linear_program:
            vertex = self.lp(x).solve(piece, cost=system.gradient(x))
            if vertex.status == "unbounded":
                raise Unbounded
            return self.exact(vertex.point) if vertex.optimal else None
        if system.affine and not self.lp(x).solve(piece).optimal:  # far quicker than Ipopt's restoration phase
            return None
        y = self._reduced_nlp(x, piece)
        if y is None:
            return None
        found, sharp = self.exact(y), None
        if (tight := self._tightened(y, piece)) is not None and (y := self._reduced_nlp(y, tight)) is not None:
            sharp = self.exact(y)
        if found is None or sharp is None:
            return sharp if found is None else found
        value = system.value(found)
        return sharp if system.value(sharp) <= value + system.resolution(value) / 2 else found

    def _tightened(self, x: Array, piece: Bounds) -> Bounds | None:
        """The piece with nearly active bounds made active: an interior-point solver only ever comes close to them."""
        tight = []
        for values, lower, upper in ((x, *piece[:2]), (self.system.rows(x), *piece[2:])):
            at_lower = values - lower <= _NEARLY_ACTIVE
            at_upper = (upper - values <= _NEARLY_ACTIVE) & ~at_lower
            tight += [np.where(at_upper, upper, lower), np.where(at_lower, lower, upper)]
        return None if all(map(np.array_equal, tight, piece)) else Bounds(*tight)

    @cached_property
    def _nlp(self) -> NlpSolver:
        return self._compile_nlp(Program(self.system.rows.take(self.system.general_rows), self.system.objective))

    def _reduced_nlp(self, x: Array, piece: Bounds) -> Array | None:
        """The objective's minimiser on a piece, or with no objective the point of it nearest to x."""
        system = self.system
        pull = np.full(system.size, float(system.objective is None))
        bounds = system.folded(piece)
        if np.array_equal(bounds.lower, bounds.upper):
            return bounds.lower
        result = self._nlp.solve(Numbers(x, bounds, -pull * x, pull), tolerance=FINAL_TOLERANCE, warm=False)
        if largest(result.point) > _DIVERGED and system.value(result.point) < -_DIVERGED:
            relative = system.violations(result.point, 1 / system.allowance(result.point))
            if largest(relative) <= 1:
                raise Unbounded
        return result.point if result.converged else None
