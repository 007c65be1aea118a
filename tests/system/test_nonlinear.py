import casadi as ca
import numpy as np
import pytest

from pyomo_sparsecc._system.nonlinear import NonlinearTerms


def test_slopes_taken_by_colour_are_those_of_casadi():
    """A network with hubs, a constant term, and a variable that no term holds."""
    rng, size = np.random.default_rng(0), 700
    x = ca.SX.sym("x", size + 1)
    neighbours = [rng.choice(size, 12 if i % 50 == 0 else 3).tolist() + [0] * (i % 40 == 0) for i in range(size)]
    terms = ca.vertcat(2.0, *(x[i] * ca.sum1(ca.sin(x[i] - x[others])) for i, others in enumerate(neighbours)))
    point, ours = rng.normal(size=size + 1), NonlinearTerms(x, terms)
    assert ours._colours >= 12
    expected = ca.Function("slopes", [x], [ca.jacobian(terms, x)])(point).full()
    assert ours.raw_jacobian(point).toarray() == pytest.approx(expected, abs=1e-12)
