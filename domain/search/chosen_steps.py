"""The steps of a period that a search sees, and the load flow over all of them that holds it to the rest."""

import time
from collections.abc import Callable

import numpy as np

from domain.compiled import Floats
from domain.control import Control
from domain.errors import NoSolutionError
from domain.loadflow.balanced.period import Stepper
from domain.loadflow.balanced.state import BalancedState
from domain.loadflow.period import PeriodFlow
from domain.loadflow.state import SolvedState
from domain.loadflow.totals import LIMIT_SLACK
from domain.loadflow.unbalanced.over_steps import StateOverSteps
from domain.loadflow.unbalanced.state import UnbalancedState
from domain.network.variation import Variation
from domain.search.representative import representative_steps

NO_TIME_FOR_THE_PERIOD = (
    "The time limit is too short for even one load flow over the period; allow more time."
)
_ADDED_AT_ONCE = 8
# With more buses, a search can afford fewer steps, and takes fewer principal components.
_MANY_BUSES, _FEWER_COMPONENTS = 1000, 4
_MOST_LOOPS = 1000


class ChosenSteps:
    def __init__(self, variation: Variation, control: Control, bus_count: int) -> None:
        self.variation, self._control = variation, control
        fewer = [_FEWER_COMPONENTS] * (bus_count > _MANY_BUSES)
        self.steps, self._weights = representative_steps(variation, *fewer)
        # The longest that a load flow over all steps has taken.
        self.flow_s = 0.0
        self._flows: dict[tuple[bytes, int], tuple[Variation, PeriodFlow]] = {}

    @property
    def has_all(self) -> bool:
        count = self.variation.clock.step_count
        return len(self.steps) == count and bool(np.allclose(self._weights, 1 / count))

    def state(self, like: SolvedState, variation: Variation | None = None) -> BalancedState:
        """The same grid and switches over the chosen steps: its mean loss, and each limit at its worst."""
        circuit = Stepper(like.grid, variation or self.variation).over(self.steps, self._weights)
        return BalancedState(like.grid, like.closed, circuit, min(like.totals.loop_count + 1, _MOST_LOOPS))

    def state_by_phase(self, like: SolvedState) -> StateOverSteps:
        """The same for an unbalanced network."""
        assert isinstance(like, UnbalancedState)
        steps = list(zip(map(self.variation.at, self.steps.tolist()), self._weights.tolist(), strict=True))
        return StateOverSteps(like, like.closed, like.grid, steps)

    def over_all(self, state: SolvedState, variation: Variation | None = None) -> PeriodFlow:
        """Kept for each state. A time limit ends only the first: callers keep time back for more."""
        variation = variation or self.variation
        if (
            key := (state.closed.tobytes() + state.grid.is_source.tobytes(), id(variation))
        ) not in self._flows:
            started_s = time.monotonic()
            self._flows[key] = variation, state.over_period(variation, self._watch(not self._flows))
            self.flow_s = max(self.flow_s, time.monotonic() - started_s)
        return self._flows[key][1]

    def _watch(self, is_first: bool) -> Callable[[float], None]:
        def watch(_done: float) -> None:
            self._control.raise_if_cancelled()
            if is_first and self._control.overdue_flag[0]:
                raise NoSolutionError(NO_TIME_FOR_THE_PERIOD)

        return watch

    def add_worst(self, flow: PeriodFlow, bounds: Floats) -> bool:
        """Take in the steps at which these bounds are broken worst. False if none is new."""
        excess = flow.excess(bounds)
        broken = np.flatnonzero(excess > LIMIT_SLACK)
        unsolved = np.flatnonzero(np.isnan(flow.by_step["loss_kw"]))
        worst = [
            *unsolved[np.argsort(-flow.by_step["violation"][unsolved])][:1],
            *flow.worst_steps[broken[np.argsort(-excess[broken])]],
        ]
        known = set(self.steps.tolist())
        new = [step for step in dict.fromkeys(map(int, worst)) if step not in known][:_ADDED_AT_ONCE]
        self.steps = np.append(self.steps, np.array(new, np.int32))
        self._weights = np.append(self._weights, np.zeros(len(new)))
        return bool(new)
