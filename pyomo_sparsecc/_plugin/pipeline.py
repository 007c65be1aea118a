"""One solve: read, search, check, certify. It leaves the model as it found it; loading is the caller's step."""

from __future__ import annotations

import math
from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import fields, replace
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Constraint

from .._backends import scip
from .._backends.arithmetic import steady_arithmetic
from .._backends.pyomo_nlp import find_solver
from .._certificate.multipliers import Multipliers
from .._errors import ModelError
from .._method.parameters import Parameters
from .._modelling.check import Measurement, measure
from .._modelling.reader import Reading, read
from .._search.context import Context
from .._search.methods import PUBLISHED, solve_system
from .._search.outcome import Ending, Outcome
from .._system.arrays import Array
from .._system.clock import Clock, Stopped
from ..report import Report
from . import messages
from .answer import Answer
from .certification import Certifier
from .log import Log

_PUBLISHED_TOLERANCE = 1e-3
_CERTIFICATE_GRACE_SECONDS = 0.3


def solve(model: Any, config: Any, given: Collection[str]) -> Answer:
    """`given` names the options that the user set."""
    clock = Clock(config.time_limit)
    with ExitStack() as stack:
        stack.enter_context(clock.catching_interrupts())
        streams = list(config.tee)
        if config.logfile is not None:
            try:
                streams.append(stack.enter_context(open(config.logfile, "w", encoding="utf-8")))
            except OSError as error:
                raise ValueError(f"Option 'logfile' cannot be written: {error}. Give another path.") from error
        log = Log(streams, clock)
        answer = _Solve(model, config, given, clock, log).run()
        answer.report = replace(answer.report, history=tuple(log.steps), timing=clock.seconds)
        log.write(str(answer.report))
    if config.report_timing:
        print("\n".join(f"{seconds:8.2f} s  {stage}" for stage, seconds in clock.seconds.items()))
    return answer


class _Solve:
    def __init__(self, model: Any, config: Any, given: Collection[str], clock: Clock, log: Log) -> None:
        self._model, self._config, self._given, self._clock = model, config, given, clock
        loose = config.method in PUBLISHED and "tolerance" not in given
        self._context = Context(
            Parameters(**{entry.name: config[entry.name] for entry in fields(Parameters)}),
            _PUBLISHED_TOLERANCE if loose else config.tolerance,
            config.seed,
            config.effort,
            None if config.nlp_solver is None else find_solver(config.nlp_solver),
            dict(config.nlp_options or {}),
            clock,
            log.record,
            config.executor,
        )

    def run(self) -> Answer:
        config, clock, weight = self._config, self._clock, self._config.sparsity_weight
        try:
            with clock.timing("read"), PauseGC():
                reading = read(self._model, config.sparse, 1.0 if weight is None else weight, clock)
        except Stopped:
            return Answer(self._model, self._unsolved(Outcome(Ending.STOPPED, None, np.zeros(0)), None))
        clock.deadline -= clock.seconds["read"]  # checking, certifying and loading take about as long again
        if config.method == "exact":
            _check_exact(reading)
        outcome = solve_system(reading.system, config.method, config.p, weight is None, self._context)
        with clock.timing("check"), PauseGC():
            skip = outcome.ending is Ending.UNBOUNDED or (outcome.ending is Ending.STOPPED and outcome.x is None)
            measured = None if skip else measure(reading, outcome.closest)
        if measured is not None and outcome.x is not None and not measured.residual <= self._context.tolerance:
            outcome = replace(outcome, x=None, proven=False)  # the user's own rows have the last word
        if measured is None or outcome.x is None:
            answer = Answer(self._model, self._unsolved(outcome, measured), proven_infeasible=outcome.proven)
        else:
            with clock.timing("certify"), steady_arithmetic(), PauseGC():
                answer = self._solved(reading, outcome, outcome.x, measured)
        components = reading.components
        answer.variables, answer.objective = len(reading.variables), components.objective
        answer.constraints = len(components.pairs) + len(components.constraints)
        return answer

    def _unsolved(self, outcome: Outcome, closest: Measurement | None) -> Report:
        condition = messages.termination(outcome, self._clock.interrupted)
        report = Report(
            self._config.method, condition, messages.unsolved(condition, outcome, closest, self._config.method)
        )
        return report if closest is None else replace(report, residual=closest.residual, worst_row=closest.worst_row)

    def _solved(self, reading: Reading, outcome: Outcome, x: Array, measured: Measurement) -> Answer:
        system, config, clock = reading.system, self._config, self._clock
        x, support = reading.with_helpers(x), system.support(x)
        goal = "objective first" if config.sparsity_weight is None else "trade-off"
        goal = "sparsity" if system.objective is None else goal if system.counted.any() else "objective"

        nu = config.nu
        if config.method not in PUBLISHED and "nu" not in self._given:
            nu = min(nu, float(np.abs(x[support]).min(initial=math.inf)) / 2)  # Lemma 2 needs ν below every nonzero
        patience = clock if clock.remaining > _CERTIFICATE_GRACE_SECONDS else Clock(_CERTIFICATE_GRACE_SECONDS)
        certifier = Certifier(reading, x, measured, max(self._context.tolerance, 1e-8), patience)
        certificate, multipliers = certifier.certify(
            system.objective_alone() if goal == "objective first" else system, nu
        )
        first_stage = None
        if goal == "objective first":
            first_stage, certificate = certificate, certifier.certify(system.no_worse_than(system.value(x)), nu)[0]

        condition = messages.termination(outcome, clock.interrupted)
        report = Report(
            config.method,
            condition,
            messages.solved(condition, outcome, len(support), goal),
            nonzeros=len(support),
            support=tuple(reading.variables[j].name for j in support),
            values=tuple(x[support].tolist()),
            counted=int(system.counted.sum()),
            lower_bound=outcome.lower_bound,
            proven_sparsest=outcome.lower_bound == len(support),
            residual=measured.residual,
            worst_row=measured.worst_row,
            objective=measured.objective,
            proven_objective=system.objective is not None and outcome.objective_proven,
            certificate=certificate,
            objective_certificate=first_stage,
        )
        answer = Answer(self._model, report, values=ComponentMap(zip(reading.variables, (x + 0.0).tolist())))
        if system.objective is not None and goal != "trade-off":
            answer.objective_bound = reading.sense * outcome.merit_bound
        if system.objective is not None and multipliers is not None:
            answer.suffixes = _suffixes(reading, multipliers)
        return answer


def _suffixes(reading: Reading, multipliers: Multipliers) -> dict[str, Any]:
    """In Pyomo's convention: the change of the objective per unit of a right-hand side or bound."""
    duals = zip(reading.owners, (reading.sense * multipliers.rows + 0.0).tolist())
    return {
        "dual": ComponentMap((owner, dual) for owner, dual in duals if owner.ctype is Constraint),
        "rc": ComponentMap(zip(reading.variables, (reading.sense * multipliers.bounds + 0.0).tolist())),
    }


def _check_exact(reading: Reading) -> None:
    for name, owner in reading.functions.items():
        if name not in (*scip.LIBRARY, "abs", "log10"):
            raise ModelError(
                f"'{owner.name}' uses {name}, which SCIP does not support, so method='exact' cannot take it. Use the "
                f"default method, or write it with {', '.join(scip.LIBRARY)}, abs and constant powers."
            )
