"""Small networks of our own that invite a harmful plan. The answers are from pandapower or brute force."""

import json
from pathlib import Path

from domain.formats.importing import UploadedFile, import_network
from domain.network.reading import read_network

_FOLDER = Path(__file__).with_name("networks")


def network_in(name):
    if (path := _FOLDER / name).suffix == ".json":
        return read_network(json.loads(path.read_text()))
    return import_network([UploadedFile(name, path.read_bytes())], kv=11).network


def changed(network, elements, **by_id):
    """With other fields for the elements of one list that have these ids."""
    edited = [one.model_copy(update=by_id.get(one.id, {})) for one in getattr(network, elements)]
    return network.model_copy(update={elements: edited})
