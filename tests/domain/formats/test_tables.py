import csv
import io
import random

import pytest

from domain import UploadedFile, import_network
from domain.network.reading import read_network
from tests.support.uploads import defects_of, place_of, upload, warns

BUSES = "bus,kv,p_kw,q_kvar,source\n1,12.66,0,0,1\n2,12.66,1250.5,600,0\n3,12.66,90,-40,0\n"
BRANCHES = (
    "branch,from_bus,to_bus,r_ohm,x_ohm,closed,max_a\n"
    "1,1,2,0.0922,0.047,1,400\n2,2,3,1.044,0.25,1,\n3,1,3,2,2,0,\n"
)
EXPECTED = read_network(
    {
        "buses": [{"id": bus, "kv": 12.66} for bus in "123"],
        "sources": [{"id": "1", "bus": "1"}],
        "lines": [
            {"id": "1", "from_bus": "1", "to_bus": "2", "r_ohm": 0.0922, "x_ohm": 0.047, "max_a": 400},
            {"id": "2", "from_bus": "2", "to_bus": "3", "r_ohm": 1.044, "x_ohm": 0.25},
            {"id": "3", "from_bus": "1", "to_bus": "3", "r_ohm": 2, "x_ohm": 2},
        ],
        "switches": [{"id": branch, "branch": branch, "closed": branch != "3"} for branch in "123"],
        "loads": [
            {"id": "2", "bus": "2", "p_kw": 1250.5, "q_kvar": 600},
            {"id": "3", "bus": "3", "p_kw": 90, "q_kvar": -40},
        ],
    }
)


def with_header(table, header):
    return header + "\n" + table.split("\n", 1)[1]


def with_column(table, heading, *cells):
    return "".join(f"{row},{cell}\n" for row, cell in zip(table.splitlines(), (heading, *cells), strict=True))


def with_states(heading, *states):
    without = "".join(
        ",".join(row.split(",")[:5] + row.split(",")[6:]) + "\n" for row in BRANCHES.splitlines()
    )
    return with_column(without, heading, *states)


def european(table):
    return table.replace(",", ";").replace(".", ",")


def test_the_two_tables_give_the_document_in_either_order():
    assert upload(BUSES, BRANCHES) == upload(BRANCHES, BUSES) == (EXPECTED, [])


SAVED_AS = {
    "byte-order mark": lambda table: table.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda table: table.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": lambda table: table.encode("utf-16-be"),
    "UTF-32": lambda table: table.encode("utf-32"),
    "Windows line ends": lambda table: table.replace("\n", "\r\n") + "\x1a",
    "old Mac line ends": lambda table: table.replace("\n", "\r"),
    "semicolons and decimal commas": european,
    "semicolons and points": lambda table: table.replace(",", ";"),
    "declared delimiter": lambda table: "sep=;\n" + european(table),
    "quoted decimal commas": lambda table: "\n".join(
        ",".join(f'"{cell.replace(".", ",")}"' for cell in row.split(",")) for row in table.splitlines()
    ),
    "titles and blank rows": lambda table: (
        "North feeder, 2024\nRevision,3\n,,,\n" + table.replace("\n", "\n\n,,\n")
    ),
    "padding": lambda table: table.replace(",", " ,\xa0"),
    "upper case": str.upper,
    "empty first and last columns": lambda table: "".join(f",{row},,\n" for row in table.splitlines()),
    "headings repeated": lambda table: table.replace("\n3,", "\n" + table.split("\n")[0] + "\n3,"),
    "totals and notes": lambda table: table + "Total,,1340.5,560,\nChecked in the field\n# 3 rows,,\n",
    "Markdown": lambda table: "```\n|" + table.replace(",", "|").replace("\n", "|\n|-|-|\n|") + "\n```\n",
    "spaces": lambda table: table.replace(",", "   "),
    "ids as floats": lambda table: "\n".join(
        row.replace(",", ".0,", 1) if row[0].isdigit() else row for row in table.splitlines()
    ),
    "typeset minus": lambda table: table.replace("-", "−"),
}


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_a_table_reads_the_same_however_it_was_saved(save):
    assert upload(save(BUSES), save(BRANCHES)).network == EXPECTED


