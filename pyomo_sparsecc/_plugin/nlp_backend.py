"""The NLP solver that the options ask for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from pyomo.common.errors import ApplicationError

from .._backends.ipopt import Ipopt
from .._backends.nlp import NlpSolver, Numbers, Program
from .._basics.clock import Clock
from .._basics.tolerances import LOOP_ACCURACY
from .._system.bounds import Bounds
from .._system.rows import Rows


@dataclass(frozen=True)
class NlpBackend:
    """Compiles programs for a solver. It pickles, so that an executor's jobs can take it along."""

    solver: Any  # a name, a solver object, or None for Ipopt in process
    options: Mapping[str, Any]

    def __call__(self, program: Program, clock: Clock) -> NlpSolver:
        if self.solver is None:
            return Ipopt(program, self.options, clock)
        from .._backends.pyomo_nlp import PyomoNlp  # few solves need these
        from .._backends.pyomo_solver import find_solver

        return PyomoNlp(program, find_solver(self.solver), self.options, clock)

    def probe(self, clock: Clock) -> None:
        """Solves min x² with x ≥ 1, so that a broken solver or a bad option is an error even if no step needs it."""
        if self.solver is None and not self.options:
            return
        one = np.ones(1)
        solver = self(Program(Rows(sp.csr_array(one[None]), 0 * one)), clock)
        numbers = Numbers(one, Bounds(-np.inf * one, np.inf * one, one, np.inf * one), 0 * one, one)
        if solver.solve(numbers, tolerance=LOOP_ACCURACY, warm=False).status == "error":
            raise ApplicationError(
                "The NLP solver crashed on a problem of one variable. Check that it runs from a terminal and accepts "
                "`nlp_options`, or reinstall it. Or leave nlp_solver unset, to use the Ipopt that is built in."
            )
