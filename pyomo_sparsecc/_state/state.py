"""What a search knows about one system. Steps change it in place, so whatever stops them, nothing is lost."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from .._basics.arrays import Array, mask_of
from .._basics.tolerances import DISTINCT, NOISE
from .._finishing.crossing import polished
from .._finishing.polisher import Polisher
from .._method.parameters import Iterate
from .._proof.finding import Covers, Evidence, Finding, Withheld
from .._proof.gate import Gate
from .._proof.ray import Ray
from .._system.system import System
from .gap_limit import NO_GAP
from .incumbent import Incumbent
from .ledger import Ledger


class Event(NamedTuple):
    """A row for the history."""

    label: str
    x: Array | None = None  # None: the step has just begun
    lower_bound: float = 0.0
    iterate: Iterate | None = None  # if x is one, and no solution
    is_news: bool = True  # else it shows only that the step has run
    merit_bound: float = -math.inf  # under an objective


class Listener(Protocol):
    def record(self, event: Event) -> None: ...

    def write(self, text: str) -> None:
        """A line for the log alone."""


class Ticks(NamedTuple):
    """The work of a search."""

    plain: int = 0  # of the steps that are no moves
    idle: float = 0  # of the moves, since the last better solution that one of them found


# Local runs end at a loose accuracy, so their values at one optimum differ by far more than a gap.
_SAME_OPTIMUM_GAPS = 300


class State:
    def __init__(self, system: System, tolerance: float, listener: Listener | None = None) -> None:
        self.system, self.tolerance, self.listener = system, tolerance, listener
        self.incumbent, self._gate = Incumbent(system, tolerance), Gate(system, tolerance)
        self.closest, self._closest_error = system.start, math.inf  # while there is no solution, the nearest miss
        self.over_budget: list[Array] = []  # points that only the budget keeps from being solutions
        self.another: Array | None = None  # a second solution that is as good, if one was seen
        self._alternatives: list[Array] = []

        self.agreements = 0  # local runs that have ended at the incumbent's merit
        self.ticks, self.gap_limit = Ticks(), NO_GAP
        self.wants_bounds = True  # not in a restriction, whose bounds say nothing of the whole
        self.spent: set[str] = set()  # steps that have run on this very system, and would only repeat themselves

        # For the report.
        self.label, self.ledger = "", Ledger()  # of the step that is running; of all that have run
        self.nlp_failure: str | None = None  # the NLP solver's last word, if it gave up
        self.out_of_iterations = False  # of a published method
        self.out_of_time = False

    @property
    def x(self) -> Array | None:
        return self.incumbent.x

    @property
    def point(self) -> Array:
        assert self.incumbent.x is not None
        return self.incumbent.x

    @property
    def best_point(self) -> Array:
        return self.closest if self.x is None else self.x

    @property
    def has_noted(self) -> bool:
        return math.isfinite(self._closest_error)

    @property
    def merit(self) -> float:
        return self.incumbent.merit

    @property
    def proven(self) -> Finding:
        return self._gate.proven

    @property
    def bound(self) -> float:
        """On the merit."""
        return self.proven.count if self.system.objective is None else self.proven.merit

    @property
    def all_covers(self) -> Covers:
        return self._gate.all_covers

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
        others = [x for x in _minimal_supports(self.system, [self.point, *as_good]) if x is not self.point]
        return [self.point, *(x for x in others if not (self.system.sparsity.in_use(x) <= first).all())]

    @property
    def count_proven(self) -> bool:
        return self.x is not None and self.system.sparsity.is_at_most(self.incumbent.count, self.proven.count)

    @property
    def gap(self) -> float:
        """Two merits this close to the incumbent's are the same, as far as a proof goes."""
        return self._gate.gap(self.merit)

    @property
    def merit_proven(self) -> bool:
        if self.x is None or self.system.objective is None:
            return self.count_proven
        return bool(self.merit <= self.proven.merit + self.gap)

    def in_user_units(self, merit: float) -> float:
        return (merit + self.system.objective_offset) * self.system.objective_unit

    def allowed_gap(self, bound: float, merit: float | None = None) -> float:
        """By `rel_gap` and `abs_gap`, for any answer between this bound and the merit, by default the incumbent's."""
        value = self.in_user_units(self.merit if merit is None else merit)
        return self.gap_limit.allowed(value, self.in_user_units(bound)) / self.system.objective_unit

    def is_near(self, bound: float, merit: float | None = None) -> bool:
        """Whether the user has asked for a gap, and this bound leaves no wider one."""
        merit = self.merit if merit is None else merit
        if not any(self.gap_limit[:2]) or not math.isfinite(merit):
            return False
        return bool(merit - bound <= max(self.allowed_gap(merit, merit), self.gap if self.x is not None else 0.0))

    @property
    def near_enough(self) -> bool:
        return any(self.gap_limit[:2]) and self.is_near(self.bound)

    @property
    def optimal(self) -> bool:
        return self.merit_proven and (self.count_proven or not self.system.objective_first)

    @property
    def settled(self) -> bool:
        """Whether no step could change the answer, or none need."""
        proven = self.proven
        is_over_budget = not self.system.sparsity.is_at_most(proven.count, self.system.budget)
        return (
            self.optimal
            or self.near_enough
            or is_over_budget
            or proven.infeasible
            or proven.unbounded
            or (proven.unique and self.x is not None)
        )

    @property
    def progress(self) -> tuple[float, ...]:
        """It changes exactly when the search gains something."""
        proven, count = self.proven, self.incumbent.count
        verdicts = proven.inconsistent, proven.infeasible, proven.unbounded, proven.unique, proven.no_other_support
        return self.merit, count, len(self._alternatives), proven.count, proven.merit, *verdicts

    @property
    def answered(self) -> bool:
        """Whether there is a solution, or it is known that there is none."""
        return self.x is not None or self.settled

    def is_matched_by(self, merit: float) -> bool:
        """Whether a local run that ends at this merit has, in all likelihood, found the incumbent again."""
        return self.x is not None and abs(merit - self.merit) <= _SAME_OPTIMUM_GAPS * self.gap

    def offer(self, x: Array | None, exact: bool = True, label: str | None = None) -> bool:
        """Takes x as the incumbent if it is a solution, and better. Returns whether it did."""
        if x is None:
            return False
        if not self.system.is_within_budget(x) and self.system.is_solution(x, self.tolerance, exact):
            self.over_budget.append(x)
        is_same, before = self.is_matched_by(self.system.merit(x)), self.x if self.incumbent.exact else None
        if not self.incumbent.offer(x, exact):
            self.compare(x if exact else None)
            return False
        self.compare(before)
        if not is_same:
            self.agreements = 0
        self._gate.confront(x, exact)
        self.record(x, label=label)
        return True

    def compare(self, x: Array | None) -> None:
        """Notes x if it shows that the incumbent is not the only solution."""
        if x is None or self.x is None or (self.another is not None and self._is_another(self.another)):
            return
        self.another = x if self._is_another(x) and self.incumbent.accepts(x) else None

    def _is_another(self, x: Array) -> bool:
        differs = np.abs(x - self.point) > DISTINCT * (np.abs(x) + np.abs(self.point) + self.system.scaled)
        return bool(differs.any()) and self.incumbent.is_as_good(x)

    def offer_alternative(self, x: Array) -> bool:
        """Whether x is a solution that is as good. If it is better, the incumbent becomes the alternative."""
        before = self.point
        if not (self.incumbent.accepts(x) and self.incumbent.is_as_good(x)):
            return False
        self._alternatives.append(before if self.offer(x) else x)
        return True

    def offer_polished(
        self, polisher: Polisher, x: Array, label: str | None = None, branch: Array | None = None
    ) -> bool:
        """Whether x could be polished into a solution, better or not."""
        found = polished(polisher, x, branch)
        self.offer(found, label=label)
        self.submit_rays(polisher)
        return found is not None

    def submit(self, evidence: Evidence) -> None:
        count, merit = self.proven.count, self.proven.merit
        self._gate.submit(evidence)
        if self.x is not None and (self.proven.count > count or self.proven.merit > merit + self.gap):
            self.record(self.x)

    def submit_rays(self, polisher: Polisher) -> None:
        while polisher.rays:
            self.submit(Ray(*polisher.rays.pop()))

    def withhold(self, reason: str) -> None:
        self.submit(Withheld(reason))

    def note(self, x: Array) -> None:
        """Remembers a point that is no solution."""
        # The root prefers a point that breaks few rows, since those are the ones to name.
        errors = self.system.violations(self.system.rounded(x), np.ones(len(self.system.rows)))
        error = float(np.sqrt(errors[~(errors <= NOISE)]).sum())
        if error < self._closest_error:
            self.closest, self._closest_error = x, error

    def record(self, x: Array, iterate: Iterate | None = None, label: str | None = None, is_news: bool = True) -> None:
        if self.listener is not None:
            self.listener.record(Event(label or self.label, x, self.proven.count, iterate, is_news, self.proven.merit))


def _minimal_supports(system: System, points: list[Array]) -> list[Array]:
    """The points whose supports contain no other's, the sparsest first. Among equals, the earlier stays."""
    kept: list[tuple[Array, Array]] = []
    for x in sorted(points, key=system.sparsity.count):
        in_use = system.sparsity.in_use(x)
        if not any((other <= in_use).all() for _, other in kept):
            kept.append((x, in_use))
    return [x for x, _ in kept]
