"""Expectation propagation, for systems with many more variables than pairs that may hide a very sparse solution.

The posterior is p(x) ∝ Π_j [(1 − ρ) δ(x_j) + ρ N(x_j; 0, s²)] · Π_i c(G_i(x), H_i(x)), where c puts its mass on the two
half-axes and on their corner. Each factor is replaced by the Gaussian that matches its moments (Minka's method; for
sparse recovery, Braunstein, Muntoni and Pagnani's). So both sides of every pair stay open until the evidence settles
them, whereas a penalty must lean one way from its first step. The mean is only a start for polishing.

ρ and the chances of a pair's three cases are learned as it goes: each sweep takes their posterior means (EM).
"""

import numpy as np
import scipy.linalg
from scipy.special import log_ndtr, softmax

from .._basics.arrays import Array
from .._basics.effort import INFERRED_VARIABLES
from .._basics.ticks import factorisation_ticks
from .._basics.tolerances import REGULARISATION
from .._state.context import Context
from .._state.state import State
from .._system.system import System

_RUNS = 8  # they differ only in their starts, so later ones seldom find what the first have missed
_SWEEPS = 150  # a posterior that is still wide by then hides no solution that it could find
_SMALL_ENTRY = 0.01  # of a typical one: the posterior has closed in once it is this sharp
_MEMORY = 0.7  # the share of a site that each sweep keeps: undamped sweeps oscillate
_LOG_ROOT_2PI = np.log(2 * np.pi) / 2

Moments = tuple[Array, Array, Array]  # the log of a mass, a mean and a variance


def may_hide_structure(state: State, context: Context) -> bool:
    """Whether the system is wide, so that its solutions are many, and small enough for dense factorisations."""
    system = state.system
    is_wide = len(system.rows) - system.pairs < 0.9 * system.size <= INFERRED_VARIABLES
    return system.pairs > 1 and is_wide and len(system.sparsity.weights) == system.size


def propagate(state: State, context: Context) -> None:
    """A few runs under random priors, until one gives a sparser solution or leads back to the incumbent."""
    system, polisher, rng = state.system, context.polisher(state.system), context.rng(0)
    size = np.sqrt(np.mean(state.point[state.point != 0] ** 2))
    density = system.sparsity.in_use(state.point).mean() / 2  # a sparser solution may be anywhere below the incumbent
    for run in range(int(context.effort * _RUNS)):
        if not context.goes_on:
            return
        x = _posterior_mean(system, density, size * rng.uniform(1, 2), run > 0, rng, context)
        if x is not None:
            before = state.merit
            state.offer_polished(polisher, x)
            if state.merit < before or system.sparsity.count(x, _SMALL_ENTRY * size) <= state.merit:
                return


def _posterior_mean(
    system: System, density: float, spread: float, is_random_start: bool, rng: np.random.Generator, context: Context
) -> Array | None:
    """None unless the posterior closes in on one point. Nonlinear rows are linearised at the mean, sweep by sweep."""
    size, pairs, (_, _, row_lower, row_upper) = system.size, system.pairs, system.bounds
    x = is_random_start * spread * np.sqrt(density) * rng.standard_normal(size) / 2
    means = np.r_[x, np.zeros(len(system.rows))]
    variances = density * spread**2 * np.r_[np.ones(size), np.full(len(system.rows), 4.0)]
    slack, floor = spread * np.sqrt(density), REGULARISATION * spread**2
    entry_priors, pair_priors = np.array([1 - density, density]), np.full(3, 1 / 3)
    for _ in range(_SWEEPS):
        context.clock.check()
        context.clock.spend(factorisation_ticks(0, size**2 * (size + len(system.rows)) / 4))
        jacobian = system.rows.jacobian(x).toarray()
        offsets = system.rows(x) - jacobian @ x
        weighted = jacobian.T / variances[size:]
        factor, failed = scipy.linalg.lapack.dpotrf(weighted @ jacobian + np.diag(1 / variances[:size]))
        if failed or not np.isfinite(offsets).all():
            return None
        root = scipy.linalg.lapack.dtrtri(factor)[0]
        x = root @ (root.T @ (means[:size] / variances[:size] + weighted @ (means[size:] - offsets)))
        spreads = np.r_[np.sum(root**2, axis=1), np.sum((jacobian @ root) ** 2, axis=1)]
        if spreads[:size].max() <= (_SMALL_ENTRY * spread) ** 2:
            return np.clip(x, *system.box)
        # What all the other factors say of each variable and row.
        other_variances = 1 / np.maximum(1 / spreads - 1 / variances, 1 / (100 * spread) ** 2)
        other_means = other_variances * (np.r_[x, jacobian @ x + offsets] / spreads - means / variances)
        entries, g, h, rest = np.split(
            np.array([other_means, other_variances]), np.cumsum([size, pairs, pairs]), axis=1
        )
        entries, entry_priors = _sparse_entries(entries[0], entries[1], system.signs, entry_priors, spread)
        g, h, pair_priors = _complementary(g, h, pair_priors, slack)
        rest = _constrained(rest[0], rest[1], row_lower[2 * pairs :], row_upper[2 * pairs :])
        new_means, new_variances = np.concatenate([entries, g, h, rest], axis=1)
        site_variances = 1 / np.clip(
            1 / new_variances.clip(floor) - 1 / other_variances, 1 / (10 * spread) ** 2, 1 / floor
        )
        site_means = new_means + site_variances * (new_means - other_means) / other_variances
        means = _MEMORY * means + (1 - _MEMORY) * site_means
        variances = _MEMORY * variances + (1 - _MEMORY) * site_variances
    return None


