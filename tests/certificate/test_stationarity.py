"""Every label both true and false, and evidence that holds by substitution."""

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp
from helpers import snapshot, solved, variables
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.mpec import complements

from pyomo_sparsecc import ModelError, certify
from pyomo_sparsecc._basics.clock import Clock
from pyomo_sparsecc._certificate.licq import has_independent_rows
from pyomo_sparsecc.problems import market


def labels(certificate):
    """The labels that hold, as a string; fails if any is undecided."""
    verdicts = {label: getattr(certificate, f"{label}_stationary") for label in ("lifted", "d", "c", "m", "s")}
    assert None not in verdicts.values()
    return " ".join(label for label, holds in verdicts.items() if holds)


def corner(*slopes):
    """0 ≤ x0 ⊥ x1 ≥ 0 at the origin, under a linear objective."""
    model = variables(len(slopes), initialize=0)
    model.pairs.add(complements(model.x[0] >= 0, model.x[1] >= 0))
    model.goal = pyo.Objective(expr=sum(slope * v for slope, v in zip(slopes, model.x.values())))
    return model


def substitution_error(model, certificate):
    x = list(model.x.values())

    def gradient(expression):
        return np.array(differentiate(expression, wrt_list=x), float)

    total = int(model.goal.sense) * gradient(model.goal.expr)
    total += [certificate.subgradients.get(v.name, 0) - certificate.bound_multipliers.get(v.name, 0) for v in x]
    for name, multiplier in certificate.constraint_multipliers.items():
        total -= multiplier * gradient(model.find_component(name).body)
    for name, (u, v) in certificate.pair_multipliers.items():
        first, second = model.find_component(name)._args
        sides = (first.args[1], second) if first.nargs() == 3 else [s.args[1] - s.args[0] for s in (first, second)]
        total -= u * gradient(sides[0]) + v * gradient(sides[1])
    return np.abs(total).max()


@pytest.mark.parametrize(
    ("slopes", "expected"),
    [((1, 2), "lifted d c m s"), ((-1, 0), "lifted d c m"), ((-1, -2), "lifted d c"), ((1, -1), "")],
)
def test_the_signs_at_a_biactive_pair(slopes, expected):
    model = corner(*slopes)
    certificate = certify(model, sparse=[])
    assert labels(certificate) == expected
    assert certificate.mpcc_licq and certificate.index_sets == {"0+": (), "+0": (), "00": ("pairs[1]",)}
    assert certificate.pair_multipliers == ({"pairs[1]": pytest.approx(slopes)} if expected else {})


@pytest.mark.parametrize(
    ("first", "expected", "piece"), [(0.25, "lifted c m s", 2), (0.1, "", 1), (0.5, "lifted d c m s", 2)]
)
def test_example_1_of_the_paper(first, expected, piece):
    """Its limit point (ν, 1) is lifted- but not d-stationary."""
    model = variables(2, initialize={0: first, 1: 1})
    model.pairs.add(complements(model.x[0] >= 0, model.x[1] >= 1))
    certificate = certify(model, nu=0.25)
    assert labels(certificate) == expected
    assert certificate.pieces == {"x[0]": piece, "x[1]": 2}
    assert certificate.index_sets["+0"] == ("pairs[1]",)


def test_only_c_may_use_the_inside_of_clarkes_interval():
    model = variables(1, initialize=0.5)
    model.goal = pyo.Objective(expr=-model.x[0])
    assert labels(certify(model, nu=0.5)) == "c"
    assert labels(certify(model, nu=0.5, sparsity_weight=0.5)) == "lifted c m s"


def test_a_kink_that_cannot_move_is_d_stationary():
    model = variables(1, initialize=0.5, bounds=(0.5, None))
    assert labels(certify(model, nu=0.5)) == "lifted d c m s"


