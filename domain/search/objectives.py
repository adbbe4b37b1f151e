"""The objectives, as functions of a solved state. Searches minimise, so `fuzzy` is its membership negated."""

from typing import Any

import numpy as np

from domain.compiled import Records, inner_kernel, lean_kernel, record
from domain.loadflow.totals import Totals
from domain.search.models import SwitchingGoal

LOSS, LOSS_AND_VOLTAGE, LOAD_BALANCE, FUZZY = range(4)
_CODES = {"loss": LOSS, "loss_and_voltage": LOSS_AND_VOLTAGE, "load_balance": LOAD_BALANCE, "fuzzy": FUZZY}
NO_OPERATION_LIMIT = 2**31 - 1
# Keeps the ratio to the loss before finite on a network that has none.
_LEAST_REFERENCE_KW = 1e-9

GOAL = record(
    objective=np.int64,
    max_operations=np.int64,
    operation_cost_kw=np.float64,
    loss_before_kw=np.float64,
    heeds_limits=np.bool_,  # or else any state with a solution will do
    # A state that does harm ranks behind all that do none. So does one that breaks a limit and loses more.
    shuns_harm=np.bool_,
    max_loss_kw=np.float64,
    # The breakpoints of the loss, voltage, loading and balance memberships.
    full=(np.float64, 4),
    none=(np.float64, 4),
)


def make_goal(request: SwitchingGoal, loss_before_kw: float) -> Records:
    """An array of one GOAL record."""
    points = request.breakpoints
    ramps = (points.loss, points.voltage, points.loading, points.balance)
    goal = (
        _CODES[request.objective],
        NO_OPERATION_LIMIT if request.max_operations is None else request.max_operations,
        request.operation_cost_kw,
        max(loss_before_kw, _LEAST_REFERENCE_KW),
        True,
        False,
        np.inf,
        [ramp.full for ramp in ramps],
        [ramp.none for ramp in ramps],
    )
    return np.array([goal], GOAL)


@inner_kernel
def _ramp(goal: Any, which: int, value: float) -> float:
    return float(min(1.0, (goal.none[which] - value) / (goal.none[which] - goal.full[which])))


@lean_kernel
def memberships(
    goals: Records, totals: Totals, imbalance: float, operations: int
) -> tuple[float, float, float, float]:
    """Loss, voltage, loading and balance (Kumar et al., equations 2, 4, 7 and 10), not yet cut off at 0.

    `imbalance` is 1 - smallest / largest feeder current.
    """
    goal = goals[0]
    loss_kw = totals.loss_kw + goal.operation_cost_kw * operations
    return (
        _ramp(goal, 0, loss_kw / goal.loss_before_kw),
        _ramp(goal, 1, max(totals.max_drop_pu, totals.max_rise_pu)),
        _ramp(goal, 2, totals.max_loading) if totals.max_loading >= 0 else 1.0,
        _ramp(goal, 3, imbalance),
    )


@inner_kernel
def objective_guide(goals: Records, totals: Totals, imbalance: float, operations: int) -> float:
    """The value to minimise; for `fuzzy` it goes on rising where the membership has reached 0."""
    goal = goals[0]
    cost_kw: float = goal.operation_cost_kw * operations
    if goal.objective == LOSS:
        return totals.loss_kw + cost_kw
    if goal.objective == LOSS_AND_VOLTAGE:
        return float((totals.loss_kw + cost_kw) / goal.loss_before_kw + totals.max_drop_pu)
    if goal.objective == LOAD_BALANCE:
        return float(totals.loading_sum / max(1, totals.rated_count) + cost_kw / goal.loss_before_kw)
    loss, voltage, loading, balance = memberships(goals, totals, imbalance, operations)
    return -min(loss, voltage, loading, balance)
