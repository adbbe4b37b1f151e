import json

import pytest

from domain.errors import InvalidInputError
from domain.network.document import Network
from domain.network.reading import read_network
from service.serialising import dump_json, pack_network, unpack_network


def long_document():
    buses = [{"id": bus, "kv": 11, "name": 'é"\\' if bus % 2 else None} for bus in range(2501)]
    return {"buses": buses, "sources": [{"id": "grid", "bus": 0}], "faulted_buses": list(range(1, 1500))}


def test_slices_add_up_to_the_whole():
    network = read_network(long_document())
    assert json.loads(dump_json(network)) == network.model_dump()
    assert unpack_network(pack_network(network)).model_dump() == network.model_dump()
    assert Network.model_validate(long_document()) == network


def test_a_defect_in_a_late_slice_is_found_with_the_others():
    document = long_document()
    document["buses"][2200]["kv"] = 0
    document["buses"][7]["id"] = 6
    with pytest.raises(InvalidInputError) as refusal:
        read_network(document)
    assert [defect.id for defect in refusal.value.defects] == ["2200", "6"]
