"""The fewest fluxes that must change after a knockout (Shlomi, Berkman and Ruppin's ROOM), and that field's MILP.

The networks are from BiGG Models, by way of the `cobra` package.
"""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from dc_rivals import Polyhedron, fewest_changes, least_changes
from pglib import row_entries

# A flux has not changed while it stays within this share of the wild type's, plus this amount. Both are ROOM's own.
_BAND_SHARE, _BAND_FLOOR = 0.03, 1e-3
_NEARLY = 1 - 1e-9  # of the best growth, which rounding would otherwise put out of reach


class Knockout(NamedTuple):
    fluxes: Polyhedron  # the steady states without the reaction
    wild_type: np.ndarray

    @property
    def band(self) -> np.ndarray:
        return _BAND_SHARE * abs(self.wild_type) + _BAND_FLOOR


def load(network: str, reaction: str) -> Knockout:
    import cobra  # only here, so that the other functions serve without that large package

    model = cobra.io.load_model(network, [cobra.io.web.cobrapy_repository.Cobrapy()], cache=False)
    matrix = sp.csc_array(cobra.util.create_stoichiometric_matrix(model))
    lower, upper = np.array([each.bounds for each in model.reactions], float).T
    growth = int(np.argmax([each.objective_coefficient for each in model.reactions]))
    fluxes = Polyhedron(matrix, np.zeros(len(model.metabolites)), lower, upper)
    return knock_out(fluxes, growth, model.reactions.index(reaction))


def knock_out(fluxes: Polyhedron, growth: int, reaction: int) -> Knockout:
    """The wild type has the least total flux at the best growth."""
    is_growth, is_kept = np.arange(len(fluxes.lower)) == growth, np.arange(len(fluxes.lower)) != reaction
    best = fluxes.vertex(-1.0 * is_growth)[growth]
    growing = fluxes._replace(lower=np.where(is_growth, _NEARLY * best, fluxes.lower))
    wild_type = least_changes(growing, np.zeros(len(is_growth)))
    return Knockout(fluxes._replace(lower=is_kept * fluxes.lower, upper=is_kept * fluxes.upper), wild_type)


def _ranges_of_changes(knockout: Knockout) -> tuple[np.ndarray, np.ndarray]:
    (_, _, lower, upper), wild_type, band = *knockout, knockout.band
    return (lower - wild_type + band).clip(max=0), (upper - wild_type - band).clip(min=0)


def changes(knockout: Knockout) -> pyo.ConcreteModel:
    """x is how far each flux lies outside its band."""
    (matrix, _, lower, upper), wild_type, band = knockout.fluxes, knockout.wild_type.tolist(), knockout.band.tolist()
    m, matrix, (fall, rise) = pyo.ConcreteModel(), matrix.tocsr(), _ranges_of_changes(knockout)
    m.flux = pyo.Var(range(len(lower)), bounds=lambda m, j: (lower[j], upper[j]))
    m.x = pyo.Var(m.flux.index_set(), bounds=lambda m, j: (fall[j], rise[j]))
    m.balance = pyo.Constraint(
        np.flatnonzero(np.diff(matrix.indptr)).tolist(),
        rule=lambda m, i: sum(factor * m.flux[j] for j, factor in row_entries(matrix, i)) == 0,
    )
    m.band = pyo.Constraint(
        m.flux.index_set(), rule=lambda m, j: (wild_type[j] - band[j], m.flux[j] - m.x[j], wild_type[j] + band[j])
    )
    return m


def changes_by_milp(knockout: Knockout, seconds: float) -> np.ndarray | None:
    """Its variables are the changes, the moves within the bands, and the fluxes."""
    (matrix, sides, lower, upper), each = knockout.fluxes, sp.eye_array(len(knockout.wild_type))
    fall, rise = _ranges_of_changes(knockout)
    region = Polyhedron(
        sp.block_array([[None, None, matrix], [-each, -each, each]], format="csc"),
        np.r_[sides, knockout.wild_type],
        np.r_[fall, -knockout.band, lower],
        np.r_[rise, knockout.band, upper],
    )
    return fewest_changes(region, np.zeros(len(fall)), seconds)
