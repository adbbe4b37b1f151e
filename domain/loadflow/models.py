"""The load flow study's request and result, and the summary that every study reports."""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr

from domain.fields import Id, Ids, Model, examples
from domain.network.elements import Tap
from domain.requests import OverPeriod
from domain.slicing import IN_SLICES


class Violation(Model):
    """A limit that a state breaks."""

    kind: Literal["undervoltage", "overvoltage", "overload", "source_capacity", "unbalance"]
    element: Literal["bus", "branch", "source"]
    id: str
    value: float
    """In `unit`."""
    limit: float
    """In `unit`."""
    unit: Literal["pu", "percent", "kva"]
    phase: str | None = None
    """On an unbalanced network, the worst; two letters for a voltage from line to line."""


class Summary(Model):
    """The main figures of one solved state."""

    loss_kw: float
    """Real loss in lines and transformers, kW."""
    v_min_pu: float | None
    """Lowest voltage of a live bus, per unit; null when no bus is live."""
    v_min_bus: str | None
    v_max_pu: float | None
    """Highest voltage of a live bus, per unit."""
    max_loading_percent: float | None
    """Highest loading of a rated branch, percent; null when no live branch is rated."""
    served_kw: float
    """The demand of the loads on live buses, at 1 p.u., kW."""
    unserved_kw: float
    """The demand of the loads on dead buses, kW."""
    violations: list[Violation]
    """Broken limits, the worst first. A step lists the 20 worst."""
    violation_count: int
    """How many limits are broken."""
    v_min_phase: str | None = None
    """That of `v_min_pu`. On an unbalanced network, voltages and loadings are the worst phase's."""
    max_unbalance_percent: float | None = None
    """On an unbalanced network: the highest negative-sequence voltage, in percent of the positive."""


class PeriodSeries(Model):
    """The main figures over time. Each is null where it has no value, as at a step with no solution."""

    steps_per_point: int
    """Above 1 for a long period; a point then has the mean loss and the extremes of its steps."""
    at: list[datetime]
    loss_kw: list[float | None]
    """Real loss, kW."""
    v_min_pu: list[float | None]
    """Lowest voltage, per unit."""
    v_max_pu: list[float | None]
    """Highest voltage, per unit."""
    max_loading_percent: list[float | None]
    """Highest loading, percent."""


class PeriodSummary(Model):
    """The main figures over every step of a period."""

    start: datetime
    step_minutes: float
    hours: float
    loss_kwh: float
    """The energy lost in the steps that have a solution, kWh."""
    hours_outside_limits: float
    """With some limit broken, or no solution."""
    unsolved_hours: float
    v_min_pu: float | None
    """Lowest voltage, per unit."""
    v_max_pu: float | None
    """Highest voltage, per unit."""
    max_loading_percent: float | None
    """Highest loading, percent; null when no live branch is rated."""
    worst_at: datetime
    """The step that breaks the limits most; if none does, that which comes nearest to one."""
    violations: list[Violation]
    """The 20 worst, each at its own worst step."""
    series: PeriodSeries

    _by_step: Mapping[str, Any] = PrivateAttr(default_factory=dict)

    def holding(self, by_step: Mapping[str, Any]) -> Self:
        self._by_step = by_step
        return self

    @property
    def by_step(self) -> Mapping[str, Any]:
        """An array for each figure, with every step. It is not part of the JSON."""
        return self._by_step


class PeriodComparison(Model):
    before: PeriodSummary
    """With today's switch positions; for a restoration, those before the fault."""
    after: PeriodSummary
    first_step: dict[str, float]
    """By series, the factors at the period's start, when the switching is taken to be done."""


class LoadFlowRequest(OverPeriod):
    """Solve the network as it stands, or with other switch positions."""

    model_config = examples({}, {"load_scale": 1.2})

    open_switches: Ids | None = None
    """Solve as if exactly these switches were open."""
    taps: Annotated[dict[Id, Tap], IN_SLICES] | None = None
    """By regulator id: hold it still at this position."""

    @property
    def first_step(self) -> None:
        """A period is solved besides the network's own powers."""


class BusPhase(Model):
    v_pu: float | None
    """Voltage to ground, per unit of the bus's `kv` over √3; null on a phase that is not fed."""
    angle_deg: float | None
    """Its angle, degrees."""


class BranchPhase(Model):
    current_a: float
    """Amperes: in a line's conductor, or into a transformer at `from_bus`."""


class RegulatorResult(Model):
    id: str
    transformer: str
    tap: int
    energized: bool
    sensed_v: float | None
    """The voltage that it holds against its band, volts, with the line drop taken off."""
    in_band: bool
    at_limit: bool
    """Whether its tap is at an end of its range."""
    held: bool
    """Whether the request holds it still."""
    reverse_flow: bool
    """Whether power flows into the regulated winding; beyond the threshold, if it has a `reverse` mode."""
    hunting: bool
    """Whether it found no position to rest at."""


class BusResult(Model):
    id: str
    energized: bool
    v_pu: float | None
    """Voltage, per unit; null on a dead bus. On an unbalanced network, that of the phase furthest from 1."""
    angle_deg: float | None
    """Voltage angle, degrees."""
    phases: dict[str, BusPhase] | None = None
    """On an unbalanced network."""
    unbalance_percent: float | None = None
    """With three phases: the negative-sequence voltage, in percent of the positive."""


class BranchResult(Model):
    """Values are null on a dead branch. A branch that is open at one end only is live."""

    id: str
    energized: bool
    p_from_kw: float | None
    """Real power into the branch at `from_bus`, kW."""
    q_from_kvar: float | None
    """Reactive power into the branch at `from_bus`, kvar."""
    p_to_kw: float | None
    """Real power into the branch at `to_bus`, kW."""
    q_to_kvar: float | None
    """Reactive power into the branch at `to_bus`, kvar."""
    current_a: float | None
    """The larger of the currents at its two ends, amperes."""
    loading_percent: float | None
    """Current in percent of the rating; null without a rating."""
    loss_kw: float | None
    """Real loss, kW."""
    phases: dict[str, BranchPhase] | None = None
    """On an unbalanced network, by the phases at `from_bus`."""


class SourceResult(Model):
    id: str
    p_kw: float
    """Real power delivered, kW."""
    q_kvar: float
    """Reactive power delivered, kvar."""
    loading_percent: float | None
    """Apparent power in percent of `max_kva`; null without one."""


class HoldingResult(Model):
    id: str
    q_kvar: float | None
    """The reactive power that it produces, kvar; null where it is off."""
    at_limit: bool
    """Whether that is at an end of its range, so that the voltage is not held."""


class LoadFlowResult(Model):
    summary: Summary
    radial: bool
    """Whether the live network has no loop."""
    buses: list[BusResult]
    branches: list[BranchResult]
    sources: list[SourceResult]
    regulators: list[RegulatorResult] = Field(default_factory=list)
    generators: list[HoldingResult] = Field(default_factory=list)
    """Those that hold a voltage."""
    period: PeriodSummary | None = None
    """If the request has one."""
    warnings: list[str] = Field(default_factory=list)
