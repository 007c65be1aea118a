"""Reports and certificates as text and as HTML tables."""

from __future__ import annotations

import html
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .report import Certificate, Report

Table = list[tuple[str, str]]

_NAMES_SHOWN, _ROWS_SHOWN = 6, 30  # about one line, and about one screen
_LABELS = {"lifted": "lifted_stationary", "d": "d_stationary"} | {k: f"{k.lower()}_stationary" for k in "CMSB"}
_WORDS = {True: "yes", False: "no", None: "undecided"}


def report_rows(report: Report) -> Table:
    rows = []
    if report.groups:
        rows.append(("groups", listed(report.groups)))
    if report.references:
        changes = zip(report.support, report.references, report.values)
        rows.append(("changes", listed([f"{name} {old:.6g} -> {new:.6g}" for name, old, new in changes])))
    elif report.support:
        rows.append(("support", listed(report.support)))
    if report.objective is not None:
        rows.append(("objective", f"{report.objective:.10g}"))
    if report.nonzeros is not None or math.isfinite(report.residual):
        rows.append(("residual", _residual(report.residual, report.worst_row)))
    if report.certificate is not None:
        rows.append(("certificate", _verdict(report.certificate, report.objective_certificate)))
    for k, other in enumerate(report.alternatives[:_NAMES_SHOWN], 1):
        names = other.groups if len(other.groups) == other.nonzeros else other.support
        rows.append((f"alternative {k}", f"{other.weighted_count:g}: {listed(names)}"))
    if report.alternatives or report.all_alternatives:
        ending = "proven to be all" if report.all_alternatives else "there may be more"
        rows.append(("alternatives", f"{len(report.alternatives)}, {ending}"))
    return [*rows, ("time", f"{sum(report.timing.values()):.2f} s")]


def bound_and_gap(value: float, bound: float) -> str:
    return f"bound {bound:.8g}, gap {gap_text(value, bound)}"


def gap_text(value: float, bound: float) -> str:
    """As a share of the value, which is what `rel_gap` limits."""
    return f"{100 * abs(value - bound) / abs(value):.3g}%" if value else f"{abs(bound):.3g}"


def shift_rows(shifts: Mapping[str, float] | None) -> Table:
    rows = [(name, f"{shift:+.8g}") for name, shift in (shifts or {}).items()]
    return rows if len(rows) <= _ROWS_SHOWN else [*rows[:_ROWS_SHOWN], ("...", f"{len(rows) - _ROWS_SHOWN} more")]


def certificate_rows(certificate: Certificate) -> Table:
    residual = _residual(certificate.residual, certificate.worst_row)
    way = certificate.descent_direction
    return [
        ("feasible", f"{_WORDS[certificate.feasible]}, residual {residual}"),
        *((f"{label}-stationary", _WORDS[getattr(certificate, name)]) for label, name in _LABELS.items()),
        ("MPCC-LICQ", _WORDS[certificate.mpcc_licq]),
        ("MPCC-NNAMCQ", _WORDS[certificate.mpcc_nnamcq]),
        *([("downhill", listed([f"{name} {step:+.3g}" for name, step in way.items()]))] if way else []),
        ("nu", f"{certificate.nu:g}"),
    ]


def as_text(rows: Table, indent: str = "") -> str:
    width = max((len(name) for name, _ in rows), default=0)
    return "\n".join(f"{indent}{name:{width}}  {text}" for name, text in rows)


def as_html(rows: Table) -> str:
    cell = '<{0} style="text-align: left">{1}</{0}>'
    lines = (cell.format("th", html.escape(name)) + cell.format("td", html.escape(text)) for name, text in rows)
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def listed(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")


def _residual(residual: float, row: str | None) -> str:
    return f"{residual:.1e} at {row}" if residual else "0"


def _verdict(certificate: Certificate, first_stage: Certificate | None) -> str:
    """In plain words. The two stages of an objective-first solve are named only if they differ."""
    last = _in_plain_words(certificate)
    if first_stage is None or (first := _in_plain_words(first_stage)) == last:
        return last
    return f"for the objective, {first}; for the count, {last}"


def _in_plain_words(certificate: Certificate) -> str:
    if certificate.b_stationary:
        return "stationary (no direction leads downhill)"
    if certificate.b_stationary is False:
        return "some direction still leads downhill"
    if any(getattr(certificate, name) for name in _LABELS.values()):
        return "stationary, but a way downhill is not ruled out"
    return "stationarity is not shown"
