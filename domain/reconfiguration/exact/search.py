"""The `exact` method: `auto`'s plan, then a proof of it, a better plan, or a bound."""

import math
from dataclasses import replace

from domain.control import Control
from domain.reconfiguration.auto.search import search_auto
from domain.reconfiguration.enumeration import enumerate_states, has_few_states
from domain.reconfiguration.exact.incumbent import TOLERANCE
from domain.reconfiguration.exact.proof import MAX_LOOPS, TooManyLoopsError, prove_least_loss
from domain.reconfiguration.exact.trade_off import (
    TRADE_OFF_TOLERANCE,
    has_one_source_voltage,
    prove_trade_off,
)
from domain.search.problem import Answer, Problem

# States times buses: about two seconds' worth, and about ten.
_BRIEF_ENUMERATION_WORK = 30_000_000
_LONG_ENUMERATION_WORK = 120_000_000
# `auto` takes this share of the progress, and at most this share of the time.
_START_PROGRESS = 0.1
_START_TIME = 0.5
# If no state keeps the limits, the rest is for the search within the limits as moved.
_INFEASIBLE_TIME = 0.6

_OPTIMAL = "By the full AC equations, no allowed state within the limits is better by more than {:g}%."
_INFEASIBLE = "No allowed state keeps every limit."
_UNFINISHED = "The search was stopped before the proof was complete"


def search_exact(problem: Problem, control: Control) -> Answer:
    with control.share(_START_TIME):
        start = search_auto(problem, control.stage(0.0, _START_PROGRESS))
    if start.proven_optimal or start.proven_infeasible:
        return start
    if problem.known is not None:
        # The limits were moved. Where the states are many, the least violation was not proved either.
        return (
            _enumerate(problem, start, control)
            if has_few_states(problem, _BRIEF_ENUMERATION_WORK, control)
            else start
        )
    if control.stopped:
        return replace(
            start,
            proof_note=f"{_UNFINISHED}.",
            lower_bound_kw=0.0 if problem.request.objective == "loss" else None,
        )
    with control.share(_INFEASIBLE_TIME if problem.score_of(start.statuses).violation > 0 else 1):
        return prove(problem, start, control.stage(_START_PROGRESS, 1.0))


def prove(problem: Problem, start: Answer, control: Control) -> Answer:
    """Go on from any allowed state."""
    if unbounded := _what_has_no_bound(problem):
        if has_few_states(problem, _LONG_ENUMERATION_WORK, control):
            return _enumerate(problem, start, control)
        note = f"No proof: {unbounded} has no bound, and the states are too many to solve."
        return replace(start, proof_note=note)
    if len(problem.circuit.guards):
        return _prove_with_guards(problem, start, control)
    objective = problem.request.objective
    try:
        if objective == "loss":
            answer = _prove_loss(problem, start, control)
        elif objective == "loss_and_voltage" and has_one_source_voltage(problem):
            answer = _prove_loss_and_voltage(problem, start, control)
        else:
            return _prove_without_bound(problem, start, control)
    except TooManyLoopsError:
        note = f"No bound: one group of connected feeders has more than {MAX_LOOPS:,} loops."
        return replace(start, proof_note=note)
    # Bounds say nothing of which state breaks the limits least.
    if answer.proven_infeasible and has_few_states(problem, _BRIEF_ENUMERATION_WORK, control):
        return _enumerate(problem, answer, control)
    return answer


def _what_has_no_bound(problem: Problem) -> str | None:
    found = {
        "a period": problem.circuit.period.solver,
        "a generator that holds a voltage": problem.circuit.holding_solver,
        "a star point's negative resistance": (problem.circuit.branches["impedance"].real < 0).any(),
    }
    return next((what for what, is_there in found.items() if is_there), None)


def _prove_with_guards(problem: Problem, start: Answer, control: Control) -> Answer:
    """The bounds know nothing of pickups, so what they prove holds only if their best state keeps those."""
    if has_few_states(problem, _BRIEF_ENUMERATION_WORK, control):
        return _enumerate(problem, start, control)
    unguarded = replace(problem, circuit=problem.circuit._replace(guards=problem.circuit.guards[:0]))
    free = prove(unguarded, start, control)
    if problem.score_of(free.statuses).violation == unguarded.score_of(free.statuses).violation:
        return free
    note = "No proof: the best state fails a switch's trip_a. The bound is for states with or without that."
    return replace(free, statuses=start.statuses, proven_optimal=False, proof_note=note)


def _prove_loss(problem: Problem, start: Answer, control: Control) -> Answer:
    proof = prove_least_loss(problem, start.statuses, control)
    answer = Answer(proof.statuses, start.load_flows + proof.load_flows)
    if proof.bound_kw == math.inf:
        return replace(answer, proven_infeasible=True, proof_note=_INFEASIBLE)
    note = _OPTIMAL.format(100 * TOLERANCE) if proof.is_finished else f"{_UNFINISHED}; the bound holds."
    return replace(answer, proven_optimal=proof.is_finished, lower_bound_kw=proof.bound_kw, proof_note=note)


def _prove_loss_and_voltage(problem: Problem, start: Answer, control: Control) -> Answer:
    statuses, is_finished, load_flows = prove_trade_off(problem, start.statuses, control)
    answer = Answer(statuses, start.load_flows + load_flows)
    if not is_finished:
        return replace(answer, proof_note=f"{_UNFINISHED}, and this objective has no bound in kW.")
    if problem.score_of(statuses).violation > 0:
        return replace(answer, proven_infeasible=True, proof_note=_INFEASIBLE)
    return replace(answer, proven_optimal=True, proof_note=_OPTIMAL.format(100 * TRADE_OFF_TOLERANCE))


def _prove_without_bound(problem: Problem, start: Answer, control: Control) -> Answer:
    if has_few_states(problem, _LONG_ENUMERATION_WORK, control):
        note = f"{_UNFINISHED}, and this objective has no bound."
        return _enumerate(problem, replace(start, proof_note=note), control)
    if problem.score_of(start.statuses).violation > 0:
        # Whether any state keeps the limits does not depend on the objective.
        start = _prove_loss(problem, start, control)
        if start.proven_infeasible:
            return start
    where = " where the sources' voltages differ" if problem.request.objective == "loss_and_voltage" else ""
    note = f"No proof: this objective has no bound{where}, and the states are too many to solve each one."
    return Answer(start.statuses, start.load_flows, proof_note=note)


def _enumerate(problem: Problem, so_far: Answer, control: Control) -> Answer:
    """Solve every state; if stopped, keep what was known."""
    answer = enumerate_states(problem, control)
    load_flows = so_far.load_flows + answer.load_flows
    if answer.proven_optimal or answer.proven_infeasible:
        return replace(answer, load_flows=load_flows)
    return replace(
        so_far, statuses=problem.better_of(so_far.statuses, answer.statuses), load_flows=load_flows
    )
