"""The search and the order of its steps, against trying everything."""

import pytest

from domain.restoration import local_search, search
from domain.restoration.study import check_restoration, run_restoration
from tests.domain.restoration.cases import random_case
from tests.domain.restoration.checks import check_plan
from tests.domain.restoration.oracle import Case


def outcome(case, result):
    open_ids = frozenset(result.open_switches)
    assert case.keeps_limits(open_ids)
    return case.served(case.live_and_loops(open_ids)[0]), result.operations, result.after.loss_kw


def open_before_fault(network, request):
    """What tripped is a guess, which has tests of its own."""
    outage, _ = check_restoration(network, request)
    return frozenset(outage.grid.ids("switches", ~outage.yardstick.closed))


def has_order_within_limits(case, result):
    """Whether the steps after the isolation have an order that breaks no limit and interrupts nobody."""
    final = frozenset(result.open_switches)
    final_live, final_loops = case.live_and_loops(final)
    seen, waiting = set(), [case.isolated]
    while waiting:
        open_ids = waiting.pop()
        if open_ids == final:
            return True
        live = case.live_and_loops(open_ids)[0]
        for onward in {open_ids ^ {switch} for switch in open_ids ^ final} - seen:
            seen.add(onward)
            onward_live, loops = case.live_and_loops(onward)
            is_fair = live & final_live <= onward_live and loops <= final_loops + 1
            if is_fair and case.broken(case.network, onward) == set():
                waiting.append(onward)
    return False


@pytest.mark.parametrize("is_strict", [False, True])
@pytest.mark.parametrize("first_seed", range(0, 300, 50))
def test_plans_equal_brute_force(first_seed, is_strict, monkeypatch):
    shedding_count = 0
    for seed in range(first_seed, first_seed + 50):
        network, request = random_case(seed)
        request = request.model_copy(update={"strict_limits": is_strict})
        result = run_restoration(network, request)
        case = Case(network, request, open_before_fault(network, request))
        check_plan(case, result)
        if (best := case.best()) is None:
            assert not result.feasible
            continue
        assert outcome(case, result) == pytest.approx(best, abs=1e-5), seed
        assert result.proven_optimal
        shedding_count += any(load.reason == "limit" for load in result.unserved_loads)
        if result.feasible and any(step.violations for step in result.steps if step.purpose != "isolate"):
            assert not has_order_within_limits(case, result), seed

        # With too little work for the exact search, the local search answers and no false proof is claimed.
        with monkeypatch.context() as starved:
            for name, work in (("_FIRST_WORK", 40), ("_FIRST_WORK_PER_BUS", 0), ("_EXHAUSTIVE_WORK", 40)):
                starved.setattr(search, name, work)
            starved.setattr(local_search, "_SUPPLY_EFFORT", local_search.Effort(6, 0, 10**6))
            starved.setattr(local_search, "_SUPPLY", local_search._SUPPLY._replace(work_per_branch=200))
            result = run_restoration(network, request)
        if result.proven_optimal:
            assert outcome(case, result) == pytest.approx(best, abs=1e-5), seed
        else:
            assert outcome(case, result)[0] == pytest.approx(best.served), seed
    assert shedding_count >= 2
