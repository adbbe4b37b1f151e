import pytest

from domain.errors import InvalidInputError
from domain.example import example_network
from domain.loadflow.models import LoadFlowRequest
from domain.loadflow.solvers import solve_grid
from domain.loadflow.study import check_load_flow
from domain.network.grid import make_grid
from domain.requests import StudyRequest
from service.console.snapshot import take_snapshot
from tests.service.console.outcomes import outcome_of
from tests.support import reference
from tests.support.random_networks import random_network


@pytest.mark.parametrize("seed", range(6))
def test_voltages_and_loadings_agree_with_the_reference(seed):
    network = random_network(
        seed, buses=14, ratings=True, charging=True, one_ended=True, transformers=seed % 2
    )
    opened = {*reference.open_now(network), network.switches[seed].id}
    snapshot = take_snapshot(
        solve_grid(*check_load_flow(network, LoadFlowRequest(load_scale=0.8, open_switches=opened))[:2])
    )
    expected = reference.solve(network, opened, load_scale=0.8)
    voltages = {bus.id: v for bus, v in zip(network.buses, snapshot.buses.v_pu, strict=True) if v is not None}
    assert voltages == pytest.approx({bus: abs(v) for bus, v in expected.v_pu.items()}, abs=2e-6)
    branches = [branch.id for branch in (*network.lines, *network.transformers)]
    loadings = dict(zip(branches, snapshot.branches.loading_percent, strict=True))
    assert {id_: loadings[id_] for id_ in expected.loading_percent} == pytest.approx(
        expected.loading_percent, abs=0.01
    )


def test_each_bus_belongs_to_the_feeder_whose_opening_would_cut_it_off():
    network = random_network(3, buses=30, sources=2)
    snapshot = take_snapshot(solve_grid(make_grid(network)))
    assert len(snapshot.feeders) > 1
    for place, head in enumerate(snapshot.feeders):
        switches = {switch.id for switch in network.switches if switch.branch == head}
        live, _ = reference.live_and_loops(network, reference.open_now(network) | switches)
        assert [feeder == place for feeder in snapshot.buses.feeder] == [
            b.id not in live for b in network.buses
        ]


def test_a_state_with_no_solution_still_shows_what_is_live():
    snapshot = take_snapshot(solve_grid(make_grid(example_network(), StudyRequest(load_scale=50))))
    assert snapshot.summary is None
    assert all(snapshot.buses.energized)
    assert {*snapshot.buses.v_pu, *snapshot.branches.current_a} == {None}


@pytest.mark.parametrize(
    ("kind", "request_"),
    [
        ("reconfiguration", {"load_scale": 1.3, "limits": {"v_min_pu": 0.91}}),
        ("restoration", {"faulted_branches": ["5"], "faulted_buses": ["30"]}),
        ("restoration", {"faulted_buses": ["1"]}),
        ("dg_placement", {"units": 1, "mode": "sequential"}),
    ],
)
def test_each_step_shows_the_state_that_the_plan_checked(kind, request_):
    outcome = outcome_of(kind, **request_)
    plan = outcome.result
    assert plan["steps"]
    states = [
        *enumerate([plan["before"], *plan["steps"], *plan.get("return_steps", ())]),
        (None, plan["after"]),
    ]
    for step, expected in states:
        summary = take_snapshot(outcome.state(step)).summary.model_dump()
        for name in ("loss_kw", "v_min_pu", "unserved_kw", "violation_count"):
            assert summary[name] == pytest.approx(expected[name], abs=1e-4), (step, name)
    assert take_snapshot(outcome.state()).open_switches == plan["open_switches"]
    with pytest.raises(InvalidInputError, match="give a number from 0"):
        take_snapshot(outcome.state(len(states) - 1))


def test_a_fault_is_shown_until_the_repair():
    outcome = outcome_of("restoration", faulted_branches=["5"])
    last = len(outcome.steps)
    assert [take_snapshot(outcome.state(step)).faulted_branches for step in (0, last, last + 1)] == [
        ["5"],
        ["5"],
        [],
    ]


def test_a_load_flow_shows_the_switches_that_it_asked_for():
    assert outcome_of("load_flow", open_switches=[]).state().summary().loss_kw == pytest.approx(
        123.291, abs=1e-3
    )


def test_distances_add_up_the_lines_from_the_source():
    network = example_network()
    snapshot = take_snapshot(
        solve_grid(
            *check_load_flow(network, LoadFlowRequest(open_switches=["2", "33", "34", "35", "36", "37"]))[:2]
        )
    )
    ohms = {line.id: abs(complex(line.r_ohm, line.x_ohm)) for line in network.lines}
    # Bus 20 is fed over lines 1, 18 and 19, and bus 3 is dead.
    assert snapshot.buses.distance_ohm[19] == pytest.approx(ohms["1"] + ohms["18"] + ohms["19"], abs=1e-4)
    assert [snapshot.buses.distance_ohm[place] for place in (0, 2)] == [0, None]
    assert [snapshot.buses.fed_from[place] for place in (0, 2, 18, 19)] == [None, None, 1, 18]
