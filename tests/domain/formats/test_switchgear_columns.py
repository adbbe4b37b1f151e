import pandapower as pp
import pytest

from domain.errors import InvalidInputError
from domain.formats.export import table_as_csv
from domain.formats.steps import read_steps
from tests.support.uploads import defects_of, upload, warns

BUSES = "bus,kv,p_kw,q_kvar,source,Fault level (MVA)\n1,11,0,0,1,250\n" + "".join(
    f"{bus},11,9,3,0,\n" for bus in "2345"
)


def branches(heading, *cells):
    rows = [f"{number},{number},{number + 1},1,1,closed,{cell}\n" for number, cell in enumerate(cells, 1)]
    return f"branch,from_bus,to_bus,r_ohm,x_ohm,closed,{heading}\n" + "".join(rows)


@pytest.mark.parametrize("heading", ["kind", "type", "Switch type", "switch_kind", "Device", "switch"])
@pytest.mark.parametrize(
    "cells",
    [
        ("breaker", "load_break", "disconnector", "fuse"),
        ("CB", "LBS", "DS", "Cut-out"),
        ("Recloser", "LS", "Isolator", "FUSE"),
    ],
)
def test_a_column_gives_the_kinds(heading, cells):
    network, warnings = upload(BUSES, branches(heading, *cells))
    assert [switch.kind for switch in network.switches] == ["breaker", "load_break", "disconnector", "fuse"]
    assert warnings == []


def test_a_word_that_is_no_kind_is_named_and_a_column_of_line_types_gives_none():
    imported = upload(BUSES, branches("switch type", "CB", "RMU", "", "-"))
    assert [switch.kind for switch in imported.network.switches] == ["breaker", None, None, None]
    assert warns(imported, "taken as unknown: 'RMU'.")
    assert not any(
        switch.kind for switch in upload(BUSES, branches("type", "CB", "OH", "CB", "OH")).network.switches
    )


def test_ratings_and_the_fault_level_are_read():
    network = upload(
        BUSES, branches("kind,Pickup (kA),max_fault_ka", "CB,0.4,12.5", ",,", ",,", ",,")
    ).network
    assert (network.switches[0].trip_a, network.switches[0].max_fault_ka) == (400, 12.5)
    assert network.sources[0].short_circuit_mva == 250
    (defect,) = defects_of(BUSES, branches("kind,trip_a", "CB,400", "DS,400", ",", ","))
    assert (defect.row, defect.column) == (3, "trip_a")


def test_pandapowers_switch_types_are_read():
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 7, 20)
    pp.create_ext_grid(net, 0)
    for bus, named in zip(buses[1:], ["CB", "LBS", "LS", "DS", None, "other"], strict=True):
        pp.create_switch(net, 0, bus, "b", type=named)
    imported = upload(pp.to_json(net))
    kinds = [switch.kind for switch in imported.network.switches]
    assert kinds == ["breaker", "load_break", "load_break", "disconnector", None, None]
    assert warns(imported, "switch 5")


@pytest.mark.parametrize(
    "content",
    [
        b"switch,action\n33,close\nS 7,open\n",
        b"33,close\r\nS 7,open",
        b"CLOSE;33\nOpen; S 7\n;\n",
        "Order 12\n\nStep\tAction\tSwitch ID\tRemark\n1\tClose\t33\topen later\n2\tOPEN\tS 7\t\n".encode(
            "utf-16"
        ),
        b'sep=;\n"Switch";"Operation"\n"33";"close"\n"S 7";"open"\n',
    ],
)
def test_steps_are_read_as_people_write_them(content):
    assert read_steps("f", content) == [
        {"switch": "33", "action": "close"},
        {"switch": "S 7", "action": "open"},
    ]


def test_exported_steps_are_read_back():
    steps = [{"switch": "=A1", "action": "open"}, {"switch": "open", "action": "close"}]
    assert read_steps("f", table_as_csv([{"step": 1, **step, "remote": True} for step in steps])) == steps


@pytest.mark.parametrize(
    ("content", "row", "words"),
    [
        (b"", None, "No step"),
        (b"switch,action\n33,close\n7,opn\n", 3, "'opn' is no action"),
        (b"33,clsoe\n7,open\n", 1, "'clsoe' is no action"),
        (b"switch,action\n,close\n", 2, "empty"),
        (b"1,33,close\n", 1, "which column"),
        (b"PK\x03\x04", None, "workbook"),
    ],
)
def test_bad_steps_are_refused_with_their_row(content, row, words):
    with pytest.raises(InvalidInputError, match=words) as refusal:
        read_steps("f", content)
    assert [defect.row for defect in refusal.value.defects] == [row]
