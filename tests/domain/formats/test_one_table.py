import pytest

from domain.loadflow.study import run_load_flow
from tests.support.packaged import matpower_case
from tests.support.uploads import defects_of, place_of, upload, warns

HEADER = "Line,From,To,R (Ω),X (Ω),P (kW),Q (kvar)\n"
FEEDER = "1,1,2,0.1,0.2,100,60\n2,2,3,0.3,0.4,90,40\n"


def test_the_33_bus_table_as_a_paper_prints_it_gives_the_published_loss():
    case = matpower_case("case33bw")
    load_at = {load.bus: f"{load.p_kw}\t{load.q_kvar}" for load in case.loads}
    rows = [
        f"{line.id}{'' if switch.closed else '*'}\t{line.from_bus}\t{line.to_bus}\t{line.r_ohm:.4f}\t"
        f"{line.x_ohm:.4f}\t{load_at[line.to_bus] if switch.closed else ''}\n"
        for line, switch in zip(case.lines, case.switches, strict=True)
    ]
    heading = (
        "TABLE I\nNetwork data\n\t\t\t\t\tLoad at Receiving End Bus\t\n"
        "Line\tFrom\tTo\tR\tX\tReal Power\tReactive Power\nNo.\tBus\tBus\t(Ω)\t(Ω)\tLoad (kW)\tLoad (kVAR)\n"
    )
    network = upload(heading + "".join(rows) + "* Tie lines, substation voltage 12.66 kV\n", kv=12.66).network
    summary = run_load_flow(network).summary
    assert [switch.id for switch in network.switches if not switch.closed] == ["33", "34", "35", "36", "37"]
    assert summary.loss_kw == pytest.approx(202.677, abs=1e-3)
    assert summary.v_min_pu == pytest.approx(0.9131, abs=1e-4)


@pytest.mark.parametrize(
    "tie",
    [
        "3*,1,3,2,2,,",
        "*3,1,3,2,2,-,-",
        "3 *,1,3,2,2",
        "3(*),1,3,2,2,0,0",
        "3,1,3*,2,2,,",
        "3,1,3,2,2,,,*",
        "3*,1,3,2,2,90,40",
        "3*,3,1,2,2,,",
        "Tie lines\n3,1,3,2,2,,",
        "Tie switches\nLine,From,To,R (Ω),X (Ω)\n3,1,3,2,2",
    ],
)
def test_ways_to_mark_a_tie(tie):
    network = upload(HEADER + FEEDER + tie, kv=11).network
    assert [(switch.id, switch.closed) for switch in network.switches] == [
        ("1", True),
        ("2", True),
        ("3", False),
    ]
    assert [(load.id, load.p_kw, load.q_kvar) for load in network.loads] == [("2", 100, 60), ("3", 90, 40)]
    assert [source.bus for source in network.sources] == ["1"]
    assert {bus.kv for bus in network.buses} == {11}


@pytest.mark.parametrize(
    "loads",
    [
        "P,Q",
        "PL (kW),QL (kVAr)",
        "kW,kvar",
        "P (kW) at receiving end,Q (kvar) at receiving end",
        "Load at receiving end (kW),Load at receiving end (kvar)",
        "Receiving end P (kW),Receiving end Q (kvar)",
        "P at receiving end (kW),Q at receiving end (kvar)",
        "Active power (kW),Reactive power (kvar)",
        "Real load kW,Reactive load kVAR",
        "P_load_kW,Q_load_kvar",
    ],
)
def test_ways_to_head_the_load(loads):
    network = upload(f"Branch,Sending bus,Receiving bus,R,X,{loads}\n{FEEDER}", kv=11).network
    assert [(load.p_kw, load.q_kvar) for load in network.loads] == [(100, 60), (90, 40)]


def test_a_column_of_buses_says_where_each_load_is():
    network = upload("From,To,R,X,Bus no,P,Q\n1,2,1,1,3,90,40\n2,3,1,1,2,100,60", kv=11).network
    assert [(load.bus, load.p_kw) for load in network.loads] == [("3", 90), ("2", 100)]


def test_each_separate_feeder_gets_a_source_and_the_warning_names_them():
    imported = upload(HEADER + FEEDER + "3,9,8,1,1,5,5\n4*,3,8,1,1", kv=11)
    assert [source.bus for source in imported.network.sources] == ["1", "9"]
    assert warns(imported, "buses 1, 9")


def test_a_reconfigured_table_keeps_its_source():
    rows = "1,1,2,1,1,5,5\n2*,2,3,1,1,7,7\n3,3,4,1,1,9,9\n4,1,4,1,1,,\n"
    network = upload(HEADER + rows, kv=11).network
    assert [source.bus for source in network.sources] == ["1"]
    assert [load.p_kw for load in network.loads] == [5, 7, 9]


@pytest.mark.parametrize(
    ("rows", "kv", "place", "words"),
    [
        (FEEDER, None, ("f1", 1, "kv"), "`kv`"),
        (FEEDER + "3,1,3,2,2,,", 11, ("f1", 4, "closed"), "closes a loop"),
        (FEEDER + "3*,1,3,2,2,5,5", 11, ("f1", 4, "To"), "Row 3 already gives a load"),
        (FEEDER + "3,4,3,2,2,,", 11, ("f1", 4, "From"), "either could be the source"),
        (FEEDER + "3,3,4,2,2,7", 11, ("f1", 4, "Q (kvar)"), "ends after 6 cells"),
    ],
)
def test_what_is_ambiguous_is_refused(rows, kv, place, words):
    (defect,) = defects_of(HEADER + rows, kv=kv)
    assert place_of(defect) == place
    assert words in defect.message
