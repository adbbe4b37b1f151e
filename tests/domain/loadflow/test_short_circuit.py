import math
from functools import cache

import numpy as np
import pandapower as pp
import pytest

import domain
from tests.domain.restoration.sketch import sketch
from tests.support import reference
from tests.support.pandapower_faults import NETWORKS, currents_ka, imported, peer_currents_ka, with_fault_data
from tests.support.random_networks import random_network
from tests.support.switchgear import fault_currents_ka


@cache
def net_named(name):
    return NETWORKS[name]()


def assert_agrees_with_pandapower(net):
    found = currents_ka(domain.run_short_circuit(imported(net)))
    np.testing.assert_allclose(found, peer_currents_ka(net), rtol=1e-6)


@pytest.mark.parametrize("ties_closed", [False, True])
@pytest.mark.parametrize("name", NETWORKS)
def test_public_networks_agree_with_pandapower(name, ties_closed):
    assert_agrees_with_pandapower(with_fault_data(net_named(name), ties_closed=ties_closed))


@pytest.mark.parametrize("unit", ["synchronous", "async", "async_doubly_fed", "converter"])
def test_each_kind_of_dg_behind_an_off_nominal_tapped_transformer_agrees_with_pandapower(unit):
    net = pp.create_empty_network()
    high, busbar, far, low, _dead = (pp.create_bus(net, kv) for kv in (110, 20, 20, 0.4, 20))
    pp.create_ext_grid(net, high, s_sc_max_mva=2000, s_sc_min_mva=900, rx_max=0.1, rx_min=0.3)
    taps = {
        "tap_side": "hv",
        "tap_neutral": 0,
        "tap_pos": 2,
        "tap_step_percent": 1.5,
        "tap_changer_type": "Ratio",
    }
    pp.create_transformer_from_parameters(net, high, busbar, 25, 115, 21, 0.3, 12, 14, 0.07, **taps)
    pp.create_transformer(net, far, low, "0.63 MVA 20/0.4 kV")
    pp.create_line(net, busbar, far, 6, "NA2XS2Y 1x95 RM/25 12/20 kV", endtemp_degree=250)
    if unit == "synchronous":
        pp.create_gen(net, far, 1, vn_kv=21, sn_mva=4, xdss_pu=0.2, rdss_ohm=0.9, cos_phi=0.85)
        pp.runpp(net, numba=False)
    elif unit == "converter":
        pp.create_sgen(net, far, 1, sn_mva=4, k=1.3)
        pp.create_sgen(net, low, 0.1, sn_mva=0.2, k=1.1)
    else:
        data = {"lrc_pu": 5} if unit == "async" else {"max_ik_ka": 0.6, "kappa": 1.7}
        pp.create_sgen(net, far, 1, sn_mva=4, generator_type=unit, rx=0.15, current_source=False, **data)
    assert_agrees_with_pandapower(net)


@pytest.mark.parametrize("seed", range(20))
def test_random_meshes_agree_with_a_dense_inverse(seed):
    network = random_network(seed, buses=25, ties=seed)
    opened = sorted(reference.open_now(network))[: seed // 3]
    result = domain.run_short_circuit(
        network, domain.ShortCircuitRequest(short_circuit_mva=180, open_switches=opened)
    )
    sources = [source.model_copy(update={"short_circuit_mva": 180}) for source in network.sources]
    network = network.model_copy(update={"sources": sources})
    most, least = (fault_currents_ka(network, set(opened), minimum=minimum) for minimum in (False, True))
    np.testing.assert_allclose(currents_ka(result), [(most[bus.id], least[bus.id]) for bus in result.buses])


def test_a_source_alone_gives_its_fault_level_and_a_dead_bus_none():
    result = domain.run_short_circuit(sketch("A/a", {}, sources={"A": {"short_circuit_mva": 250}}))
    assert (result.buses[0].max_ka, result.buses[0].min_ka) == pytest.approx(
        (250 / 11 / math.sqrt(3), 250 / 11 / 2)
    )
    assert (result.buses[1].max_ka, result.buses[1].min_ka, result.within_ratings) == (None, None, None)


def test_a_source_with_no_fault_level_is_named():
    with pytest.raises(domain.InvalidInputError) as refusal:
        domain.run_short_circuit(sketch("A-a a/B", {}, sources={"A": {"short_circuit_mva": 250}}))
    assert [(defect.id, defect.field) for defect in refusal.value.defects] == [("B", "short_circuit_mva")]


def test_reactances_that_cancel_have_no_solution():
    lines = {"Aa": {"r_ohm": 0, "x_ohm": 1}, "aA": {"r_ohm": 0, "x_ohm": -1}}
    network = sketch("A-a a-A", {}, lines=lines, sources={"A": {"short_circuit_mva": 250}})
    with pytest.raises(domain.NoSolutionError, match="x_ohm"):
        domain.run_short_circuit(network)
