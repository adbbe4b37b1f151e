"""The elements of a network. Powers are three-phase totals, and voltages are line to line."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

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
    left_out_if_null,
)
from domain.network.phases import (
    Conductors,
    Connection,
    Matrix,
    Phase,
    Winding,
    positive_sequence,
    two_winding_fields,
)

SwitchKind = Literal["breaker", "load_break", "disconnector", "fuse"]
Reverse = Literal["none", "neutral", "regulate"]
Tap = Annotated[int, Field(strict=True, ge=-1000, le=1000)]
Exponent = Annotated[float, Field(strict=True, ge=-10, le=20)]


class Limits(Model):
    """The operating limits that every plan is held to."""

    v_min_pu: VoltageLimit = 0.9
    """Lowest voltage allowed, per unit."""
    v_max_pu: VoltageLimit = 1.1
    """Highest voltage allowed, per unit."""
    max_loading_percent: Positive = 100
    """Highest loading allowed, in percent of a line's or transformer's rating."""
    max_unbalance_percent: Positive | None = left_out_if_null()
    """On an unbalanced network: the highest negative-sequence voltage, in percent of the positive."""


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
    phases: Annotated[list[Phase], Field(min_length=1, max_length=4)] | None = None
    """Of an unbalanced network: `n` is an ungrounded neutral; `s1` and `s2` are a centre tap's legs."""
    neutral_r_ohm: NonNegative | None = None
    """Resistance from `n` to ground, ohms; with no reactance either, `n` floats."""
    neutral_x_ohm: Number | None = None
    """Reactance from `n` to ground, ohms."""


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
    r1_ohm: NonNegative | None = None
    """Of an unbalanced network: the positive-sequence resistance behind the voltage, ohms."""
    x1_ohm: Number | None = None
    """The positive-sequence reactance, ohms."""
    r0_ohm: Number | None = None
    """The zero-sequence resistance, ohms; `r1_ohm` when absent."""
    x0_ohm: Number | None = None
    """The zero-sequence reactance, ohms; `x1_ohm` when absent."""


class Branch(Element):
    from_bus: Id
    to_bus: Id
    max_loading_percent: Positive | None = None
    """This branch's own highest loading, percent; the network's when absent."""


class Line(Branch):
    """An overhead line or cable as a pi section; with zero impedance, a coupler."""

    r_ohm: NonNegative
    """Series resistance, ohms. It may be left out beside `r_matrix_ohm`."""
    x_ohm: Number
    """Series reactance, ohms. It may be left out beside `x_matrix_ohm`."""
    b_us: Number = 0
    """Total charging susceptance, microsiemens."""
    g_us: NonNegative = 0
    """Total shunt conductance, microsiemens."""
    max_a: Positive | None = None
    """Current rating, amperes."""
    end_temperature_c: Annotated[float, Field(strict=True, ge=-100, le=1000)] | None = None
    """Conductor temperature at the end of a fault, °C, for minimum fault currents; 80 when absent."""
    from_phases: Conductors | None = None
    """Where its conductors end at `from_bus`, in order; `g` is ground. By default, the shared phases."""
    to_phases: Conductors | None = None
    """The same at `to_bus`; `from_phases` when absent."""
    r_matrix_ohm: Matrix | None = None
    """Series resistance by conductor, ohms in all, with grounded neutrals reduced out."""
    x_matrix_ohm: Matrix | None = None
    """Series reactance by conductor, ohms in all."""
    b_matrix_us: Matrix | None = None
    """Charging susceptance by conductor, microsiemens in all."""

    @model_validator(mode="before")
    @classmethod
    def _fill_from_matrices(cls, given: Any) -> Any:
        if isinstance(given, dict) and (matrix := given.get("r_matrix_ohm")):
            r_ohm, x_ohm = map(positive_sequence, (matrix, given.get("x_matrix_ohm")))
            return {"r_ohm": max(0.0, r_ohm), "x_ohm": x_ohm} | given
        return given


class Transformer(Branch):
    """A two-winding transformer as a T section. With `windings`, its ends, kV, uk and ur may be left out."""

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
    star_r_percent: Number | None = None
    """As one of three units around a star point: its resistance, percent, which may be negative."""
    star_x_percent: Number | None = None
    """The same for its reactance, percent. These two take the place of `ur_percent` and `uk_percent`."""
    windings: Annotated[list[Winding], Field(min_length=2, max_length=3)] | None = None
    """Of an unbalanced network, in place of the voltages, impedance, tap and shift. They are at two buses."""
    x_percent: Annotated[list[Number], Field(min_length=1, max_length=3)] | None = None
    """Reactance between windings 1 and 2, 1 and 3, and 2 and 3, percent."""
    antifloat_ppm: Annotated[float, Field(strict=True, ge=-1e6, le=1e6)] | None = None
    """The reactive power from each winding to ground, in millionths of the rating; 1 when absent."""

    @model_validator(mode="before")
    @classmethod
    def _fill_from_windings(cls, given: Any) -> Any:
        return (
            two_winding_fields(given) | given if isinstance(given, dict) and given.get("windings") else given
        )

    @property
    def impedance_percent(self) -> complex:
        if self.star_x_percent is None:
            return complex(self.ur_percent, math.sqrt(self.uk_percent**2 - self.ur_percent**2))
        return complex(self.star_r_percent or 0, self.star_x_percent) or 1e-6j


