"""The branch and bound against brute force, from starts that make any wrong prune show."""

import math
import random
from collections import Counter

import numpy as np
import pytest

from domain.control import Control
from domain.reconfiguration.enumeration import count_states, enumerate_states
from domain.reconfiguration.exact import deepening
from domain.reconfiguration.exact.proof import prove_least_loss
from domain.reconfiguration.exact.search import prove
from domain.reconfiguration.models import ReconfigurationRequest
from domain.reconfiguration.study import check_reconfiguration
from domain.search.problem import Answer
from tests.support import reference
from tests.support.hostile_networks import hostile_study
from tests.support.random_networks import random_network


def _problem(network, request):
    return check_reconfiguration(network, request)[1]


def _openings(problem, open_ids):
    return problem.grid.statuses(np.array([one.id not in open_ids for one in problem.grid.network.switches]))


def _studies(seeds, **arguments):
    """Problems with the best of all their states, each solved."""
    for seed in seeds:
        problem = _problem(*hostile_study(seed, **arguments))
        if count_states(problem, 5000):
            yield seed, problem, problem.score_of(enumerate_states(problem, Control()).statuses)


@pytest.mark.parametrize(
    "features",
    [
        {"dg": 3, "v_min_pu": 0.985},
        {"dg": 1, "ratings": True, "capacitors": True, "zip_loads": True},
        {"dg": 2, "charging": True, "one_ended": True, "buses": 6, "ties": 2},
        {"dg": 2, "transformers": True, "sparse": True, "locks": True},
    ],
    ids=lambda features: "-".join(features),
)
def test_matches_the_independent_load_flow_from_the_worst_and_the_second_best_state(features):
    improved = 0
    for seed in range(12):
        network = random_network(seed, **{"buses": 8, **features})
        problem = _problem(network, ReconfigurationRequest())
        states = sorted(reference.radial_states(network), key=lambda state: state[2].loss_kw)
        within = [state for state in states if state[2].violation == 0]
        least_kw = within[0][2].loss_kw if within else math.inf
        runners_up = [state for state in within if state[2].loss_kw > least_kw * (1 + 1e-5)]
        improved += bool(runners_up)
        for open_ids, _, _ in [states[-1], *runners_up[:1]]:
            proof = prove_least_loss(problem, _openings(problem, open_ids), Control())
            assert proof.is_finished
            assert proof.value_kw == pytest.approx(least_kw, rel=1e-6), seed
            assert least_kw * (1 - 2e-6) - 1e-5 <= proof.bound_kw <= least_kw, seed
    assert improved >= 5


def test_matches_enumeration_on_hostile_networks():
    verdicts = Counter()
    for seed, problem, best in [
        *_studies(range(500), buses=10, ties=3),
        *_studies(range(150), buses=18, ties=5),
    ]:
        proof = prove_least_loss(problem, problem.start, Control())
        found = problem.score_of(proof.statuses)
        verdicts[best.violation == 0] += 1
        assert proof.is_finished
        assert (proof.bound_kw == math.inf) == (best.violation > 0), seed
        if best.violation == 0:
            assert (found.violation, found.excess_operations) == (0, 0), seed
            assert found.value == pytest.approx(best.value, rel=1e-6, abs=1e-6), seed
            assert proof.bound_kw <= best.value, seed
            if found.value == pytest.approx(best.value, rel=1e-9):
                assert found.operations == best.operations, seed
    assert min(verdicts[True], verdicts[False]) > 100


def test_the_bound_holds_wherever_the_search_is_stopped(monkeypatch):
    monkeypatch.setattr(deepening, "_SLICE_WORK", 0)
    monkeypatch.setattr(deepening, "_DIVE_WORK", 0)
    close_calls = 0
    for seed, problem, best in _studies(range(1000, 1150), buses=14, ties=4):
        for node_count in random.Random(seed).sample(range(1, 30), 6) if best.violation == 0 else ():
            reports = []

            def stop_in_time(fraction, reports=reports, node_count=node_count):
                reports.append(fraction)
                control.stop_flag[0] = len(reports) >= node_count  # noqa: B023

            control = Control(stop_in_time)
            proof = prove_least_loss(problem, problem.start, control)
            assert proof.bound_kw <= best.value, seed
            assert reports == sorted(reports)
            close_calls += not proof.is_finished and proof.bound_kw > 0.95 * best.value
    assert close_calls > 20


@pytest.mark.parametrize("objective", ["loss_and_voltage", "fuzzy"])
def test_other_objectives_match_enumeration(objective):
    improved = 0
    for seed, problem, best in _studies(range(2000, 2120), buses=11, ties=3, objective=objective):
        answer = prove(problem, Answer(problem.start, 0), Control())
        found = problem.score_of(answer.statuses)
        assert (answer.proven_optimal, answer.proven_infeasible) == (best.violation == 0, best.violation > 0)
        assert found.violation == pytest.approx(best.violation, abs=1e-8), seed
        assert found.value == pytest.approx(best.value, rel=2e-5, abs=1e-7), seed
        assert answer.lower_bound_kw is None
        improved += answer.proven_optimal and found.operations > 0
    assert improved > 30
