"""AC power flow with reactive limits, per unit: the Pyomo model, and Newton-Raphson as its rival.

A plant holds its bus's voltage until its reactive power is at a limit. All plants share the imbalance of real power.
"""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pglib import Grid, row_entries
from pyomo.mpec import Complementarity, complements
from scipy.sparse.linalg import splu

_ACCURACY, _SWITCHING_ROUNDS, _NEWTON_STEPS = 1e-9, 30, 20
_REACTIVE_MARGIN = 0.05  # of each plant's range, so that no limit binds in the schedule


class Schedule(NamedTuple):
    output: np.ndarray
    voltage: np.ndarray
    angle: np.ndarray


def schedule(grid: Grid) -> Schedule:
    """An optimal power flow without line limits, since the set points in PGLib's files are placeholders."""
    buses, plants, base = grid.buses, grid.plants, grid.base_power
    sizes = [len(buses), len(buses), len(plants), len(plants)]
    z = ca.MX.sym("z", sum(sizes))
    voltage, angle, real, reactive = ca.vertsplit(z, np.cumsum([0, *sizes]).tolist())
    matrices = grid.admittance.real, grid.admittance.imag, grid.at_buses(plants.bus)
    conductance, susceptance, at = (ca.DM(sp.csc_matrix(matrix)) for matrix in matrices)
    e, f = voltage * ca.cos(angle), voltage * ca.sin(angle)
    along, across = conductance @ e - susceptance @ f, conductance @ f + susceptance @ e
    balances = ca.vertcat(
        at @ real - buses.load / base - (e * along + f * across),
        at @ reactive - buses.reactive_load / base - (f * along - e * across),
    )
    turn = np.where(np.arange(len(buses)) == grid.root, 0, np.inf)
    margin = _REACTIVE_MARGIN * (plants.most_reactive - plants.least_reactive)
    lower = np.r_[buses.least_voltage, -turn, plants.least / base, (plants.least_reactive + margin) / base]
    upper = np.r_[buses.most_voltage, turn, plants.most / base, (plants.most_reactive - margin) / base]
    nlp = {"x": z, "f": ca.dot(plants.offer, real), "g": balances}
    ipopt = ca.nlpsol("opf", "ipopt", nlp, {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}})
    found = ipopt(x0=1.0 * (np.arange(sum(sizes)) < len(buses)), lbx=lower, ubx=upper, lbg=0, ubg=0)["x"]
    if not ipopt.stats()["success"]:
        raise RuntimeError(f"No schedule was found: {ipopt.stats()['return_status']}")
    voltage, angle, real, _ = np.split(found.full().ravel(), np.cumsum(sizes[:-1]))
    return Schedule(real, voltage, angle)


class _ByBus(NamedTuple):
    injection: np.ndarray
    share: np.ndarray  # of the imbalance
    reactive_load: np.ndarray
    least_reactive: np.ndarray
    most_reactive: np.ndarray


def _by_bus(grid: Grid, plan: Schedule) -> _ByBus:
    plants, base, at, size = grid.plants, grid.base_power, grid.at_buses(grid.plants.bus), grid.plants.most.clip(0)
    limits = at @ plants.least_reactive / base, at @ plants.most_reactive / base
    injection = at @ plan.output - grid.buses.load / base
    return _ByBus(injection, at @ size / size.sum(), grid.buses.reactive_load / base, *limits)


