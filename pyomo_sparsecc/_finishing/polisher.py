"""Fixes the branch of an approximate point and moves to an exact solution on it."""

from functools import cached_property

import numpy as np

from .._backends.highs import Simplex
from .._backends.nlp import ITERATIONS, NlpCompiler, NlpSolver, Numbers, Program
from .._backends.qp import QpSolver
from .._basics.arrays import Array, largest, outside
from .._basics.clock import Clock
from .._basics.tolerances import (
    COARSE_ZERO,
    FINAL_ACCURACY,
    FINE_ZERO,
    LP_FEASIBILITY,
    MEDIUM_ZERO,
    NEARLY_ACTIVE,
    NO_BOUND,
    NOISE,
    ROUNDING,
)
from .._structure.quadratic_program import convex_program, ends_of
from .._system.bounds import Bounds
from .._system.system import System
from .restore import exact_point
from .tangent import TangentLp

_LINEARISATIONS = 6  # they converge quadratically from near a solution, so a point that needs more is not near one
_HALVINGS = 5  # after these, the step is too short to be worth taking
_REPAIRS = 6  # each triples the weights of the open pairs, which by then outweigh all the others
# The weight of ‖x‖₁ beside the sides that a repair pushes to zero: it should only break ties.
_REPAIR_SPARSITY = 1 / 10_000
_TIGHT_ITERATIONS = 50  # from next to its answer, a solve that needs more is infeasible
_LEGS, _TRAVEL = 4, 30  # the most solves in a row, and the factor by which each must have moved the point out
_SAME_START = 0.01  # of the largest entry: on one piece, starts this close lead to one optimum
_FAR = 1e6  # an NLP solver that ends beyond this may have been on its way to infinity


