import json
import random

import pandapower
import pandapower.networks
import pytest

from domain import (
    InvalidInputError,
    Network,
    RestorationRequest,
    example_network,
    run_load_flow,
    run_restoration,
)
from domain.example import unbalanced_example
from domain.scada.updating import merge
from tests.support import reference
from tests.support.opendss import read_script
from tests.support.pandapower_faults import imported
from tests.support.random_networks import random_network
from tests.support.scada import Live


def flows(network):
    return {branch.id: branch for branch in run_load_flow(network).branches}


def powers(network):
    return {load.id: (load.p_kw, load.q_kvar) for load in network.loads}


def with_generator(p_kw):
    return Network.model_validate(
        example_network().model_dump() | {"generators": [{"id": "G", "bus": "8", "p_kw": p_kw}]}
    )


def test_pandapower_gives_each_reading_on_a_network_with_transformers_and_generation():
    net = pandapower.networks.mv_oberrhein()
    net.sgen.scaling = 0.2
    live, own_kw = Live(imported(net)), net.load.p_mw * net.load.scaling
    net.load.scaling *= 0.7
    pandapower.runpp(net, numba=False)
    lines = net.res_line[net.res_line.p_from_mw.abs() > 0.3].sample(25, random_state=1)
    readings = {f"trafo:{index}": {"p_kw": 1e3 * p_mw} for index, p_mw in net.res_trafo.p_hv_mw.items()}
    readings |= {str(index): {"current_a": 1e3 * i_ka} for index, i_ka in lines.i_ka.items()}
    update = live.update(measurements=readings)
    assert update.factors.keys() == readings.keys()
    assert [load.p_kw for load in live.network.loads] == pytest.approx(list(700 * own_kw), rel=1e-3)


@pytest.mark.parametrize("seed", range(25))
def test_readings_of_some_true_loads_are_all_met(seed):
    rng, network = (
        random.Random(seed),
        random_network(seed, buses=16, ties=3, dg=seed % 3 / 2, charging=True, zip_loads=True),
    )
    loads = {
        load.id: {"p_kw": load.p_kw * (by := rng.uniform(0.5, 1.1)), "q_kvar": load.q_kvar * by}
        for load in network.loads
    }
    true = flows(Live(network).update(loads=loads).network)
    readings = {}
    for line in rng.sample(
        [one for one in network.lines if true[one.id].current_a and one.id not in _open(network)], 6
    ):
        is_from = _hops(network, line.from_bus) < _hops(network, line.to_bus)
        flow = true[line.id]
        p_kw, q_kvar = (flow.p_from_kw, flow.q_from_kvar) if is_from else (flow.p_to_kw, flow.q_to_kvar)
        readings[line.id] = (
            is_from,
            rng.choice([{"p_kw": p_kw}, {"p_kw": p_kw, "q_kvar": q_kvar}, {"current_a": flow.current_a}]),
        )
    update = Live(network).update(measurements={id_: reading for id_, (_, reading) in readings.items()})
    fitted = flows(update.network)
    for id_, (is_from, reading) in readings.items():
        flow = fitted[id_]
        p_kw, q_kvar = (flow.p_from_kw, flow.q_from_kvar) if is_from else (flow.p_to_kw, flow.q_to_kvar)
        given = {"p_kw": p_kw, "q_kvar": q_kvar, "current_a": flow.current_a}
        if update.factors[id_].load_count:
            assert {name: given[name] for name in reading} == pytest.approx(reading, rel=1e-3), (
                update.warnings
            )


def _open(network):
    return {switch.branch for switch in network.switches if not switch.closed}


def _hops(network, bus):
    reached, hops = {source.bus for source in network.sources}, 0
    ends = [{line.from_bus, line.to_bus} for line in network.lines if line.id not in _open(network)]
    while bus not in reached:
        reached, hops = reached.union(*(pair for pair in ends if pair & reached)), hops + 1
    return hops


