"""Restorations of networks that broke limits before the fault."""

import random

import pytest

import domain
from domain.network.elements import Limits
from tests.domain.restoration.checks import check_plan, restore, switching
from tests.domain.restoration.oracle import Case
from tests.domain.restoration.sketch import carrying, sketch, substation
from tests.support import old_violations, reference
from tests.support.inputs import changed, network_in
from tests.support.random_networks import random_document


def test_load_that_stood_too_low_before_the_fault_stays_on():
    network = network_in("low_voltage_branch.m")
    result = restore(network, faulted_branches=["2"])
    assert (switching(result.steps), result.after.unserved_kw, result.shed_kw) == (["open 2"], 20, 0)
    assert (result.feasible, result.worsens_limits) == (False, False)
    assert "before the fault" in result.warnings[0]

    strict = restore(network, faulted_branches=["2"], strict_limits=True)
    assert (strict.after.unserved_kw, strict.shed_kw, strict.feasible) == (1520, 1500, True)
    assert "sheds 1,500.0 kW that the fault did not touch" in strict.warnings[0]


@pytest.mark.parametrize("v_min_pu", [0.93, 0.95])
def test_no_line_fault_on_33_buses_cuts_off_anyone_else(v_min_pu):
    network = domain.example_network().model_copy(update={"limits": Limits(v_min_pu=v_min_pu)})
    moved, faults = old_violations.no_worse_than(reference.solve(network)), [str(one) for one in range(2, 33)]
    cases = domain.run_contingency(network, domain.ContingencyRequest(branches=faults)).cases
    assert len(cases) == 31
    for case in cases:
        isolated = reference.open_now(network) | set(case.faulted_branches)
        final = reference.solve(
            network, (isolated | set(case.switches_to_open)) - set(case.switches_to_close)
        )
        assert final.v_pu.keys() >= reference.live_and_loops(network, isolated)[0]
        assert not old_violations.beyond(final, moved)
        assert (case.shed_kw, case.worsens_limits) == (0, False)


def test_a_strict_contingency_counts_the_cases_that_shed():
    request = domain.ContingencyRequest(strict_limits=True, branches=["2"])
    result = domain.run_contingency(network_in("low_voltage_branch.m"), request)
    assert result.cases[0].shed_kw == 1500
    assert "In 1 case, load is shed" in result.warnings[0]


def test_an_old_violation_blocks_no_resupply_that_leaves_it_no_worse():
    network = sketch("A-a a-b a-c b/c", {"a": 100, "b": 100, "c": 100}, lines={"Aa": carrying(200)})
    assert switching(restore(network, faulted_branches=["ab"]).steps) == ["open ab", "close bc"]
    assert restore(network, faulted_branches=["ab"], strict_limits=True).after.unserved_kw == 100


def test_the_yardstick_has_the_tripped_switch_closed():
    network = sketch("A-a a/b a-c b/c", {"a": 100, "b": 100, "c": 100}, lines={"Aa": carrying(200)})
    assert switching(restore(network, faulted_branches=["ab"]).steps) == ["close bc"]


def test_an_overload_that_a_tripped_transformer_left_is_not_an_old_one():
    network = substation("s-a s-b", {"a": 800, "b": 400}, {"T1": ("s", False, 0), "T2": ("s", True, 0)})
    assert switching(restore(network, faulted_branches=["T1"]).steps) == ["open sb"]
    assert restore(network).steps == []


def test_a_load_that_does_not_fit_is_told_of_the_moved_limit():
    network = sketch("A-a a/b B-b", {"a": 50, "b": 200}, lines={"Bb": carrying(100)})
    (load,) = restore(network, faulted_branches=["Aa"]).unserved_loads
    assert load.limit.limit == pytest.approx(reference.solve(network).loading_percent["Bb"] + 1)
    assert "broken before the fault" in load.message


def test_a_loop_is_not_opened_at_the_price_of_load():
    network = sketch("A-a a-B", {"a": 300}, lines={"Aa": carrying(200), "aB": carrying(200)})
    result = restore(network)
    assert (result.steps, result.feasible) == ([], True)
    assert "loops stay closed" in result.warnings[0]
    assert restore(network, keep_loops="none").shed_kw == 300


def test_emergency_limits_serve_restorations_and_contingencies_and_a_request_overrides_them():
    network = sketch("A-a a/B", {"a": 120}, lines={"aB": carrying(100)})
    assert restore(network, faulted_branches=["Aa"]).restored_kw == 0
    network = network.model_copy(update={"emergency_limits": Limits(max_loading_percent=125)})

    def served(**fields):
        result = domain.run_restoration(network, domain.RestorationRequest(faulted_branches=["Aa"], **fields))
        (case,) = domain.run_contingency(network, domain.ContingencyRequest(branches=["Aa"], **fields)).cases
        assert (result.feasible, case.feasible, case.restored_kw) == (True, True, result.restored_kw)
        return result.restored_kw

    assert [served(), served(limits={"v_min_pu": 0.95}), served(limits={"max_loading_percent": 110})] == [
        120,
        120,
        0,
    ]
    restored = changed(network, "switches", Aa={"closed": False}, aB={"closed": True})
    assert domain.run_load_flow(restored).summary.violations[0].limit == 100
    assert domain.run_reconfiguration(restored).open_switches == ["aB"]


def test_emergency_limits_that_leave_no_room_are_refused():
    document = sketch("A-a", {}).model_dump() | {"emergency_limits": {"v_min_pu": 1.2}}
    with pytest.raises(domain.InvalidInputError, match=r"emergency_limits\.v_min_pu"):
        domain.read_network(document)


def troubled_case(seed):
    """With old violations, heavy DG, priorities and meshed starts."""
    rng = random.Random(seed)
    features = {
        name: rng.random() < 0.4 for name in ("ratings", "capacitors", "priorities", "transformers", "sparse")
    }
    size = rng.choice([8, 12, 30])
    document = random_document(seed, buses=size, ties=size // 4 + 1, dg=rng.choice([0, 1, 3]), **features)
    if rng.random() < 0.35:
        for switch in document["switches"]:
            switch["closed"] |= rng.random() < 0.6
    if (today := reference.solve(domain.read_network(document))) is None:
        return None
    v_pu = sorted(map(abs, today.v_pu.values()))
    document["limits"] = {
        "v_min_pu": v_pu[rng.randint(1, 3)] + 1e-4,
        "v_max_pu": v_pu[-1] + rng.choice([0.001, 0.05]),
    }
    fields = {
        "faulted_branches": [rng.choice(document["lines"])["id"]],
        "then": rng.choice(["operations", "loss"]),
    }
    return domain.read_network(document), domain.RestorationRequest(**fields)


@pytest.mark.parametrize("first_seed", range(0, 240, 60))
def test_nobody_is_shed_who_is_no_worse_off_and_no_limit_is_left_worse(first_seed):
    spared_count = 0
    for seed in range(first_seed, first_seed + 60):
        if (drawn := troubled_case(seed)) is None:
            continue
        case, result = Case(*drawn), domain.run_restoration(*drawn)
        check_plan(case, result)
        assert case.moved
        assert case.keeps_limits(frozenset(result.open_switches)) != result.worsens_limits, seed
        live = case.live_and_loops(result.open_switches)[0]
        shed = [load.id for load in case.network.loads if load.bus in case.healthy - live]
        assert bool(shed) == any("did not touch" in warning for warning in result.warnings)
        if case.keeps_limits(case.isolated):
            assert (shed, result.worsens_limits) == ([], False), seed
            spared_count += not result.feasible
    assert spared_count >= 10
