"""A state over some steps of a period, as a search sees it."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from domain.compiled import Flags, Floats
from domain.loadflow.totals import LIMIT_SLACK, Totals
from domain.loadflow.unbalanced.state import UnbalancedState
from domain.network.bounds import excess_over
from domain.network.grid import Grid
from domain.network.injections import Injections


class StateOverSteps(UnbalancedState):
    """Its loss is the weighted mean, and each reading the worst. All else is of the first step."""

    def __init__(
        self, like: UnbalancedState, closed: Flags, grid: Grid, steps: Sequence[tuple[Injections, float]]
    ) -> None:
        super().__init__(grid, closed, like._shared)
        self.steps, self._worst = steps, np.empty(len(grid.bounds))
        self._known: tuple[bytes, Totals] | None = None

    def fork(self, closed: Flags, grid: Grid | None = None) -> Self:
        return type(self)(self, closed, grid or self.grid, self.steps)

    @property
    def totals(self) -> Totals:
        if self._known is None or self._known[0] != self.closed.tobytes():
            self._known = self.closed.tobytes(), self._solve_steps()
        return self._known[1]

    def _solve_steps(self) -> Totals:
        loss_kw, self._worst[:] = 0.0, np.nan
        for injections, weight in reversed(self.steps):
            self.set_injections(injections)
            if not (totals := super().totals).is_solved:
                return totals
            loss_kw += weight * totals.loss_kw
            np.fmax(self._worst, self._measures.readings, out=self._worst)
        excess = excess_over(self.grid, self.grid.bounds, self._worst)
        beyond = excess - excess_over(self.grid, self.grid.bounds, self.grid.tolerated)
        is_broken = excess > LIMIT_SLACK
        return totals._replace(
            loss_kw=loss_kw,
            violation=float(excess[is_broken].sum()),
            harm=float(beyond[is_broken & (beyond > LIMIT_SLACK)].sum()),
            violation_count=int(is_broken.sum()),
        )

    def readings(self) -> Floats:
        _ = self.totals
        return self._worst.copy()
