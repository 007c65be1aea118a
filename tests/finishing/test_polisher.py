import numpy as np
import pytest
from helpers import FREE, segment, variables, with_pairs
from pyomo.mpec import complements
from searching import begun

from pyomo_sparsecc._basics.clock import Clock
from pyomo_sparsecc._finishing.polisher import Polisher
from pyomo_sparsecc._finishing.restore import restored
from pyomo_sparsecc._modelling.reader import read


def polisher_of(model):
    state, context = begun(model)
    return context.polisher(state.system)


def test_a_wrong_branch_is_repaired():
    model = variables(2)
    model.pairs.add(complements(model.x[0] >= 0, model.x[1] >= 0))
    model.rows.add(model.x[0] + 0 * model.x[1] >= 0.1)
    polisher = Polisher(read(model).system, 1e-6, None, Clock())
    assert polisher.polish(np.array([0.1, 5.0])).tolist() == [0.1, 0.0]


def test_a_tie_is_broken_at_a_vertex():
    assert sorted(polisher_of(segment(3)).polish(np.full(3, 3.3334))) == [0, 0, 10]


def test_small_entries_become_zeros_and_the_rows_exact():
    polisher = polisher_of(with_pairs([FREE] * 2, lambda x, y: [(x, x**2 + y - 2), (y, x + y)]))
    x = polisher.exact(np.array([1.414, 1e-7]), 1e-6)
    assert x[1] == 0 and x[0] == pytest.approx(2**0.5, abs=1e-14)


def test_mending_a_row_leaves_no_rounding_error_in_a_zero():
    """Nothing counts under an objective's first stage, but the count of the next would take the error for a nonzero."""
    model = with_pairs([FREE] * 2, lambda x, y: [], lambda x, y: [x + y / 1024 == 1])
    system = read(model, sparse=[]).system
    x = restored(system, np.array([1 + 1e-11, 0.0]), system.bounds, 1e-6, Clock())
    assert x[0] == pytest.approx(1, abs=1e-14) and x[1] == 0
