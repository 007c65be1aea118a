"""Traffic on real roads, by origin and link: the reader of TNTP files, the Pyomo models, and their rivals.

The networks are those of the Transportation Networks for Research Core Team, for academic research with citation.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.mpec import Complementarity, complements
from scipy.optimize import LinearConstraint, milp
from scipy.sparse.csgraph import dijkstra


class City:
    """`origins` keeps only the trips from that many origins. An arc is an origin, and a link that it can reach."""

    def __init__(self, folder: Path, name: str, origins: int | None = None) -> None:
        network, trips = (_text(folder, f"{name}_{kind}.tntp") for kind in ("net", "trips"))
        rows = (line.replace(";", "").split() for line in network.splitlines())
        table = np.array([row[:7] for row in rows if row and row[0].isdigit()], float)
        self.tail, self.head = table[:, :2].astype(np.int32).T - 1  # as older SciPy needs
        self.capacity, self.free_time, self.slope, self.power = table[:, [2, 4, 5, 6]].T
        self.links, self.nodes = range(len(table)), int(table[:, :2].max())
        self._first_through_node = int(re.search(r"THRU NODE>\s*(\d+)", network)[1]) - 1
        self.demand: dict[tuple[int, int], float] = {}
        for block in trips.split("Origin")[1:][:origins]:
            origin = int(block.split()[0])
            for end, count in re.findall(r"(\d+)\s*:\s*([\d.]+)", block):
                if float(count) > 0 and int(end) != origin:
                    self.demand[origin - 1, int(end) - 1] = float(count)
        starts = sorted({start for start, _ in self.demand})
        self.arcs = [(origin, link) for origin in starts for link in self._reachable(origin)]

    def _reachable(self, origin: int) -> list[int]:
        """No trip passes through a zone."""
        is_open = ((self.tail >= self._first_through_node) | (self.tail == origin)) & (self.head != origin)
        graph = sp.csr_array((np.ones(is_open.sum()), (self.tail[is_open], self.head[is_open])), (self.nodes,) * 2)
        return np.flatnonzero(is_open & np.isfinite(dijkstra(graph, indices=origin))[self.tail]).tolist()

    def time(self, link: Any, flow: Any) -> Any:
        return self.free_time[link] * (1 + self.slope[link] * (flow / self.capacity[link]) ** self.power[link])

    def matrices(self) -> tuple[sp.csr_array, np.ndarray, sp.csr_array]:
        """Over the arcs: what arrives from each origin at each node, what must arrive, and the sum on each link."""
        (origin, link), arcs = np.array(self.arcs).T, np.arange(len(self.arcs))
        places = np.r_[origin * self.nodes + self.head[link], origin * self.nodes + self.tail[link]]
        arriving = sp.csr_array((np.repeat([1.0, -1.0], len(arcs)), (places, np.r_[arcs, arcs])))
        rows = [place for place in np.unique(places).tolist() if place // self.nodes != place % self.nodes]
        trips = np.array([self.demand.get(divmod(place, self.nodes), 0.0) for place in rows])
        return arriving[rows], trips, sp.csr_array((np.ones(len(arcs)), (link, arcs)), (len(self.links), len(arcs)))


def _text(folder: Path, name: str) -> str:
    for path in folder.rglob(name):
        return path.read_text("utf-8")
    raise FileNotFoundError(f"There is no {name} under {folder}. Give a copy of bstabler/TransportationNetworks.")


def traffic(city: City) -> pyo.ConcreteModel:
    """Wardrop's equilibrium; x is the flow on each arc."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(city.arcs)
    _add_equilibrium(m, city, m.x, [0] * len(city.links))
    return m


def tolls(city: City) -> pyo.ConcreteModel:
    """The least total travel time at equilibrium; x is the toll on each link."""
    m = pyo.ConcreteModel()
    m.x, m.share = pyo.Var(city.links, bounds=(0, None)), pyo.Var(city.arcs)
    _add_equilibrium(m, city, m.share, m.x)
    m.total_time = pyo.Objective(expr=sum(m.flow[link] * m.time[link] for link in m.flow))
    return m


