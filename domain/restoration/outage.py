"""One fault case as a search problem: the network once isolated, and what may be switched from there."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from domain.compiled import Flags, copied, places
from domain.loadflow.balanced.per_unit import make_circuit
from domain.loadflow.measured import Measured
from domain.loadflow.short_circuit.protection import tolerating_ratings
from domain.loadflow.state import SolvedState
from domain.network.grid import Grid
from domain.network.terminals import CLOSED, OPEN_AT_BOTH, OPEN_AT_FROM, OPEN_AT_TO, Statuses
from domain.restoration.baseline import Baseline
from domain.restoration.before_fault import state_before_fault, with_parallel_paths
from domain.restoration.holds import Holds, lawful_holds, standing_holds
from domain.restoration.isolating import find_trips
from domain.restoration.limits import allowing_for_regulators, fill_relaxed, limits_in_force
from domain.restoration.period import RestorationPeriod
from domain.search.costs import IMPOSSIBLE, make_choices, operation_counts, positions_for
from domain.search.guards import with_guards
from domain.search.objectives import NO_OPERATION_LIMIT
from domain.search.phase_moves import with_loops_opened
from domain.search.spanning import by_current, without_loops
from domain.topology.groups import group_buses, reached_over
from domain.topology.loops import on_loops
from domain.topology.outages import other_outages
from domain.topology.phases import PhaseTracer
from domain.topology.zones import Isolation

# Beyond this, sums of weights would no longer show the smallest loads.
_MOST_PRECEDENCE = 1e6


@dataclass(frozen=True)
class Case:
    isolation: Isolation
    # The part of it that has faults; the rest is taken out for work.
    faulted: Isolation
    # Any of these branches that is open was opened by a fault.
    tripped: Flags
    keeps_every_loop: bool = False
    # Whether healthy load may be cut off for a moment, to move a switch that cannot be moved live.
    may_interrupt: bool = False
    period: RestorationPeriod | None = None

    @property
    def is_planned(self) -> bool:
        return self.faulted is not self.isolation


class Outage:
    def __init__(self, baseline: Baseline, case: Case) -> None:
        self.baseline, self.case, present, whole = baseline, case, baseline.present, baseline.grid
        self.isolation = case.isolation
        self.other_outages = other_outages(whole, baseline.live_buses, case.faulted)
        grid = self._isolated_grid()
        self.grid = grid = case.period.when_switching(grid) if case.period else grid
        closed = grid.switches["closed"]
        self.buses, self.branches = buses, branches = copied(baseline.buses), copied(baseline.branches)
        self.before_fault, self.guessed = state_before_fault(present, case.faulted)
        self.yardstick = with_parallel_paths(self.before_fault, case.tripped)
        self.limits, self.circuit = baseline.limits, baseline.circuit
        if case.period:
            self.limits = case.period.limits(self.yardstick, present)
            fill_relaxed(grid, self.limits, buses, branches)
        elif self.yardstick is not present and not baseline.request.strict_limits:
            self.limits = limits_in_force(self.yardstick, present, is_strict=False)
            fill_relaxed(grid, self.limits, buses, branches)
        had_violations = self.limits.bounds is not whole.bounds and not baseline.request.strict_limits
        self.allows_for_regulators = had_violations and bool(grid.network.regulators)
        if self.allows_for_regulators:
            self.limits = allowing_for_regulators(self.limits, self.measured(present.fork(closed, grid)))
        if grid.is_unbalanced:
            self.tracer = PhaseTracer(grid)
        elif case.period:
            self.circuit = case.period.circuit(present, grid.held_to(self.limits.bounds))
        elif grid.is_source is not whole.is_source or self.limits.bounds is not baseline.limits.bounds:
            self.circuit = make_circuit(grid.held_to(self.limits.bounds))
        # Operations are counted from `start`, the isolated state.
        self.choices = choices = make_choices(grid, self.circuit, operation_counts(grid, grid.operable()))
        self.start, self.isolating_operations = grid.statuses(), int((closed != present.closed).sum())
        is_closed, is_movable = self.start == CLOSED, choices["is_movable"]
        # For each bus, the lowest bus that it is tied to by branches that stay closed. Sources count as one.
        self.blocks = group_buses(grid, is_closed & ~is_movable, grid.is_source)
        may_stay_looped = baseline.may_stay_looped | case.keeps_every_loop
        parallel = on_loops(grid, self.blocks, places(may_stay_looped & is_movable & is_closed))
        if len(parallel):
            choices["operations"][parallel, CLOSED + 1 :], is_movable[parallel] = IMPOSSIBLE, False
            grid.switches["locked"] |= np.isin(grid.switches["branch"], parallel)
            self.blocks = group_buses(grid, is_closed & ~is_movable, grid.is_source)
        # The buses that are live now, and those that some switching can supply.
        is_healthy = reached_over(grid, is_closed)
        self.is_reachable = reached_over(grid, is_closed | is_movable)
        if grid.is_unbalanced:
            self.is_reachable = is_healthy | self._reachable_by_phase(is_closed | is_movable)
        branches["start"], buses["is_healthy"] = self.start, is_healthy
        buses["weight"] *= self.is_reachable
        buses["standing"] *= is_healthy
        touched, changed = baseline.live_buses & ~is_healthy, places(self.start != present.statuses)
        for side, ends in ((OPEN_AT_FROM, grid.from_bus), (OPEN_AT_TO, grid.to_bus)):
            touched[ends[changed[present.statuses[changed] & side == 0]]] = True
        buses["is_touched_by_isolation"][np.append(buses["area"][touched], buses["station"][touched])] = True
        self.radial_start = self.start
        if present.totals.loop_count:
            order = by_current(present, is_closed & is_healthy[grid.from_bus])
            self.radial_start = (
                with_loops_opened(grid, choices, self.start, order)[0]
                if grid.is_unbalanced
                else without_loops(grid, choices, self.blocks, self.start, order)
            )
        # What it takes to isolate the fault and leave the network radial.
        self.least_operations = self.isolating_operations + int((self.radial_start != self.start).sum())
        if grid.gear.has_pickups and not grid.is_unbalanced:
            start = present.fork(self.positions(self.radial_start), self.tolerating_ratings(grid))
            self.circuit = with_guards(self.circuit, start)

    def partly_fed(self, statuses: Statuses) -> Flags:
        """Of an unbalanced network: the live buses that lack a phase which they need."""
        lacking = self.tracer.graph.nodes["bus"][self.baseline.is_needed > self.tracer.fed(statuses)]
        found: Flags = self.tracer.traced.live_buses & (np.bincount(lacking, minlength=len(self.blocks)) > 0)
        return found

    def _reachable_by_phase(self, may_close: Flags) -> Flags:
        """A section that cannot have all its phases stays off, and so feeds no other."""
        from_bus, to_bus = self.grid.from_bus, self.grid.to_bus
        while True:
            is_off = np.isin(
                self.blocks,
                self.blocks[self.partly_fed(np.where(may_close, CLOSED, OPEN_AT_BOTH).astype(np.uint8))],
            )
            if not (
                cut := may_close & self.choices["is_movable"] & (is_off[from_bus] | is_off[to_bus])
            ).any():
                return self.tracer.traced.live_buses.copy()
            may_close = may_close & ~cut

    def _isolated_grid(self) -> Grid:
        """The zone's border is open, its sources are off, and whatever may not be operated is locked."""
        baseline, case, isolation, operable = self.baseline, self.case, self.isolation, self.baseline.operable
        whole, closed = baseline.grid.without_sources_at(isolation.buses), baseline.present.closed
        self.trips = find_trips(baseline.grid.without_sources_at(case.faulted.buses), operable, case.faulted)
        locked = ~operable | isolation.border | isolation.branches[whole.switches["branch"]]
        grid = whole.with_switches(closed & ~(isolation.border & operable), locked)
        self.holds = Holds(standing_holds(baseline, self.other_outages))
        for held in self.holds.by_reason.values():
            grid.switches["locked"] |= held
        if grid.gear.has_off_load or case.is_planned:
            (cleared := closed & ~case.faulted.border)[self.trips] = False
            lawful = lawful_holds(baseline, grid, cleared, case.is_planned, case.may_interrupt)
            for held in lawful.by_reason.values():
                grid.switches["locked"] |= held
            self.holds = lawful._replace(by_reason=self.holds.by_reason | lawful.by_reason)
        return grid

    @property
    def most_operations(self) -> int:
        """From the isolated state."""
        limit = self.baseline.request.max_operations
        return (
            NO_OPERATION_LIMIT
            if limit is None
            else max(limit, self.least_operations) - self.isolating_operations
        )

    def with_case(self, **changes: Any) -> "Outage":
        return Outage(self.baseline, replace(self.case, **changes))

    def measured(self, final: SolvedState) -> Measured:
        """At its worst over the period, if there is one."""
        return self.case.period.chosen.over_all(final) if self.case.period else final

    def tolerating_ratings(self, grid: Grid) -> Grid:
        """Nobody is shed for a rating that was exceeded before the fault, or is by its isolation alone."""
        if not (grid.gear.has_fault_ratings or grid.gear.has_pickups):
            return grid
        isolated = self.baseline.present.fork(self.grid.switches["closed"], self.grid)
        return tolerating_ratings(tolerating_ratings(grid, self.yardstick), isolated)

    def sparing_the_healthy(self) -> Self:
        """The same outage, in which no dead load is worth any that the fault left on."""
        spared, is_healthy = copy.copy(self), self.buses["is_healthy"]
        spared.buses = buses = copied(self.buses)
        least = buses["weight"].min(where=is_healthy & (buses["weight"] > 0), initial=np.inf)
        buses["weight"][is_healthy] *= min(_MOST_PRECEDENCE, 2 + buses["weight"][~is_healthy].sum() / least)
        return spared

    @cached_property
    def held_grid(self) -> Grid:
        """With the limits in force in place of the true ones."""
        return self.grid.held_to(self.limits.bounds)

    def count_fixed_loops(self, live: Flags) -> int:
        """The loops that stay closed among these buses, which are whole blocks and include the sources'."""
        stays_closed = (self.start == CLOSED) & ~self.choices["is_movable"] & live[self.grid.from_bus]
        if self.grid.is_unbalanced:
            return self.tracer.loops_among(stays_closed, live)
        merged_count = np.count_nonzero(live & (self.blocks != np.arange(len(live))))
        merged_sources = max(0, int(np.count_nonzero(self.grid.is_source)) - 1)
        return int(np.count_nonzero(stays_closed) - merged_count + merged_sources)

    def positions(self, statuses: Statuses) -> Flags:
        return positions_for(self.grid, self.grid.operable(), statuses)

    def forest(self, statuses: Statuses) -> Statuses:
        """The state without its loops, in dead sections too. It keeps what is closed now where it can."""
        closed = places(statuses == CLOSED)
        is_new = self.start[closed] != CLOSED
        order = np.concatenate([closed[~is_new], closed[is_new]])
        return without_loops(self.grid, self.choices, self.blocks, statuses, order)
