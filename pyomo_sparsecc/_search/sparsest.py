"""Splits a system into components, and runs each one's plan."""

from functools import partial

from .._presolve.components import components, components_or_bundles
from .._state.context import Context
from .._state.state import State
from . import steps
from .classify import Kind, classify, described
from .parts import Parts, Search, reduced
from .plans import LAST_RESORT, PLANS, RESCUE, Plan
from .runner import Steps


def find(state: State, context: Context, rescue: Steps = RESCUE) -> None:
    Steps(steps.START)(state, context)
    if not state.answered:
        with state.ledger.stage("first solution"):
            _plan_of(state, context).find(state, context)
            if state.answered or not _one_by_one(partial(find, rescue=rescue), state, context):
                rescue(state, context.by_default)
                if context.proving:
                    LAST_RESORT(state, context)


def improve(state: State, context: Context) -> None:
    with state.ledger.stage("search"):
        _plan_of(state, context).improve(state, context.by_default)
        _one_by_one(improve, state, context)


def prove(state: State, context: Context) -> None:
    with state.ledger.stage("exact"):
        _plan_of(state, context).prove(state, context)
        _one_by_one(prove, state, context)


def _plan_of(state: State, context: Context) -> Plan:
    return PLANS[state.system.fact(classify, context.clock)]


def _one_by_one(search: Search, state: State, context: Context) -> bool:
    """Runs the search on each component of a bundle that is still open. False for anything else."""
    if state.settled or state.system.fact(classify, context.clock) is not Kind.BUNDLE:
        return False
    with reduced(state, context, components) as parts:
        if parts.is_reduced:
            parts.each(search, share_time=search is prove)
    return parts.is_reduced


def sparsest(state: State, context: Context, rescue: Steps = RESCUE) -> None:
    """Every component gets a solution before any gets a search, so that a time limit leaves a solution of the whole."""
    with reduced(state, context, components_or_bundles) as parts:
        announce(state, parts, context)
        parts.each(partial(find, rescue=rescue))
        if all(part.x is not None for part in parts.states):
            parts.each(improve)
            if context.proving:
                parts.each(prove, share_time=True)


def announce(state: State, parts: Parts, context: Context) -> None:
    if state.listener is not None and state.x is None and parts.states:
        state.listener.write(f"Recognised: {described([part.system for part in parts.states], context.clock)}")
