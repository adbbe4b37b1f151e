import re
from datetime import UTC, datetime
from html.parser import HTMLParser
from itertools import combinations

import pytest

from domain.example import example_network
from domain.network.document import Network
from domain.studies import STUDY_KINDS
from service.console.diagram import lay_out
from service.console.report.page import Provenance, render_report
from service.console.report.picture import picture_of
from service.console.snapshot import take_snapshot
from tests.service.console.outcomes import outcome_of
from tests.support.inputs import changed, network_in
from tests.support.packaged import mantovani136
from tests.support.periods import period_of
from tests.support.random_networks import random_network

pytestmark = pytest.mark.filterwarnings("error::UserWarning:leather")

REQUESTS = {
    "switching_check": {"steps": ["open 7"]},
    "short_circuit": {"short_circuit_mva": 100},
    "restoration": {"faulted_buses": ["14"]},
    "dg_placement": {"mode": "fixed"},
    "timetable": {"period": period_of({"flat": [1, 1]})},
}


class Page(HTMLParser):
    def __init__(self, outcome):
        super().__init__()
        self.tags, self.attributes, self.words = set(), [], []
        provenance = Provenance(
            outcome.network.id or "north", "7", datetime(2030, 1, 2, 3, 4, tzinfo=UTC), "s-1"
        )
        self.feed(render_report(outcome, lay_out(outcome.network), provenance))
        self.text = " ".join(" ".join(self.words).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.words.append(data)


@pytest.mark.parametrize("kind", STUDY_KINDS)
def test_every_kind_has_a_report_that_needs_nothing_else(kind):
    page = Page(outcome_of(kind, **REQUESTS.get(kind, {})))
    for words in (
        "Network baran33",
        "Revision 7",
        "2030-01-02 03:04 UTC",
        "One-line diagram",
        "Voltage profile",
    ):
        assert words in page.text
    assert "script" not in page.tags
    assert all(value.startswith(("#", "data:")) for name, value in page.attributes if name in ("href", "src"))
    assert not re.search(r"url\(|@import", page.text)


def test_a_plan_reads_as_a_switching_order():
    outcome = outcome_of("reconfiguration")
    text = Page(outcome).text
    assert "from 202.68 to 139.55 kW (-31.1%)" in text
    steps = re.findall(r"(\d+) (OPEN|CLOSE) (\d+) line \3, bus \d+ to \d+ remote ([\d.]+)", text)
    assert steps == [
        (str(number), step["action"].upper(), step["switch"], f"{step['loss_kw']:.2f}")
        for number, step in enumerate(outcome.steps, 1)
    ]
    assert text.count("Closes a loop") == 4


def test_a_restoration_says_who_is_cut_off_and_who_stays_off():
    text = Page(outcome_of("restoration", faulted_buses=["14"])).text
    # Buses 14 to 18 draw 120, 60, 60, 60 and 90 kW.
    assert "Cuts off 390.0 kW: loads 14, 15, 16, 17, 18." in text
    assert "270.0 kW is restored, and 120.0 kW stays unserved" in text
    assert (
        "Points of isolation: lock open and tag Switch Where By 13 line 13, bus 13 to 14 remote 14 " in text
    )
    assert "Only after the repair" in text


def test_an_infeasible_plan_says_so_and_lists_what_it_breaks():
    text = Page(outcome_of("reconfiguration", limits={"v_min_pu": 0.95})).text
    assert "No feasible plan was found" in text
    assert re.search(r"Undervoltage at bus \d+: 0\.9\d+ p\.u\., limit 0\.9500 p\.u\.", text)


@pytest.mark.parametrize(
    ("kind", "network", "request_"),
    [
        ("load_flow", Network(buses=[{"id": "1", "kv": 11}], sources=[{"id": "s", "bus": "1"}]), {}),
        ("load_flow", example_network(), {"load_scale": 0}),
        ("restoration", example_network(), {"faulted_buses": ["1"]}),
        ("reconfiguration", example_network(), {"load_scale": 4}),
        ("reconfiguration", example_network(), {"objective": "fuzzy", "max_operations": 0}),
        ("reconfiguration", random_network(1, transformers=True, ratings=True, dg=0.5, locks=True), {}),
    ],
    ids=["one bus", "no load", "all dead", "no solution before", "no steps", "every symbol"],
)
def test_edge_cases_print_no_nonsense(kind, network, request_):
    page = Page(outcome_of(kind, network, **request_))
    assert "One-line diagram" in page.text
    assert not re.search(
        r"\b(None|nan|inf)\b", page.text + " ".join(value or "" for _, value in page.attributes)
    )


@pytest.mark.parametrize("network", [example_network, mantovani136])
def test_labels_do_not_overlap(network):
    outcome = outcome_of("reconfiguration", network())
    labels = picture_of(outcome, lay_out(outcome.network), take_snapshot(outcome.state())).labels
    assert len(labels) > len(outcome.network.buses)
    for one, other in combinations(labels, 2):
        assert abs(one.y - other.y) >= 13 or one.x + one.width <= other.x or other.x + other.width <= one.x


def test_an_order_names_each_device_its_place_the_trip_and_the_points_of_isolation():
    kinds = {"breaker": {"kind": "breaker"}, "hand-switch": {"kind": "disconnector"}}
    network = changed(
        changed(network_in("live_fault.json"), "switches", **kinds), "buses", A={"name": "Mill Lane"}
    )
    text = Page(outcome_of("restoration", network)).text
    assert re.search(
        r"1 OPEN breaker breaker line L1, at bus S, towards A \(Mill Lane\) remote [^A-Z]+ Trip", text
    )
    place = "hand-switch disconnector line L2, at bus A (Mill Lane), towards B on site"
    assert f"2 OPEN {place}" in text
    assert "Closes again after its trip." in text
    assert f"Points of isolation: lock open and tag Switch Device Where By {place}" in text
    assert "Not checked, for lack of data: fault levels" in text
