"""Weights, groups, references, budgets and alternatives, in every combination, against enumeration."""

import math

import pyomo.environ as pyo
import pytest
from brute_force import CountedSystem
from helpers import residual, seeds, solve

SEEDS = seeds(14)
SCALINGS = [{}, {}, {"row_spread": 4}, {"unit_spread": 4}]


def prepared(seed, objective=False):
    system = CountedSystem(seed)
    model = system.model(objective=objective, **SCALINGS[seed // 2 % 4])
    options = {"sparse": system.sparse(model), "method": "exact" if seed % 7 == 0 else "auto"}
    return system, model, options, system.supports()


def minimal(supports):
    return {support for support in supports if not any(other < support for other in supports)}


def loaded_supports(system, model, results, tolerance=1e-6):
    """Each solution is loaded in turn, and must be what its record says."""
    found = []
    for k, record in enumerate([results.report, *results.report.alternatives]):
        model.solutions.load_from(results, select=k)
        found.append(system.in_use(model))
        assert residual(model) <= tolerance
        assert (record.nonzeros, record.weighted_count) == pytest.approx((len(found[-1]), system.weight_of(found[-1])))
    return found


@pytest.mark.parametrize("seed", SEEDS)
def test_the_least_weighted_count_is_proven_and_every_minimal_support_listed(seed):
    system, model, options, supports = prepared(seed)
    results = solve(model, alternatives=12, load_solutions=False, **options)
    report, found = results.report, loaded_supports(system, model, results)
    least = min(map(system.weight_of, supports))
    assert report.proven_sparsest and (report.weighted_count, report.lower_bound) == pytest.approx((least, least))
    assert len(found) == len(set(found)) and set(found) == minimal(supports) and report.all_alternatives
    assert list(map(system.weight_of, found)) == pytest.approx(sorted(map(system.weight_of, found)))
    assert not (report.unique and len(found) > 1)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_budget_without_an_objective(seed):
    system, model, options, supports = prepared(seed + 1000)
    budget = float(system.rng.choice([0, 0.7, 1, 2, 3]))
    results = solve(model, max_nonzeros=budget, alternatives=12, load_solutions=False, **options)
    within = {support for support in minimal(supports) if system.weight_of(support) <= budget + 1e-9}
    if within:
        assert set(loaded_supports(system, model, results)) == within
    else:
        assert results.report.termination == "infeasible" and "proven infeasible" in results.report.message
        assert f"count of {min(map(system.weight_of, supports)):.10g}" in results.report.message


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("budgeted", [False, True])
def test_under_an_objective(seed, budgeted):
    system, model, options, supports = prepared(seed + 2000 + 1000 * budgeted, objective=True)
    if not system.cost.any():
        model.cost.expr, system.cost[0] = model.x[0] / system.units[0], 1
        supports = system.supports()
    budget, price = float(system.rng.choice([0, 1, 2, 3])) if budgeted else math.inf, 0.7 * (seed % 3 == 0)
    options |= {"max_nonzeros": budget, "sparsity_weight": price or None, "alternatives": 0 if price else 12}
    results = solve(model, load_solutions=False, **options)
    report, weight_of = results.report, system.weight_of
    merits = {
        items: cost + price * weight_of(items) for items, cost in supports.items() if weight_of(items) <= budget + 1e-9
    }
    best = min(merits.values(), default=math.inf)
    if not math.isfinite(best):
        assert report.termination == ("infeasible" if best > 0 else "unbounded")
        return
    found = loaded_supports(system, model, results)
    assert report.proven_objective and report.objective + price * report.weighted_count == pytest.approx(best, abs=1e-6)
    assert pyo.value(model.cost) == pytest.approx(report.objective, abs=1e-6)
    if not price:
        optimal = minimal({items for items, merit in merits.items() if merit <= best + 1e-9})
        assert report.proven_sparsest and report.weighted_count == pytest.approx(min(map(weight_of, optimal)))
        assert set(found) == optimal and report.all_alternatives


@pytest.mark.parametrize("seed", SEEDS)
def test_no_method_claims_more_than_is_so(seed):
    system, model, options, supports = prepared(seed + 4000)
    options |= [{"effort": 0}, {"method": "dca"}, {"effort": 0}, {"method": "lp_norm"}][seed % 4]
    results = solve(model, alternatives=12, load_solutions=False, **options)
    report = results.report
    assert "proven infeasible" not in report.message
    if report.nonzeros is not None:
        assert report.lower_bound <= min(map(system.weight_of, supports)) + 1e-9
        found = loaded_supports(system, model, results, tolerance=1e-3)
        assert not report.all_alternatives or all(any(seen <= support for seen in found) for support in supports)
