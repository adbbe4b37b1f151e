"""Lower the loss of a restoration, by reconfiguring the buses that it supplies."""

from dataclasses import replace

import numpy as np

from domain.compiled import Flags
from domain.fields import Model
from domain.loadflow.state import GridState
from domain.network.circuit import CLOSED, Statuses
from domain.network.grid import Grid
from domain.reconfiguration.methods import METHODS, NoOptions
from domain.reconfiguration.models import MethodName, ReconfigurationRequest
from domain.reconfiguration.objectives import make_goal
from domain.reconfiguration.problem import Answer, make_problem
from domain.restoration.incumbent import LOST, THEN_CODES, VIOLATION, Incumbent, adopt, try_state
from domain.restoration.outage import Outage, with_switches
from domain.restoration.scope import branches_at
from domain.restoration.search import Search
from domain.switching.operations import IMPOSSIBLE
from domain.topology.groups import live_buses

# Far above any loss that a transfer can save, so that the fewest operations come first.
_DECISIVE_COST_KW = 1e5


def rank_by_then(search: Search, loss_before_kw: float) -> None:
    incumbent = search.incumbent
    incumbent.tally["then"] = THEN_CODES[search.outage.baseline.request.then]
    incumbent.tally["loss_before_kw"] = max(loss_before_kw, 1e-9)
    _make_best(incumbent, incumbent.best.copy())


def minimise_loss(search: Search) -> None:
    """Improve the best state by the `auto` method."""
    incumbent, outage = search.incumbent, search.outage
    starts, violated = [incumbent.best.copy()], _areas_to_leave(search)
    is_spare = outage.is_reachable & ~live_buses(outage.grid.circuit, incumbent.best)
    if incumbent.best_rank[LOST] == 0 and is_spare.any():
        # Dead sections with no load may make a better way for other load.
        starts.append(_spanning(outage, incumbent.best, outage.is_reachable))
    for start in starts:
        for frozen in violated:
            try_state(incumbent, _reconfigure(search, start, frozen, "auto", NoOptions()).statuses)
    if len(starts) > 1:
        ends = outage.grid.circuit.branches
        at_spare = is_spare[ends["from_bus"]] | is_spare[ends["to_bus"]]
        for branch in np.flatnonzero(at_spare & (outage.branches["start"] != CLOSED)).tolist():
            if incumbent.best[branch] == CLOSED:
                without = incumbent.best.copy()
                without[branch] = outage.branches["start"][branch]
                try_state(incumbent, without)


def minimise_by_method(search: Search, method: MethodName, options: Model) -> Answer | None:
    """Let a published method arrange the buses that the best state supplies, from the plainest way to.

    Its answer becomes the best state, unless it breaks limits that the best state keeps.
    """
    incumbent, outage = search.incumbent, search.outage
    start = _spanning(outage, incumbent.best, live_buses(outage.grid.circuit, incumbent.best))
    least_violation = float(incumbent.best_rank[VIOLATION])
    for frozen in _areas_to_leave(search):
        answer = _reconfigure(search, start, frozen, method, options)
        try_state(incumbent, answer.statuses)
        is_allowed = incumbent.tally["operations"][0] <= incumbent.tally["max_operations"][0]
        if is_allowed and incumbent.rank[VIOLATION] <= least_violation:
            _make_best(incumbent, answer.statuses)
            return answer
    return None


def _make_best(incumbent: Incumbent, statuses: Statuses) -> None:
    incumbent.best_rank[:] = np.inf
    try_state(incumbent, statuses)


def _areas_to_leave(search: Search) -> list[Flags]:
    """The sets of areas to leave alone: none, and then those that break a limit and are untouched."""
    adopt(search.incumbent, search.incumbent.best)
    violated = search.outage.baseline.has_old_violation & (search.incumbent.touches == 0)
    return [np.zeros_like(violated), violated] if violated.any() else [violated]


def _spanning(outage: Outage, statuses: Statuses, supplied: Flags) -> Statuses:
    """A radial state that supplies these buses, as near to the isolated one as can be."""
    ends, branches = outage.grid.circuit.branches, outage.branches
    among = supplied[ends["from_bus"]] & supplied[ends["to_bus"]] & branches["is_movable"]
    is_new = ~live_buses(outage.grid.circuit, statuses)
    may_close = (branches["start"] == CLOSED) | is_new[ends["from_bus"]] | is_new[ends["to_bus"]]
    return outage.forest(np.where(among & may_close, np.uint8(CLOSED), statuses))


def _with_areas_frozen(outage: Outage, statuses: Statuses, frozen: Flags) -> Grid:
    """The grid in this state, with the frozen areas locked and given their relaxed limits."""
    grid, circuit = outage.grid, outage.grid.circuit
    locked = grid.switches["locked"] | branches_at(outage, frozen)[grid.switches["branch"]]
    grid = with_switches(grid, outage.positions(statuses), locked)
    if not frozen.any():
        return grid
    buses, branches, sources = circuit.buses.copy(), circuit.branches.copy(), circuit.sources.copy()
    inside = frozen[outage.buses["area"]]
    for name in ("v_min", "v_max"):
        buses[name][inside] = outage.buses[f"relaxed_{name}"][inside]
    easing = np.where(
        frozen[outage.branches["area"]], circuit.max_loading / outage.branches["relaxed_loading"], 1
    )
    branches["from_loading"] *= easing
    branches["to_loading"] *= easing
    sources["max_power"][inside[sources["bus"]]] = outage.buses["relaxed_power"][sources["bus"]][
        inside[sources["bus"]]
    ]
    return replace(grid, circuit=circuit._replace(buses=buses, branches=branches, sources=sources))


def _reconfigure(
    search: Search, start: Statuses, frozen: Flags, method: MethodName, options: Model
) -> Answer:
    """Run a reconfiguration method from `start`, with operations counted from the isolated state."""
    outage, tally = search.outage, search.incumbent.tally
    then, seed = outage.baseline.request.then, outage.baseline.request.seed
    request = ReconfigurationRequest(
        objective="loss" if then == "operations" else then,
        operation_cost_kw=_DECISIVE_COST_KW if then == "operations" else 0,
        max_operations=None
        if outage.baseline.request.max_operations is None
        else int(tally["max_operations"][0]),
        method=method,
        seed=seed,
    )
    problem = make_problem(GridState(_with_areas_frozen(outage, start, frozen)), request)
    choices, usual = problem.choices.copy(), outage.branches["open_status"]
    is_allowed = choices["operations"] < IMPOSSIBLE
    choices["operations"] = np.where(is_allowed, outage.branches["operations"], IMPOSSIBLE)
    choices["open_status"] = np.where(is_allowed[np.arange(len(usual)), usual], usual, choices["open_status"])
    problem = replace(problem, choices=choices, goal=make_goal(request, float(tally["loss_before_kw"][0])))
    answer = METHODS[method].search(problem, options, search.control)
    tally["load_flows"] += answer.load_flows
    return answer
