"""The requests and results of the restoration and contingency studies."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from domain.fields import Count, Flag, Id, Ids, Model, examples
from domain.loadflow.models import PeriodComparison, Violation
from domain.requests import KeepLoops, OverPeriod, SearchRequest
from domain.slicing import IN_SLICES
from domain.switching.models import Plan, Step

Then = Literal["operations", "loss", "loss_and_voltage"]
Reason = Literal[
    "faulted_zone", "no_path", "limit", "max_operations", "no_priority", "search_ended", "other_outage"
]


class ResupplyRequest(SearchRequest):
    """What a restoration and a contingency have in common."""

    is_emergency: ClassVar[bool] = True

    remote_only: Flag = False
    """Operate only remote switches; the faulted zone grows to the nearest ones."""
    max_operations: Count | None = None
    """The most switches whose position may change, those that isolate the fault included."""
    then: Then = "operations"
    """What to minimise among the plans that serve the most priority-weighted load."""
    strict_limits: Flag = False
    """Bring every feeder that the plan touches within the limits, even if it broke them before the fault."""
    keep_loops: KeepLoops = "high_voltage"
    """The loops that stay closed, if the fault leaves them whole: those above 52 kV, `all`, or `none`."""
    other_outages: Literal["pick_up", "leave"] = "pick_up"
    """What to do with dead sections from which the faulted zone cannot be reached through dead buses."""


class RestorationRequest(ResupplyRequest, OverPeriod):
    """Isolate faults, and bring back as much load as the limits allow."""

    model_config = examples({"faulted_branches": ["5"]}, {"faulted_buses": ["14"], "then": "loss"})

    faulted_branches: Ids = Field(default_factory=list)
    """Faulted lines and transformers, besides the network's standing faults."""
    faulted_buses: Ids = Field(default_factory=list)
    """Faulted buses, besides the network's standing faults."""
    fault_indicators: Annotated[dict[Id, Flag], IN_SLICES] = Field(default_factory=dict)
    """By switch id: whether fault current passed. The fault lies beyond the last that saw it."""
    planned: Flag = False
    """Take those elements out for work: nothing trips, load moves first, and the zone is isolated last."""
    cold_load_factor: Annotated[float, Field(strict=True, ge=1, le=100)] = 1
    """Multiplies the load that is restored, for the first hour."""
    method: Literal["auto", "fireworks"] = "auto"
    """`auto` is the quickest and best; `fireworks` is a published method for minimising `then`."""
    options: dict[str, Any] = Field(default_factory=dict)
    """The method's own settings."""

    @property
    def is_over_time(self) -> bool:
        return self.period is not None or self.cold_load_factor > 1


class UnservedLoad(Model):
    """A load that the plan leaves without supply, and why."""

    id: str
    bus: str
    p_kw: float
    """Its demand at the study's `load_scale`, kW."""
    priority: float
    customers: int | None
    reason: Reason
    """`faulted_zone`: no switch isolates it from the fault. `no_path`: no switching reaches it.
    `limit`: supplying it breaks `limit`. `max_operations`: it takes more operations than allowed.
    `no_priority`: nothing there is worth an operation.
    `other_outage`: it was dead apart from the fault, and the request leaves it so.
    `search_ended`: it may fit, but the search was cut short."""
    limit: Violation | None = None
    """The limit and element that keep it off, with the value that supplying it would give."""
    message: str
    """The reason in words."""


class RestorationResult(Plan):
    faulted_branches: list[str]
    """Every faulted branch that the plan isolates: the request's and the standing ones."""
    faulted_buses: list[str]
    """Every faulted bus that the plan isolates."""
    isolated_buses: list[str]
    """The buses of the faulted zone."""
    isolated_branches: list[str]
    """The branches of the faulted zone."""
    isolating_switches: list[str]
    """The switches on the zone's border, which must stay open until the repair."""
    restored_kw: float
    """The load that is dead once the fault is isolated, and live at the end, kW."""
    restored_customers: int
    """The customers of that load."""
    shed_kw: float = 0
    """The load that is live once the fault is isolated, and dead at the end, kW."""
    worsens_limits: bool = False
    """Whether the final state breaks a limit by more than it was broken before the fault."""
    unserved_loads: list[UnservedLoad]
    objective_value: float
    """The final value of `then`: a count of operations, kW, or loss ratio plus voltage drop."""
    proven_optimal: bool
    """Whether it is proved that no allowed state serves more, or serves as much with a lower `then`."""
    load_flows: int
    """How many states the search solved."""
    convergence: list[float] | None = None
    """From `fireworks`: the best objective value after each iteration."""
    return_steps: list[Step]
    """The checked steps from the plan's final state back to normal, once the faults are repaired."""
    cold_loads: list[str] = Field(default_factory=list)
    """The loads that draw `cold_load_factor` times their demand in the steps' load flows and in `after`."""
    period: PeriodComparison | None = None
    """If the request has one. `feasible` and `worsens_limits` then speak of all its steps."""


class ContingencyRequest(ResupplyRequest):
    """Restore supply after a fault in each zone in turn. `time_limit_s` is for all the cases together."""

    model_config = examples({}, {"branches": ["2", "5"]})

    branches: Ids | None = None
    """The branches to fault, one at a time; by default, every zone that switches can isolate."""
    include_buses: Flag = False
    """Also fault each bus that has a switch on every side, and so is a zone with no branch in it."""


class ContingencyCase(Model):
    """One fault, and the best restoration found for it."""

    faulted_branches: list[str]
    """The requested branch, or every branch of the zone: a fault on any of them has this outcome."""
    faulted_buses: list[str]
    """The faulted bus of a zone that holds no branch."""
    isolated_buses: list[str]
    """The buses of the faulted zone."""
    interrupted_kw: float
    """The load that isolating the fault cuts off, kW."""
    restored_kw: float
    """The part of it that the restoration brings back, kW."""
    unserved_kw: float
    """The load that has no supply after the restoration, kW."""
    unserved_customers: int
    """The customers of that load."""
    shed_kw: float = 0
    """The part of it that isolating the fault would have left on, kW."""
    operations: int
    """How many switches end in another position."""
    switches_to_open: list[str]
    switches_to_close: list[str]
    feasible: bool
    """Whether the final state keeps every limit."""
    worsens_limits: bool = False
    """Whether it breaks one by more than it was broken before the fault."""
    proven_optimal: bool
    loss_kw: float | None
    """Real loss in the final state, kW; null where it has no solution."""
    v_min_pu: float | None
    """Lowest voltage in the final state, per unit."""
    max_loading_percent: float | None
    """Highest loading in the final state, percent."""


class ContingencyResult(Model):
    cases: list[ContingencyCase]
    """Worst first: by unserved load, then by broken limits, operations and interrupted load."""
    fully_restored: int
    """How many cases leave no load unserved."""
    skipped_cases: int
    """How many cases the time limit left unstudied."""
    warnings: list[str] = Field(default_factory=list)
