"""Reports and certificates as text and as HTML tables."""

from __future__ import annotations

import html
import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .report import Certificate, Report

Table = list[tuple[str, str]]

_NAMES_SHOWN = 6
_LABELS = {"lifted": "lifted_stationary", "d": "d_stationary"} | {k: f"{k.lower()}_stationary" for k in "CMS"}
_WORDS = {True: "yes", False: "no", None: "undecided"}


def report_rows(report: Report) -> Table:
    rows = []
    if report.support:
        more = len(report.support) - _NAMES_SHOWN
        rows.append(("support", ", ".join(report.support[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")))
    if report.objective is not None:
        rows.append(("objective", f"{report.objective:.10g}"))
    if report.nonzeros is not None or math.isfinite(report.residual):
        rows.append(("residual", _residual(report.residual, report.worst_row)))
    if report.objective_certificate is not None and report.certificate is not None:
        rows.append(("objective stage", _verdicts(report.objective_certificate)))
        rows.append(("sparsity stage", _verdicts(report.certificate)))
    elif report.certificate is not None:
        rows.append(("certificate", _verdicts(report.certificate)))
    return [*rows, ("time", f"{sum(report.timing.values()):.2f} s")]


def certificate_rows(certificate: Certificate) -> Table:
    residual = _residual(certificate.residual, certificate.worst_row)
    return [
        ("feasible", f"{_WORDS[certificate.feasible]}, residual {residual}"),
        *((f"{label}-stationary", _WORDS[getattr(certificate, name)]) for label, name in _LABELS.items()),
        ("MPCC-LICQ", _WORDS[certificate.mpcc_licq]),
        ("nu", f"{certificate.nu:g}"),
    ]


def as_text(rows: Table, indent: str = "") -> str:
    width = max(len(name) for name, _ in rows)
    return "\n".join(f"{indent}{name:{width}}  {text}" for name, text in rows)


def as_html(rows: Table) -> str:
    cell = '<{0} style="text-align: left">{1}</{0}>'
    lines = (cell.format("th", html.escape(name)) + cell.format("td", html.escape(text)) for name, text in rows)
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _residual(residual: float, row: str | None) -> str:
    return f"{residual:.1e} at {row}" if residual else "0"


def _verdicts(certificate: Certificate) -> str:
    parts = []
    for verdict, template in ((True, "{}-stationary"), (False, "not {}-stationary"), (None, "{} undecided")):
        if labels := [label for label, name in _LABELS.items() if getattr(certificate, name) is verdict]:
            parts.append(template.format(", ".join(labels)))
    licq = {True: "holds", False: "fails", None: "undecided"}[certificate.mpcc_licq]
    return "; ".join([*parts, f"MPCC-LICQ {licq}"])
