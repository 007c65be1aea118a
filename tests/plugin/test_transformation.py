import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import residual, side_by_side, snapshot, solved, two_suppliers, values, variables
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.mpec import Complementarity, complements

from pyomo_sparsecc import ModelError

RELAX = pyo.TransformationFactory("sparsecc.relax")


def active_pairs(model):
    return [pair.name for pair in model.component_data_objects(Complementarity, active=True)]


def tighten(model, solver):
    for sigma in np.logspace(0, -8, 5):
        model.sparsecc.sigma = sigma
        pyo.assert_optimal_termination(solver.solve(model))


@pytest.mark.parametrize(("t", "expected"), [(0, 0), (0.2, 0.4), (-0.2, 0.4), (3, 1), (-3, 1)])
def test_the_least_objective_at_a_fixed_point_is_capped_l1(nlp_executable, t, expected):
    model = variables(1)
    RELAX.apply_to(model, nu=0.5)
    model.x[0].fix(t)
    nlp_executable.solve(model)
    assert pyo.value(model.sparsecc.objective) == pytest.approx(expected, abs=1e-6)


def test_an_nlp_solver_takes_the_relaxed_model_and_parameters_stay_live(nlp_executable):
    model = variables(2)
    model.cap = pyo.Param(mutable=True, initialize=1)
    model.pairs.add(complements(pyo.inequality(0, model.x[0], model.cap), model.x[0] - 5))
    model.pairs.add(complements(model.x[1] >= 0, model.x[0] + model.x[1] >= 1))
    token = RELAX.apply_to(model)
    model.cap = 2
    tighten(model, nlp_executable)
    RELAX.apply_to(model, reverse=token)
    assert values(model) == pytest.approx([2, 0], abs=1e-6) and residual(model) <= 1e-6


def test_create_using_leaves_the_original_and_carries_the_options_over():
    model = two_suppliers()
    before = snapshot(model)
    relaxed = RELAX.create_using(model, sparse=(v for v in [model.x[1]]), targets=model.pairs[1], nu=0.1, sigma=0.2)
    assert snapshot(model) == before
    assert active_pairs(relaxed) == ["pairs[2]"]
    assert (relaxed.sparsecc.nu.value, relaxed.sparsecc.sigma.value) == (0.1, 0.2)
    assert relaxed.sparsecc.split[0].expr.args[0] is relaxed.x[1]


def test_a_block_as_target():
    model = side_by_side([two_suppliers(), two_suppliers()])
    RELAX.apply_to(model, targets=[model.part1])
    assert active_pairs(model) == ["part0.pairs[1]", "part0.pairs[2]"]


def test_a_foreign_target():
    other = two_suppliers()
    with pytest.raises(ModelError, match="not part of model"):
        RELAX.apply_to(two_suppliers(), targets=other.pairs)


def test_reversal_restores_the_model_exactly_once():
    model = two_suppliers()
    model.pairs[2].deactivate()
    model.goal = pyo.Objective(expr=model.x[0], sense=pyo.maximize)
    before = snapshot(model)
    token = RELAX.apply_to(model)
    with pytest.raises(ValueError, match="not for model"):
        RELAX.apply_to(model.clone(), reverse=token)
    RELAX.apply_to(model, reverse=token)
    assert snapshot(model) == before
    with pytest.raises(ValueError, match="has been used"):
        RELAX.apply_to(model, reverse=token)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_objective_keeps_its_sense_and_pays_for_nonzeros(sense):
    model = variables(2, initialize={0: 2, 1: 0})
    model.goal = pyo.Objective(expr=10 * model.x[0], sense=sense)
    objective = RELAX.create_using(model, sparsity_weight=3).sparsecc.objective
    assert objective.sense == sense and pyo.value(objective) == pytest.approx(20 + 3 * int(sense))


def falling_body():
    """Height falls at speed 2 until the floor pushes back."""
    model = pyo.ConcreteModel()
    model.t = ContinuousSet(bounds=(0, 1))
    model.height, model.push = pyo.Var(model.t), pyo.Var(model.t)
    model.speed = DerivativeVar(model.height)
    model.motion = pyo.Constraint(model.t, rule=lambda m, t: m.speed[t] == m.push[t] - 2)

    @model.Block(model.t)  # pyomo.dae expands blocks, but no Complementarity of its own
    def floor(block, t):
        block.contact = Complementarity(expr=complements(model.height[t] >= 0, model.push[t] >= 0))

    model.height[0].fix(1)
    pyo.TransformationFactory("dae.finite_difference").apply_to(model, nfe=5)
    return model


def test_a_pipeline_from_a_discretised_model(nlp_executable):
    expected = pytest.approx([0, 0, 0, 1, 2, 2], abs=1e-5)
    model = falling_body()
    RELAX.apply_to(model, sparse=model.push)
    tighten(model, nlp_executable)
    assert [model.push[t].value for t in model.t] == expected
    model = falling_body()
    assert solved(model, sparse=model.push).nonzeros == 3
    assert [model.push[t].value for t in model.t] == expected


@pytest.mark.parametrize("relaxing", [True, False])
def test_a_pipeline_from_a_scaled_model(nlp_executable, relaxing):
    """Pyomo rescales the variable everywhere but in the pair."""
    model = variables(1)
    model.pairs.add(complements(model.x[0] >= 0, model.x[0] >= 3000))
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.x[0]] = 1e-3
    scaling = pyo.TransformationFactory("core.scale_model")
    scaled = scaling.create_using(model)
    if relaxing:
        token = RELAX.apply_to(scaled)
        tighten(scaled, nlp_executable)
        RELAX.apply_to(scaled, reverse=token)
    else:
        pyo.SolverFactory("sparsecc").solve(scaled)
    scaling.propagate_solution(scaled, model)
    assert values(model) == pytest.approx([3000])
