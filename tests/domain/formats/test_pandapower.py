"""Imported networks against pandapower's own load flow."""

import copy
import json
import random
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandapower.shortcircuit
import pandas as pd
import pytest
import simbench
from pandapower.topology import create_nxgraph

from domain import UploadedFile, import_network, run_short_circuit
from domain.errors import InvalidInputError
from domain.loadflow.study import run_load_flow
from domain.reconfiguration.models import ReconfigurationRequest
from domain.reconfiguration.study import run_reconfiguration
from tests.support.packaged import from_pandapower
from tests.support.uploads import defects_of, place_of, upload, warns

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"


def assert_agrees(net, network=None):
    """Voltages to 1e-6 p.u. as phasors, loss to 0.001%, and every loading."""
    result = run_load_flow(network or from_pandapower(net))
    pp.runpp(net, tolerance_mva=1e-9, max_iteration=50, numba=False, enforce_q_lims=True)
    buses = [bus for bus in result.buses if not bus.id.endswith(":star")]
    expected = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).loc[net.bus.index]
    assert [bus.id for bus in buses] == list(map(str, net.bus.index))
    assert [bus.energized for bus in buses] == list(expected.notna())
    solved = [bus.v_pu * np.exp(1j * np.radians(bus.angle_deg)) for bus in buses if bus.energized]
    assert np.abs(solved - expected.dropna()).max() < 1e-6
    loss_mw = sum(
        table.pl_mw.sum() for table in (net.res_line, net.res_trafo, net.res_trafo3w, net.res_impedance)
    )
    if not net.switch.z_ohm.any():
        assert result.summary.loss_kw == pytest.approx(1e3 * loss_mw, rel=1e-5)
    loading = {branch.id: branch.loading_percent or 0 for branch in result.branches}
    for prefix, table in (("", net.res_line), ("trafo:", net.res_trafo)):
        ours = [loading[f"{prefix}{index}"] for index in table.index]
        assert ours == pytest.approx(list(table.loading_percent.fillna(0)), abs=1e-3)
    return result


REAL_NETWORKS = {
    "mv_oberrhein load": lambda: pn.mv_oberrhein("load"),
    "mv_oberrhein generation": lambda: pn.mv_oberrhein("generation"),
    "mv_oberrhein with substations": lambda: pn.mv_oberrhein(include_substations=True),
    "CIGRE MV with DER": lambda: pn.create_cigre_network_mv(with_der="all"),
    "CIGRE LV": pn.create_cigre_network_lv,
    **{
        code: lambda code=code: simbench.get_simbench_net(code)
        for code in ("1-MV-rural--0-sw", "1-MV-semiurb--0-sw", "1-MV-urban--0-sw", "1-MV-comm--2-sw")
    },
}


@pytest.mark.parametrize("build", REAL_NETWORKS.values(), ids=REAL_NETWORKS)
def test_a_real_network_agrees_as_it_comes_and_with_every_tie_closed(build):
    net = build()
    net.pop("profiles", None)
    assert_agrees(net)
    net.switch["closed"] = True
    assert_agrees(net)


def test_pandapower_confirms_the_plan_for_mv_oberrhein():
    net = pn.mv_oberrhein()
    plan = run_reconfiguration(from_pandapower(net), ReconfigurationRequest())
    assert plan.before.loss_kw == pytest.approx(1017.70, abs=0.005)
    assert round(plan.after.loss_kw, 2) <= 946.47

    net.switch["closed"] = [str(index) not in plan.open_switches for index in net.switch.index]
    pp.runpp(net, numba=False)
    loss_kw = 1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
    assert plan.after.loss_kw == pytest.approx(loss_kw, rel=1e-5)
    assert net.res_bus.vm_pu.between(0.9, 1.1).all()
    assert max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max()) <= 100
    # With every bus supplied, this many closed branches make one tree for each source.
    assert create_nxgraph(net).number_of_edges() == len(net.bus) - len(net.ext_grid)


