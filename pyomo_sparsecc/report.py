"""What a solve, `certify` and `repair` return. Plain immutable data: it pickles, and holds no Pyomo component."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, NoReturn

from . import _display
from ._deferred import on_demand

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
        """Plain data for strict JSON, marked with its `format_version`. A number that is not finite becomes `None`."""
        return {"format_version": _FORMAT_VERSION, **_plain(self)}


@dataclass(frozen=True)
class Step:
    """One row of the log, as `Report.history` holds it.

    Attributes:
        stage: The label of the step that ran.
        sigma: σ, in a row of the paper's loop. Otherwise `None`.
        nu: ν, in a row of the paper's loop.
        rho: The penalty ρ, in a row of the paper's loop.
        nonzeros: Of the step's point. In an iterate, entries that are nearly zero do not count.
        residual: The point's largest violation.
        time: Seconds since the solve began.
        stationarity: The distance ε from stationarity, in a row of the paper's loop.
        lower_bound: The bound on the weighted count so far.
        weighted_count: Of the point, if it is a solution. Otherwise `None`.
        objective: The objective's value, if there is one and the point is a solution.
        objective_bound: The bound on the objective so far, or on the trade-off.
    """

    stage: str
    sigma: float | None
    nu: float | None
    rho: float | None
    nonzeros: int
    residual: float
    time: float
    stationarity: float | None = None
    lower_bound: float | None = None
    weighted_count: float | None = None
    objective: float | None = None
    objective_bound: float | None = None


@dataclass(frozen=True, repr=False)
class Certificate(_Record):
    """Whether one point is stationary, and the evidence. Each verdict is `True`, `False`, or `None` for undecided.

    Stationarity does not show that a point is sparsest. In the mappings, an absent name stands for zero.

    Attributes:
        feasible: Whether the point meets every row. If not, every label is false.
        lifted_stationary: Stationary in Liu and Chen's sense.
        d_stationary: Stationary for each piece of the capped ℓ1 function.
        c_stationary: Stationary in Clarke's sense, the weakest.
        m_stationary: Stationary in Mordukhovich's sense.
        s_stationary: Strongly stationary.
        b_stationary: No direction that the linearised rows allow leads downhill.
        descent_direction: Such a direction, by variable name, if `b_stationary` is false.
        mpcc_licq: The gradients of the active sides, constraints and bounds are independent.
        mpcc_nnamcq: No multipliers but zero, with the signs of M-stationarity, make those gradients cancel.
        nu: The ν at which the point was judged.
        sparsity_weight: The price of a nonzero at which it was judged.
        residual: The largest violation.
        worst_row: The component that has it.
        index_sets: The pairs with G = 0 < H (`"0+"`), with G > 0 = H (`"+0"`), and with both zero (`"00"`).
        pieces: For each nonzero, its piece of the capped ℓ1 function: 1 below ν, 2 for x ≥ ν, and 3 for x ≤ −ν.
        subgradients: Of the capped ℓ1 term, by variable.
        pair_multipliers: (u, v), for the two sides of each pair.
        constraint_multipliers: By constraint.
        bound_multipliers: By variable.
        stationarity_residual: How far the multipliers miss the equation of stationarity.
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
    descent_direction: Mapping[str, float] | None = None
    mpcc_nnamcq: bool | None = None

    def __repr__(self) -> str:
        return _display.as_text(_display.certificate_rows(self))

    def _repr_html_(self) -> str:
        return _display.as_html(_display.certificate_rows(self))


@dataclass(frozen=True)
class Alternative:
    """Another solution, as `Report.alternatives` holds it.

    Attributes:
        support: The names of its nonzero or changed variables.
        values: Their values.
        nonzeros: The number of entries and groups in use.
        weighted_count: The sum of their weights.
        objective: The objective's value, if there is one.
        groups: The names of the groups in use.
    """

    support: tuple[str, ...]
    values: tuple[float, ...]
    nonzeros: int
    weighted_count: float
    objective: float | None
    groups: tuple[str, ...] = ()


@dataclass(frozen=True, repr=False)
class Report(_Record):
    """The outcome of one solve, as `results.report`. It prints as a summary, and shows as a table in a notebook.

    Attributes:
        method: The method that ran.
        termination: The name of Pyomo's termination condition.
        message: What was found and what is proven, in words.
        nonzeros: The number of entries and groups in use. `None` without a solution.
        weighted_count: The sum of their weights, which is what was minimised.
        support: The names of the nonzero or changed variables.
        values: Their values.
        references: Their references, if any reference is not zero.
        groups: The names of the groups in use.
        counted: How many variables count.
        lower_bound: No solution has a lower weighted count. It is an `int` under unit weights.
        proven_sparsest: Whether the answer meets that bound.
        unique: `True` if the solution is proven to be the only one, `False` if another was seen, and else `None`.
        alternatives: The other solutions that were asked for, the sparsest first.
        all_alternatives: Whether it is proven that there are no more.
        conflict: If infeasibility is proven, the pairs, constraints and bounds that cannot hold together. Else `()`.
        residual: The largest violation, at the solution or else at the closest point. For a pair it is that of
            min(G, H) = 0.
        worst_row: The component that has it.
        objective: The objective's value, if there is one.
        objective_bound: No solution has a better objective, within `max_nonzeros` if that is set. Under
            `sparsity_weight` it bounds the trade-off. `None` without an objective or a bound.
        proven_objective: Whether that value, or the trade-off, is proven optimal to a relative 1e-6.
        certificate: The `Certificate` of the solution. It is worked out when it is first read, printed or stored.
        objective_certificate: That of the first stage, if the objective came first.
        history: The rows of the log, as `Step` records.
        timing: The seconds of each stage.
    """

    method: str
    termination: str
    message: str
    nonzeros: int | None = None
    support: tuple[str, ...] = ()
    values: tuple[float, ...] = ()
    counted: int = 0
    lower_bound: float = 0
    proven_sparsest: bool = False
    residual: float = math.inf
    worst_row: str | None = None
    objective: float | None = None
    proven_objective: bool = False
    certificate: Certificate | None = on_demand()
    objective_certificate: Certificate | None = on_demand()
    history: tuple[Step, ...] = ()
    timing: Mapping[str, float] = field(default_factory=dict)
    weighted_count: float | None = None
    groups: tuple[str, ...] = ()
    references: tuple[float, ...] = ()
    alternatives: tuple[Alternative, ...] = ()
    all_alternatives: bool = False
    unique: bool | None = None
    conflict: tuple[str, ...] = ()
    objective_bound: float | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in vars(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A report stored before there were weights counted each nonzero as one."""
        vars(self).update({"weighted_count": state["nonzeros"]} | state)

    def __repr__(self) -> str:
        return f"{self.message}\n{_display.as_text(_display.report_rows(self), indent='  ')}"

    def _repr_html_(self) -> str:
        return _display.as_html([("result", self.message), *_display.report_rows(self)])

    def plot(self) -> Any:
        """A matplotlib figure of how the solve went, beside the support. It needs the `plot` extra."""
        from ._plots import draw

        return draw(self)


@dataclass(frozen=True, repr=False)
class Repair(_Record):
    """What to move so that a model has a solution, as `repair` returns it.

    Attributes:
        message: What was found and what is proven, in words.
        shifts: By name, what to add to each right-hand side, bound or value. It is empty if the model has a solution
            as it is, and `None` if no repair was found.
        lower_bound: At least this many things must move.
        proven_fewest: Whether the repair meets that bound.
    """

    message: str
    shifts: Mapping[str, float] | None
    lower_bound: int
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
