"""Plans on unbalanced feeders, against brute force over OpenDSS."""

import math
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pytest

import domain
from domain import InvalidInputError, ReconfigurationRequest, RestorationRequest, SwitchingCheckRequest
from domain.example import example_network, unbalanced_example
from tests.support.opendss import Judge, in_three_phases, read_script
from tests.support.periods import period_of
from tests.support.scripts import FEEDER, random_feeder, regulator, switch
from tests.support.served import LEAST_LOSS_OPEN

LIMITS = {"v_min_pu": 0.95}


class Judged(NamedTuple):
    loss_kw: float
    served_kw: float
    is_sound: bool


class Feeder:
    """A script, whose states are traced here and solved by OpenDSS."""

    def __init__(self, script):
        self.network, self._judge = read_script(script).network, Judge.of(script)
        self._taps, self.ids = self._judge.taps, [one.id for one in self.network.switches]
        self.opened = frozenset(one.id for one in self.network.switches if not one.closed)
        self.load_kw, self.judged = sum(load.p_kw for load in self.network.loads), cache(self._judged)

    def fed(self, opened):
        """None if a conductor closes a loop, or a bus is fed in part."""
        lines = [line for line in self.network.lines if line.id.removeprefix("line.") not in opened]
        edges = [((one.from_bus, p), (one.to_bus, p)) for one in lines for p in one.from_phases]
        edges += [tuple((w.bus, w.phases[0]) for w in unit.windings) for unit in self.network.transformers]
        fed = {("s", phase) for phase in "abc"}
        while fresh := {node for edge in edges if fed.intersection(edge) for node in edge} - fed:
            fed |= fresh
        live = {bus for bus, _ in fed}
        is_whole = len(fed) == sum(len(bus.phases) for bus in self.network.buses if bus.id in live)
        return live if is_whole and sum(edge[0] in fed for edge in edges) == len(fed) - 3 else None

    def _judged(self, opened, scale=1):
        for name in self.ids:
            self._judge.set_line(name, name not in opened)
        self._judge.set_taps(self._taps)
        circuit = self._judge.run(f"set loadmult={scale}").solve().circuit
        v_pu = (volts := circuit.AllBusVmag)[volts > 1000] * math.sqrt(3) / 12470
        amperes = max(max(circuit.ActiveCktElement.CurrentsMagAng[::2]) for _ in circuit.Lines)
        live = self.fed(opened) or ()
        served_kw = sum(load.p_kw for load in self.network.loads if load.bus in live)
        return Judged(
            self._judge.loss_kw, served_kw, v_pu.min() >= 0.95 and v_pu.max() <= 1.1 and amperes <= 400
        )

    def radial_states(self):
        states = map(frozenset, combinations(self.ids, len(self.opened)))
        return [one for one in states if len(self.fed(one) or ()) == len(self.network.buses)]

    def assert_steps_are_true(self, steps):
        opened = self.opened
        for step in steps:
            opened ^= {step.switch}
            assert step.loss_kw == pytest.approx(self.judged(opened).loss_kw, rel=1e-4, abs=1e-3)
        return opened


@pytest.mark.parametrize("seed", range(8))
def test_reconfiguration_finds_the_least_loss_that_keeps_every_phase(seed, monkeypatch):
    feeder = Feeder(random_feeder(seed, is_regulated=seed % 2))
    sound = [one for one in feeder.radial_states() if feeder.judged(one).is_sound]

    def check(most_operations=None, **request):
        request = ReconfigurationRequest(limits=LIMITS, max_operations=most_operations, **request)
        plan = domain.run_reconfiguration(feeder.network, request)
        allowed = [one for one in sound if len(one ^ feeder.opened) <= (most_operations or math.inf)]
        assert plan.after.loss_kw == pytest.approx(
            min(feeder.judged(one).loss_kw for one in allowed), rel=1e-5
        )
        assert feeder.assert_steps_are_true(plan.steps) == set(plan.open_switches) in allowed
        assert not any(step.interrupted_kw for step in plan.steps)
        return plan

    assert check(method="exact").proven_optimal
    assert check(alternatives=True).alternatives[0].loss_kw == pytest.approx(
        feeder.judged(feeder.opened).loss_kw
    )
    check(2)
    monkeypatch.setattr("domain.reconfiguration.unbalanced.search._AUTO_ENUMERATION_WORK", 0)
    assert not check().proven_optimal


