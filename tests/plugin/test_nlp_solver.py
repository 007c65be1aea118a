"""`sparsecc.ipopt`, and the way from a relaxed model to an exact answer."""

import pyomo.environ as pyo
import pytest
from helpers import FREE, residual, segment, snapshot, solved, values, with_pairs
from pyomo.contrib.solver.common.factory import SolverFactory as NewSolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition

from pyomo_sparsecc import ModelError, problems


def bowl(sense=pyo.minimize):
    """The optimum is (1, 2), on the row and on the first variable's upper bound."""
    model = with_pairs([(None, 1), FREE], lambda *x: [], lambda x, y: [x + y <= 3])
    model.goal = pyo.Objective(expr=int(sense) * ((model.x[0] - 4) ** 2 + (model.x[1] - 3) ** 2), sense=sense)
    return model


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_results_and_suffixes_are_those_of_an_executable(sense, nlp_executable, capfd):
    found = []
    for solver in (pyo.SolverFactory("sparsecc.ipopt"), nlp_executable):
        model = bowl(sense)
        model.dual, model.ipopt_zU_out = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
        pyo.assert_optimal_termination(solver.solve(model))
        found.append([*values(model), model.dual[model.rows[1]], model.ipopt_zU_out[model.x[0]]])
    assert found[0] == pytest.approx([1, 2, -2 * int(sense), -4 * int(sense)], abs=1e-6)
    assert found[0][:3] == pytest.approx(found[1][:3], abs=1e-6) and capfd.readouterr() == ("", "")


def test_options_apply_to_one_call(capsys):
    solver, model = pyo.SolverFactory("sparsecc.ipopt"), bowl()
    stopped = solver.solve(model, options={"max_iter": 1}, load_solutions=False, timelimit=50)
    assert stopped.solver.termination_condition == pyo.TerminationCondition.maxIterations
    assert values(model) == [None, None]
    pyo.assert_optimal_termination(solver.solve(model, tee=True))
    assert "Optimal Solution Found" in capsys.readouterr().out
    solver.options["max_iter"] = 1
    assert not pyo.check_optimal_termination(solver.solve(bowl(), load_solutions=False))


def test_the_new_interface():
    model = bowl()
    results = NewSolverFactory("sparsecc.ipopt").solve(model, solver_options={"tol": 1e-10})
    assert results.termination_condition is TerminationCondition.convergenceCriteriaSatisfied
    assert results.incumbent_objective == pytest.approx(10)
    assert results.solution_loader.get_duals()[model.rows[1]] == pytest.approx(-2)


def test_an_infeasible_model_keeps_its_values():
    model = bowl()
    model.rows.add(model.x[0] ** 2 + model.x[1] ** 2 <= -1)
    before, results = snapshot(model), pyo.SolverFactory("sparsecc.ipopt").solve(model)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible and snapshot(model) == before


def test_diverging_iterates_are_not_loaded():
    model = with_pairs([(0, None)], lambda x: [], goal=lambda x: -x)
    assert "may be unbounded" in pyo.SolverFactory("sparsecc.ipopt").solve(model).solver.message
    assert values(model) == [None]


def test_pyomos_own_relaxation_is_a_plain_nlp():
    model = segment(2)
    model.goal = pyo.Objective(expr=(model.x[0] - 3) ** 2)
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(model, mpec_bound=1e-6)
    pyo.assert_optimal_termination(pyo.SolverFactory("sparsecc.ipopt").solve(model))
    assert values(model) == pytest.approx([3, 7], abs=1e-4)


def test_an_active_pair_is_refused():
    with pytest.raises(ModelError, match=r"pairs\[1\].*sparsecc.relax"):
        pyo.SolverFactory("sparsecc.ipopt").solve(segment(2))


def test_the_relaxed_point_is_handed_to_the_solver():
    model, relax = problems.market(30).model, pyo.TransformationFactory("sparsecc.relax")
    token = relax.apply_to(model, sigma=1e-2)
    pyo.assert_optimal_termination(pyo.SolverFactory("sparsecc.ipopt").solve(model))
    relax.apply_to(model, reverse=token)
    rough = sum(abs(value) > 1e-2 for value in values(model))
    assert residual(model) > 1e-6
    report = solved(model)
    assert report.proven_sparsest and report.nonzeros < rough and report.residual < 1e-10