def test_two_tables_may_share_a_file():
    assert upload(f"Buses\n{BUSES}\nBranches\n{BRANCHES}").network == EXPECTED


@pytest.mark.parametrize(
    "header",
    [
        "Line No.,From Bus,To Bus,R (Ω),X (\u2126),Status,Ampacity",
        "ID,Sending End,Receiving End,Resistance [ohm],Reactance in ohms,State (1=closed),Imax [A]",
        "Switch,From,To,R (ohm),X (ohm),Closed,Max current",
        "#,fbus,tbus,R_Ohm,X_Ohm,Normally closed,Rating (A)",
        "Name,Node 1,Node 2,R (?),X (?),In service,Rated current",
        "Line,From,To,R,X,Closed,Rating\n,,,(ohm),(ohm),,(A)",
        "Line,Bus,,Impedance,,Closed,Max A\nNo.,From,To,R (Ω),X (Ω),,",
    ],
)
def test_branch_headings_have_their_usual_names(header):
    lines = upload(BUSES, with_header(BRANCHES, header)).network.lines
    assert [line.model_copy(update={"name": None}) for line in lines] == EXPECTED.lines


@pytest.mark.parametrize("code_page", ["cp1253", "cp932", "gbk", "cp949", "mac_roman", "cp437"])
def test_the_ohm_sign_is_read_in_a_code_page(code_page):
    table = with_header(BRANCHES, "Line,From,To,R (Ω),X (Ω),Closed,Max A").encode(code_page)
    assert upload(BUSES, table).network == EXPECTED


@pytest.mark.parametrize(
    ("code_page", "names"),
    [
        ("cp1252", ["Süd", "Café", "Åkerö"]),
        ("cp1251", ["Подстанция Северная", "Мельница у реки", "Больница и школа"]),
    ],
)
def test_a_code_page_is_guessed_and_named(code_page, names):
    imported = upload(with_column(BUSES, "name", *names).encode(code_page), BRANCHES)
    assert [bus.name for bus in imported.network.buses] == names
    assert warns(imported, code_page)


def test_a_stray_byte_in_utf8_is_refused_by_line():
    table = with_column(BUSES, "name", "Süd", "Café Åkerö", "?").encode().replace(b"?", b"\xff")
    assert [place_of(defect) for defect in defects_of(table, BRANCHES)] == [("f1", 4, None)]


@pytest.mark.parametrize("heading", ["b_us", "B (µS)", "B [uS]"])
def test_susceptance_in_microsiemens_is_not_taken_for_a_bus(heading):
    table = f"from_bus,to_bus,r_ohm,x_ohm,{heading},p_kw,q_kvar,kv\n1,2,0.4,0.3,25,100,50,11\n"
    assert import_network([UploadedFile("feeder.csv", table.encode())]).network.lines[0].b_us == 25


def test_units_in_headings_are_converted():
    buses = (
        "Node,Voltage (V),P [MW],Q [Mvar],Type\n"
        "1,12660,0,0,Slack\n2,12660,1.2505,.6,PQ\n3,12660,9e-2,-0.04,PQ"
    )
    branches = (
        "Line,From,To,R (Ω/km),X (mΩ),Length (m),Open,Imax (kA)\n"
        "1,1,2,0.1844,47,500,,0.4\n2,2,3,0.522,250,2000,no,\n3,1,3,2,2000,1000,yes,"
    )
    assert upload(buses, branches) == (EXPECTED, [])


def test_kva_with_a_power_factor_and_a_rating_in_kva():
    buses = "bus,kv,Load (kVA),PF,source\n1,10,,,1\n2,10,100,0.8,0"
    network = upload(buses, "from,to,r_ohm,x_ohm,Rating (MVA)\n1,2,1,1,1.7320508").network
    assert (network.loads[0].p_kw, network.loads[0].q_kvar) == pytest.approx((80, 60))
    assert network.lines[0].max_a == pytest.approx(100)


