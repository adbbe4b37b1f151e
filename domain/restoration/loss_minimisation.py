"""Minimise the loss of a restoration: hold the buses that it supplies, and run a reconfiguration method.

Under `strict_limits`, areas with an old violation are tried both ways: corrected, and left alone.
"""

import numpy as np

from domain.compiled import Flags
from domain.fields import Model
from domain.loadflow.balanced.per_unit import with_bounds
from domain.loadflow.balanced.state import BalancedState
from domain.network.terminals import CLOSED, Statuses
from domain.reconfiguration.methods import METHODS
from domain.requests import NoOptions
from domain.restoration.incumbent import Incumbent, mark_touched, try_state
from domain.restoration.limits import areas_by_limit
from domain.restoration.outage import Outage
from domain.restoration.rank import LOST, OPERATIONS, VIOLATION
from domain.restoration.scope import branches_at
from domain.restoration.search import Search
from domain.search.costs import IMPOSSIBLE
from domain.search.evaluator import adopt
from domain.search.models import SwitchingGoal
from domain.search.objectives import make_goal
from domain.search.problem import Answer, make_problem
from domain.topology.groups import live_buses

# Far above any loss that a transfer can save, so that the fewest operations come first.
_DECISIVE_COST_KW = 1e5


def rank_by_then(search: Search, loss_before_kw: float) -> None:
    then, goal = search.outage.baseline.request.then, search.incumbent.evaluator.goal
    asked = make_goal(SwitchingGoal(objective="loss" if then == "operations" else then), loss_before_kw)
    goal[["objective", "loss_before_kw"]] = asked[["objective", "loss_before_kw"]]
    search.incumbent = search.incumbent._replace(counts_operations=then == "operations")
    make_best(search.incumbent, search.incumbent.best.copy())


def minimise_loss(search: Search) -> None:
    """Improve the best state by the `auto` method."""
    incumbent, outage = search.incumbent, search.outage
    starts, violated = [incumbent.best.copy()], _areas_to_leave(search)
    is_spare = outage.is_reachable & ~live_buses(outage.grid, incumbent.best)
    if incumbent.best_rank[LOST] == 0 and is_spare.any():
        # Dead sections with no load may make a better way for other load.
        starts.append(_spanning(outage, incumbent.best, outage.is_reachable))
    for start in starts:
        for frozen in violated:
            try_state(incumbent, _reconfigure(search, start, frozen, "auto", NoOptions()).statuses)
    if len(starts) > 1:
        at_spare = is_spare[outage.grid.from_bus] | is_spare[outage.grid.to_bus]
        for branch in np.flatnonzero(at_spare & (outage.start != CLOSED)).tolist():
            if incumbent.best[branch] == CLOSED:
                without = incumbent.best.copy()
                without[branch] = outage.start[branch]
                try_state(incumbent, without)


def minimise_by_method(search: Search, method: str, options: Model) -> Answer | None:
    """Let a published method arrange the buses that the best state supplies, from the plainest way to.

    Its answer becomes the best state, unless it breaks limits that the best state keeps.
    """
    incumbent, outage = search.incumbent, search.outage
    start = _spanning(outage, incumbent.best, live_buses(outage.grid, incumbent.best))
    least_violation = float(incumbent.best_rank[VIOLATION])
    for frozen in _areas_to_leave(search):
        answer = _reconfigure(search, start, frozen, method, options)
        try_state(incumbent, answer.statuses)
        is_allowed = incumbent.rank[OPERATIONS] <= incumbent.evaluator.goal["max_operations"][0]
        if is_allowed and incumbent.rank[VIOLATION] <= least_violation:
            make_best(incumbent, answer.statuses)
            return answer
    return None


def make_best(incumbent: Incumbent, statuses: Statuses) -> None:
    incumbent.best_rank[:] = np.inf
    try_state(incumbent, statuses)


def _areas_to_leave(search: Search) -> list[Flags]:
    """The sets of areas to leave alone: none, and then those that break a limit and are untouched."""
    adopt(search.incumbent.evaluator, search.incumbent.best)
    mark_touched(search.incumbent)
    violated = search.outage.baseline.has_relaxed_limits & ~search.incumbent.is_touched
    return [np.zeros_like(violated), violated] if violated.any() else [violated]


def _spanning(outage: Outage, statuses: Statuses, supplied: Flags) -> Statuses:
    """A radial state that supplies these buses, as near to the isolated one as can be."""
    from_bus, to_bus = outage.grid.from_bus, outage.grid.to_bus
    among = supplied[from_bus] & supplied[to_bus] & outage.choices["is_movable"]
    is_new = ~live_buses(outage.grid, statuses)
    may_close = (outage.start == CLOSED) | is_new[from_bus] | is_new[to_bus]
    return outage.forest(np.where(among & may_close, np.uint8(CLOSED), statuses))


def _with_areas_frozen(outage: Outage, statuses: Statuses, frozen: Flags) -> BalancedState:
    """This state, with the frozen areas locked and given their relaxed limits."""
    grid, limits = outage.grid, outage.limits
    locked = grid.switches["locked"] | branches_at(outage, frozen)[grid.switches["branch"]]
    is_frozen = frozen[areas_by_limit(grid, outage.buses, outage.branches)]
    grid = grid.held_to(np.where(is_frozen, limits.relaxed, limits.bounds))
    circuit = with_bounds(outage.circuit, grid)
    return BalancedState(grid.with_switches(outage.positions(statuses), locked), circuit=circuit)


def _reconfigure(search: Search, start: Statuses, frozen: Flags, method: str, options: Model) -> Answer:
    """Run a reconfiguration method from `start`, with operations counted from the isolated state."""
    outage, evaluator, asked = search.outage, search.incumbent.evaluator, search.outage.baseline.request
    request = SwitchingGoal(
        objective="loss" if asked.then == "operations" else asked.then,
        operation_cost_kw=_DECISIVE_COST_KW if asked.then == "operations" else 0,
        max_operations=None if asked.max_operations is None else int(evaluator.goal["max_operations"][0]),
        keep_loops=asked.keep_loops,
        seed=asked.seed,
    )
    problem = make_problem(_with_areas_frozen(outage, start, frozen), request)
    choices, usual = problem.choices, outage.choices["open_status"]
    is_allowed = choices["operations"] < IMPOSSIBLE
    choices["operations"] = np.where(is_allowed, outage.choices["operations"], IMPOSSIBLE)
    choices["open_status"] = np.where(is_allowed[np.arange(len(usual)), usual], usual, choices["open_status"])
    problem.goal["loss_before_kw"] = evaluator.goal["loss_before_kw"]
    answer = METHODS[method].search(problem, options, search.control)
    evaluator.tally["load_flows"] += answer.load_flows
    return answer
