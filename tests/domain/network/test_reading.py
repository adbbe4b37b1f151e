"""A bad document is refused with every defect, by element and field."""

import math

import pytest

from domain.errors import InvalidInputError, TooLargeError
from domain.network.reading import MAX_BUSES, read_network
from tests.support.small_networks import line, small_network, transformer


def document():
    return small_network([line("L", "p-a")], {"a": 100}, transformers=[transformer("T", "s-p")]).model_dump()


def defects_of(data):
    with pytest.raises(InvalidInputError) as refusal:
        read_network(data)
    return [(defect.element, defect.id, defect.field) for defect in refusal.value.defects]


@pytest.mark.parametrize(
    ("element", "field", "value"),
    [
        ("lines", "r_ohm", -1),
        ("lines", "x_ohm", math.nan),
        ("lines", "b_us", math.inf),
        ("lines", "max_a", 0),
        ("lines", "r_ohm", "0.4"),
        ("lines", "length_km", 2),
        ("lines", "from_bus", "nowhere"),
        ("lines", "to_bus", "s"),
        ("lines", "to_bus", "p"),
        ("transformers", "ur_percent", 11),
        ("transformers", "to_kv", 110),
        ("switches", "branch", "nothing"),
        ("switches", "at", "middle"),
        ("switches", "closed", "no"),
        ("loads", "bus", "nowhere"),
        ("loads", "p_kw", True),
        ("sources", "bus", "nowhere"),
        ("buses", "kv", 0),
        ("buses", "v_min_pu", 1.2),
    ],
)
def test_one_defect_is_reported_once(element, field, value):
    data = document()
    data[element][0][field] = value
    assert defects_of(data) == [(element, data[element][0]["id"], field)]


def test_defects_of_form_and_of_consistency_come_together():
    data = document() | {"sources": [], "colour": "red"}
    data["lines"] += [line("T", "p-a"), line("bad", "p-a", -1)]
    data["loads"][0] |= {"current_share": 0.6, "impedance_share": 0.6}
    assert set(defects_of(data)) == {
        (None, None, "sources"),
        (None, None, "colour"),
        ("transformers", "T", "id"),
        ("lines", "bad", "r_ohm"),
        ("loads", "a", "impedance_share"),
    }


def test_unknown_faults_and_ids_that_break_urls_are_refused():
    data = document() | {"id": "a/b", "faulted_buses": ["x"], "faulted_branches": ["y"]}
    assert set(defects_of(data)) == {
        (None, None, "id"),
        (None, "x", "faulted_buses"),
        (None, "y", "faulted_branches"),
    }


@pytest.mark.parametrize(
    "data", [None, [], {}, {"buses": 3, "sources": [None]}, {"buses": [[]], "sources": "s"}]
)
def test_what_is_no_network_at_all_is_refused(data):
    assert defects_of(data)


def test_numbers_as_ids_are_read_as_text_and_defaults_are_filled_in():
    network = read_network({"buses": [{"id": 1, "kv": 11}], "sources": [{"id": 2.5, "bus": "1"}]})
    assert (network.buses[0].id, network.sources[0].id, network.sources[0].v_pu) == ("1", "2.5", 1)
    assert network.limits.model_dump() == {"v_min_pu": 0.9, "v_max_pu": 1.1, "max_loading_percent": 100}


def test_too_many_buses_are_refused_before_any_is_read():
    with pytest.raises(TooLargeError, match="buses"):
        read_network({"buses": [None] * (MAX_BUSES + 1)})
