"""Draws a redispatch on a real grid: the plants that move, beside those that ℓ1 moves; and the report of that solve."""

import argparse
from pathlib import Path

import dc_models
import dc_rivals
import networkx as nx
import numpy as np
import pglib
import tasks
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pyomo_sparsecc import count

_BLUE, _ORANGE, _GREY, _PALE = "#0072B2", "#D55E00", "#999999", "#D0D0D0"
_MOVED = {"markersize": 9, "markeredgecolor": "white", "markeredgewidth": 0.7}
_STYLES = {
    "stays on plan": {"marker": "o", "color": _GREY, "markersize": 3},
    "raises its output": {"marker": "^", "color": _BLUE, **_MOVED},
    "lowers its output": {"marker": "v", "color": _ORANGE, **_MOVED},
    "where the line fails": {"marker": "o", "color": "black", "fillstyle": "none", "markersize": 30},
}
_SPREAD = 0.035  # of the plants around their bus, in a layout of radius 1


def draw_redispatch(grid: pglib.Grid, folder: Path) -> None:
    line, plan = tasks.worst_outage(grid)
    damaged = grid.without_line(line)
    model = dc_models.redispatch(damaged, plan)
    model.del_component(outputs := model.x)
    model.plant = outputs  # the report's plot shows this name
    report, _ = tasks.solve(model, count(outputs, reference=model.plan))
    ours = np.array([output.value for output in outputs.values()]) - plan
    theirs = dc_rivals.least_changes(dc_rivals.dispatches(damaged), plan)
    proof = ", proven fewest" if report.proven_sparsest else ""
    moves = {
        f"Least total change (ℓ1): {tasks.nonzeros(theirs)} plants move": theirs,
        f"sparsecc: {report.nonzeros} plants move{proof}": ours,
    }
    figure, places = Figure(figsize=(10, 4.4), layout="constrained"), _layout(grid)
    for panel, (title, changes) in zip(figure.subplots(1, 2), moves.items()):
        _draw_grid(panel, grid, places, line, changes)
        panel.set_title(title)
    handles = [Line2D([], [], linestyle="", label=label, **style) for label, style in _STYLES.items()]
    handles[-1].set_markersize(12)
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    figure.savefig(folder / "redispatch.png", dpi=120)
    report.plot().savefig(folder / "report.png", dpi=110)


def _layout(grid: pglib.Grid) -> np.ndarray:
    """The files give no coordinates. The longer axis is laid along the page."""
    graph = nx.Graph(zip(grid.lines.tail.tolist(), grid.lines.head.tolist()))
    by_bus = nx.kamada_kawai_layout(graph)
    places = np.array([by_bus[bus] for bus in range(len(grid.buses))])
    return places @ np.linalg.svd(places, full_matrices=False)[2].T


def _draw_grid(panel: Axes, grid: pglib.Grid, places: np.ndarray, failed: int, changes: np.ndarray) -> None:
    ends, buses = np.stack([places[grid.lines.tail], places[grid.lines.head]], axis=1), grid.plants.bus
    panel.add_collection(LineCollection(ends, colors=_PALE, linewidths=0.7, zorder=0))
    shares_bus = buses[:, None] == buses
    turn = 2 * np.pi * np.tril(shares_bus).sum(axis=1) / shares_bus.sum(axis=1)
    plants = places[buses] + _SPREAD * np.c_[np.cos(turn), np.sin(turn)] * (shares_bus.sum(axis=1) > 1)[:, None]
    groups = abs(changes) <= tasks.ZERO, changes > tasks.ZERO, changes < -tasks.ZERO
    for points, style in zip([*(plants[group] for group in groups), ends[failed].mean(axis=0)[None]], _STYLES.values()):
        panel.plot(*points.T, linestyle="", **style)
    panel.set_axis_off()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grid", default="240_pserc", help="a case of PGLib-OPF")
    arguments = parser.parse_args()
    tasks.redispatch(pglib.load("30_ieee"))  # loads the libraries
    draw_redispatch(pglib.load(arguments.grid), Path())


if __name__ == "__main__":
    main()
