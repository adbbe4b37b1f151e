"""Consistency checks across a network's elements, each small and named."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING

from domain.errors import MAX_DEFECTS_LISTED, Defect

if TYPE_CHECKING:
    from domain.network.document import Network

ELEMENT_LISTS = (
    "buses",
    "sources",
    "lines",
    "transformers",
    "switches",
    "loads",
    "generators",
    "capacitors",
    "regulators",
)
# A winding this far from its bus's voltage is the wrong way round, or in the wrong unit.
_MAX_WINDING_MISMATCH = 1.5


def find_defects(network: Network, unreadable: Mapping[str, Collection[str]] | None = None) -> list[Defect]:
    """The inconsistencies. `unreadable` names, by list, elements left out for defects of their own."""
    unreadable = unreadable or {}
    kv_of_bus = {bus.id: bus.kv for bus in network.buses}
    bus_ids = {*kv_of_bus, *unreadable.get("buses", ())}
    branch_ids = {branch.id for branch in (*network.lines, *network.transformers)}
    branch_ids.update(unreadable.get("lines", ()), unreadable.get("transformers", ()))
    checks = (
        _network_id_fits_a_url(network),
        _ids_are_unique(network),
        (() if "buses" in unreadable and not bus_ids else _buses_exist(network, bus_ids)),
        _branches_exist(network, branch_ids),
        (() if "sources" in unreadable else _sources_are_sound(network)),
        _indicators_exist(network),
        _branches_join_two_buses(network),
        _lines_keep_one_voltage(network, kv_of_bus),
        _transformers_are_sound(network, kv_of_bus),
        _load_shares_fit(network),
        _held_voltages_are_sound(network),
        _fault_data_is_sound(network),
        _voltage_limits_leave_room(network),
    )
    return list(islice(chain(*checks), MAX_DEFECTS_LISTED))


def _network_id_fits_a_url(network: Network) -> Iterator[Defect]:
    if network.id is not None and ("/" in network.id or network.id in (".", "..")):
        yield Defect(
            field="id", message="A network's id is part of its URL: use no slash, and not dots alone."
        )


def _ids_are_unique(network: Network) -> Iterator[Defect]:
    branch_ids: set[str] = set()
    for name in ELEMENT_LISTS:
        is_branch = name in ("lines", "transformers")
        seen = branch_ids if is_branch else set()
        among = "lines and transformers" if is_branch else name
        for element in getattr(network, name):
            if element.id in seen:
                message = f"This id is repeated among the {among}; give each its own."
                yield Defect(element=name, id=element.id, field="id", message=message)
            seen.add(element.id)


def _unknown(kind: str, given: str) -> str:
    return f"No {kind} has the id {given!r}; correct the id or add the {kind}."


def _buses_exist(network: Network, bus_ids: set[str]) -> Iterator[Defect]:
    references = [(name, "bus") for name in ("sources", "loads", "generators", "capacitors")]
    references += [(name, end) for name in ("lines", "transformers") for end in ("from_bus", "to_bus")]
    for name, field in references:
        for element in getattr(network, name):
            if (bus := getattr(element, field)) not in bus_ids:
                yield Defect(element=name, id=element.id, field=field, message=_unknown("bus", bus))
    for bus in network.faulted_buses:
        if bus not in bus_ids:
            yield Defect(id=bus, field="faulted_buses", message=_unknown("bus", bus))


def _branches_exist(network: Network, branch_ids: set[str]) -> Iterator[Defect]:
    for switch in network.switches:
        if switch.branch not in branch_ids:
            message = _unknown("branch", switch.branch)
            yield Defect(element="switches", id=switch.id, field="branch", message=message)
    for branch in network.faulted_branches:
        if branch not in branch_ids:
            yield Defect(id=branch, field="faulted_branches", message=_unknown("branch", branch))


def _indicators_exist(network: Network) -> Iterator[Defect]:
    switches = {switch.id for switch in network.switches} if network.fault_indicators else ()
    for switch in network.fault_indicators:
        if switch not in switches:
            yield Defect(id=switch, field="fault_indicators", message=_unknown("switch", switch))


def _sources_are_sound(network: Network) -> Iterator[Defect]:
    if not network.sources:
        yield Defect(field="sources", message="The network has no source; add one at the bus that feeds it.")
    first_at_bus: dict[str, int] = {}
    for index, source in enumerate(network.sources):
        if (first := first_at_bus.setdefault(source.bus, index)) != index:
            other = network.sources[first].id
            message = f"Bus {source.bus!r} already has the source {other!r}; merge the two."
            yield Defect(element="sources", id=source.id, field="bus", message=message)


def _branches_join_two_buses(network: Network) -> Iterator[Defect]:
    for name in ("lines", "transformers"):
        for branch in getattr(network, name):
            if branch.from_bus == branch.to_bus:
                message = f"Both ends are at bus {branch.to_bus!r}; join two different buses."
                yield Defect(element=name, id=branch.id, field="to_bus", message=message)


def _lines_keep_one_voltage(network: Network, kv_of_bus: dict[str, float]) -> Iterator[Defect]:
    for line in network.lines:
        from_kv, to_kv = kv_of_bus.get(line.from_bus), kv_of_bus.get(line.to_bus)
        if from_kv and to_kv and not math.isclose(from_kv, to_kv, rel_tol=1e-6):
            message = (
                f"The line joins different voltages, {from_kv:g} kV and {to_kv:g} kV; "
                "correct the buses' kv or use a transformer."
            )
            yield Defect(element="lines", id=line.id, field="to_bus", message=message)


def _transformers_are_sound(network: Network, kv_of_bus: dict[str, float]) -> Iterator[Defect]:
    for unit in network.transformers:
        if unit.ur_percent > unit.uk_percent:
            message = (
                f"ur_percent ({unit.ur_percent:g}) is above uk_percent ({unit.uk_percent:g}), "
                "of which it is a part; lower it."
            )
            yield Defect(element="transformers", id=unit.id, field="ur_percent", message=message)
        ends = (("from_kv", unit.from_bus, unit.from_kv), ("to_kv", unit.to_bus, unit.to_kv))
        for field, bus, kv in () if unit.windings else ends:
            bus_kv = kv_of_bus.get(bus, kv)
            if max(kv / bus_kv, bus_kv / kv) > _MAX_WINDING_MISMATCH:
                message = f"A {kv:g} kV winding is on the {bus_kv:g} kV bus {bus!r}; check ends and units."
                yield Defect(element="transformers", id=unit.id, field=field, message=message)


def _load_shares_fit(network: Network) -> Iterator[Defect]:
    message = "The shares of constant current and impedance add up to more than 1; lower them."
    for load in network.loads:
        q_current = load.current_share if load.q_current_share is None else load.q_current_share
        q_impedance = load.impedance_share if load.q_impedance_share is None else load.q_impedance_share
        if load.current_share + load.impedance_share > 1 + 1e-9:
            yield Defect(element="loads", id=load.id, field="impedance_share", message=message)
        elif q_current + q_impedance > 1 + 1e-9:
            yield Defect(element="loads", id=load.id, field="q_impedance_share", message=message)


def _held_voltages_are_sound(network: Network) -> Iterator[Defect]:
    held_pu: dict[str, float] = {}
    for unit in network.generators:
        blame = partial(Defect, element="generators", id=unit.id)
        if unit.v_pu is not None and held_pu.setdefault(unit.bus, unit.v_pu) != unit.v_pu:
            message = (
                f"Another unit holds bus {unit.bus!r} at {held_pu[unit.bus]:g} p.u.; give both one value."
            )
            yield blame(field="v_pu", message=message)
        if unit.v_pu is not None and network.buses and network.is_unbalanced:
            message = "On an unbalanced network no unit holds a voltage; give its q_kvar instead."
            yield blame(field="v_pu", message=message)
        if unit.min_q_kvar is not None and unit.max_q_kvar is not None and unit.min_q_kvar > unit.max_q_kvar:
            yield blame(field="min_q_kvar", message="min_q_kvar is above max_q_kvar; correct one.")


def _fault_data_is_sound(network: Network) -> Iterator[Defect]:
    for source in network.sources:
        if (source.min_short_circuit_mva or 0) > (source.short_circuit_mva or math.inf):
            message = "min_short_circuit_mva is above short_circuit_mva; correct one."
            yield Defect(element="sources", id=source.id, field="min_short_circuit_mva", message=message)
    for switch in network.switches:
        if switch.trip_a and switch.kind in ("load_break", "disconnector"):
            message = f"A {switch.kind} switch does not trip; remove trip_a, or correct the kind."
            yield Defect(element="switches", id=switch.id, field="trip_a", message=message)


def _voltage_limits_leave_room(network: Network) -> Iterator[Defect]:
    message = "v_min_pu is above v_max_pu, so no voltage can meet both; correct one."
    given = {name: limits for name in ("limits", "emergency_limits") if (limits := getattr(network, name))}
    if crossed := [name for name, limits in given.items() if limits.v_min_pu > limits.v_max_pu]:
        yield from (Defect(field=f"{name}.v_min_pu", message=message) for name in crossed)
        return
    least_pu = max(limits.v_min_pu for limits in given.values())
    most_pu = min(limits.v_max_pu for limits in given.values())
    for bus in network.buses:
        if bus.v_min_pu is not None or bus.v_max_pu is not None:
            low_pu = least_pu if bus.v_min_pu is None else bus.v_min_pu
            if low_pu > (most_pu if bus.v_max_pu is None else bus.v_max_pu):
                yield Defect(element="buses", id=bus.id, field="v_min_pu", message=message)
