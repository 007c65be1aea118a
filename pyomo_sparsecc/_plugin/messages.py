"""The termination condition of a solve, and the sentences that say exactly what is proven."""

import math

from .._display import bound_and_gap
from .._modelling.check import Measurement
from .._modelling.pairs import Equation
from .._modelling.reader import Reading
from .._state.state import State
from ..report import Alternative

_STOPS = {
    "maxTimeLimit": "Stopped at the time limit",
    "userInterrupt": "Interrupted",
    "maxIterations": "Stopped before the stopping rule was met",
}
TRY_REPAIR = "pyomo_sparsecc.repair(model) finds the fewest constraints to move."


def stop(interrupted: bool) -> str:
    return "userInterrupt" if interrupted else "maxTimeLimit"


def termination(state: State, solved: bool, interrupted: bool) -> str:
    """The name of a `pyomo.opt.TerminationCondition`."""
    if state.proven.unbounded:
        return "unbounded"
    if state.proven.infeasible:
        return "infeasible"
    if state.out_of_iterations:
        return "maxIterations"
    if solved and (state.optimal or state.near_enough):
        return "optimal"
    return (
        stop(interrupted) if state.out_of_time and not state.settled else "locallyOptimal" if solved else "infeasible"
    )


def solved(condition: str, state: State, reading: Reading, main: Alternative, bound: float, goal: str) -> str:
    """`goal` is "solution", "sparsity", "objective", "objective first" or "trade-off"."""
    noun = "change" if reading.has_references else "group" if len(main.groups) == main.nonzeros > 0 else "nonzero"
    count, lower_bound = f"{main.nonzeros} {noun}{'' if main.nonzeros == 1 else 's'}", f"{bound:.10g}"
    count += f" of weight {main.weighted_count:.10g}" if reading.has_weights else ""
    sparsity = f"at least {lower_bound} needed" if bound else "fewer not ruled out"
    sparsity = "proven sparsest" if state.count_proven else sparsity
    needed = f", where any solution needs at least {lower_bound}" if bound else ""
    quality = "proven optimal" if state.merit_proven else "only local, not proven optimal"
    quality += " within the budget" if math.isfinite(state.system.budget) else ""
    if not state.merit_proven and (best := objective_bound(state, reading)) is not None:
        quality = quality.removeprefix("only local, ") + f" ({bound_and_gap(reading.sense * state.merit, best)})"
    value = "" if main.objective is None else f"Objective {main.objective:.7g}"
    text = {
        "solution": "A solution was found",
        "sparsity": f"{count}, {sparsity}",
        "objective": f"{value}, {quality}",
        "objective first": f"{value}, {quality}; {count}, {sparsity} at that value",
        "trade-off": f"{value} with {count}{needed}; trade-off {quality}",
    }[goal]
    text = f"{_STOPS[condition]}: {text[0].lower()}{text[1:]}" if condition in _STOPS else text
    notes = [] if state.optimal else _withheld(state)
    return " ".join([f"{text}.", *notes]) if notes else text


def objective_bound(state: State, reading: Reading) -> float | None:
    """In the user's sense. It never lies beyond the solution's own value."""
    if state.system.objective is None or not math.isfinite(state.proven.merit) or state.proven.unbounded:
        return None
    return reading.sense * float(min(state.proven.merit, state.merit)) + 0.0


def over_budget(condition: str, limit: float, sparsest: float, bound: float, is_proven: bool) -> str:
    seen = f"The sparsest solution seen has a count of {sparsest:.10g}"
    if is_proven:
        return f"max_nonzeros={limit:g} is proven infeasible: every solution needs at least {bound:.10g}. {seen}."
    start = f"{_STOPS[condition]}. " if condition in _STOPS else ""
    return (
        f"{start}No solution within max_nonzeros={limit:g} was found, but that there is none is not proven. {seen}, "
        f"and at least {bound:.10g} is needed. Raise `effort`, or use method='exact'."
    )


def stopped_early(condition: str) -> str:
    return f"{_STOPS[condition]}, with no solution found yet."


def unsolved(condition: str, state: State, reading: Reading, closest: Measurement | None, method: str) -> str:
    if condition == "unbounded":
        return "The objective is unbounded over the solutions. Check its sense, and the bounds of its variables."
    proven = state.proven.infeasible
    if proven:
        parts = ["There is no solution: the system is proven infeasible."]
    elif condition in _STOPS:
        parts = [stopped_early(condition)]
    elif state.proven.inconsistent:
        parts = ["There is no exact solution. None was found within the tolerance, but infeasibility is not proven."]
    else:
        other = "rescale the worst rows" if method == "exact" else "use method='exact'"
        parts = [f"No solution was found, but infeasibility is not proven. Try other start values, or {other}."]
    if closest is not None and closest.residual:
        worst = [entry for entry in closest.worst if entry[1] > state.tolerance] or closest.worst[:1]
        rows = ", ".join(f"{name} (by {error:.1e})" for name, error in worst)
        parts.append(f"The closest point violates {rows}.")
    if not proven:
        tried = dict.fromkeys(name.split()[0] for name in state.ledger.steps)
        parts += [f"Steps tried: {', '.join(tried)}."] if tried else []
        parts += [f"The NLP solver ended with '{state.nlp_failure}'."] if state.nlp_failure else []
        parts += _withheld(state)
    return " ".join([*parts, *_matched_equation(reading, closest)])


def _withheld(state: State) -> list[str]:
    return [f"Not proven: {reason}." for reason in state.proven.withheld[:1]]


def _matched_equation(reading: Reading, closest: Measurement | None) -> list[str]:
    """GAMS lets a matched equation fail where its variable is at a bound or fixed. Pyomo does not."""
    suspects = [
        (pair, form.partner)
        for pair, form in reading.forms
        if isinstance(form, Equation) and form.partner is not None
        if form.partner.fixed or form.partner.has_lb() or form.partner.has_ub()
    ]
    if not suspects:
        return []
    worst = [] if closest is None else [name for name, _ in closest.worst]
    pair, variable = next((suspect for suspect in suspects if suspect[0].name in worst), suspects[0])
    return [
        f"In Pyomo, the equality in '{pair.name}' must always hold. In GAMS it may fail where '{variable.name}' is "
        f"fixed or at a bound. For that meaning, drop the '== 0': complements(F, {variable.name})."
    ]
