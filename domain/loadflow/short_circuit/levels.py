"""Initial fault currents by the equivalent voltage source of IEC 60909-0:2016, radial or meshed.

    three-phase maximum    I = (c + |sum of Z_kj I_j|) / |Z_kk|
    two-phase minimum      I = sqrt(3)/2 c / |Z_kk|

Z is the inverse of the admittance matrix, with each source and machine as an impedance to ground. I_j is a
converter's current, in phase with what a fault at its own bus would draw.
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from domain.compiled import Complexes, Flags, Floats, places
from domain.loadflow.short_circuit.impedances import MAX_VOLTAGE_FACTOR, Impedances, compile_impedances
from domain.loadflow.short_circuit.inverse import factorise
from domain.network.grid import Grid
from domain.network.terminals import CLOSED, Statuses
from domain.topology.groups import group_buses, reached_over

TWO_PHASE_SHARE = math.sqrt(3) / 2


def sources_without_level(grid: Grid) -> list[str]:
    """Of those in service. Fault levels are balanced ones, which an unbalanced network does not have."""
    sources = zip(grid.network.sources, grid.is_source[grid.source_bus].tolist(), strict=True)
    return [
        source.id
        for source, is_on in sources
        if is_on and (grid.is_unbalanced or not source.short_circuit_mva)
    ]


def to_ka(per_unit: Floats, kv: Floats) -> Floats:
    return per_unit / (math.sqrt(3) * kv)


class _FaultNetwork:
    """The live buses, with those that couplers join as one node. Every source in service has a level."""

    def __init__(self, grid: Grid, statuses: Statuses, impedances: Impedances, has_machines: bool) -> None:
        self.grid, self.impedances, is_closed = grid, impedances, statuses == CLOSED
        self.live, fused = reached_over(grid, is_closed), group_buses(grid, is_closed & grid.is_coupler)
        is_node = self.live & (fused == np.arange(len(fused)))
        self._node, self._count = (np.cumsum(is_node) - 1)[fused], int(is_node.sum())
        # By bus: Z_kk, or NaN where it is dead.
        self.own_impedances = np.full(len(fused), np.nan, complex)
        if self._count:
            branches = is_closed & ~grid.is_coupler & self.live[grid.from_bus]
            self._factors, diagonal = factorise(self._admittances(branches, has_machines))
            self.own_impedances[self.live] = diagonal[self._node[self.live]]

    def _admittances(self, branches: Flags, has_machines: bool) -> sparse.csc_array:
        grid = self.grid
        units = self.grid.injections.generators
        is_on = self.grid.is_source[self.grid.source_bus]
        series, ratio = 1 / self.impedances.branches[branches], self.impedances.ratios[branches]
        one, other = self._node[grid.from_bus[branches]], self._node[grid.to_bus[branches]]
        machines = places(self.live[units["bus"]] & (units["machine_kva"] != 0) & has_machines)
        grounded = self._node[np.append(grid.source_bus[is_on], units["bus"][machines])]
        to_ground = np.append(
            1 / self.impedances.sources[is_on], units["machine_kva"][machines].conj() / 1000
        )
        values = np.concatenate([series / ratio**2, series, -series / ratio, -series / ratio, to_ground])
        rows, columns = (
            np.concatenate([one, other, *pair, grounded]) for pair in ((one, other), (other, one))
        )
        # Straight into columns, which takes a third of the time of coordinates; duplicates are summed later.
        order, starts = np.argsort(columns, kind="stable"), np.zeros(self._count + 1, np.int32)
        np.cumsum(np.bincount(columns, minlength=self._count), out=starts[1:])
        return sparse.csc_array(
            (values[order], rows[order].astype(np.int32), starts), shape=(self._count,) * 2
        )

    def voltages_from(self, currents: Complexes) -> Complexes:
        """Z times currents, both by bus."""
        at_nodes = np.zeros(self._count, complex)
        np.add.at(at_nodes, self._node[self.live], currents[self.live])
        return np.where(self.live, self._factors.solve(at_nodes)[self._node], np.nan)


class MaximumLevels(_FaultNetwork):
    def __init__(self, grid: Grid, statuses: Statuses) -> None:
        super().__init__(grid, statuses, compile_impedances(grid.network).maximum, has_machines=True)

    @cached_property
    def _converters_pu(self) -> Floats:
        """By bus: what the converters add to the voltage that drives a fault there."""
        units, own = self.grid.injections.generators, self.own_impedances
        currents = np.bincount(units["bus"], units["converter_kva"] / 1000, len(own))
        if not currents[self.live].any():
            return np.zeros(len(own))
        return np.abs(self.voltages_from(currents * np.exp(-1j * np.angle(own))))

    def currents_ka(self) -> Floats:
        """By bus; NaN where it is dead."""
        return to_ka((MAX_VOLTAGE_FACTOR + self._converters_pu) / np.abs(self.own_impedances), self.grid.kv)

    def currents_ka_with(self, tie: int) -> Floats:
        """With a branch between live buses closed as well. The converters' share is taken not to change."""
        one, other, ratio = self.grid.from_bus[tie], self.grid.to_bus[tie], self.impedances.ratios[tie]
        around = np.zeros(len(self.live), complex)
        around[[one, other]] = 1 / ratio, -1
        voltages = self.voltages_from(around)
        loop = self.impedances.branches[tie] + voltages[one] / ratio - voltages[other]
        own = self.own_impedances - (voltages**2 / loop if loop else 0)
        driven = MAX_VOLTAGE_FACTOR / np.abs(own) + self._converters_pu / np.abs(self.own_impedances)
        return to_ka(driven, self.grid.kv)


class MinimumLevels(_FaultNetwork):
    def __init__(self, grid: Grid, statuses: Statuses, *, has_machines: bool) -> None:
        super().__init__(grid, statuses, compile_impedances(grid.network).minimum, has_machines)

    def currents_ka(self) -> Floats:
        """By bus; NaN where it is dead."""
        per_unit = TWO_PHASE_SHARE * self.impedances.voltage_factors / np.abs(self.own_impedances)
        return to_ka(per_unit, self.grid.kv)
