import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp
from helpers import solved, values

from pyomo_sparsecc import certify, problems


@pytest.mark.parametrize("generator", [problems.market, problems.random_monotone])
def test_the_planted_vector_is_a_solution_with_the_papers_index_sets(generator):
    model, planted = generator(100, seed=1)
    model.x.set_values(dict(enumerate(planted.tolist())))
    assert {key: len(names) for key, names in certify(model).index_sets.items()} == {"0+": 20, "+0": 20, "00": 10}
    assert np.count_nonzero(generator(30).planted) == 30
    assert np.array_equal(planted, generator(100, seed=1).planted)


@pytest.mark.parametrize("kind", [list, np.array, sp.csr_array, sp.coo_matrix])
def test_dense_and_sparse_matrices_with_an_empty_row(kind):
    model = problems.from_matrices(kind([[1, 0], [0, 0]]), [0, -1], kind([[2, 0], [0, 1]]), [4, -3])
    solved(model)
    assert values(model) == [2, -3]
    assert pyo.value(model.pair[1]._args[0].args[1]) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: problems.from_matrices([[1]], [0], [[1, 2]], [0]), "same shape"),
        (lambda: problems.from_matrices([[1]], [0, 0], [[1]], [0]), "b has 2 entries"),
        (lambda: problems.from_matrices([1], [0], [[1]], [0]), "Give a matrix"),
        (lambda: problems.from_matrices([[1]], [0], [[np.nan]], [0]), "C holds NaN"),
        (lambda: problems.market(101), "Ask for fewer"),
        (lambda: problems.random_monotone(5, pairs=10), "active=30"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
