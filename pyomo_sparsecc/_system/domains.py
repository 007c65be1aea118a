"""Where the nonlinear terms are defined, and how to get there from a start that is not."""

from collections.abc import Callable, Iterator

import casadi as ca
import numpy as np
from scipy.sparse.linalg import lsmr

from .._basics.arrays import Array, row_sums
from .nonlinear import LIMITED_DOMAIN, NonlinearTerms
from .system import System

_DEPTH = 0.1  # how far inside its domain a repaired argument is put: at the very edge, a log or a root is too steep
_REPAIR_STEPS = 60  # it must come down from a high power slowly, and a step costs little


def enter_domain(system: System, start: Array, margins: NonlinearTerms | None) -> Array:
    """A point near the start, within the bounds, where every row has a value; the start itself if none is found."""
    functions = system.nonlinear_terms
    x = start = np.clip(start, *system.box)
    rng = np.random.default_rng(0)
    for _ in range(_REPAIR_STEPS):
        margin = np.zeros(0) if margins is None else margins.values(x)
        short = np.flatnonzero(margin <= 0)
        undefined = [terms.pattern[np.flatnonzero(~np.isfinite(terms.values(x)))].indices for terms in functions]
        if not len(short) and not any(map(len, undefined)):
            return x
        if not any(map(len, undefined)):
            start = x  # on the edge of the domain, which will do if there is no inside
        moved = x
        if margins is not None and len(short):
            step = lsmr(margins.jacobian(x)[short], _DEPTH - margin[short], atol=0, btol=0, conlim=0, maxiter=50)[0]
            moved = np.clip(x + step, *system.box)
        if np.array_equal(moved, x):  # a pole, an overflow or a flat spot: no slope shows the way out
            stuck = np.concatenate([*undefined, *([] if margins is None else [margins.pattern[short].indices])])
            moved = x.copy()
            moved[stuck] = x[stuck] / 2 + rng.uniform(-0.5, 1.5, len(stuck))
        x = np.clip(moved, *system.box)
    return start


def domain_margins(system: System) -> NonlinearTerms | None:
    """Terms that must be nonnegative for the rows and the objective to have values and slopes."""
    return _margins(system, lambda _: True)


def certain_margins(system: System) -> NonlinearTerms | None:
    """Those that are nonnegative in every solution. A negative base has a power wherever its exponent is whole."""
    return _margins(system, lambda node: node.op() != ca.OP_POW or node.dep(1).is_constant())


def _margins(system: System, is_wanted: Callable[[ca.SX], bool]) -> NonlinearTerms | None:
    functions, parts = system.nonlinear_terms, []
    for terms in functions:
        margins = [margin for node in filter(is_wanted, terms.nodes(LIMITED_DOMAIN)) for margin in _limits(node)]
        if margins:
            parts.append(NonlinearTerms(terms.symbols, ca.vertcat(*margins)).function(functions[0].symbols))
    return NonlinearTerms(functions[0].symbols, ca.vertcat(*parts)) if parts else None


def _limits(node: ca.SX) -> Iterator[ca.SX]:
    argument, code = node.dep(0), node.op()
    if argument.is_constant():
        return
    if code in (ca.OP_ASIN, ca.OP_ACOS, ca.OP_ATANH):
        yield from (1 - argument, 1 + argument)
    elif code == ca.OP_ACOSH:
        yield argument - 1
    elif code in (ca.OP_LOG, ca.OP_SQRT) or not (node.dep(1).is_constant() and float(node.dep(1)).is_integer()):
        yield argument


def kinked_terms(functions: NonlinearTerms, x: Array, reach: Array) -> Array:
    """A mask of the terms that have no derivative at x, or would have none if each variable moved by its `reach`.

    That is so where the argument of abs is zero, where that of a root or an arcsine is at the edge of its domain, and
    wherever a slope is not a number.
    """
    slopes = functions.raw_jacobian(x)
    is_kinked = row_sums(slopes, ~np.isfinite(slopes.data)) > 0
    edges = [edge for node in functions.nodes({ca.OP_FABS, *LIMITED_DOMAIN} - {ca.OP_LOG}) for edge in _kinks(node)]
    if edges:
        inner = NonlinearTerms(functions.symbols, ca.vertcat(*edges))
        is_near = np.abs(inner.values(x)) <= abs(inner.jacobian(x)) @ reach
        is_kinked |= functions.pattern @ (is_near @ inner.pattern) > 0
    return is_kinked


def _kinks(node: ca.SX) -> Iterator[ca.SX]:
    has_fixed_power = node.op() in (ca.OP_POW, ca.OP_CONSTPOW) and node.dep(1).is_constant()
    if node.op() == ca.OP_FABS:
        yield node.dep(0)
    elif not has_fixed_power or 0 < float(node.dep(1)) < 1:
        yield from _limits(node)
