"""Why each load that a plan leaves off is off."""

from typing import Any

import numpy as np

from domain.compiled import Flags, Indexes
from domain.loadflow.models import Violation
from domain.network.circuit import BASE_KVA, CLOSED
from domain.network.grid import Grid
from domain.restoration.incumbent import COLLAPSE, NO_VIOLATION, OVERLOAD, SOURCE_CAPACITY, UNDERVOLTAGE
from domain.restoration.models import Reason, UnservedLoad
from domain.restoration.outage import Outage
from domain.restoration.search import Search
from domain.topology.groups import group_buses

_SWITCHES_NAMED = 5


def explain_unserved(search: Search, live: Flags) -> list[UnservedLoad]:
    outage, grid = search.outage, search.outage.grid
    unserved = np.flatnonzero(~live[grid.load_buses])
    buses = grid.load_buses[unserved]
    in_zone, is_reachable = outage.isolation.buses[buses], outage.is_reachable[buses]
    by_section: dict[int, dict[str, Any]] = {}
    if is_reachable.any():
        pickups = search.trial_pickups()
        for section in np.unique(search.graph.of_bus[buses[is_reachable]]).tolist():
            by_section[section] = _held_back(search, pickups[section], section)
    no_paths = _no_paths(outage, buses[~in_zone & ~is_reachable])
    zone = _reason(
        "faulted_zone", "It is in the faulted zone: no switch that may be opened isolates it from the fault."
    )
    explained = []
    for index, bus, is_faulted in zip(unserved.tolist(), buses.tolist(), in_zone.tolist(), strict=True):
        load = grid.network.loads[index]
        why = zone if is_faulted else no_paths.get(bus) or by_section[search.graph.of_bus[bus]]
        p_kw = load.p_kw * grid.load_scale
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
    island = group_buses(
        grid.circuit, outage.branches["is_movable"] | (outage.branches["start"] == CLOSED), False
    )
    branch = grid.switches["branch"]
    is_held = (
        ~grid.switches["closed"] & ~outage.baseline.operable & ~isolation.border & ~isolation.branches[branch]
    )
    held: dict[int, list[str]] = {}
    for switch in np.flatnonzero(is_held).tolist():
        element, ends = grid.network.switches[switch], grid.circuit.branches[branch[switch]]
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


def _held_back(search: Search, pickup: np.void, section: int) -> dict[str, Any]:
    grid = search.outage.grid
    if pickup["worst_kind"] == COLLAPSE:
        way = grid.branch_ids[pickup["up_branch"]]
        return _reason(
            "limit", f"Supplying it over branch {way} leaves no load flow solution: the voltage collapses."
        )
    if pickup["worst_kind"] != NO_VIOLATION:
        limit, effect = _broken_limit(
            grid, int(pickup["worst_kind"]), int(pickup["place"]), float(pickup["value"])
        )
        return _reason("limit", f"Supplying it would {effect}.", limit)
    if search.graph.sections["weight"][section] == 0:
        return _reason("no_priority", "Its priority or its demand is zero, so no switch is operated for it.")
    if pickup["operations"] > search.incumbent.tally["max_operations"][0]:
        return _reason("max_operations", "Supplying it takes more operations than max_operations allows.")
    return _reason("search_ended", "It would fit, but the search ended before supplying it.")


def _broken_limit(grid: Grid, worst_kind: int, place: int, value: float) -> tuple[Violation, str]:
    """The limit, and in words what breaks it."""
    if worst_kind == OVERLOAD:
        id_, percent, limit = grid.branch_ids[place], value * 100, grid.limits.max_loading_percent
        violation = Violation(
            kind="overload", element="branch", id=id_, value=percent, limit=limit, unit="percent"
        )
        return violation, f"load branch {id_} to {percent:.1f}%, above {limit:g}%"
    if worst_kind == SOURCE_CAPACITY:
        source, kva = grid.network.sources[place], value * BASE_KVA
        violation = Violation(
            kind="source_capacity",
            element="source",
            id=source.id,
            value=kva,
            limit=source.max_kva or 0,
            unit="kva",
        )
        return violation, f"load source {source.id} to {kva:.0f} kVA, above {violation.limit:g} kVA"
    is_low, id_ = worst_kind == UNDERVOLTAGE, grid.network.buses[place].id
    limit = float(grid.circuit.buses["v_min" if is_low else "v_max"][place])
    violation = Violation(
        kind="undervoltage" if is_low else "overvoltage",
        element="bus",
        id=id_,
        value=value,
        limit=limit,
        unit="pu",
    )
    return violation, f"take bus {id_} to {value:.4f} p.u., {'below' if is_low else 'above'} {limit:g}"
