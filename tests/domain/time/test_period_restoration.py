"""Restorations that hold over a period and through cold load, against trying everything."""

import pytest

import domain
from domain.studies.outcome import Outcome
from domain.studies.recheck import check_remaining
from tests.domain.restoration.oracle import Case
from tests.support import reference
from tests.support.periods import network_at, networks_over, period_of, random_day
from tests.support.small_networks import line, small_network


def is_within(network, open_ids):
    return (solution := reference.solve(network, open_ids)) is not None and not solution.violation


@pytest.mark.parametrize("cold_factor", [1, 1.8])
def test_plans_equal_brute_force(cold_factor):
    tried = shed = 0
    for seed in range(70):
        network, period = random_day(seed, 4, buses=8, ties=2, dg=0.5, ratings=True, v_min_pu=0.93)
        if not all(is_within(one, None) for one in networks_over(network, period)):
            continue
        fault = {"faulted_branches": [f"L{seed % 2}"], "cold_load_factor": cold_factor}
        request = domain.RestorationRequest(period=period, **fault)
        case, plan = Case(network, request), domain.run_restoration(network, request)
        cold = {load.id: cold_factor for load in network.loads if load.bus not in case.healthy}
        networks = [network_at(network, period, step, cold if step < 2 else None) for step in range(4)]
        if not all(is_within(one, case.isolated) for one in networks):
            continue
        within = [
            case.served(live)
            for open_ids, _, live in case.radial_states()
            if all(is_within(one, open_ids) for one in networks)
        ]
        final = frozenset(plan.open_switches)
        assert plan.feasible, seed
        assert all(is_within(one, final) for one in networks), seed
        assert case.served(case.live_and_loops(final)[0]) == pytest.approx(max(within)), seed
        losses_kw = [reference.solve(one, final).loss_kw for one in networks]
        assert plan.period.after.loss_kwh == pytest.approx(sum(losses_kw) / 2), seed
        assert plan.after.loss_kw == pytest.approx(losses_kw[0]), seed
        tried, shed = tried + 1, shed + any(load.reason == "limit" for load in plan.unserved_loads)
    assert tried >= 20
    assert shed >= 2


# The tie carries 33 A, or 570 kW: both loads while they are warm, and one at twice its demand.
LINES = [line("La", "s-a"), line("Lb", "a-b"), line("T", "s-b", max_a=33)]
LOADS = [
    {"id": bus, "bus": bus, "p_kw": kw, "q_kvar": 0, "profile": "day"} for bus, kw in (("a", 200), ("b", 250))
]
RING = small_network(LINES, {}, opened=["T"], loads=LOADS)


def restore(**request):
    request = domain.RestorationRequest(faulted_branches=["La"], **request)
    return request, domain.run_restoration(RING, request)


@pytest.mark.parametrize(
    ("request_fields", "unserved"),
    [
        ({}, []),
        ({"cold_load_factor": 1.2}, []),
        ({"cold_load_factor": 2}, ["a"]),
        ({"period": period_of({"day": [0.5, 0.5, 1.5]})}, ["a"]),
        ({"period": period_of({"day": [0.5, 1.2]}), "cold_load_factor": 2}, []),
        ({"period": period_of({"day": [0.5, 1.2]}, 30), "cold_load_factor": 2}, ["a", "b"]),
    ],
)
def test_a_tie_takes_what_it_can_carry_at_the_worst_time(request_fields, unserved):
    _, plan = restore(**request_fields)
    assert ([load.id for load in plan.unserved_loads], plan.feasible) == (unserved, True)


def test_the_pictures_and_the_live_check_show_cold_load_and_the_steps_back_do_not():
    request, plan = restore(cold_load_factor=1.2)
    outcome = Outcome("restoration", RING, request.model_dump(mode="json"), plan.model_dump(mode="json"))
    cold_kw = reference.solve(RING, set(plan.open_switches), 1.2).loss_kw
    assert outcome.state().totals.loss_kw == pytest.approx(cold_kw) == plan.after.loss_kw
    assert check_remaining(outcome, RING, is_done=False, is_return=False).after.loss_kw == pytest.approx(
        cold_kw
    )
    assert plan.restored_kw == 450
    assert plan.return_steps[-1].loss_kw == pytest.approx(reference.solve(RING).loss_kw)
