"""Which branches an annealing run may move: those within so many feeders of the trouble."""

import numpy as np

from domain.compiled import Flags, Indexes
from domain.loadflow.balanced.flow import DEAD
from domain.loadflow.totals import LIMIT_SLACK
from domain.network.terminals import CLOSED, Statuses
from domain.restoration.incumbent import Incumbent, try_state
from domain.restoration.outage import Outage
from domain.topology.substations import group_substations

FARTHEST_RING = 3


def rings_around(outage: Outage, is_troubled: Flags) -> Indexes:
    """For each branch, how many feeders away its far end is from a troubled area, or from dead load."""
    circuit, buses, branches = outage.circuit, outage.buses, outage.branches
    area = buses["area"]
    # Feeders feel each other through a transformer or a capacity, but not through an ideal source.
    is_ideal = (circuit.buses["source"] >= 0) & np.isinf(buses["relaxed_power"])
    from_bus, to_bus = circuit.branches["from_bus"], circuit.branches["to_bus"]
    one = area[np.where(is_ideal[from_bus], to_bus, from_bus)]
    other = area[np.where(is_ideal[to_bus], from_bus, to_bus)]
    between = (one != other) & (outage.choices["is_movable"] | (branches["start"] == CLOSED))
    ring = np.where(is_troubled, 0, FARTHEST_RING + 1).astype(np.int32)
    ring[area[outage.is_reachable & ~buses["is_healthy"]]] = 0
    near, far = np.concatenate([one[between], other[between]]), np.concatenate([other[between], one[between]])
    for distance in range(1, FARTHEST_RING + 1):
        reached = far[ring[near] == distance - 1]
        ring[reached] = np.minimum(ring[reached], distance)
    rings: Indexes = np.maximum(ring[one], ring[other])
    rings[~(outage.choices["is_movable"] & outage.is_reachable[from_bus])] = FARTHEST_RING + 1
    return rings


def in_troubled_substations(outage: Outage, best: Statuses) -> Flags:
    """Behind a shared grid, the branches of groups with dead load, a broken limit or a change in `best`."""
    grid = outage.grid
    if (group := group_substations(grid, outage.start == CLOSED, outage.choices["is_movable"])) is None:
        return np.ones(len(best), np.bool_)
    state = outage.baseline.present.fork(outage.positions(outage.radial_start), outage.held_grid)
    of_branch = np.maximum(group[grid.from_bus], group[grid.to_bus])
    of_limit = np.concatenate([group, group, of_branch, group[grid.source_bus]])
    broken = of_limit[state.readings() > outage.limits.bounds + LIMIT_SLACK]
    dead = group[outage.is_reachable & ~outage.buses["is_healthy"]]
    return np.isin(of_branch, np.concatenate([broken, dead, of_branch[best != outage.start]]))


def window_on(outage: Outage, incumbent: Incumbent, dice: np.random.Generator) -> Flags:
    """The movable branches of the best state's dead islands, and of a few neighbouring feeders."""
    try_state(incumbent, incumbent.best)
    ends, region = outage.circuit.branches, incumbent.evaluator.flow.buses["region"]
    is_source = outage.grid.is_source
    from_bus, to_bus = ends["from_bus"], ends["to_bus"]
    one = region[np.where(is_source[from_bus], to_bus, from_bus)]
    other = region[np.where(is_source[to_bus], from_bus, to_bus)]
    is_movable = outage.choices["is_movable"] & outage.is_reachable[from_bus]
    is_inside = np.zeros(len(incumbent.evaluator.flow.regions) + 1, np.bool_)
    ways = np.flatnonzero(is_movable & (incumbent.best != outage.start))
    for _ in range(dice.integers(2, 4)):
        if len(ways) == 0:
            break
        way = dice.choice(ways)
        is_inside[[one[way], other[way]]], is_inside[DEAD] = True, False
        ways = np.flatnonzero(
            is_movable & (is_inside[one] != is_inside[other]) & (one != DEAD) & (other != DEAD)
        )
    is_inside[DEAD] = True
    window: Flags = is_movable & is_inside[one] & is_inside[other]
    return window


def branches_at(outage: Outage, areas: Flags) -> Flags:
    """The branches whose change would touch one of these areas."""
    buses, branches = outage.buses, outage.circuit.branches
    inside = areas[buses["area"]] | areas[buses["station"]]
    touching: Flags = inside[branches["from_bus"]] | inside[branches["to_bus"]]
    return touching
