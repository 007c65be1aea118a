"""Regenerates the experiments of Liu and Chen's Tables 1-5 and Figure 3. Prints Markdown tables."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from matplotlib.figure import Figure
from tables import print_table
from tqdm import tqdm

from pyomo_sparsecc.problems import market, random_monotone

NUS, POWERS, STEPS = (0.0004, 0.004, 0.04, 0.1), (0.1, 0.3, 0.5, 1.0), (5, 15, 20, 30)
COLUMNS = {f"ν = {nu}": {"method": "dca", "nu": nu} for nu in NUS}
COLUMNS |= {f"p = {p}": {"method": "lp_norm", "p": p} for p in POWERS} | {"default": {}}

LARGE = partial(random_monotone, pairs=100, variables=200)
# number: (generator, {planted nonzeros: the zeros that the paper reports for each ν and each p})
TABLES = {
    1: (
        market,
        {
            30: (50.1, 50.3, 49.7, 49.9, 31.7, 31.8, 32.1, 49.6),
            50: (27.9, 27.6, 27.5, 27.6, 16.8, 16.2, 26.5, 21.6),
            70: (11.2, 10.4, 10.5, 10.3, 7.4, 10.2, 26.2, 8.8),
        },
    ),
    2: (
        random_monotone,
        {
            30: (66.0, 62.7, 61.5, 64.0, 22.1, 19.6, 27.7, 40.4),
            50: (63.2, 63.8, 63.0, 63.8, 17.5, 14.5, 19.3, 32.1),
            70: (53.3, 59.3, 53.7, 56.8, 11.6, 12.9, 23.6, 33.4),
        },
    ),
    3: (
        partial(LARGE, active=60, biactive=20),
        {
            60: (135.8, 137.6, 136.3, 135.8, 33.5, 38.1, 56.3, 62.3),
            100: (105.2, 133.2, 133.2, 133.2, 17.5, 34.2, 40.3, 60.8),
            140: (90.0, 123.7, 112.2, 106.8, 30.3, 39.7, 58.6, 65.9),
        },
    ),
    4: (
        partial(random_monotone, active=40, biactive=30),
        {
            30: (64.0, 63.8, 62.0, 65.0, 27.1, 27.6, 32.0, 37.8),
            50: (62.8, 63.0, 62.8, 61.7, 25.3, 26.4, 28.1, 31.6),
            70: (50.4, 60.5, 63.5, 62.0, 27.2, 35.5, 35.3, 39.9),
        },
    ),
    5: (partial(LARGE, active=80, biactive=60), {60: (), 100: (), 140: ()}),
}


class Result(NamedTuple):
    zeros: int
    shared: int  # zeros that the planted vector has too
    residual: float
    error: float  # Figure 3's: the residual, plus the excess of Φ over the planted vector's


def run(job):
    """None if the method found no solution."""
    generator, nonzeros, seed, options = job
    model, planted = generator(nonzeros, seed=seed)
    report = pyo.SolverFactory("sparsecc").solve(model, **options).report
    if report.nonzeros is None:
        return None
    x = np.array([variable.value for variable in model.x.values()])
    found, reference = (np.minimum(np.abs(v) / options.get("nu", 0.004), 1).sum() for v in (x, planted))
    zeros = x == 0
    return Result(
        zeros.sum(), (zeros & (planted == 0)).sum(), report.residual, report.residual + max(found - reference, 0)
    )


def averages(cases, count, pool):
    """For each named case, the mean result over the seeds, and how many of them failed."""
    jobs = [
        (generator, nonzeros, seed, options) for generator, nonzeros, options in cases.values() for seed in range(count)
    ]
    results = iter(list(tqdm(pool.map(run, jobs), total=len(jobs), unit="solve", disable=None)))
    means = {}
    for name in cases:
        solved = [result for _, result in zip(range(count), results) if result is not None]
        means[name] = Result(*np.mean(solved, axis=0) if solved else [np.nan] * 4), count - len(solved)
    return means


def table_of(number, published, means):
    rows = [["planted", "", *COLUMNS]]
    for nonzeros, figures in published.items():
        results, failures = zip(*(means[number, nonzeros, column] for column in COLUMNS))
        notes = [f" ({failed} failed)" if failed else "" for failed in failures]
        rows.append([str(nonzeros), "**zeros**", *(f"**{r.zeros:.1f}**{note}" for r, note in zip(results, notes))])
        if figures:
            rows.append(["", "published", *map(str, figures), ""])
        rows.append(["", "shared", *(f"{result.shared:.1f}" for result in results)])
        rows.append(["", "residual", *(f"{result.residual:.0e}" for result in results)])
    return rows


def draw_study(means, path):
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    for panel, (field, label) in zip(figure.subplots(1, 2), (("zeros", "zeros"), ("error", "Error"))):
        for nu, marker in zip(NUS, "os^D"):
            panel.plot(STEPS, [getattr(means[nu, k][0], field) for k in STEPS], marker=marker, label=f"ν = {nu}")
        panel.set(xlabel="K", ylabel=label, xticks=STEPS)
        panel.spines[["top", "right"]].set_visible(False)
    panel.set_yscale("log")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside right", frameon=False)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one instance, Table 1's first row, and a small Figure 3")
    parser.add_argument("--count", type=int, default=10, help="instances per row")
    parser.add_argument("--figure", type=Path, default=Path("nu_and_k.png"), help="where Figure 3 goes")
    parser.add_argument("--workers", type=int, help="processes; by default one per core")
    arguments = parser.parse_args()
    tables, study = TABLES, (TABLES[3][0], 100)
    if arguments.quick:
        tables = {1: (market, {30: TABLES[1][1][30]})}
        study = partial(random_monotone, pairs=12, variables=24, active=7, biactive=2), 12
    cases = {
        (number, nonzeros, column): (generator, nonzeros, options)
        for number, (generator, published) in tables.items()
        for nonzeros, (column, options) in product(published, COLUMNS.items())
    }
    cases |= {(nu, k): (*study, {"method": "dca", "nu": nu, "nu_steps": k}) for nu, k in product(NUS, STEPS)}
    with ProcessPoolExecutor(arguments.workers) as pool:
        means = averages(cases, 1 if arguments.quick else arguments.count, pool)
    for number, (_, published) in tables.items():
        print_table(f"paper {number}", table_of(number, published, means))
    draw_study(means, arguments.figure)


if __name__ == "__main__":
    main()
