"""Certificates in the user's names."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._backends.arithmetic import steady_arithmetic
from .._basics.arrays import Array, largest, row_norms
from .._basics.clock import Clock
from .._basics.effort import CERTIFICATE_LPS, DESCENT_LPS, NNAMCQ_LPS
from .._basics.tolerances import FLATTEST
from .._certificate.activity import Activity
from .._certificate.descent import descent_direction
from .._certificate.duals import duals_beside_a_count
from .._certificate.licq import mpcc_licq
from .._certificate.multipliers import Multipliers, Undecided
from .._certificate.nnamcq import mpcc_nnamcq
from .._certificate.stationarity import LABELS, stationarity
from .._errors import ModelError
from .._modelling.check import Measurement, measure
from .._modelling.reader import Reading, read
from .._system.system import System
from .._system.units import estimated_units
from ..report import Certificate


def certify_model(
    model: Any, sparse: Any, nu: float, weight: float, tolerance: float, budget: float | None
) -> Certificate:
    reading = read(model, sparse, weight)
    system, (x, unset) = reading.system, reading.held_point()
    if unset is not None:
        raise ModelError(f"Variable '{unset.name}' has no value to certify. Solve the model or set it first.")
    with steady_arithmetic():
        measured = measure(reading, x)
        feasible = measured.holds(tolerance) and np.isfinite(system.value(x))
        if feasible:
            magnified = np.maximum(FLATTEST / row_norms(system.rows.jacobian(x)), 1.0)
            feasible = largest(system.violations(x, magnified)) <= tolerance
        reading = replace(reading, system=(system := system.with_integers_of(x)))
        if budget is not None:
            rounded = np.where(np.abs(x - system.sparsity.reference) > tolerance, x, system.sparsity.reference)
            feasible, system = feasible and reading.is_within(rounded, budget), system.with_support_of(rounded)
        if not feasible:
            verdicts: dict[str, Any] = {f"{label}_stationary": False for label in (*LABELS, "b")}
            return Certificate(False, **verdicts, mpcc_licq=None, **_basics(reading.count_unit, system, nu, measured))
        return Certifier(Judged(Names.of(reading), reading.system, x, measured, tolerance), Clock()).certify(
            system, nu
        )[0]


class Names(NamedTuple):
    """All that a certificate needs of a reading beside its system. It holds no component, so the model may change."""

    variables: list[str]
    pairs: list[str]
    constraints: list[str]  # and last the objective's
    mixed: Array
    count_unit: float

    @classmethod
    def of(cls, reading: Reading) -> "Names":
        lists = reading.variable_names, reading.pair_names, reading.constraint_names
        return cls(*lists, reading.mixed, reading.count_unit)


class Judged(NamedTuple):
    """A feasible point of the system that was read."""

    names: Names
    system: System
    x: Array
    measured: Measurement
    tolerance: float


class Certifier:
    def __init__(self, point: Judged, clock: Clock, is_brief: bool = False) -> None:
        self._descent_lps, self._nnamcq_lps = (DESCENT_LPS, NNAMCQ_LPS) if is_brief else (CERTIFICATE_LPS.most,) * 2
        self._names, self._system, self._x, self._measured, self._tolerance = point
        # For a variable in tiny units, the tolerance itself would be far from zero.
        units = estimated_units(replace(point.system, start=point.x))
        self._reach, self._clock = point.tolerance * np.minimum(1.0, 16 * units), clock

    def certify(self, system: System, nu: float) -> tuple[Certificate, Multipliers | None]:
        """`system` is the one that was read, or a stage of it: a row beyond the user's bounds the objective."""
        reference = self._system.sparsity.reference
        if system.objective is None:  # its weights are the user's only up to a factor, which a price would carry
            system = replace(system, price=self._names.count_unit)
        if reference.any():
            system = replace(system, sparsity=replace(system.sparsity, reference=reference)).from_references()
        activity = Activity(system, self._x - reference, nu, self._reach)
        verdicts, multipliers = stationarity(activity, self._tolerance, self._clock)
        evidence: dict[str, Any] = {f"{label}_stationary": verdicts[label] for label in LABELS}
        evidence |= _basics(self._names.count_unit, system, nu, self._measured) | self._pieces(activity, multipliers)
        if multipliers is not None:
            evidence |= self._named(multipliers)
        licq = mpcc_licq(activity, self._clock)
        evidence |= self._descent(activity, verdicts) | {
            "mpcc_nnamcq": mpcc_nnamcq(activity, licq, self._nnamcq_lps, self._clock)
        }
        return Certificate(True, mpcc_licq=licq, index_sets=self._index_sets(activity), **evidence), multipliers

    def duals_beside_a_count(self, budget: float) -> Multipliers | None:
        system, sparsity = self._system, self._system.sparsity
        heaviest_unused = largest(sparsity.weights[~sparsity.in_use(self._x)])
        has_room = sparsity.is_at_most(sparsity.count(self._x) + heaviest_unused, budget)
        return duals_beside_a_count(system, self._x, self._reach, has_room, self._tolerance, self._clock)

    def _descent(self, activity: Activity, verdicts: dict[str, bool | None]) -> dict[str, Any]:
        """S-stationarity implies B-stationarity, but for the choice of pieces at a kink of Φ."""
        if verdicts["s"] and not activity.kink.any():
            return {"b_stationary": True}
        if not activity.smooth:
            return {}
        try:
            direction = descent_direction(activity, self._tolerance, self._descent_lps, self._clock)
        except Undecided:
            return {}
        if direction is None:
            return {"b_stationary": True}
        return {"b_stationary": False, "descent_direction": self._by_variable(direction)}

    def _index_sets(self, activity: Activity) -> dict[str, tuple[str, ...]]:
        """A range counts as one pair, whose first side is zero at either end."""
        both, g_zero, mixed = activity.g_zero & activity.h_zero, activity.g_zero.copy(), self._names.mixed
        both[mixed] |= both[mixed + 1]
        g_zero[mixed] |= g_zero[mixed + 1]
        own = np.ones(len(both), bool)
        own[mixed + 1] = False
        sets = {"0+": g_zero & ~both, "+0": ~g_zero, "00": both}
        return {
            key: tuple(self._names.pairs[i] for i in np.flatnonzero(mask & own).tolist()) for key, mask in sets.items()
        }

    def _pieces(self, activity: Activity, multipliers: Multipliers | None) -> dict[str, Any]:
        on_first = activity.small | (activity.kink & (multipliers is not None and multipliers.subgradients != 0))
        pieces = np.where(on_first, 1, np.where(activity.x > 0, 2, 3)) * activity.nonzero
        return {"pieces": self._by_variable(pieces)}

    def _named(self, multipliers: Multipliers) -> dict[str, Any]:
        names, system = self._names, self._system
        u, v = (side.copy() for side in system.sides(multipliers.rows))
        u[names.mixed] -= u[names.mixed + 1]
        u[names.mixed + 1] = v[names.mixed + 1] = 0.0
        rows, first = multipliers.rows, 2 * system.pairs
        held = np.flatnonzero(rows)
        return {
            "pair_multipliers": {
                self._names.pairs[i]: (float(u[i]), float(v[i])) for i in np.flatnonzero(abs(u) + abs(v))
            },
            "constraint_multipliers": {names.constraints[i - first]: float(rows[i]) for i in held[held >= first]},
            "bound_multipliers": self._by_variable(multipliers.bounds),
            "subgradients": self._by_variable(multipliers.subgradients),
            "stationarity_residual": multipliers.residual,
        }

    def _by_variable(self, values: Array) -> dict[str, Any]:
        names = self._names.variables
        return {name: value for name, value in zip(names, values.tolist()) if value}


def _basics(count_unit: float, system: System, nu: float, measured: Measurement) -> dict[str, Any]:
    return {
        "nu": nu,
        "sparsity_weight": system.price / count_unit,
        "residual": measured.residual,
        "worst_row": measured.worst_row,
    }
