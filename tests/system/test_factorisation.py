import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp

from pyomo_sparsecc._algebra.echelon import echelon
from pyomo_sparsecc._algebra.factorisation import Factoriser, least_squares_solver
from pyomo_sparsecc._algebra.ordering import column_counts
from pyomo_sparsecc._basics.clock import Clock, Stopped


def grid(side):
    line = sp.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(line, line))


@pytest.mark.parametrize("pivoting", [False, True])
@pytest.mark.parametrize("side", [3, 40])
def test_factors_solve_the_system(side, pivoting):
    matrix, x = grid(side), np.cos(np.arange(side**2))
    assert Factoriser(matrix, Clock()).factorise(matrix, pivoting)(matrix @ x) == pytest.approx(x)


@pytest.mark.parametrize(("shift", "expected"), [(0.1, True), (0.3, False)])
def test_definiteness(shift, expected):
    matrix = sp.csr_array(grid(30) - shift * sp.eye_array(900))  # its least eigenvalue was 0.22
    assert bool(Factoriser(matrix, Clock()).is_positive_definite(matrix)) is expected


def test_a_factorisation_that_would_overrun_is_not_begun():
    matrix = sp.csr_array(sp.random_array((6000, 6000), density=0.001, random_state=0) + sp.eye_array(6000))
    factoriser = Factoriser(matrix, clock := Clock(1000))
    factoriser.plan()
    factoriser._clock = clock.reserving(clock.remaining - 0.1)
    with pytest.raises(Stopped):
        factoriser.factorise(matrix)
    assert clock.remaining > 900


def test_the_predicted_fill_is_the_true_one():
    matrix = grid(7)
    entries = sp.triu(matrix, 1).tocoo()
    true = np.count_nonzero(np.linalg.cholesky(matrix.toarray()), axis=0)
    assert column_counts(entries.row, entries.col, 49).tolist() == true.tolist()


@pytest.mark.parametrize("size", [5, 400])
def test_least_squares_at_any_rank(size):
    row = sp.csr_array(np.ones((2, size)) / np.sqrt(size))
    assert least_squares_solver(row, Clock())(np.ones(2)) == pytest.approx(np.full(size, size**-0.5))


def test_the_echelon_form_is_a_combination_of_the_rows():
    matrix = np.array([[1.0, 1, 1, 0], [1, 1, 0, 2], [2, 2, 1, 2]])
    found = echelon(matrix, np.array([True, False, False, False]), Clock())
    assert found.multipliers @ matrix == pytest.approx(found.form) and len(found.pivots) == 2 and 0 in found.pivots


SINGULAR_MATRICES = """
import numpy as np, scipy.sparse as sp
from pyomo_sparsecc._algebra.superlu import lu_factors

for seed in range(100):
    rng = np.random.default_rng(seed)
    size = rng.integers(20, 400)
    places = rng.integers(0, size, (2, 2 * size))
    gappy = sp.csr_array((rng.choice([-1.0, 1, 2], 2 * size), tuple(places)), shape=(size, size))
    overflowing = sp.csr_array(gappy + sp.diags_array(rng.choice([1e-300, 1e-200, 1], size)))
    for pivoting in (False, True):
        assert lu_factors(gappy, pivoting) is None
        lu_factors(overflowing, pivoting)
"""


def test_a_column_without_a_pivot_does_not_kill_the_process():
    """SciPy's `splu` dies on these, once glibc fills fresh memory."""
    command, environment = [sys.executable, "-c", SINGULAR_MATRICES], os.environ | {"MALLOC_PERTURB_": "165"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
