"""Ipopt in process, through CasADi."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from .._algebra.factorisation import FLOPS_PER_SECOND, Factoriser
from .._basics.arrays import Array
from .._basics.clock import Clock, Stopped
from .._basics.ticks import compilation_ticks
from .._basics.tolerances import ACCEPTABLE_ACCURACY, FINAL_ACCURACY, LARGE_PIVOT, MACHINE_ERROR, ROUNDING, WARM_PUSH
from .._system.nonlinear import casadi_matrix
from .._system.rows import Rows
from .nlp import NlpResult, Numbers, Program, with_freedom

_QUIET = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # an ipopt.opt in the working folder is meant for the user's own Ipopt
}
_OPTIONS = {
    "mu_strategy": "adaptive",
    "bound_relax_factor": 0.0,  # a bound may be the edge of a function's domain
    "acceptable_iter": 8,
}
# QAMD is the ordering that sets the dense gap row aside, and the rows are scaled already.
_QUICK = {"mumps_pivot_order": 6, "mumps_permuting_scaling": 0, "mumps_scaling": 0}
# The barrier holds a point off even its inactive bounds, so a final answer needs it all but gone.
_FINAL = {"compl_inf_tol": ROUNDING, "mu_min": MACHINE_ERROR}
# On fewer variables, fill costs too little to trade accuracy for it.
_LARGE, _LARGE_SIZE = {"mumps_pivtol": LARGE_PIVOT}, 2000
# Where there is no gap row, METIS has far less fill on a large network with many commodities.
_BY_DISSECTION = {"mumps_pivot_order": 5}
_WARM = {
    "warm_start_init_point": "yes",
    "max_iter": 100,  # a warm solve that needs more is no quicker than the cold one that follows it
    "warm_start_bound_push": WARM_PUSH,
    "warm_start_slack_bound_push": WARM_PUSH,
    "warm_start_mult_bound_push": WARM_PUSH,
}
# The executable's own options: two are other names, and the rest concern only its files.
_RENAMED = {"outlev": "print_level", "maxit": "max_iter"}
_OF_THE_EXECUTABLE = ("halt_on_ampl_error", "wantsol")
_FIRST_STEPS = 3  # factorisations before Ipopt first looks at the clock
_CONVERGED = {"Solve_Succeeded", "Solved_To_Acceptable_Level", "Search_Direction_Becomes_Too_Small"}
_CONVERGED |= {"Feasible_Point_Found"}


class Ipopt:
    """One compiled program. Derivatives of the linear and quadratic parts are handed over, not differentiated."""

    def __init__(self, program: Program, options: Mapping[str, Any], clock: Clock, **defaults: Any) -> None:
        self._clock, self._user_options = clock, in_library_names(options)
        if self._user_options.get("nlp_scaling_method") == "user-scaling":  # the program comes scaled already
            self._user_options["nlp_scaling_method"] = "none"
        self._is_users_own = program.is_users_own
        self._step_seconds = _step_seconds(program, clock)
        self._nlp, self._derivatives = _compile(program)
        self._iteration_ticks = program.iteration_ticks
        clock.spend(compilation_ticks(program.entries, program.instructions))
        self._watch = _Watch(clock, self._step_seconds)
        self._options: dict[str, Any] = dict(_QUIET)
        if not program.is_users_own:
            self._options |= _OPTIONS | _linear_solver_options(program)
        self._options |= defaults
        if program.rows.nonlinear is None:  # the quadratic row is an inequality
            self._options |= {"jac_c_constant": "yes", "jac_d_constant": "yes" if program.quadratic is None else "no"}
        self._solvers: dict[tuple[float, bool, int], ca.Function] = {}
        self._duals: dict[str, ca.DM] = {}

    def solve(self, numbers: Numbers, *, tolerance: float, warm: bool) -> NlpResult:
        if numbers.bounds.empty:
            return NlpResult(numbers.start, False, "Infeasible_Bounds")
        if warm and self._duals:
            result = self._run(numbers, tolerance, True)
            if result.converged:
                return result
        return self._run(numbers, tolerance, False)

    def _run(self, numbers: Numbers, tolerance: float, warm: bool) -> NlpResult:
        self._clock.check(_FIRST_STEPS * self._step_seconds)
        if (key := (tolerance, warm, numbers.iterations)) not in self._solvers:
            self._solvers[key] = self._build(*key)
        solver, bounds = self._solvers[key], with_freedom(numbers.bounds, self._is_users_own)
        self._watch.last_seen = self._clock.elapsed
        with self._clock.in_library():
            answer = solver(
                x0=np.clip(numbers.start, bounds.lower, bounds.upper),
                p=np.r_[numbers.cost, numbers.curvature],
                **dict(zip(("lbx", "ubx", "lbg", "ubg"), bounds)),
                **(self._duals if warm else {}),
            )
        statistics = solver.stats()
        status = statistics["return_status"]
        self._clock.spend((_FIRST_STEPS + statistics.get("iter_count", 0)) * self._iteration_ticks)
        if status == "User_Requested_Stop":
            raise Stopped
        if status == "Invalid_Option":
            raise ValueError(f"Ipopt rejects nlp_options={dict(self._user_options)}. Check them against its manual.")
        converged = status in _CONVERGED
        self._duals = {"lam_x0": answer["lam_x"], "lam_g0": answer["lam_g"]} if converged else {}
        return NlpResult(answer["x"].full().ravel(), converged, status)

    @property
    def duals(self) -> tuple[Array, Array]:
        """Of the rows and the bounds, after a solve that converged: ∇f + Jᵀ·rows + bounds = 0."""
        return self._duals["lam_g0"].full().ravel(), self._duals["lam_x0"].full().ravel()

    def _build(self, tolerance: float, warm: bool, iterations: int) -> ca.Function:
        ipopt = self._options | {
            "tol": tolerance,
            "max_iter": iterations,
            "acceptable_tol": min(1e3 * tolerance, ACCEPTABLE_ACCURACY),
        }
        ipopt |= (_FINAL if tolerance <= FINAL_ACCURACY else {}) | (_WARM if warm else {})
        options = {
            **self._derivatives,
            "ipopt": ipopt | dict(self._user_options),
            "iteration_callback": self._watch,
            "print_time": False,
            "show_eval_warnings": False,
            "inputs_check": False,
            "calc_lam_p": False,
            "no_nlp_grad": True,
        }
        try:
            return ca.nlpsol("subproblem", "ipopt", self._nlp, options)
        except RuntimeError as error:
            if not self._user_options:
                raise
            reason = str(error).splitlines()[-1].rpartition(".cpp:")[2].partition(": ")[2]
            raise ValueError(f"Ipopt rejects nlp_options={dict(self._user_options)}: {reason}") from error


def _linear_solver_options(program: Program) -> dict[str, Any]:
    options: dict[str, Any] = dict(_LARGE) if (is_large := program.size > _LARGE_SIZE) else {}
    if not program.is_degenerate:
        options |= _QUICK | (_BY_DISSECTION if is_large and program.quadratic is None else {})
    return options


def in_library_names(given: Mapping[str, Any]) -> dict[str, Any]:
    """From the options of the executable. Pyomo sends one whose name begins with OF_ to that by a file."""
    names = {name: _RENAMED.get(name, str(name).removeprefix("OF_")) for name in given}
    return {
        own: _typed(given[name])
        for name, own in names.items()
        if given[name] is not None and name not in _OF_THE_EXECUTABLE
    }


def _typed(value: Any) -> Any:
    """An executable reads every option from text. CasADi wants a number for a number, and a word for a switch."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    for kind in (int, float) if isinstance(value, str) else ():
        with suppress(ValueError):
            return kind(value)
    return value.item() if isinstance(value, np.generic) else value


