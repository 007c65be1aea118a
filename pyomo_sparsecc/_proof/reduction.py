"""What is proven of the parts of a reduction, as far as it holds for the original."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .._basics.arrays import Array
from .._system.reduction import Reduced, Relation
from .._system.system import System
from .finding import Finding


@dataclass(frozen=True)
class FromParts:
    """`findings` have passed the gates of the parts. Their bounds add up, with what lies outside the parts."""

    reduced: Reduced
    findings: Sequence[Finding]
    gaps: Sequence[float] = ()  # of the parts, at their incumbents
    point: Array | None = None  # one that solves the parts, in case the original has no solution within its budget

    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        reduced, relation, findings = self.reduced, self.reduced.relation, self.findings
        unbounded = any(finding.unbounded for finding in findings) and (len(findings) == 1 or x is not None)
        is_fixed = reduced.rest_is_fixed or not reduced.outside.any()
        has_no_other_support = is_fixed and all(finding.no_other_support for finding in findings)
        if relation is Relation.AS_GOOD:
            return Finding(no_other_support=has_no_other_support)
        if not reduced.passes_bounds:
            return Finding(unbounded=unbounded and relation is Relation.RESTRICTION)
        certain = reduced.count_outside(system)
        doubtful = reduced.count_outside(system, certainly=False) - certain
        return Finding(
            count=certain + sum(finding.count for finding in findings),
            merit=self._merit(system, self.point if x is None else x, doubtful),
            gap=self._gap(system),
            inconsistent=any(finding.inconsistent for finding in findings),
            infeasible=any(finding.infeasible for finding in findings) and relation is not Relation.EXACTLY_EQUIVALENT,
            unbounded=unbounded and reduced.is_equivalent,
            unique=reduced.is_equivalent and is_fixed and all(finding.unique for finding in findings),
            no_other_support=has_no_other_support,
            withheld=tuple(reason for finding in findings for reason in finding.withheld),
        )

    def _gap(self, system: System) -> float:
        if system.objective is None or not self.reduced.is_equivalent or not self.gaps:
            return math.inf
        return (
            sum(gap * part.system.objective_unit for gap, part in zip(self.gaps, self.reduced.parts))
            / system.objective_unit
        )

    def _merit(self, system: System, x: Array | None, doubtful: float) -> float:
        """The merit is a sum over the parts, so at any point it exceeds its bound by the sum of their excesses."""
        parts = self.reduced.parts
        if system.objective is None or x is None or any(part.system.objective is None for part in parts):
            return -math.inf
        points = [part.project(x) for part in parts]
        excess = sum(
            (part.system.merit(point) - finding.merit) * part.system.objective_unit
            for part, point, finding in zip(parts, points, self.findings)
        )
        return system.merit(self.reduced.postsolve(points)) - excess / system.objective_unit - system.price * doubtful