def power_flow(grid: Grid, plan: Schedule) -> pyo.ConcreteModel:
    """x is each regulated voltage. Count it with `reference=model.set_point`. It starts at the schedule."""
    data, admittance = _by_bus(grid, plan), grid.admittance
    m, buses = pyo.ConcreteModel(), range(len(grid.buses))
    regulated = m.regulated = pyo.Set(initialize=np.unique(grid.plants.bus).tolist())
    m.voltage = pyo.Var(buses, initialize=dict(enumerate(plan.voltage.tolist())), bounds=(0.5, 1.5))
    m.angle = pyo.Var(buses, initialize=dict(enumerate(plan.angle.tolist())))
    m.reactive, m.imbalance = pyo.Var(regulated, initialize=0), pyo.Var(initialize=0)
    m.x = pyo.Reference({bus: m.voltage[bus] for bus in regulated})
    m.set_point = pyo.Param(regulated, initialize={bus: m.voltage[bus].value for bus in regulated})
    m.angle[grid.root].fix(0)

    def sent(bus: int, turn: complex) -> Any:
        """The real power for a turn of 1, and the reactive for i."""
        total = 0
        for other, entry in row_entries(admittance, bus):
            y, shift = entry * turn, m.angle[bus] - m.angle[other]
            total += m.voltage[other] * (y.real if other == bus else y.real * pyo.cos(shift) + y.imag * pyo.sin(shift))
        return m.voltage[bus] * total

    @m.Constraint(buses)
    def real_balance(m: pyo.ConcreteModel, bus: int) -> Any:
        return sent(bus, 1) == data.injection[bus] + data.share[bus] * m.imbalance

    @m.Constraint(buses)
    def reactive_balance(m: pyo.ConcreteModel, bus: int) -> Any:
        return sent(bus, 1j) == (m.reactive[bus] if bus in regulated else 0) - data.reactive_load[bus]

    def holds_its_voltage(m: pyo.ConcreteModel, bus: int) -> Any:
        limits = pyo.inequality(data.least_reactive[bus], m.reactive[bus], data.most_reactive[bus])
        return complements(limits, m.voltage[bus] - m.set_point[bus])

    m.regulates = Complementarity(regulated, rule=holds_its_voltage)
    return m


def switched_by_newton_raphson(grid: Grid, plan: Schedule) -> int | None:
    """The number of buses that leave their set point, in the usual loop of PV-PQ switching. None if it diverges."""
    data, admittance, size = _by_bus(grid, plan), grid.admittance, len(grid.buses)
    voltage, angle, imbalance = plan.voltage.copy(), plan.angle.copy(), 0.0
    is_regulated, turns = np.isin(np.arange(size), grid.plants.bus), np.arange(size) != grid.root
    side = np.zeros(size)  # 1 at the upper reactive limit, and -1 at the lower
    for _ in range(_SWITCHING_ROUNDS):
        floats = ~is_regulated | (side != 0)
        voltage[~floats] = plan.voltage[~floats]
        for _ in range(_NEWTON_STEPS):
            phasor = voltage * np.exp(1j * angle)
            power = phasor * (admittance @ phasor).conj()
            reactive, limit = (
                power.imag + data.reactive_load,
                np.where(side > 0, data.most_reactive, data.least_reactive),
            )
            error = np.r_[power.real - data.injection - data.share * imbalance, (reactive - limit)[floats]]
            if abs(error).max() < _ACCURACY:
                break
            own, cross = sp.diags_array(power), sp.diags_array(phasor) @ (admittance @ sp.diags_array(phasor)).conj()
            by_angle, by_voltage = 1j * (own - cross), (own + cross) @ sp.diags_array(1 / voltage)
            slopes = sp.hstack([by_angle[:, turns], by_voltage[:, floats], -data.share[:, None]]).tocsr()
            step = splu(sp.vstack([slopes.real, slopes.imag[floats]], format="csc")).solve(-error)
            angle[turns] += step[: size - 1]
            voltage[floats] += step[size - 1 : -1]
            imbalance += step[-1]
        else:
            return None
        beyond = 1.0 * (reactive > data.most_reactive + _ACCURACY) - (reactive < data.least_reactive - _ACCURACY)
        before, side = side, np.where(floats, side * (side * (voltage - plan.voltage) < _ACCURACY), beyond)
        if (side == before).all():
            return int((abs(voltage - plan.voltage)[is_regulated] > _ACCURACY).sum())
    return None