@pytest.mark.parametrize("objective", ["loss", "loss_and_voltage", "load_balance", "fuzzy"])
def test_a_balanced_network_in_three_phases_gets_the_balanced_plan(objective):
    network = example_network()
    network = network.model_copy(
        update={"lines": [one.model_copy(update={"max_a": 400}) for one in network.lines]}
    )
    request = ReconfigurationRequest(objective=objective)
    balanced, by_phase = (
        domain.run_reconfiguration(one, request) for one in (network, in_three_phases(network))
    )
    assert by_phase.objective_value == pytest.approx(balanced.objective_value, rel=1e-5)
    assert objective != "loss" or by_phase.open_switches == LEAST_LOSS_OPEN


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5, 7])
def test_restoration_serves_the_most_load_that_limits_and_phases_allow(seed):
    feeder = Feeder(random_feeder(seed, sections=6, is_regulated=seed % 2, scale=1.5))
    assert feeder.judged(feeder.opened).is_sound
    cases = domain.run_contingency(feeder.network, domain.ContingencyRequest(limits=LIMITS)).cases
    for faulted in ("l1", "l2", "l3"):
        request = RestorationRequest(faulted_branches=[f"line.{faulted}"], limits=LIMITS)
        plan, others = domain.run_restoration(feeder.network, request), sorted({*feeder.ids} - {faulted})
        states = (
            frozenset([faulted, *filter(None, one)]) for one in product(*((None, id_) for id_ in others))
        )
        most_kw = max(
            feeder.judged(one).served_kw for one in states if feeder.fed(one) and feeder.judged(one).is_sound
        )
        final = feeder.judged(feeder.assert_steps_are_true(plan.steps))
        assert final.is_sound
        assert plan.after.served_kw == pytest.approx(final.served_kw) == pytest.approx(most_kw)
        case = next(one for one in cases if f"line.{faulted}" in one.faulted_branches)
        assert case.unserved_kw == pytest.approx(feeder.load_kw - most_kw, abs=1e-4)


def test_a_one_phase_tie_restores_its_lateral_and_no_three_phase_load():
    parts = (
        switch("main", "m-f")
        + switch("tap", "f-e", nodes="1")
        + switch("tie", "m-e", nodes="1", is_open=True)
    )
    loads = "New Load.motor bus1=f kw=300 conn=delta\nNew Load.farm bus1=e.1 phases=1 kv=7.2 kw=20"
    network = read_script(FEEDER + parts + loads).network
    plan = domain.run_restoration(network, RestorationRequest(faulted_branches=["line.main"]))
    assert [f"{step.action} {step.switch}" for step in plan.steps] == ["open main", "open tap", "close tie"]
    assert (plan.restored_kw, [load.id for load in plan.unserved_loads]) == (20, ["motor"])
    check = domain.run_switching_check(network, SwitchingCheckRequest(steps=["close tie", "open main"]))
    assert not check.safe
    assert "partly fed, with no supply on: f.b, f.c." in " ".join(check.steps[1].warnings)


def test_a_tie_between_unlike_phases_is_never_closed_live():
    laterals = "".join(
        f"New Line.l{n} phases=1 bus1=m.{n} bus2=e{n}.{n} linecode=one length={n**3}\nClose Line.l{n} 1\n"
        f"New Load.e{n} phases=1 bus1=e{n}.{n} kv=7.2 kw=200\n"
        for n in (1, 2)
    )
    network = read_script(
        FEEDER + laterals + "New Line.tie phases=1 bus1=e1.1 bus2=e2.2 switch=y enabled=n"
    ).network
    assert domain.run_reconfiguration(network).steps == []
    check = domain.run_switching_check(network, SwitchingCheckRequest(steps=["close tie"]))
    assert "out of phase" in " ".join(check.steps[0].warnings)


@pytest.mark.parametrize("mode", ["", "reversible=y revneutral=y"])
def test_no_plan_feeds_a_regulator_from_behind_unless_it_has_a_reverse_mode(mode):
    parts = switch("main", "m-k") + regulator("r", "k", "f", mode) + switch("out", "f-g")
    loads = "".join(f"New Load.{bus} bus1={bus} kw=600\n" for bus in "kg")
    network = read_script(FEEDER + parts + switch("tie", "s-g", is_open=True) + loads).network
    plan = domain.run_restoration(network, RestorationRequest(faulted_branches=["line.main"]))
    assert plan.restored_kw == (1200 if mode else 600)
    assert ("main" in domain.run_reconfiguration(network).open_switches) == bool(mode)


