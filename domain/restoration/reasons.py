"""Why each load that a plan leaves off is off."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from domain.compiled import Flags, places
from domain.loadflow.measured import violation_of
from domain.loadflow.models import Violation
from domain.loadflow.phase_words import FED_FROM_BEHIND
from domain.network.terminals import CLOSED
from domain.restoration.incumbent import COLLAPSE, NO_VIOLATION, PROTECTION, SOURCE_CAPACITY
from domain.restoration.models import Reason, UnservedLoad
from domain.restoration.outage import Outage
from domain.restoration.phase_search import PhaseSearch
from domain.restoration.pickup import Pickups
from domain.restoration.rank import VIOLATION
from domain.restoration.resupply import AnySearch
from domain.restoration.search import Search
from domain.topology.groups import group_buses, reached_over
from domain.words import some_ids

_SWITCHES_NAMED = 5
_IN_ZONE = "It is in the faulted zone: no switch that may be opened isolates it from the fault."
_NO_PATH = "No path from a source reaches it"
_EFFECTS = {
    "undervoltage": "take bus {0.id} to {0.value:.4f} p.u., below {0.limit:.4g}",
    "overvoltage": "take bus {0.id} to {0.value:.4f} p.u., above {0.limit:.5g}",
    "overload": "load branch {0.id} to {0.value:.1f}%, above {0.limit:.4g}%",
    "source_capacity": "load source {0.id} to {0.value:.0f} kVA, above {0.limit:.0f} kVA",
    "unbalance": "take the voltage unbalance at bus {0.id} to {0.value:.2f}%, above {0.limit:.3g}%",
}
_MOVED = " That limit was broken before the fault, and may get no worse."


def explain_unserved(search: AnySearch, live: Flags) -> list[UnservedLoad]:
    outage, grid, explained = search.outage, search.outage.grid, []
    # Both cost more than the rest of a plan that leaves only the faulted zone off.
    held_back, held = _explainer(search), cache(partial(_held_switches, outage))
    is_wired = cache(lambda: reached_over(grid, outage.choices["is_movable"] | (outage.start == CLOSED)))
    loads = grid.injections.loads
    for load, p_kw in zip(grid.loads_at(~live), loads["kva"].real[~live[loads["bus"]]].tolist(), strict=True):
        if outage.isolation.buses[bus := grid.bus_index[load.bus]]:
            why = _reason("faulted_zone", _IN_ZONE)
        elif outage.other_outages[bus] and outage.baseline.request.other_outages == "leave":
            why = _reason("other_outage", "It was dead apart from this fault, and other_outages is leave.")
        elif outage.is_reachable[bus]:
            why = held_back(bus)
        elif grid.is_unbalanced and is_wired()[bus]:
            why = _reason("no_path", f"{_NO_PATH} on every phase that its section needs.")
        elif names := held()[bus]:
            listed = ", ".join(names[:_SWITCHES_NAMED])
            why = _reason("no_path", f"{_NO_PATH}; these switches may not be closed: {listed}.")
        else:
            why = _reason("no_path", f"{_NO_PATH}, other than through the faulted zone.")
        why |= {"priority": load.priority, "customers": load.customers}
        explained.append(
            UnservedLoad(id=load.id, bus=load.bus, p_kw=p_kw * grid.injections.load_scale, **why)
        )
    return explained


def _explainer(search: AnySearch) -> Callable[[int], dict[str, Any]]:
    if isinstance(search, Search):
        pickups = cache(search.trial_pickups)
        return lambda bus: dict(_held_back(search, pickups(), search.graph.of_bus[bus]))
    of_section = cache(partial(_held_back_by_phase, search))
    return lambda bus: dict(of_section(int(search.outage.blocks[bus])))


def _reason(reason: Reason, message: str, limit: Violation | None = None) -> dict[str, Any]:
    return {"reason": reason, "message": message, "limit": limit}


def _held_switches(outage: Outage) -> list[list[str]]:
    """For each bus, the open switches that may not be closed onto its island."""
    grid, isolation, branches = outage.grid, outage.isolation, outage.grid.switches["branch"]
    island = group_buses(grid, outage.choices["is_movable"] | (outage.start == CLOSED))
    whole = outage.baseline.grid
    is_open = ~(grid.switches["closed"] | isolation.border | isolation.branches[branches])
    reasons = {
        "locked": whole.switches["locked"],
        "manual": ~outage.baseline.operable,
    } | outage.holds.by_reason
    held = defaultdict[int, list[str]](list)
    for switch in places(is_open & np.logical_or.reduce([*reasons.values()])).tolist():
        element, branch = grid.network.switches[switch], branches[switch]
        why = next(reason for reason, switches in reasons.items() if switches[switch])
        if len(ends := {island[grid.from_bus[branch]], island[grid.to_bus[branch]]}) == 2:
            for end in ends:
                held[end].append(f"{element.id} ({why})")
    return [held[label] for label in island.tolist()]


def _held_back(search: Search, pickups: Pickups, section: int) -> dict[str, Any]:
    grid, pickup, worst = search.outage.grid, pickups.by_section[section], pickups.worsts[section]
    if worst["kind"] == COLLAPSE:
        way = grid.branch_ids[pickup["up_branch"]]
        return _reason(
            "limit", f"Supplying it over branch {way} leaves no load flow solution: the voltage collapses."
        )
    if worst["kind"] == PROTECTION:
        bus = grid.network.buses[worst["limit"]].id
        return _reason(
            "limit",
            f"Supplying it would fail a trip_a at bus {bus}: the load would trip it, or a fault would not.",
        )
    if worst["kind"] != NO_VIOLATION:
        number, bounds = int(worst["limit"]), search.outage.limits.bounds
        reading = worst["reading"] * (bounds[number] if worst["kind"] == SOURCE_CAPACITY else 1)
        limit = violation_of(search.outage.held_grid, number, reading)
        moved = _MOVED * bool(bounds[number] != grid.bounds[number])
        return _reason("limit", f"Supplying it would {_EFFECTS[limit.kind].format(limit)}.{moved}", limit)
    if pickup["violation"] == math.inf:
        return _reason("search_ended", "The time limit ended the study before supplying it was tried.")
    if search.graph.sections["weight"][section] == 0:
        return _reason("no_priority", "Its priority or its demand is zero, so no switch is operated for it.")
    if pickup["operations"] > search.outage.most_operations:
        return _reason("max_operations", "Supplying it takes more operations than max_operations allows.")
    return _reason("search_ended", "It would fit, but the search ended before supplying it.")


def _held_back_by_phase(search: PhaseSearch, section: int) -> dict[str, Any]:
    """By the mildest way to supply a section, which is named by its lowest bus."""
    outage = search.outage
    if search.control.stopped:
        return _reason("search_ended", "The time limit ended the study before supplying it was tried.")
    if not (ways := search.ways_to(section)):
        return _reason("no_path", f"{_NO_PATH} on every phase that its section needs.")
    if not (allowed := [way for way in ways if search.moves.operations(way) <= outage.most_operations]):
        return _reason("max_operations", "Supplying it takes more operations than max_operations allows.")
    way = min(allowed, key=lambda one: search.rank_of(one)[VIOLATION])
    totals, _, runaways = search.evaluator.solve(way)
    if runaways:
        advice = "Set `reverse` to neutral, at the regulator and in the state."
        return _reason(
            "limit", f"These regulators would be {FED_FROM_BEHIND}: {some_ids(runaways)}. {advice}"
        )
    if not totals.is_solved:
        return _reason("limit", "Supplying it leaves no load flow solution: the voltage collapses.")
    if search.rank_of(way)[VIOLATION] > 0 and totals.violation_count:
        (limit,) = search.evaluator.at(way).violations(1)
        return _reason("limit", f"Supplying it would {_EFFECTS[limit.kind].format(limit)}.", limit)
    if search.rank_of(way)[VIOLATION] > 0:
        return _reason("limit", "Supplying it would load a switch to its trip_a.")
    if not outage.buses["weight"][outage.blocks == section].any():
        return _reason("no_priority", "Its priority or its demand is zero, so no switch is operated for it.")
    return _reason("search_ended", "It would fit, but the search ended before supplying it.")
