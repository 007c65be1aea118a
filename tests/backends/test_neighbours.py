"""The user's own HiGHS, BLAS, threads and forks work as they did before a solve. Each script gets a new process."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

PRELUDE = """
import multiprocessing, threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
import highspy, numpy as np, threadpoolctl
from helpers import PLUS, side_by_side, solved, with_pairs

def covering(seed):
    near = np.random.default_rng(seed).random((30, 70)) < 0.1
    rows = lambda *x: [sum(x[j] for j in np.flatnonzero(row)) >= 1 + k / 30 for k, row in enumerate(near)]
    return with_pairs([(0, 10)] * 70, lambda *x: [], rows)

def proven(seed, **options):
    report = solved(side_by_side([covering(seed), covering(seed + 1)]), method="exact", effort=0, **options)
    assert report.proven_sparsest and ("executor" in options or "milp" in {step.stage for step in report.history})
    return report.nonzeros

def own_highs(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    x = highs.addIntegral(lb=1.5, ub=5)
    assert highs.minimize(x) == highspy.HighsStatus.kOk and highs.val(x) == 2
"""
SCRIPTS = {
    "HiGHS afterwards": "proven(0); own_highs(5); assert threading.active_count() == 1",
    "HiGHS before and after": "own_highs(3); proven(0); own_highs(3)",
    "our executor forks": """
own_highs(3)
with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
    assert proven(0) == proven(0, executor=pool)""",
    "the user forks": """
own_highs(3)
alone = proven(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.map(proven, [0]) == [alone]""",
    "solves that overlap in threads": """
proven(0)
threadpoolctl.threadpool_limits(2)
before = threadpoolctl.threadpool_info()
with ThreadPoolExecutor(3) as pool:
    list(pool.map(proven, range(5)))
assert threadpoolctl.threadpool_info() == before""",
}


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_neighbour(name):
    if "fork" in name and not sys.platform.startswith("linux"):
        pytest.skip("fork is safe on Linux only")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])}
    command = [sys.executable, "-c", PRELUDE + SCRIPTS[name]]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
