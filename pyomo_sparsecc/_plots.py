"""The picture of a report: its convergence and its support."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

try:
    from matplotlib import pyplot
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise ImportError('Plotting needs matplotlib. Run pip install ".[plot]" or pip install matplotlib.') from error

if TYPE_CHECKING:
    from .report import Report

_BLUE, _ORANGE, _GREY = "#0072B2", "#D55E00", "#555555"
_LEGEND = {"frameon": False, "ncols": 2, "loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
_NAMES_SHOWN = 30
_ITERATING = ("start", "loop", "pricing", "newton")
_SOLVED = 1e-6
_FLOOR = 1e-16  # where a logarithmic axis shows an exact zero


def draw(report: Report) -> Any:
    layout = [["residual", "support"], ["nonzeros", "support"]]
    figure, axes = pyplot.subplot_mosaic(layout, figsize=(10, 4.8), layout="constrained", width_ratios=[3, 2])
    figure.suptitle(report.message, wrap=True, parse_math=False)
    axes["nonzeros"].sharex(axes["residual"])
    _draw_residual(axes["residual"], report)
    _draw_nonzeros(axes["nonzeros"], report)
    _draw_support(axes["support"], report)
    for panel in axes.values():
        panel.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_residual(panel: Any, report: Report) -> None:
    panel.semilogy([max(step.residual, _FLOOR) for step in report.history], ".-", color=_BLUE, label="residual")
    sigmas = [step.sigma or math.nan for step in report.history]
    if any(step.sigma for step in report.history):
        panel.semilogy(sigmas, ".--", color=_ORANGE, label="σ")
    panel.legend(**_LEGEND)
    panel.tick_params(labelbottom=False)
    panel.set_title("Convergence", loc="left")


def _draw_nonzeros(panel: Any, report: Report) -> None:
    counts = [step.nonzeros for step in report.history]
    exact = [k for k, step in enumerate(report.history) if step.stage not in _ITERATING and step.residual <= _SOLVED]
    panel.plot(counts, ".-", color=_BLUE)
    if exact:
        panel.plot(exact, [counts[k] for k in exact], "o", color=_ORANGE, label="exact solution")
    panel.axhline(report.lower_bound, color=_GREY, linestyle=":", label="lower bound")
    panel.set(xlabel="step", ylabel="nonzeros", ylim=(0, None))
    panel.legend(**_LEGEND)
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_locator(MaxNLocator(nbins=6, integer=True))


def _draw_support(panel: Any, report: Report) -> None:
    positions = range(len(report.support))
    panel.hlines(positions, 0, report.values, color=_BLUE, linewidth=1)
    panel.axvline(0, color=_GREY, linewidth=0.8)
    if len(positions) <= _NAMES_SHOWN:
        panel.plot(report.values, positions, "o", color=_BLUE, markersize=4)
        panel.set_yticks(positions, report.support, fontsize=8, parse_math=False)
    else:
        panel.set_ylabel("position in report.support")
    panel.invert_yaxis()
    panel.set_xlabel("value")
    panel.set_title(f"Support: {len(positions)} of {report.counted} variables", loc="left")
