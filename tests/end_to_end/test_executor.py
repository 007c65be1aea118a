"""An executor changes the time and nothing else."""

import multiprocessing
import pickle
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import pyomo.environ as pyo
import pytest
from applied import pipelines
from distributed import Client, LocalCluster
from families import game, planted
from helpers import side_by_side, solved
from pyomo.mpec import Complementarity, complements

from pyomo_sparsecc._search import plans
from pyomo_sparsecc.problems import random_monotone


class Counting(Executor):
    def __init__(self, executor):
        self.executor, self.jobs = executor, 0

    def submit(self, *job):
        self.jobs += 1
        return self.executor.submit(*job)


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
        with cluster, Client(cluster) as client:
            yield client.get_executor()
    elif request.param == "processes":
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        with ThreadPoolExecutor(2) as pool:
            yield pool


def blocks():
    monotone = random_monotone(30, pairs=30, variables=60, active=18, biactive=6).model
    return side_by_side([game(0, 5), monotone, planted(0, 6, 9, 2, pyo.sin)[0]])


def restarts():
    return planted(2, 25, 45, 14, lambda x: x**3 / 2)[0]


@pytest.mark.parametrize("build", [blocks, restarts])
def test_the_answer_is_the_same(executor, build):
    counting = Counting(executor)
    alone, shared = solved(build(), effort=0.5), solved(build(), effort=0.5, executor=counting)
    assert counting.jobs >= 3
    assert (shared.support, shared.values, shared.lower_bound) == (alone.support, alone.values, alone.lower_bound)


def test_the_conditions_of_a_convex_program_reach_the_workers(executor):
    m, counting = pyo.ConcreteModel(), Counting(executor)
    m.x = pyo.Var(range(12), bounds=(0, None))
    m.cost = pyo.Expression(range(12), rule=lambda m, i: pyo.exp(m.x[i] + m.x[(i + 1) % 12]))
    m.pair = Complementarity(
        range(12), rule=lambda m, i: complements(m.x[i] >= 0, m.cost[i] + m.cost[(i - 1) % 12] >= 4)
    )
    assert solved(m, effort=10, executor=counting).nonzeros == 6
    assert counting.jobs


def test_every_plan_can_go_to_another_process():
    named = {name: plan for name, plan in vars(plans).items() if name.isupper()}
    assert "THINNING" in named and pickle.loads(pickle.dumps(named)).keys() == named.keys()


def test_the_exact_method_runs_its_milps_there(executor):
    def report(**options):
        parts = [pipelines(seed, 6, 2) for seed in range(2)]
        return solved(side_by_side(parts), sparse=[part.x for part in parts], method="exact", effort=0, **options)

    alone, shared = report(), report(executor=executor)
    assert shared.proven_sparsest and shared.support == alone.support