EMPTY = pp.create_empty_network()


def substation():
    """110 kV bus 0, a transformer to bus 1, and a ring 1-2-3 that is open at bus 3."""
    net = copy.deepcopy(EMPTY)
    pp.create_buses(net, 4, [110, 20, 20, 20])
    pp.create_ext_grid(net, 0, vm_pu=1.02, va_degree=10)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=3, tap_changer_type="Ratio")
    pp.create_lines(net, [1, 2, 1], [2, 3, 3], [2, 3, 4], CABLE)
    pp.create_switch(net, 3, 2, "l", closed=False)
    pp.create_loads(net, [2, 3], [3, 2], [1, 0.5])
    return net


def setting(table, index=0, **values):
    def change(net):
        for column, value in values.items():
            net[table].loc[index, column] = value

    return change


def coupler(**options):
    def change(net):
        bus = pp.create_bus(net, 20, index=40)
        pp.create_switch(net, 3, bus, "b", **options)
        pp.create_load(net, bus, 1, 0.2)

    return change


def second_transformer(closed):
    def change(net):
        unit = pp.create_transformer(net, 0, 1, "40 MVA 110/20 kV")
        pp.create_switch(net, 1, unit, "t", closed=closed)

    return change


def tap_table(net):
    columns = ["id_characteristic", "step", "voltage_ratio", "angle_deg", "vk_percent", "vkr_percent"]
    net["trafo_characteristic_table"] = pd.DataFrame([[0, 3, 1.04, 2.0, 13.0, 0.4]], columns=columns)
    setting("trafo", tap_dependency_table=True, id_characteristic_table=0)(net)


def slack_generator(net):
    net.ext_grid["in_service"] = False
    pp.create_gen(net, 0, 0, vm_pu=1.01, slack=True)


def dead_transformer_bus(net):
    pp.create_transformer(net, 3, pp.create_bus(net, 0.4, in_service=False), "0.4 MVA 20/0.4 kV")


