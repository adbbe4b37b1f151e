"""The table of reconfiguration methods: all that the studies above this one use of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, get_args

from domain.control import Control
from domain.fields import Model
from domain.loadflow.phase_words import not_for_unbalanced
from domain.loadflow.state import SolvedState
from domain.loadflow.totals import UNSOLVED_VIOLATION
from domain.network.terminals import Statuses
from domain.reconfiguration.auto.search import best_at_steps, search_auto
from domain.reconfiguration.exact.search import search_exact
from domain.reconfiguration.published.fireworks import FireworksOptions, search_fireworks
from domain.reconfiguration.published.fuzzy_heuristic import search_fuzzy_heuristic
from domain.reconfiguration.published.harmony_search import HarmonyOptions, search_harmony, search_with_units
from domain.reconfiguration.published.plant_growth import PlantGrowthOptions, search_plant_growth
from domain.reconfiguration.published.ties import ThresholdOptions
from domain.reconfiguration.published.voltage_difference import search_voltage_difference
from domain.reconfiguration.unbalanced.search import search_by_phase, search_exactly
from domain.requests import NoOptions
from domain.search.limits import guarded, relaxed
from domain.search.models import Objective
from domain.search.problem import Answer, PhaseProblem, Problem

EVERY_OBJECTIVE: tuple[Objective, ...] = get_args(Objective)
ONLY_BALANCED = "the published methods are for balanced networks; use auto"


@dataclass(frozen=True)
class Method:
    # Takes the problem, its checked options and the control; returns the best state it saw when stopped.
    search: Callable[[Problem, Any, Control], Answer]
    options_model: type[Model] = NoOptions
    objectives: tuple[Objective, ...] = EVERY_OBJECTIVE
    # The limit when the request sets none.
    time_limit_s: float | None = None
    # Of the time, what its first search may take where no state may keep the limits.
    first_share: float = 0.7
    # For an unbalanced network, if it has a way.
    search_by_phase: Callable[[PhaseProblem, Control], Answer] | None = None

    def run(self, problem: Problem, options: Model, control: Control) -> Answer:
        if not isinstance(problem, PhaseProblem):
            return self.search(problem, options, control)
        if self.search_by_phase is None:
            raise not_for_unbalanced("method", ONLY_BALANCED)
        return self.search_by_phase(problem, control)


METHODS: dict[str, Method] = {
    "auto": Method(
        lambda problem, _options, control: search_auto(problem, control), search_by_phase=search_by_phase
    ),
    "exact": Method(
        lambda problem, _options, control: search_exact(problem, control),
        time_limit_s=60,
        first_share=1,
        search_by_phase=search_exactly,
    ),
    "voltage_difference": Method(
        search_voltage_difference, ThresholdOptions, ("loss", "loss_and_voltage"), time_limit_s=60
    ),
    "harmony_search": Method(search_harmony, HarmonyOptions, time_limit_s=60),
    "fireworks": Method(search_fireworks, FireworksOptions, time_limit_s=60),
    "plant_growth": Method(search_plant_growth, PlantGrowthOptions, time_limit_s=60),
    "fuzzy_heuristic": Method(search_fuzzy_heuristic, ThresholdOptions, ("fuzzy", "loss"), time_limit_s=60),
}


class Found(NamedTuple):
    answer: Answer
    # With the limits that the answer was held to.
    problem: Problem
    # The answer itself, unless the limits had to be moved.
    least_breaking: Statuses


def search_by_the_rules(
    method: Method, options: Model, problem: Problem, present: SolvedState, control: Control
) -> Found:
    """The best state within the limits; if none is found, the best near the one that breaks them least."""
    may_fail = present.totals.violation > 0 or present.totals.loop_count > problem.fixed_loop_count
    problem = guarded(problem, present)
    with control.share(method.first_share if may_fail else 1):
        first = method.run(problem, options, control.stage(0, 0.7 if may_fail else 1))
        was_stopped = control.stopped
    violation = problem.score_of(first.statuses).violation if may_fail else 0
    if 0 < violation < UNSOLVED_VIOLATION:
        problem = relaxed(problem, present, present.fork(problem.positions(first.statuses)))
    elif control.stopped or not was_stopped:
        return Found(first, problem, first.statuses)
    known = problem.better_of(problem.start, first.statuses)
    if control.stopped:
        return Found(replace(first, statuses=known), problem, first.statuses)
    second = method.run(replace(problem, known=known), options, control.stage(0.7, 1))
    note = first.proof_note
    if first.proven_infeasible and second.proven_optimal:
        note = f"{note} No allowed state within the relaxed limits is better."
    answer = Answer(
        problem.better_of(second.statuses, known),
        first.load_flows + second.load_flows,
        proven_infeasible=first.proven_infeasible,
        proof_note=note,
        convergence=first.convergence and first.convergence + (second.convergence or []),
    )
    return Found(answer, problem, first.statuses)


__all__ = ["METHODS", "HarmonyOptions", "best_at_steps", "search_by_the_rules", "search_with_units"]
