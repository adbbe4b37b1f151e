"""The loops that a plan leaves closed."""

from collections import defaultdict

import numpy as np

from domain.compiled import Flags, Indexes, places
from domain.network.grid import Grid
from domain.network.wiring import Wiring
from domain.requests import KeepLoops
from domain.topology.groups import closes_loop, group_buses
from domain.topology.substations import HIGHEST_FEEDER_KV


def on_loops(wiring: Wiring, groups: Indexes, branches: Indexes) -> Indexes:
    """Those of the branches that lie on a loop of them and the `groups`."""
    if len(branches) == 0 or not (is_link := closes_loop(wiring, groups, branches)).any():
        return branches[:0]
    ones, others = groups[wiring.from_bus[branches]].tolist(), groups[wiring.to_bus[branches]].tolist()
    # Each link puts a bit of its own at both ends; a tree edge is on the loops whose bits cross it.
    bits, edges_at = defaultdict[int, int](int), defaultdict[int, set[int]](set)
    for bit, link in enumerate(places(is_link).tolist()):
        bits[ones[link]] ^= 1 << bit
        bits[others[link]] ^= 1 << bit
    for edge in places(~is_link).tolist():
        edges_at[ones[edge]].add(edge)
        edges_at[others[edge]].add(edge)
    is_looped = is_link.copy()
    for leaf in list(edges_at):
        while len(edges_at[leaf]) == 1:
            far = ones[edge := edges_at[leaf].pop()] + others[edge] - leaf
            edges_at[far].remove(edge)
            is_looped[edge] = bits[leaf] != 0
            bits[far] ^= bits.pop(leaf)
            leaf = far
    looped: Indexes = branches[is_looped]
    return looped


def at_high_voltage(wiring: Wiring) -> Flags:
    """The branches with an end above the feeders' voltages."""
    is_high = wiring.kv > HIGHEST_FEEDER_KV
    touches: Flags = is_high[wiring.from_bus] | is_high[wiring.to_bus]
    return touches


def kept_for_loops(grid: Grid, is_closed: Flags, keep_loops: KeepLoops) -> Flags:
    """The branches that stay as they are, given those that are closed and live."""
    kept, is_high = np.zeros(len(is_closed), np.bool_), grid.kv > HIGHEST_FEEDER_KV
    if keep_loops == "none":
        return kept
    sources = group_buses(grid, kept, grid.is_source)
    # Transformers in parallel make no mesh of the grid above them.
    is_high_line = is_high[grid.from_bus] & is_high[grid.to_bus]
    if len(looped := on_loops(grid, sources, places(is_closed & is_high_line))):
        part = group_buses(grid, is_high_line)
        is_meshed = np.isin(part, part[grid.from_bus[looped]])
        kept = is_meshed[grid.from_bus] | is_meshed[grid.to_bus]
    if keep_loops == "all":
        kept[on_loops(grid, sources, places(is_closed))] = True
    return kept
