"""One solve: read, search, check. It leaves the model as it found it; loading is the caller's step."""

import math
from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import fields, replace
from typing import Any

from pyomo.common.gc_manager import PauseGC

from .._backends import scip
from .._basics.clock import Clock, Stopped
from .._basics.effort import MOST_EFFORT
from .._basics.shutdown import awaited_at_exit
from .._basics.tolerances import PAPER_RESIDUAL
from .._errors import ModelError
from .._method.parameters import Parameters
from .._modelling.check import measure
from .._modelling.components import Components
from .._modelling.reader import Reading, refuse_integers
from .._search.solve import PUBLISHED_METHODS, solve_system
from .._state.context import Context
from .._state.gap_limit import GapLimit
from .._state.ledger import Ledger
from .._state.state import State
from .._what_if import diagnosis
from ..report import Report
from . import messages
from .answer import Answer, Loader
from .log import Log, timing_table
from .memory import Memory
from .nlp_backend import NlpBackend
from .options import opened_logfile
from .reporting import solved


def solve(model: Any, config: Any, given: Collection[str], memory: Memory) -> Answer:
    """`given` names the options that the user set."""
    memory.lend_cache(clock := Clock(config.time_limit))
    with awaited_at_exit(), ExitStack() as stack:
        stack.enter_context(clock.watching_signals())
        streams = list(config.tee)
        if config.logfile is not None:
            streams.append(stack.enter_context(opened_logfile(config.logfile)))
        context = context_of(config, given, clock)
        log = Log(streams, context)
        run = _Solve(model, config, given, context, log, memory)
        with log.heartbeat():
            answer = run.answer()
        ends: dict[str, Any] = {"history": tuple(log.steps), "timing": dict(run.ledger.stages)}
        answer.report = Report(**vars(answer.report) | ends)  # `replace` would read the certificates
        if streams:
            log.write(str(answer.report))
    if config.report_timing:
        print(timing_table(run.ledger))
    return answer


def context_of(config: Any, given: Collection[str], clock: Clock) -> Context:
    loose = config.method in PUBLISHED_METHODS and "tolerance" not in given
    return Context(
        Parameters(**{entry.name: config[entry.name] for entry in fields(Parameters)}),
        PAPER_RESIDUAL if loose else config.tolerance,
        config.seed,
        min(config.effort, MOST_EFFORT),
        _backend_of(config),
        clock,
        config.executor,
        config.method,
        config.p,
        config.alternatives,
    )


def _backend_of(config: Any) -> NlpBackend:
    return NlpBackend(config.nlp_solver, dict(config.nlp_options or {}))


class _Solve:
    def __init__(
        self, model: Any, config: Any, given: Collection[str], context: Context, log: Log, memory: Memory
    ) -> None:
        self._memory = memory
        self._model, self._config, self._given, self._log = model, config, given, log
        self.ledger, self._context, self._clock = Ledger(), context, context.clock

    def answer(self) -> Answer:
        config, clock, weight = self._config, self._clock, self._config.sparsity_weight
        try:
            with self.ledger.stage("read"), PauseGC():
                _backend_of(config).probe(clock)
                reading = self._memory.read(self._model, config.sparse, 1.0 if weight is None else weight, clock)
        except Stopped:
            condition = messages.stop(clock.interrupted)
            return Answer(Report(config.method, condition, messages.stopped_early(condition)), Loader(self._model))
        if config.method == "exact":
            _check_exact(reading)
        if config.method in PUBLISHED_METHODS:
            refuse_integers(reading, f"the paper's method '{config.method}'")
        system = reading.system
        if weight is None and system.objective is not None and system.sparsity:
            system = replace(system, objective_first=True, price=0.0)
        if config.max_nonzeros is not None and system.objective is not None and system.sparsity:
            system = replace(system, budget=reading.in_count_units(config.max_nonzeros))
        # Checking and loading take about as long as a first reading.
        context = replace(self._context, clock=clock.reserving(self._memory.reading_seconds))
        unit = reading.count_unit if system.objective is None else 1.0
        context = replace(context, gap_limit=GapLimit(config.rel_gap or 0.0, (config.abs_gap or 0.0) / unit))
        self._log.reading, self._log.running, started = reading, "presolve", clock.elapsed
        self._log.price = system.price
        state = solve_system(system, context, self._log)
        state.ledger.fit_stages(clock.elapsed - started, rest="presolve")
        self.ledger.add(state.ledger)
        answer = self._judged(reading, state)
        components = reading.components
        answer.variables, answer.objective = len(reading.variables), components.objective
        answer.constraints = len(components.pairs) + len(components.constraints)
        return answer

    def _judged(self, reading: Reading, state: State) -> Answer:
        config, clock, self._log.running = self._config, self._clock, "check"
        limit = math.inf if config.max_nonzeros is None else config.max_nonzeros
        with self.ledger.stage("check"), PauseGC():
            skip = state.proven.unbounded or (state.out_of_time and state.x is None)
            measured = None if skip else measure(reading, state.best_point)
        # The user's own rows have the last word.
        is_solved = measured is not None and state.x is not None and measured.holds(state.tolerance)
        if measured is not None and is_solved and reading.is_within(state.point, limit):
            with self.ledger.stage("check"), PauseGC():
                return solved(self._model, reading, state, measured, config, self._given, clock)
        condition = messages.termination(state, False, clock.interrupted)
        seen = [state.point] if is_solved else state.over_budget
        if seen and math.isfinite(limit) and condition != "unbounded":
            return self._over_budget(reading, state, min(map(reading.weighted_count, seen)))
        report = Report(config.method, condition, messages.unsolved(condition, state, reading, measured, config.method))
        if condition == "infeasible" and not isinstance(self._model, Components):  # `repair` has its own message
            report = self._explained(report, reading, state)
        if measured is not None:
            report = replace(report, residual=measured.residual, worst_row=measured.worst_row)
        return Answer(report, Loader(self._model), state.proven.infeasible)

    def _explained(self, report: Report, reading: Reading, state: State) -> Report:
        self._log.running, sentences = "diagnose", [report.message]
        with self.ledger.stage("diagnose"):
            if state.proven.infeasible:
                conflict, is_irreducible = diagnosis.conflict_of(self._model, reading, state.best_point, self._context)
                report = replace(report, conflict=conflict)
                sentences += diagnosis.conflict_sentences(conflict, is_irreducible)
            sentences += diagnosis.structure_sentences(reading, state, self._context)
        return replace(report, message=" ".join([*sentences, messages.TRY_REPAIR]))

    def _over_budget(self, reading: Reading, state: State, sparsest: float) -> Answer:
        limit, bound = self._config.max_nonzeros, min(reading.user_count(state.proven.count), sparsest)
        is_proven = not reading.system.sparsity.is_at_most(state.proven.count, reading.in_count_units(limit))
        condition = messages.stop(self._clock.interrupted) if state.out_of_time and not is_proven else "infeasible"
        message = messages.over_budget(condition, limit, sparsest, bound, is_proven)
        return Answer(
            Report(self._config.method, condition, message, lower_bound=bound), Loader(self._model), is_proven
        )


def _check_exact(reading: Reading) -> None:
    for name, owner in reading.functions.items():
        if name not in (*scip.LIBRARY, "abs", "log10"):
            raise ModelError(
                f"'{owner.name}' uses {name}, which SCIP does not support, so method='exact' cannot take it. Use the "
                f"default method, or write it with {', '.join(scip.LIBRARY)}, abs and constant powers."
            )
