"""The benchmarks for real data, on small cases of the same formats. Each model and its rival must agree."""

import itertools

import metabolism
import numpy as np
import pglib
import pictures
import pytest
import real
import regression
import roads
import scipy.sparse as sp
import tasks
from dc_rivals import Polyhedron
from matplotlib import pyplot

BUSES, NODES = 12, 6


def matpower(**tables):
    blocks = (
        f"mpc.{name} = [\n" + "".join("\t".join(map(str, row)) + "; % remark\n" for row in rows) + "];\n"
        for name, rows in tables.items()
    )
    return "mpc.baseMVA = 100.0;\n" + "".join(blocks)


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """A ring with chords. Buses are numbered in tens, and the last plant and line are out of service."""
    rng, labels = np.random.default_rng(1), 10 * np.arange(1, BUSES + 1)
    ends = [(k, (k + step) % BUSES) for step in (1, 5) for k in range(0, BUSES, 1 if step == 1 else 3)] + [(0, 2)]
    sites = [0, 0, 2, 4, 5, 7, 9, 10, 3]
    text = matpower(
        bus=[[n, 3 if n == 10 else 1, rng.integers(20, 60), 12, 0, 0, 1, 1, 0, 220, 1, 1.06, 0.94] for n in labels],
        gen=[[labels[k], 0, 0, 21, 12, 1, 100, int(k != 3), 140, 0] for k in sites],
        gencost=[[2, 0, 0, 3, 0, 12 + 5 * k, 0] for k in range(len(sites))],
        branch=[[*labels[[a, b]], 0.02, 0.1, 0.01, 70, 0, 0, 0, 0, int((a, b) != (0, 2))] for a, b in ends],
    )
    (path := tmp_path_factory.mktemp("grids") / "ring.m").write_text(text)
    return pglib.read(path)


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    links = [(1, 3), (1, 4), (2, 3), (2, 4), (3, 4), (3, 5), (4, 5), (3, 6), (4, 6), (5, 6)]
    rows = "".join(f"\t{a}\t{b}\t{60 + 17 * k}\t1\t{3 + k % 4}\t0.15\t4\t0\t;\n" for k, (a, b) in enumerate(links))
    folder = tmp_path_factory.mktemp("roads")
    (folder / "Town").mkdir()
    (folder / "Town" / "Town_net.tntp").write_text(f"<FIRST THRU NODE> 3\n~ tail head\n{rows}")
    (folder / "Town" / "Town_trips.tntp").write_text("Origin 1\n 5 : 120.0; 6 : 90.0;\nOrigin 2\n 2 : 5; 6 : 200.0;\n")
    return roads.City(folder, "Town")


@pytest.fixture(scope="module")
def cell():
    """A is taken up and turned into C: directly, through B, or through B and D. The direct way is knocked out."""
    matrix = [[1, -1, -1, 0, 0, 0, 0], [0, 0, 1, -1, -1, 0, 0], [0, 1, 0, 1, 0, 1, -1], [0, 0, 0, 0, 1, -1, 0]]
    fluxes = Polyhedron(sp.csc_array(np.array(matrix, float)), np.zeros(4), np.zeros(7), np.r_[10.0, [100] * 6])
    return metabolism.knock_out(fluxes, growth=6, reaction=1)


@pytest.fixture(scope="module")
def sample():
    rng = np.random.default_rng(0)
    predictors = rng.standard_normal((30, 9)) + rng.standard_normal((30, 1))
    return regression.from_data(predictors, 20 * predictors @ rng.standard_normal(9), budget=3)


def test_the_tree_of_subsets_agrees_with_enumeration(sample):
    subsets = map(list, itertools.combinations(range(9), sample.budget))
    gains = (sample.moments[s] @ np.linalg.solve(sample.gram[np.ix_(s, s)], sample.moments[s]) for s in subsets)
    assert regression.least_loss_by_tree(sample) == pytest.approx(sample.total - max(gains))


def test_the_readers_keep_what_is_in_service(grid, city):
    assert (len(grid.buses), len(grid.plants), len(grid.lines)) == (BUSES, 8, 16)
    assert grid.plants.bus.tolist() == [0, 0, 2, 4, 5, 7, 9, 10]
    assert (city.nodes, len(city.arcs), sum(city.demand.values())) == (NODES, 16, 410)


def test_a_missing_city_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"Town_net\.tntp"):
        roads.City(tmp_path, "Town")


@pytest.mark.parametrize("label", real.TASKS)
def test_a_model_and_its_best_rival_agree(label, grid, city, cell, sample):
    task = real.TASKS[label]
    contest = task.run({"traffic": city, "tolls": city, "knockout": cell, "regression": sample}.get(label, grid))
    ours = task.figure(contest)
    assert 0 < ours == pytest.approx(min(outcome.figure for outcome in contest.rivals.values()))
    header, row = real.table_of(task, {"small": contest})
    assert len(header) == len(row) and row[:2] == ["small", f"{ours:,.0f}"]


def test_the_headline_takes_the_best_rival_on_the_cases_that_all_solved(grid):
    contest = tasks.market(grid)._replace(seconds=8.0)
    outcomes = tasks.Outcome(10, 1.0), tasks.Outcome(20, 4.0), tasks.Outcome(None, 90.0)
    contests = [contest._replace(rivals={"quick": tasks.Outcome(16, 0.1), "LP": each}) for each in outcomes]
    row = real.headline_row(real.TASKS["market"], contests)
    assert row[1:] == ["yes", str(2 * contest.report.nonzeros), "2 of 2", "LP", "30", "4.0×"]


def test_the_pictures_are_drawn(grid, tmp_path):
    pyplot.switch_backend("Agg")
    pictures.draw_redispatch(grid, tmp_path)
    pyplot.close("all")
    assert all(pyplot.imread(tmp_path / name).std() > 0.05 for name in ("redispatch.png", "report.png"))
