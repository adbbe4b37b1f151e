"""A proof for `loss_and_voltage`, as a series of least-loss proofs under ever tighter voltage limits.

If no state whose drop is at most d has a loss below L, then only a state whose drop is below
best - L / loss before  can beat the best. That is the next limit; it ends at zero.
"""

import math
from dataclasses import replace

import numpy as np

from domain.control import Control
from domain.network.terminals import Statuses
from domain.reconfiguration.exact.proof import prove_least_loss
from domain.search.evaluator import is_better
from domain.search.problem import Problem

# Of the objective's value. It exceeds the loss proof's tolerance, so that every round tightens the limit.
TRADE_OFF_TOLERANCE = 1e-5
_LEAST_STEP_PU = 1e-8
# A round ends early once its bound takes this share off the allowed drop.
_ROUND_SHARE = 0.1
_ROUND_STEP_PU = 1e-4


def has_one_source_voltage(problem: Problem) -> bool:
    """Only then is a limit on the drop a limit on the voltage."""
    return bool(np.ptp(np.abs(problem.circuit.sources["voltage"])) < 1e-12)


def prove_trade_off(problem: Problem, start: Statuses, control: Control) -> tuple[Statuses, bool, int]:
    """The best state, whether the proof was finished, and the count of load flows."""
    loss_before_kw = float(problem.goal["loss_before_kw"][0])
    best, best_score, load_flows = start, problem.score_of(start), 0
    drop_pu = first_drop_pu = enough_kw = math.inf
    while not control.stopped:
        proof = prove_least_loss(_with_drop_limit(problem, drop_pu), best, control.quiet(), enough_kw)
        load_flows += proof.load_flows
        if is_better(tried := problem.score_of(proof.statuses), best_score):
            best, best_score = proof.statuses, tried
        if proof.bound_kw == math.inf:
            return best, True, load_flows
        if best_score.violation > 0:
            break
        wanted = best_score.value * (1 - TRADE_OFF_TOLERANCE) - _LEAST_STEP_PU
        drop_pu = min(
            drop_pu, wanted - (proof.value_kw if proof.is_finished else proof.bound_kw) / loss_before_kw
        )
        if drop_pu < 0:
            return best, True, load_flows
        enough_kw = (wanted - drop_pu * (1 - _ROUND_SHARE) + _ROUND_STEP_PU) * loss_before_kw
        first_drop_pu = drop_pu if first_drop_pu == math.inf else first_drop_pu
        control.report(1 - drop_pu / (first_drop_pu + _LEAST_STEP_PU))
    return best, False, load_flows


def _with_drop_limit(problem: Problem, drop_pu: float) -> Problem:
    circuit = problem.circuit
    buses = circuit.buses.copy()
    buses["v_min"] = np.maximum(buses["v_min"], abs(circuit.sources["voltage"][0]) - drop_pu)
    return replace(problem, circuit=circuit._replace(buses=buses))