def _add_equilibrium(m: pyo.ConcreteModel, city: City, share: pyo.Var, toll: Any) -> None:
    on_link, arriving, tail, head = defaultdict(int), defaultdict(int), city.tail.tolist(), city.head.tolist()
    for origin, link in city.arcs:
        on_link[link] += share[origin, link]
        arriving[origin, head[link]] += share[origin, link]
        arriving[origin, tail[link]] -= share[origin, link]
    links, places = sorted(on_link), [(origin, node) for origin, node in arriving if origin != node]
    m.flow, m.minutes = pyo.Var(links, bounds=(0, None)), pyo.Var(places)
    m.time = pyo.Expression(links, rule=lambda m, link: city.time(link, m.flow[link]))
    m.total = pyo.Constraint(links, rule=lambda m, link: m.flow[link] == on_link[link])
    m.balance = pyo.Constraint(places, rule=lambda m, *place: arriving[place] == city.demand.get(place, 0))

    def takes_no_detour(m: pyo.ConcreteModel, origin: int, link: int) -> Any:
        before = 0 if tail[link] == origin else m.minutes[origin, tail[link]]
        return complements(
            share[origin, link] >= 0, before + toll[link] + m.time[link] >= m.minutes[origin, head[link]]
        )

    m.wardrop = Complementarity(city.arcs, rule=takes_no_detour)


def _link_flows(city: City, is_social: bool) -> np.ndarray:
    """From Beckmann's convex program in Ipopt: at equilibrium, or with the least total time."""
    arriving, trips, on_link = city.matrices()
    share, flow = ca.MX.sym("share", len(city.arcs)), ca.MX.sym("flow", len(city.links))
    rise = city.free_time * city.slope * city.capacity / (1 if is_social else city.power + 1)
    cost = ca.dot(city.free_time, flow) + ca.dot(rise, (flow / city.capacity) ** ca.DM(city.power + 1))
    rows = ca.vertcat(ca.DM(sp.csc_matrix(arriving)) @ share - trips, ca.DM(sp.csc_matrix(on_link)) @ share - flow)
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10, "mu_strategy": "adaptive"}}
    ipopt = ca.nlpsol("beckmann", "ipopt", {"x": ca.vertcat(share, flow), "f": cost, "g": rows}, options)
    lower = np.r_[np.zeros(len(city.arcs)), np.full(len(city.links), -np.inf)]
    found = ipopt(x0=1, lbx=lower, lbg=0, ubg=0)["x"].full().ravel()
    if not ipopt.stats()["success"]:
        raise RuntimeError(f"Beckmann's program failed: {ipopt.stats()['return_status']}")
    return found[len(city.arcs) :].clip(0)


def arcs_by_lp(city: City) -> int:
    """The arcs in use at a vertex of the cheapest ways to carry Beckmann's link flows."""
    (arriving, trips, on_link), flow = city.matrices(), _link_flows(city, is_social=False)
    rows = [LinearConstraint(arriving, trips, trips), LinearConstraint(on_link, ub=flow + 1e-5)]
    return int((milp(city.time(city.links, flow) @ on_link + 1e-6, constraints=rows).x > 1e-4).sum())


def best_tolls(city: City, seconds: float | None = None) -> np.ndarray | None:
    """Tolls that make the best flows an equilibrium: the least in ℓ1, or with a time limit the fewest, by a MILP."""
    (arriving, trips, on_link), flow = city.matrices(), _link_flows(city, is_social=True)
    time, size, is_milp = city.time(city.links, flow), len(city.links), seconds is not None
    each, most_toll = sp.eye_array(size), 10 * time.max()
    # The columns: the tolls; each toll's share of the most, or else its binary; and the minutes to each node.
    no_short_cut = LinearConstraint(sp.hstack([on_link.T, 0 * on_link.T, -arriving.T]), lb=-time @ on_link)
    no_detour = LinearConstraint(np.r_[flow, 0 * flow, -trips][None], ub=-(time @ flow) * (1 - 1e-9))
    booths = LinearConstraint(sp.hstack([each, -most_toll * each, sp.csr_array((size, len(trips)))]), ub=0)
    is_share = np.r_[np.zeros(size), np.ones(size), np.zeros(len(trips))]
    found = milp(
        is_share,
        constraints=[no_short_cut, no_detour, booths],
        bounds=(0, np.where(is_share, 1, np.inf)),
        integrality=is_share * is_milp,
        options={"time_limit": seconds} if is_milp else {},
    )
    return None if found.x is None else found.x[:size]
