"""What a state asks of each rated switch, and how far what is wrong already is tolerated.

A reading is NaN where the switch has no such rating, is dead, or a source lacks its fault level.
"""

from dataclasses import replace

import numpy as np

from domain.compiled import Flags, Floats, places
from domain.loadflow.short_circuit.levels import (
    TWO_PHASE_SHARE,
    MaximumLevels,
    MinimumLevels,
    sources_without_level,
    to_ka,
)
from domain.loadflow.state import SolvedState
from domain.network.grid import Grid
from domain.network.terminals import CLOSED, OPEN_AT_BOTH, OPEN_AT_FROM, OPEN_AT_TO, Statuses
from domain.topology.groups import group_buses
from domain.topology.loops import on_loops
from domain.topology.zones import zones_between
from domain.words import figure, some_ids

# What is beyond a rating already may get so much worse.
_MARGIN = 0.01
_NAMED = 5


def ends_seen(grid: Grid) -> Statuses:
    """The ends of its branch that each switch's ratings speak of; one for a whole transformer, its first."""
    at, is_line = grid.switches["status"], grid.switches["branch"] < len(grid.network.lines)
    return np.where(is_line | (at != OPEN_AT_BOTH), at, np.uint8(OPEN_AT_FROM))


def _at_switches(grid: Grid, at_from: Floats, at_to: Floats) -> Floats:
    """From figures at the ends of each switch's branch, the larger of those at which it sits."""
    at = ends_seen(grid)
    return np.fmax(np.where(at & OPEN_AT_FROM, at_from, np.nan), np.where(at & OPEN_AT_TO, at_to, np.nan))


def fault_duties_ka(grid: Grid, levels_ka: Floats) -> Floats:
    """From the buses' fault levels, that at each switch."""
    branches = grid.switches["branch"]
    return _at_switches(grid, levels_ka[grid.from_bus[branches]], levels_ka[grid.to_bus[branches]])


def fault_levels_ka(state: SolvedState) -> Floats:
    if not state.grid.gear.has_fault_ratings or sources_without_level(state.grid):
        return np.full(len(state.closed), np.nan)
    return fault_duties_ka(state.grid, MaximumLevels(state.grid, state.statuses).currents_ka())


def _with_pickups(state: SolvedState) -> Flags:
    guarding: Flags = ~np.isnan(state.grid.gear.max_load_a) & state.closed
    return guarding


def load_currents_a(state: SolvedState) -> Floats:
    ends_a, switches = np.full((2, len(state.closed)), np.nan), places(_with_pickups(state))
    if len(switches) and state.totals.is_solved:
        flows = state.branch_flows(state.grid.switches["branch"][switches])
        ends_a[:, switches] = flows["from_a"], flows["to_a"]
    return _at_switches(state.grid, *ends_a)


def looped_branches(state: SolvedState) -> Flags:
    grid, looped = state.grid, np.zeros(len(state.statuses), np.bool_)
    if state.totals.loop_count:
        closed = places((state.statuses == CLOSED) & state.live_buses[grid.from_bus])
        looped[on_loops(grid, group_buses(grid, looped, grid.is_source), closed)] = True
    return looped


def least_fault_currents_a(state: SolvedState) -> Floats:
    """Through each switch with a pickup, for a fault at the far end of its zone, with all DG off.

    The zone ends at the next such switches, and at transformers. A switch on a loop has none of its own.
    """
    grid, guarding, least_a = state.grid, _with_pickups(state), np.full(len(state.closed), np.nan)
    if not guarding.any() or sources_without_level(grid):
        return least_a
    levels = MinimumLevels(grid, state.statuses, has_machines=False)
    kv = grid.kv
    line_count = len(grid.network.lines)
    cut = grid.statuses(state.closed & ~guarding)
    steps_down = kv[grid.from_bus[line_count:]] >= kv[grid.to_bus[line_count:]]
    cut[line_count:] |= np.where(steps_down, OPEN_AT_FROM, OPEN_AT_TO).astype(np.uint8)
    zones, at_buses_ka = zones_between(grid, cut), levels.currents_ka()
    zone_ka = np.full(len(kv) + len(cut), np.nan)
    np.fmin.at(zone_ka, zones.of_bus, at_buses_ka)
    np.fmin.at(zone_ka, zones.of_branch[:line_count], _along_lines_ka(state, levels)[:line_count])
    is_radial = state.live_branches & ~looped_branches(state)
    for switch in places(guarding & is_radial[grid.switches["branch"]]).tolist():
        branch, at = grid.switches[["branch", "status"]][switch].tolist()
        bus = {OPEN_AT_FROM: int(grid.from_bus[branch]), OPEN_AT_TO: int(grid.to_bus[branch])}
        is_closed = state.statuses[branch] == CLOSED
        is_forward = (
            state.feeding_branch(bus[OPEN_AT_TO]) == branch
            if is_closed
            else state.statuses[branch] == OPEN_AT_TO
        )
        near, far = (OPEN_AT_FROM, OPEN_AT_TO) if is_forward else (OPEN_AT_TO, OPEN_AT_FROM)
        guarded = [zones.of_branch[branch]] * bool(at & near) + [zones.of_bus[bus[far]]] * bool(
            at & far and is_closed
        )
        to_own_side = kv[bus[far]] / kv[bus[near if at & near else far]]
        least_a[switch] = 1000 * to_own_side * np.fmin.reduce(zone_ka[guarded], initial=np.nan)
    return least_a


