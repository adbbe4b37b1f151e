"""The search for a timetable: find the cheapest way through a pool of states, add its neighbours, and repeat.

The pool starts with today's state, the best single state and the best states of some steps.
"""

import math

import numpy as np

from domain.compiled import Floats
from domain.control import Control
from domain.loadflow.old_violations import MARGIN_PU, NEGLIGIBLE_SHARE
from domain.timetable.models import TimetableRequest
from domain.timetable.paths import Path, cheapest_paths
from domain.timetable.pool import Pool

MOST_CHANGES = 1000
# Operations are counted exactly up to this budget, and to this work, in steps times states times the budget.
_MOST_BUDGET, _MOST_BUDGET_WORK = 64, 30_000_000
# Beyond any operation's worth and any loss, in multiples of the period's own.
_FORBIDDING = 1e3
# A step that breaks a limit counts as much as this violation more; one with no solution, as this.
_BROKEN_STEP, _COLLAPSE = 0.01, 1e3
_BISECTIONS = 14
# Finding a way takes up to steps times states squared. A larger pool is gone through in batches, each
# together with the states of the best ways so far.
_WHOLE_POOL_WORK, _BATCH_WORK, _LEAST_BATCH = 100_000_000, 5_000_000, 32


class TimetableSearch:
    def __init__(self, pool: Pool, request: TimetableRequest, step_hours: float, control: Control) -> None:
        self._pool, self._step_hours, self._control, self._budget = (
            pool,
            step_hours,
            control,
            request.max_operations,
        )
        self._scale_kwh = float(pool.loss_kw[0].sum()) * step_hours + 1e-6
        # No operation is free, so none is made for nothing.
        self._cost_kwh = max(request.operation_cost_kwh, 1e-9 * self._scale_kwh)
        # By step: the violation that no timetable was found to avoid. None while the least is sought.
        self._allowed: Floats | None = None
        self.banned: list[int] = []
        # The states of the pool that a way may use just now.
        self._members = np.zeros(1, int)
        self.is_thinned = False

    def run(self) -> Path:
        """With the least violation; and where some is left, the cheapest that is hardly worse at any step."""
        self._allowed = None
        path = self._grow()
        pool, steps = self._pool, np.arange(self._pool.violation.shape[1])
        least, today = (
            pool.violation[np.repeat(path.states, np.diff([*path.firsts, len(steps)])), steps],
            pool.violation[0],
        )
        if not least.any():
            return path
        room = np.minimum(
            least + np.maximum(MARGIN_PU, NEGLIGIBLE_SHARE * today), np.maximum(least, today) + MARGIN_PU
        )
        self._allowed = np.where(least > 0, np.where(today < _COLLAPSE, room, least + MARGIN_PU), 0)
        return self._grow()

    def _grow(self) -> Path:
        pool, step_count = self._pool, self._pool.violation.shape[1]
        paths: list[Path] = []
        seen_count, batch = 0, max(_LEAST_BATCH, math.isqrt(_BATCH_WORK // step_count))
        while True:
            if is_small := len(pool.states) ** 2 * step_count <= _WHOLE_POOL_WORK:
                self._members = np.arange(seen_count := len(pool.states))
            else:
                held = [state for path in paths for state in path.states]
                fresh = range(seen_count, seen_count := min(len(pool.states), seen_count + batch))
                self._members = np.unique([0, *held, *fresh])
            paths = self._paths(paths[0].cost if paths else math.inf)
            self._control.report(len(pool.states) / pool.capacity)
            if self._control.stopped:
                return paths[0]
            if seen_count < len(pool.states) or pool.expand(paths[0].states):
                continue
            if not (
                is_small and pool.expand([one for path in paths + self._near_misses() for one in path.states])
            ):
                return paths[0]

    def _costs(self) -> Floats:
        """By step and member."""
        pool, forbidding = self._pool, _FORBIDDING * (self._scale_kwh + 100 * self._cost_kwh)
        violation, loss_kwh = pool.violation[self._members], pool.loss_kw[self._members] * self._step_hours
        if self._allowed is None:
            broken = (np.minimum(violation, _COLLAPSE) / _BROKEN_STEP + 1) * (violation > 0)
        else:
            broken = (violation > self._allowed).astype(float)
        costs: Floats = np.minimum(loss_kwh, _FORBIDDING * self._scale_kwh) + forbidding * broken
        costs[np.isin(self._members, self.banned)] = np.inf
        return np.ascontiguousarray(costs.T)

    def _cheapest(
        self, costs: Floats, cost_kwh: float, budget: int | None = None, known: float = math.inf
    ) -> list[Path]:
        members = self._members[: costs.shape[1]]
        found = cheapest_paths(
            costs, self._pool.positions(members), cost_kwh, budget, self._control.overdue_flag, known
        )
        return [path._replace(states=members[path.states].tolist()) for path in found]

    def _paths(self, known: float) -> list[Path]:
        costs, budget = self._costs(), self._budget
        (path,) = self._cheapest(costs, self._cost_kwh)
        self.is_thinned = len(path.states) > MOST_CHANGES and (budget is None or budget > 2 * MOST_CHANGES)
        if self._fits(path):
            return [path]
        if budget is not None and budget <= _MOST_BUDGET and costs.size * budget <= _MOST_BUDGET_WORK:
            return self._cheapest(costs, self._cost_kwh, budget, known)
        # Otherwise raise the cost of an operation until it fits, which may leave some of the budget unused.
        low, high = self._cost_kwh, 10 * float(costs[:, 0].sum() + self._scale_kwh + self._cost_kwh)
        fitting = self._cheapest(costs[:, :1].copy(), low)[0]
        for _ in range(_BISECTIONS):
            found = self._cheapest(costs, middle := (low * high) ** 0.5)[0]
            low, high, fitting = (low, middle, found) if self._fits(found) else (middle, high, fitting)
        return [fitting._replace(cost=math.inf)]

    def _fits(self, path: Path) -> bool:
        return len(path.states) <= MOST_CHANGES and (self._budget is None or path.operations <= self._budget)

    def _near_misses(self) -> list[Path]:
        """What would be best at other costs of an operation, whose neighbours may be better at this one."""
        factors = () if self._pool.is_full else (0.5, 2)
        return [self._cheapest(self._costs(), self._cost_kwh * factor)[0] for factor in factors]
