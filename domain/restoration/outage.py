"""One fault case as a search problem: the network once isolated, and what may be switched from there."""

from dataclasses import dataclass

import numpy as np

from domain.compiled import Flags, Indexes, Records
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.balanced.per_unit import make_circuit
from domain.network.grid import Grid
from domain.network.terminals import CLOSED, OPEN_AT_FROM, OPEN_AT_TO, Statuses
from domain.restoration.baseline import Baseline
from domain.search.costs import IMPOSSIBLE, make_choices, operation_counts, positions_for
from domain.search.spanning import by_current, without_loops
from domain.topology.groups import closes_loop, group_buses, reached_over
from domain.topology.zones import Isolation


@dataclass(frozen=True)
class Outage:
    baseline: Baseline
    isolation: Isolation
    # The zone's border is open, its sources are off, and whatever may not be operated is locked.
    grid: Grid
    circuit: Circuit
    choices: Records  # with operations counted from the isolated state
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
        stays_closed = (
            (self.branches["start"] == CLOSED) & ~self.choices["is_movable"] & live[self.grid.from_bus]
        )
        merged_count = np.count_nonzero(live & (self.blocks != np.arange(len(live))))
        merged_sources = max(0, int(np.count_nonzero(self.grid.is_source)) - 1)
        return int(np.count_nonzero(stays_closed) - merged_count + merged_sources)

    def positions(self, statuses: Statuses) -> Flags:
        return positions_for(self.grid, self.grid.operable(), statuses)

    def forest(self, statuses: Statuses) -> Statuses:
        """The state without its loops, in dead sections too. It keeps what is closed now where it can."""
        closed = np.flatnonzero(statuses == CLOSED).astype(np.int32)
        is_new = self.branches["start"][closed] != CLOSED
        order = np.concatenate([closed[~is_new], closed[is_new]])
        return without_loops(self.grid, self.choices, self.blocks, statuses, order)


def make_outage(baseline: Baseline, isolation: Isolation) -> Outage:
    present, whole = baseline.present, baseline.grid
    closed = present.closed & ~(isolation.border & baseline.operable)
    locked = ~baseline.operable | isolation.border | isolation.branches[whole.switches["branch"]]
    grid = whole.without_sources_at(isolation.buses).with_switches(closed, locked)
    circuit = baseline.circuit if grid.is_source is whole.is_source else make_circuit(grid)
    choices, start = make_choices(grid, circuit, operation_counts(grid, grid.operable())), grid.statuses()
    is_closed = start == CLOSED
    blocks = group_buses(grid, is_closed & ~choices["is_movable"], grid.is_source)
    looped_stations = np.flatnonzero(baseline.in_substation & choices["is_movable"] & is_closed)
    if len(parallel := _on_loops(grid, blocks, looped_stations.astype(np.int32))):
        choices["operations"][parallel, CLOSED + 1 :], choices["is_movable"][parallel] = IMPOSSIBLE, False
        grid.switches["locked"] |= np.isin(grid.switches["branch"], parallel)
        blocks = group_buses(grid, is_closed & ~choices["is_movable"], grid.is_source)

    buses, branches, radial_start = baseline.buses.copy(), baseline.branches.copy(), start
    is_healthy, is_reachable = (
        reached_over(grid, is_closed),
        reached_over(grid, is_closed | choices["is_movable"]),
    )
    branches["start"], buses["is_healthy"] = start, is_healthy
    buses["weight"] *= is_reachable
    buses["standing"] *= is_healthy
    touched, changed = present.live_buses & ~is_healthy, np.flatnonzero(start != present.statuses)
    for side, ends in ((OPEN_AT_FROM, grid.from_bus), (OPEN_AT_TO, grid.to_bus)):
        touched[ends[changed[present.statuses[changed] & side == 0]]] = True
    buses["is_touched_by_isolation"][np.append(buses["area"][touched], buses["station"][touched])] = True
    if present.totals.loop_count:
        order = by_current(present, is_closed & is_healthy[grid.from_bus])
        radial_start = without_loops(grid, choices, blocks, start, order)
    operations = int(np.count_nonzero(closed != present.closed))
    return Outage(
        baseline,
        isolation,
        grid,
        circuit,
        choices,
        buses,
        branches,
        blocks,
        is_reachable,
        radial_start,
        operations,
    )


def _on_loops(grid: Grid, blocks: Indexes, candidates: Indexes) -> Indexes:
    """The candidates that lie on a loop of candidates and blocks."""
    if len(candidates) == 0 or not closes_loop(grid, blocks, candidates).any():
        return candidates[:0]
    as_last = (np.roll(candidates, -place - 1) for place in range(len(candidates)))
    return candidates[[closes_loop(grid, blocks, order)[-1] for order in as_last]]