def test_known_loads_stay_and_the_rest_keep_their_proportions():
    live, given = Live(example_network()), powers(example_network())
    update = live.update(
        measurements={"1": {"p_kw": 3000}, "25": {"p_kw": 500, "q_kvar": 100}}, loads={"3": {"p_kw": 7}}
    )
    assert (update.warnings, update.factors["1"].load_count, update.factors["25"].load_count) == ([], 23, 8)
    solved, now = reference.solve(live.network), powers(live.network)
    assert solved.loss_kw + sum(p_kw for p_kw, _ in now.values()) == pytest.approx(3000)
    assert now["3"] == (7, 40)
    assert now["18"] == pytest.approx([one * update.factors["1"].p_factor for one in given["18"]])
    assert now["30"] == pytest.approx(
        (200 * update.factors["25"].p_factor, 600 * update.factors["25"].q_factor)
    )


def test_nothing_drifts_and_a_zero_keeps_the_proportions():
    live = Live(example_network())
    first = powers(live.update(measurements={"1": {"current_a": 150}}).network)
    live.update(measurements={"1": {"p_kw": 900, "q_kvar": -50}, "6": {"p_kw": 800}})
    (warning,) = live.update(measurements={"1": {"current_a": 0}}).warnings
    assert "is zero" in warning
    assert run_load_flow(live.network).summary.served_kw == pytest.approx(0, abs=1e-3)
    assert powers(live.update(measurements={"1": {"current_a": 150}}).network) == first


@pytest.mark.parametrize("zero", [{"p_kw": 0}, {"current_a": 0}])
def test_loads_that_read_zero_before_their_trip_is_reported_are_restored(zero):
    live = Live(example_network())
    live.update(measurements={"25": zero})
    assert "put back" in live.update(switches={"25": {"closed": False}}).warnings[0]
    assert powers(live.network) == powers(example_network())
    assert run_restoration(live.network, RestorationRequest(faulted_branches=["25"])).restored_kw > 800


@pytest.mark.parametrize(
    ("branch", "reading", "words"),
    [
        ("33", {"current_a": 50}, "open or dead"),
        ("6", {"p_kw": 1e9}, "collapse"),
        ("6", {"current_a": 4000}, "collapse"),
        ("6", {"p_kw": 100, "q_kvar": 1e6}, "collapse"),
        ("6", {"p_kw": -500}, "no scaling of its loads meets it"),
    ],
)
def test_a_dead_or_absurd_reading_is_a_warning_and_spoils_no_other(branch, reading, words):
    good = {"1": {"p_kw": 3000}, "25": {"p_kw": 600}}
    update = Live(example_network()).update(measurements=good | {branch: reading})
    assert [f"branch {branch} is not used" in one and words in one for one in update.warnings] == [True]
    assert powers(update.network) == powers(Live(example_network()).update(measurements=good).network)


def test_a_reading_on_a_loop_or_below_those_beyond_it_is_not_used():
    live = Live(example_network())
    (warning,) = live.update(measurements={"2": {"p_kw": 100}, "6": {"p_kw": 900}}).warnings
    assert "branch 2 is not used" in warning
    (warning,) = live.update(switches={"33": {"closed": True}}, measurements={"3": {"p_kw": 100}}).warnings
    assert "closed loop" in warning


@pytest.mark.parametrize(
    ("generation_kw", "current_a", "sign"), [(2500, 90, -1), (1300, 80, 1), (600, 30, 1)]
)
def test_a_current_keeps_its_direction_while_it_can(generation_kw, current_a, sign):
    live = Live(with_generator(generation_kw))
    for _ in range(2):
        flow = flows(live.update(measurements={"6": {"current_a": current_a}}).network)["6"]
        assert (flow.current_a, flow.p_from_kw * sign > 0) == (pytest.approx(current_a, rel=1e-3), True)


def test_loads_with_no_reactive_power_get_theirs_by_their_real_power():
    live = Live(example_network())
    live.update(loads={load.id: {"q_kvar": 0} for load in live.network.loads})
    flow = flows(live.update(measurements={"1": {"p_kw": 3000, "q_kvar": 1000}}).network)["1"]
    assert (flow.p_from_kw, flow.q_from_kvar) == pytest.approx((3000, 1000), rel=1e-5)


