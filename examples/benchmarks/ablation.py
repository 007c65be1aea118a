"""What each step and reduction of the default method is worth, on the models of any script.

    python examples/benchmarks/ablation.py examples/benchmarks/field.py --quick
    python examples/benchmarks/ablation.py --only infer --only scholtes my_models.py
    python examples/benchmarks/ablation.py --off "covers from LPs" my_models.py

The script runs as usual. Each of its solves is then repeated without each step that gained something in it. A step
that gained nothing could not have been missed, and costs just its own seconds. `--off` instead leaves a step out of
the script's own solves.
"""

import argparse
import math
import runpy
import sys
import time
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

from pyomo_sparsecc._basics.clock import Clock
from pyomo_sparsecc._plugin import pipeline
from pyomo_sparsecc._search.solve import solve_system

COLUMNS = ("runs", "seconds", "gains", "repeated", "worse answer", "weaker bound", "better answer", "seconds more")
SAME_VALUE = 1e-5


def is_worse(state, other):
    if state.x is None or other.x is None:
        return other.answered and not state.answered
    if abs(state.merit - other.merit) > SAME_VALUE * max(abs(other.merit), 1):
        return state.merit > other.merit
    return state.system.sparsity.count(state.x) > other.system.sparsity.count(other.x)


def is_weaker(state, other):
    return state.proven.count < other.proven.count or (other.merit_proven and not state.merit_proven)


class Ablation:
    """Stands in for `solve_system`."""

    def __init__(self, only, off):
        self.only, self.off, self.table = only, frozenset(off), defaultdict(Counter)

    def __call__(self, system, context, listener):
        limit, started = context.clock.remaining, time.perf_counter()
        state = solve_system(system, replace(context, switched_off=self.off), listener)
        seconds = time.perf_counter() - started
        for name, tally in (state.ledger.steps | state.ledger.reductions).items():
            row = self.table[name]
            row.update(vars(tally))
            if tally.gains and not self.off and (not self.only or name in self.only):
                clock, started = Clock(limit if math.isfinite(limit) else None), time.perf_counter()
                without = solve_system(replace(system), replace(context, switched_off=frozenset({name}), clock=clock))
                row["seconds more"] += time.perf_counter() - started - seconds
                row["worse answer"] += is_worse(without, state)
                row["weaker bound"] += is_weaker(without, state)
                row["better answer"] += is_worse(state, without)
                row["repeated"] += 1
        return state

    def print_table(self):
        print("\n| Step | " + " | ".join(COLUMNS) + " |\n" + "| --- " * (len(COLUMNS) + 1) + "|")
        for name, row in sorted(self.table.items()):
            print(f"| {name} | " + " | ".join(f"{round(row[column], 1):g}" for column in COLUMNS) + " |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", action="append", default=[], metavar="NAME", help="repeat without this one alone")
    parser.add_argument(
        "--off", action="append", default=[], metavar="NAME", help="leave this one out, and repeat none"
    )
    parser.add_argument("script", type=Path)
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    options = parser.parse_args()
    pipeline.solve_system = ablation = Ablation(options.only, options.off)
    sys.argv, sys.path[0] = [str(options.script), *options.arguments], str(options.script.parent)
    try:
        runpy.run_path(str(options.script), run_name="__main__")
    finally:
        ablation.print_table()
