"""The default method on real power grids and cities, beside what a user would run instead. Prints Markdown tables."""

import argparse
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import pglib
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


class Task(NamedTuple):
    title: str
    run: Callable[[Any], Contest]
    cases: list[str]
    is_counted: bool = True  # else the objective is compared


TASKS = {
    "redispatch": Task("Plants to move after a line fails", tasks.redispatch, GRIDS),
    "shedding": Task("Loads to shed", tasks.shedding, GRIDS),
    "market": Task("Plants that run in a market", tasks.market, [*GRIDS, "9241_pegase"]),
    "power_flow": Task("Voltages off their set points", tasks.power_flow, ["118_ieee", "1354_pegase", "2383wp_k"]),
    "bidding": Task("A bidder's profit", tasks.bidding, ["30_ieee", "57_ieee", *GRIDS[:3]], is_counted=False),
    "traffic": Task("Flows in use, by origin and link", tasks.traffic, list(CITIES)),
    "tolls": Task("Toll booths", tasks.tolls, list(CITIES)[:2]),
}


def _figure(value: float | None) -> str:
    return "none found" if value is None else f"{value:,.0f}"


def _seconds(seconds: float) -> str:
    return f"{seconds:.{2 if seconds < 1 else 1}f}"


def table_of(task: Task, contests: dict[str, Contest]) -> list[list[str]]:
    rivals = next(iter(contests.values())).rivals
    rows = [["Network", "sparsecc", *["bound"] * task.is_counted, "s", *(t for name in rivals for t in (name, "s"))]]
    for name, (report, seconds, outcomes) in contests.items():
        ours = [report.nonzeros, report.lower_bound] if task.is_counted else [report.objective]
        theirs = (
            cell for outcome in outcomes.values() for cell in (_figure(outcome.figure), _seconds(outcome.seconds))
        )
        rows.append([name, *map(_figure, ours), _seconds(seconds), *theirs])
    return rows


def headline_rows(task: Task, contests: list[Contest]) -> list[list[str]]:
    """For each rival, the sums over the networks that both solved, and the geometric mean of the ratio of times."""
    rows = []
    for rival in contests[0].rivals:
        both = [c for c in contests if c.report.nonzeros is not None and c.rivals[rival].figure is not None]
        ours, theirs = sum(c.report.nonzeros for c in both), sum(c.rivals[rival].figure for c in both)
        proven = sum(contest.report.termination == "optimal" for contest in both)
        ratio = geometric_mean(contest.seconds / contest.rivals[rival].seconds for contest in both)
        figures = [_figure(ours), f"{proven} of {len(both)}", rival, _figure(theirs), f"{ratio:.{int(ratio < 10)}f}×"]
        rows.append([task.title, *figures])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--roads", type=Path, help="a copy of bstabler/TransportationNetworks; without it, no cities")
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--quick", action="store_true", help="only the first network of each task")
    arguments = parser.parse_args()
    tasks.redispatch(pglib.load("30_ieee")), tasks.power_flow(pglib.load("14_ieee"))  # loads the libraries
    headline = [["What counts", "sparsecc", "Proven fewest", "Rival", "Its count", "Time, sparsecc ÷ rival"]]
    for label in arguments.tasks:
        task, contests = TASKS[label], {}
        if task.cases[0] in CITIES and arguments.roads is None:
            print(f"Left out: {label}, which needs --roads.\n")
            continue
        for name in tqdm(task.cases[: 1 if arguments.quick else None], desc=label, disable=None):
            contests[name] = task.run(City(arguments.roads, *CITIES[name]) if name in CITIES else pglib.load(name))
        print_table(label, table_of(task, contests))
        headline += headline_rows(task, list(contests.values())) if task.is_counted else []
    print_table("headline", headline)


if __name__ == "__main__":
    main()
