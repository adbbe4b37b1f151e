"""One fault case as a search problem: the network once isolated, and what may be switched from there."""

from dataclasses import dataclass, replace

import numpy as np

from domain.compiled import Flags, Indexes, Records
from domain.network.circuit import CLOSED, Statuses
from domain.network.grid import Grid
from domain.restoration.baseline import Baseline
from domain.switching.operations import IMPOSSIBLE, operation_counts, positions_for
from domain.topology.faults import without_sources_at
from domain.topology.groups import closes_loop, group_buses, live_buses
from domain.topology.zones import Isolation


@dataclass(frozen=True)
class Outage:
    baseline: Baseline
    isolation: Isolation
    # The zone's border is open, its sources are off, and whatever may not be operated is locked.
    grid: Grid
    buses: Records
    branches: Records
    # For each bus, the lowest bus that it is tied to by branches that stay closed. Sources count as one.
    blocks: Indexes
    # The buses that some switching can supply.
    is_reachable: Flags
    # The isolated state, with the branches opened that make its live part radial.
    radial_start: Statuses
    isolating_operations: int

    @property
    def least_operations(self) -> int:
        """What it takes to isolate the fault and leave the network radial."""
        return self.isolating_operations + int(np.count_nonzero(self.radial_start != self.branches["start"]))

    def count_fixed_loops(self, live: Flags) -> int:
        """The loops that stay closed among these buses, which are whole blocks and include the sources'."""
        circuit, branches = self.grid.circuit, self.branches
        stays_closed = (
            (branches["start"] == CLOSED) & ~branches["is_movable"] & live[circuit.branches["from_bus"]]
        )
        merged_count = np.count_nonzero(live & (self.blocks != np.arange(len(live))))
        merged_sources = max(0, int(np.count_nonzero(circuit.buses["source"] >= 0)) - 1)
        return int(np.count_nonzero(stays_closed) - merged_count + merged_sources)

    def positions(self, statuses: Statuses) -> Flags:
        return positions_for(self.grid, self.grid.operable(), statuses)

    def forest(self, statuses: Statuses) -> Statuses:
        """The state without its loops, in dead sections too. It keeps what is closed now where it can."""
        closed = np.flatnonzero(statuses == CLOSED)
        is_new = self.branches["start"][closed] != CLOSED
        order = np.concatenate([closed[~is_new], closed[is_new]])
        return _without_loops(self.grid, self.branches, self.blocks, statuses, order)


def with_switches(grid: Grid, closed: Flags, locked: Flags) -> Grid:
    switches = grid.switches.copy()
    switches["closed"], switches["locked"] = closed, locked
    changed = replace(grid, switches=switches)
    # These do not depend on the positions, and take milliseconds to build on a large network.
    vars(changed).update(switches_on=grid.switches_on, load_buses=grid.load_buses)
    return changed


def make_outage(baseline: Baseline, isolation: Isolation) -> Outage:
    grid = _isolated_grid(baseline, isolation)
    circuit, start = grid.circuit, grid.statuses()
    from_bus = circuit.branches["from_bus"]
    branches = _branch_terms(baseline, grid, start)
    stays_closed = (start == CLOSED) & ~branches["is_movable"]
    blocks = group_buses(circuit, stays_closed, True)
    looped_stations = np.flatnonzero(baseline.in_substation & branches["is_movable"] & (start == CLOSED))
    if len(parallel := _on_loops(grid, blocks, looped_stations.astype(np.int32))):
        branches["operations"][parallel, CLOSED + 1 :] = IMPOSSIBLE
        branches["is_movable"][parallel], stays_closed[parallel] = False, True
        grid.switches["locked"] |= np.isin(grid.switches["branch"], parallel)
        blocks = group_buses(circuit, stays_closed, True)

    buses = baseline.buses.copy()
    buses["is_healthy"] = is_healthy = live_buses(circuit, start)
    is_reachable = live_buses(circuit, np.where(branches["is_movable"], np.uint8(CLOSED), start))
    buses["weight"] *= is_reachable
    buses["standing"] *= is_healthy
    radial_start = start
    if baseline.present.totals.loop_count:
        live = np.flatnonzero((start == CLOSED) & is_healthy[from_bus])
        by_current = np.argsort(-np.abs(baseline.present.flow.branches["current"][live]), kind="stable")
        radial_start = _without_loops(grid, branches, blocks, start, live[by_current])
    return Outage(
        baseline=baseline,
        isolation=isolation,
        grid=grid,
        buses=buses,
        branches=branches,
        blocks=blocks,
        is_reachable=is_reachable,
        radial_start=radial_start,
        isolating_operations=int(
            np.count_nonzero(grid.switches["closed"] != baseline.grid.switches["closed"])
        ),
    )


def _isolated_grid(baseline: Baseline, isolation: Isolation) -> Grid:
    grid = without_sources_at(baseline.grid, isolation.buses)
    closed = grid.switches["closed"] & ~(isolation.border & baseline.operable)
    locked = ~baseline.operable | isolation.border | isolation.branches[grid.switches["branch"]]
    return with_switches(grid, closed, locked)


def _branch_terms(baseline: Baseline, grid: Grid, start: Statuses) -> Records:
    operations = operation_counts(grid, grid.operable())
    # Of two ways to open a branch in one operation, take the one with a remote switch.
    manual = 0 if grid.switches["remote"].all() else operation_counts(grid, grid.operable(True))[:, 1:] > 1
    usual = 1 + np.argmin(2 * operations[:, 1:] + manual, axis=1)
    branches = baseline.branches.copy()
    branches["operations"], branches["start"], branches["open_status"] = operations, start, usual
    branches["is_movable"] = operations[:, CLOSED] + operations[np.arange(len(start)), usual] < IMPOSSIBLE
    return branches


def _on_loops(grid: Grid, blocks: Indexes, candidates: Indexes) -> Indexes:
    """The candidates that lie on a loop of candidates and blocks."""
    if len(candidates) == 0 or not closes_loop(grid.circuit, blocks, candidates).any():
        return candidates[:0]
    as_last = (np.roll(candidates, -place - 1) for place in range(len(candidates)))
    return candidates[[closes_loop(grid.circuit, blocks, order)[-1] for order in as_last]]


def _without_loops(
    grid: Grid, branches: Records, blocks: Indexes, statuses: Statuses, closed: np.ndarray
) -> Statuses:
    """Open each of the `closed` branches that is movable and makes a loop with those before it."""
    movable = closed[branches["is_movable"][closed]].astype(np.int32)
    surplus = movable[closes_loop(grid.circuit, blocks, movable)]
    radial = statuses.copy()
    radial[surplus] = branches["open_status"][surplus]
    return radial
