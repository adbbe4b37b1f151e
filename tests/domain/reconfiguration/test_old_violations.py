"""Plans for networks in which no state keeps every limit."""

import random

import pytest

from domain.example import example_network
from domain.network.document import Network
from domain.network.elements import Generator
from domain.placement.models import DgPlacementRequest
from domain.placement.study import run_dg_placement
from domain.reconfiguration.auto import epochs
from domain.reconfiguration.methods import METHODS
from domain.reconfiguration.models import ReconfigurationRequest
from domain.reconfiguration.study import run_reconfiguration
from domain.search import limits
from tests.support import old_violations, reference
from tests.support.inputs import changed, network_in
from tests.support.random_networks import random_document
from tests.support.small_networks import line, own_warnings, small_network


def plan_for(network, **request):
    return run_reconfiguration(network, ReconfigurationRequest(**request))


def says(plan, *words):
    return any(all(word in warning for word in words) for warning in plan.warnings)


@pytest.mark.parametrize(("method", "lead"), [("auto", "was found that cures"), ("exact", "can cure")])
def test_no_loss_is_spent_on_a_spur_that_switching_cannot_cure(method, lead):
    plan = plan_for(network_in("overloaded_spur.csv"), method=method)
    assert (plan.before.loss_kw, plan.after.loss_kw) == pytest.approx((489.34, 463.92), abs=0.005)
    assert (plan.feasible, plan.proven_infeasible, plan.proven_optimal) == (False, method == "exact", False)
    assert [(one.id, one.limit) for one in plan.after.violations] == [("109", 100)]
    assert says(plan, lead, "overload of branch 109")


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"auto", "exact"}))
def test_nor_by_a_published_method(method):
    plan = plan_for(network_in("overloaded_spur.csv"), method=method)
    assert plan.after.loss_kw <= plan.before.loss_kw
    assert plan.after.max_loading_percent <= plan.before.max_loading_percent + 1
    assert says(plan, "overload of branch 109")


def test_a_violation_that_can_be_eased_much_is_eased_and_the_higher_loss_explained():
    lines = [line("near", "s-a", 0.5, max_a=20), line("far", "s-a", 3, max_a=50)]
    plan = plan_for(small_network(lines, {"a": 1000}, opened=["far"]))
    assert plan.open_switches == ["near"]
    assert says(plan, "raises the loss", "eases", "overload of branch near")
    assert says(plan, "worse than they are today", "overload of branch far")


def test_a_higher_loss_is_explained_by_a_cure_by_loops_or_by_the_objective():
    lines = [line("near", "s-a", 0.5, max_a=50), line("far", "s-a", 3, max_a=200)]
    assert says(
        plan_for(small_network(lines, {"a": 1000}, opened=["far"])), "raises the loss", "cures", "near"
    )
    assert says(plan_for(small_network(lines, {"a": 100})), "raises the loss", "opens 1 loop")
    balanced = plan_for(small_network(lines, {"a": 100}, opened=["far"]), objective="load_balance")
    assert says(balanced, "raises the loss", "load_balance")
    assert own_warnings(plan_for(example_network()).warnings) == []


def troubled_network(seed):
    """With old violations of every kind, heavy DG, and now and then a meshed start."""
    rng = random.Random(seed)
    features = {name: rng.random() < 0.4 for name in ("ratings", "capacitors", "zip_loads", "transformers")}
    document = random_document(
        seed, buses=8, dg=rng.choice([0, 1, 4]), v_min_pu=rng.choice([0.98, 0.995]), **features
    )
    document["limits"]["v_max_pu"] = rng.choice([1.025, 1.05])
    if rng.random() < 0.25:
        rng.choice(document["sources"])["max_kva"] = rng.uniform(300, 1500)
    radial = Network.model_validate(document)
    if rng.random() < 0.3:
        for switch in document["switches"]:
            switch["closed"] |= rng.random() < 0.6
    return Network.model_validate(document), radial


