"""What a restoration is held to over time: the steps of its period, and the first hour's cold load."""

from dataclasses import replace

import numpy as np

from domain.compiled import Flags
from domain.control import Control
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.period import PeriodFlow
from domain.loadflow.state import SolvedState
from domain.network.grid import Grid
from domain.network.variation import Variation, steady, vary
from domain.restoration.limits import LimitsInForce, limits_in_force
from domain.restoration.models import RestorationRequest
from domain.search.chosen_steps import ChosenSteps


class RestorationPeriod:
    def __init__(self, grid: Grid, request: RestorationRequest, is_cold: Flags, control: Control) -> None:
        """`is_cold` are the loads that the fault cut off."""
        self._is_strict = request.strict_limits
        self.as_before: Variation = vary(grid, request.period.data) if request.period else steady(grid)
        self.cold_factors = np.where(is_cold, request.cold_load_factor, 1.0)
        self.chosen = ChosenSteps(
            self.as_before.with_cold_loads(is_cold, request.cold_load_factor), control, len(grid.kv)
        )

    def before(self, state: SolvedState) -> PeriodFlow:
        return self.chosen.over_all(state, self.as_before)

    def limits(self, yardstick: SolvedState, present: SolvedState) -> LimitsInForce:
        """A limit that the network would have broken without the fault is moved to its worst value then."""
        flow = self.before(present if self._is_strict else yardstick)
        return limits_in_force(flow, flow, self._is_strict)

    def circuit(self, present: SolvedState, grid: Grid) -> Circuit:
        return self.chosen.state(present.fork(present.closed, grid)).circuit

    def when_switching(self, grid: Grid) -> Grid:
        if (self.cold_factors == 1).all():
            return grid
        return replace(grid, injections=grid.injections._replace(cold_factors=self.cold_factors))