@pytest.mark.parametrize(
    "states",
    [
        ("Status", "Closed", "CLOSED", "open"),
        ("closed", "yes", "Y", "no"),
        ("closed", "TRUE", "1.0", "0.0"),
        ("Switch state", "NC", "N.C.", "NO"),
        ("Normally open", "no", "", "yes"),
        ("Open", "closed", "0", "N.O."),
        ("Status (1 = open)", "0", "0", "1"),
        ("Status (0=open; 1=closed)", "1", "1", "0"),
        ("Status (1=closed 0=open)", "1", "1", "0"),
        ("Status (1=open 0=closed)", "0", "0", "1"),
        ("Tie", "", "", "x"),
        ("Switch", "closed", "", "open"),
        ("Type", "line", "sectionalizing", "tie"),
    ],
)
def test_ways_to_say_what_is_open(states):
    assert upload(BUSES, with_states(*states)).network == EXPECTED


def test_optional_columns():
    buses = with_column(
        BUSES, "shunt_kvar,x,y,priority,customers,v_pu", ",0,0,,,1.03", "300,1,2,5,40,", ",,,,,"
    )
    network = upload(buses, with_column(BRANCHES, "switchable,remote", "0,", "1,no", "0,")).network
    assert [(unit.id, unit.q_kvar) for unit in network.capacitors] == [("2", 300)]
    assert [(bus.x, bus.y) for bus in network.buses] == [(0, 0), (1, 2), (None, None)]
    assert [(load.priority, load.customers) for load in network.loads] == [(5, 40), (1, None)]
    assert network.sources[0].v_pu == 1.03
    switches = [(switch.id, switch.closed, switch.remote, switch.locked) for switch in network.switches]
    assert switches == [("2", True, False, False), ("3", False, True, True)]


@pytest.mark.parametrize(
    ("save", "typed", "p_kw"),
    [
        (str, '"1,250.5"', 1250.5),
        (str, '"1,250"', 1250),
        (str, "1.250", 1.25),
        (str, "1 250.5", 1250.5),
        (str, "1250.5 kW", 1250.5),
        (european, "1.250,5", 1250.5),
        (european, "1.250", 1250),
        (european, "1,250", 1.25),
        (european, "1'250", 1250),
    ],
)
def test_thousands_separators_follow_the_tables_decimal_mark(save, typed, p_kw):
    buses = save(BUSES.replace("1250.5", "?")).replace("?", typed)
    assert upload(buses, save(BRANCHES)).network.loads[0].p_kw == p_kw


def test_what_is_assumed_or_left_out_is_said():
    imported = upload(with_column(with_header(BUSES, "bus,kv,P,Q,source"), "owner", *"abc"), BRANCHES)
    assert imported.network == EXPECTED
    assert warns(imported, "P in kW, Q in kvar")
    assert warns(imported, "not read: owner in f1")


@pytest.mark.parametrize(
    ("buses", "branches", "place", "words"),
    [
        (BUSES.replace("90", "9o"), BRANCHES, ("f1", 4, "p_kw"), "not a number"),
        (BUSES.replace("90", "nan"), BRANCHES, ("f1", 4, "p_kw"), "not a number"),
        (BUSES.replace("90", "1e999"), BRANCHES, ("f1", 4, "p_kw"), "too large"),
        (BUSES.replace("90", "0.09 MW"), BRANCHES, ("f1", 4, "p_kw"), "heading's unit"),
        (BUSES.replace("90,-40,0", "9"), BRANCHES, ("f1", 4, "q_kvar"), "ends after 3 cells"),
        (BUSES.replace("90,-40,0", "90,5,0,0"), BRANCHES, ("f1", 4, None), "decimal comma"),
        (BUSES.replace("\n2,", '\n2,"'), BRANCHES, ("f1", 3, None), "quotation mark"),
        (BUSES + "2,12.66,1,1,0", BRANCHES, ("f1", 5, "bus"), "repeated"),
        (BUSES.replace("3,12.66", "3,"), BRANCHES, ("f1", 4, "kv"), "no number"),
        (with_header(BUSES, "bus,kv,P (MW),Q,source"), BRANCHES, ("f1", 1, "Q"), "unit is not clear"),
        (with_column(BUSES, "P (MW)", *"123"), BRANCHES, ("f1", 1, "P (MW)"), "both give p_kw"),
        (BUSES, BRANCHES.replace("2,2,3", "2,2,33"), ("f2", 3, "to_bus"), "No bus has the id '33'"),
        (BUSES, BRANCHES.replace("1.044", "-1"), ("f2", 3, "r_ohm"), "greater than or equal to 0"),
        (BUSES, BRANCHES.replace("1.044", ""), ("f2", 3, "r_ohm"), "no number"),
        (BUSES, european(BRANCHES).replace("1,044", "1.044"), ("f2", 3, "r_ohm"), "decimal or a number of"),
        (BUSES, BRANCHES.replace("2,0,", "2,maybe,"), ("f2", 4, "closed"), "closed or open"),
        (BUSES, BRANCHES.replace("2,0,", "2,,"), ("f2", 4, "closed"), "empty"),
        (BUSES, BRANCHES.replace("\n2,", "\n2*,"), ("f2", 3, "closed"), "marked as a tie"),
        (BUSES, BRANCHES.replace("r_ohm", "R (p.u.)"), ("f2", 1, "R (p.u.)"), "Per-unit"),
        (BUSES, "In per unit\n" + BRANCHES.replace("r_ohm", "R"), ("f2", 2, "R"), "unit is not clear"),
        (BUSES, BRANCHES.replace("max_a", "Rating"), ("f2", 1, "Rating"), "unit is not clear"),
        (BUSES, BRANCHES.replace("r_ohm", "R (ohm/km)"), ("f2", 1, "length_km"), "per length"),
        (BUSES, BRANCHES.replace("closed", "remark"), ("f2", 4, "closed"), "closes a loop"),
        (BUSES, BRANCHES.split("\n")[0], ("f2", 1, None), "no rows"),
    ],
)
def test_a_defect_is_reported_once_with_file_row_and_column(buses, branches, place, words):
    (defect,) = defects_of(buses, branches)
    assert place_of(defect) == place
    assert words in defect.message


