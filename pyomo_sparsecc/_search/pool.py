"""The solutions that are as good as the incumbent and use other items."""

from __future__ import annotations

from .._system.arrays import Array
from .._system.system import System


def minimal_supports(system: System, points: list[Array]) -> list[Array]:
    """The points whose supports contain no other's, the sparsest first. Among equals, the earlier stays."""
    kept: list[tuple[Array, Array]] = []
    for x in sorted(points, key=system.sparsity.count):
        in_use = system.sparsity.in_use(x)
        if not any((other <= in_use).all() for _, other in kept):
            kept.append((x, in_use))
    return [x for x, _ in kept]
