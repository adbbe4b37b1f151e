"""A second solver, on the independent load flow. Its lines are hot, so that its figures are plainly its own.

It takes networks of bare lines, with a switch for the whole line.
"""

import math
from dataclasses import replace

import numpy as np

from domain.loadflow.state import BRANCH_FLOW, SolvedState
from domain.loadflow.totals import UNSOLVED_VIOLATION, Totals
from domain.network.bounds import ByKind
from domain.network.elements import Generator
from domain.network.terminals import CLOSED
from tests.support import reference


def heated(network):
    lines = [line.model_copy(update={"r_ohm": 1.2 * line.r_ohm}) for line in network.lines]
    return network.model_copy(update={"lines": lines})


class HotState(SolvedState):
    def __init__(self, grid, closed):
        self.grid, self.closed, self.statuses = grid, closed.copy(), grid.statuses(closed)
        self.set_injections(grid.injections)

    def fork(self, closed, grid=None):
        return HotState(grid or self.grid, closed)

    def set_switch(self, switch, closed):
        self.closed[switch] = closed
        self.statuses[:] = self.grid.statuses(self.closed)
        self._solve()

    def set_injections(self, injections):
        self.grid = grid = replace(self.grid, injections=injections)
        units = [
            Generator(id=place, bus=grid.network.buses[bus].id, p_kw=kva.real, q_kvar=kva.imag)
            for place, (bus, kva) in enumerate(injections.generators[["bus", "kva"]].tolist())
        ]
        self._network = heated(grid.network).model_copy(update={"generators": units, "limits": grid.limits})
        self._solve()

    def _solve(self):
        grid, opened = self.grid, set(self.grid.ids("switches", ~self.closed))
        self._solution = reference.solve(self._network, opened, grid.injections.load_scale)
        self._loop_count = reference.live_and_loops(self._network, opened)[1]
        self._up = dict.fromkeys(grid.source_bus.tolist(), (-1, -1))
        for bus in (waiting := list(self._up)):
            for branch in np.flatnonzero(
                (self.statuses == CLOSED) & ((grid.from_bus == bus) | (grid.to_bus == bus))
            ):
                if (far := int(grid.from_bus[branch] + grid.to_bus[branch]) - bus) not in self._up:
                    self._up[far] = (bus, int(branch))
                    waiting.append(far)

    @property
    def live_buses(self):
        return np.isin(np.arange(len(self.grid.kv)), list(self._up))

    @property
    def totals(self):
        counts = len(self._up), self._loop_count
        if self._solution is None:
            return Totals(
                False,
                0.0,
                0.0,
                UNSOLVED_VIOLATION,
                UNSOLVED_VIOLATION,
                0,
                0.0,
                0,
                0.0,
                0.0,
                0.0,
                -1.0,
                0.0,
                0,
                *counts,
            )
        v_pu = np.where(self.live_buses, np.abs(self.voltages_pu()), np.nan)
        low, high = float(np.nanmin(v_pu)), float(np.nanmax(v_pu))
        figures = self._solution.loss_kw, self.grid.load_kw(self.live_buses), self._solution.violation
        harm = np.nansum(np.maximum(0, self.readings() - self.grid.tolerated))
        voltages = low, int(np.nanargmin(v_pu)), high, 1 - low, high - 1
        return Totals(True, *figures, harm, len(self.violations()), *voltages, -1.0, 0.0, 0, *counts)

    def readings(self):
        v_pu = np.where(self.live_buses & bool(self._solution), np.abs(self.voltages_pu()), np.nan)
        unrated = (np.full(len(elements), np.nan) for elements in (self.statuses, self.grid.source_bus))
        return ByKind(v_pu, v_pu, *unrated).joined()

    def voltages_pu(self):
        solved = self._solution.v_pu if self._solution else {}
        return np.array([solved.get(bus, 1) for bus in self.grid.bus_index], complex)

    def branch_flows(self, branches=None):
        grid, flows = self.grid, np.full(len(self.statuses), np.nan, BRANCH_FLOW)
        kv, live = self.voltages_pu() * grid.kv, self.live_branches
        ohm = np.array([complex(line.r_ohm, line.x_ohm) for line in self._network.lines])
        root3_a = np.where(live, 1000 * (kv[grid.from_bus] - kv[grid.to_bus]) / ohm, np.nan)
        flows["from_kva"], flows["to_kva"] = (
            kv[grid.from_bus] * root3_a.conj(),
            -kv[grid.to_bus] * root3_a.conj(),
        )
        flows["from_a"] = flows["to_a"] = flows["through_pu"] = np.abs(root3_a) / math.sqrt(3)
        flows["loss_kw"] = (flows["from_kva"] + flows["to_kva"]).real
        return flows if branches is None else flows[branches]

    def source_kva(self, source):
        return complex(self._solution.source_kva[self.grid.network.sources[source].id])

    def feeding_branch(self, bus):
        return self._up[bus][1]

    def loop_through(self, branch):
        one, other = (self._way_up(ends[branch]) for ends in (self.grid.from_bus, self.grid.to_bus))
        return [step for step in one if step not in other] + [step for step in other[::-1] if step not in one]

    def _way_up(self, bus):
        above, branch = self._up[bus]
        return [] if above < 0 else [branch, *self._way_up(above)]

    def voltages_across(self, branch):
        ends = [self.grid.from_bus[branch], self.grid.to_bus[branch]]
        return tuple(self.voltages_pu()[ends]) if self._solution and self.live_buses[ends].all() else None

    def is_out_of_phase(self, branches):
        return np.zeros(len(branches), np.bool_)
