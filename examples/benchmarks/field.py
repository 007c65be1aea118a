"""The default method on applied models: beside a plain Newton method, and counted in other ways."""

import argparse
from functools import partial
from statistics import geometric_mean

import applied
import newton
import pyomo.environ as pyo
from tables import print_table, timed
from tqdm import tqdm

from pyomo_sparsecc import count

# The model, its arguments at full size and for --quick, and whether the baseline needs LPs to thin its point.
FAMILIES = {
    "Obstacle, 10,000 pairs": (applied.obstacle, (100,), (8,), False),
    "American put, 10,000 pairs": (applied.american_put, (200, 50), (20, 3), False),
    "Dense semidefinite, 1,000 pairs": (applied.planted_lcp, (1000,), (100,), False),
    "Power market, 3,552 pairs": (applied.power_market, (6, 24), (2, 3), True),
    "Pipelines, 4,200 pairs": (applied.pipelines, (15, 4), (5, 1), True),
    "Oligopoly, 1,200 pairs": (applied.oligopoly, (20, 30), (3, 3), True),
    "Economy, 419 pairs": (applied.economy, (100,), (10,), False),
    "Friction, 640 pairs": (applied.friction, (40,), (2,), True),
}
LARGE = {"Obstacle, 99,856 pairs": (applied.obstacle, (316,), (10,), False)}


def solve(model, sparse=None):
    solver = pyo.SolverFactory("sparsecc")
    results, seconds = timed(solver.solve, model, sparse=model.x if sparse is None else sparse)
    pyo.assert_optimal_termination(results)
    return results.report, seconds


def beside_newton(builders):
    rows, ratios = [["Model", "Nonzeros", "Bound", "s", "Newton: nonzeros", "residual", "s", "Time ratio"]], []
    for name, (build, thin) in tqdm(builders.items(), unit="model", disable=None):
        (report, ours), ((nonzeros, residual), theirs) = solve(build()), timed(newton.solve, build(), thin)
        ratios.append(ours / theirs)
        figures = [report.nonzeros, report.lower_bound, f"{ours:.2f}", nonzeros, f"{residual:.0e}", f"{theirs:.2f}"]
        rows.append([name, *figures, f"{ratios[-1]:.1f}"])
    return [*rows, ["Geometric mean", *[""] * 6, f"{geometric_mean(ratios):.1f}"]]


def counted_otherwise(build):
    """The plan is the dispatch for loads that are 2% lower."""
    yesterday = build()
    yesterday.growth = 0.98
    solve(yesterday)
    ways = {
        "Plants, as groups": {"group": lambda bus, unit, hour: (bus, unit)},
        "Changes from a plan": {"reference": yesterday.x.extract_values()},
    }
    rows = [["What counts", "Count", "Bound", "s"]]
    for name, way in ways.items():
        model = build()
        report, seconds = solve(model, count(model.x, **way))
        rows.append([name, report.nonzeros, report.lower_bound, f"{seconds:.2f}"])
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny instances, whatever their names say")
    parser.add_argument("--large", action="store_true", help="add the obstacle problem with 100,000 pairs")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    builders = {
        name: (partial(family, arguments.seed, *(small if arguments.quick else full)), thin)
        for name, (family, full, small, thin) in (FAMILIES | (LARGE if arguments.large else {})).items()
    }
    solve(applied.obstacle(0, 3)), newton.solve(applied.oligopoly(0, 2, 2), True)  # loads the libraries
    print_table("applied", beside_newton(builders))
    print_table("other counts", counted_otherwise(builders["Power market, 3,552 pairs"][0]))


if __name__ == "__main__":
    main()
