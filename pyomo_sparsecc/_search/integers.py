"""Heuristics that choose the integer variables, and leave the rest to the plans for continuous systems."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product

import numpy as np

from .._basics.arrays import Array, mask_of
from .._basics.effort import DIVES
from .._basics.tolerances import INTEGRALITY
from .._bounds.relaxation import has_empty_box
from .._heuristics.choices import ChoiceLp, Screened
from .._presolve.fixed_sides import without_fixed_sides
from .._presolve.integers_held import incumbents_integers, with_choice
from .._presolve.linear_objective import with_linear_objective
from .._proof.ray import Ray
from .._state.context import Context
from .._state.state import State
from .._structure.monotone import gap_hessian
from .._system.system import System
from .runner import Within

_FEWEST_DIVES = 8  # however large the system: in fewer rounds, each would round too many variables blindly
_FEW_LPS, _FEW_SOLVES = 5000, 200  # so many choices are all tried: where one LP decides each, and where it does not
_BATCH = 50  # neighbours that are screened before the best is solved: enough to choose from, without screening all


def solve_the_rest(state: State, context: Context) -> None:
    """The whole search on the continuous variables, with the incumbent's integers."""
    Within([incumbents_integers], _solve_continuous)(state, context)


def dive(state: State, context: Context) -> None:
    """Solves the relaxation, holds the fractional variables that are nearest to whole numbers, and repeats.

    If that leaves no solution, the first of them is held on its other side instead. Each point is also rounded.
    """
    system = state.system
    bounds, retreat, x = system.bounds, None, system.start
    for rounds_left in range(max(context.rounds(DIVES, system), _FEWEST_DIVES), 0, -1):
        relaxation = replace(system.without_integrality(), bounds=bounds, start=x.clip(*bounds[:2]))
        if (found := _quick_solution(relaxation, context)) is None:
            if retreat is None:
                return
            bounds, retreat = retreat, None
            continue
        x, nearest = found, system.rounded(found)
        state.offer(_quick_solution(with_choice(system, x), context))
        fractional = np.argsort(distance := np.abs(x - nearest), kind="stable")[np.sum(distance <= INTEGRALITY) :]
        if not len(fractional) or state.settled:
            return
        # So many are held that their number falls to one in the rounds that are left.
        left_open = int(len(fractional) ** (1 - 1 / max(rounds_left - 1, 1)))
        first, held = fractional[:1], fractional[: max(len(fractional) - left_open, 1)]
        retreat = bounds.with_values(first, (nearest + np.sign(x - nearest))[first])
        bounds = bounds.with_values(held, nearest[held])


def is_monotone_once_held(state: State, context: Context) -> bool:
    """As a market is, once it is settled what is built. Each choice is then quick to solve, and a MILP is slow."""
    system = state.system
    return system.pairs > 0 and gap_hessian(with_choice(system, state.best_point), context.clock) is not None


def try_plain_choices(state: State, context: Context) -> None:
    """The given values, and then the most of everything."""
    system, upper = state.system, state.system.bounds.upper
    most = np.where(mask_of(system.integers, system.size) & np.isfinite(upper), upper, system.start)
    lp = ChoiceLp(system, context.clock)
    for x in (system.start, most):
        if state.offer(_solution_of_choice(state, context, x, lp.screened(system.rounded(x)[system.integers], np.inf))):
            return


def search_choices(state: State, context: Context) -> None:
    """Local search, over all the choices if they are few. An LP screens each, and the most promising are solved."""
    system, rng, lp = state.system, context.rng(0), ChoiceLp(state.system, context.clock)
    lower, upper = (ends[system.integers] for ends in system.bounds[:2])
    are_few = np.prod(upper - lower + 1) <= context.effort * (_FEW_LPS if lp.is_exact else _FEW_SOLVES)
    seen, has_gained = {state.point[system.integers].tobytes()}, True
    while has_gained and not state.settled:
        x, has_gained = state.point.copy(), False
        choices = _all_choices(lower, upper) if are_few else _neighbours(system, x, rng)
        unseen = (choice for choice in choices if choice.tobytes() not in seen)
        while not has_gained and context.goes_on and (batch := list(islice(unseen, _BATCH))):
            screened = [lp.screened(choice, state.merit) for choice in batch]
            seen.update(choice.tobytes() for choice in batch)
            for k in np.argsort([each.bound for each in screened], kind="stable"):
                if screened[k].bound < state.merit - state.gap and context.goes_on:
                    x[system.integers] = batch[k]
                    has_gained |= state.offer(_solution_of_choice(state, context, x, screened[k]))


def _solution_of_choice(state: State, context: Context, x: Array, screened: Screened) -> Array | None:
    """Under a follower's LP, the vertex that screened it mostly serves."""
    system, vertex = state.system, screened.vertex
    found = None
    if vertex is not None and system.is_solution(vertex, state.tolerance):
        found = context.polisher(system).exact(vertex)
    return _quick_solution(with_choice(system, x), context) if found is None else found


def _all_choices(lower: Array, upper: Array) -> Iterator[Array]:
    yield from map(np.array, product(*(np.arange(low, high + 1) + 0.0 for low, high in zip(lower, upper))))


def _neighbours(system: System, x: Array, rng: np.random.Generator) -> Iterator[Array]:
    """One integer variable set to zero, or changed by one. Then one raised and another lowered."""
    choice, lower, upper = (values[system.integers] for values in (x, *system.bounds[:2]))
    order = rng.permutation(len(choice))
    rising, falling = order[(choice < upper)[order]], order[(choice > lower)[order]]
    droppable = np.isin(system.integers, system.sparsity.support(x)) & (lower <= 0) & (upper >= 0) & (abs(choice) > 1)

    def unit(k: int) -> Array:
        return np.eye(1, len(choice), k)[0]

    yield from (choice - choice[k] * unit(k) for k in np.flatnonzero(droppable).tolist())
    yield from (choice - unit(k) for k in falling)
    yield from (choice + unit(k) for k in rising)
    yield from (choice + unit(j) - unit(k) for j in rising for k in falling if j != k)


def seek_ray(state: State, context: Context) -> None:
    """A ray of the relaxation serves: its entries are rational, so it passes through whole numbers without end."""
    system, x = state.system, state.point
    polisher = context.polisher(system.without_integrality())
    polisher.optimum(x, system.piece(system.branch_at(x)))
    for _, direction in polisher.rays:
        state.submit(Ray(x, direction))


def _quick_solution(system: System, context: Context) -> Array | None:
    inner = State(system, context.tolerance)
    if not has_empty_box(inner, context):
        _solve_continuous(inner, replace(context, effort=0.0))
    return inner.x if inner.incumbent.exact else None


def _solve_continuous(state: State, context: Context) -> None:
    """With no rescue, since another choice can be tried, and no proof, which would hold for this choice alone."""
    assert context.search is not None
    Within([without_fixed_sides, with_linear_objective], context.search)(state, context.by_default)
