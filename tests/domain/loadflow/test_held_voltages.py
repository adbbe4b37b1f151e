"""Generators that hold a voltage, against pandapower: in load flow, over a period, and in the searches."""

import random
from contextlib import suppress
from itertools import combinations, product

import networkx
import numpy as np
import pandapower
import pandapower.networks
import pytest

import domain
from domain import LoadFlowRequest, ReconfigurationRequest, RestorationRequest
from tests.support.periods import period_of
from tests.support.uploads import upload


def feeder(seed, buses=9, ties=3):
    """Each line has a switch with its own number; the last are open."""
    rng, net = random.Random(seed), pandapower.create_empty_network()
    pandapower.create_buses(net, buses, 11)
    pandapower.create_ext_grid(net, 0)
    ends = [(rng.randrange(max(0, bus - 2), bus), bus) for bus in range(1, buses)]
    ends += rng.sample(sorted(set(combinations(range(buses), 2)) - set(ends)), ties)
    for place, pair in enumerate(ends):
        impedance = rng.uniform(0.3, 1), rng.uniform(0.4, 1)
        pandapower.create_line_from_parameters(net, *pair, 1, *impedance, 0, 1, in_service=place < buses - 1)
    for bus in range(1, buses):
        pandapower.create_load(net, bus, rng.uniform(0.1, 0.7), rng.uniform(0, 0.3))
    for bus in rng.sample(range(1, buses), 2):
        limits = {"min_q_mvar": -rng.uniform(0.1, 1), "max_q_mvar": rng.choice([0.2, 0.8, 9])}
        pandapower.create_gen(net, bus, rng.uniform(0, 1), rng.uniform(0.97, 1), **limits)
    # What stands in for each unit at a limit.
    pandapower.create_sgens(net, net.gen.bus, net.gen.p_mw, in_service=False)
    return net


def network_of(net):
    return upload(pandapower.to_json(net), switch_every_line=True).network


def solved(net, opened, scale=1):
    """The loss. pandapower never takes a unit off a limit again, so each way to be at limits is tried."""
    net.line["in_service"], net.load["scaling"] = ~net.line.index.isin(list(map(int, opened))), scale
    least, most = net.gen.min_q_mvar.to_numpy(), net.gen.max_q_mvar.to_numpy()
    for sides in map(np.array, product((0, 1, -1), repeat=len(net.gen))):
        net.gen["in_service"] = sides == 0
        net.sgen.loc[net.gen.index, "in_service"] = sides != 0
        net.sgen.loc[net.gen.index, "q_mvar"] = np.where(sides > 0, most, least)
        with suppress(pandapower.LoadflowNotConverged):
            pandapower.runpp(net, numba=False, tolerance_mva=1e-10)
            net.res_gen["q_mvar"] += net.res_sgen.q_mvar[net.gen.index]
            short_pu = net.gen.vm_pu.to_numpy() - net.res_bus.vm_pu[net.gen.bus].to_numpy()
            if (sides * short_pu >= 0).all() and net.res_gen.q_mvar.between(least, most).all():
                return 1000 * net.res_line.pl_mw.sum()
    raise AssertionError("No state holds.")


@pytest.mark.parametrize("seed", range(6))
def test_voltages_and_reactive_powers_are_pandapowers(seed):
    network = network_of(net := feeder(seed))
    for opened in (["8", "9", "10"], ["10"], []):
        flow = domain.run_load_flow(network, LoadFlowRequest(open_switches=opened))
        assert flow.summary.loss_kw == pytest.approx(solved(net, opened), rel=1e-6)
        assert [bus.v_pu for bus in flow.buses] == pytest.approx(list(net.res_bus.vm_pu), abs=1e-7)
        assert [one.q_kvar for one in flow.generators] == pytest.approx(
            list(1000 * net.res_gen.q_mvar), abs=0.01
        )
        is_off_its_point = list(~net.gen.in_service)
        assert [one.at_limit for one in flow.generators] == is_off_its_point
        assert ("at a limit of their reactive power" in " ".join(flow.warnings)) == any(is_off_its_point)


@pytest.mark.parametrize("name", ["case14", "case118"])
def test_so_are_those_of_a_meshed_grid_of_many_units(name):
    net = getattr(pandapower.networks, name)()
    net.gen[["min_q_mvar", "max_q_mvar"]] = np.nan
    flow = domain.run_load_flow(upload(pandapower.to_json(net)).network)
    pandapower.runpp(net, numba=False)
    assert [bus.v_pu for bus in flow.buses] == pytest.approx(list(net.res_bus.vm_pu), abs=1e-6)


