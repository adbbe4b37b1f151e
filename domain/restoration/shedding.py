"""The first safe state: switch off whole feeders while a limit is broken. What fits is brought back later."""

import numpy as np

from domain.compiled import Indexes, places
from domain.control import Control
from domain.loadflow.balanced.flow import DEAD
from domain.network.bounds import kind_and_place
from domain.network.terminals import CLOSED
from domain.restoration.incumbent import COLLAPSE, OVERLOAD, SOURCE_CAPACITY, Incumbent, try_state
from domain.restoration.outage import Outage
from domain.restoration.rank import LOST, VIOLATION
from domain.restoration.sections import ROOT, Sections


def shed_to_safety(outage: Outage, incumbent: Incumbent, graph: Sections, control: Control) -> None:
    if incumbent.best_rank[VIOLATION] == 0:
        return
    statuses = incumbent.evaluator.flow.statuses.copy()
    while incumbent.rank[VIOLATION] > 0 and not control.overdue_flag[0]:
        guilty = _feeder_head(outage, incumbent) or _most_relieving(outage, incumbent, control)
        if not (guilty := guilty or _all_feeders(outage, incumbent, graph).tolist()):
            return
        statuses[guilty] = outage.choices["open_status"][guilty]
        try_state(incumbent, statuses)


def _feeder_head(outage: Outage, incumbent: Incumbent) -> list[int]:
    """The first branch that can cut off the feeder with the worst violation, if that is on a feeder."""
    worst, grid, buses = incumbent.worst[0], outage.grid, incumbent.evaluator.flow.buses
    if worst["kind"] in (COLLAPSE, SOURCE_CAPACITY):
        return []
    _, bus = kind_and_place(grid, int(worst["limit"]))
    if worst["kind"] == OVERLOAD:
        bus = grid.from_bus[bus] if buses["up_branch"][grid.from_bus[bus]] == bus else grid.to_bus[bus]
    is_station, heads = outage.buses["station"] == outage.buses["area"], []
    while buses["region"][bus] != DEAD and not is_station[bus] and buses["up_bus"][bus] >= 0:
        if outage.choices["is_movable"][branch := int(buses["up_branch"][bus])]:
            heads.append(branch)
        bus = buses["up_bus"][bus]
    return heads[-1:]


def _most_relieving(outage: Outage, incumbent: Incumbent, control: Control) -> list[int]:
    """For a violation above the feeders: enough of those that take most off it for their load."""
    grid, rank, statuses = outage.grid, incumbent.rank, incumbent.evaluator.flow.statuses.copy()
    if incumbent.worst[0]["kind"] == COLLAPSE:
        return []
    is_station, (violation, lost) = outage.buses["station"] == outage.buses["area"], rank[[VIOLATION, LOST]]
    leaves = outage.choices["is_movable"] & (is_station[grid.from_bus] != is_station[grid.to_bus])
    reliefs = []
    for head in places(leaves & (statuses == CLOSED)).tolist():
        if control.overdue_flag[0]:
            break
        (tried := statuses.copy())[head] = outage.choices["open_status"][head]
        try_state(incumbent, tried)
        if (relief := violation - rank[VIOLATION]) > 0:
            reliefs.append(((rank[LOST] - lost) / relief, relief, head))
    try_state(incumbent, statuses)
    reliefs.sort()
    enough = int(np.searchsorted(np.cumsum([relief for _, relief, _ in reliefs]), violation)) + 1
    return [head for _, _, head in reliefs[:enough]]


def _all_feeders(outage: Outage, incumbent: Incumbent, graph: Sections) -> Indexes:
    """The first branches that can cut off the region, or the source, with the worst violation."""
    worst, grid, flow = incumbent.worst[0], outage.grid, incumbent.evaluator.flow
    from_root, to_root = graph.of_bus[grid.from_bus] == ROOT, graph.of_bus[grid.to_bus] == ROOT
    heads = places((from_root != to_root) & outage.choices["is_movable"] & (flow.statuses == CLOSED))
    region = flow.buses["region"][np.where(from_root, grid.to_bus, grid.from_bus)[heads]]
    is_guilty = region == worst["region"]
    if worst["kind"] == SOURCE_CAPACITY:
        is_guilty = outage.circuit.heads["source"][region] == kind_and_place(grid, int(worst["limit"]))[1]
    guilty: Indexes = heads[is_guilty & (region != DEAD)]
    return guilty
