"""One solve of `sparsecc.ipopt`: read, solve, check. Loading is the caller's step."""

from contextlib import ExitStack, redirect_stdout
from typing import Any

import numpy as np
from pyomo.common.tee import TeeStream

from .._backends.arithmetic import steady_arithmetic
from .._backends.ipopt import Ipopt
from .._backends.nlp import NlpResult, Numbers, Program
from .._errors import ModelError
from .._modelling.check import measure
from .._modelling.reader import Reading, read
from .._system.arrays import Array
from .._system.clock import Clock, Stopped
from .._system.domains import domain_margins, enter_domain
from .._system.tolerances import NLP_RESIDUAL, PUBLISHED_ACCURACY
from .answer import Loader, by_constraint, by_variable

_ITERATIONS = 3000
_CONDITIONS = {
    "Maximum_Iterations_Exceeded": "iterationLimit",
    "Maximum_CpuTime_Exceeded": "maxTimeLimit",
    "Maximum_WallTime_Exceeded": "maxTimeLimit",
    "Infeasible_Problem_Detected": "locallyInfeasible",
    "Infeasible_Bounds": "locallyInfeasible",
    "Diverging_Iterates": "unknown",  # a large value does not show that the objective is unbounded
}


def solve_nlp(model: Any, config: Any) -> tuple[Loader, str, float | None, str]:
    """The values if they are feasible, the name of a termination condition, the objective's value and a message."""
    clock, options = Clock(config.time_limit), config.solver_options.value()
    with clock.watching_signals(), steady_arithmetic():
        try:
            reading = read(model, [], clock=clock, may_be_relaxed=True)
            _refuse_pairs(reading)
            result, duals = _run(reading, options, list(config.tee), clock)
        except Stopped:
            condition = "interrupted" if clock.interrupted else "maxTimeLimit"
            return Loader(model), condition, None, "Ipopt was stopped before it had finished."
        measured = measure(reading, result.point)
    message = f"Ipopt ended with '{result.status}'."
    condition = "convergenceCriteriaSatisfied" if result.converged else _CONDITIONS.get(result.status, "error")
    if condition == "unknown":
        return Loader(model), condition, None, f"{message} The objective may be unbounded."
    if not measured.residual <= float(options.get("constr_viol_tol", NLP_RESIDUAL)):
        message += f" Its point violates {measured.worst_row} by {measured.residual:.1e}."
        return Loader(model), "error" if result.converged else condition, None, message
    loader = Loader(model, by_variable(reading, result.point))
    if result.converged and duals is not None:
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


def _run(
    reading: Reading, options: dict[str, Any], streams: list[Any], clock: Clock
) -> tuple[NlpResult, tuple[Array, Array] | None]:
    system, zeros = reading.system, np.zeros(reading.system.size)
    if not system.size:
        return NlpResult(zeros, True, "Solve_Succeeded"), None
    start = enter_domain(system, system.start, system.fact(domain_margins))
    program = Program(system.rows, system.objective, is_degenerate=True)
    solver = Ipopt(program, options, clock, mu_strategy="monotone", print_level=5 if streams else 0)
    numbers = Numbers(start, system.bounds, zeros, zeros, _ITERATIONS)
    with ExitStack() as stack:
        if streams:
            stack.enter_context(redirect_stdout(stack.enter_context(TeeStream(*streams)).STDOUT))
        result = solver.solve(numbers, tolerance=PUBLISHED_ACCURACY, warm=False)
    return result, solver.duals if result.converged else None
