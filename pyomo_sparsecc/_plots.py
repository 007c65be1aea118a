"""The picture of a report: how the solve went, in the panels that suit its route, beside the support."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

try:
    from matplotlib import pyplot
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise ImportError('Plotting needs matplotlib. Run pip install ".[plot]" or pip install matplotlib.') from error

from ._basics.tolerances import MACHINE_ERROR

if TYPE_CHECKING:
    from .report import Report, Step

_BLUE, _ORANGE, _GREEN, _GREY = "#0072B2", "#D55E00", "#009E73", "#555555"
_LEGEND = {"frameon": False, "ncols": 3, "loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
_NAMES_SHOWN = 30  # more labels would overlap
_MARKERS = "s^Dv"


def draw(report: Report) -> Any:
    progress = _progress_panels(report)
    beside = ["support"] if report.support else []
    figure, axes = pyplot.subplot_mosaic(
        [[name, *beside] for name in progress],
        figsize=(10, 2.4 + 1.5 * len(progress)),
        layout="constrained",
        width_ratios=[3, 2] if beside else None,
    )
    figure.suptitle(report.message, wrap=True, parse_math=False)
    for name, draw_panel in progress.items():
        draw_panel(axes[name], report)
        axes[name].set_xlim(0, 1.02 * _duration(report) or None)
    axes[[*progress][-1]].set_xlabel("seconds")
    if beside:
        _draw_support(axes["support"], report)
    for panel in axes.values():
        panel.spines[["top", "right"]].set_visible(False)
    return figure


def _progress_panels(report: Report) -> dict[str, Callable[[Any, Report], None]]:
    panels: dict[str, Callable[[Any, Report], None]] = {}
    if report.objective is not None:
        panels["objective"] = _draw_objective
    if report.nonzeros is not None and report.counted:
        panels["nonzeros"] = _draw_count
    if not panels:
        panels["residual"] = _draw_residual
    if _loop_steps(report):
        panels["loop"] = _draw_loop
    return panels


def _duration(report: Report) -> float:
    return max([sum(report.timing.values()), *(step.time for step in report.history)])


def _loop_steps(report: Report) -> list[Step]:
    return [step for step in report.history if step.stage == "loop" and step.sigma is not None]


def _draw_changes(panel: Any, report: Report, field: str, **style: Any) -> None:
    """A staircase through the steps that have the field, which ends at the report's own value."""
    known = [(step.time, value) for step in report.history if (value := getattr(step, field)) is not None]
    times, values = zip(*known, (_duration(report), getattr(report, field)))
    is_new = [k in (0, len(known)) or value != values[k - 1] for k, value in enumerate(values)]
    panel.step(times, values, where="post", markersize=4, markevery=is_new, **style)


def _draw_count(panel: Any, report: Report) -> None:
    _draw_changes(panel, report, "weighted_count", color=_BLUE, marker="o", label="solution")
    _draw_changes(panel, report, "lower_bound", color=_ORANGE, linestyle="--", label="lower bound")
    is_weighted = report.weighted_count != report.nonzeros
    panel.yaxis.set_major_locator(MaxNLocator(nbins=6, integer=not is_weighted))
    panel.set_ylim(bottom=0)
    _finish(panel, "Weighted count" if is_weighted else "Count")


def _draw_objective(panel: Any, report: Report) -> None:
    _draw_changes(panel, report, "objective", color=_BLUE, marker="o", label="solution")
    if report.objective_bound is not None:
        _draw_changes(panel, report, "objective_bound", color=_ORANGE, linestyle="--", label="bound")
    _finish(panel, "Objective")


def _draw_residual(panel: Any, report: Report) -> None:
    _draw_logarithm(panel, report.history, "residual", color=_BLUE, label="largest violation")
    _finish(panel, "Residual")


def _draw_loop(panel: Any, report: Report) -> None:
    for field, label, color in (("residual", "residual", _BLUE), ("sigma", "σ", _ORANGE), ("nu", "ν", _GREEN)):
        if steps := [step for step in _loop_steps(report) if getattr(step, field) is not None]:
            _draw_logarithm(panel, steps, field, color=color, label=label)
    _finish(panel, "Liu and Chen's loop")


def _draw_logarithm(panel: Any, steps: Sequence[Step], field: str, **style: Any) -> None:
    values = [max(getattr(step, field), MACHINE_ERROR / 10) for step in steps]
    panel.semilogy([step.time for step in steps], values, ".-", **style)


def _finish(panel: Any, title: str) -> None:
    panel.set_title(title, loc="left")
    panel.legend(**_LEGEND)


def _draw_support(panel: Any, report: Report) -> None:
    """The values, or their changes if there are references. Alternatives are drawn beside them, on all their names."""
    others = report.alternatives[: len(_MARKERS)]
    names = list(dict.fromkeys([*report.support, *(name for other in others for name in other.support)]))
    position, own = {name: k for k, name in enumerate(names)}, range(len(report.support))
    # Beside a large value, a small change could not be seen. An alternative does not tell its own references.
    are_changes = bool(report.references) and not others
    starts = () if are_changes else report.references
    values = [v - r for v, r in zip(report.values, report.references)] if are_changes else report.values
    panel.hlines(own, starts or 0, values, color=_BLUE, linewidth=1)
    panel.axvline(0, color=_GREY, linewidth=0.8)
    size = 4 if len(names) <= _NAMES_SHOWN else 1
    panel.plot(values, own, "o", color=_BLUE, markersize=size, label="solution")
    if starts:
        panel.plot(starts, own, "|", color=_GREY, markersize=2 * size, label="reference")
    for k, (other, marker) in enumerate(zip(others, _MARKERS), 1):
        places = [position[name] + k / (2 * len(others) + 2) for name in other.support]
        panel.plot(
            other.values, places, marker, color=_ORANGE, fillstyle="none", markersize=size, label=f"alternative {k}"
        )
    if len(names) <= _NAMES_SHOWN:
        panel.set_yticks(range(len(names)), names, fontsize=8, parse_math=False)
    else:
        panel.set_ylabel("position in report.support")
    if others:
        panel.legend(frameon=False, fontsize=8)
    panel.invert_yaxis()
    panel.locator_params(axis="x", nbins=5)  # more labels of several digits would overlap
    panel.set_xlabel("change from the reference" if are_changes else "value")
    groups = f" in {len(report.groups)} group{'s' * (len(report.groups) != 1)}" if report.groups else ""
    kind = "Changes" if report.references else "Support"
    panel.set_title(f"{kind}: {len(own)} of {report.counted} variables{groups}", loc="left")