CHANGES = {
    "as built": lambda net: None,
    "60 Hz": lambda net: net.update(f_hz=60),
    "parallel derated line": setting("line", parallel=3, df=0.8, g_us_per_km=2.0),
    "line out of service": setting("line", 1, in_service=False),
    "bus out of service": setting("bus", 3, in_service=False),
    "transformer's bus out of service": dead_transformer_bus,
    "ring closed": setting("switch", closed=True),
    "open at the from end": setting("switch", bus=1),
    "parallel derated transformer": setting("trafo", parallel=2, df=0.9),
    "windings off nominal": setting("trafo", vn_hv_kv=115.0, vn_lv_kv=21.0, i0_percent=1.0),
    "tap on the low side": setting("trafo", tap_side="lv", tap_neutral=1, i0_percent=1.0),
    "tap with no type": setting("trafo", tap_changer_type=None),
    "tap at an angle": setting("trafo", tap_step_degree=60.0),
    "symmetrical tap": setting("trafo", tap_changer_type="Symmetrical", tap_step_degree=90.0, tap_side="lv"),
    "ideal shifter in percent": setting("trafo", tap_changer_type="Ideal"),
    "ideal shifter in degrees": setting(
        "trafo", tap_changer_type="Ideal", tap_step_percent=0.0, tap_step_degree=2.0, tap_side="lv"
    ),
    "second tap": setting(
        "trafo",
        **{"tap2_pos": -2, "tap2_neutral": 0, "tap2_side": "hv", "tap2_changer_type": "Ratio"},
        **{"tap2_step_percent": 1.0, "tap2_step_degree": 0.0},
    ),
    "tap table": tap_table,
    "transformers in parallel": second_transformer(closed=True),
    "transformer open on one side": second_transformer(closed=False),
    "closed coupler": coupler(),
    "open coupler": coupler(closed=False),
    "coupler with impedance": coupler(z_ohm=0.5),
    "scaled load": setting("load", scaling=0.4),
    "load out of service": setting("load", in_service=False),
    "voltage-dependent load": setting(
        "load", const_z_p_percent=30, const_i_p_percent=20, const_i_q_percent=70
    ),
    "reverse flow": lambda net: pp.create_sgen(net, 3, 20, -1, scaling=0.5),
    "storage": lambda net: pp.create_storage(net, 3, 1, 5, q_mvar=0.3, scaling=0.5),
    "shunt": lambda net: pp.create_shunt(net, 3, -0.4, p_mw=0.01, vn_kv=21, step=2, max_step=3),
    "motor": lambda net: pp.create_motor(net, 3, 0.5, 0.85, efficiency_percent=90, loading_percent=70),
    "ward": lambda net: pp.create_ward(net, 3, 0.2, 0.1, 0.3, -0.4),
    "asymmetric load": lambda net: pp.create_asymmetric_load(net, 3, 0.1, 0.2, 0.3, 0.1, scaling=0.5),
    "asymmetric generator": lambda net: pp.create_asymmetric_sgen(net, 3, 0.1, 0.2, 0.3, 0.1),
    "impedance": lambda net: pp.create_impedance(net, 1, 3, 0.02, 0.05, 10, gf_pu=0.001, bf_pu=0.01),
    "slack generator": slack_generator,
    "second source": lambda net: pp.create_ext_grid(net, 3, vm_pu=0.97, va_degree=-141),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_each_element_and_option_agrees(change):
    net = substation()
    change(net)
    assert_agrees(net)


def test_a_file_of_version_2_agrees():
    net = substation()
    setting("load", const_z_p_percent=30, const_z_q_percent=30)(net)
    old = copy.deepcopy(net)
    old.trafo = old.trafo.drop(columns="tap_changer_type").assign(tap_phase_shifter=False)
    old.load = old.load.filter(regex="^(?!const)").assign(const_z_percent=[30, 0], const_i_percent=0)
    old.bus = old.bus.drop(columns="geo")
    old["bus_geodata"] = pd.DataFrame({"x": [5.0], "y": [6.0]}, index=[2])
    old.version = "2.14.11"
    network = from_pandapower(old)
    assert_agrees(net, network)
    assert (network.buses[2].x, network.buses[2].y) == (5, 6)
    # The first releases of version 2 wrote the members as text.
    wrapped = json.loads(pp.to_json(old))
    assert upload(json.dumps(wrapped | {"_object": json.dumps(wrapped["_object"])})).network == network


def test_ids_names_and_positions():
    net = substation()
    coupler()(net)
    pp.create_bus(net, 20, name="Mühle", geodata=(7.5, 48.25), index=77)
    pp.create_sgen(net, 2, 1)
    pp.create_storage(net, 2, 1, 1)
    network = from_pandapower(net)
    assert [branch.id for branch in (*network.lines, *network.transformers)] == [
        "0",
        "1",
        "2",
        "switch:1",
        "trafo:0",
    ]
    switches = [(switch.id, switch.branch, switch.at) for switch in network.switches]
    assert switches == [("0", "2", "to"), ("1", "switch:1", "both")]
    assert [unit.id for unit in network.generators] == ["0", "storage:0"]
    assert network.buses[-1].model_dump(exclude_none=True) == {
        "id": "77",
        "name": "Mühle",
        "kv": 20,
        "x": 7.5,
        "y": 48.25,
    }


def test_a_file_with_no_switches_moves_nothing_unless_asked():
    file = pp.to_json(pn.case33bw())
    plain = upload(file)
    assert warns(plain, "switch_every_line")
    assert [(switch.closed, switch.locked) for switch in plain.network.switches] == [(False, True)] * 5
    network = upload(file, switch_every_line=True).network
    assert [switch.id for switch in network.switches if not switch.locked] == list(map(str, range(37)))
    assert [switch.id for switch in network.switches if not switch.closed] == ["32", "33", "34", "35", "36"]
    assert run_load_flow(network).summary.loss_kw == pytest.approx(202.677, abs=1e-3)


def test_switch_every_line_keeps_the_real_switches():
    switches = from_pandapower(substation(), switch_every_line=True).switches
    assert [(switch.id, switch.branch) for switch in switches] == [
        ("0", "2"),
        ("line:0", "0"),
        ("line:1", "1"),
    ]


def test_the_files_limits_are_kept():
    net = substation()
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = [0, 0.95, 0.95, 0.97], [2, 1.05, 1.05, 1.05]
    net.line["max_loading_percent"], net.trafo["max_loading_percent"] = [80, 80, 40], 80
    network = from_pandapower(net)
    assert network.limits.model_dump() == {"v_min_pu": 0.95, "v_max_pu": 1.05, "max_loading_percent": 80}
    assert [bus.v_min_pu for bus in network.buses] == [None, None, None, 0.97]
    assert [line.max_loading_percent for line in network.lines] == [None, None, 40]
    net.line.loc[1, "max_loading_percent"] = 2
    (broken,) = [
        one for one in run_load_flow(from_pandapower(net)).summary.violations if one.kind == "overload"
    ]
    assert (broken.id, broken.limit) == ("1", 2)


def three_winding(net, **options):
    pp.create_transformer3w(net, 0, 1, pp.create_bus(net, 10), "63/25/38 MVA 110/20/10 kV", **options)


@pytest.mark.parametrize(
    ("change", "place", "words"),
    [
        (lambda net: pp.create_dcline(net, 2, 3, 1, 1, 0, 1, 1), ("f1 [dcline]", 1, None), "DC lines"),
        (lambda net: pp.create_svc(net, 3, 1, -10, 1, 90), ("f1 [svc]", 1, None), "'svc'"),
        (setting("line", 1, length_km=np.nan), ("f1 [line]", 2, "length_km"), "missing"),
        (setting("line", 1, parallel=0), ("f1 [line]", 2, "parallel"), "above 0"),
        (setting("load", 1, bus=9), ("f1 [load]", 2, "bus"), "No bus has the id '9'"),
        (setting("trafo", vkr_percent=50.0), ("f1 [trafo]", 1, "vkr_percent"), "above uk_percent"),
        (setting("switch", bus=2), ("f1 [switch]", 1, "bus"), "neither end"),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name(change, place, words):
    net = substation()
    change(net)
    (defect,) = defects_of(pp.to_json(net))
    assert place_of(defect) == place
    assert words in defect.message


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda net: three_winding(net, in_service=False), "locked switch: trafo3w 0"),
        (setting("load", in_service=False), "left out: load 0"),
        (setting("trafo", tap_changer_type=None), "tap position of trafo 0 has no effect"),
        (setting("switch", in_ka=0.1), "in_ka"),
        (lambda net: pp.control.DiscreteTapControl(net, 0, 0.99, 1.01), "Controllers"),
        (lambda net: pp.set_user_pf_options(net, trafo_model="pi"), "trafo_model"),
    ],
)
def test_nothing_is_dropped_silently(change, words):
    net = substation()
    change(net)
    assert warns(upload(pp.to_json(net)), words)


