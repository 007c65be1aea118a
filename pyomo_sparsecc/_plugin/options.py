"""Every option, declared once. The docstrings, and so the manual's reference, are made from these."""

import ast
import difflib
import inspect
import math
import re
import shlex
import textwrap
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Executor
from typing import Any, TextIO, TypeVar

from pyomo.common.config import Bool, ConfigDict, ConfigValue, Path
from pyomo.contrib.solver.common.config import SolverConfig

Domain = Callable[[Any], Any]
Documented = TypeVar("Documented")


def _number(low: float, high: float = math.inf, ends: str = "()", kind: type = float) -> Domain:
    def domain(given: Any) -> Any:
        try:
            number = math.nan if isinstance(given, bool) else float(given)
        except (TypeError, ValueError):
            number = math.nan
        inside = low < number < high or (number == low and ends[0] == "[") or (number == high and ends[1] == "]")
        if not inside or (kind is int and not number.is_integer()):
            raise ValueError(f"Give {'an integer' if kind is int else 'a number'} in {ends[0]}{low}, {high}{ends[1]}.")
        return kind(number)

    return domain


def _one_of(*words: str) -> Domain:
    def domain(given: Any) -> str:
        if not isinstance(given, str) or given not in words:
            raise ValueError(f"Give one of {', '.join(words)}.{_suggestion(str(given), words)}")
        return given

    return domain


def _accepting(test: Callable[[Any], bool], expected: str) -> Domain:
    def domain(given: Any) -> Any:
        if not test(given):
            raise ValueError(f"Give {expected}.")
        return given

    return domain


_POSITIVE, _NONNEGATIVE, _SHARE, _COUNT = (
    _number(0),
    _number(0, ends="[)"),
    _number(0, 1),
    _number(1, ends="[)", kind=int),
)
_SOLVER = _accepting(lambda given: isinstance(given, str) or hasattr(given, "solve"), "a solver's name or a solver")
_MAPPING = _accepting(lambda given: isinstance(given, Mapping), "a dict")
_EXECUTOR = _accepting(lambda given: isinstance(given, Executor), "a concurrent.futures.Executor")

# name: (default, domain, description)
DECLARATIONS: dict[str, tuple[Any, Domain | None, str]] = {
    "sparse": (
        None,
        None,
        "The variables that count, or `count(...)` of them. If unset, every unfixed variable counts. With `[]`, none.",
    ),
    "method": ("auto", _one_of("auto", "dca", "lp_norm", "exact"), "`auto`, `exact`, `dca` or `lp_norm`."),
    "sparsity_weight": (
        None,
        _NONNEGATIVE,
        "The price of a nonzero, in the objective's units. If unset, the solver puts the objective first, and "
        "`certify` and `sparsecc.relax` take 1.",
    ),
    "max_nonzeros": (None, _number(0, ends="[]"), "The largest weighted count allowed."),
    "alternatives": (0, _number(0, ends="[)", kind=int), "How many more solutions to find, each with another support."),
    "tolerance": (
        1e-6,
        _POSITIVE,
        "The largest accepted violation of a row, in its own units. Unless set, `dca` and `lp_norm` take 1e-3.",
    ),
    "effort": (
        1.0,
        _NONNEGATIVE,
        "A factor on the work spent in seeking a better answer. With 0, only the cheapest steps run.",
    ),
    "rel_gap": (
        None,
        _number(0, ends="[]"),
        "Stop once the objective, or else the weighted count, is within this share of itself from its bound. Its other "
        "name is `mipgap`.",
    ),
    "abs_gap": (None, _number(0, ends="[]"), "The same, in the units of the objective or of the weighted count."),
    "seed": (0, _number(0, ends="[)", kind=int), "The seed of the random choices in the search."),
    "executor": (None, _EXECUTOR, "A `concurrent.futures.Executor` for independent components and restarts."),
    "nlp_solver": (None, _SOLVER, "A Pyomo NLP solver, by name or as an object. If unset, the Ipopt that is built in."),
    "nlp_options": (None, _MAPPING, "A dict of options for the NLP solver."),
    "logfile": (None, Path(), "A file for what `tee` would print."),
    "report_timing": (False, Bool, "Prints the time of each stage, and each step's runs, seconds and gains."),
    "p": (0.5, _number(0, 1, "(]"), "The exponent of `lp_norm`."),
    "nu": (0.004, _POSITIVE, "ν: capped ℓ1 counts an entry of this size or more as one."),
    "nu_steps": (20, _COUNT, "K: the DCA steps over which ν̃ falls to ν."),
    "sigma_reduction": (0.1, _SHARE, "The factor on σ from one stage of Algorithm 1 to the next."),
    "max_stages": (40, _COUNT, "The most stages of Algorithm 1."),
    "initial_penalty": (1.0, _POSITIVE, "ρ₀, as a multiple of the first multiplier over the first gap."),
    "penalty_growth": (5.0, _number(1), "γ: the least factor by which ρ grows."),
    "penalty_exponent": (0.01, _SHARE, "τ: a growing ρ reaches at least μ^(1+τ)."),
    "progress_ratio": (0.5, _SHARE, "ϑ: ρ stays if the violation falls by this factor."),
    "max_multiplier_updates": (20, _COUNT, "The most iterations of Algorithm 2 in one stage."),
    "max_dca_steps": (
        10,
        _COUNT,
        "The most steps in one run of Algorithm 3. Under `auto`, thinning takes up to this many, and the loop up to 2.",
    ),
    "stationarity": (
        "lifted",
        _one_of("lifted", "directional"),
        "`lifted` or `directional`. With the second, Algorithm 3 also tries the nearly active pieces.",
    ),
    "sigma": (1e-2, _NONNEGATIVE, "σ: the largest gap GᵀH."),
    "targets": (None, None, "The pairs to relax, or blocks that hold them. If unset, all."),
    "reverse": (None, None, "The token that `apply_to` returned, to undo that call."),
}
RELAX_OPTIONS = ("sparse", "sparsity_weight", "max_nonzeros", "nu", "sigma", "targets", "reverse")
CERTIFY_OPTIONS = ("sparse", "sparsity_weight", "max_nonzeros", "nu", "tolerance")
SOLVER_OPTIONS = tuple(name for name in DECLARATIONS if name not in ("sigma", "targets", "reverse"))

