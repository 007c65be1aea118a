"""A state and a context, for running one step or reduction directly."""

from dataclasses import fields, replace

import numpy as np

from pyomo_sparsecc._basics.clock import Clock
from pyomo_sparsecc._method.parameters import Parameters
from pyomo_sparsecc._modelling.reader import read
from pyomo_sparsecc._plugin.nlp_backend import NlpBackend
from pyomo_sparsecc._plugin.options import DECLARATIONS
from pyomo_sparsecc._presolve.scaling import scaled
from pyomo_sparsecc._search.objective import search
from pyomo_sparsecc._state.context import Context
from pyomo_sparsecc._state.state import State

PARAMETERS = Parameters(**{entry.name: DECLARATIONS[entry.name][0] for entry in fields(Parameters)})


def system_of(model, sparse=None, **changes):
    """In the model's own variables, with its rows scaled."""
    system = replace(read(model, sparse).system, **changes)
    return scaled(system, np.ones(system.size))


def begun(model, x=None, sparse=None, method="auto", **changes):
    """x, if given, must be a solution."""
    state = State(system_of(model, sparse, **changes), 1e-6)
    assert x is None or state.offer(np.array(x, float))
    return state, Context(PARAMETERS, 1e-6, 0, 1.0, NlpBackend(None, {}), Clock(), method=method, search=search)