@pytest.mark.parametrize("search", ["enumerated", "annealed", "exact"])
def test_the_plan_is_the_best_within_the_limits_as_moved(search, monkeypatch):
    if search != "enumerated":
        monkeypatch.setattr(epochs, "has_few_states", lambda problem, *_: len(problem.ties) == 0)
    moved_count = 0
    for seed in range(40):
        network, radial = troubled_network(seed)
        plan = plan_for(network, method="exact" if search == "exact" else "auto")
        states = list(reference.radial_states(radial, max_operations=6))
        allowed = old_violations.allowed_states(reference.solve(network), states)
        assert frozenset(plan.open_switches) in [open_ids for open_ids, _, _ in allowed], seed
        assert plan.after.loss_kw == pytest.approx(min(one.loss_kw for _, _, one in allowed), rel=1e-6), seed
        assert plan.feasible != says(plan, "Still broken")
        assert (plan.after.loss_kw > plan.before.loss_kw + 1e-6) == says(plan, "raises the loss")
        moved_count += len(allowed) > 1 and not plan.feasible
    assert moved_count >= 8


def test_on_a_large_network_no_limit_and_no_loss_is_traded_for_a_violation(monkeypatch):
    traded_count = 0
    for seed in range(40):
        _, network = troubled_network(seed)
        today, free = reference.solve(network), plan_for(network)
        with monkeypatch.context() as large:
            large.setattr(limits, "MANY_BUSES", 0)
            plan = plan_for(network)
        assert plan.feasible == free.feasible
        assert not old_violations.beyond(
            reference.solve(network, plan.open_switches), old_violations.no_worse_than(today)
        )
        assert plan.feasible or plan.after.loss_kw <= today.loss_kw * (1 + 1e-6)
        traded_count += free.open_switches != plan.open_switches
    assert traded_count >= 3


@pytest.mark.parametrize("method", ["auto", "harmony_search"])
@pytest.mark.parametrize("mode", ["fixed", "sequential", "joint"])
def test_units_are_not_spent_on_a_spur_that_they_cannot_cure(mode, method):
    """Units beside the spur would ease it by a few points, at a far higher loss."""
    network, fields = network_in("overloaded_spur.csv"), {"mode": mode, "method": method, "units": 2}
    fields |= {"max_kw": 500, "candidate_buses": [bus.id for bus in network.buses[1:] if bus.id != "200"]}
    fields |= {"options": {"runs": 2}} if method == "harmony_search" else {}
    plan = run_dg_placement(network, DgPlacementRequest(**fields))
    healthy = run_dg_placement(
        changed(network, "lines", **{"109": {"max_a": 100}}), DgPlacementRequest(**fields)
    )
    assert healthy.feasible
    assert plan.after.loss_kw == pytest.approx(healthy.after.loss_kw, rel=1e-4 if method == "auto" else 0.05)
    assert plan.after.max_loading_percent <= plan.before.max_loading_percent + 1
    assert says(plan, "No placement", "overload of branch 109")


def test_one_unit_is_placed_as_by_trying_every_bus_and_size():
    """With one size allowed, and no switching, the layouts can be listed."""
    moved_count = 0
    for seed in range(30):
        _, network = troubled_network(seed)
        demand_kw = sum(one.p_kw for one in network.loads) - sum(one.p_kw for one in network.generators)
        if demand_kw < 600:
            continue
        sourced, layouts = {source.bus for source in network.sources}, []
        for bus in (bus.id for bus in network.buses if bus.id not in sourced):
            generators = [*network.generators, Generator(id="new", bus=bus, p_kw=300.0)]
            layouts.append((bus, 0, reference.solve(network.model_copy(update={"generators": generators}))))
        allowed = old_violations.allowed_states(reference.solve(network), layouts)
        plan = run_dg_placement(network, DgPlacementRequest(mode="fixed", units=1, min_kw=300, max_kw=300))
        assert plan.after.loss_kw == pytest.approx(min(one.loss_kw for _, _, one in allowed), rel=1e-6), seed
        moved_count += len(allowed) > 1 and not plan.feasible
    assert moved_count >= 3


def test_a_unit_that_cures_the_spur_is_put_there():
    plan = run_dg_placement(network_in("overloaded_spur.csv"), DgPlacementRequest(units=2, mode="sequential"))
    assert plan.feasible
    assert "200" in [unit.bus for unit in plan.units]
    assert plan.after.loss_kw < 463.92