class _Watch(ca.Callback):
    """Stops Ipopt between iterations. It takes no iterate, so that none is copied."""

    def __init__(self, clock: Clock, step_seconds: float) -> None:
        super().__init__()
        self._clock, self._step_seconds, self.last_seen = clock, step_seconds, clock.elapsed
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, _: Any) -> list[int]:
        """Pivoting can make an iteration far slower than its estimate, so the slowest so far counts too."""
        self._step_seconds = max(self._step_seconds, self._clock.elapsed - self.last_seen)
        self.last_seen = self._clock.elapsed
        return [int(self._clock.remaining <= self._step_seconds)]


def _step_seconds(program: Program, clock: Clock) -> float:
    """About how long one iteration takes, which cannot be interrupted. Stops if the derivatives would take too long."""
    terms = [rows.nonlinear for rows in (program.rows, program.objective) if rows and rows.nonlinear]
    clock.check(sum(part.derivative_seconds for part in terms))
    if program.size + len(program.rows) <= _LARGE_SIZE or np.isinf(clock.remaining):
        return 0.0
    saddle = sp.block_array([[program.quadratic, program.rows.pattern.T], [program.rows.pattern, None]], format="csr")
    return Factoriser(saddle + sp.eye_array(saddle.shape[0]), clock).plan().flops / FLOPS_PER_SECOND