# Pyomo's front ends pass these to every solver. sparsecc writes no files and always starts from the model's values.
WITHOUT_EFFECT = ("keepfiles", "solnfile", "solver_io", "file_determinism", "suffixes", "warmstart")
_ALIASES = {"timelimit": "time_limit", "mipgap": "rel_gap"}
_TIME_LIMIT = _number(0, ends="[]")


def declare(config: ConfigDict, names: Collection[str]) -> ConfigDict:
    for name in names:
        default, domain, description = DECLARATIONS[name]
        config.declare(name, ConfigValue(default, domain, description))
    return config


def documents(names: Collection[str]) -> Callable[[Documented], Documented]:
    """A decorator that lists these options at the end of a docstring."""

    def decorate(target: Documented) -> Documented:
        entries = (f"{name}={DECLARATIONS[name][0]!r}: {DECLARATIONS[name][2]}" for name in names)
        lines = (textwrap.fill(entry, 112, initial_indent=" " * 4, subsequent_indent=" " * 8) for entry in entries)
        target.__doc__ = "\n".join([inspect.cleandoc(target.__doc__ or ""), "", "Options:", *lines])
        return target

    return decorate


def solver_config() -> ConfigDict:
    return declare(SolverConfig(), SOLVER_OPTIONS)


def configured(config: ConfigDict, given: Mapping[str, Any]) -> ConfigDict:
    """A copy of `config` with the given options. None leaves an option as it is."""
    config = config()
    for name, value in given.items():
        if name not in config or not isinstance(name, str):
            raise ValueError(f"sparsecc has no option '{name}'.{_suggestion(str(name), [*config, *_aliases(config)])}")
        if value is None:
            continue
        domain = _TIME_LIMIT if name == "time_limit" else DECLARATIONS.get(name, (None, None))[1]
        try:
            config[name] = value if domain is None else domain(value)
        except (ValueError, TypeError) as error:
            label = {"time_limit": "'timelimit'", "rel_gap": "'rel_gap' (or 'mipgap')"}.get(name, f"'{name}'")
            raise ValueError(f"Option {label} cannot be {value!r}. {str(error).splitlines()[-1].strip()}") from None
    return config


def flattened(given: Mapping[str, Any]) -> dict[str, Any]:
    """Keywords, `options` and `solver_options` as one mapping in the declared names. Keywords win."""
    merged: dict[str, Any] = {}
    for name in ("options_string", "solver_options", "options"):
        merged |= flattened(as_mapping(given[name])) if given.get(name) is not None else {}
    for name, value in given.items():
        if name not in ("options_string", "solver_options", "options", *WITHOUT_EFFECT):
            name = _ALIASES.get(name, name)
            merged[name] = merged.get(name) if value is None else value
    return merged


def as_mapping(options: Any) -> dict[str, Any]:
    """From a mapping, or from a string such as "method=exact seed=3" that `pyomo solve` passes on."""
    if isinstance(options, Mapping):
        return dict(options.items())
    if not isinstance(options, str):
        raise ValueError(f"`options` cannot be {options!r}. Give a dict.")
    parsed = {}
    # Spaces inside brackets belong to a list of names.
    for word in shlex.split(re.sub(r"(?<==)\[.*?\](?=\s+\w+=|\s*$)", lambda found: shlex.quote(found[0]), options)):
        name, equals, text = word.partition("=")
        if not equals:
            raise ValueError(f"Option '{word}' has no value. Write {word}=VALUE.")
        try:
            parsed[name] = ast.literal_eval(text)
        except (ValueError, SyntaxError):
            parsed[name] = text
    return parsed


def opened_logfile(path: Any) -> TextIO:
    try:
        return open(path, "w", encoding="utf-8")
    except OSError as error:
        raise ValueError(f"Option 'logfile' cannot be written: {error}. Give another path.") from error


def _aliases(config: ConfigDict) -> list[str]:
    return [alias for alias, name in _ALIASES.items() if name in config]


def _suggestion(word: str, known: Collection[str]) -> str:
    nearest = difflib.get_close_matches(word, known, 1, 0.5)
    return f" Did you mean '{nearest[0]}'?" if nearest else f" It knows: {', '.join(known)}."
