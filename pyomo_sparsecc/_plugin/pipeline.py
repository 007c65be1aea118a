"""One solve: read, search, check, certify. It leaves the model as it found it; loading is the caller's step."""

from __future__ import annotations

import math
from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Constraint

from .._backends import scip
from .._backends.arithmetic import steady_arithmetic
from .._backends.nlp import probe
from .._certificate.multipliers import Multipliers
from .._errors import ModelError
from .._method.parameters import Parameters
from .._modelling.check import Measurement, measure
from .._modelling.reader import Reading, read
from .._search.context import Context
from .._search.solve import PUBLISHED_METHODS, solve_system
from .._search.state import State
from .._system.clock import Clock, Stopped
from .._system.tolerances import LABEL_ACCURACY, PAPER_RESIDUAL
from ..report import Report
from . import messages
from .answer import Answer
from .certification import Certifier
from .log import Log

_CERTIFICATE_GRACE_SECONDS = 0.3


def solve(model: Any, config: Any, given: Collection[str]) -> Answer:
    """`given` names the options that the user set."""
    clock = Clock(config.time_limit)
    with ExitStack() as stack:
        stack.enter_context(clock.watching_signals())
        streams = list(config.tee)
        if config.logfile is not None:
            try:
                streams.append(stack.enter_context(open(config.logfile, "w", encoding="utf-8")))
            except OSError as error:
                raise ValueError(f"Option 'logfile' cannot be written: {error}. Give another path.") from error
        log = Log(streams, clock, config.method in PUBLISHED_METHODS)
        with log.heartbeat():
            answer = _Solve(model, config, given, clock, log).run()
        answer.report = replace(answer.report, history=tuple(log.steps), timing=clock.seconds)
        log.write(str(answer.report))
    if config.report_timing:
        print("\n".join(f"{seconds:8.2f} s  {stage}" for stage, seconds in clock.seconds.items()))
    return answer


class _Solve:
    def __init__(self, model: Any, config: Any, given: Collection[str], clock: Clock, log: Log) -> None:
        self._model, self._config, self._given, self._clock, self._log = model, config, given, clock, log
        loose = config.method in PUBLISHED_METHODS and "tolerance" not in given
        self._context = Context(
            Parameters(**{entry.name: config[entry.name] for entry in fields(Parameters)}),
            PAPER_RESIDUAL if loose else config.tolerance,
            config.seed,
            config.effort,
            config.nlp_solver,
            dict(config.nlp_options or {}),
            clock,
            config.executor,
            config.method,
            config.p,
        )

    def run(self) -> Answer:
        config, clock, weight = self._config, self._clock, self._config.sparsity_weight
        try:
            with clock.timing("read"), PauseGC():
                if config.nlp_solver is not None or config.nlp_options:
                    probe(self._context.compile_nlp)
                reading = read(self._model, config.sparse, 1.0 if weight is None else weight, clock)
        except Stopped:
            condition = messages.stop(clock.interrupted)
            return Answer(self._model, Report(config.method, condition, messages.stopped_early(condition)))
        if config.method == "exact":
            _check_exact(reading)
        system = reading.system
        if weight is None and system.objective is not None and system.sparsity:
            system = replace(system, objective_first=True, price=0.0)
        # Checking, certifying and loading take about as long as reading.
        context = replace(self._context, clock=clock.reserving(clock.seconds["read"]))
        answer = self._answer(reading, solve_system(system, context, partial(self._log.record, system)))
        components = reading.components
        answer.variables, answer.objective = len(reading.variables), components.objective
        answer.constraints = len(components.pairs) + len(components.constraints)
        return answer

    def _answer(self, reading: Reading, state: State) -> Answer:
        clock, method, self._log.running = self._clock, self._config.method, "check"
        with clock.timing("check"), PauseGC():
            skip = state.proven.unbounded or (state.stopped and state.x is None)
            measured = None if skip else measure(reading, state.closest if state.x is None else state.x)
        # The user's own rows have the last word.
        if measured is not None and state.x is not None and measured.residual <= self._context.tolerance:
            self._log.running = "certify"
            with clock.timing("certify"), steady_arithmetic(), PauseGC():
                return self._solved(reading, state, measured)
        condition = messages.termination(state, False, clock.interrupted)
        report = Report(method, condition, messages.unsolved(condition, state, reading, measured, method))
        if measured is not None:
            report = replace(report, residual=measured.residual, worst_row=measured.worst_row)
        return Answer(self._model, report, proven_infeasible=state.proven.infeasible)

    def _solved(self, reading: Reading, state: State, measured: Measurement) -> Answer:
        system, config, clock = reading.system, self._config, self._clock
        x, support = reading.with_helpers(state.point), system.sparsity.support(state.point)
        goal = "objective first" if config.sparsity_weight is None else "trade-off"
        goal = "sparsity" if system.objective is None else goal if system.sparsity else "objective"

        nu = config.nu
        if config.method not in PUBLISHED_METHODS and "nu" not in self._given:
            nu = min(nu, float(np.abs(x[support]).min(initial=math.inf)) / 2)  # Lemma 2 needs ν below every nonzero
        patience = clock if clock.remaining > _CERTIFICATE_GRACE_SECONDS else Clock(_CERTIFICATE_GRACE_SECONDS)
        certifier = Certifier(reading, x, measured, max(self._context.tolerance, LABEL_ACCURACY), patience)
        certificate, multipliers = certifier.certify(
            system.objective_alone() if goal == "objective first" else system, nu
        )
        first_stage = None
        if goal == "objective first":
            first_stage, certificate = certificate, certifier.certify(system.no_worse_than(system.value(x)), nu)[0]

        condition = messages.termination(state, True, clock.interrupted)
        lower_bound = min(int(state.proven.count), len(support))
        report = Report(
            config.method,
            condition,
            messages.solved(condition, state, len(support), lower_bound, goal),
            nonzeros=len(support),
            support=tuple(reading.variable_names[j] for j in support.tolist()),
            values=tuple(x[support].tolist()),
            counted=len(system.sparsity.columns),
            lower_bound=lower_bound,
            proven_sparsest=state.count_proven,
            residual=measured.residual,
            worst_row=measured.worst_row,
            objective=measured.objective,
            proven_objective=system.objective is not None and state.merit_proven,
            certificate=certificate,
            objective_certificate=first_stage,
        )
        answer = Answer(self._model, report, values=ComponentMap(zip(reading.variables, (x + 0.0).tolist())))
        answer.names = reading.variable_names
        if system.objective is not None and goal != "trade-off":
            answer.objective_bound = reading.sense * float(min(state.proven.merit, state.merit))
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
