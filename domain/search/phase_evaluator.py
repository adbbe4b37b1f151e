"""Solving the states of an unbalanced network for a search, each once."""

from typing import NamedTuple

import numpy as np

from domain.compiled import Flags, Indexes
from domain.loadflow.short_circuit.protection import load_currents_a
from domain.loadflow.state import SolvedState
from domain.loadflow.totals import Totals
from domain.network.grid import Grid
from domain.network.terminals import CLOSED, Statuses
from domain.search.costs import positions_for


class Solved(NamedTuple):
    # A switch that would trip counts in its violation.
    totals: Totals
    # 1 - smallest / largest feeder current.
    imbalance: float
    # Regulators that it feeds from behind, and that were not so at first. No plan may lead there.
    runaways: list[str]


class PhaseEvaluator:
    def __init__(
        self, state: SolvedState, operable: Flags, feeders: Indexes, tolerated_runaways: list[str]
    ) -> None:
        """`state` becomes its own. Positions are reached from those of its grid."""
        self.state = state
        self._operable = operable
        self._feeders = feeders
        self._tolerated = tolerated_runaways
        self._known: dict[bytes, Solved] = {}
        # The work of one state, in nodes times steps.
        self.size = sum(len(bus.phases or ()) for bus in state.grid.network.buses) * len(
            getattr(state, "steps", "1")
        )

    @property
    def load_flows(self) -> int:
        return len(self._known)

    def on(self, state: SolvedState) -> "PhaseEvaluator":
        return PhaseEvaluator(state, self._operable, self._feeders, self._tolerated)

    def with_limits_of(self, grid: Grid) -> "PhaseEvaluator":
        own = self.state.grid.held_to(grid.bounds).tolerating(grid.tolerated)
        return self.on(self.state.fork(self.state.closed, own))

    def at(self, statuses: Statuses) -> SolvedState:
        self.state.set_positions(positions_for(self.state.grid, self._operable, statuses))
        return self.state

    def solve(self, statuses: Statuses) -> Solved:
        if (key := statuses[self.state.grid.switches["branch"]].tobytes()) not in self._known:
            totals, imbalance = (state := self.at(statuses)).totals, 0.0
            if state.grid.gear.has_pickups and (
                beyond := np.nansum((load_currents_a(state) / state.grid.gear.max_load_a - 1).clip(0))
            ):
                totals = totals._replace(
                    violation=totals.violation + float(beyond), harm=totals.harm + float(beyond)
                )
            if len(self._feeders) and totals.is_solved:
                currents_a = np.where(
                    statuses[self._feeders] == CLOSED, state.branch_flows(self._feeders)["from_a"], 0
                )
                imbalance = 1 - currents_a.min() / currents_a.max() if currents_a.any() else 0.0
            runaways = [one for one in state.runaway_regulators() if one not in self._tolerated]
            self._known[key] = Solved(totals, imbalance, runaways)
        return self._known[key]
