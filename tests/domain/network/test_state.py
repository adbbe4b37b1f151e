import math

import pytest

from domain.errors import InvalidInputError
from domain.example import example_network
from domain.network.reading import read_network
from domain.network.state import StateEditor, read_state_change


def changed(network, **change):
    return StateEditor(network).apply(network, read_state_change(change))


def test_only_what_is_named_changes():
    document = example_network().model_dump() | {"generators": [{"id": "pv", "bus": "9", "p_kw": 50}]}
    network = read_network(document)
    original = network.model_dump()
    after = changed(
        network,
        switches={"7": {"closed": False}, "33": {"locked": True, "closed": None}},
        loads={"2": {"p_kw": 0}},
        generators={"pv": {"q_kvar": -5}},
    )
    expected = network.model_dump()
    expected["switches"][6] |= {"closed": False, "normally_closed": True}
    expected["switches"][32]["locked"] = True
    expected["loads"][0]["p_kw"] = 0
    expected["generators"][0]["q_kvar"] = -5
    assert after.model_dump() == expected
    assert network.model_dump() == original


def test_faults_are_replaced_and_come_in_the_networks_order():
    faulted = changed(example_network(), faulted_branches=["10", 9, "10"], faulted_buses=["5"])
    assert (faulted.faulted_branches, faulted.faulted_buses) == (["9", "10"], ["5"])
    cleared = changed(faulted, faulted_branches=[])
    assert (cleared.faulted_branches, cleared.faulted_buses) == ([], ["5"])


def test_every_unknown_id_is_named():
    with pytest.raises(InvalidInputError) as refusal:
        changed(example_network(), switches={"7": {}, "x": {}}, generators={"y": {}}, faulted_buses=["z"])
    places = [(defect.element, defect.id, defect.field) for defect in refusal.value.defects]
    assert places == [("switches", "x", "id"), ("generators", "y", "id"), (None, "z", "faulted_buses")]


def test_every_bad_value_is_named():
    with pytest.raises(InvalidInputError) as refusal:
        read_state_change(
            {"switches": {"7": {"closed": "no"}}, "loads": {"2": {"p_kw": math.nan, "bus": "3"}}, "lines": {}}
        )
    assert {(defect.element, defect.id, defect.field) for defect in refusal.value.defects} == {
        ("switches", "7", "closed"),
        ("loads", "2", "p_kw"),
        ("loads", "2", "bus"),
        (None, None, "lines"),
    }
