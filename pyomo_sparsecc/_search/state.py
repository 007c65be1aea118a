"""What a search knows about one system. Steps change it in place, so whatever stops them, nothing is lost."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._bounds.evidence.finding import Evidence, Finding, Withheld
from .._bounds.evidence.ray import Ray
from .._bounds.gate import Gate
from .._finishing.crossing import polished
from .._finishing.polisher import Polisher
from .._method.parameters import Iterate
from .._system.arrays import Array, mask_of
from .._system.system import System
from .._system.tolerances import NEARLY_ACTIVE, NOISE
from .incumbent import Incumbent
from .pool import minimal_supports


class Event(NamedTuple):
    """Something for the log."""

    stage: str
    x: Array | None = None  # None: the step has just begun
    lower_bound: float = 0.0
    iterate: Iterate | None = None  # if x is one, and no solution
    is_news: bool = True  # else it shows only that the step has run


_SAME_OPTIMUM_GAPS = 300
Listener = Callable[[Event], None]


class State:
    def __init__(self, system: System, tolerance: float, listener: Listener | None = None) -> None:
        self.system, self.tolerance, self.listener = system, tolerance, listener
        self.incumbent, self._gate = Incumbent(system, tolerance), Gate(system, tolerance)
        self.step = ""  # the name of the one that is running
        self.tried: list[str] = []
        self.closest, self._closest_error = system.start, math.inf  # to name the worst rows when there is no solution
        self.hints: list[Array] = []  # a solver's points that could not be made exact here
        self.failure: str | None = None  # the NLP solver's last word, if it gave up
        self.confirmed = (
            False  # restarts, or a solver whose word is no proof, show that the incumbent is unlikely to be beaten
        )
        self.agreements = 0  # local runs that have reached the incumbent's merit since it was found
        self.unfinished = False  # a published method ran out of iterations
        self.stopped = False  # by the clock
        self.another: Array | None = None  # a second solution that is as good, if one was seen
        self.has_all_wanted = False  # of the alternatives
        self.is_optional = False  # then it is not worth the stubborn steps to find a solution
        self._alternatives: list[Array] = []

    def apart(self, system: System) -> State:
        """A search on another system that shares nothing with this one."""
        return State(system, self.tolerance)

    @property
    def x(self) -> Array | None:
        return self.incumbent.x

    @property
    def point(self) -> Array:
        assert self.incumbent.x is not None
        return self.incumbent.x

    @property
    def merit(self) -> float:
        return self.incumbent.merit

    @property
    def proven(self) -> Finding:
        return self._gate.proven

    @property
    def undecided(self) -> Array:
        """The variables of the items that are not known to be in use."""
        sparsity = self.system.sparsity
        return np.flatnonzero(sparsity.spread(~mask_of(self.proven.covers.singles, len(sparsity.weights))))

    @property
    def solutions(self) -> list[Array]:
        """The incumbent, and then its alternatives, the sparsest first."""
        as_good = [x for x in self._alternatives if self.incumbent.is_as_good(x)]
        first = self.system.sparsity.in_use(self.point)
        others = [x for x in minimal_supports(self.system, [self.point, *as_good]) if x is not self.point]
        return [self.point, *(x for x in others if not (self.system.sparsity.in_use(x) <= first).all())]

    @property
    def count_proven(self) -> bool:
        return self.x is not None and self.system.sparsity.is_at_most(
            self.system.sparsity.count(self.x), self.proven.count
        )

    @property
    def gap(self) -> float:
        """Two merits this close to the incumbent's are the same, as far as a proof goes."""
        return self._gate.gap(self.merit)

    @property
    def merit_proven(self) -> bool:
        if self.x is None or self.system.objective is None:
            return self.count_proven
        return bool(self.merit <= self.proven.merit + self.gap)

    @property
    def optimal(self) -> bool:
        return self.merit_proven and (self.count_proven or not self.system.objective_first)

    @property
    def settled(self) -> bool:
        """Whether no step could change the answer."""
        proven = self.proven
        is_over_budget = not self.system.sparsity.is_at_most(proven.count, self.system.budget)
        return (
            self.optimal
            or is_over_budget
            or proven.infeasible
            or proven.unbounded
            or (proven.unique and self.x is not None)
        )

    def is_matched_by(self, merit: float) -> bool:
        """Whether a local run that ends at this merit has, in all likelihood, found the incumbent again."""
        return self.x is not None and abs(merit - self.merit) <= _SAME_OPTIMUM_GAPS * self.gap

    def offer(self, x: Array | None, exact: bool = True, stage: str | None = None) -> bool:
        """Whether x is a solution, and better than the incumbent."""
        is_same = x is not None and self.is_matched_by(self.system.merit(x))
        before = self.x if self.incumbent.exact else None
        is_better = x is not None and self.incumbent.offer(x, exact)
        self.compare(before if is_better else x if exact else None)
        if x is None or not is_better:
            return False
        self.agreements *= is_same
        self._gate.confront(x, exact)
        self.record(x, stage=stage)
        return True

    def compare(self, x: Array | None) -> None:
        """Notes x if it shows that the incumbent is not the only solution."""
        if x is None or self.x is None or (self.another is not None and self._is_another(self.another)):
            return
        self.another = x if self._is_another(x) and self.incumbent.accepts(x) else None

    def _is_another(self, x: Array) -> bool:
        differs = np.abs(x - self.point) > NEARLY_ACTIVE * (np.abs(x) + np.abs(self.point) + self.system.scaled)
        return bool(differs.any()) and self.incumbent.is_as_good(x)

    def offer_alternative(self, x: Array) -> bool:
        """Whether x is a solution that is as good. If it is better, the incumbent becomes the alternative."""
        before = self.point
        if not (self.incumbent.accepts(x) and self.incumbent.is_as_good(x)):
            return False
        self._alternatives.append(before if self.offer(x) else x)
        return True

    def offer_polished(self, polisher: Polisher, x: Array, stage: str | None = None) -> bool:
        """Whether x could be polished into a solution, better or not."""
        found = polished(polisher, x)
        self.offer(found, stage=stage)
        self.submit_rays(polisher)
        return found is not None

    def submit(self, evidence: Evidence) -> None:
        before = self.proven.count
        self._gate.submit(evidence)
        if self.x is not None and self.proven.count > before:
            self.record(self.x)

    def submit_rays(self, polisher: Polisher) -> None:
        while polisher.rays:
            self.submit(Ray(*polisher.rays.pop()))

    def withhold(self, reason: str) -> None:
        self.submit(Withheld(reason))

    def note(self, x: Array) -> None:
        """Remembers a point that is no solution."""
        # The root prefers a point that breaks few rows, since those are the ones to name.
        errors = self.system.violations(x, np.ones(len(self.system.rows)))
        error = float(np.sqrt(errors[~(errors <= NOISE)]).sum())
        if error < self._closest_error:
            self.closest, self._closest_error = x, error

    def record(self, x: Array, iterate: Iterate | None = None, stage: str | None = None, is_news: bool = True) -> None:
        if self.listener is not None:
            self.listener(Event(stage or self.step, x, self.proven.count, iterate, is_news))
