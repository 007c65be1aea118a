"""The lines of a strategy table, and the runner. It owns the clock, the log and the early exit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Protocol

from .._presolve.reduction import Reduction
from .context import Context
from .state import Event, State
from .subsearch import search_reduced

Action = Callable[[State, Context], None]
Condition = Callable[[State, Context], bool]


class Line(Protocol):
    @property
    def name(self) -> str: ...

    def applies(self, state: State, context: Context) -> bool: ...

    def run(self, state: State, context: Context) -> None: ...


class _Conditional:
    when: Sequence[Condition]

    def applies(self, state: State, context: Context) -> bool:
        return all(condition(state, context) for condition in self.when)


@dataclass(frozen=True)
class Step(_Conditional):
    """A heuristic or a bound. The log and the history show its name."""

    name: str
    action: Action
    when: Sequence[Condition] = ()

    def run(self, state: State, context: Context) -> None:
        state.step = self.name
        state.tried += [] if self.name in state.tried else [self.name]
        if state.listener is not None:
            state.listener(Event(self.name))
        self.action(state, context)
        state.record(state.closest if state.x is None else state.x, is_news=False)


@dataclass(frozen=True)
class Within(_Conditional):
    """Runs some lines on a reduction. Where that does not apply they run on the system itself, unless `only`."""

    reduction: Reduction
    lines: Sequence[Line]
    when: Sequence[Condition] = ()
    only: bool = False
    effort: float = 1.0  # a factor on the budgets of its lines

    @property
    def name(self) -> str:
        return _name_of(self.reduction)

    def run(self, state: State, context: Context) -> None:
        stage, context = Stage("", self.lines), replace(context, effort=self.effort * context.effort)
        if not search_reduced(self.reduction, stage.run, state, context) and not self.only:
            stage.run(state, context)


@dataclass(frozen=True)
class Again(_Conditional):
    """Where the reduction applies, the whole stage runs on it."""

    reduction: Reduction
    when: Sequence[Condition] = ()
    share_time: bool = False  # for steps without a budget, lest one part use up the time limit

    @property
    def name(self) -> str:
        return _name_of(self.reduction)


class Instead(Again):
    """The same, and the stage's remaining lines are then skipped here."""


@dataclass(frozen=True)
class Stage(_Conditional):
    """Runs its lines in order until `until` holds, or by default until the search is settled.

    A stage inside it decides that for itself. The report times a stage by its name, if it has one.
    """

    name: str
    lines: Sequence[Line | Again]
    when: Sequence[Condition] = ()
    until: Condition | None = None

    def run(self, state: State, context: Context) -> None:
        with context.clock.timing(self.name) if self.name else nullcontext():
            for line in self.lines:
                done = state.settled if self.until is None else self.until(state, context)
                if (done and not isinstance(line, Stage)) or not line.applies(state, context):
                    continue
                context.clock.check()
                if not isinstance(line, Again):
                    line.run(state, context)
                elif search_reduced(line.reduction, self.run, state, context, line.share_time) and isinstance(
                    line, Instead
                ):
                    return


def _name_of(reduction: Reduction) -> str:
    return str(getattr(reduction, "__name__", type(reduction).__name__))
