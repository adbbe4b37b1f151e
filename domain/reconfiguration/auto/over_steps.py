"""The search of a circuit that has a period, whose evaluator solves all its steps for each state.

No single step's best state need be near the period's, so they only propose: each chain anneals at one step
after another, or shakes its best state, and descends from there by the period's own loss and limits.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from domain.compiled import Floats
from domain.control import Control
from domain.loadflow.balanced.period import at_differences, by_step
from domain.network.terminals import Statuses
from domain.reconfiguration.auto.chain import Chain
from domain.reconfiguration.enumeration import enumerate_states, has_few_states
from domain.search.evaluator import adopt, score
from domain.search.problem import Answer, CircuitProblem

# All work here is in buses times steps, at some ten nanoseconds each.
_ENUMERATION_WORK = 2_000_000
_MOST_WORK, _EPOCHS, _SWEEPS = 60_000_000, 3, 30
_LEAST_STARTS, _STARTS_PER_TIE, _BROKEN_LIMIT_FACTOR = 2, 0.8, 3


def search_steps(
    problem: CircuitProblem,
    control: Control,
    search_step: Callable[[CircuitProblem], Answer],
    has_both_cores: bool,
) -> Answer:
    if has_few_states(problem, _ENUMERATION_WORK, control):
        return enumerate_states(problem, control)
    lines = [_Line(problem, stream, control) for stream in range(2)]
    leader, other = (line.chain for line in lines)
    if problem.known is None:
        for line, differences in zip(lines, lines[0].mean_and_own_step(), strict=True):
            line.improve(search_step(blind_at(problem, differences)).statuses)
    for chain in (leader, other):
        chain.improve(problem.start if problem.known is None else problem.known)
    # A later search goes on from a good state.
    share = 1 if problem.known is None else 0.5
    starts, most_work = (
        _LEAST_STARTS + int(share * _STARTS_PER_TIE * len(problem.ties)),
        int(share * _MOST_WORK),
    )
    with ThreadPoolExecutor(1) as pool:
        for epoch in range(1, _EPOCHS + 1):
            is_bound = leader.best_score.violation > 0 or any(
                line.least_barred < leader.best_score.value for line in lines
            )
            shares = (
                [starts * (_BROKEN_LIMIT_FACTOR if is_bound else 1)] * 2,
                [most_work * epoch // _EPOCHS] * 2,
            )
            elsewhere = (pool.map if has_both_cores else map)(_Line.run, lines[1:], *shares)
            lines[0].run(shares[0][0], shares[1][0])
            list(elsewhere)
            leader.take_from(other.best)
            control.report(epoch / _EPOCHS)
    leader.polish()
    return Answer(leader.best, leader.evaluator.load_flows + other.evaluator.load_flows)


def blind_at(problem: CircuitProblem, differences: Floats) -> CircuitProblem:
    """The problem of one step's least loss, whatever the limits."""
    circuit = at_differences(problem.circuit, differences)
    return replace(problem.aiming(heeds_limits=False), circuit=circuit, known=None)


class _Line:
    def __init__(self, problem: CircuitProblem, stream: int, control: Control) -> None:
        self._problem, self._control = problem, control
        self.chain, self._dice = (
            Chain(problem, stream, control),
            np.random.default_rng([problem.request.seed, stream]),
        )
        self._differences, self._weights = by_step(problem.circuit.period)
        self._seen: set[bytes] = set()
        # The best value of a proposal that breaks a limit. Below the best state's, it shows that limits bind.
        self.least_barred = math.inf

    def mean_and_own_step(self) -> list[Floats]:
        return [self._weights @ self._differences, np.zeros(self._differences.shape[1])]

    def run(self, starts: int, most_work: int) -> None:
        chain = self.chain
        for start in range(starts):
            if self._control.stopped or chain.work * len(self._weights) > most_work:
                return
            if start % 2:
                proposal = chain.shaken(2 + int(self._dice.integers(3)))
            else:
                # Between two steps, so that the proposals differ even where the steps are few.
                one, other = self._differences[self._dice.integers(len(self._weights), size=2)]
                step = blind_at(self._problem, one + self._dice.random() ** 2 * (other - one))
                proposer = Chain(
                    replace(step, start=chain.best), int(self._dice.integers(2, 2**31)), self._control
                )
                proposal = proposer.annealed(_SWEEPS)
            self.improve(proposal)

    def improve(self, proposal: Statuses) -> None:
        if (key := proposal.tobytes()) in self._seen:
            return
        self._seen.add(key)
        adopt(self.chain.evaluator, proposal)
        if (proposed := score(self.chain.evaluator)).violation > 0:
            self.least_barred = min(self.least_barred, proposed.value)
        self.chain.improve(proposal)
