"""The elements of a network. Powers are three-phase totals, and voltages are line to line."""

from typing import Annotated, Literal

from pydantic import Field

from domain.fields import (
    Count,
    Degrees,
    Flag,
    Id,
    Kilovolts,
    Model,
    Name,
    NonNegative,
    Number,
    Positive,
    Share,
    VoltageLimit,
)

SwitchKind = Literal["breaker", "load_break", "disconnector", "fuse"]


class Limits(Model):
    """The operating limits that every plan is held to."""

    v_min_pu: VoltageLimit = 0.9
    """Lowest voltage allowed, per unit."""
    v_max_pu: VoltageLimit = 1.1
    """Highest voltage allowed, per unit."""
    max_loading_percent: Positive = 100
    """Highest loading allowed, in percent of a line's or transformer's rating."""


class Element(Model):
    id: Id
    """The client's own id, unique within its list; lines and transformers share one space."""
    name: Name | None = None
    """A label for people."""


class Bus(Element):
    """A node of the network."""

    kv: Kilovolts
    """Nominal line-to-line voltage, kV."""
    x: Number | None = None
    """Position for drawing: easting or longitude."""
    y: Number | None = None
    """Position for drawing: northing or latitude."""
    v_min_pu: VoltageLimit | None = None
    """This bus's own lowest voltage, per unit; the network's when absent."""
    v_max_pu: VoltageLimit | None = None
    """This bus's own highest voltage, per unit; the network's when absent."""


class Source(Element):
    """A supply point that holds its bus at a fixed voltage."""

    bus: Id
    v_pu: Annotated[float, Field(strict=True, ge=0.5, le=1.5)] = 1
    """Voltage, per unit of the bus's `kv`."""
    angle_deg: Degrees = 0
    """Voltage angle, degrees."""
    max_kva: Positive | None = None
    """Capacity in either direction, kVA."""
    short_circuit_mva: Positive | None = None
    """The three-phase fault level that it alone gives its bus, MVA; for fault currents only."""
    rx_ratio: NonNegative = 0.1
    """Resistance over reactance of the grid behind it."""
    min_short_circuit_mva: Positive | None = None
    """The fault level for minimum currents, MVA; `short_circuit_mva` when absent."""
    min_rx_ratio: NonNegative | None = None
    """`rx_ratio` for minimum currents, where it differs."""


class Branch(Element):
    from_bus: Id
    to_bus: Id


class Line(Branch):
    """An overhead line or cable as a pi section; with zero impedance, a coupler."""

    r_ohm: NonNegative
    """Series resistance, ohms."""
    x_ohm: Number
    """Series reactance, ohms."""
    b_us: Number = 0
    """Total charging susceptance, microsiemens."""
    g_us: NonNegative = 0
    """Total shunt conductance, microsiemens."""
    max_a: Positive | None = None
    """Current rating, amperes."""
    end_temperature_c: Annotated[float, Field(strict=True, ge=-100, le=1000)] | None = None
    """Conductor temperature at the end of a fault, °C, for minimum fault currents; 80 when absent."""


class Transformer(Branch):
    """A two-winding transformer as a T section."""

    rated_kva: Positive
    """Rated power, kVA."""
    from_kv: Kilovolts
    """Rated voltage of the winding at `from_bus`, kV."""
    to_kv: Kilovolts
    """Rated voltage of the winding at `to_bus`, kV."""
    uk_percent: Annotated[float, Field(strict=True, ge=1e-6, le=1e6)]
    """Short-circuit voltage, percent."""
    ur_percent: NonNegative
    """Resistive part of the short-circuit voltage, percent."""
    no_load_kw: NonNegative = 0
    """Iron loss at rated voltage, kW."""
    i0_percent: Annotated[float, Field(strict=True, ge=0, le=100)] = 0
    """No-load current, percent of rated current."""
    tap_ratio: Annotated[float, Field(strict=True, ge=0.5, le=2)] = 1
    """Multiplies the rated voltage of the tapped winding: above 1 on the `from` side lowers `to_bus`."""
    tap_side: Literal["from", "to"] = "from"
    """The winding that has the tap."""
    shift_deg: Degrees = 0
    """The angle by which `to_bus` lags `from_bus`, degrees: 150 for Dyn5."""
    max_kva: Positive | None = None
    """The power that counts as 100% loading, kVA; `rated_kva` when absent."""
    is_rated: Flag = True
    """False where `rated_kva` is only the base of its impedance: it then has no loading, and no limit."""


class Switch(Element):
    """Parts a branch from the bus at one end, or at both."""

    branch: Id
    closed: Flag
    at: Literal["from", "to", "both"] = "both"
    """The end of the branch where it sits; `both` is one switch for the whole branch."""
    remote: Flag = True
    """Whether the control room can operate it without a crew."""
    locked: Flag = False
    """Tagged out: never operated."""
    kind: SwitchKind | None = None
    """A recloser is a `breaker`. An unknown kind is taken to switch whatever a plan asks of it."""
    normally_closed: Flag | None = None
    """Its position in the normal state; when null, as `closed` is when the model is stored."""
    max_fault_ka: Positive | None = None
    """Fault rating, kA."""
    trip_a: Positive | None = None
    """A breaker's or fuse's pickup current, amperes."""


class Load(Element):
    """Consumption at a bus; what is not constant current or impedance is constant power."""

    bus: Id
    p_kw: Number
    """Real power consumed at 1 p.u., kW."""
    q_kvar: Number
    """Reactive power consumed at 1 p.u., kvar."""
    priority: Annotated[float, Field(strict=True, ge=0, le=1e9)] = 1
    """The weight of each kW in a restoration."""
    customers: Count | None = None
    """How many customers it stands for."""
    current_share: Share = 0
    """The share of the load that is constant current, 0 to 1."""
    impedance_share: Share = 0
    """The share of the load that is constant impedance, 0 to 1."""
    q_current_share: Share | None = None
    """`current_share` for the reactive power, where it differs."""
    q_impedance_share: Share | None = None
    """`impedance_share` for the reactive power, where it differs."""
    profile: Id | None = None
    """The name of a series of factors on its power; without one, it is constant."""
    q_profile: Id | None = None
    """The same for its reactive power, where that differs."""


class Generator(Element):
    """A DG unit at constant power; it is off when cut off from every source."""

    bus: Id
    p_kw: Number
    """Real power produced, kW."""
    q_kvar: Number = 0
    """Reactive power produced, kvar."""
    short_circuit_kva: Positive | None = None
    """What it feeds into a fault at its bus, as kVA at nominal voltage; nothing when absent."""
    rx_ratio: NonNegative | None = None
    """Resistance over reactance of a rotating machine; without it, the unit is a converter."""
    profile: Id | None = None
    """The name of a series of factors on its power; without one, it is constant."""
    q_profile: Id | None = None
    """The same for its reactive power, where that differs."""


class Capacitor(Element):
    """A shunt capacitor; with negative `q_kvar`, a reactor."""

    bus: Id
    q_kvar: Number
    """Reactive power produced at 1 p.u., kvar."""
