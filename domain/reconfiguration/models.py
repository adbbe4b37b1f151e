"""The reconfiguration study's request and result."""

from typing import Any, Literal

from pydantic import Field

from domain.fields import Flag, Model, examples
from domain.loadflow.models import PeriodComparison
from domain.requests import OverPeriod
from domain.search.models import SwitchingGoal
from domain.switching.models import Plan

MethodName = Literal[
    "auto", "exact", "voltage_difference", "harmony_search", "fireworks", "plant_growth", "fuzzy_heuristic"
]


class ReconfigurationRequest(SwitchingGoal, OverPeriod):
    """Find the best radial switch positions, and the steps that lead there."""

    model_config = examples({}, {"max_operations": 4})

    method: MethodName = "auto"
    """`auto` is the quickest and best; `exact` adds a proof or a bound; the others are published methods."""
    options: dict[str, Any] = Field(default_factory=dict)
    """The method's own settings."""
    alternatives: Flag = False
    """Also give the best state for each smaller count of operations."""


class Memberships(Model):
    """How well each of the `fuzzy` objective's goals is met, from 0 to 1."""

    loss: float
    voltage: float
    loading: float
    balance: float


class FeederCurrent(Model):
    branch: str
    """The line on which the feeder leaves its substation."""
    current_a: float
    """Its current, amperes."""


class ObjectiveParts(Model):
    """What the objectives are made of, for one state."""

    objective_value: float
    loss_ratio: float
    """The loss divided by the loss before."""
    voltage_deviation_pu: float
    """The largest drop from the source's voltage, per unit."""
    balance_index: float | None
    """The mean of loading / rating over the closed, rated branches; null where none is rated."""
    feeder_currents: list[FeederCurrent]
    memberships: Memberships


class Alternative(Model):
    """The best state found with so many operations."""

    operations: int
    loss_kw: float
    """Real loss, kW; over a period, its mean."""
    objective_value: float
    feasible: bool
    """Whether it keeps every limit."""
    open_switches: list[str]


class ReconfigurationResult(Plan):
    objective_value: float
    """The objective in the final state, with the cost of the operations; kW for `loss`."""
    parts: ObjectiveParts
    """The objective's parts in the final state."""
    parts_before: ObjectiveParts | None
    """The same for the state before the first step; null where it has no solution."""
    proven_optimal: bool
    """Whether it is proved that no allowed state is better."""
    proven_infeasible: bool
    """Whether it is proved that no allowed state keeps every limit."""
    lower_bound_kw: float | None
    """No allowed state within the limits has a lower loss plus cost of operations, kW."""
    gap_percent: float | None
    """How far the lower bound is below `objective_value`, in percent of it."""
    proof_note: str | None
    """The tolerance of the proof, or why there is no bound."""
    load_flows: int
    """How many states the method solved."""
    convergence: list[float] | None
    """From iterative methods: the best objective value after each iteration."""
    alternatives: list[Alternative] | None = None
    """If asked for: from the fewest operations up to the plan's, each better than the one before."""
    period: PeriodComparison | None = None
    """If the request has one. `feasible` and `objective_value` then speak of all its steps."""