def flash():
    """Liquid x and vapour y start like the feed, where the equations are singular. A third of the feed boils off."""
    model = with_pairs(
        [(0, 1)] * 4 + [FREE] * 2,
        lambda *x: [],
        lambda x1, x2, y1, y2, liquid, vapour: [
            liquid + vapour == 1,
            liquid * x1 + vapour * y1 == 4 / 9,
            liquid * x2 + vapour * y2 == 5 / 9,
            x1 + x2 == y1 + y2,
            y1 == 2 * x1,
            y2 == x2 / 2,
        ],
    )
    model.x.set_values(dict(enumerate([4 / 9, 5 / 9] * 2 + [0.5] * 2)))
    return model


def test_a_square_system_is_solved_and_can_be_loaded_later():
    model = flash()
    results = pyo.SolverFactory("sparsecc.ipopt").solve(model, load_solutions=False)
    assert pyo.check_optimal_termination(results) and results.solver.time > 0 and model.x[5].value == 0.5
    model.solutions.load_from(results)
    assert model.x[5].value == pytest.approx(1 / 3)


def test_duals_can_be_loaded_later():
    model = bowl()
    model.dual, model.ipopt_zU_out = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    model.solutions.load_from(pyo.SolverFactory("sparsecc.ipopt").solve(model, load_solutions=False))
    assert (model.dual[model.rows[1]], model.ipopt_zU_out[model.x[0]]) == pytest.approx((-2, -4))


@pytest.mark.parametrize(
    "given", [{"options": {"max_iter": "1", "tol": "1e-9"}}, {"options_string": "maxit=1 halt_on_ampl_error=yes"}]
)
def test_options_as_text(given):
    results = pyo.SolverFactory("sparsecc.ipopt", solver_io="nl").solve(bowl(), load_solutions=False, **given)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxIterations


def test_the_users_scaling_is_applied_and_undone(capsys):
    model = bowl()
    model.dual, model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor.update([(model.rows[1], 0.01), (model.goal, 1000), (model.x[1], 20)])
    pyo.SolverFactory("sparsecc.ipopt").solve(model, options={"nlp_scaling_method": "user-scaling"}, tee=True)
    assert [*values(model), model.dual[model.rows[1]]] == pytest.approx([1, 2, -2], abs=1e-6)
    assert "2.5000000e+04" in capsys.readouterr().out  # the scaled objective at the start


def test_logfile_and_report_timing(tmp_path, capsys):
    pyo.SolverFactory("sparsecc.ipopt").solve(bowl(), logfile=tmp_path / "log", report_timing=True)
    assert "Optimal Solution Found" in (tmp_path / "log").read_text()
    assert capsys.readouterr().out.endswith("seconds required for solver\n")


def test_a_step_that_became_too_small_is_no_success():
    model = with_pairs([(-5, 5)], lambda x: [], goal=lambda x: (x - 1 / 3) ** 4)
    options = {"tol": 1e-14, "acceptable_iter": 0, "tiny_step_tol": 0.01}
    results = pyo.SolverFactory("sparsecc.ipopt").solve(model, options=options)
    assert results.solver.termination_condition == pyo.TerminationCondition.minStepLength


def test_a_pair_that_mpec_nl_left_on_a_constraint_is_refused():
    model = segment(2)
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    with pytest.raises(ModelError, match=r"mpec\.nl"):
        pyo.SolverFactory("sparsecc.ipopt").solve(model)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_bound_that_is_not_known_is_infinite(sense):
    problem = pyo.SolverFactory("sparsecc.ipopt").solve(bowl(sense)).problem[0]
    expected = (-float("inf"), 10) if sense == pyo.minimize else (-10, float("inf"))
    assert (problem.lower_bound, problem.upper_bound) == pytest.approx(expected)
