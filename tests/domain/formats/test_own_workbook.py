"""A network written as a workbook imports again unchanged, and can be edited on the way."""

import io

import openpyxl
import pandapower.networks
import pytest

from domain import read_network
from domain.example import example_network
from domain.formats.own_workbook import write_workbook
from tests.support.opendss import read_script
from tests.support.packaged import from_pandapower
from tests.support.random_networks import random_network
from tests.support.scripts import random_feeder
from tests.support.uploads import defects_of, place_of, upload

TEXTS = [
    "=1+1",
    "+SUM(A1)",
    "@x",
    "-2",
    "007",
    "1E5",
    "TRUE",
    " edge ",
    "#ERROR",
    "#N/A",
    '="x"',
    "_x000D_",
    "<r>&</r>",
]
TEXTS += ["https://example.org", "2024-01-02", "東 🔌"]


def with_hard_text():
    document = example_network().model_dump()
    for bus, load, text in zip(document["buses"], document["loads"], TEXTS, strict=False):
        bus["name"], load["id"], load["profile"] = f"{text}\r\n\t\x07" if text == "007" else text, text, text
    limits = {"v_min_pu": 0.85, "max_unbalance_percent": 2}
    return read_network(
        document | {"name": "=A1", "caveats": TEXTS, "faulted_branches": ["33"], "emergency_limits": limits}
    )


NETWORKS = {
    "text": with_hard_text,
    "unbalanced": lambda: read_script(random_feeder(1, is_regulated=True)).network,
    "a held voltage": lambda: from_pandapower(pandapower.networks.example_simple()),
    **{
        f"seed {seed}": lambda seed=seed: random_network(
            seed, ratings=True, dg=2, charging=True, transformers=True
        )
        for seed in range(2)
    },
}


@pytest.mark.parametrize("make", NETWORKS.values(), ids=NETWORKS)
def test_a_network_comes_back_unchanged(make):
    assert upload(write_workbook(network := make())) == (network, [])


def test_no_text_becomes_a_formula_a_number_or_a_link():
    book = openpyxl.load_workbook(io.BytesIO(write_workbook(with_hard_text())))
    cells = [row[0] for row in book["loads"].iter_rows(min_row=2)]
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}
    assert [cell.value for cell in cells[:7]] == TEXTS[:7]


def edited(change):
    book = openpyxl.load_workbook(io.BytesIO(write_workbook(example_network())))
    change(book)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_edits_are_read_and_a_column_of_ones_own_is_named():
    def change(book):
        book["generators"].append(["roof", None, 18, "12,5"])
        book["switches"]["D34"] = "yes"
        book["loads"]["Z1"], book["loads"]["Z2"] = "winter kW", 140

    network = upload(edited(change)).network
    assert [(one.bus, one.p_kw) for one in network.generators] == [("18", 12.5)]
    assert network.switches[32].closed
    assert "winter kW" in network.caveats[0]


@pytest.mark.parametrize("value", ["lots", "#REF!", "=1+1", None])
def test_a_bad_cell_is_named(value):
    (defect,) = defects_of(edited(lambda book: book["loads"].__setitem__("D3", value)))
    assert place_of(defect) == ("f1 [loads]", 3, "p_kw")
