"""One state for a period: search on chosen steps, solve the answer on all, and take in those it fails."""

from dataclasses import replace
from typing import NamedTuple

from domain.control import Control
from domain.fields import Model
from domain.loadflow.models import PeriodComparison
from domain.loadflow.period import PeriodFlow
from domain.loadflow.period_words import outcome_in_words
from domain.loadflow.state import SolvedState
from domain.network.terminals import Statuses
from domain.network.variation import Variation
from domain.reconfiguration.methods import Found, Method, search_by_the_rules
from domain.search.chosen_steps import ChosenSteps
from domain.search.objectives import make_goal
from domain.search.problem import Answer, PhaseProblem, Problem

_MOST_ROUNDS = 8
# Of the time that is left, the rest is for later rounds. And so many load flows over all steps may be needed.
_ROUND_SHARE, _FLOWS_KEPT_BACK = 0.6, 2.5


class _Candidate(NamedTuple):
    statuses: Statuses
    flow: PeriodFlow
    # Whether all steps bear out the search that found it.
    is_settled: bool


class PeriodSearch:
    def __init__(
        self, problem: Problem, present: SolvedState, variation: Variation, control: Control
    ) -> None:
        self._problem, self._present = problem, present
        self.chosen = ChosenSteps(variation, control, len(problem.blocks))
        self.today = self.chosen.over_all(present)
        self.chosen.add_worst(self.today, problem.grid.bounds)

    def flow_of(self, statuses: Statuses) -> PeriodFlow:
        return self.chosen.over_all(self._present.fork(self._problem.positions(statuses)))

    def pose(self, known: Statuses | None = None) -> tuple[Problem, SolvedState]:
        """The problem and today's state, over the steps chosen so far."""
        if isinstance(problem := self._problem, PhaseProblem):
            today = self.chosen.state_by_phase(self._present)
            by_phase = problem.by_phase.on(today.fork(today.closed, problem.by_phase.state.grid))
            return replace(
                problem, by_phase=by_phase, goal=make_goal(problem.request, today.totals.loss_kw), known=known
            ), today
        state = self.chosen.state(self._present)
        circuit = state.circuit._replace(guards=problem.circuit.guards)
        goal = make_goal(problem.request, state.totals.loss_kw)
        return replace(problem, circuit=circuit, goal=goal, known=known), state

    def value_kw(self, statuses: Statuses) -> float:
        """The mean loss, and the cost of the operations."""
        cost_kw = self._problem.request.operation_cost_kw * self._problem.operations(statuses)
        return self.flow_of(statuses).loss_kwh / self.today.hours + cost_kw

    def run(self, method: Method, options: Model, control: Control) -> Found:
        candidates, known, load_flows = [], None, 0
        for done in range(_MOST_ROUNDS):
            share = 1 if self.chosen.has_all else _ROUND_SHARE
            with control.keeping_back(_FLOWS_KEPT_BACK * self.chosen.flow_s), control.share(share):
                found = search_by_the_rules(
                    method, options, *self.pose(known), control.stage(1 - 0.4**done, 1 - 0.4 ** (done + 1))
                )
            known, load_flows = found.answer.statuses, load_flows + found.answer.load_flows
            is_settled = not self.chosen.add_worst(flow := self.flow_of(known), found.problem.grid.bounds)
            candidates.append(_Candidate(known, flow, is_settled))
            if (
                is_settled
                or (control.remaining_s or float("inf")) < _FLOWS_KEPT_BACK * self.chosen.flow_s
                or control.stopped
            ):
                break
        if flow.hours_outside_limits > self.today.hours_outside_limits and not control.stopped:
            candidates.append(_Candidate(found.least_breaking, self.flow_of(found.least_breaking), False))
        candidates.append(_Candidate(start := self._problem.start, self.flow_of(start), False))
        best = min(candidates, key=self._rank).statuses
        if best is known and self.chosen.has_all:
            return found._replace(answer=replace(found.answer, load_flows=load_flows))
        # If no state keeps the limits at the chosen steps, none keeps them at all.
        is_infeasible = found.answer.proven_infeasible
        note = (
            "No proof of the least loss: the search saw only some of the steps."
            if found.answer.proof_note
            else None
        )
        answer = Answer(
            best,
            load_flows,
            proven_infeasible=is_infeasible,
            proof_note=note,
            convergence=found.answer.convergence,
        )
        return found._replace(answer=answer)

    def _rank(self, candidate: _Candidate) -> tuple[bool, bool, float, float, int]:
        """A state that breaks a limit is never to do so for longer than today's."""
        statuses, flow, is_settled = candidate
        lasts_longer = flow.hours_outside_limits > self.today.hours_outside_limits
        violation = 0.0 if is_settled and not flow.unsolved_hours else flow.violation
        return (
            flow.breaks_limits,
            lasts_longer,
            violation,
            self.value_kw(statuses),
            self._problem.operations(statuses),
        )

    def compare(self, final: SolvedState, is_infeasible: bool) -> tuple[PeriodComparison, list[str]]:
        today, flow = self.today, self.chosen.over_all(final)
        opens_loops = final.totals.loop_count < self._present.totals.loop_count
        warnings = outcome_in_words(today, flow, opens_loops, is_infeasible)
        first_step = self.chosen.variation.profiles.at(0)
        return PeriodComparison(before=today.summary(), after=flow.summary(), first_step=first_step), warnings
