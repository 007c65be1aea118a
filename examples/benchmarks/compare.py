"""The default method beside ℓ1 on Ipopt and plain SCIP, in one run. Prints a Markdown table."""

import argparse
from statistics import geometric_mean, mean

import families
import pyomo.environ as pyo
import rivals
from tables import print_table, timed
from tqdm import tqdm

from pyomo_sparsecc import problems

SOLVED = 1e-2  # a rival's point counts if it is even this close; its entries under 1e-6 count as zeros
FAMILIES = {
    "Market, 50 pairs": lambda seed: problems.market(50, seed=seed).model,
    "Game, 12 × 12": lambda seed: families.game(seed, 12),
    "Monotone, 50 × 100": lambda seed: problems.random_monotone(50, seed=seed).model,
    "Monotone, 100 × 200": lambda seed: (
        problems.random_monotone(100, pairs=100, variables=200, active=60, biactive=20, seed=seed).model
    ),
    "Indefinite, 15 planted": lambda seed: families.planted(seed, 50, 100, 15)[0],
    "Cubic, 8 planted": lambda seed: families.planted(seed, 30, 60, 8, lambda x: x**3 / 2)[0],
    "Trade, 900 pairs": lambda seed: families.trade(30, seed),
}


def ours(model):
    report = pyo.SolverFactory("sparsecc").solve(model, sparse=model.x).report
    return report.nonzeros, report.residual


def judged(system, x):
    residual = float("inf") if x is None else system.residual(x)
    return (system.sparsity.count(x, 1e-6) if residual <= SOLVED else None), residual


def cells(runs):
    solved = [(nonzeros, residual) for (nonzeros, residual), _ in runs if nonzeros is not None]
    seconds = f"{geometric_mean(seconds for _, seconds in runs):.2f}"
    if not solved:
        return ["none found", "", seconds]
    counts, residuals = zip(*solved)
    share = "" if len(solved) == len(runs) else f" ({len(solved)} of {len(runs)})"
    return [f"{mean(counts):.1f}{share}", f"{max(residuals):.0e}", seconds]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one instance of the first two families")
    parser.add_argument("--count", type=int, default=5, help="instances per family")
    parser.add_argument("--scip-seconds", type=float, default=5)
    parser.add_argument("--large", action="store_true", help="add trade at 10,000 and 100,000 pairs")
    arguments = parser.parse_args()
    solvers = {
        "sparsecc": ours,
        "ℓ1": lambda model: judged(*rivals.l1_scholtes(model)),
        "SCIP": lambda model: judged(*rivals.plain_scip(model, arguments.scip_seconds)),
    }
    for solver in solvers.values():  # loads the libraries
        solver(families.game(0, 2))

    count = 1 if arguments.quick else arguments.count
    rows = [(name, build, count, list(solvers)) for name, build in FAMILIES.items()][: 2 if arguments.quick else None]
    if arguments.large:
        rows.append(("Trade, 10,000 pairs", lambda seed: families.trade(100, seed), 1, list(solvers)))
        rows.append(("Trade, 99,856 pairs", lambda seed: families.trade(316, seed), 1, ["sparsecc"]))
    table = [["Family", *(title for name in solvers for title in (f"{name}: nonzeros", "residual", "s"))]]
    for name, build, count, chosen in tqdm(rows, unit="family", disable=None):
        table.append([name])
        for label, solver in solvers.items():
            runs = [timed(solver, build(seed)) for seed in range(count if label in chosen else 0)]
            table[-1] += cells(runs) if runs else ["not run", "", ""]
    print_table("random families", table)


if __name__ == "__main__":
    main()
