"""The search where no state keeps every limit: find the least violation, then the best state near it."""

import numpy as np

from domain.compiled import Floats
from domain.loadflow.old_violations import no_worse_than, within_reach
from domain.loadflow.state import SolvedState
from domain.search.problem import Problem

# Over so many buses, the least sum of violations is nearly always bought with a new one, or with much loss.
MANY_BUSES = 1500


def guarded(problem: Problem, present: SolvedState) -> Problem:
    """For the search for the least violation. On a large network it worsens no limit, nor the loss."""
    if len(problem.blocks) <= MANY_BUSES or present.totals.violation == 0 or not present.totals.is_solved:
        return problem
    states = [present]
    if present.totals.loop_count > problem.fixed_loop_count:
        states.append(present.fork(problem.positions(problem.start)))
    problem = problem.with_limits_of(problem.grid.tolerating(no_worse_than(*states)))
    return problem.aiming(shuns_harm=True, max_loss_kw=max(state.totals.loss_kw for state in states))


def relaxed(problem: Problem, present: SolvedState, least_breaking: SolvedState) -> Problem:
    """The guarded problem, with the limits moved that the least breaking state still breaks."""
    bounds: Floats = within_reach(present, least_breaking)
    if problem.goal["shuns_harm"][0]:
        tolerated = problem.grid.tolerated
        bounds = np.where(least_breaking.readings() > tolerated, bounds, np.minimum(bounds, tolerated))
    return problem.with_limits_of(problem.grid.held_to(bounds)).aiming(shuns_harm=False)