def _at_zero(mean: Array, variance: Array) -> Moments:
    """N(mean, variance) times a point mass at zero."""
    return -(mean**2) / variance / 2 - np.log(variance) / 2 - _LOG_ROOT_2PI, 0 * mean, 0 * mean


def _in_slab(mean: Array, variance: Array, spread: float, signs: Array | float) -> Moments:
    """N(mean, variance) times N(0, spread²), the latter folded onto one side where the sign is not 0."""
    total = variance + spread**2
    mass, centre, width = _at_zero(mean, total)[0], mean * spread**2 / total, variance * spread**2 / total
    cut_mass, cut_centre, cut_width = _positive(signs * centre, width)
    is_free = np.equal(signs, 0)
    return (
        mass + np.where(is_free, 0.0, np.log(2) + cut_mass),
        np.where(is_free, centre, signs * cut_centre),
        np.where(is_free, width, cut_width),
    )


def _positive(mean: Array, variance: Array) -> Moments:
    """N(μ, s²) cut off below zero. With z = μ/s and r = φ(z)/Φ(z): Φ(z), μ + sr and s²(1 − r(r + z))."""
    z = mean / np.sqrt(variance)
    ratio = np.exp(-(z**2) / 2 - _LOG_ROOT_2PI - log_ndtr(z))
    return log_ndtr(z), mean + np.sqrt(variance) * ratio, variance * (1 - ratio * (ratio + z)).clip(0)


def _mixed(shares: Array, parts: list[Moments]) -> Array:
    """The mean and the variance of a mixture, by the law of total variance."""
    mean = sum(share * part[1] for share, part in zip(shares, parts))
    return np.array([mean, sum(share * (part[2] + (part[1] - mean) ** 2) for share, part in zip(shares, parts))])


def _learned(shares: Array) -> Array:
    """The chance of each case, by Laplace's rule, so that none is ever ruled out."""
    return (shares.sum(axis=1) + 1) / (shares.shape[1] + len(shares))


def _sparse_entries(mean: Array, variance: Array, signs: Array, priors: Array, spread: float) -> tuple[Array, Array]:
    """The moments of each entry under the prior (1 − ρ)δ + ρN(0, s²); and the next 1 − ρ and ρ."""
    cases = [_at_zero(mean, variance), _in_slab(mean, variance, spread, signs)]
    shares = softmax([case[0] + prior for case, prior in zip(cases, np.log(priors))], axis=0)
    return _mixed(shares, cases), _learned(shares)


def _complementary(g: Array, h: Array, priors: Array, slack: float) -> tuple[Array, Array, Array]:
    """The moments of G and H, mixed over three cases: G alone is zero, H alone is, or both are. And the next priors."""
    g_zero, h_zero = _at_zero(*g), _at_zero(*h)
    g_open, h_open = (_in_slab(mean, variance, slack, 1.0) for mean, variance in (g, h))
    cases = [(g_zero, h_open), (g_open, h_zero), (g_zero, h_zero)]
    shares = softmax([first[0] + second[0] + prior for (first, second), prior in zip(cases, np.log(priors))], axis=0)
    return _mixed(shares, [case[0] for case in cases]), _mixed(shares, [case[1] for case in cases]), _learned(shares)


def _constrained(mean: Array, variance: Array, lower: Array, upper: Array) -> Array:
    """Cut off at the nearer bound."""
    signs = np.where(mean - lower <= upper - mean, 1.0, -1.0)
    ends = np.where(signs > 0, lower, upper)
    _, centre, width = _positive(signs * (mean - ends), variance)
    cut = np.where(np.isfinite(ends), [ends + signs * centre, width], [mean, variance])
    return np.where(lower == upper, [lower, 0 * mean], cut)
