"""The DG placement study's request and result."""

from typing import Annotated, Any, Literal

from pydantic import Field

from domain.fields import Ids, Model, examples
from domain.loadflow.models import Summary
from domain.search.models import SwitchingRules
from domain.switching.models import Plan

# Sizing works on matrices with a row and a column for each unit.
MAX_UNITS = 500

Kilowatts = Annotated[float, Field(strict=True, ge=0, le=1e9)]


class DgPlacementRequest(SwitchingRules):
    """Choose sites and sizes for new generating units, and switch positions to go with them."""

    model_config = examples(
        {},
        {"mode": "fixed", "units": 2, "max_kw": 1000, "power_factor": 0.9},
        {"mode": "fixed", "method": "harmony_search", "candidate_buses": ["17", "18", "33"]},
    )

    units: Annotated[int, Field(ge=1, le=MAX_UNITS)] = 3
    """How many units to place, each at a bus of its own."""
    min_kw: Kilowatts = 0
    """The smallest size of a unit, kW."""
    max_kw: Kilowatts = 2000
    """The largest size of a unit, kW."""
    power_factor: Annotated[float, Field(strict=True, ge=0.1, le=1)] = 1
    """The units' real power divided by their apparent power."""
    reactive_power: Literal["produce", "absorb"] = "produce"
    """What the units do with reactive power when `power_factor` is below 1."""
    candidate_buses: Ids | None = None
    """The buses that may take a unit; by default every live bus without a source."""
    mode: Literal["fixed", "sequential", "joint"] = "joint"
    """`fixed` keeps today's switches; `sequential` reconfigures, then places; `joint` does both at once."""
    method: Literal["auto", "harmony_search"] = "auto"
    """`auto` chooses sites and sizes; `harmony_search` sizes units at the most sensitive candidates."""
    options: dict[str, Any] = Field(default_factory=dict)
    """The method's own settings."""


class PlacedUnit(Model):
    bus: str
    p_kw: float
    """Real power produced, kW; 0 where one more unit would not help."""
    q_kvar: float
    """Reactive power produced, kvar."""


class BusSensitivity(Model):
    bus: str
    factor: float
    """The loss sensitivity factor 2 P R / V^2 of the branch that feeds the bus, kW per kW."""


class DgPlacementResult(Plan):
    """`before` is today's network. `after` and the steps have the new units running at full output."""

    units: list[PlacedUnit]
    """The new units, in the network's order of buses."""
    total_kw: float
    """The sum of their sizes, kW."""
    sensitivity: list[BusSensitivity]
    """The candidates, most sensitive first, with no new unit; in `sequential`, after reconfiguring."""
    steps_checked_with: Literal["new_units_running"] = "new_units_running"
    """The generation behind each step's figures. A step that breaks a limit without the units says so."""
    before_with_units: Summary | None
    """Today's switches with the new units running, where the steps start; null with no solution."""
    after_without_units: Summary | None
    """The final switches while the new units are unbuilt or off; null with no solution."""
    load_flows: int
    """How many states the method solved."""
    convergence: list[float] | None
    """The best loss plus cost of operations after each iteration, kW."""
