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
        # Only a way through this pool at these costs; the pool never shrinks.
        known = math.inf
        while True:
            paths, pool = self._paths(known), self._pool
            known = paths[0].cost
            self._control.report(len(pool.states) / pool.capacity)
            if self._control.stopped or not (
                pool.expand(paths[0].states)
                or pool.expand([state for path in paths + self._near_misses() for state in path.states])
            ):
                return paths[0]

    def _costs(self) -> Floats:
        pool, forbidding = self._pool, _FORBIDDING * (self._scale_kwh + 100 * self._cost_kwh)
        if self._allowed is None:
            broken = (np.minimum(pool.violation, _COLLAPSE) / _BROKEN_STEP + 1) * (pool.violation > 0)
        else:
            broken = (pool.violation > self._allowed).astype(float)
        costs: Floats = (
            np.minimum(pool.loss_kw * self._step_hours, _FORBIDDING * self._scale_kwh) + forbidding * broken
        )
        costs[self.banned] = np.inf
        return np.ascontiguousarray(costs.T)

    def _paths(self, known: float) -> list[Path]:
        costs, bits, stop_flag, budget = (
            self._costs(),
            self._pool.positions(),
            self._control.overdue_flag,
            self._budget,
        )
        (path,) = cheapest_paths(costs, bits, self._cost_kwh, None, stop_flag)
        self.is_thinned = len(path.states) > MOST_CHANGES and (budget is None or budget > 2 * MOST_CHANGES)
        if self._fits(path):
            return [path]
        if budget is not None and budget <= _MOST_BUDGET and costs.size * budget <= _MOST_BUDGET_WORK:
            return cheapest_paths(costs, bits, self._cost_kwh, budget, stop_flag, known)
        # Otherwise raise the cost of an operation until it fits, which may leave some of the budget unused.
        low, high = self._cost_kwh, 10 * float(costs[:, 0].sum() + self._scale_kwh + self._cost_kwh)
        fitting = cheapest_paths(costs[:, :1].copy(), bits, low, None, stop_flag)
        for _ in range(_BISECTIONS):
            found = cheapest_paths(costs, bits, middle := (low * high) ** 0.5, None, stop_flag)
            low, high, fitting = (low, middle, found) if self._fits(found[0]) else (middle, high, fitting)
        return fitting

    def _fits(self, path: Path) -> bool:
        return len(path.states) <= MOST_CHANGES and (self._budget is None or path.operations <= self._budget)

    def _near_misses(self) -> list[Path]:
        """What would be best at other costs of an operation, whose neighbours may be better at this one."""
        costs, bits, flag = self._costs(), self._pool.positions(), self._control.overdue_flag
        others = (self._cost_kwh * factor for factor in (0.5, 2))
        return [cheapest_paths(costs, bits, cost, None, flag)[0] for cost in others] * (
            not self._pool.is_full
        )
