"""Tables in other people's layouts. Each is the same three-bus feeder, whose figures are pandapower's."""

import io
import json
import math
import re
import zipfile
from pathlib import Path

import pytest

import domain
from domain import InvalidInputError, RestorationRequest, run_load_flow
from domain.formats.options import ImportOptions
from domain.formats.preview import preview_import
from tests.support.small_tables import KV, assert_is_the_feeder, files_of, imported
from tests.support.uploads import warns

FOLDER = Path(__file__).parents[2] / "support" / "tables"
LINES = "from_bus,to_bus,r_ohm,x_ohm\n1,2,1.2,0.8\n2,3,2.0,1.2\n"
BUSES = "bus,kv,source\n1,11,1\n2,11,0\n3,11,0\n"
LOADS = "bus,p_kw,q_kvar\n2,900,400\n3,700,300\n"
USUAL = {"buses.csv": BUSES, "lines.csv": LINES, "loads.csv": LOADS}


def texts_in(folder):
    return {path.name: path.read_text() for path in sorted((FOLDER / folder).iterdir())}


def refusal_of(texts, **options):
    with pytest.raises(InvalidInputError) as refusal:
        imported(texts, **options)
    return refusal.value.defects[0]


LAYOUTS = {
    "no source column": (texts_in("no-source-column"), {}),
    "a table of loads": (texts_in("separate-load-table"), {}),
    "ohms and per unit": (texts_in("ohm-and-pu-columns"), KV),
    "ohms and per unit, with the base": (texts_in("ohm-and-pu-columns"), {"kv": 11, "base_mva": 10}),
    "a plural heading": (texts_in("heading-hides-table"), KV),
    "MATPOWER's columns": (texts_in("matpower-columns-as-csv"), {"base_mva": 10}),
    "all of MATPOWER's columns": (
        {
            "bus.txt": "%  bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin\n"
            "1 3 0 0 0 0 1 1.05 0 11 1 1 1;\n"
            "2 1 .9 .4 0 0 1 1 0 11 1 1.1 0.9;\n3 1 .7 .3 0 0 1 1 0 11 1 1.1 0.9;",
            "gen.csv": "GEN_BUS,PG,QG,QMAX,QMIN,VG,MBASE,GEN_STATUS,PMAX\n1,1.6,0,Inf,-Inf,1,100,1,9",
            "branch.csv": "baseMVA = 10\nF_BUS,T_BUS,BR_R,BR_X,BR_B,RATE_A,RATE_B,TAP,SHIFT,BR_STATUS\n"
            "1,2,0.0991736,0.0661157,0,5,6,0,0,1\n2,3,0.165289,0.0991736,0,0,0,0,0,1\n1,3,1,1,0,0,0,0,0,0",
        },
        {},
    ),
    "no list of buses": ({"a": LINES, "b": LOADS}, KV),
    "several loads at a bus": (
        {
            "a": LINES,
            "b": "Load,Bus,kW,kVAr,Status\nmill,2,500,100,1\nshop,2,400,300,1\nfarm,3,700,300,1\nold,3,9,9,0",
        },
        KV,
    ),
    "loads beside the branches, and a list of buses": (
        {"a": BUSES, "b": "from,to,r_ohm,x_ohm,p_kw,q_kvar\n1,2,1.2,0.8,900,400\n2,3,2,1.2,700,300"},
        {},
    ),
    "the same loads twice": (
        USUAL | {"buses.csv": "bus,kv,source,p_mw,q_mvar\n1,11,1,0,0\n2,11,0,.9,.4\n3,11,0,.7,.3"},
        {},
    ),
    "line types": (
        USUAL
        | {
            "lines.csv": "Name,Bus1,Bus2,Length,Units,LineCode\nL1,1,2,2000,m,big\nL2,2,3,2,km,Small",
            "codes.csv": "Name,R1,X1,R0,X0,Units\nbig,0.6,0.4,1,1,km\nsmall,0.001,0.0006,1,1,m",
        },
        {},
    ),
    "line types under an unknown heading": (
        USUAL
        | {
            "lines.csv": "from,to,length_km,Seil\n1,2,2,Dog\n2,3,2,Fox",
            "codes.csv": "Seil,Resistance (Ohm/km),Reactance (Ohm/km)\nDog,0.6,0.4\nFox,1,0.6",
        },
        {},
    ),
    "German": (
        {
            "Knoten.csv": (
                "Knoten;Nennspannung [kV];Wirkleistung [kW];Blindleistung [kvar]\n"
                "1;11;0;0\n2;11;900;400\n3;11;700;300"
            ),
            "Leitungen.csv": "Leitung;Von;Nach;Länge [m];R' [Ω/km];X' [Ω/km];Zustand\n"
            "1;1;2;2000;0,6;0,4;geschlossen\n"
            "2;2;3;2000;1;0,6;geschlossen\n3;1;3;1;1;1;offen",
        },
        {},
    ),
    "Spanish": (
        {
            "red.csv": "Nodo de envío,Nodo receptor,Resistencia (ohmios),Reactancia "
            "(ohmios),Potencia activa (kW),"
            "Potencia reactiva (kvar)\n1,2,1.2,0.8,900,400\n2,3,2,1.2,700,300"
        },
        KV,
    ),
    "camel case, per thousand feet": (
        {
            "a": "fromNode,toNode,lengthFt,Positive sequence resistance (ohm/1000ft),X ohms per 1000 ft\n"
            "1,2,2000,0.6,0.4\n2,3,2000,1,0.6",
            "b": "nodeId,activePower_kW,reactivePower_kVAr\n2,900,400\n3,700,300",
        },
        KV,
    ),
    "both ends in a cell, and complex figures": (
        {"a": "Section,Impedance (Ω),Load (kVA)\n1-2,1.2+j0.8,900 + j400\n2-3,2+1.2i,700+j300"},
        KV,
    ),
    "each bus with its parent": (
        {"a": "bus,parent,r_ohm,x_ohm,p_kw,q_kvar\n2,1,1.2,.8,900,400\n3,2,2,1.2,700,300"},
        KV,
    ),
    "in columns of spaces, under a title": (
        {
            "a": "An 11 kV feeder\nFrom bus   To bus   R (ohm)   X (ohm)   P (kW)   Q (kvar)\n"
            "   1         2        1.2       0.8       900      400\n"
            "   2         3        2.0       1.2       700      300"
        },
        {},
    ),
    "LaTeX": (
        {
            "a": "\\begin{tabular}{cccccc}\n$i$ & $j$ & $R$ ($\\Omega$) & $X$ "
            "($\\Omega$) & $P$ (kW) & $Q$ (kvar) \\\\ \\hline\n"
            "1 & 2 & 1.2 & 0.8 & 900 & 400 \\\\\n2 & 3 & 2 & 1.2 & 700 & 300 \\\\\n\\end{tabular}"
        },
        KV,
    ),
    "all in per unit": (
        {
            "a": (
                "from,to,r (p.u.),x (p.u.),P (p.u.),Q (p.u.)\n1,2,0.0991736,0.0661157,.09,.04\n"
                "2,3,0.165289,0.0991736,.07,.03"
            )
        },
        {"kv": 11, "base_mva": 10},
    ),
    "PyPSA": (
        {
            "network.csv": "name,srid\nfeeder,4326",
            "buses.csv": "name,v_nom\n1,11\n2,11\n3,11",
            "lines.csv": (
                "name,bus0,bus1,x,r,s_nom,active\na,1,2,0.8,1.2,5,True\n"
                "b,2,3,1.2,2.0,5,True\nc,1,3,1,1,5,False"
            ),
            "loads.csv": "name,bus,p_set,q_set\nmill,2,0.9,0.4\nfarm,3,0.7,0.3",
            "generators.csv": "name,bus,control,p_set\nroof,3,PQ,0\ngrid,1,Slack,0",
            "meta.json": "{}",
        },
        {},
    ),
    "results and notes beside": (
        USUAL
        | {
            "README.txt": "A small feeder.",
            "results.csv": "bus,v_pu,p_kw,q_kvar\n1,1,-1642,-727\n2,0.98,900,400",
        },
        {},
    ),
}
SAVED_AS = {
    "as written": str,
    "UTF-16, with Windows line ends": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "semicolons and decimal commas": lambda text: (
        re.sub(r"(?<=[\d;])\.(?=\d)", ",", text.replace(",", ";"))
        if "," in text and ";" not in text
        else text
    ),
    "tabs": lambda text: text.replace(",", "\t") if ";" not in text else text,
}