def test_nobody_is_shed_because_a_tap_moves_under_an_old_overload():
    """With the far load gone, the line drop lets the taps fall, and the overloaded spur draws more."""
    parts = (
        regulator("r", "m", "k", "vreg=120 r=8 x=8 ctprim=200") + switch("far", "k-f") + switch("spur", "k-j")
    )
    spur = "New Line.thin bus1=j bus2=e normamps=10\nNew Load.e bus1=e kw=300\nNew Load.f bus1=f kw=1500"
    network = read_script(FEEDER + parts + spur).network
    plan = domain.run_restoration(network, RestorationRequest(faulted_buses=["f"]))
    assert plan.after.max_loading_percent > plan.before.max_loading_percent + 1
    assert (plan.shed_kw, [step.switch for step in plan.steps]) == (0, ["far"])


def test_planned_work_interrupts_nobody_and_comes_back():
    feeder = Feeder(random_feeder(2))
    on_a_loop = next(iter(next(one for one in feeder.radial_states() if one - feeder.opened) - feeder.opened))
    request = RestorationRequest(faulted_branches=[f"line.{on_a_loop}"], planned=True)
    plan = domain.run_restoration(feeder.network, request)
    assert on_a_loop in plan.open_switches
    assert not any(step.unserved_kw for step in plan.steps + plan.return_steps)
    assert feeder.assert_steps_are_true(plan.steps + plan.return_steps) == feeder.opened


@pytest.mark.parametrize("seed", range(2))
def test_plans_over_a_period_are_the_best_for_its_steps(seed):
    feeder, factors = Feeder(random_feeder(seed, 6, is_regulated=seed)), [0.4, 1.3, 0.8]
    loads = [load.model_copy(update={"profile": "all"}) for load in feeder.network.loads]
    network, common = (
        feeder.network.model_copy(update={"loads": loads}),
        {"period": period_of({"all": factors})},
    )
    judged = [[feeder.judged(state, factor) for factor in factors] for state in feeder.radial_states()]
    kwh = np.array([[one.loss_kw if one.is_sound else math.inf for one in row] for row in judged])
    plan = domain.run_reconfiguration(network, ReconfigurationRequest(limits=LIMITS, **common))
    assert plan.period.after.loss_kwh == pytest.approx(kwh.sum(axis=1).min(), rel=1e-4)
    timetable = domain.run_timetable(network, domain.TimetableRequest(limits=LIMITS, **common))
    assert timetable.loss_kwh == pytest.approx(kwh.min(axis=0).sum(), rel=1e-4)
    request = RestorationRequest(faulted_branches=["line.l1"], limits=LIMITS, **common)
    opened = frozenset(domain.run_restoration(network, request).open_switches)
    assert all(feeder.judged(opened, factor).is_sound for factor in factors)


def test_cold_loads_and_strict_limits_hold():
    network = unbalanced_example()
    warm, cold, strict = (
        domain.run_restoration(network, RestorationRequest(faulted_branches=["6"], **fields))
        for fields in ({}, {"cold_load_factor": 4}, {"strict_limits": True, "limits": {"v_min_pu": 0.97}})
    )
    assert warm.after.unserved_kw == 0 < cold.after.unserved_kw
    assert cold.after.v_min_pu >= 0.9
    assert strict.after.v_min_pu >= 0.97


@pytest.mark.parametrize(
    ("run", "request_"),
    [
        (domain.run_dg_placement, domain.DgPlacementRequest()),
        (domain.run_short_circuit, domain.ShortCircuitRequest(short_circuit_mva=100)),
        (domain.run_reconfiguration, ReconfigurationRequest(method="harmony_search")),
        (domain.run_restoration, RestorationRequest(faulted_branches=["line.l1"], method="fireworks")),
        (domain.run_reconfiguration, ReconfigurationRequest(method="exact")),
    ],
)
def test_what_needs_balance_is_refused(run, request_, monkeypatch):
    monkeypatch.setattr("domain.reconfiguration.unbalanced.search._EXACT_WORK", 200)
    with pytest.raises(InvalidInputError, match="The network is unbalanced, and"):
        run(read_script(random_feeder(0)).network, request_)
