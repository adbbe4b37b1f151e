"""Questions about the phases of an unbalanced network that take no load flow."""

import numpy as np

from domain.compiled import Flags
from domain.network.grid import Grid
from domain.network.phase_checks import shunt_phases
from domain.network.terminals import CLOSED, Statuses
from domain.topology.conductors import compile_conductors
from domain.topology.tracing import count_loops, make_traced, trace


class PhaseTracer:
    """`traced` and `loop_count` are of the statuses that it was last given."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self.conductors = grid, compile_conductors(grid.network)
        self.graph = self.conductors.graph
        self.traced, self.loop_count = make_traced(self.graph, len(grid.kv)), 0

    def fed(self, statuses: Statuses) -> Flags:
        self.loop_count = trace(self.graph, statuses, self._grid.is_source, self.traced)
        return self.traced.is_fed

    def loops_among(self, is_closed: Flags, buses: Flags) -> int:
        statuses = (~is_closed).astype(np.uint8)
        return count_loops(self.graph, statuses, self._grid.is_source, buses, self.traced.work)

    def used_nodes(self) -> Flags:
        """Those with a load, a generator, a capacitor or a winding."""
        network, is_used = self._grid.network, np.zeros(len(self.graph.nodes), np.bool_)
        buses = {bus.id: bus for bus in network.buses}
        at = dict(zip(self._grid.bus_index, self.conductors.nodes_at, strict=True))
        shunts = (*network.loads, *network.generators, *network.capacitors)
        is_used[[at[one.bus][phase] for one in shunts for phase in shunt_phases(one, buses)]] = True
        is_used[self.graph.arcs["node"][self.graph.arcs["branch"] >= len(network.lines)]] = True
        used: Flags = is_used & ~self.graph.nodes["is_neutral"]
        return used

    def needed_nodes(self) -> Flags:
        """The used ones, but for any that no switching could feed."""
        (is_source := np.zeros_like(self._grid.is_source))[self._grid.source_bus] = True
        trace(self.graph, np.full(len(self._grid.to_bus), CLOSED, np.uint8), is_source, self.traced)
        return self.used_nodes() & self.traced.is_fed
