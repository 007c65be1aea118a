"""The manual's reference page, from the docstrings of the public surface. `regenerate.py` writes it."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

import pyomo_sparsecc
from pyomo_sparsecc import Certificate, Repair, Report, problems

INTRODUCTION = """# Reference

This is the whole public surface, as `help()` shows it. Programs that use only these names keep working in later
releases. Import them from `pyomo_sparsecc`, which also registers the solvers and the transformation."""
COLUMNS = {"Args": ["Argument"], "Attributes": ["Field"], "Options": ["Option", "Default"]}
METHODS = {Report: ["to_dict", "plot"], Certificate: ["to_dict"], Repair: ["to_dict"]}


def chapters() -> dict[str, dict[str, Any]]:
    """What is documented under each heading."""
    public = {name: getattr(pyomo_sparsecc, name) for name in pyomo_sparsecc.__all__ if name != "__version__"}
    return {
        "Solvers and the transformation": {
            'SolverFactory("sparsecc").solve(model, **options)': pyo.SolverFactory("sparsecc").solve,
            'SolverFactory("sparsecc.ipopt")': type(pyo.SolverFactory("sparsecc.ipopt")),
            'TransformationFactory("sparsecc.relax")': type(pyo.TransformationFactory("sparsecc.relax")),
        },
        "Functions": {_heading(name, thing): thing for name, thing in public.items() if inspect.isfunction(thing)},
        "Results and errors": {name: thing for name, thing in public.items() if inspect.isclass(thing)},
        "Ready-made problems": {
            _heading(f"problems.{name}", getattr(problems, name)): getattr(problems, name) for name in problems.__all__
        },
    }


def _heading(name: str, thing: Any) -> str:
    if inspect.isclass(thing):
        return name
    signature = inspect.signature(thing)
    bare = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    return f"{name}{inspect.Signature(bare)}"


def entries(paragraph: str) -> list[tuple[str, str]]:
    """The names and descriptions in a paragraph such as "Args:"."""
    found = re.findall(r"^ {4}(\S+): (.*(?:\n {8}.*)*)", paragraph, re.MULTILINE)
    return [(name, " ".join(text.split())) for name, text in found]


def _markdown(thing: Any) -> Iterator[str]:
    for paragraph in inspect.getdoc(thing).split("\n\n"):
        if (columns := COLUMNS.get(paragraph.partition(":\n")[0])) is None:
            yield paragraph
            continue
        rows = [[*columns, "Meaning"], ["---"] * (len(columns) + 1)]
        rows += [[*(f"`{part}`" for part in name.split("=")), text] for name, text in entries(paragraph)]
        yield "\n".join(f"| {' | '.join(row)} |" for row in rows)
    for name in METHODS.get(thing, ()):
        yield f"`{name}()`: {inspect.getdoc(getattr(thing, name))}"


def page() -> str:
    blocks = [INTRODUCTION]
    for chapter, things in chapters().items():
        blocks.append(f"## {chapter}")
        for heading, thing in things.items():
            blocks += [f"### `{heading}`", *_markdown(thing)]
    return "\n\n".join(blocks) + "\n"