THREE_WINDINGS = {
    "as it is": {},
    "tapped": {"tap_pos": 4},
    "tapped at its star point": {
        "tap_side": "mv",
        "tap_pos": -3,
        "tap_at_star_point": True,
        "tap_step_degree": 0.0,
    },
    "with a negative leg": {
        "vk_hv_percent": 4.0,
        "vk_mv_percent": 3.0,
        "vk_lv_percent": 16.0,
        "vkr_lv_percent": 1.5,
    },
    "shifted": {"shift_lv_degree": 150.0, "loss_side": "lv"},
}


@pytest.mark.parametrize("values", THREE_WINDINGS.values(), ids=THREE_WINDINGS)
def test_a_three_winding_transformer_agrees_in_load_flow_and_in_a_fault(values):
    net = pp.create_empty_network()
    pp.create_buses(net, 3, [110, 20, 10])
    pp.create_ext_grid(net, 0, s_sc_max_mva=900, rx_max=0.1)
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV")
    pp.create_loads(net, [1, 2], [18, 9], [6, 4])
    pp.create_switch(net, 2, 0, "t3")
    for name, value in values.items():
        net.trafo3w[name] = value
    flow = assert_agrees(net)
    loadings = [one.loading_percent for one in flow.branches]
    assert max(loadings) == pytest.approx(net.res_trafo3w.loading_percent[0], rel=0.06)
    pandapower.shortcircuit.calc_sc(net)
    currents_ka = [bus.max_ka for bus in run_short_circuit(from_pandapower(net)).buses[:3]]
    assert currents_ka == pytest.approx(list(net.res_bus_sc.ikss_ka), rel=2e-3)
    net.switch["closed"] = False
    assert_agrees(net)


