"""Where a fault lies, going by the indicators that its current passed: beyond the last, up to the next."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph

from domain.compiled import Flags, Floats, Indexes, places
from domain.network.grid import Faults, Grid
from domain.network.terminals import CLOSED, OPEN_AT_BOTH, OPEN_AT_FROM, OPEN_AT_TO, Statuses
from domain.topology.groups import closes_loop, group_buses, join_pairs, live_buses
from domain.topology.loops import on_loops
from domain.topology.zones import Zones, zones_between
from domain.words import some_ids


class Located(NamedTuple):
    faults: Faults
    # By the id of a switch that saw the fault: why it cannot have. There are then no faults.
    contradictions: dict[str, str]
    warnings: list[str]


class _Indicator(NamedTuple):
    id: str
    is_lit: bool
    # The zones on its two sides; on a loop, either may be the nearer to a source.
    near: int
    far: int
    is_on_loop: bool


def locate_fault(grid: Grid, readings: Mapping[str, bool]) -> Located:
    """`readings` are by switch id. On a switch for a whole line, it stands at the end that feeds it."""
    switches, is_lit = (
        {grid.switch_index[id_]: seen for id_, seen in readings.items()},
        np.zeros(len(grid.switches), np.bool_),
    )
    is_lit[[switch for switch, seen in switches.items() if seen]] = True
    statuses = _as_the_fault_found_it(grid, is_lit)
    depths, cut, ends = _depths(grid, statuses), statuses.copy(), dict[int, tuple[int, int]]()
    for switch in switches:
        branch, at = grid.switches[["branch", "status"]][switch].tolist()
        by_end = {OPEN_AT_FROM: depths[grid.from_bus[branch]], OPEN_AT_TO: depths[grid.to_bus[branch]]}
        fed_at = min((end for end in by_end if not statuses[branch] & end), key=by_end.__getitem__, default=0)
        end = fed_at if at == OPEN_AT_BOTH else at
        if fed_at and np.isfinite(by_end[fed_at]) and not statuses[branch] & end:
            ends[switch] = end, fed_at
            cut[branch] |= end
    unfed = [grid.network.switches[one].id for one in places(is_lit).tolist() if one not in ends]
    if unfed:
        why = "No source can have fed it, as the switches stand or normally stand"
        return Located(Faults(), dict.fromkeys(unfed, why), [])
    zones, is_looped, indicators = zones_between(grid, cut), _on_loops(grid, statuses), []
    for switch, (end, fed_at) in ends.items():
        branch = int(grid.switches["branch"][switch])
        sides = (
            int(zones.of_bus[(grid.from_bus if end == OPEN_AT_FROM else grid.to_bus)[branch]]),
            int(zones.of_branch[branch]),
        )
        near, far = sides if end == fed_at else sides[::-1]
        indicators.append(
            _Indicator(grid.network.switches[switch].id, switches[switch], near, far, bool(is_looped[branch]))
        )
    return _Tree(grid, zones, indicators, is_looped).locate()


def _as_the_fault_found_it(grid: Grid, is_lit: Flags) -> Statuses:
    """With what has tripped since, or been opened around it, closed again. That makes no new loop."""
    closed, gear, branch_of = grid.switches["closed"], grid.gear, grid.switches["branch"]
    live = live_buses(grid, grid.statuses())
    is_tie = ~gear.normally_closed & live[grid.from_bus[branch_of]] & live[grid.to_bus[branch_of]]
    statuses = grid.statuses(closed := closed | (is_lit & ~is_tie))
    # A network that was stored after the trip has no normal positions, but a breaker is the likeliest.
    for more in (gear.normally_closed, gear.interrupts_faults & ~gear.is_normal_known):
        ways = places((grid.statuses(closed | more) == CLOSED) & (statuses != CLOSED))
        statuses[ways[~closes_loop(grid, group_buses(grid, statuses == CLOSED, grid.is_source), ways)]] = (
            CLOSED
        )
        if grid.live_branches(statuses, live_buses(grid, statuses))[branch_of[is_lit]].all():
            break
    return statuses


def _depths(grid: Grid, statuses: Statuses) -> Floats:
    """By bus, the branches between it and a source; infinite where it is dead."""
    ends = grid.from_bus[statuses == CLOSED], grid.to_bus[statuses == CLOSED]
    graph = coo_array((np.ones(len(ends[0])), ends), shape=(len(grid.kv),) * 2).tocsr()
    depths: Floats = csgraph.dijkstra(
        graph, directed=False, indices=grid.source_bus, unweighted=True, min_only=True
    )
    return depths


def _on_loops(grid: Grid, statuses: Statuses) -> Flags:
    is_looped, is_closed = np.zeros(len(statuses), np.bool_), statuses == CLOSED
    is_looped[on_loops(grid, group_buses(grid, is_looped, grid.is_source), places(is_closed))] = True
    # The units of a bank, one to a phase, are no loop.
    is_looped[len(grid.network.lines) :] &= not grid.is_unbalanced
    return is_looped


class _Tree:
    """The zones between the indicators. Those that share a loop make one block, as do the sources'."""

    def __init__(self, grid: Grid, zones: Zones, indicators: list[_Indicator], is_looped: Flags) -> None:
        self._grid, self._zones, self._lit = grid, zones, [one for one in indicators if one.is_lit]
        sources, self._looped = (
            zones.of_bus[grid.source_bus].tolist(),
            set(zones.of_branch[is_looped].tolist()),
        )
        pairs = [(one.near, one.far) for one in indicators if one.is_on_loop] + [
            (sources[0], one) for one in sources
        ]
        self._block: Indexes = np.arange(len(zones.of_bus) + len(zones.of_branch), dtype=np.int32)
        ones, others = np.array(pairs, np.int32).T.copy()
        join_pairs(self._block, ones, others, np.ones(len(pairs), np.bool_))
        radial = sorted((one for one in indicators if not one.is_on_loop), key=lambda one: not one.is_lit)
        self._into = {self._block.item(one.far): one for one in radial}
        self._entries = {*sources, *(one.far for one in radial)}

    def _before(self, zone: int) -> _Indicator | None:
        return self._into.get(self._block.item(zone))

    def locate(self) -> Located:
        contradictions = {
            one.id: f"Switch {before.id!r}, on its way from the source, saw none"
            for one in self._lit
            for before in (self._before(one.near), self._before(one.far))
            if before and not before.is_lit
        }
        if contradictions:
            return Located(Faults(), contradictions, [])
        passed = {self._block.item(one.near) for one in self._lit if not one.is_on_loop}
        last = [one for one in self._lit if self._block.item(one.far) not in passed]
        is_faulted = np.zeros(len(self._block), np.bool_)
        for one in last:
            sides = (one.near, one.far) if one.is_on_loop else (one.far,)
            is_faulted[
                [
                    zone
                    for zone in sides
                    if not one.is_on_loop or zone in self._looped or zone not in self._entries
                ]
            ] = True
        found = (
            self._grid.ids("branches", is_faulted[self._zones.of_branch]),
            self._grid.ids("buses", is_faulted[self._zones.of_bus]),
        )
        return Located(Faults(*found), {}, self._doubts(last))

    def _doubts(self, last: list[_Indicator]) -> list[str]:
        warnings = []
        if looped := [one.id for one in last if one.is_on_loop]:
            warnings.append(
                f"The indicators {some_ids(looped)} are on a closed loop, "
                "so both their sides are taken as faulted."
            )
        if len({self._block.item(one.far) for one in last}) > 1:
            warnings.append(
                "The indicators point to several faults, "
                f"beyond {some_ids([one.id for one in last])}; all are taken."
            )
        units, fed_back, seen = self._grid.injections.generators, [], set[str]()
        for zone in set(
            self._zones.of_bus[
                units["bus"][(units["machine_kva"] != 0) | (units["converter_kva"] > 0)]
            ].tolist()
        ):
            while (before := self._before(zone)) and before.id not in seen:
                seen.add(before.id)
                zone = before.near
        if fed_back := [one.id for one in last if one.id in seen]:
            warnings.append(
                f"Generation beyond the indicators {some_ids(fed_back)} feeds fault current. Unless they are "
                "directional, it may have lit them, and the fault lie before them."
            )
        return warnings