def test_units_on_one_busbar_share_the_work():
    net = feeder(0)
    net.gen[["min_q_mvar", "max_q_mvar"]] = np.nan
    document = network_of(net).model_dump()
    unit, alone = document["generators"][0], domain.run_load_flow(network_of(net)).generators[0].q_kvar
    document["buses"].append({"id": "twin", "kv": 11})
    document["lines"].append({"id": "bar", "from_bus": unit["bus"], "to_bus": "twin", "r_ohm": 0, "x_ohm": 0})
    small = unit | {"id": "small", "p_kw": 0, "min_q_kvar": -1, "max_q_kvar": 1}
    document["generators"] += [unit | {"id": "twin", "bus": "twin", "p_kw": 0}, small]
    kvar = {one.id: one.q_kvar for one in domain.run_load_flow(domain.read_network(document)).generators}
    assert abs(kvar["small"]) == 1
    assert [kvar["twin"], kvar[unit["id"]] + kvar["small"]] == pytest.approx([alone / 2] * 2, abs=0.5)
    small["v_pu"] += 0.01
    with pytest.raises(domain.InvalidInputError, match="give both one value"):
        domain.read_network(document)


def radial_states(net):
    for opened in combinations(net.line.index, len(net.line) - len(net.bus) + 1):
        graph = networkx.Graph(
            list(net.line.drop(list(opened))[["from_bus", "to_bus"]].itertuples(index=False))
        )
        if len(graph) == len(net.bus) and networkx.is_connected(graph):
            yield opened


@pytest.mark.parametrize("seed", range(2))
def test_the_searches_find_what_brute_force_does(seed):
    network = network_of(net := feeder(seed, buses=7, ties=2))
    loss_kw = {state: solved(net, state) for state in radial_states(net)}
    for method in ("auto", "exact", "harmony_search"):
        plan = domain.run_reconfiguration(network, ReconfigurationRequest(method=method))
        assert plan.after.loss_kw == pytest.approx(min(loss_kw.values()), rel=1e-6)
    faulted = next(line for line in range(6) if any(line in state for state in loss_kw))
    plan = domain.run_restoration(network, RestorationRequest(faulted_branches=[faulted], then="loss"))
    assert plan.after.loss_kw == pytest.approx(min(kw for state, kw in loss_kw.items() if faulted in state))
    plan = domain.run_dg_placement(network, domain.DgPlacementRequest(units=1))
    for unit in plan.units:
        pandapower.create_sgen(net, int(unit.bus), unit.p_kw / 1000, unit.q_kvar / 1000)
    assert (
        plan.before.loss_kw > plan.after.loss_kw == pytest.approx(solved(net, plan.open_switches), rel=1e-6)
    )


def test_where_states_are_many_auto_still_finds_the_best_and_exact_declines(monkeypatch):
    net = pandapower.networks.case33bw()
    pandapower.create_gens(net, [17, 29], [0.3, 0.6], [0.97, 0.98], min_q_mvar=-0.3, max_q_mvar=0.8)
    pandapower.create_sgens(net, net.gen.bus, net.gen.p_mw, in_service=False)
    network = network_of(net)
    every_state = domain.run_reconfiguration(network, ReconfigurationRequest(method="exact"))
    assert every_state.proven_optimal
    assert every_state.after.loss_kw == pytest.approx(solved(net, every_state.open_switches), rel=1e-6)
    monkeypatch.setattr("domain.reconfiguration.exact.search._LONG_ENUMERATION_WORK", 1000)
    plan = domain.run_reconfiguration(network, ReconfigurationRequest(method="exact"))
    assert (plan.open_switches, plan.proven_optimal) == (every_state.open_switches, False)
    assert "holds a voltage has no bound" in plan.proof_note


def test_each_step_of_a_period_holds_them():
    network, factors = network_of(net := feeder(3)), [0.2, 1.4, 0.8]
    loads = [load.model_copy(update={"profile": "all"}) for load in network.loads]
    request = LoadFlowRequest(period=period_of({"all": factors}))
    losses_kw = domain.run_load_flow(
        network.model_copy(update={"loads": loads}), request
    ).period.series.loss_kw
    assert losses_kw == pytest.approx([solved(net, [8, 9, 10], factor) for factor in factors], rel=1e-5)
