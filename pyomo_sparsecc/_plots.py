"""The picture of a report: its convergence and its support."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

try:
    from matplotlib import pyplot
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise ImportError('Plotting needs matplotlib. Run pip install ".[plot]" or pip install matplotlib.') from error

from ._system.tolerances import MACHINE_ERROR, ROW_ERROR, TIE

if TYPE_CHECKING:
    from .report import Report

_BLUE, _ORANGE, _GREY = "#0072B2", "#D55E00", "#555555"
_LEGEND = {"frameon": False, "ncols": 2, "loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
_NAMES_SHOWN = 30
_ITERATING = ("start", "loop", "pricing", "newton", "scholtes")
_MARKERS = "s^Dv"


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
    panel.semilogy(
        [max(step.residual, MACHINE_ERROR / 10) for step in report.history], ".-", color=_BLUE, label="residual"
    )
    sigmas = [step.sigma or math.nan for step in report.history]
    if any(step.sigma for step in report.history):
        panel.semilogy(sigmas, ".--", color=_ORANGE, label="σ")
    panel.legend(**_LEGEND)
    panel.tick_params(labelbottom=False)
    panel.set_title("Convergence", loc="left")


def _draw_nonzeros(panel: Any, report: Report) -> None:
    solved = max(ROW_ERROR, report.residual) * TIE
    counts = [step.nonzeros for step in report.history]
    exact = [k for k, step in enumerate(report.history) if step.stage not in _ITERATING and step.residual <= solved]
    panel.plot(counts, ".-", color=_BLUE)
    if exact:
        panel.plot(exact, [counts[k] for k in exact], "o", color=_ORANGE, label="exact solution")
    if report.weighted_count == report.nonzeros:  # else the bound is in other units
        panel.axhline(report.lower_bound, color=_GREY, linestyle=":", label="lower bound")
    panel.set(xlabel="step", ylabel="nonzeros", ylim=(0, None))
    panel.legend(**_LEGEND)
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_locator(MaxNLocator(nbins=6, integer=True))


def _draw_support(panel: Any, report: Report) -> None:
    """A line from each reference to its value. Alternatives are drawn beside it, on the union of the supports."""
    others = report.alternatives[: len(_MARKERS)]
    names = list(dict.fromkeys([*report.support, *(name for other in others for name in other.support)]))
    position, own = {name: k for k, name in enumerate(names)}, range(len(report.support))
    panel.hlines(own, report.references or 0, report.values, color=_BLUE, linewidth=1)
    panel.axvline(0, color=_GREY, linewidth=0.8)
    size = 4 if len(names) <= _NAMES_SHOWN else 1
    panel.plot(report.values, own, "o", color=_BLUE, markersize=size, label="solution")
    if report.references:
        panel.plot(report.references, own, "|", color=_GREY, markersize=2 * size, label="reference")
    for k, (other, marker) in enumerate(zip(others, _MARKERS), 1):
        places = [position[name] + k / (2 * len(others) + 2) for name in other.support]
        panel.plot(
            other.values, places, marker, color=_ORANGE, fillstyle="none", markersize=size, label=f"alternative {k}"
        )
    if len(names) <= _NAMES_SHOWN:
        panel.set_yticks(range(len(names)), names, fontsize=8, parse_math=False)
    else:
        panel.set_ylabel("position in report.support")
    if others or report.references:
        panel.legend(frameon=False, fontsize=8)
    panel.invert_yaxis()
    panel.set_xlabel("value")
    groups = f" in {len(report.groups)} group{'s' * (len(report.groups) != 1)}" if report.groups else ""
    kind = "Changes" if report.references else "Support"
    panel.set_title(f"{kind}: {len(own)} of {report.counted} variables{groups}", loc="left")
