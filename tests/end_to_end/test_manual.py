"""The README, the docs and the examples run, and say what the code says."""

import contextlib
import dataclasses
import inspect
import io
import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import pyomo.environ as pyo
import pytest
import reference
import regenerate
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.factory import SolverFactory

from pyomo_sparsecc import Alternative, Certificate, Repair, Report, Step, count, repair, sensitivity

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    "each_further_asset": "at most 8: a risk of",
    "hourly_markets": "24 hours, at a mean price of",
    "bilevel_tolls": "tolls {'bridge': 1.0, 'tunnel': 6.0}",
    "build_then_clear": "Build ['turbine'], for a bill of 27550",
    "certify_a_point": "multipliers (u, v): -2, -2",
    "minimal_equilibria": "3 minimal equilibria, proven to be all",
    "nash_equilibrium": "4 nonzeros, proven sparsest",
    "pipeline": "t = 2.5  level 1.00  pump 0.50",
    "price_cap": "demand[evening]  -15",
    "redispatch": "After the outage: 2 changes, proven sparsest",
    "spot_and_futures": "5 nonzeros, proven sparsest",
    "toll_booths": "2 booths: 13949 minutes",
    "trade_routes": "7 nonzeros",
    "traffic_paths": "4 nonzeros",
}

matplotlib.use("Agg")


def steady(text):
    """Without times, and without what rounding decides: tiny residuals, and ties between the README's markets."""
    text = text.replace(",futures]", ",spot]")
    text = re.sub(r"\d\.\de-1[2-9] at \S+", "0", text)
    return re.sub(r"\d+\.\d+ s$", "", text, flags=re.MULTILINE)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text("utf-8")], ids=lambda p: p.name
)
def test_the_code_of_a_page_prints_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for code, shown in re.findall(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", page.read_text("utf-8"), re.DOTALL):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, namespace)
        assert steady(printed.getvalue()) == steady(shown)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {"", *(re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors_of(target)), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in PAGES[0].read_text("utf-8") for page in PAGES[1:])


def test_the_reference_page_is_what_help_shows():
    """If this fails, run `python docs/regenerate.py --only reference`."""
    assert (ROOT / "docs" / "reference.md").read_text("utf-8") == reference.page()


def documented(thing):
    return {name.partition("=")[0] for name, _ in reference.entries(inspect.getdoc(thing))}


@pytest.mark.parametrize("record", [Alternative, Certificate, Repair, Report, Step])
def test_a_docstring_explains_every_field(record):
    assert documented(record) == {field.name for field in dataclasses.fields(record)}


@pytest.mark.parametrize("function", [count, repair, sensitivity])
def test_a_docstring_explains_every_argument(function):
    assert documented(function) == set(inspect.signature(function).parameters)


def test_help_on_either_solver_lists_the_options_that_it_takes():
    solver = SolverFactory("sparsecc")
    own = set(solver.config) - set(SolverConfig())
    assert "sparse" in own and documented(solver.solve) == documented(pyo.SolverFactory("sparsecc").solve) == own


def test_regenerating_replaces_only_the_tables_that_were_printed():
    page = "Text\n\n<!-- table: a -->\n| old |\n| 1 |\n\nMore\n\n<!-- table: b -->\n| kept |\n"
    printed = "noise\n<!-- table: a -->\n| new |\n\n<!-- table: c -->\n| unused |\n"
    assert regenerate.with_tables(page, printed) == page.replace("| old |\n| 1 |", "| new |")


def run(script, folder, *arguments):
    environment = os.environ | {"PYTHONUTF8": "1"}
    command = [sys.executable, script, *arguments]
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, encoding="utf-8", check=True
    ).stdout


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.stem)
def test_an_example_runs_from_any_folder(script, tmp_path):
    assert EXAMPLES[script.stem] in run(script, tmp_path, *["24"] * (script.stem == "hourly_markets"))


def test_the_quick_reproduction_of_the_paper(tmp_path):
    printed = run(ROOT / "examples" / "benchmarks" / "paper.py", tmp_path, "--quick")
    assert "| published | 50.1 |" in printed and "failed" not in printed
    assert (tmp_path / "nu_and_k.png").stat().st_size > 1000


def test_the_quick_applied_benchmark(tmp_path):
    rows = [
        line.split(" | ")
        for line in run(ROOT / "examples" / "benchmarks" / "field.py", tmp_path, "--quick").splitlines()
    ]
    assert all(int(row[1]) <= int(row[4]) for row in rows[3:11]) and rows[-2][0] == "| Changes from a plan"


def test_the_quick_comparison(tmp_path):
    market = run(ROOT / "examples" / "benchmarks" / "compare.py", tmp_path, "--quick").splitlines()[3].split(" | ")
    assert float(market[1]) < float(market[4])
