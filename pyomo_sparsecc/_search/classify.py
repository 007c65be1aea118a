"""The kind of a component, which alone decides its plan. It depends on the structure, and never on the size."""

from collections import Counter
from collections.abc import Sequence
from enum import Enum

from .._basics.clock import Clock
from .._presolve.components import component_labels
from .._structure.game import bimatrix_game
from .._structure.matching import is_square
from .._structure.monotone import gap_hessian
from .._system.system import System


class Kind(Enum):
    INTEGER = "mixed-integer"
    POLYHEDRON = "polyhedron"  # affine, without pairs
    MONOTONE = "monotone"  # affine, with a convex gap GᵀH, so that its solutions form a polyhedron
    BUNDLE = "bundled"  # many small components that are not all of those two kinds
    GAME = "game of two players"
    SQUARE = "square"  # see `is_square`
    GENERAL = "general"


def classify(system: System, clock: Clock) -> Kind:
    """The objective plays no part. Call it as `system.fact(classify, clock)`, so that it runs once."""
    if len(system.integers):
        return Kind.INTEGER
    if system.affine and not system.pairs:
        return Kind.POLYHEDRON
    if system.fact(gap_hessian, clock) is not None:
        return Kind.MONOTONE
    if system.fact(component_labels)[0] > 1:
        return Kind.BUNDLE
    if system.fact(bimatrix_game) is not None:
        return Kind.GAME
    return Kind.SQUARE if is_square(system) else Kind.GENERAL


def described(systems: Sequence[System], clock: Clock) -> str:
    """In plain words, such as "monotone linear, 3,552 pairs, 24 components"."""
    pairs, variables, components = Counter[str](), Counter[str](), Counter[str]()
    for system in systems:
        kind = system.fact(classify, clock)
        words = kind.value
        if kind not in (Kind.POLYHEDRON, Kind.GAME):
            words += " linear" if system.affine else " nonlinear"
        pairs[words] += system.pairs
        variables[words] += system.size
        components[words] += system.fact(component_labels)[0]
    return "; ".join(
        f"{words}, {_counted(pairs[words], 'pair') if pairs[words] else _counted(variables[words], 'variable')}, "
        f"{_counted(count, 'component')}"
        for words, count in components.items()
    )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
