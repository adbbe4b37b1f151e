"""The search problem: which branches may move, from where, and to what end."""

from dataclasses import dataclass, field

import numpy as np

from domain.compiled import Flags, Indexes, Records
from domain.errors import Defect, InvalidInputError
from domain.loadflow.flow import make_flow
from domain.loadflow.state import GridState
from domain.network.circuit import BASE_KVA, CLOSED, OPEN_AT_BOTH, OPEN_AT_FROM, OPEN_AT_TO, Circuit, Statuses
from domain.network.grid import Grid
from domain.reconfiguration.evaluator import CHOICE, TALLY, Evaluator, Score, adopt, score
from domain.reconfiguration.models import ReconfigurationRequest
from domain.reconfiguration.objectives import make_goal
from domain.switching.operations import IMPOSSIBLE, operation_counts
from domain.topology.groups import closes_loop, group_buses
from domain.topology.phases import is_out_of_phase
from domain.topology.substations import feeder_heads, substation_branches

# Bounds the dense matrix for the loops that must stay closed within one feeder group.
_MAX_FIXED_LOOPS = 1000


@dataclass(frozen=True)
class Problem:
    """The allowed states are those whose closed movable branches join the `blocks` into one tree."""

    grid: Grid
    request: ReconfigurationRequest
    operable: Flags
    choices: Records
    # For each bus, the lowest bus that it is tied to by branches that stay closed. Sources count as one.
    blocks: Indexes
    # The loops among those branches.
    fixed_loop_count: int
    # The present state, with the branches opened that make it radial.
    start: Statuses
    feeders: Indexes
    goal: Records

    @property
    def ties(self) -> Indexes:
        """The movable branches that are open at the start; every allowed state has as many."""
        return np.flatnonzero(self.choices["is_movable"] & (self.start != CLOSED)).astype(np.int32)

    def operations(self, statuses: Statuses) -> int:
        return int(self.choices["operations"][np.arange(len(statuses)), statuses].sum())

    def evaluator(self, circuit: Circuit | None = None) -> Evaluator:
        """A new evaluator at `start`, on the grid's circuit or on a copy of it with other demand."""
        circuit = circuit or self.grid.circuit
        flow = make_flow(circuit, self.start, min(self.fixed_loop_count, _MAX_FIXED_LOOPS))
        tally = np.zeros(1, TALLY)
        tally["operations"] = self.operations(self.start)
        return Evaluator(circuit, flow, self.choices, self.feeders, self.goal, tally)

    def score_of(self, statuses: Statuses) -> Score:
        evaluator = self.evaluator()
        adopt(evaluator, statuses)
        return score(evaluator)


@dataclass(frozen=True)
class Answer:
    """What a method returns."""

    statuses: Statuses
    load_flows: int
    proven_optimal: bool = False
    proven_infeasible: bool = False
    lower_bound_kw: float | None = None
    proof_note: str | None = None
    convergence: list[float] | None = None
    warnings: list[str] = field(default_factory=list)


def make_problem(present: GridState, request: ReconfigurationRequest) -> Problem:
    """`present` has the grid's own switch positions."""
    grid, statuses = present.grid, present.flow.statuses
    operable = grid.operable(request.remote_only)
    choices = _choices(present, operable, request.allow_interruptions)
    is_closed, branches = statuses == CLOSED, grid.circuit.branches
    stays_closed = is_closed & ~choices["is_movable"] & present.live_buses[branches["from_bus"]]
    blocks = group_buses(grid.circuit, stays_closed, True)

    start = statuses.copy()
    surplus = _surplus_branches(present, blocks, is_closed & choices["is_movable"])
    start[surplus] = choices["open_status"][surplus]
    if request.max_operations is not None and len(surplus) > request.max_operations:
        message = (
            f"The network is meshed, and it takes {len(surplus)} operations to make it radial; allow more."
        )
        raise InvalidInputError([Defect(field="max_operations", message=message)])
    return Problem(
        grid=grid,
        request=request,
        operable=operable,
        choices=choices,
        blocks=blocks,
        fixed_loop_count=present.totals.loop_count - len(surplus),
        start=start,
        feeders=feeder_heads(grid, statuses),
        # Without a solution this is the loss at no-load voltages, which serves as a yardstick.
        goal=make_goal(request, present.totals.loss * BASE_KVA),
    )


def _surplus_branches(present: GridState, blocks: Indexes, may_open: Flags) -> Indexes:
    """The branches with least current whose opening leaves a meshed state radial."""
    if present.totals.loop_count == 0:
        return np.empty(0, np.int32)
    candidates = np.flatnonzero(may_open).astype(np.int32)
    candidates = candidates[np.argsort(-np.abs(present.flow.branches["current"][candidates]), kind="stable")]
    return candidates[closes_loop(present.grid.circuit, blocks, candidates)]


def _choices(present: GridState, operable: Flags, allow_interruptions: bool) -> Records:
    grid, statuses = present.grid, present.flow.statuses
    operations = operation_counts(grid, operable)
    is_frozen = _frozen_branches(present, allow_interruptions)
    operations[is_frozen] = IMPOSSIBLE
    # A dead line is put into service or left dead, never left open-ended.
    operations[statuses == OPEN_AT_BOTH, OPEN_AT_FROM : OPEN_AT_TO + 1] = IMPOSSIBLE
    every = np.arange(len(statuses))
    operations[every, statuses] = 0

    # Of two ways to open a branch in one operation, take the one with a remote switch.
    manual = 0 if grid.switches["remote"].all() else operation_counts(grid, grid.operable(True))[:, 1:] > 1
    usual = 1 + np.argmin(2 * operations[:, 1:] + manual, axis=1)
    has_shunts = grid.circuit.branches["shunt"] != 0
    choices = np.zeros(len(statuses), CHOICE)
    choices["operations"] = operations
    choices["open_status"] = usual
    choices["is_movable"] = (operations[:, CLOSED] < IMPOSSIBLE) & (operations[every, usual] < IMPOSSIBLE)
    choices["has_variants"] = (
        choices["is_movable"] & has_shunts & ((operations[:, 1:] < IMPOSSIBLE).sum(1) > 1)
    )
    return choices


def _frozen_branches(present: GridState, allow_interruptions: bool) -> Flags:
    grid, live = present.grid, present.live_buses
    branches = grid.circuit.branches
    is_frozen: Flags = ~(live[branches["from_bus"]] & live[branches["to_bus"]])
    between_live = np.flatnonzero(~is_frozen)
    is_frozen |= substation_branches(grid)
    is_frozen[[grid.branch_index[branch] for branch in grid.network.faulted_branches]] = True
    mismatched = between_live[is_out_of_phase(grid.circuit, present.flow, between_live)]
    is_closed = present.flow.statuses == CLOSED
    if is_closed[mismatched].any():
        # The phases on such a loop depend on where it is opened, so no closing can be vouched for.
        is_frozen |= ~is_closed
    elif not allow_interruptions:
        is_frozen[mismatched] = True
    return is_frozen
