"""The timetable study's request and result."""

from datetime import datetime
from typing import Annotated

from pydantic import Field

from domain.fields import Count, Model, examples
from domain.loadflow.models import PeriodComparison
from domain.requests import OverPeriod
from domain.search.models import SwitchRules
from domain.switching.models import Step

_EXAMPLE = {"start": "2026-06-01T00:00:00Z", "step_minutes": 720, "series": {"homes": [0.4, 1]}}


class TimetableRequest(SwitchRules, OverPeriod):
    """When to switch during a period, for the least energy lost plus the cost of the operations."""

    model_config = examples({"period": _EXAMPLE, "operation_cost_kwh": 5})

    operation_cost_kwh: Annotated[float, Field(strict=True, ge=0, le=1e9)] = 0
    """The energy that each operation must save to be worth it, kWh."""
    max_operations: Count | None = None
    """The most operations in the whole period, those before its first step included."""


class Change(Model):
    at: datetime
    """The start of the first step with these positions. The steps are checked with that step's powers."""
    open_switches: list[str]
    """Every switch that is open after it."""
    steps: list[Step]
    operations: int
    """How many switches it leaves in another position."""


class TimetableResult(Model):
    loss_kwh: float
    """The energy lost over the period, kWh."""
    operations: int
    objective_kwh: float
    """The loss plus the cost of the operations, kWh."""
    feasible: bool
    """Whether every step of the period keeps every limit. The steps of a change have their own warnings."""
    period: PeriodComparison
    changes: list[Change]
    load_flows: int
    """How many states the search solved over the period."""
    warnings: list[str] = Field(default_factory=list)
    not_checked: list[str] = Field(default_factory=list)
    """As in a plan."""
