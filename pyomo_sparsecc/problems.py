"""Ready-made systems 0 ≤ Ax − b ⊥ Cx − d ≥ 0: from matrices, and from the generators of Liu and Chen's paper."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from pyomo.core import ConcreteModel, Var
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.mpec import Complementarity, complements

__all__ = ["Instance", "from_matrices", "market", "random_monotone"]


class Instance(NamedTuple):
    """What the generators return.

    Attributes:
        model: As `from_matrices` builds it.
        planted: The solution that it was built around, which is seldom the sparsest.
    """

    model: Any
    planted: NDArray[np.float64]


def from_matrices(A: Any, b: ArrayLike, C: Any, d: ArrayLike) -> Any:
    """Builds 0 ≤ Ax − b ⊥ Cx − d ≥ 0 as a model with variables `x[j]` and pairs `pair[i]`.

    A and C are arrays, nested lists or SciPy sparse matrices.
    """
    sides = _matrix("A", A), _matrix("C", C)
    if sides[0].shape != sides[1].shape:
        raise ValueError(f"A has shape {sides[0].shape} and C has shape {sides[1].shape}. Give them the same shape.")
    count, size = sides[0].shape
    offsets = _vector("b", b, count), _vector("d", d, count)
    model = ConcreteModel()
    model.x = Var(range(size))

    def inequality(matrix: sp.csr_array, offset: list[float], i: int) -> Any:
        entries = slice(matrix.indptr[i], matrix.indptr[i + 1])
        terms = zip(matrix.data[entries].tolist(), matrix.indices[entries].tolist())
        # Even an empty row must stay an expression: a plain 0 >= b would collapse to True or False.
        return LinearExpression([MonomialTermExpression((a, model.x[j])) for a, j in terms] or [0.0]) >= offset[i]

    model.pair = Complementarity(
        range(count), rule=lambda _, i: complements(*(inequality(*side, i) for side in zip(sides, offsets)))
    )
    return model


def market(
    nonzeros: int, *, producers: int = 5, products: int = 10, active: int = 30, biactive: int = 10, seed: int = 0
) -> Instance:
    """The spot and futures market of Liu and Chen's section 5.4.1, where `x[2k]` and `x[2k + 1]` sell one product.

    The planted vector has `nonzeros` nonzeros. There, `active` of the G rows are zero, and `biactive` of those have a
    zero H as well. Each total `x[2k] + x[2k + 1]` is unique, so the optimum is the number of nonzero totals.
    """
    rng = np.random.default_rng(seed)
    totals = np.kron(np.eye(producers * products), np.ones(2))
    slopes = np.diag(rng.integers(5, 11, products) / 10)
    A = -np.kron(np.eye(producers) + 1, slopes) @ totals
    planted = _scatter(rng, totals.shape[1], rng.uniform(1, 10, nonzeros))
    return _plant(rng, A, -totals, planted, active, biactive)


def random_monotone(
    nonzeros: int, *, pairs: int = 50, variables: int = 100, active: int = 30, biactive: int = 10, seed: int = 0
) -> Instance:
    """The random system of Liu and Chen's section 5.4.2, planted as in `market`.

    C = BᵀMBA with M diagonal and nonnegative, so AᵀC is semidefinite.
    """
    rng = np.random.default_rng(seed)
    A, B = rng.uniform(-20, 20, (pairs, variables)), rng.random((pairs // 2, pairs))
    M = np.diag(_scatter(rng, len(B), rng.random(len(B) // 3)))
    planted = _scatter(rng, variables, rng.standard_normal(nonzeros))
    return _plant(rng, A, B.T @ M @ B @ A, planted, active, biactive)


def _scatter(rng: np.random.Generator, size: int, values: NDArray[Any]) -> NDArray[Any]:
    if len(values) > size:
        raise ValueError(f"nonzeros={len(values)} exceeds the {size} variables. Ask for fewer.")
    return rng.permutation(np.r_[values, np.zeros(size - len(values))])


def _plant(rng: np.random.Generator, A: Any, C: Any, x: NDArray[Any], active: int, biactive: int) -> Instance:
    """An inactive row gets a slack of |Ax|. The paper's b = 2Ax is feasible only where Ax ≤ 0."""
    if not 0 <= biactive <= active <= len(A):
        raise ValueError(f"Need 0 <= biactive <= active <= {len(A)} pairs, not biactive={biactive}, active={active}.")
    rank, g, h = rng.permutation(len(A)), A @ x, C @ x
    b, d = g - np.abs(g) * (rank >= active), h - np.abs(h) * (rank < active - biactive)
    return Instance(from_matrices(A, b, C, d), x)


def _matrix(name: str, given: Any) -> sp.csr_array:
    if np.ndim(given) != 2:
        raise ValueError(f"{name} has {np.ndim(given)} dimensions. Give a matrix.")
    matrix = sp.csr_array(given, dtype=float)
    _check_finite(name, matrix.data)
    return matrix


def _vector(name: str, given: ArrayLike, count: int) -> list[float]:
    vector = np.asarray(given, float).ravel()
    if len(vector) != count:
        raise ValueError(f"{name} has {len(vector)} entries. Give one for each of the {count} rows.")
    _check_finite(name, vector)
    return list(vector.tolist())


def _check_finite(name: str, values: NDArray[Any]) -> None:
    if not np.isfinite(values).all():
        raise ValueError(f"{name} holds NaN or an infinity. Give finite numbers.")
