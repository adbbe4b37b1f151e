import json

import pytest

from domain.errors import InvalidInputError
from domain.network.reading import read_network
from service.serialising import dump_json, pack_network, read_document, unpack_network


def long_document():
    buses = [{"id": bus, "kv": 11, "name": 'é"\\' if bus % 2 else None} for bus in range(2501)]
    return {"buses": buses, "sources": [{"id": "grid", "bus": 0}], "faulted_buses": list(range(1, 1500))}


def test_slices_add_up_to_the_whole():
    network = read_network(long_document())
    assert json.loads(dump_json(network)) == network.model_dump()
    assert unpack_network(pack_network(network)).model_dump() == network.model_dump()
    assert read_document(long_document()) == network


def test_a_late_defect_is_reported_as_by_the_domain():
    def defects(read):
        document = long_document()
        document["buses"][2200]["kv"] = 0
        document["buses"][7]["id"] = 6
        with pytest.raises(InvalidInputError) as refusal:
            read(document)
        return refusal.value.defects

    assert defects(read_document) == defects(read_network)
    assert [defect.id for defect in defects(read_document)] == ["2200", "6"]
