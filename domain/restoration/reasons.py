"""Why each load that a plan leaves off is off."""

from typing import Any

import numpy as np

from domain.compiled import Flags, Indexes
from domain.loadflow.models import Violation
from domain.loadflow.state import violation_of
from domain.network.terminals import CLOSED
from domain.restoration.incumbent import (
    COLLAPSE,
    NO_VIOLATION,
    OVERLOAD,
    OVERVOLTAGE,
    SOURCE_CAPACITY,
    UNDERVOLTAGE,
)
from domain.restoration.models import Reason, UnservedLoad
from domain.restoration.outage import Outage
from domain.restoration.pickup import Pickups
from domain.restoration.search import Search
from domain.topology.groups import group_buses

_SWITCHES_NAMED = 5
_EFFECTS = {
    UNDERVOLTAGE: ("undervoltage", "take bus {0.id} to {0.value:.4f} p.u., below {0.limit:g}"),
    OVERVOLTAGE: ("overvoltage", "take bus {0.id} to {0.value:.4f} p.u., above {0.limit:g}"),
    OVERLOAD: ("overload", "load branch {0.id} to {0.value:.1f}%, above {0.limit:g}%"),
    SOURCE_CAPACITY: ("source_capacity", "load source {0.id} to {0.value:.0f} kVA, above {0.limit:g} kVA"),
}


def explain_unserved(search: Search, live: Flags) -> list[UnservedLoad]:
    outage, grid = search.outage, search.outage.grid
    unserved = np.flatnonzero(~live[grid.injections.loads["bus"]])
    buses = grid.injections.loads["bus"][unserved]
    in_zone, is_reachable = outage.isolation.buses[buses], outage.is_reachable[buses]
    by_section: dict[int, dict[str, Any]] = {}
    if is_reachable.any():
        pickups = search.trial_pickups()
        for section in np.unique(search.graph.of_bus[buses[is_reachable]]).tolist():
            by_section[section] = _held_back(search, pickups, section)
    no_paths = _no_paths(outage, buses[~in_zone & ~is_reachable])
    zone = _reason(
        "faulted_zone", "It is in the faulted zone: no switch that may be opened isolates it from the fault."
    )
    explained = []
    for index, bus, is_faulted in zip(unserved.tolist(), buses.tolist(), in_zone.tolist(), strict=True):
        load = grid.network.loads[index]
        why = zone if is_faulted else no_paths.get(bus) or by_section[search.graph.of_bus[bus]]
        p_kw = load.p_kw * grid.injections.load_scale
        explained.append(
            UnservedLoad(
                id=load.id, bus=load.bus, p_kw=p_kw, priority=load.priority, customers=load.customers, **why
            )
        )
    return explained


def _reason(reason: Reason, message: str, limit: Violation | None = None) -> dict[str, Any]:
    return {"reason": reason, "message": message, "limit": limit}


def _no_paths(outage: Outage, buses: Indexes) -> dict[int, dict[str, Any]]:
    """For each bus, the reason, with the open switches that may not be closed onto its island."""
    if len(buses) == 0:
        return {}
    grid, isolation = outage.grid, outage.isolation
    island = group_buses(grid, outage.choices["is_movable"] | (outage.branches["start"] == CLOSED))
    branch = grid.switches["branch"]
    is_held = (
        ~grid.switches["closed"] & ~outage.baseline.operable & ~isolation.border & ~isolation.branches[branch]
    )
    held: dict[int, list[str]] = {}
    for switch in np.flatnonzero(is_held).tolist():
        element, ends = grid.network.switches[switch], outage.circuit.branches[branch[switch]]
        if island[ends["from_bus"]] != island[ends["to_bus"]]:
            for bus in (ends["from_bus"], ends["to_bus"]):
                held.setdefault(island[bus], []).append(
                    f"{element.id} ({'locked' if element.locked else 'manual'})"
                )
    by_island = {}
    for label in np.unique(island[buses]).tolist():
        message = "No path from a source reaches it, other than through the faulted zone."
        if names := held.get(label):
            listed = ", ".join(names[:_SWITCHES_NAMED])
            message = f"No path from a source reaches it; these switches may not be closed: {listed}."
        by_island[label] = _reason("no_path", message)
    return {bus: by_island[island[bus]] for bus in buses.tolist()}


def _held_back(search: Search, pickups: Pickups, section: int) -> dict[str, Any]:
    grid, pickup, worst = search.outage.grid, pickups.by_section[section], pickups.worsts[section]
    if worst["kind"] == COLLAPSE:
        way = grid.branch_ids[pickup["up_branch"]]
        return _reason(
            "limit", f"Supplying it over branch {way} leaves no load flow solution: the voltage collapses."
        )
    if worst["kind"] != NO_VIOLATION:
        kind, effect = _EFFECTS[worst["kind"]]
        limit = violation_of(grid, kind, worst["place"], worst["value"])
        return _reason("limit", f"Supplying it would {effect.format(limit)}.", limit)
    if search.graph.sections["weight"][section] == 0:
        return _reason("no_priority", "Its priority or its demand is zero, so no switch is operated for it.")
    if pickup["operations"] > search.incumbent.evaluator.goal["max_operations"][0]:
        return _reason("max_operations", "Supplying it takes more operations than max_operations allows.")
    return _reason("search_ended", "It would fit, but the search ended before supplying it.")