def test_one_answer_lists_every_defect_in_the_order_of_the_files():
    buses = "Title\n\n" + BUSES.replace("600", "six")
    branches = BRANCHES.replace("1,1,2", "1,9,2").replace("2,2,0", "2,x,0")
    places = [place_of(defect) for defect in defects_of(buses, branches)]
    assert places == [("f1", 5, "q_kvar"), ("f2", 2, "from_bus"), ("f2", 4, "x_ohm")]


def test_a_number_that_nothing_settles_is_refused():
    (defect,) = defects_of("bus;kv;p_kw;q_kvar;source\n1;11;1.200;0;1\n2;11;0;0;0", "from;to;r;x\n1;2;1;1")
    assert place_of(defect) == ("f1", 2, "p_kw")


@pytest.mark.parametrize(("table", "missing"), [(BUSES, "table of branches"), (BRANCHES, "table of buses")])
def test_half_a_network_names_the_missing_table(table, missing):
    assert f"upload the {missing}" in defects_of(table)[0].message


@pytest.mark.parametrize("seed", range(30))
def test_random_tables_keep_their_ids_and_values(seed):
    rng = random.Random(seed)
    ids = rng.sample(
        ["007", "7", "1.10", "1.1", "a,b", 'say "x"', "Süd;2", "=A1", "#4", "NA", "東", "1e3"], 6
    )
    delimiter, mark = rng.choice([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (",", ",")])
    loads = [round(rng.uniform(1, 3000), rng.randrange(5)) for _ in ids]

    def save(header, rows):
        order = rng.sample(range(len(header)), len(header))
        output = io.StringIO()
        for row in (header, *rows):
            cells = [str(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row]
            csv.writer(output, delimiter=delimiter).writerow(cells[at] for at in order)
        return output.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))

    bus_rows = [(bus, 12.47, p_kw, 0, int(bus == ids[0])) for bus, p_kw in zip(ids, loads, strict=True)]
    branch_rows = [(bus, ids[0], bus, 1.234, 0.5, 1) for bus in ids[1:]]
    network = upload(
        save(["bus", "kv", "p_kw", "q_kvar", "source"], bus_rows),
        save(["branch", "from_bus", "to_bus", "r_ohm", "x_ohm", "closed"], branch_rows),
    ).network
    assert [(load.bus, load.p_kw) for load in network.loads] == list(zip(ids, loads, strict=True))
    assert [(line.id, line.to_bus, line.r_ohm) for line in network.lines] == [
        (bus, bus, 1.234) for bus in ids[1:]
    ]
