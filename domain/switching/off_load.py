"""Disconnectors and fuses, which neither make nor break load or loop current.

Where one would, other switches take the current off it first, and close again after it.
"""

import numpy as np

from domain.compiled import Flags, places
from domain.network.grid import Grid
from domain.network.terminals import CLOSED
from domain.topology.groups import live_buses, reached_over
from domain.topology.zones import zones_between


def _has_power(grid: Grid) -> Flags:
    """By bus."""
    has_power = np.zeros(len(grid.kv), np.bool_)
    for elements in (grid.injections.loads, grid.injections.generators, grid.injections.capacitors):
        has_power[elements["bus"][(elements["kva"] != 0) | (elements["v_pu"] != 0)]] = True
    return has_power


def _with(closed: Flags, switches: list[int], position: bool) -> Flags:
    (changed := closed.copy())[switches] = position
    return changed


def carries_current(grid: Grid, closed: Flags, switch: int) -> bool:
    """Whether it would when closed, with the others as given. Charging current does not count."""
    branch, joining = grid.switches["branch"][switch], grid.statuses(_with(closed, [switch], True)) == CLOSED
    if not joining[branch] or not (live := reached_over(grid, joining))[grid.from_bus[branch]]:
        return False
    joining[branch] = False
    beyond = live & ~reached_over(grid, joining)
    return not beyond.any() or bool(_has_power(grid)[beyond].any())


def switches_to_unload(grid: Grid, closed: Flags, switch: int) -> list[int]:
    """Those to open so that this one may move, cutting off least. None if it needs none, or none will do."""
    if not (grid.gear.is_off_load[switch] and carries_current(grid, closed, switch)):
        return []
    branches, usable = grid.switches["branch"], closed & grid.operable() & ~grid.gear.is_off_load
    if own := [other for other in grid.switches_on(branches[switch]) if usable[other]]:
        return own[:1]
    zone = zones_between(grid, grid.statuses(_with(closed & ~usable, [switch], False))).of_bus
    from_zone, to_zone, ways = zone[grid.from_bus[branches]], zone[grid.to_bus[branches]], []
    for sides in ([from_zone[switch]], [to_zone[switch]], [from_zone[switch], to_zone[switch]]):
        around = places(usable & (np.isin(from_zone, sides) | np.isin(to_zone, sides))).tolist()
        if not carries_current(grid, _with(closed, around, False), switch):
            ways.append(_fewest(grid, closed, switch, around))

    def cost(way: list[int]) -> tuple[float, int]:
        dead = ~live_buses(grid, grid.statuses(_with(closed, way, False)))
        loads = grid.injections.loads
        return float(np.abs(loads["kva"][dead[loads["bus"]]]).sum()), len(way)

    return min(ways, key=cost, default=[])


def _fewest(grid: Grid, closed: Flags, switch: int, opening: list[int]) -> list[int]:
    """Manual switches are the first to be done without."""
    for spare in sorted(opening, key=grid.switches["remote"].item):
        if not carries_current(
            grid, _with(closed, rest := [one for one in opening if one != spare], False), switch
        ):
            opening = rest
    return opening


def movable_live(grid: Grid, operable: Flags) -> Flags:
    """Of these switches, those that a search may move with nobody cut off.

    An off-load switch is one if it is open, and in series with a switch that can close after it.
    """
    capable, closed, branches = (
        operable & ~grid.gear.is_off_load,
        grid.switches["closed"],
        grid.switches["branch"],
    )
    cut, has_capable = grid.statuses(closed & ~capable), grid.branches_with(capable)
    zone = zones_between(grid, cut).of_bus
    ends = zone[grid.from_bus], zone[grid.to_bus]

    def count(chosen: Flags) -> np.ndarray:
        return np.bincount(np.concatenate([end[chosen] for end in ends]), minlength=len(zone))

    is_bay = (count(has_capable) == 1) & (count(cut != CLOSED) == 2)
    is_bay[zone[_has_power(grid) | grid.is_source]] = False
    is_in_series = has_capable | is_bay[ends[0]] | is_bay[ends[1]]
    movable: Flags = capable | (operable & ~closed & is_in_series[branches])
    return movable


def movable_dead(grid: Grid, operable: Flags) -> Flags:
    """The same, if the section around an off-load switch may be cut off for a moment."""
    capable = operable & ~grid.gear.is_off_load
    zones = zones_between(grid, grid.statuses((grid.switches["closed"] | operable) & ~capable))
    can_be_dead = ~np.isin(zones.of_branch, zones.of_bus[grid.is_source]) | grid.branches_with(capable)
    movable: Flags = operable & can_be_dead[grid.switches["branch"]]
    return movable