class Regulator(Element):
    """Moves the tap of a transformer's winding, to hold a voltage within a band."""

    transformer: Id
    winding: Annotated[int, Field(strict=True, ge=1, le=3)] = 2
    """The winding that has the tap, and whose voltage is sensed."""
    step_percent: Annotated[float, Field(strict=True, ge=0.001, le=20)] = 0.625
    """What one step adds to the winding's voltage, percent."""
    min_tap: Tap = -16
    max_tap: Tap = 16
    tap: Tap = 0
    """Its present position, from which every load flow starts."""
    target_v: Positive
    """The voltage to hold, volts behind the potential transformer."""
    band_v: Positive = 2
    """The whole width of the band, volts."""
    pt_ratio: Positive
    """The potential transformer's ratio."""
    ct_primary_a: Positive = 300
    """The current at which the line drop is `line_drop_r_v` and `line_drop_x_v`, amperes."""
    line_drop_r_v: Number = 0
    """The compensator's resistance, volts."""
    line_drop_x_v: Number = 0
    """The compensator's reactance, volts."""
    max_v: Positive | None = None
    """The highest voltage at the winding itself, volts."""
    phase: Literal["a", "b", "c", "max", "min"] | None = None
    """The phase that is sensed; the winding's first when absent."""
    sensed_bus: Id | None = None
    """Sense this bus's voltage, with no line drop."""
    delay_s: NonNegative = 15
    """Those with the shortest delay move first, seconds."""
    reverse: Reverse = "none"
    """With the power reversed: go on as before, go to tap 0, or regulate the other side."""
    reverse_threshold_kw: NonNegative = 100
    """The reverse power from which `reverse` applies, kW."""
    reverse_target_v: Positive | None = None
    """`target_v` in reverse, volts, where it differs. With `none`, it is held on the usual side."""
    reverse_band_v: Positive | None = None
    """`band_v` in reverse, volts, where it differs."""
    reverse_line_drop_r_v: Number = 0
    """The compensator's resistance in reverse, volts."""
    reverse_line_drop_x_v: Number = 0
    """The compensator's reactance in reverse, volts."""


class Switch(Element):
    """Isolates a branch from the bus at one end, or at both."""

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


class Shunt(Element):
    bus: Id
    phases: Conductors | None = None
    """Of an unbalanced network; by default, the bus's. The power is shared equally among them."""
    connection: Connection | None = None
    """A wye, the default, goes from each phase to ground or to a last `n`; a delta from each to the next."""
    kv: Kilovolts | None = None
    """Its own 1 p.u., kV: across a single element, and else line to line. By default, the bus's."""


class Load(Shunt):
    """Consumption at a bus; what is not constant current or impedance is constant power."""

    p_kw: Number
    """Real power consumed at 1 p.u., kW."""
    q_kvar: Number
    """Reactive power consumed at 1 p.u., kvar."""
    unscaled_p_kw: Number | None = left_out_if_null()
    """While measurements scale it: the `p_kw` that it was given, by which it shares in the next, kW."""
    unscaled_q_kvar: Number | None = left_out_if_null()
    """The same for `q_kvar`, kvar."""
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
    p_exponent: Exponent | None = None
    """Of an unbalanced network, in place of the shares: real power goes with this power of the voltage."""
    q_exponent: Exponent | None = None
    """The same for the reactive power."""
    model_v_min_pu: VoltageLimit | None = None
    """Below this, per unit, its current falls straight to that of a constant impedance at 0.5."""
    model_v_max_pu: VoltageLimit | None = None
    """Above this, per unit, it is a constant impedance."""


class Generator(Shunt):
    """A DG unit at constant power, or holding a voltage; it is off when cut off from every source."""

    p_kw: Number
    """Real power produced, kW."""
    q_kvar: Number = 0
    """Reactive power produced, kvar."""
    v_pu: Annotated[float, Field(strict=True, ge=0.5, le=1.5)] | None = None
    """The voltage that it holds at its bus, per unit. Its reactive power follows; `q_kvar` is not used."""
    min_q_kvar: Number | None = None
    """With `v_pu`: the least reactive power that it can produce, kvar; no limit when absent."""
    max_q_kvar: Number | None = None
    """With `v_pu`: the most, kvar."""
    short_circuit_kva: Positive | None = None
    """What it feeds into a fault at its bus, as kVA at nominal voltage; nothing when absent."""
    rx_ratio: NonNegative | None = None
    """Resistance over reactance of a rotating machine; without it, the unit is a converter."""
    profile: Id | None = None
    """The name of a series of factors on its power; without one, it is constant."""
    q_profile: Id | None = None
    """The same for its reactive power, where that differs."""
    model_v_min_pu: VoltageLimit | None = None
    """Of an unbalanced network: below this, per unit, it is a constant impedance."""
    model_v_max_pu: VoltageLimit | None = None
    """Above this, per unit, it is a constant impedance."""


class Capacitor(Shunt):
    """A shunt capacitor; with negative `q_kvar`, a reactor."""

    q_kvar: Number
    """Reactive power produced at 1 p.u., kvar."""