class Polisher:
    """Keeps the LP and the NLP of one system's branches, so that each is built once.

    Integer variables are rounded, and then held.
    """

    def __init__(self, system: System, tolerance: float, compile_nlp: NlpCompiler, clock: Clock) -> None:
        self.system, self.tolerance, self._compile_nlp, self.clock = system, tolerance, compile_nlp, clock
        self.rays: list[tuple[Array, Array]] = []  # solutions and directions along which the objective may be unbounded
        self._last_optimum: tuple[Bounds, Array, Array] | None = None  # a piece, a start, and the answer
        self._lp: tuple[Array, TangentLp] | None = None

    def lp(self, x: Array) -> TangentLp:
        if self._lp is None or not (self.system.affine or np.array_equal(self._lp[0], x)):
            self._lp = x.copy(), TangentLp(self.system, x, self.clock)
        return self._lp[1]

    @cached_property
    def qp(self) -> QpSolver | None:
        """If each branch is a convex QP."""
        program = self.system.fact(convex_program, self.clock)
        return None if program is None else QpSolver(program, self.clock)

    def exact(self, x: Array, *thresholds: float) -> Array | None:
        return exact_point(self.system, x, self.tolerance, self.clock, thresholds)

    def polish(self, x: Array, branch: Array | None = None) -> Array | None:
        """The best solution found near x, on the given branch or else its own; on a neighbour if that holds none."""
        if not np.isfinite(self.system.rows(x)).all():
            return None
        branch = self.system.branch_at(x) if branch is None else branch
        found = self._on_branch(x, branch)
        if found is None and (repaired := self.repaired_branch(x, branch)) is not None:
            found = self._on_branch(x, repaired)
        return found

    def _on_branch(self, x: Array, branch: Array) -> Array | None:
        """The sparser of a vertex near x, and x without its small entries. Failing those, a projection by NLP."""
        system, sparsity = self.system, self.system.sparsity
        if system.objective is not None:
            return self.settle(x, branch)
        size, piece = sparsity.magnitude(x), system.piece(branch)
        candidates = [self.vertex(x, piece, sparsity.reweighted(x))]
        if not system.affine:
            candidates.append(self.exact(x, COARSE_ZERO * size, MEDIUM_ZERO * size))
            if all(y is None for y in candidates) and (y := self.local_minimum(x, piece)) is not None:
                candidates += [self.vertex(y, piece, sparsity.reweighted(y)), self.exact(y, FINE_ZERO)]
        return self.best_of(candidates)

    def best_of(self, candidates: list[Array | None]) -> Array | None:
        return min((x for x in candidates if x is not None), key=self.system.merit, default=None)

    def vertex(self, x: Array, piece: Bounds, weights: Array, to_beat: float = np.inf) -> Array | None:
        """min Σ weights_j |x_j| on a piece; by successive linearisation if it is nonlinear.

        A vertex whose count is not under `to_beat` serves only as a stepping stone, and is not made exact.
        """
        piece = self.system.holding_integers(piece, x)
        for _ in range(1 if self.system.affine else _LINEARISATIONS):
            vertex = self.lp(x).solve(piece, weights)
            if not vertex.optimal:
                break
            if self.system.affine and self.system.sparsity.count(vertex.point, NOISE) >= to_beat:
                return np.where(np.abs(vertex.point) > NOISE, vertex.point, 0.0)
            if (found := self.exact(vertex.point)) is not None:
                return found
            if self.system.affine:  # on a degenerate LP, only pivots can mend what its tolerance lets pass
                return self.exact(self.lp(x).solve(piece, weights, is_sharp=True).point)
            target = vertex.point
            for _ in range(_HALVINGS):  # back from outside a function's domain
                if np.isfinite(self.system.rows(target)).all():
                    break
                target = (x + target) / 2
            else:
                break
            x = target
        return None

    def repaired_branch(self, x: Array, branch: Array, room: Array | float = 0.0) -> Array | None:
        """A branch that holds a solution, if that of x does not.

        An LP minimises a weighted sum of the sides that the branch sets to zero. Each that stays above `room` swaps
        with its partner, and each pair that stays open triples its weight.
        """
        system, lp, first = self.system, self.lp(x), branch
        pressure, weights = np.ones(system.pairs), _REPAIR_SPARSITY * system.sparsity.reweighted(x)
        for _ in range(_REPAIRS if system.pairs else 0):
            cost = pressure @ lp.rows.matrix[system.zeroed_rows(branch)]
            vertex = lp.solve(system.bounds.widened(room), weights, cost)
            if not vertex.optimal:
                break
            values = lp.rows(vertex.point) - room
            g, h = system.sides(values)
            open_pairs = np.minimum(g, h) > LP_FEASIBILITY
            if not open_pairs.any():
                branch = np.where(np.maximum(g, h) > LP_FEASIBILITY, h < g, branch)
                return None if np.array_equal(branch, first) else branch
            branch = branch ^ (values[system.zeroed_rows(branch)] > LP_FEASIBILITY)
            pressure[open_pairs] *= 3
        return None

    def settle(self, x: Array, branch: Array) -> Array | None:
        """The best objective value on a branch, with the counted entries that are nearly zero held at zero."""
        system, tried = self.system, -1
        for threshold in np.array([COARSE_ZERO, FINE_ZERO, 0.0, -1.0]) * system.sparsity.magnitude(x):
            zeros = system.sparsity.zeros(x, threshold)
            if len(zeros) != tried and (found := self.optimum(x, system.piece(branch, zeros))) is not None:
                return found
            tried = len(zeros)
        return None

    def optimum(self, x: Array, piece: Bounds) -> Array | None:
        """min objective(x) on a piece; locally, unless that is an LP or convex QP. Any solution if unbounded."""
        system, piece = self.system, self.system.holding_integers(piece, x)
        if system.linear_program:
            vertex = self.lp(x).solve(piece, cost=system.gradient(x))
            if vertex.status == "unbounded" and (vertex := self.lp(x).solve(piece)).optimal:
                return self._with_ray(self.exact(vertex.point), piece)
            return self.exact(vertex.point) if vertex.optimal else None
        if self.qp is not None and (point := self.qp.solve(ends_of(system, piece))) is not None:
            found = self.exact(point.values[: system.size])
            if found is not None and largest(found) <= _FAR:
                return found
        if self._last_optimum is not None and all(map(np.array_equal, self._last_optimum[0], piece)):
            _, start, found = self._last_optimum
            if min(largest(x - start), largest(x - found)) <= _SAME_START * max(largest(found), 1.0):
                return found
        if (answer := self._local_optimum(x, piece)) is not None:
            self._last_optimum = piece, x, answer
        return answer

    def _local_optimum(self, x: Array, piece: Bounds) -> Array | None:
        """An NLP solve, made exact. A second solve, with its nearly active bounds as equations, may sharpen it.

        A solve that fails or runs far off may have met a ray, which is then noted.
        """
        system = self.system
        if system.affine and not self.lp(x).solve(piece).optimal:  # far quicker than Ipopt's restoration phase
            return None
        y = self.local_minimum(x, piece)
        if y is None or largest(y) > _FAR:
            near = self._with_ray(self.exact(np.clip(x, *piece[:2])), piece)
            if y is None:
                return near if self.rays else None
        found, sharp = self.exact(y), None
        tight = self._tightened(y, piece, found is not None)
        if tight is not None and (y := self.local_minimum(y, tight, iterations=_TIGHT_ITERATIONS)) is not None:
            sharp = self.exact(y)
        if found is None or sharp is None:
            return sharp if found is None else found
        value = system.value(found)
        return sharp if system.value(sharp) <= value + system.resolution(value) / 2 else found

    def _with_ray(self, x: Array | None, piece: Bounds) -> Array | None:
        """Notes the direction of min ∇f·d over the recession cone of the piece at the solution x, with |d| ≤ 1."""
        if x is not None:
            slopes, gradient, cone = self.system.rows.jacobian(x), self.system.gradient(x), piece.recession_cone()
            cone = cone._replace(lower=cone.lower.clip(-1), upper=cone.upper.clip(None, 1))
            ray = Simplex(slopes, self.clock).solve(gradient / (largest(gradient) or 1.0), cone)
            if ray.optimal and gradient @ ray.point < 0:
                self.rays.append((x, np.where(np.abs(ray.point) > ROUNDING, ray.point, 0.0)))
        return x

    def _tightened(self, x: Array, piece: Bounds, is_solved: bool) -> Bounds | None:
        """The piece with nearly active bounds made active: an interior-point solver only ever comes close to them."""
        tight = piece.resting_at(x, values := self.system.rows(x), NEARLY_ACTIVE)
        is_reached = is_solved and largest(np.r_[outside(x, *tight[:2]), outside(values, *tight[2:])]) <= NOISE / 10
        return None if is_reached or all(map(np.array_equal, tight, piece)) else tight

    @cached_property
    def _nlp(self) -> NlpSolver:
        return self._compile_nlp(Program(self.system.rows.take(self.system.general_rows), self.system.objective))

    def local_minimum(
        self, x: Array, piece: Bounds, accuracy: float = FINAL_ACCURACY, iterations: int = ITERATIONS
    ) -> Array | None:
        """The objective's minimiser on a piece, or with no objective the point of it nearest to x."""
        system = self.system
        pull = np.full(system.size, float(system.objective is None))
        bounds = system.folded(system.holding_integers(piece, x))
        if np.array_equal(bounds.lower, bounds.upper):
            return bounds.lower
        for _ in range(_LEGS):
            result = self._nlp.solve(Numbers(x, bounds, -pull * x, pull, iterations), tolerance=accuracy, warm=False)
            # Ipopt's filter limits each step by the error at the start, so a long way along a curve takes several legs.
            if result.converged or not _TRAVEL * max(largest(x), 1.0) < largest(result.point) < NO_BOUND:
                break
            x = result.point
        return result.point if result.converged else None
