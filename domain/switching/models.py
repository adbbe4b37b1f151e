"""A plan and its steps."""

from typing import Literal

from pydantic import Field

from domain.fields import Model
from domain.loadflow.models import Summary

Purpose = Literal["transfer", "isolate", "shed", "resupply", "trip", "off_load"]


class LoopClosure(Model):
    """What a switch sees when closing it makes a loop."""

    voltage_across_pu: float | None
    """Magnitude of the phasor difference across the open switch, per unit."""
    angle_across_deg: float | None
    """Angle across the open switch, degrees."""
    current_a: float | None
    """Current through the switch once it is closed, amperes."""


class Step(Summary):
    """One switch operation, with the load flow of the state after it."""

    loss_kw: float | None  # type: ignore[assignment]
    """Real loss, kW; null where the state after the step has no solution."""
    switch: str
    action: Literal["open", "close"]
    remote: bool
    """Whether the control room can operate the switch without a crew."""
    purpose: Purpose = "transfer"
    """Why the step is taken. `off_load` takes the current off a disconnector or fuse, or puts it back."""
    loop: LoopClosure | None = None
    """Set when the step closes a loop."""
    restored_kw: float = 0
    """Load that the step brings back, kW."""
    restored_customers: int = 0
    interrupted_kw: float = 0
    """Load that the step cuts off, kW."""
    interrupted_customers: int = 0
    interrupted_loads: list[str] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)


class Plan(Model):
    """Switch positions to reach, and the checked steps that lead there."""

    open_switches: list[str]
    """Every switch that ends up open."""
    feasible: bool
    """Whether the final state keeps every limit; if not, a warning names what stays broken."""
    before: Summary | None
    """The state before the first step; null where it has no solution."""
    after: Summary
    steps: list[Step]
    operations: int
    """How many switches end in another position."""
    warnings: list[str] = Field(default_factory=list)
    not_checked: list[str] = Field(default_factory=list)
    """The checks that the network has no data for: `switch_duty`, `fault_level`, `protection_reach` and
    `load_against_pickup`."""
