"""What a request may ask of a search over switch states."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from domain.fields import Count, Flag, Ids, Model, NonNegative
from domain.requests import KeepLoops, SearchRequest

Objective = Literal["loss", "loss_and_voltage", "load_balance", "fuzzy"]


class Ramp(Model):
    """A membership that is 1 up to `full`, 0 from `none`, and straight between."""

    full: NonNegative
    none: NonNegative

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.full >= self.none:
            raise ValueError("`full` must be below `none`")
        return self


class Breakpoints(Model):
    """The four memberships of the `fuzzy` objective."""

    loss: Ramp = Ramp(full=0.5, none=1.0)
    """Of the loss divided by the loss before."""
    voltage: Ramp = Ramp(full=0.05, none=0.10)
    """Of the largest deviation from the source's voltage, per unit."""
    loading: Ramp = Ramp(full=1.0, none=1.15)
    """Of the highest loading, as a fraction of the rating."""
    balance: Ramp = Ramp(full=0.10, none=0.50)
    """Of (largest - smallest) / largest feeder current."""


class SwitchRules(SearchRequest):
    remote_only: Flag = False
    """Operate only remote switches."""
    allow_interruptions: Flag = False
    """Allow transfers that open before they close: across phase shifts, or where a loop would do harm."""
    keep_loops: KeepLoops = "high_voltage"
    """`high_voltage` leaves a meshed grid above 52 kV as it is; `all` also keeps every loop closed today."""
    switches: Ids | None = None
    """The only switches that may be operated; by default, all."""
    keep_lines_live: Flag = False
    """Leave no line that is live today open at both ends, where a switch at one end will do."""


class SwitchingRules(SwitchRules):
    max_operations: Count | None = None
    """The most switches whose position may change."""
    operation_cost_kw: Annotated[float, Field(strict=True, ge=0, le=1e9)] = 0
    """The loss that each operation must save to be worth it, kW."""


class SwitchingGoal(SwitchingRules):
    objective: Objective = "loss"
    """What to optimise, once the limits are kept."""
    breakpoints: Breakpoints = Breakpoints()
    """The memberships of the `fuzzy` objective."""
