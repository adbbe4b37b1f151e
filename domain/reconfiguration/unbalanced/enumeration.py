"""Every state that keeps each live phase and closes no conductor's loop, where there are few enough.

From all switches closed, take a loop: some branch on it opens. Splitting on the first such branch, with those
before it held closed, reaches each state once.
"""

import numpy as np

from domain.compiled import Flags
from domain.control import Control
from domain.network.terminals import CLOSED, Statuses
from domain.search.costs import IMPOSSIBLE
from domain.search.evaluator import is_better
from domain.search.problem import Answer, PhaseProblem
from domain.topology.phases import PhaseTracer

# Most tries lead to a state.
_TRIES_PER_STATE = 8


def list_states(problem: PhaseProblem, work: int, control: Control) -> list[Statuses] | None:
    """None if solving them would be more than this work, or if the control stops it."""
    tracer, choices, most = PhaseTracer(problem.grid), problem.choices, work // problem.by_phase.size
    was_fed, found = tracer.fed(problem.start).copy(), list[Statuses]()
    waiting = [(np.where(choices["is_movable"], np.uint8(CLOSED), problem.start), frozenset[int]())]
    for _ in range(_TRIES_PER_STATE * most + len(problem.ties) + 1):
        statuses, held = waiting.pop()
        if not (was_fed > tracer.fed(statuses)).any():
            if (loop := _movable_on_a_loop(tracer, statuses, choices["is_movable"])) is None:
                found += [statuses] * (tracer.loop_count == problem.fixed_loop_count)
            for branch in (one for one in loop or () if one not in held):
                (opened := statuses.copy())[branch] = choices["open_status"][branch]
                waiting.append((opened, held))
                held |= {branch}
        if len(found) > max(1, most) or control.stopped:
            break
        if not waiting:
            return found
    return None


def _movable_on_a_loop(tracer: PhaseTracer, statuses: Statuses, is_movable: Flags) -> list[int] | None:
    if tracer.loop_count == 0:
        return None
    pairs, up, is_fed = tracer.graph.pairs, tracer.traced.up["branch"], tracer.traced.is_fed
    branch, one, other = (pairs[name] for name in ("branch", "one", "other"))
    is_chord = (
        (statuses[branch] == CLOSED)
        & is_fed[one]
        & is_fed[other]
        & (up[one] != branch)
        & (up[other] != branch)
    )
    for chord, *nodes in pairs[is_chord].tolist():
        near, far = tracer.traced.between(*nodes)
        if movable := [step for step in dict.fromkeys([chord, *near, *far]) if is_movable[step]]:
            return movable
    return None


def best_of(problem: PhaseProblem, states: list[Statuses], control: Control) -> Answer:
    """With its proof, if all were solved, and no line can be open in two ways."""
    best, scored, most = problem.start, problem.score_of(problem.start), problem.goal["max_operations"][0]
    for place, statuses in enumerate(states := sorted(states, key=problem.operations)):
        if control.stopped:
            return Answer(best, problem.by_phase.load_flows)
        if problem.operations(statuses) <= most and is_better(tried := problem.score_of(statuses), scored):
            best, scored = statuses, tried
        control.report(place / len(states))
    movable = problem.choices[problem.choices["is_movable"]]
    if ((movable["operations"][:, CLOSED + 1 :] < IMPOSSIBLE).sum(axis=1) > 1).any():
        note = "Every radial state was solved, but with each line open in one way only."
        return Answer(best, problem.by_phase.load_flows, proof_note=note)
    return Answer(
        best,
        problem.by_phase.load_flows,
        proven_optimal=scored.violation == 0,
        proven_infeasible=scored.violation > 0,
        lower_bound_kw=scored.value
        if scored.violation == 0 and problem.request.objective == "loss"
        else None,
        proof_note="Every allowed state was solved, with the regulators starting from their present taps.",
    )
