"""The default method on real data, beside what a user would run instead. Prints Markdown tables."""

import argparse
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean
from typing import Any, Literal, NamedTuple

import metabolism
import pglib
import regression
import tasks
from roads import City
from tables import print_table
from tasks import Contest
from tqdm import tqdm

GRIDS = ["118_ieee", "240_pserc", "300_ieee", "588_sdet", "793_goc", "1354_pegase", "2383wp_k", "2869_pegase"]
# name: (the start of its files' names, and how many origins to keep)
CITIES = {
    "Sioux Falls": ("SiouxFalls", None),
    "Eastern Massachusetts": ("EMA", None),
    "Anaheim, 10 origins": ("Anaheim", 10),
    "Anaheim": ("Anaheim", None),
}
KNOCKOUTS = {
    "Core, without PGI": ("textbook", "PGI"),
    "iJO1366, without PGI": ("iJO1366", "PGI"),
    "iJO1366, without TPI": ("iJO1366", "TPI"),
}
BUDGETS = {f"{budget} of 64": budget for budget in (3, 5, 7)}


class Task(NamedTuple):
    title: str
    run: Callable[[Any], Contest]
    cases: list[str]
    has_pairs: bool = True
    compares: Literal["count", "loss", "profit"] = "count"

    def figure(self, contest: Contest) -> float | None:
        return contest.report.nonzeros if self.compares == "count" else contest.report.objective

    def is_proven(self, contest: Contest) -> bool:
        return contest.report.proven_sparsest if self.compares == "count" else contest.report.proven_objective


TASKS = {
    "traffic": Task("Flows in use, by origin and link", tasks.traffic, list(CITIES)),
    "tolls": Task("Toll booths", tasks.tolls, list(CITIES)[:2]),
    "market": Task("Plants that run in a market", tasks.market, [*GRIDS, "9241_pegase"]),
    "hourly": Task("The same, hour after hour", tasks.hourly_market, [GRIDS[k] for k in (0, 2, 5, 7)]),
    "power_flow": Task("Voltages off their set points", tasks.power_flow, ["118_ieee", "1354_pegase", "2383wp_k"]),
    "bidding": Task("A bidder's profit", tasks.bidding, ["30_ieee", "57_ieee", *GRIDS[:3]], compares="profit"),
    "redispatch": Task("Plants to move after a line fails", tasks.redispatch, GRIDS, has_pairs=False),
    "shedding": Task("Loads to shed", tasks.shedding, GRIDS, has_pairs=False),
    "knockout": Task("Fluxes to change after a knockout", tasks.knockout, list(KNOCKOUTS), has_pairs=False),
    "regression": Task("Error of a sparse regression", tasks.best_subset, list(BUDGETS), False, "loss"),
}


def _load(case: str, roads: Path | None) -> Any:
    if case in CITIES:
        return City(roads, *CITIES[case])
    if case in KNOCKOUTS:
        return metabolism.load(*KNOCKOUTS[case])
    return regression.load(BUDGETS[case]) if case in BUDGETS else pglib.load(case)


def _figure(value: float | None) -> str:
    return "none found" if value is None else f"{value:,.0f}"


def _seconds(seconds: float) -> str:
    return f"{seconds:.{1 + (seconds < 1) + (seconds < 0.1)}f}"


def table_of(task: Task, contests: dict[str, Contest]) -> list[list[str]]:
    rivals, is_count = next(iter(contests.values())).rivals, task.compares == "count"
    rows = [["Case", "sparsecc", "bound" if is_count else "proven", "s", *(t for name in rivals for t in (name, "s"))]]
    for name, contest in contests.items():
        proof = _figure(contest.report.lower_bound) if is_count else "yes" if task.is_proven(contest) else "no"
        theirs = (cell for figure, seconds in contest.rivals.values() for cell in (_figure(figure), _seconds(seconds)))
        rows.append([name, _figure(task.figure(contest)), proof, _seconds(contest.seconds), *theirs])
    return rows


def headline_row(task: Task, contests: list[Contest]) -> list[str]:
    """Beside the rival with the best sum, over the cases that all solved. The ratio of times is a geometric mean."""
    solved = [c for c in contests if None not in (task.figure(c), *(outcome.figure for outcome in c.rivals.values()))]
    sums = {rival: sum(contest.rivals[rival].figure for contest in solved) for rival in contests[0].rivals}
    rival = (max if task.compares == "profit" else min)(sums, key=sums.get)
    ratio = geometric_mean(contest.seconds / contest.rivals[rival].seconds for contest in solved)
    ours = _figure(sum(map(task.figure, solved))), f"{sum(map(task.is_proven, solved))} of {len(solved)}"
    theirs = rival, _figure(sums[rival]), f"{ratio:.{(ratio < 10) + (ratio < 0.1)}f}×"
    return [task.title, "yes" if task.has_pairs else "no", *ours, *theirs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--roads", type=Path, help="a copy of bstabler/TransportationNetworks; without it, no cities")
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--quick", action="store_true", help="only the first case of each task")
    arguments = parser.parse_args()
    tasks.redispatch(pglib.load("30_ieee")), tasks.power_flow(pglib.load("14_ieee"))  # loads the libraries
    headline = [["Task", "Pairs", "sparsecc", "Proven", "Best rival", "Its result", "Time, sparsecc ÷ rival"]]
    for label in arguments.tasks:
        task, contests = TASKS[label], {}
        if task.cases[0] in CITIES and arguments.roads is None:
            print(f"Left out: {label}, which needs --roads.\n")
            continue
        for case in tqdm(task.cases[: 1 if arguments.quick else None], desc=label, disable=None):
            contests[case] = task.run(_load(case, arguments.roads))
        print_table(label, table_of(task, contests))
        headline.append(headline_row(task, list(contests.values())))
    print_table("headline", headline)


if __name__ == "__main__":
    main()
