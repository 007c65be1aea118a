"""What the steps of a search cost and gained. It is for the report, and steers nothing."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class Tally:
    runs: int = 0
    seconds: float = 0.0
    gains: int = 0  # runs that gave a better solution or a better bound

    def count(self, seconds: float, has_gained: bool) -> None:
        self.runs, self.seconds, self.gains = self.runs + 1, self.seconds + seconds, self.gains + has_gained


class Ledger:
    def __init__(self) -> None:
        self.steps: defaultdict[str, Tally] = defaultdict(Tally)  # by name, in the order of their first runs
        self.reductions: defaultdict[str, Tally] = defaultdict(Tally)
        self.stages: defaultdict[str, float] = defaultdict(float)  # seconds

    def add(self, other: Ledger) -> None:
        """Takes in the ledger of a part."""
        for own, others in ((self.steps, other.steps), (self.reductions, other.reductions)):
            for name, tally in others.items():
                own[name].runs += tally.runs
                own[name].seconds += tally.seconds
                own[name].gains += tally.gains
        for name, seconds in other.stages.items():
            self.stages[name] += seconds

    def fit_stages(self, seconds: float, rest: str) -> None:
        """Makes them add up to the time that passed. Parts that ran at once share it, and `rest` gets what is left."""
        total = sum(self.stages.values())
        shares = {name: own * min(seconds / total, 1.0) for name, own in self.stages.items() if own}
        self.stages = defaultdict(float, {rest: max(seconds - total, 0.0)} | shares)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """A stage inside another counts toward the outer one alone."""
        before, started = self.stages.copy(), time.perf_counter()
        try:
            yield
        finally:
            self.stages = before
            self.stages[name] += time.perf_counter() - started