@pytest.mark.parametrize("save", SAVED_AS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_the_feeder_however_it_was_saved(layout, save):
    texts, options = LAYOUTS[layout]
    assert_is_the_feeder(
        imported({name: SAVED_AS[save](text) for name, text in texts.items()}, **options).network
    )


def test_tables_may_come_in_a_zip():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in (USUAL | {"paper.pdf": "%PDF"}).items():
            archive.writestr(f"feeder/{name}", text)
    assert_is_the_feeder(imported({"feeder.zip": content.getvalue()}).network)


def test_a_rating_keeps_a_tie_open_under_any_usual_heading():
    texts = texts_in("rating-column-dropped")
    for heading in (
        "rate_mva",
        "rating_mva",
        "S max [MVA]",
        "Thermal limit (MVA)",
        "Line capacity in MVA",
        "s_nom_mva",
    ):
        network = imported({"a": texts["feeder.csv"].replace("rate_mva", heading)}, kv=11).network
        assert network.lines[2].max_a == pytest.approx(1000 / 11 / math.sqrt(3))
    assert "3" in domain.run_restoration(network, RestorationRequest(faulted_branches=["1"])).open_switches


@pytest.mark.parametrize(
    ("heading", "cells", "what"),
    [
        ("rateA", "5,5", "a rating"),
        ("Summer derating", "5,4", None),
        ("Disjoncteur", "1,0", "a status"),
        ("Night kW", "5,4", "a load"),
    ],
)
def test_a_column_that_matters_is_never_dropped_in_silence(heading, cells, what):
    lines = "".join(
        f"{row},{cell}\n" for row, cell in zip(LINES.split(), [heading, *cells.split(",")], strict=True)
    )
    network, warnings = imported(texts := USUAL | {"lines.csv": lines})
    assert heading in " ".join(warnings)
    assert [f"looks like {what}" in caveat and heading in caveat for caveat in network.caveats] == [
        True
    ] * bool(what)
    studies = (domain.run_reconfiguration, domain.run_contingency, run_load_flow)
    assert all(set(network.caveats) <= set(run(network).warnings) for run in studies)
    assert imported(texts, columns={"lines.csv": {heading: "ignore"}}).network.caveats == []


def test_a_plan_says_that_loading_was_not_checked():
    unrated, rated = (
        imported(USUAL | {"more.csv": f"from,to,max_a\n1,2,{amperes}"}).network for amperes in (0, 400)
    )
    assert "loading was not checked" in " ".join(domain.run_reconfiguration(unrated).warnings)
    assert domain.run_reconfiguration(rated).warnings == []


def test_each_role_has_a_table_of_its_own():
    network, _ = imported(
        {
            "lines.csv": "id,from,to,r_ohm,x_ohm\n1,1,2,1.2,0.8\n2,2,3,2,1.2\n3,2,4,1,1",
            "ties.csv": "id,from,to,r_ohm,x_ohm\n1,3,4,2,2",
            "switches.csv": "switch,branch,bus,state,type\nCB1,1,1,closed,breaker\nS2,2,3,closed,LBS",
            "trafos.csv": (
                "name,hv_bus,lv_bus,Sn (kVA),HV (kV),LV (kV),uk (%),Pcu (kW),Pfe (kW)\n"
                "T1,0,1,5000,33,11,8,40,5"
            ),
            "loads.csv": LOADS,
            "dg.csv": "bus,P (MW),Q (Mvar)\n3,0.5,0",
            "capacitors.csv": "bus,kvar\n2,300",
            "places.csv": "node,lon,lat\n0,7.1,50.2\n9,0,0",
            "sources.csv": "bus,v_pu\n0,1.03",
        }
    )
    assert [(bus.id, bus.kv, bus.x) for bus in network.buses] == [
        *((bus, 11, None) for bus in "1234"),
        ("0", 33, 7.1),
    ]
    assert [(one.id, one.branch, one.at, one.closed, one.kind) for one in network.switches] == [
        ("tie:1", "tie:1", "both", False, None),
        ("CB1", "1", "from", True, "breaker"),
        ("S2", "2", "to", True, "load_break"),
    ]
    (unit,) = network.transformers
    assert (unit.rated_kva, unit.uk_percent, unit.ur_percent, unit.no_load_kw) == pytest.approx(
        (5000, 8, 0.8, 5)
    )
    assert [(one.bus, one.p_kw) for one in network.generators] == [("3", 500)]
    assert [(one.bus, one.q_kvar) for one in network.capacitors] == [("2", 300)]
    assert [(one.bus, one.v_pu) for one in network.sources] == [("0", 1.03)]


@pytest.mark.parametrize(
    "ties", ["branch\nT", "from,to\n3,1", "from,to,r_ohm,x_ohm\n1,3,5,5", "line,status\nT,open"]
)
def test_a_table_of_ties_may_only_name_them(ties):
    lines = "line,from,to,r_ohm,x_ohm\nA,1,2,1.2,0.8\nB,2,3,2,1.2\nT,1,3,5,5"
    network = imported(USUAL | {"lines.csv": lines, "open_ties.csv": ties}).network
    assert_is_the_feeder(network)
    assert [(one.branch, one.closed) for one in network.switches] == [("A", True), ("B", True), ("T", False)]


def test_matpowers_columns_give_what_its_case_does():
    rows = {
        "bus": (
            "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
            "1 3 0 0 0 0 1 1 0 33 1 1.1 0.9",
            "2 1 .4 .2 .01 .3 1 1 0 11 1 1.05 0.95",
            "3 2 .9 .3 0 0 1 1 0 11 1 1.05 0.95",
        ),
        "gen": (
            "bus Pg Qg Qmax Qmin Vg mBase status",
            "1 0 0 9 -9 1.02 1 1",
            "3 .5 0 2 -2 1.04 1 1",
            "2 .1 .1 1 -1 1 1 1",
            "2 5 5 1 -1 1 1 0",
        ),
        "branch": (
            "fbus tbus r x b rateA rateB rateC ratio angle status",
            "1 2 .01 .08 0 5 0 0 .975 30 1",
            "2 3 .05 .04 .001 2 0 0 0 0 1",
        ),
    }
    case = "mpc.baseMVA = 10;\n" + "".join(
        f"mpc.{name} = [{';'.join(own[1:])}];\n" for name, own in rows.items()
    )
    tables = {f"{name}.csv": "\n".join(own).replace(" ", ",") for name, own in rows.items()}
    flows = [run_load_flow(one.network) for one in (imported({"a.m": case}), imported(tables, base_mva=10))]
    figures = [
        [one for bus in flow.buses for one in (bus.v_pu, bus.angle_deg)]
        + [one.loading_percent for one in flow.branches]
        for flow in flows
    ]
    assert figures[1] == pytest.approx(figures[0])
    assert flows[1].buses[2].v_pu == pytest.approx(1.04)


BACKWARDS = "from,to,r_ohm,x_ohm\n2,1,1.2,0.8\n3,2,2,1.2"


@pytest.mark.parametrize(
    ("texts", "words", "options"),
    [
        (texts_in("matpower-columns-as-csv"), "`base_mva`", {"base_mva": 10}),
        ({"a": LINES, "b": LOADS}, "`kv`", KV),
        (
            USUAL | {"buses.csv": "bus,kv\n1,11\n2,11\n3,11", "lines.csv": BACKWARDS},
            "`source`",
            {"source": "1"},
        ),
        (
            texts_in("no-headings"),
            "The first row is: 1 | 1 | 2 | 1.2 | 0.8 | 900 | 400. Say what its columns mean",
            KV
            | {
                "columns": {
                    "feeder.txt": dict(
                        zip("234567", ["from_bus", "to_bus", "r_ohm", "x_ohm", "p_kw", "q_kvar"], strict=True)
                    )
                }
            },
        ),
        (
            USUAL | {"loads.csv": LOADS.replace("bus,p_kw,q_kvar", "节点,有功,无功")},
            "节点 | 有功 | 无功",
            {"columns": json.dumps({"loads": {"节点": "bus", "2": "p_kw", "无功": "Q (kvar)"}})},
        ),
    ],
)
def test_a_refusal_names_the_field_that_gets_the_file_in(texts, words, options):
    assert words in refusal_of(texts).message
    assert_is_the_feeder(imported(texts, **options).network)


@pytest.mark.parametrize(
    "changes",
    [
        {"lines.csv": LINES.replace("x_ohm", "Blind")},
        {"lines.csv": LINES.replace("x_ohm", "x_ohm,rating").replace("8\n", "8,5000\n")},
        {"lines.csv": "In per unit or in ohms\n" + LINES.replace("r_ohm", "R").replace("x_ohm", "X")},
        {"lines.csv": "from,to,r_ohm,x_ohm,R (ohm)\n1,2,1.2,0.8,7\n2,3,2,1.2,2"},
        {"loads.csv": LOADS.replace("q_kvar", "Blind")},
        {"weather.csv": "hour,sun\n1,0.2\n2,0.5"},
    ],
)
def test_advice_that_is_followed_to_the_letter_works(changes):
    columns = {}
    for _ in range(3):
        preview = preview_import(files_of(USUAL | changes), ImportOptions(columns=columns))
        for defect in preview.errors:
            ((file, advised),) = json.loads(re.findall(r"`columns` (\{.*?\}+)", defect.message)[-1]).items()
            columns[file] = columns.get(file, {}) | advised if isinstance(advised, dict) else advised
    assert columns
    assert_is_the_feeder(imported(USUAL | changes, columns=columns).network)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"columns": "{"}, "Give JSON"),
        ({"columns": {"other.csv": {}}}, "choose from buses.csv, lines.csv, loads.csv"),
        ({"columns": {"lines": {"r_ohm": "resistivity"}}}, "is no meaning of a column"),
        ({"columns": {"lines": {"length": "length_km"}}}, "has no heading 'length'"),
        ({"columns": {"lines": {"0": "r_ohm"}}}, "numbered from 1"),
        ({"source": "1,9"}, "No bus has the id '9'"),
        ({"base_mva": 0}, "greater than"),
    ],
)
def test_a_field_that_cannot_be_followed_is_named(options, words):
    defect = refusal_of(USUAL, **options)
    assert (defect.field, words in defect.message) == (*options, True)