def _along_lines_ka(state: SolvedState, levels: MinimumLevels) -> Floats:
    """At each line's weaker end, which may be an open one."""
    grid, own, series = state.grid, levels.own_impedances, levels.impedances.branches
    from_end = np.where(state.statuses & OPEN_AT_FROM, own[grid.to_bus] + series, own[grid.from_bus])
    to_end = np.where(state.statuses & OPEN_AT_TO, own[grid.from_bus] + series, own[grid.to_bus])
    weaker = np.where(state.live_branches, np.fmax(np.abs(from_end), np.abs(to_end)), np.nan)
    return to_ka(
        TWO_PHASE_SHARE * levels.impedances.voltage_factors[grid.to_bus] / weaker, grid.kv[grid.to_bus]
    )


def tolerating_ratings(grid: Grid, state: SolvedState) -> Grid:
    """With each rating that the state is beyond moved to a little past its reading there."""
    if not ((gear := grid.gear).has_fault_ratings or gear.has_pickups):
        return grid
    most_ka, load_a, least_a = fault_levels_ka(state), load_currents_a(state), least_fault_currents_a(state)
    gear = gear._replace(
        max_fault_ka=np.where(most_ka > gear.max_fault_ka, most_ka * (1 + _MARGIN), gear.max_fault_ka),
        max_load_a=np.where(load_a >= gear.max_load_a, load_a * (1 + _MARGIN), gear.max_load_a),
        min_fault_a=np.where(least_a <= gear.min_fault_a, least_a * (1 - _MARGIN), gear.min_fault_a),
    )
    return replace(grid, gear=gear)


def ties_beyond_ratings(state: SolvedState, may_close: Flags) -> Flags:
    """Of these branches, the open ones whose loop would take some switch past its fault rating."""
    grid, live, is_beyond = state.grid, state.live_buses, np.zeros(len(may_close), np.bool_)
    if grid.gear.has_fault_ratings and not sources_without_level(grid):
        levels = MaximumLevels(grid, state.statuses)
        ratings_ka = tolerating_ratings(grid, state).gear.max_fault_ka
        for tie in places(may_close & (state.statuses != CLOSED) & live[grid.from_bus] & live[grid.to_bus]):
            is_beyond[tie] = (fault_duties_ka(grid, levels.currents_ka_with(tie)) > ratings_ka).any()
    return is_beyond


def not_checked(grid: Grid) -> tuple[list[str], list[str]]:
    """What the data is missing for; and a warning, where the network has a part of what a check needs."""
    gear, has_no_level = grid.gear, sources_without_level(grid)
    missing = {
        "switch_duty": not gear.has_kinds,
        "fault_level": bool(has_no_level) or not gear.has_fault_ratings,
        "protection_reach": bool(has_no_level) or not gear.has_pickups,
        "load_against_pickup": not gear.has_pickups,
    }
    lead = "Fault levels and the reach of protection were not checked"
    is_rated = gear.has_fault_ratings or gear.has_pickups
    warnings = []
    if grid.is_unbalanced:
        warnings += [f"{lead}: the network is unbalanced."] * is_rated
    elif is_rated and has_no_level:
        warnings.append(f"{lead}: these sources have no short_circuit_mva: {some_ids(has_no_level)}.")
    elif not is_rated and any(source.short_circuit_mva for source in grid.network.sources):
        warnings.append(f"{lead}: no switch has a max_fault_ka or a trip_a.")
    return [name for name, is_missing in missing.items() if is_missing], warnings


def _in_words(grid: Grid, is_beyond: Flags, readings: Floats, rating: str, sentence: str) -> list[str]:
    decimals, switches, words = 2 if rating.endswith("_ka") else 0, places(is_beyond).tolist(), []
    for index in switches[:_NAMED]:
        switch = grid.network.switches[index]
        words.append(
            sentence.format(switch.id, figure(readings[index], decimals), f"{getattr(switch, rating):,g}")
        )
    others = [grid.network.switches[index].id for index in switches[_NAMED:]]
    return words + [f"likewise at {some_ids(others)}"] * bool(others)


def beyond_fault_ratings(state: SolvedState) -> list[str]:
    most_ka = fault_levels_ka(state)
    sentence = "the fault level at switch {} is {} kA, above its max_fault_ka of {}"
    return _in_words(state.grid, most_ka > state.grid.gear.max_fault_ka, most_ka, "max_fault_ka", sentence)


def beyond_pickups(state: SolvedState) -> list[str]:
    grid, load_a, least_a = state.grid, load_currents_a(state), least_fault_currents_a(state)
    trips = "switch {} carries {} A, and would trip at its trip_a of {}"
    is_blind = "a fault at the far end draws only {1} A through switch {0}, below its trip_a of {2}"
    return [
        *_in_words(grid, load_a >= grid.gear.max_load_a, load_a, "trip_a", trips),
        *_in_words(grid, least_a <= grid.gear.min_fault_a, least_a, "trip_a", is_blind),
    ]


def beyond_ratings(state: SolvedState) -> str:
    """All of it, as part of a sentence; empty if there is nothing."""
    gear = state.grid.gear
    found = beyond_fault_ratings(state) if gear.has_fault_ratings else []
    return "; ".join(found + (beyond_pickups(state) if gear.has_pickups else []))
