"""Derivatives of a solution, against differences and by hand."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import FREE, PLUS, seeds, snapshot, solved, values, variables
from planted_moves import PlantedMove
from pyomo.mpec import complements

from pyomo_sparsecc import sensitivity

STEP = 1e-4


def with_parameter(count, value=0.0, **declaration):
    m = variables(count, **declaration)
    m.p = pyo.Param(initialize=value, mutable=True)
    return m


def planted(seed, is_curved):
    """A strongly monotone system whose solution at p = 0 is known, with a kink in every third pair."""
    rng, m = np.random.default_rng(seed), with_parameter(6)
    root, skew = rng.standard_normal((2, 6, 6))
    matrix, pull = root @ root.T / 6 + np.eye(6) + skew - skew.T, rng.standard_normal(6)
    x, slack = np.array([1.5, 0, 0, 2, 0, 0.5]), np.array([0, 0, 1, -1, 0, 0])
    for i in range(6):
        change = sum(float(matrix[i, j]) * (m.x[j] - float(x[j])) for j in range(6)) + float(pull[i]) * m.p
        curve = pyo.exp(m.p) * m.x[i] ** 3 - float(x[i]) ** 3 if is_curved else 0
        m.pairs.add(complements(pyo.inequality(0, m.x[i], 2 + m.p), change + curve + float(slack[i])))
    return m


def program(seed, has_pairs):
    """The nearest point to a target that moves, inside a ball that grows."""
    rng, m = np.random.default_rng(seed), with_parameter(4, bounds=(0, None))
    target, drift = rng.uniform(-1, 3, 4).tolist(), rng.standard_normal(4).tolist()
    m.goal = pyo.Objective(expr=sum((m.x[j] - target[j] - drift[j] * m.p) ** 2 for j in range(4)))
    m.rows.add(sum(x**2 for x in m.x.values()) <= 3 + m.p)
    if has_pairs:
        m.pairs.add(complements(m.x[0] >= 0, m.x[0] + m.x[1] >= 1 - m.p))
    return m


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("variant", [False, True])
@pytest.mark.parametrize("family", [planted, program])
def test_it_agrees_with_one_sided_differences(family, variant, seed):
    m, sign = family(seed, variant), (-1) ** seed
    solved(m, sparse=[])
    x, before = np.array(values(m)), snapshot(m)
    change = sensitivity(m, [(m.p, sign)], sparse=[])
    assert snapshot(m) == before
    m.p = sign * STEP
    m.x.set_values(dict.fromkeys(m.x, 0))  # the last optimum would pass for this one, within the gap
    solved(m, sparse=[])
    assert [change[v] for v in m.x.values()] == pytest.approx((values(m) - x) / STEP, abs=2e-3, rel=2e-3)


@pytest.mark.parametrize("seed", seeds(24))
def test_a_degenerate_optimum_moves_as_enumeration_says(seed):
    case = PlantedMove(seed)
    m = case.model()
    if (expected := case.move()) is None:
        with pytest.raises(ValueError, match="ends or jumps"):
            sensitivity(m, m.p, sparse=[])
    else:
        change = sensitivity(m, m.p, sparse=[])
        assert [change[x] for x in m.x.values()] / case.units == pytest.approx(expected, rel=1e-4, abs=1e-5)


def moving(bounds, rows, goal, value=0.0, start=None):
    """Solved, unless the solution is given as `start`."""
    m = with_parameter(len(bounds), value, bounds=lambda _, j: bounds[j], initialize=dict(enumerate(start or ())))
    for row in rows(m.p, *m.x.values()):
        m.rows.add(row)
    if goal is not None:
        m.goal = pyo.Objective(expr=goal(m.p, *m.x.values()))
    if start is None:
        solved(m, sparse=[])
    return m


def no_rows(*_):
    return []


# fmt: off
HARD_MOVES = {
    "an optimum that the solver left inexact": (
        ([FREE, (-2, 3)], lambda p, x, y: [x - y <= p], lambda p, x, y: x**2 / 2 + y**2 / 2 + y, 2), [0, 0]),
    "a cheap plant beside a penalty": (
        ([(0, 10), (0, 10), PLUS], lambda p, *x: [sum(x) == p], lambda p, x, y, z: x + 1.01 * y + 1e9 * z, 5),
        [1, 0, 0]),
    "a saddle": (
        ([PLUS] * 2, no_rows, lambda p, x, y: x**2 + y**2 + 4 * x * y - p * (2 * x + 2.2 * y), 0, [0, 0]), [0, 1.1]),
    "two rows that touch": (
        ([FREE] * 2, lambda p, x, y: [y >= x**2, y >= 3 * x**2], lambda p, x, y: y - p * x, 0, [0, 0]), [1 / 6, 0]),
    "a row that touches a bound": (
        ([FREE, PLUS], lambda p, x, y: [y >= 3 * x**2], lambda p, x, y: y - p * x, 0, [0, 0]), [1 / 6, 0]),
    "the same with a curved cost": (
        ([FREE, PLUS], lambda p, x, y: [y >= x**2], lambda p, x, y: y + x**2 - p * x, 0, [0, 0]), [1 / 4, 0]),
    "a flat optimum": (([FREE], no_rows, lambda p, x: (x - p) ** 4, 1, [1]), [1]),
    "one that is flat in part": (
        ([FREE] * 2, no_rows, lambda p, x, y: (x - 2 * p) ** 6 + (y + p) ** 2, 0, [0, 0]), [2, -1]),
    "a trace": (
        ([PLUS, PLUS, FREE], lambda p, h, oh, d: [h * oh == 1e-14, h - oh == p + d], lambda p, h, oh, d: d**2, 0.1,
         [0.1 + 1e-13, 1e-13, 0]), [1, 0, 0]),
    "a sharp bend": (
        ([FREE] * 2, lambda p, x, y: [x == p, y == pyo.sin(300 * x)], None, 0.001), [1, 300 * np.cos(0.3)]),
    "a root that stays at zero": (
        ([PLUS, FREE], lambda p, x, y: [y == p], lambda p, x, y: pyo.sqrt(x) + y, 1, [0, 1]), [0, 1]),
}
# fmt: on


@pytest.mark.parametrize("name", HARD_MOVES)
def test_a_move_that_the_slopes_alone_do_not_show(name):
    arguments, expected = HARD_MOVES[name]
    m = moving(*arguments)
    assert list(sensitivity(m, m.p, sparse=[]).values()) == pytest.approx(expected, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize(
    "rows",
    [
        lambda p, x, y: [x == pyo.sqrt(p), y == 0],
        lambda p, x, y: [x == -p, y == x**1.5],
        lambda p, x, y: [x == -p, y == 0, pyo.sqrt(x) <= 5],
        lambda p, x, y: [x**2 == p**2, y == 0],
    ],
    ids=["an infinite slope", "the edge of a domain", "the same in a row that is not active", "a row with no slope"],
)
def test_a_move_that_the_small_step_refutes_is_refused(rows):
    m = moving([FREE] * 2, rows, None, 0, [0, 0])
    with pytest.raises(ValueError, match="a small step does not go"):
        sensitivity(m, m.p)


def test_a_point_is_called_no_optimum_only_if_a_better_one_is_found():
    m = moving([FREE], no_rows, lambda p, x: (x - p) ** 2, 1, [3])
    with pytest.raises(ValueError, match="can still be improved"):
        sensitivity(m, m.p)
    m = moving([FREE, PLUS], lambda p, x, y: [y <= (x - p) ** 3], lambda p, x, y: x, 0, [0, 0])
    with pytest.raises(ValueError, match="No derivative was found"):
        sensitivity(m, m.p)


def test_a_member_of_an_ordered_set_follows_its_bound_below_zero():
    m = with_parameter(2)
    m.x.setlb(m.p)
    m.one, m.goal = pyo.SOSConstraint(var=m.x, sos=1), pyo.Objective(expr=2 * m.x[0] + m.x[1])
    solved(m)
    assert rates(m, [(m.p, -1)]) == [-1, 0]


def rates(m, direction, **options):
    change = sensitivity(m, direction, **options)
    return pytest.approx([change[x] for x in m.x.values()], abs=1e-9)


def test_zeros_stay_and_the_move_is_the_shortest():
    m = with_parameter(3, 5, bounds=(0, None), initialize={0: 1, 1: 2, 2: 0})
    m.rows.add(m.x[0] + 2 * m.x[1] + 2 * m.x[2] == m.p)
    assert rates(m, m.p) == [1 / 5, 2 / 5, 0]
    assert rates(m, m.p, sparse=[]) == [1 / 9, 2 / 9, 2 / 9]
    assert rates(m, [(m.p, -1)], sparse=[]) == [-1 / 5, -2 / 5, 0]


def test_one_zero_gives_way_where_it_must():
    m = with_parameter(3, 1, bounds=(0, 1), initialize={0: 1, 1: 0, 2: 0})
    m.rows.add(sum(m.x.values()) == m.p)
    assert sorted(sensitivity(m, m.p).values()) == pytest.approx([0, 0, 1])


def test_a_fixed_variable_moves_and_an_integer_stays():
    m = variables(3, initialize=2)
    m.x[0].fix()
    m.x[1].domain = pyo.Integers
    m.rows.add(m.x[0] * m.x[1] == 2 * m.x[2])
    assert rates(m, [(m.x[0], 3)]) == [3, 0, 3]


def test_the_kink_of_an_absolute_value():
    m = with_parameter(1, initialize=0)
    m.rows.add(m.x[0] == abs(m.p) + m.p / 2)
    assert rates(m, m.p) == [1.5] and rates(m, [(m.p, -1)]) == [0.5]


def test_a_leader_at_a_kink_of_the_reply():
    """The follower enters once the leader falls below p, so the leader stays right at p."""
    m = with_parameter(2, 2)
    m.pairs.add(complements(m.x[1] >= 0, m.x[1] + m.x[0] >= m.p))
    m.goal = pyo.Objective(expr=m.x[0] ** 2 + 10 * m.x[1])
    solved(m, sparse=[])
    assert rates(m, m.p) == [1, 0] and rates(m, [(m.p, -1)]) == [-1, 0]


def test_an_optimum_that_jumps():
    m = with_parameter(2, bounds=(0, None), initialize={0: 1, 1: 0})
    m.rows.add(m.x[0] + m.x[1] == 1)
    m.goal = pyo.Objective(expr=m.p * m.x[0] + m.x[0] + m.x[1])
    assert rates(m, [(m.p, -1)]) == [0, 0]
    with pytest.raises(ValueError, match="optimum jumps"):
        sensitivity(m, m.p)


def test_a_solution_that_ends_names_what_stops_it():
    m = with_parameter(1, 1, bounds=(0, 1), initialize=1)
    m.rows.add(m.x[0] >= m.p)
    with pytest.raises(ValueError, match=r"ends or jumps.*: rows\[1\], x\[0\].ub\.$"):
        sensitivity(m, m.p)


def test_it_prints_what_moves():
    m = with_parameter(2, 1, initialize={0: 2, 1: 0})
    m.rows.add(m.x[0] == 2 * m.p)
    change = sensitivity(m, m.p)
    assert str(change) == "x[0]       +2\nunchanged  1 of 2 variables" and "<table>" in change._repr_html_()


@pytest.mark.parametrize(
    ("start", "direction", "words"),
    [
        (None, lambda m: m.p, r"holds no solution: 'x\[0\]' has no value"),
        (3, lambda m: m.p, r"holds no solution: 'rows\[1\]' is violated"),
        (1, lambda m: m.x[0], "not a mutable parameter or a fixed variable"),
        (1, lambda m: m.constant, "'constant' is not mutable"),
        (1, lambda m: m.unused[0], r"'unused\[0\]' is in no active pair"),
        (1, lambda m: m.unused, "'unused' has 2 entries"),
        (1, lambda m: [(m.p, float("nan"))], "rate of 'p'"),
    ],
)
def test_bad_input_names_the_thing_and_the_mend(start, direction, words):
    m = with_parameter(1, 1, initialize=start)
    m.rows.add(m.x[0] == m.p)
    m.constant, m.unused = pyo.Param(initialize=1), pyo.Param([0, 1], initialize=1, mutable=True)
    with pytest.raises(ValueError, match=words):
        sensitivity(m, direction(m))