def _compile(program: Program) -> tuple[dict[str, ca.MX], dict[str, ca.Function]]:
    size, count = program.size, len(program.rows)
    z, parameters = ca.MX.sym("z", size), ca.MX.sym("parameters", 2 * size)
    objective_dual, duals = ca.MX.sym("objective_dual"), ca.MX.sym("duals", count)
    cost, curvature = parameters[:size], parameters[size:]

    f, gradient = ca.dot(cost + curvature * z / 2, z), cost + curvature * z
    g, jacobian, hessian = _expand(program.rows, z, duals)
    hessian += ca.diag(objective_dual * curvature)
    if program.objective is not None:
        value, slope, bend = _expand(program.objective, z, objective_dual)
        f, gradient, hessian = f + value, gradient + slope.T, hessian + bend
    if program.quadratic is not None:
        quadratic = casadi_matrix(program.quadratic)
        slope = quadratic @ z
        held = np.flatnonzero(np.diff(program.quadratic.indptr)).tolist()
        sparse_slope = ca.project(slope, ca.Sparsity(size, 1, [0, len(held)], held))
        g += ca.vertcat(ca.MX(count - 1, 1), ca.dot(z, slope) / 2)
        jacobian += ca.vertcat(ca.MX(count - 1, size), sparse_slope.T)
        hessian += duals[count - 1] * quadratic
    g = ca.densify(g)
    derivatives = {
        "grad_f": ca.Function("gradient", [z, parameters], [f, ca.densify(gradient)]),
        "jac_g": ca.Function("jacobian", [z, parameters], [g, jacobian]),
        "hess_lag": ca.Function("hessian", [z, parameters, objective_dual, duals], [ca.triu(hessian)]),
    }
    return {"x": z, "p": parameters, "f": f, "g": g}, derivatives


def _expand(rows: Rows, z: ca.MX, weights: ca.MX) -> tuple[ca.MX, ca.MX, ca.MX]:
    """The rows' values, their Jacobian, and the Hessian of their weighted sum."""
    size, matrix = z.numel(), ca.MX(casadi_matrix(rows.matrix))
    values = matrix @ z + ca.DM(rows.constant)
    if rows.nonlinear is None:
        return values, matrix, ca.MX(size, size)
    terms, placement = rows.nonlinear, casadi_matrix(rows.placement)
    x, rest = z[: terms.width], size - terms.width
    own, slopes, bends = terms.in_casadi(x, weights[rows.nonlinear_rows.tolist()])
    return (
        values + placement @ own,
        matrix + ca.horzcat(placement @ slopes, ca.MX(len(rows), rest)),
        ca.diagcat(bends, ca.MX(rest, rest)),
    )
