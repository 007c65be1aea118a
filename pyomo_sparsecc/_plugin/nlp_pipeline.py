"""One solve of `sparsecc.ipopt`: read, solve, check. Loading is the caller's step."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core.base.suffix import SuffixFinder

from .._backends.arithmetic import steady_arithmetic
from .._backends.ipopt import Ipopt, in_library_names
from .._backends.nlp import NlpResult, Numbers, Program
from .._basics.arrays import Array
from .._basics.clock import Clock, Stopped
from .._basics.tolerances import NLP_RESIDUAL, PUBLISHED_ACCURACY
from .._errors import ModelError
from .._modelling.check import measure
from .._modelling.reader import Reading, read, refuse_integers, refuse_ordered_sets
from .._system.bounds import Bounds
from .._system.domains import domain_margins, enter_domain
from .answer import Loader, by_constraint, by_variable
from .printing import own_prints_to

_ITERATIONS = 3000  # Ipopt's own default
_SUCCESS = "convergenceCriteriaSatisfied"
_CONDITIONS = {
    "Maximum_Iterations_Exceeded": "iterationLimit",
    "Maximum_CpuTime_Exceeded": "maxTimeLimit",
    "Maximum_WallTime_Exceeded": "maxTimeLimit",
    "Search_Direction_Becomes_Too_Small": "minStepLength",
    "Infeasible_Problem_Detected": "locallyInfeasible",
    "Infeasible_Bounds": "locallyInfeasible",
    "Diverging_Iterates": "unknown",  # a large value does not show that the objective is unbounded
}


def solve_nlp(model: Any, config: Any) -> tuple[Loader, str, float | None, str]:
    """The values if they are feasible, the name of a termination condition, the objective's value and a message."""
    clock, options = Clock(config.time_limit), in_library_names(config.solver_options.value())
    with clock.watching_signals(), steady_arithmetic():
        try:
            reading = read(model, [], clock=clock, may_be_relaxed=True)
            _refuse_pairs(reading)
            refuse_integers(reading, "sparsecc.ipopt")
            refuse_ordered_sets(reading, "sparsecc.ipopt")
            result, duals = _run(model, reading, options, list(config.tee), clock)
        except Stopped:
            condition = "interrupted" if clock.interrupted else "maxTimeLimit"
            return Loader(model), condition, None, "Ipopt was stopped before it had finished."
        measured = measure(reading, result.point)
    message = f"Ipopt ended with '{result.status}'."
    condition = _CONDITIONS.get(result.status, _SUCCESS if result.converged else "error")
    if condition == "unknown":
        return Loader(model), condition, None, f"{message} The objective may be unbounded."
    if not measured.residual <= float(options.get("constr_viol_tol", NLP_RESIDUAL)):
        message += f" Its point violates {measured.worst_row} by {measured.residual:.1e}."
        return Loader(model), "error" if condition == _SUCCESS else condition, None, message
    loader = Loader(model, by_variable(reading, result.point))
    if condition == _SUCCESS and duals is not None:
        # In Pyomo's convention: the change of the objective per unit of a right-hand side or bound.
        rows, bounds = (-reading.sense * part for part in duals)
        at_lower = reading.sense * bounds > 0
        columns = {"rc": bounds, "ipopt_zL_out": bounds * at_lower, "ipopt_zU_out": bounds * ~at_lower}
        loader.suffixes = {name: by_variable(reading, values) for name, values in columns.items()}
        loader.suffixes["dual"] = by_constraint(reading, rows)
    return loader, condition, measured.objective, message


def _refuse_pairs(reading: Reading) -> None:
    for pair in reading.components.pairs:
        raise ModelError(
            f"Complementarity '{pair.name}' is active, and sparsecc.ipopt is a plain NLP solver. Apply the "
            "sparsecc.relax transformation first, or use the solver sparsecc."
        )
    for constraint in reading.components.constraints:
        if hasattr(constraint, "_complementarity"):
            raise ModelError(
                f"Constraint '{constraint.name}' carries a complementarity that mpec.nl left for PATH, and "
                "sparsecc.ipopt would ignore it. Apply sparsecc.relax or mpec.simple_nonlinear instead."
            )


def _scaling_factors(model: Any, components: Sequence[Any]) -> Array:
    """From the suffixes `scaling_factor`, which may name a whole indexed component."""
    finder = SuffixFinder("scaling_factor", 1.0, model)
    factors = np.array([finder.find(component) for component in components], float)
    for component, factor in zip(components, factors.tolist()):
        if not 0 < factor < math.inf:
            raise ModelError(f"The scaling_factor of '{component.name}' is {factor:g}. Give a positive number.")
    return factors


def _run(
    model: Any, reading: Reading, options: dict[str, Any], streams: list[Any], clock: Clock
) -> tuple[NlpResult, tuple[Array, Array] | None]:
    """The result, and the duals of the rows and the bounds. CasADi hands Ipopt no scaling, so that is done here."""
    system, zeros = reading.system, np.zeros(reading.system.size)
    if not system.size:
        return NlpResult(zeros, True, "Solve_Succeeded"), None
    of_variables, of_rows, of_objective = np.ones(system.size), np.ones(len(system.rows)), np.ones(1)
    rows, objective = system.rows, system.objective
    if options.get("nlp_scaling_method") == "user-scaling":
        of_variables, of_rows = _scaling_factors(model, reading.variables), _scaling_factors(model, reading.owners)
        rows = rows.scaled(of_rows, 1 / of_variables)
        if objective is not None:
            of_objective = _scaling_factors(model, [reading.components.objective])
            objective = objective.scaled(of_objective, 1 / of_variables)
    start = of_variables * enter_domain(system, system.start, system.fact(domain_margins))
    bounds = Bounds(*(factors * ends for factors, ends in zip((of_variables,) * 2 + (of_rows,) * 2, system.bounds)))
    defaults = {"print_level": 5 if streams else 0, "bound_relax_factor": 0.0}
    solver = Ipopt(Program(rows, objective, is_users_own=True), options, clock, **defaults)
    with own_prints_to(streams):
        numbers = Numbers(start, bounds, zeros, zeros, _ITERATIONS)
        result = solver.solve(numbers, tolerance=PUBLISHED_ACCURACY, warm=False)
    result = result._replace(point=np.clip(result.point / of_variables, *system.bounds[:2]))
    if not result.converged:
        return result, None
    row_duals, bound_duals = solver.duals
    return result, (row_duals * of_rows / of_objective, bound_duals * of_variables / of_objective)