SPLIT_PHASE = (
    """
New Circuit.c basekv=12.47 bus1=s
New Line.head bus1=s bus2=a length=1 units=km
New Load.motor bus1=a phases=3 conn=delta kv=12.47 kw=60 pf=0.9
New Load.across bus1=a.1.2 phases=1 conn=delta kv=12.47 kw=30 pf=0.9
"""
    + "".join(
        f"New Transformer.t{n} phases=1 windings=3 buses=[a.{n} x{n}.1.0 "
        f"x{n}.0.2] kvs=[7.2 .12 .12] kvas=[200 200 200]\n"
        f"New Load.h{n} bus1=x{n}.1.2 phases=1 kv=.24 kw=50 pf=0.95\n"
        for n in (1, 2, 3)
    )
    + "Set voltagebases=[12.47 0.208]\nCalcvoltagebases"
)


@pytest.mark.parametrize(
    ("network", "branch", "currents_a"),
    [
        (unbalanced_example, "1", {"a": 150, "b": 120, "c": 210}),
        (unbalanced_example, "6", {"b": 30}),
        (lambda: read_script(SPLIT_PHASE).network, "line.head", {"a": 14, "b": 18, "c": 9}),
        (unbalanced_example, "16", {"a": 3, "b": 5, "c": 0}),
    ],
)
def test_each_phase_is_met(network, branch, currents_a):
    reading = {"phases": {phase: {"current_a": amperes} for phase, amperes in currents_a.items()}}
    update = Live(network()).update(measurements={branch: reading})
    phases = flows(update.network)[branch].phases
    assert {phase: phases[phase].current_a for phase in currents_a} == pytest.approx(
        currents_a, rel=1e-3, abs=1e-6
    )
    assert (update.warnings, update.factors[branch].phases.keys()) == ([], currents_a.keys())


def test_powers_by_phase_add_up():
    phases = {
        "a": {"p_kw": 900, "q_kvar": 300},
        "b": {"p_kw": 700, "q_kvar": 200},
        "c": {"p_kw": 500, "q_kvar": 400},
    }
    flow = flows(Live(unbalanced_example()).update(measurements={"1": {"phases": phases}}).network)["1"]
    assert (flow.p_from_kw, flow.q_from_kvar) == pytest.approx((2100, 900), rel=1e-3)


@pytest.mark.parametrize(
    ("measurements", "words"),
    [
        ({"99": {"p_kw": 1}}, "No branch"),
        ({"1": {}}, "Give one of"),
        ({"1": {"q_kvar": 1}}, "Give one of"),
        ({"1": {"p_kw": 1, "current_a": 1}}, "Give one of"),
        ({"1": {"current_a": -1}}, "greater than"),
        ({"1": {"phases": {"a": {"p_kw": 1}}}}, "is balanced"),
    ],
)
def test_a_senseless_measurement_is_refused(measurements, words):
    with pytest.raises(InvalidInputError, match=words) as refusal:
        Live(example_network()).update(measurements=measurements)
    assert (refusal.value.defects[0].element, refusal.value.defects[0].id) == ("measurements", *measurements)


@pytest.mark.parametrize("seed", range(12))
def test_any_history_replays_to_the_same_network_through_any_checkpoints(seed):
    rng, live = random.Random(seed), Live(example_network())

    def some(ids):
        return rng.sample(ids, rng.choice([0, 0, 1, 2]))

    for _ in range(25):
        live.update(
            measurements={id_: {"p_kw": rng.choice([0, 300, 700])} for id_ in some(["2", "6", "25", "33"])},
            loads={
                id_: rng.choice([{"p_kw": rng.random()}, {"q_kvar": 3}]) for id_ in some(["4", "9", "30"])
            },
            switches={id_: {"closed": rng.random() < 0.6} for id_ in some(["7", "33"])},
            fault_indicators={id_: rng.choice([True, False, None]) for id_ in some(["1", "5", "8"])},
        )
    first, second = sorted(rng.sample(range(1, 25), 2))
    checkpoint = json.dumps(merge([json.dumps(merge(live.records[:first])), *live.records[first:second]]))
    for records in (live.records, [checkpoint, *live.records[second:]]):
        assert live.replayed(records).model_dump() == live.network.model_dump()


def test_a_record_does_not_grow_with_the_loads_that_it_scales():
    live = Live(example_network())
    for p_kw in range(3000, 3010):
        live.update(measurements={"1": {"p_kw": p_kw}})
    assert max(map(len, [*live.records, json.dumps(merge(live.records))])) < 200