def test_per_unit_figures_that_disagree_with_the_ohms_are_refused():
    (text,) = texts_in("ohm-and-pu-columns").values()
    assert "differ on row" in refusal_of({"a": text.replace("0.1653", "0.3653")}, kv=11).message
    assert "differ on row" in refusal_of({"a": text}, kv=11, base_mva=100).message


def test_separators_are_judged_within_their_own_file():
    defect = refusal_of(texts_in("thousands-points"))
    assert (defect.file, defect.row, defect.column) == ("buses.csv", 3, "p_kw")


def test_the_source_that_is_inferred_or_overruled_is_named():
    assert warns(imported({"a": LINES, "b": LOADS}, kv=11), "because no closed branch ends at them: buses 1")
    overruled = imported(USUAL, source="3")
    assert [source.bus for source in overruled.network.sources] == ["3"]
    assert warns(overruled, "Buses 1 are marked as sources")


@pytest.mark.parametrize(
    ("shown", "is_matched"), [("1.23457E+11", True), ("1,23457E+11", True), ("1.2E+11", False)]
)
def test_an_id_in_exponent_form_is_matched_where_one_bus_fits(shown, is_matched):
    ids = {"\n2,": "\n123456789012,", "\n3,": "\n123999999999,"}
    texts = {name: re.sub("\n[23],", lambda found: ids[found[0]], text) for name, text in USUAL.items()}
    texts["lines.csv"] = f'from,to,r_ohm,x_ohm\n1,"{shown}",1.2,0.8\n123456789012,123999999999,2,1.2'
    if is_matched:
        assert_is_the_feeder(imported(texts).network)
    else:
        assert "No bus has the id" in refusal_of(texts).message


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (
            texts_in("matpower-wrong-units-hint"),
            "with PD in MW, the loads add up to 1,600 MW on 11 kV, and the voltage collapses",
        ),
        (
            USUAL | {"loads.csv": "bus,P,Q\n2,.9,.4\n3,.7,.3"},
            "with P in kW, the loads add up to 1.6 kW on 11 kV, which is very little",
        ),
    ],
)
def test_totals_that_make_no_sense_bring_a_hint_in_the_files_units(texts, words):
    warnings = " ".join(preview_import(files_of(texts), ImportOptions()).warnings)
    assert (words in warnings, "powers are in kW" in warnings) == (True, False)
    assert words in imported(texts).network.caveats[0]


