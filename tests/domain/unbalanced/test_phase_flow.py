"""The unbalanced load flow: against OpenDSS and the balanced solver, its limits, and its document."""

import cmath
import math

import pytest

from domain import InvalidInputError, LoadFlowRequest, NoSolutionError, read_network, run_load_flow
from domain.example import unbalanced_example
from domain.loadflow.solvers import solve_grid
from domain.network.grid import make_grid
from tests.support.opendss import Judge, in_three_phases, read_script
from tests.support.periods import period_of
from tests.support.random_networks import random_network
from tests.support.scripts import FEEDER, random_feeder, regulator, switch

EVERYTHING = {"ratings": True, "dg": 2, "charging": True, "one_ended": True, "couplers": True}


def flow_of(script, **request):
    return run_load_flow(read_script(script).network, LoadFlowRequest(**request))


@pytest.mark.parametrize("seed", range(12))
def test_a_balanced_network_in_three_phases_has_the_balanced_result(seed):
    network = random_network(seed, buses=25, ties=4, transformers=seed % 2, **EVERYTHING)
    for request in (LoadFlowRequest(), LoadFlowRequest(open_switches=[])):
        balanced, by_phase = (run_load_flow(one, request) for one in (network, in_three_phases(network)))
        assert by_phase.radial == balanced.radial
        assert by_phase.summary.loss_kw == pytest.approx(balanced.summary.loss_kw, rel=1e-5)
        for one, other in zip(balanced.buses, by_phase.buses, strict=True):
            assert [phase.v_pu for phase in other.phases.values()] == pytest.approx([one.v_pu] * 3, abs=1e-6)
            assert other.phases["a"].angle_deg == pytest.approx(one.angle_deg, abs=1e-4)
        loadings = [[one.loading_percent for one in flow.branches] for flow in (balanced, by_phase)]
        assert loadings[1] == pytest.approx(loadings[0], abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_a_state_follows_opendss_through_loops_and_outages(seed):
    script = random_feeder(seed, is_regulated=seed % 2)
    judge, state = Judge.of(script), solve_grid(make_grid(network := read_script(script).network))
    start = judge.taps
    for name, closed in (
        ("t1", True),
        ("t0", True),
        ("t2", True),
        ("t0", False),
        ("l4", False),
        ("l7", False),
    ):
        state.set_switch(state.grid.switch_index[name], closed)
        judge.set_line(name, closed)
        judge.set_taps(start)
        assert state.totals.loss_kw == pytest.approx(judge.solve().loss_kw, rel=1e-5)
        flow = run_load_flow(
            network, LoadFlowRequest(open_switches=state.grid.ids("switches", ~state.closed))
        )
        assert judge.largest_difference_pu(network, flow) < 1e-6


def test_limits_are_on_the_worst_phase_and_on_unbalance():
    script = FEEDER + "New Load.big bus1=m.2 phases=1 kv=7.2 kw=3200 pf=0.9 vminpu=0.7"
    flow, judge = flow_of(script, limits={"v_min_pu": 0.97, "max_unbalance_percent": 1.5}), Judge.of(script)
    judge.circuit.SetActiveBus("m")
    judge.circuit.SetActiveElement("line.head")
    _, positive, negative = judge.circuit.ActiveBus.SeqVoltages
    amperes = judge.circuit.ActiveCktElement.CurrentsMagAng[::2]
    assert {(one.kind, one.id, one.phase): one.value for one in flow.summary.violations} == pytest.approx(
        {
            ("undervoltage", "m", "b"): judge.circuit.ActiveBus.VMagAngle[2] * math.sqrt(3) / 12470,
            ("overload", "line.head", "b"): max(amperes) / 4,
            ("unbalance", "m", None): 100 * negative / positive,
        }
    )
    assert (flow.summary.v_min_bus, flow.summary.v_min_phase) == ("m", "b")
    currents = [one.current_a for one in flow.branches[0].phases.values()]
    assert currents == pytest.approx(list(map(max, amperes[:3], amperes[3:])), abs=1e-4)


def test_on_three_wires_limits_are_from_line_to_line():
    delta = (
        "New Transformer.t buses=[m f] conns=[delta delta] kvs=[12.47 4.8]\nNew Load.f bus1=f.2.3 phases=1 "
    )
    flow = flow_of(FEEDER + delta + "kv=4.8 kw=600")
    b, c = (cmath.rect(one.v_pu, math.radians(one.angle_deg)) for one in map(flow.buses[2].phases.get, "bc"))
    assert (flow.summary.v_min_phase, flow.summary.v_min_pu) == (
        "bc",
        pytest.approx(abs(b - c) / math.sqrt(3)),
    )


def test_three_one_phase_switches_are_no_loop_and_a_lost_phase_is_named():
    switches = "".join(switch(f"p{n}", "m-f", nodes=str(n)) for n in (1, 2, 3))
    script = FEEDER + switches + "New Load.f bus1=f kw=300"
    assert flow_of(script).radial
    flow = flow_of(script, open_switches=["p2"])
    assert (flow.summary.unserved_kw, flow.buses[2].phases["b"].v_pu) == (100, None)
    assert "though their buses have: f.b." in flow.warnings[0]


def test_a_band_narrower_than_a_step_hunts():
    flow = flow_of(FEEDER + regulator("r", "m", "f", "band=0.02") + "New Load.f bus1=f kw=300")
    assert all(one.hunting and abs(one.sensed_v - 124) < 0.75 for one in flow.regulators)
    assert "hunt, and stand where they were stopped: r1, r2, r3" in " ".join(flow.warnings)


@pytest.mark.parametrize("mode", ["", "reversible=y revneutral=y", "reversible=y revvreg=125 revband=2"])
def test_a_regulator_that_is_fed_from_behind_follows_its_mode(mode):
    flow = flow_of(FEEDER + regulator("r", "f", "m", f"vreg=126 {mode}") + "New Load.f bus1=f kw=900 model=2")
    assert all(one.reverse_flow for one in flow.regulators)
    assert ("fed from behind" in " ".join(flow.warnings)) == (not mode)
    if "revvreg" in mode:
        assert all(
            abs(one.v_pu * 12470 / math.sqrt(3) / 60 - 125) <= 1 for one in flow.buses[2].phases.values()
        )
    else:
        assert [one.tap for one in flow.regulators] == [0 if mode else 16] * 3


def test_a_period_is_its_steps():
    script = random_feeder(1, is_regulated=True)
    network, judge, factors = read_script(script).network, Judge.of(script), [0.3, 1.6, 0.9]
    loads, start = [load.model_copy(update={"profile": "all"}) for load in network.loads], judge.taps
    flow = run_load_flow(
        network.model_copy(update={"loads": loads}), LoadFlowRequest(period=period_of({"all": factors}))
    )
    losses_kw = []
    for factor in factors:
        judge.set_taps(start)
        losses_kw.append(judge.run(f"set loadmult={factor}").solve().loss_kw)
    assert flow.period.series.loss_kw == pytest.approx(losses_kw, rel=1e-4)


def test_a_collapse_has_no_solution():
    with pytest.raises(NoSolutionError):
        run_load_flow(unbalanced_example(), LoadFlowRequest(load_scale=20))


@pytest.mark.parametrize("taps", [{"R": 17}, {"none": 0}])
def test_held_taps_must_exist(taps):
    with pytest.raises(InvalidInputError, match="taps"):
        run_load_flow(unbalanced_example(), LoadFlowRequest(taps=taps))


@pytest.mark.parametrize(
    ("element", "fields"),
    [
        ("buses", {"phases": ["a", "a"]}),
        ("lines", {"from_phases": ["a", "s1"]}),
        ("lines", {"to_phases": ["a"], "from_phases": ["a", "b"]}),
        ("lines", {"r_matrix_ohm": [[1, 0], [0, 1]], "x_matrix_ohm": [[1, 0], [0, 1]]}),
        ("loads", {"phases": ["n"]}),
        ("loads", {"connection": "delta"}),
        ("transformers", {"x_percent": [1, 2]}),
        ("regulators", {"transformer": "none"}),
        ("regulators", {"winding": 3}),
        ("regulators", {"tap": 40}),
    ],
)
def test_a_document_that_cannot_be_wired_names_the_element(element, fields):
    document = unbalanced_example().model_dump()
    document[element][0] |= fields
    with pytest.raises(InvalidInputError) as refusal:
        read_network(document)
    assert (element, document[element][0]["id"]) in [(one.element, one.id) for one in refusal.value.defects]