def test_multipliers_that_are_not_unique():
    """The minimiser has a segment of multipliers. Only its ends show M-stationarity, and none shows S."""
    model = corner(1, 1, -1)
    model.rows.add(model.x[2] <= 4 * model.x[0])
    model.rows.add(model.x[2] <= 4 * model.x[1])
    certificate = certify(model, sparse=[])
    assert labels(certificate) == "lifted d c m"
    assert certificate.mpcc_licq is False
    assert sorted(certificate.pair_multipliers["pairs[1]"]) == pytest.approx([-2, 0])
    assert substitution_error(model, certificate) <= 1e-9


def test_bounds_take_part():
    model = corner(1, -1)
    model.x[1].setub(0)
    certificate = certify(model, sparse=[])
    assert certificate.s_stationary and certificate.mpcc_licq is False
    assert certificate.bound_multipliers["x[1]"] <= -1


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_evidence_holds_by_substitution(sense):
    model = variables(5, bounds=(None, 1.5))
    x = model.x
    model.pairs.add(complements(x[0] + x[1] >= 1, pyo.exp(x[2]) <= x[0] + 1))
    model.pairs.add(complements(pyo.inequality(-1, x[3], 0.5), x[3] - x[0] - 1))
    model.rows.add(x[0] ** 2 + x[1] ** 2 <= 2)
    model.goal = pyo.Objective(expr=int(sense) * sum((v - 2) ** 2 for v in x.values()), sense=sense)
    certificate = solved(model, sparsity_weight=0.1, nu=1.2).certificate
    again = certify(model, sparse=[])
    assert again.s_stationary and len(again.pair_multipliers) == 2 and again.bound_multipliers
    assert substitution_error(model, again) <= 1e-6
    assert certificate.nu == 1.2


def test_evidence_with_subgradients():
    model = corner(-1, 3)
    certificate = certify(model, nu=0.5)
    assert certificate.s_stationary and certificate.subgradients["x[0]"] >= 1
    assert substitution_error(model, certificate) <= 1e-9


def test_another_solvers_small_errors_are_tolerated():
    model = corner(1, 1)
    model.x.set_values({0: 3e-9, 1: -1e-9})
    before = snapshot(model)
    assert labels(certify(model)) == "lifted d c m s"
    assert snapshot(model) == before


@pytest.mark.parametrize("factor", [1, 1e-7])
def test_an_infeasible_point_has_no_label(factor):
    model = corner(1, 1)
    model.far = pyo.Constraint(expr=factor * model.x[0] >= factor)
    certificate = certify(model)
    assert (certificate.feasible, labels(certificate), certificate.worst_row) == (False, "", "far")


def test_a_point_outside_a_domain_is_infeasible():
    model = variables(1, initialize=-1)
    model.rows.add(pyo.log(model.x[0]) >= 0)
    assert not certify(model).feasible


def test_a_missing_value_is_named():
    model = corner(1, 1)
    model.x[1].value = None
    with pytest.raises(ModelError, match=r"'x\[1\]' has no value"):
        certify(model)


def test_a_kink_of_abs_leaves_a_failure_undecided():
    model = variables(1, initialize=0)
    model.goal = pyo.Objective(expr=abs(model.x[0]) + model.x[0] / 2)
    assert certify(model, sparse=[]).c_stationary is None


def test_too_many_kinks_are_undecided():
    model = variables(14, initialize=0.5, bounds=(0.5, None))
    certificate = certify(model, nu=0.5)
    assert certificate.lifted_stationary and certificate.d_stationary is None


def test_a_dense_solution_is_stationary_too():
    """Which is why the certificate says nothing of sparsity."""
    model, planted = market(50)
    model.x.set_values(dict(enumerate(planted.tolist())))
    assert certify(model).lifted_stationary
    assert solved(model).nonzeros < 50


@pytest.mark.parametrize("size", [30, 1500])
def test_rank_of_sparse_rows(size):
    ring = sp.eye_array(size) - sp.eye_array(size, k=1) - sp.eye_array(size, k=1 - size)
    assert has_independent_rows(sp.csr_array(ring), Clock()) is False
    assert has_independent_rows(sp.csr_array(ring + sp.eye_array(size)), Clock()) is True
