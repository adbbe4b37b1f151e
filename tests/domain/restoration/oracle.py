"""What a restoration must be, by brute force from its definition. It shares no code with the product."""

import itertools
from collections import defaultdict
from typing import NamedTuple

from tests.support import old_violations, reference

SIDES = {"from": [0], "to": [1], "both": [0, 1]}


class Best(NamedTuple):
    served: float
    operations: int
    loss_kw: float


def reach(pairs, starts):
    neighbours = defaultdict(list)
    for one, other in pairs:
        neighbours[one].append(other)
        neighbours[other].append(one)
    seen, waiting = set(starts), list(starts)
    while waiting:
        for fresh in neighbours[waiting.pop()]:
            if fresh not in seen:
                seen.add(fresh)
                waiting.append(fresh)
    return seen


class Case:
    """A network with its faults. A place is a bus's id, or a branch's id in a tuple."""

    def __init__(self, network, request, before_fault=None):
        """`before_fault` has the switches that were open then, if some have tripped."""
        self.whole, self.request = network, request
        self.now = reference.open_now(network)
        self.ends = reference.branch_ends(network, frozenset())
        self.operable = {
            switch.id
            for switch in network.switches
            if not switch.locked and (switch.remote or not request.remote_only)
        }
        parted = reference.branch_ends(network, self.now | self.operable)
        joints = [((branch,), bus) for branch, buses in parted.items() for bus in buses if bus]
        faults = [(branch,) for branch in network.faulted_branches + request.faulted_branches]
        self.zone = reach(joints, faults + network.faulted_buses + request.faulted_buses)
        self.border = {
            switch.id
            for switch in network.switches
            for side in SIDES[switch.at]
            if ((switch.branch,) in self.zone) != (self.ends[switch.branch][side] in self.zone)
        }
        self.isolated = self.now | (self.border & self.operable)
        sources = [source for source in network.sources if source.bus not in self.zone]
        self.network = network.model_copy(update={"sources": sources})
        self.healthy = self.live_and_loops(self.isolated)[0]
        self.busbars = {source.bus for source in network.sources} | {
            unit.to_bus for unit in network.transformers
        }
        self.ends_now = reference.branch_ends(network, self.now)
        self.broken_now = self.broken(network, self.now) or set()
        self.moved = old_violations.no_worse_than(reference.solve(network, before_fault, request.load_scale))

    def live_and_loops(self, open_ids):
        return reference.live_and_loops(self.network, open_ids)

    def energises_zone(self, open_ids):
        ends, live = reference.branch_ends(self.network, open_ids), self.live_and_loops(open_ids)[0]
        return bool(self.zone & (live | {(branch,) for branch, buses in ends.items() if live & set(buses)}))

    def served(self, live):
        return sum(load.priority * abs(load.p_kw) for load in self.network.loads if load.bus in live)

    def kept(self, live):
        """How much of what is live and healthy stays so."""
        kept = live & self.healthy
        units = [abs(complex(unit.p_kw, unit.q_kvar)) for unit in self.network.generators if unit.bus in kept]
        banks = [abs(bank.q_kvar) for bank in self.network.capacitors if bank.bus in kept]
        return self.served(kept) * self.request.load_scale + sum(units) + sum(banks)

    def solve(self, open_ids):
        return reference.solve(self.network, open_ids, self.request.load_scale)

    def broken(self, network, open_ids):
        """The places that break a limit, or None with no solution."""
        if not network.sources:
            return set()
        solution, limits = reference.solve(network, open_ids, self.request.load_scale), network.limits
        if solution is None:
            return None
        low, high = limits.v_min_pu - 1e-9, limits.v_max_pu + 1e-9
        broken = {bus for bus, v_pu in solution.v_pu.items() if not low <= abs(v_pu) <= high}
        broken |= {
            (id_,)
            for id_, percent in solution.loading_percent.items()
            if percent > limits.max_loading_percent
        }
        return broken | {
            s.bus for s in network.sources if s.max_kva and abs(solution.source_kva[s.id]) > s.max_kva
        }

    def beyond(self, solution):
        """No switching moves a source's own voltage."""
        held = {source.bus for source in self.network.sources}
        keys = old_violations.beyond(solution, self.moved)
        return {(kind, id_) for kind, id_ in keys if not ("voltage" in kind and id_ in held)}

    def is_untouched(self, place, open_ids):
        """Whether a place's feeder, or a busbar and all its feeders, is wired as it is now."""
        ends = reference.branch_ends(self.network, open_ids)
        joints = [((branch,), bus) for branch, buses in self.ends_now.items() for bus in buses if bus]
        is_busbar = place in self.busbars or (
            isinstance(place, tuple) and set(self.ends[place[0]]) <= self.busbars
        )
        feeder = reach([joint for joint in joints if is_busbar or joint[1] not in self.busbars], [place])
        buses = {member for member in feeder if not isinstance(member, tuple)}
        return buses <= self.healthy and all(
            ends[branch] == now for branch, now in self.ends_now.items() if buses & {*now, *ends[branch]}
        )

    def keeps_limits(self, open_ids):
        if not self.request.strict_limits:
            solution = self.network.sources and self.solve(open_ids)
            return solution is not None and not (solution and self.beyond(solution))
        broken = self.broken(self.network, open_ids)
        return broken is not None and all(
            place in self.broken_now and self.is_untouched(place, open_ids) for place in broken
        )

    def radial_states(self):
        """(open switches, operations, live buses) for each distinct state that keeps the zone isolated."""
        switches = self.network.switches
        stays = reference.branch_ends(self.network, self.isolated | self.operable)
        free = [
            s.id for s in switches if s.id in self.operable - self.border and (s.branch,) not in self.zone
        ]
        isolating, limit = len(self.isolated - self.now), self.request.max_operations
        seen, fixed_loops = set(), {}
        for count in range(len(free) + 1 if limit is None else limit - isolating + 1):
            for moved in itertools.combinations(free, count):
                open_ids = self.isolated.symmetric_difference(moved)
                ends = reference.branch_ends(self.network, open_ids)
                closed = [buses for buses in ends.values() if None not in buses]
                live = frozenset(reach(closed, [source.bus for source in self.network.sources]))
                wiring = tuple(
                    (branch, *buses) for branch, buses in ends.items() if not live.isdisjoint(buses)
                )
                if wiring in seen:
                    continue
                seen.add(wiring)
                if live not in fixed_loops:
                    fixed_loops[live] = self._count_loops(stays.values(), live)
                if (
                    sum(buses[0] in live for buses in closed) - len(live) + len(self.network.sources)
                    == fixed_loops[live]
                ):
                    yield open_ids, isolating + count, live

    def _count_loops(self, ends, live):
        """The loops that these branches make among the live buses; a path between sources is one."""
        pairs, count = [(None, source.bus) for source in self.network.sources], 0
        for one, other in (buses for buses in ends if None not in buses and buses[0] in live):
            count += other in reach(pairs, [one])
            pairs.append((one, other))
        return count

    def best(self):
        """The best state within the limits, or None if there is none."""
        by_loss = self.request.then == "loss"

        def merit(state):
            _, operations, live = state
            cut_off = len(self.healthy - live)
            spares = self.moved and not self.request.strict_limits
            return (
                -round(self.served(live & self.healthy), 6) if spares else 0,
                -round(self.served(live), 6),
                -round(self.kept(live), 6),
                0 if by_loss else operations,
                cut_off,
            )

        for _, equals in itertools.groupby(sorted(self.radial_states(), key=merit), merit):
            within = [
                (round(self.solve(open_ids).loss_kw, 9) if live else 0, operations, self.served(live))
                for open_ids, operations, live in equals
                if self.keeps_limits(open_ids)
            ]
            if within:
                return Best(*reversed(min(within)))
        return None
