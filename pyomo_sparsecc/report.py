"""What a solve, `certify` and `repair` return. Plain immutable data: it pickles, and holds no Pyomo component."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, NoReturn

from . import _display

__all__ = ["Alternative", "Certificate", "Repair", "Report", "Step"]

# Of `to_dict()`. Pickles name the classes of this module, so they stay here, and a new field needs a default.
_FORMAT_VERSION = 1


class _FrozenDict(dict[str, Any]):
    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("A report is immutable. Use to_dict() for a copy that you can change.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return _FrozenDict, (dict(self),)

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


class _Record:
    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, dict):
                object.__setattr__(self, name, _FrozenDict(value))

    def to_dict(self) -> dict[str, Any]:
        """Plain data for strict JSON: a number that is not finite becomes None."""
        return {"format_version": _FORMAT_VERSION, **_plain(self)}


@dataclass(frozen=True)
class Step:
    """One row of the log. σ, ν and ρ are None where the stage has none."""

    stage: str
    sigma: float | None
    nu: float | None
    rho: float | None
    nonzeros: int
    residual: float
    time: float
    stationarity: float | None = None  # the distance ε of (16)


@dataclass(frozen=True, repr=False)
class Certificate(_Record):
    """Stationarity of one point. Each verdict is True, False, or None for undecided.

    The evidence satisfies, to within `stationarity_residual` and with every absent name standing for zero,

        ∇f + subgradients = Σ (u ∇G + v ∇H) + Σ constraint_multipliers · ∇body + bound_multipliers,

    where f is the objective in its minimising sense. Stationarity does not show that a point is sparsest.
    """

    feasible: bool
    lifted_stationary: bool | None
    d_stationary: bool | None
    c_stationary: bool | None
    m_stationary: bool | None
    s_stationary: bool | None
    mpcc_licq: bool | None
    nu: float
    sparsity_weight: float
    residual: float
    worst_row: str | None
    index_sets: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    pieces: Mapping[str, int] = field(default_factory=dict)
    subgradients: Mapping[str, float] = field(default_factory=dict)
    pair_multipliers: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    constraint_multipliers: Mapping[str, float] = field(default_factory=dict)
    bound_multipliers: Mapping[str, float] = field(default_factory=dict)
    stationarity_residual: float | None = None
    b_stationary: bool | None = None
    descent_direction: Mapping[str, float] | None = None  # if it is not B-stationary
    mpcc_nnamcq: bool | None = None

    def __repr__(self) -> str:
        return _display.as_text(_display.certificate_rows(self))

    def _repr_html_(self) -> str:
        return _display.as_html(_display.certificate_rows(self))


@dataclass(frozen=True)
class Alternative:
    """Another solution. Its fields mean what a report's do."""

    support: tuple[str, ...]
    values: tuple[float, ...]
    nonzeros: int
    weighted_count: float
    objective: float | None
    groups: tuple[str, ...] = ()


@dataclass(frozen=True, repr=False)
class Report(_Record):
    """The outcome of one solve. Without a solution, `nonzeros` is None and `residual` is the closest point's."""

    method: str
    termination: str
    message: str
    nonzeros: int | None = None
    support: tuple[str, ...] = ()
    values: tuple[float, ...] = ()  # of the support
    counted: int = 0
    lower_bound: float = 0  # an int under unit weights
    proven_sparsest: bool = False
    residual: float = math.inf
    worst_row: str | None = None
    objective: float | None = None
    proven_objective: bool = False
    certificate: Certificate | None = None
    objective_certificate: Certificate | None = None
    history: tuple[Step, ...] = ()
    timing: Mapping[str, float] = field(default_factory=dict)
    weighted_count: float | None = None
    groups: tuple[str, ...] = ()  # those in use
    references: tuple[float, ...] = ()  # of the support, if any reference is not zero
    alternatives: tuple[Alternative, ...] = ()
    all_alternatives: bool = False
    unique: bool | None = None
    conflict: tuple[str, ...] = ()  # if infeasibility is proven: pairs, constraints and bounds that cannot all hold

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A report stored before there were weights counted each nonzero as one."""
        vars(self).update({"weighted_count": state["nonzeros"]} | state)

    def __repr__(self) -> str:
        return f"{self.message}\n{_display.as_text(_display.report_rows(self), indent='  ')}"

    def _repr_html_(self) -> str:
        return _display.as_html([("result", self.message), *_display.report_rows(self)])

    def plot(self) -> Any:
        """A matplotlib figure of the convergence and the support. Needs the `plot` extra."""
        from ._plots import draw

        return draw(self)


@dataclass(frozen=True, repr=False)
class Repair(_Record):
    """What to move so that a model has a solution.

    `shifts` holds, by name, what to add to each right-hand side, bound or value. It is None if no repair was found.
    """

    message: str
    shifts: Mapping[str, float] | None
    lower_bound: int  # on the number of things that must move
    proven_fewest: bool

    def __repr__(self) -> str:
        return f"{self.message}\n{_display.as_text(_display.shift_rows(self.shifts), indent='  ')}".rstrip()

    def _repr_html_(self) -> str:
        return _display.as_html([("result", self.message), *_display.shift_rows(self.shifts)])


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {entry.name: _plain(getattr(value, entry.name)) for entry in fields(value)}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
