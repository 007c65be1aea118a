"""The termination condition of a solve, and the sentence that says exactly what is proven."""

from __future__ import annotations

from .._modelling.check import Measurement
from .._search.outcome import Ending, Outcome

_STOPS = {
    "maxTimeLimit": "Stopped at the time limit",
    "userInterrupt": "Interrupted",
    "maxIterations": "Stopped before the stopping rule was met",
}


def termination(outcome: Outcome, interrupted: bool) -> str:
    """The name of a `pyomo.opt.TerminationCondition`."""
    if outcome.ending is Ending.UNBOUNDED:
        return "unbounded"
    if outcome.ending is Ending.ITERATION_LIMIT:
        return "maxIterations"
    if outcome.ending is Ending.STOPPED and not outcome.proven:
        return "userInterrupt" if interrupted else "maxTimeLimit"
    return "infeasible" if outcome.x is None else "optimal" if outcome.proven else "locallyOptimal"


def solved(condition: str, outcome: Outcome, nonzeros: int, goal: str) -> str:
    """`goal` is "sparsity", "objective", "objective first" or "trade-off"."""
    count = f"{nonzeros} nonzero{'' if nonzeros == 1 else 's'}"
    sparsity = "proven sparsest" if outcome.lower_bound == nonzeros else f"at least {outcome.lower_bound} needed"
    quality = "proven optimal" if outcome.objective_proven else "only local, not proven optimal"
    text = {
        "sparsity": f"{count}, {sparsity}",
        "objective": f"Objective {quality}",
        "objective first": f"{count}, {sparsity} among solutions with an objective as good; objective {quality}",
        "trade-off": f"{count}, where any solution needs at least {outcome.lower_bound}; trade-off {quality}",
    }[goal]
    return f"{_STOPS[condition]}: {text[0].lower()}{text[1:]}" if condition in _STOPS else text


def unsolved(condition: str, outcome: Outcome, closest: Measurement | None, method: str) -> str:
    if condition == "unbounded":
        return "The objective is unbounded over the solutions. Check its sense, and the bounds of its variables."
    if outcome.proven:
        parts = ["There is no solution: the system is proven infeasible."]
    elif condition in _STOPS:
        parts = [f"{_STOPS[condition]}, with no solution found yet."]
    else:
        other = "rescale the worst rows" if method == "exact" else "use method='exact'"
        parts = [f"No solution was found, but infeasibility is not proven. Try other start values, or {other}."]
    if closest is not None and closest.residual:
        rows = ", ".join(f"{name} (by {error:.1e})" for name, error in closest.worst)
        parts.append(f"The closest point violates {rows}.")
    if outcome.failure and not outcome.proven:
        parts.append(f"The NLP solver ended with '{outcome.failure}'.")
    return " ".join(parts)