def test_a_field_that_is_never_read_is_skipped():
    read = imported(texts_in("matpower-unused-field"))
    assert_is_the_feeder(read.network)
    assert warns(read, "line 16 `mpc.profile")


def test_a_dry_run_says_how_each_column_was_read():
    preview = preview_import(files_of(texts_in("matpower-columns-as-csv")), ImportOptions(base_mva=10))
    read = {
        table.role: {one.heading: (one.meaning, one.unit) for one in table.columns}
        for table in preview.tables
    }
    assert (read["buses"]["Pd"], read["branches"]["r"]) == (("p_kw", "MW"), ("r_ohm", "p.u."))
    assert (preview.totals.load_kw, preview.summary.loss_kw) == pytest.approx((1600, 42.318), abs=1e-3)
    refused = preview_import(files_of(texts_in("matpower-columns-as-csv")), ImportOptions())
    assert (len(refused.tables), refused.totals, "`base_mva`" in refused.errors[0].message) == (2, None, True)


@pytest.mark.parametrize("layout", ["PyPSA", "a table of loads"])
@pytest.mark.parametrize(
    "edit",
    [
        lambda text: f"# Exported: today\n# Source: the office\n{text}",
        lambda text: re.sub(r"^.*", lambda first: first[0].replace("_", " ").title(), text),
        lambda text: re.sub(r"(?m)^2,(?=[19])", "2.0,", text),
    ],
)
def test_what_a_person_adds_or_retypes_changes_nothing(layout, edit):
    texts = {name: edit(text) if name.endswith("csv") else text for name, text in LAYOUTS[layout][0].items()}
    assert_is_the_feeder(imported(texts).network)


def test_pypsas_default_does_not_stand_in_silence_for_a_renamed_load():
    texts = LAYOUTS["PyPSA"][0]
    network = imported(texts | {"loads.csv": texts["loads.csv"].replace("p_set", "p_mw")}).network
    assert any("p_mw in loads.csv" in caveat for caveat in network.caveats)


def test_a_bus_in_exponent_form_is_no_new_bus():
    assert_is_the_feeder(imported({"a": LINES.replace("\n2,", "\n2E+00,"), "b": LOADS}, kv=11).network)
