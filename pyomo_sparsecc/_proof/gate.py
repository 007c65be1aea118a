"""The one way in which anything comes to be called proven."""

import math
from dataclasses import replace

import numpy as np

from .._basics.arrays import Array, mask_of
from .._basics.tolerances import OPTIMALITY_GAP
from .._system.system import System
from .finding import Covers, Evidence, Finding

_REFUTING_GAPS = 10  # a true bound may pass a solution by the solver's tolerance, but not by so many gaps
_REFUTED = "a solver's bound was refuted by a checked solution. Rescale the rows with the widest range of coefficients"


class Gate:
    """Checks evidence against the system itself, and drops any finding that a checked solution refutes."""

    def __init__(self, system: System, tolerance: float) -> None:
        self._system, self._tolerance = system, tolerance
        self._x: Array | None = None  # the best exact solution
        self._solved = False  # if only within the tolerance
        self._findings: list[Finding] = []
        self._summary: Finding | None = None

    def submit(self, evidence: Evidence) -> None:
        self._findings.append(self._unless_refuted(evidence.check(self._system, self._x, self._tolerance)))
        self._summary = None

    def confront(self, x: Array, exact: bool) -> None:
        """With a new incumbent."""
        self._x, self._solved = x if exact else self._x, True
        self._findings, self._summary = list(map(self._unless_refuted, self._findings)), None

    @property
    def proven(self) -> Finding:
        """All that stands, as one finding. Its covers are sets of items, and share none."""
        if self._summary is None:
            findings = self._findings
            covers = self._packed(self.all_covers)
            self._summary = Finding(
                max([self._system.sparsity.covers_price(*covers), *(finding.count for finding in findings)]),
                max([-math.inf, *(finding.merit for finding in findings)]),
                next((finding.gap for finding in reversed(findings) if finding.gap < math.inf), math.inf),
                covers,
                any(finding.inconsistent for finding in findings),
                any(finding.infeasible for finding in findings),
                any(finding.unbounded for finding in findings),
                any(finding.unique for finding in findings),
                any(finding.no_other_support for finding in findings),
                tuple(dict.fromkeys(reason for finding in findings for reason in finding.withheld)),
            )
        return self._summary

    @property
    def all_covers(self) -> Covers:
        """As sets of items. They may overlap."""
        sparsity = self._system.sparsity
        if not (families := [finding.covers for finding in self._findings if len(finding.covers.needed)]):
            return Covers.of_single(np.zeros(0, int), len(sparsity.weights))
        return Covers(*sparsity.item_covers(*Covers.joined(*families)))

    def gap(self, merit: float) -> float:
        """How close to its bound a merit must be to be proven. It never hides a whole nonzero."""
        system = self._system
        gap = min(OPTIMALITY_GAP * system.objective_size(merit), self.proven.gap) + system.value_error(merit)
        return min(gap, system.price / 2) if system.sparsity and system.price else gap

    def _unless_refuted(self, finding: Finding) -> Finding:
        """The finding without what the best solution contradicts."""
        system, x = self._system, self._x
        if x is None:
            return replace(finding, infeasible=False) if self._solved else finding
        merit = system.merit(x)
        refuted = finding.inconsistent or not system.sparsity.is_at_most(finding.count, system.sparsity.count(x))
        refuted |= finding.merit > merit + _REFUTING_GAPS * OPTIMALITY_GAP * system.objective_size(
            merit
        ) + system.resolution(merit)
        if len(finding.covers.needed):
            # An exact solution may hold a zero for an entry that is truly nonzero, but under rounding error.
            standing = np.flatnonzero(finding.covers.members @ (x != 0) >= finding.covers.needed)
            finding = replace(finding, covers=finding.covers.take(standing))
        return Finding(withheld=(_REFUTED,)) if refuted else finding

    def _packed(self, pool: Covers) -> Covers:
        """Disjoint covers, chosen greedily: first those that waste the fewest nonzeros of x, then the smallest."""
        sparsity, size = self._system.sparsity, len(self._system.sparsity.weights)
        if not len(pool.needed):
            return pool
        members, lengths = pool.members, np.diff(pool.members.indptr)
        singles = pool.singles
        used, chosen = mask_of(singles, size), []
        waste = np.zeros(len(lengths)) if self._x is None else members @ sparsity.in_use(self._x) / pool.needed
        candidates = np.flatnonzero((lengths > 1) & (members @ used == 0))
        for row in candidates[np.lexsort((lengths[candidates] / pool.needed[candidates], waste[candidates]))].tolist():
            cover = members.indices[members.indptr[row] : members.indptr[row + 1]]
            if not used[cover].any():
                chosen.append(row)
                used[cover] = True
        return Covers.joined(Covers.of_single(singles, size), pool.take(np.array(chosen, int)))
