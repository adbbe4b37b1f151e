"""The section that each reading speaks for: what lies beyond its branch, up to the next readings."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from domain.compiled import places
from domain.loadflow.state import SolvedState
from domain.network.terminals import CLOSED
from domain.topology.groups import group_buses
from domain.topology.loops import on_loops


class Section(NamedTuple):
    branch: int
    is_fed_at_from: bool
    # How many readings lie between it and the source.
    depth: int
    bus: str
    stops: list[str]


def find_sections(state: SolvedState, measured: Iterable[int]) -> tuple[list[Section], dict[int, str]]:
    """The sections; and by branch, why a reading has none."""
    grid, branches = state.grid, np.array(sorted(measured), np.int32)
    joining = (state.statuses == CLOSED) & state.live_buses[grid.from_bus]
    unused = dict.fromkeys(branches[~joining[branches]].tolist(), "the branch is open or dead")
    branches = branches[joining[branches]]
    joining[branches] = False
    looped = on_loops(grid, group_buses(grid, joining, grid.is_source), branches)
    unused |= dict.fromkeys(looped.tolist(), "the branch lies on a closed loop, so no loads are beyond it")
    joining[looped] = True
    group, at_group = group_buses(grid, joining, grid.is_source), defaultdict[int, list[int]](list)
    ends = group[grid.from_bus], group[grid.to_bus]
    for branch in branches[~joining[branches]].tolist():
        for end in ends:
            at_group[end.item(branch)].append(branch)
    sections, seen, waiting = [], set[int](), [(int(one), 0) for one in group[grid.is_source][:1]]
    while waiting:
        near, depth = waiting.pop()
        for branch in set(at_group[near]) - seen:
            seen.add(branch)
            is_fed_at_from = ends[0].item(branch) == near
            bus = (grid.to_bus if is_fed_at_from else grid.from_bus).item(branch)
            stops = places((ends[0] == group[bus]) != (ends[1] == group[bus])).tolist()
            ids = [grid.branch_ids[stop] for stop in stops]
            sections.append(Section(branch, is_fed_at_from, depth, grid.network.buses[bus].id, ids))
            waiting.append((group.item(bus), depth + 1))
    return sorted(sections), unused
