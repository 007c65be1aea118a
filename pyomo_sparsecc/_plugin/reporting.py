"""From a finished search to the answer: its solutions checked, certified, and put in the user's names."""

import math
from collections.abc import Collection
from functools import partial
from typing import Any, cast

import numpy as np
from pyomo.common.gc_manager import PauseGC

from .._backends.arithmetic import steady_arithmetic
from .._basics.arrays import Array
from .._basics.clock import Clock
from .._basics.shutdown import awaited_at_exit
from .._basics.tolerances import LABEL_ACCURACY
from .._certificate.multipliers import Multipliers
from .._deferred import Deferred
from .._modelling.check import Measurement, measure
from .._modelling.reader import Reading
from .._search.solve import PUBLISHED_METHODS
from .._state.state import State
from ..report import Alternative, Certificate, Report
from . import messages
from .answer import Answer, DeferredSuffixes, Loader, by_constraint, by_variable
from .certification import Certifier, Judged, Names

_CERTIFICATE_GRACE_SECONDS = 0.3  # enough for a small model's certificate, however short the time limit


def solved(
    model: Any, reading: Reading, state: State, measured: Measurement, config: Any, given: Collection[str], clock: Clock
) -> Answer:
    system, x = reading.system, reading.with_helpers(state.point)
    if system.objective is None:
        goal = "sparsity" if system.sparsity else "solution"
    elif system.sparsity:
        goal = "objective first" if config.sparsity_weight is None else "trade-off"
    else:
        goal = "objective"
    nu = config.nu
    if config.method not in PUBLISHED_METHODS and "nu" not in given:  # Lemma 2 needs ν below every nonzero
        changes = np.abs(x - system.sparsity.reference)[system.sparsity.support(x)]
        nu = min(nu, float(changes.min(initial=math.inf)) / 2)
    point = Judged(Names.of(reading), system, x, measured, max(state.tolerance, LABEL_ACCURACY))
    is_printed = bool(config.tee) or config.logfile is not None  # and so read before the solve returns
    seconds = clock.remaining if is_printed and config.time_limit is not None else config.time_limit
    judged = Deferred(partial(_certificates, point, state.system.budget, nu, goal, seconds))

    main, condition = _described(reading, x, measured), messages.termination(state, True, clock.interrupted)
    bound = main.weighted_count if state.count_proven else reading.user_count(state.proven.count)
    others, has_all = _alternatives(reading, state, config)
    report = Report(
        config.method,
        condition,
        messages.solved(condition, state, reading, main, bound, goal),
        **vars(main),
        counted=len(system.sparsity.columns),
        lower_bound=bound,
        proven_sparsest=state.count_proven,
        residual=measured.residual,
        worst_row=measured.worst_row,
        proven_objective=system.objective is not None and state.merit_proven,
        objective_bound=messages.objective_bound(state, reading),
        certificate=cast(Any, Deferred(lambda: judged()[0])),
        objective_certificate=cast(Any, Deferred(lambda: judged()[1])),
        references=tuple(system.sparsity.reference[system.sparsity.support(x)].tolist()) * reading.has_references,
        alternatives=tuple(record for _, record in others),
        all_alternatives=has_all,
        unique=False if state.another is not None or others else state.proven.unique or None,
    )
    loader = Loader(model, by_variable(reading, x))
    loader.alternatives = [Loader(model, by_variable(reading, y)) for y, _ in others]
    if system.objective is not None:
        loader.suffixes = DeferredSuffixes(Deferred(lambda: _suffixes(reading, judged()[2])))
    return Answer(report, loader, names=reading.variable_names)


def _certificates(
    point: Judged, budget: float, nu: float, goal: str, seconds: float | None
) -> tuple[Certificate, Certificate | None, Multipliers | None]:
    """The last stage's; the first stage's if there are two; and the multipliers that serve as duals."""
    x, system = point.x, point.system.with_integers_of(point.x)
    clock = Clock(None if seconds is None else max(seconds, _CERTIFICATE_GRACE_SECONDS))
    with awaited_at_exit(), steady_arithmetic(), PauseGC():
        certifier = Certifier(point._replace(system=system), clock, is_brief=True)
        # Within a budget, the point is stationary only among those with its own support.
        held = system.with_support_of(x) if math.isfinite(budget) else system
        first, multipliers = certifier.certify(held.objective_alone() if goal == "objective first" else held, nu)
        if math.isfinite(budget) or goal == "trade-off":
            multipliers = certifier.duals_beside_a_count(budget)
        elif not first.b_stationary:  # some branch may go downhill, so the multipliers need be no slopes
            multipliers = None
        if goal != "objective first":
            return first, None, multipliers
        return certifier.certify(system.no_worse_than(system.value(x)), nu)[0], first, multipliers


def _alternatives(reading: Reading, state: State, config: Any) -> tuple[list[tuple[Array, Alternative]], bool]:
    """Those that pass the check on the user's own rows, and whether it is proven that there are no more."""
    if not config.alternatives:
        return [], False
    limit = math.inf if config.max_nonzeros is None else config.max_nonzeros
    points = [x for x in state.solutions[1:] if reading.is_within(x, limit)]
    checked = [(x, measure(reading, x)) for x in points[: config.alternatives]]
    kept = [(x, _described(reading, x, measured)) for x, measured in checked if measured.holds(state.tolerance)]
    return kept, state.proven.no_other_support and len(kept) == len(points)


def _described(reading: Reading, x: Array, measured: Measurement) -> Alternative:
    sparsity = reading.system.sparsity
    support, items = sparsity.support(x), np.flatnonzero(sparsity.in_use(x)).tolist()
    return Alternative(
        support=tuple(reading.variable_names[j] for j in support.tolist()),
        values=tuple(x[support].tolist()),
        nonzeros=len(items),
        weighted_count=reading.weighted_count(x),
        objective=measured.objective,
        groups=tuple(reading.groups[k] for k in items if k in reading.groups),
    )


def _suffixes(reading: Reading, multipliers: Multipliers | None) -> dict[str, Any]:
    """In Pyomo's convention: the change of the objective per unit of a right-hand side or bound."""
    if multipliers is None:
        return {}
    return {
        "dual": by_constraint(reading, reading.sense * multipliers.rows),
        "rc": by_variable(reading, reading.sense * multipliers.bounds),
    }
