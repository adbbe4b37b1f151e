"""The search problem: which branches may move, from where, and to what end."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from domain.compiled import Flags, Indexes, Records, places
from domain.errors import Defect, InvalidInputError, NoSolutionError, invalid
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.balanced.per_unit import with_bounds
from domain.loadflow.balanced.state import as_balanced
from domain.loadflow.short_circuit.protection import tolerating_ratings
from domain.loadflow.solvers import solve_grid
from domain.loadflow.state import SolvedState
from domain.loadflow.unit_hints import no_solution
from domain.network.document import Network
from domain.network.grid import Grid, make_grid
from domain.network.terminals import CLOSED, Statuses
from domain.requests import StudyRequest
from domain.search.allowed import find_allowed
from domain.search.costs import make_choices, positions_for
from domain.search.evaluator import (
    HARM_STEP,
    Evaluator,
    Score,
    adopt,
    is_better,
    make_evaluator,
    score,
    score_totals,
)
from domain.search.guards import with_guards
from domain.search.models import SwitchingGoal
from domain.search.objectives import make_goal
from domain.search.phase_evaluator import PhaseEvaluator
from domain.search.phase_moves import with_loops_opened
from domain.search.spanning import by_current, without_loops
from domain.topology.groups import group_buses
from domain.topology.substations import feeder_heads
from domain.topology.zones import live_faults


@dataclass(frozen=True)
class CircuitProblem:
    """All that the compiled searches need, of a network or of a part of one."""

    circuit: Circuit
    request: SwitchingGoal
    choices: Records
    # The loops among the branches that stay closed.
    fixed_loop_count: int
    # The present state, with the branches opened that make it radial.
    start: Statuses
    feeders: Indexes
    goal: Records
    # The best state of an earlier search, if there was one.
    known: Statuses | None

    @property
    def ties(self) -> Indexes:
        """The movable branches that are open at the start; every allowed state has as many."""
        return places(self.choices["is_movable"] & (self.start != CLOSED))

    def operations(self, statuses: Statuses) -> int:
        return int(self.choices["operations"][np.arange(len(statuses)), statuses].sum())

    def evaluator(self, circuit: Circuit | None = None) -> Evaluator:
        """A new evaluator at `start`, on the problem's circuit or on a copy of it with other demand."""
        circuit = circuit or self.circuit
        return make_evaluator(
            circuit, self.choices, self.start, self.fixed_loop_count, self.goal, self.feeders
        )

    def score_of(self, statuses: Statuses) -> Score:
        evaluator = self.evaluator()
        adopt(evaluator, statuses)
        return score(evaluator)

    def better_of(self, one: Statuses, other: Statuses) -> Statuses:
        return other if is_better(self.score_of(other), self.score_of(one)) else one

    def aiming(self, **fields: float) -> Self:
        """With these fields of the goal changed."""
        goal = self.goal.copy()
        for name, value in fields.items():
            goal[name] = value
        return replace(self, goal=goal)


@dataclass(frozen=True)
class Problem(CircuitProblem):
    """The allowed states are those whose closed movable branches join the `blocks` into one tree."""

    grid: Grid
    operable: Flags
    # For each bus, the lowest bus that it is tied to by branches that stay closed. Sources count as one.
    blocks: Indexes
    warnings: list[str]

    def positions(self, statuses: Statuses) -> Flags:
        return positions_for(self.grid, self.operable, statuses)

    def with_limits_of(self, grid: Grid) -> Self:
        return replace(self, grid=grid, circuit=with_bounds(self.circuit, grid))


@dataclass(frozen=True)
class PhaseProblem(Problem):
    """Of an unbalanced network. Its states are solved by phase; `circuit` serves no figure."""

    by_phase: PhaseEvaluator

    def score_of(self, statuses: Statuses) -> Score:
        totals, imbalance, runaways = self.by_phase.solve(statuses)
        scored = score_totals(self.goal, totals, imbalance, self.operations(statuses), HARM_STEP)
        # Roundoff across a switch's microohms must not pass for a gain.
        value, loss_kw = (float(f"{one:.7g}") for one in (scored.value, scored.loss_kw))
        return scored._replace(
            excess_operations=scored.excess_operations + len(runaways), value=value, loss_kw=loss_kw
        )

    def with_limits_of(self, grid: Grid) -> Self:
        return replace(self, grid=grid, by_phase=self.by_phase.with_limits_of(grid))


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


def present_state(network: Network, request: StudyRequest) -> SolvedState:
    """The state that a search starts from, which must have no fault that is still live."""
    present = solve_grid(make_grid(network, request))
    if faults := live_faults(present.grid, present.statuses, present.live_buses):
        advice = "is not isolated yet; run a restoration (POST .../restorations) first."
        raise InvalidInputError(
            Defect(field="network", message=f"The faulted {one} {advice}") for one in faults
        )
    return present


def make_problem(present: SolvedState, request: SwitchingGoal) -> Problem:
    """`present` has the grid's own switch positions."""
    grid, circuit, start = present.grid, as_balanced(present).circuit, present.statuses.copy()
    (operable, operations, warnings), is_closed = find_allowed(present, request), start == CLOSED
    choices = make_choices(grid, circuit, operations)
    stays_closed = is_closed & ~choices["is_movable"] & present.live_buses[grid.from_bus]
    blocks = group_buses(grid, stays_closed, grid.is_source)
    left_closed = None
    if present.totals.loop_count and grid.is_unbalanced:
        start, left_closed = with_loops_opened(grid, choices, start, by_current(present, is_closed))
    elif present.totals.loop_count:
        start = without_loops(grid, choices, blocks, start, by_current(present, is_closed))
    surplus = int(np.count_nonzero(start != present.statuses))
    if request.max_operations is not None and surplus > request.max_operations:
        message = f"The network is meshed, and it takes {surplus} operations to make it radial; allow more."
        raise invalid("max_operations", message)
    fixed_loop_count = present.totals.loop_count - surplus if left_closed is None else left_closed
    feeders = feeder_heads(grid, present.statuses)
    # Without a solution this is the loss at no-load voltages, which serves as a yardstick.
    goal = make_goal(request, present.totals.loss_kw)
    if grid.gear.has_pickups and not grid.is_unbalanced:
        circuit = with_guards(
            circuit, present.fork(positions_for(grid, operable, start), tolerating_ratings(grid, present))
        )
    problem = Problem(
        circuit,
        request,
        choices,
        fixed_loop_count,
        start,
        feeders,
        goal,
        None,
        grid,
        operable,
        blocks,
        warnings,
    )
    if not grid.is_unbalanced:
        return problem
    state = present.fork(present.closed, tolerating_ratings(grid, present))
    compared = feeders[: len(feeders) * (request.objective == "fuzzy")]
    return PhaseProblem(
        **vars(problem), by_phase=PhaseEvaluator(state, operable, compared, present.runaway_regulators())
    )


def solve_answer(problem: Problem, present: SolvedState, statuses: Statuses) -> SolvedState:
    """Solve a method's answer afresh, so that a plan that breaks the rules never reaches an operator."""
    final = present.fork(problem.positions(statuses))
    moved = final.closed != present.closed
    if not (
        np.array_equal(final.live_buses, present.live_buses)
        and set(final.phases_without_supply()) <= set(present.phases_without_supply())
        and final.totals.loop_count == problem.fixed_loop_count
        and problem.operable[moved].all()
        and moved.sum() == problem.operations(statuses) <= problem.goal["max_operations"][0]
    ):
        raise AssertionError("The search returned a state that is not allowed.")
    if not final.totals.is_solved:
        raise NoSolutionError(no_solution(present.grid.network))
    return final
