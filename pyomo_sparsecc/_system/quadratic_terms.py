"""Nonlinear terms that are sums of products of affine forms. They are matrices, and no graph unless one is asked for.

A Gram matrix is written with one form for each variable, and a sum of squared residuals with one for each residual. So
memory grows with the terms as written, and a small residual is not lost in the cancellation of an expanded square.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, mask_of, ones_at, pattern, scale
from .._basics.effort import DENSE_QP_SIZE
from .._basics.tolerances import MACHINE_ERROR
from .nonlinear import NonlinearTerms, casadi_matrix

_LONG_SUM = 20  # terms: a variable and a row for a shorter one would cost more than its products do
_KINDS = frozenset({ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_ADD, ca.OP_MUL, ca.OP_SQ})
# Ipopt takes a product as an entry of a constant matrix, at about this share of the cost of an instruction.
_INSTRUCTIONS_PER_ENTRY = 1 / 2


class Products(NamedTuple):
    """Product k adds weights[k] · u[left[k]] · u[right[k]] to the term owners[k]."""

    owners: Array
    left: Array
    right: Array
    weights: Array

    def chosen(self, which: Array) -> Products:
        return Products(*(part[which] for part in self))

    def merged(self, forms: int) -> Products:
        """Each once, and without those that cancel."""
        low, high = np.minimum(self.left, self.right), np.maximum(self.left, self.right)
        _, first, same = np.unique((self.owners * forms + low) * forms + high, return_index=True, return_inverse=True)
        sums, sizes = np.bincount(same, self.weights), np.bincount(same, np.abs(self.weights))
        return Products(self.owners[first], low[first], high[first], sums).chosen(np.abs(sums) > MACHINE_ERROR * sizes)


@dataclass(frozen=True, eq=False)
class QuadraticTerms(NonlinearTerms):
    """`count` terms in the forms u = forms · x + offsets."""

    forms: sp.csr_array
    offsets: Array
    products: Products
    count: int

    def __reduce__(self) -> tuple[Any, ...]:
        return QuadraticTerms, (self.forms, self.offsets, self.products, self.count)

    @property
    def width(self) -> int:
        return int(self.forms.shape[1])

    @cached_property
    def symbols(self) -> ca.SX:
        return ca.SX.sym("x", self.width)

    @cached_property
    def terms(self) -> ca.SX:
        owners, left, right, weights = self.products
        u = ca.densify(casadi_matrix(self.forms) @ self.symbols + self.offsets)
        total = sp.csr_array((weights, (owners, np.arange(len(owners)))), shape=(self.count, len(owners)))
        return ca.densify(casadi_matrix(total) @ (u[left.tolist(), 0] * u[right.tolist(), 0]))

    @property
    def kinds(self) -> frozenset[int]:
        return _KINDS

    @property
    def length(self) -> int:
        return 3 * len(self.products.weights) + 2 * int(self.forms.nnz)

    @property
    def nlp_length(self) -> int:
        return self.length if self.count > 1 else int(_INSTRUCTIONS_PER_ENTRY * self.length / 3)

    @property
    def derivative_seconds(self) -> float:
        return 0.0

    @property
    def constants(self) -> list[float]:
        """The sizes of the squares, and the largest of all. A tiny covariance beside those is harmless."""
        _, left, right, weights = self.products
        sizes = np.asarray(abs(self.forms).max(axis=1).toarray()).ravel()
        coefficients = np.abs(weights) * sizes[left] * sizes[right]
        return [*coefficients[left == right], coefficients.max(initial=0.0), np.abs(self.offsets).max(initial=0.0)]

    @cached_property
    def pattern(self) -> sp.csr_array:
        owners, left, right, _ = self.products
        used = ones_at(np.r_[owners, owners], np.r_[left, right], (self.count, len(self.offsets)))
        return pattern(sp.csr_array(used @ pattern(self.forms)))

    @property
    def is_sum_of_squares(self) -> bool:
        return bool(((self.products.left == self.products.right) & (self.products.weights > 0)).all())

    def values(self, x: Array) -> Array:
        (owners, left, right, weights), u = self.products, self.forms @ x[: self.width] + self.offsets
        if self.count == 1:
            return np.array([u @ (self._inner @ u) / 2])
        return np.bincount(owners, weights * u[left] * u[right], self.count)

    def raw_jacobian(self, x: Array) -> sp.csr_array:
        (owners, left, right, weights), u = self.products, self.forms @ x[: self.width] + self.offsets
        if self.count == 1:
            return sp.csr_array(((self._inner @ u) @ self.forms)[None])
        places = np.r_[owners, owners], np.r_[left, right]
        slopes = sp.csr_array((np.r_[weights * u[right], weights * u[left]], places), shape=(self.count, len(u)))
        return sp.csr_array(slopes @ self.forms)

    def hessian(self, x: Array, weights: Array) -> sp.csr_array:
        return weights[0] * self.matrix if self.count == 1 else self._between_forms(self._weighted(weights))

    @cached_property
    def matrix(self) -> sp.csr_array:
        """The Hessian of the sum of the terms."""
        return self._between_forms(self._inner)

    @property
    def diagonal(self) -> Array:
        """Of `matrix`, without forming it."""
        return np.asarray(self.forms.multiply(self._inner @ self.forms).sum(axis=0)).ravel()

    @property
    def matrix_entries(self) -> float:
        """At most how many `matrix` has, without forming it."""
        lengths = np.diff(self.forms.indptr).astype(float)
        return float(min(2 * lengths[self.products.left] @ lengths[self.products.right], self.width**2))

    @property
    def long_products(self) -> Array:
        """A mask of the products of two long sums, if those would make the Hessian far larger than the terms."""
        lengths = np.diff(self.forms.indptr).astype(float)
        shorter = np.minimum(lengths[self.products.left], lengths[self.products.right])
        return (shorter > _LONG_SUM) & (self.matrix_entries > DENSE_QP_SIZE**2)

    def without_long_products(self) -> QuadraticTerms:
        is_long = self.long_products
        return replace(self, products=self.products.chosen(~is_long)) if is_long.any() else self

    @cached_property
    def _inner(self) -> sp.csr_array:
        return self._weighted(np.ones(self.count))

    def _weighted(self, factors: Array) -> sp.csr_array:
        """The Hessian in the forms."""
        (owners, left, right, weights), size = self.products, len(self.offsets)
        half = sp.csr_array((factors[owners] * weights, (left, right)), shape=(size, size))
        return sp.csr_array(half + half.T)

    def _between_forms(self, inner: sp.csr_array) -> sp.csr_array:
        return sp.csr_array(self.forms.T @ (inner @ self.forms))

    def in_casadi(self, x: ca.MX, weights: ca.MX) -> tuple[ca.MX, ca.MX, ca.MX]:
        if self.count > 1:
            return super().in_casadi(x, weights)
        forms = ca.MX(casadi_matrix(self.forms))
        u = forms @ x + ca.DM(self.offsets)
        slopes = ca.MX(casadi_matrix(self._inner)) @ u
        gradient = ca.project((forms.T @ slopes).T, casadi_matrix(self.pattern).sparsity())
        return ca.dot(u, slopes) / 2, gradient, weights * ca.MX(casadi_matrix(self.matrix))

    def substituted(self, matrix: sp.csr_array, shift: Array) -> QuadraticTerms:
        """In the variables z, with x = matrix · z + shift."""
        return replace(self, forms=sp.csr_array(self.forms @ matrix), offsets=self.offsets + self.forms @ shift)

    def take(self, terms: Array, columns: Array, rest: Array | None = None) -> QuadraticTerms:
        held = np.zeros(self.width) if rest is None else np.where(mask_of(columns, self.width), 0.0, rest)
        owners, left, right, weights = self.products
        places = sp.csr_array((np.ones(len(owners)), (owners, np.arange(len(owners)))), (self.count, len(owners)))[
            terms
        ]
        k = places.indices
        products = Products(np.repeat(np.arange(len(terms)), np.diff(places.indptr)), left[k], right[k], weights[k])
        taken = QuadraticTerms(self.forms[:, columns], self.offsets + self.forms @ held, products, len(terms))
        return taken._without_constant_products()

    def _without_constant_products(self) -> QuadraticTerms:
        """They become one for each term, so that a small part of a large system stays small."""
        (owners, left, right, weights), u, one = self.products, self.offsets, len(self.offsets)
        is_constant = np.diff(self.forms.indptr) == 0
        drops = (is_constant[left] & (is_constant[right] | (u[left] == 0))) | (is_constant[right] & (u[right] == 0))
        sums = np.bincount(owners[drops], (weights * u[left] * u[right])[drops], self.count)
        kept, terms = self.products.chosen(~drops), np.flatnonzero(sums)
        ones = np.full(len(terms), one)
        used, sides = np.unique(np.r_[kept.left, ones, kept.right, ones], return_inverse=True)
        forms = sp.vstack([self.forms, sp.csr_array((1, self.width))], format="csr")[used]
        left, right = np.split(sides, 2)
        products = Products(np.r_[kept.owners, terms], left, right, np.r_[kept.weights, sums[terms]])
        return QuadraticTerms(forms, np.r_[u, 1.0][used], products, self.count)

    def scaled(self, term_factors: Array, units: Array) -> QuadraticTerms:
        products = self.products._replace(weights=self.products.weights * term_factors[self.products.owners])
        return replace(self, forms=scale(self.forms, np.ones(len(self.offsets)), units), products=products)

    def moved(self, origin: Array) -> QuadraticTerms:
        return replace(self, offsets=self.offsets + self.forms @ origin)

    def with_values(self, variables: Array, values: Array) -> QuadraticTerms:
        forms = scale(self.forms, np.ones(len(self.offsets)), 1.0 * ~mask_of(variables, self.width))
        forms.eliminate_zeros()
        held = replace(self, forms=forms, offsets=self.offsets + self.forms[:, variables] @ values)
        return held._without_constant_products()

    @property
    def is_curved(self) -> Array:
        (owners, left, right, _), varies = self.products, np.diff(self.forms.indptr) > 0
        return mask_of(owners[varies[left] & varies[right]], self.count)

    def combined(self, factors: Array) -> QuadraticTerms:
        owners, left, right, weights = self.products
        products = Products(0 * owners, left, right, factors[owners] * weights).chosen(factors[owners] != 0)
        return replace(self, products=products, count=1)

    def stacked(self, below: NonlinearTerms) -> NonlinearTerms:
        if not isinstance(below, QuadraticTerms):
            return super().stacked(below)
        shifts = self.count, len(self.offsets), len(self.offsets), 0
        products = Products(*(np.r_[own, more + k] for own, more, k in zip(self.products, below.products, shifts)))
        forms = sp.vstack([self.forms, below.forms], format="csr")
        return QuadraticTerms(forms, np.r_[self.offsets, below.offsets], products, self.count + below.count)

    def unsigned(self) -> QuadraticTerms:
        products = self.products._replace(weights=np.abs(self.products.weights))
        return QuadraticTerms(abs(self.forms), np.abs(self.offsets), products, self.count)