def as_workbook(net, folder):
    pp.to_excel(net, path := str(folder / "net.xlsx"))
    return Path(path).read_bytes()


def as_csv_files(net):
    tables = {name: table for name, table in net.items() if isinstance(table, pd.DataFrame) and len(table)}
    return [
        UploadedFile(f"my_net_{name}.csv", table.to_csv(sep=";", decimal=",").encode())
        for name, table in tables.items()
    ]


@pytest.mark.parametrize("build", [pn.example_simple, pn.example_multivoltage, pn.mv_oberrhein])
def test_a_network_agrees_from_json_from_a_workbook_and_from_csv(build, tmp_path):
    net = build()
    net.xward = net.xward.iloc[:0]
    networks = [from_pandapower(net), upload(as_workbook(net, tmp_path)).network]
    assert [(bus.name, bus.x) for bus in networks[1].buses] == [
        (bus.name, bus.x) for bus in networks[0].buses
    ]
    for network in (*networks, import_network(as_csv_files(net)).network):
        assert_agrees(net, network)


def test_a_module_that_the_file_names_is_not_imported(tmp_path, monkeypatch):
    (tmp_path / "named_in_the_file.py").write_text("class DataFrame: pass")
    monkeypatch.syspath_prepend(tmp_path)
    file = pp.to_json(substation()).replace("pandas.core.frame", "named_in_the_file")
    assert len(upload(file).network.buses) == 4
    assert "named_in_the_file" not in sys.modules


def test_any_value_in_any_cell_is_read_or_refused():
    net = substation()
    for name in ("shunt", "motor", "impedance", "closed coupler", "tap table"):
        CHANGES[name](net)
    three_winding(net, tap_at_star_point=True)
    pp.create_gen(net, 3, 1, min_q_mvar=-1, max_q_mvar=1)
    document, rng = json.loads(pp.to_json(net)), random.Random(0)
    tables = {
        name: table
        for name, table in document["_object"].items()
        if isinstance(net[name], pd.DataFrame) and len(net[name])
    }
    refused = 0
    for _ in range(600):
        name = rng.choice(list(tables))
        frame = json.loads(tables[name]["_object"])
        row = rng.choice([*frame["data"], frame["index"]])
        row[rng.randrange(len(row))] = rng.choice(
            [None, "x", "\ud800", [], {}, -1, 0, 1e-300, 1e14, 10**400, True, np.inf]
        )
        members = tables | {name: tables[name] | {"_object": json.dumps(frame)}}
        try:
            upload(json.dumps(document | {"_object": members}))
        except InvalidInputError as refusal:
            refused += all(json.loads(defect.model_dump_json())["file"] for defect in refusal.defects)
    assert 100 < refused < 600
