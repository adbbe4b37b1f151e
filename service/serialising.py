"""JSON for big models, a slice at a time.

Pydantic and `json` hold the GIL for a whole call, so one call on a big network would stall the
event loop even from another thread.
"""

import io
import json
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import BaseModel
from pydantic_core import to_json

from domain.network.document import Indicated, Network
from domain.network.elements import Limits
from domain.network.reading import with_elements_read

_SLICE = 1000


def dump_json(model: BaseModel, *, exclude_none: bool = False) -> bytes:
    long_lists = {name: value for name, value in model if isinstance(value, list) and len(value) > _SLICE}
    rest = model.model_dump_json(exclude=set(long_lists), exclude_none=exclude_none).encode()
    members = {
        name: b"[%b]" % b",".join(to_json(part, exclude_none=exclude_none)[1:-1] for part in _slices(items))
        for name, items in long_lists.items()
    }
    return with_members(rest, members)


def with_members(json_object: bytes, members: dict[str, bytes]) -> bytes:
    """Add members that are JSON already to a JSON object, without parsing either."""
    parts = [json_object[1:-1], *(b'"%b":%b' % (name.encode(), value) for name, value in members.items())]
    return b"{%b}" % b",".join(part for part in parts if part)


def _slices(items: list[Any]) -> Iterator[list[Any]]:
    return (items[start : start + _SLICE] for start in range(0, len(items), _SLICE))


def load_json(stored: bytes) -> Any:
    # A hook written in Python lets other threads run between objects.
    return json.loads(stored, object_hook=lambda members: members)


def pack(json_text: bytes) -> bytes:
    return zlib.compress(json_text, level=1)


def unpack(stored: bytes) -> bytes:
    return zlib.decompress(stored)


def pack_columns(columns: dict[str, Any]) -> bytes:
    np.savez(stored := io.BytesIO(), **columns)
    return stored.getvalue()


def unpack_columns(stored: bytes) -> dict[str, Any]:
    return dict(np.load(io.BytesIO(stored), allow_pickle=False))


def pack_network(network: Network) -> bytes:
    return pack(dump_json(network, exclude_none=True))


def unpack_network(stored: bytes) -> Network:
    """It was consistent when it was stored; checks added since must not make it unreadable."""
    document = with_elements_read(load_json(unpack(stored)))
    for name in document.keys() & {"limits", "emergency_limits"}:
        document[name] = Limits.model_validate(document[name])
    if "indicated" in document:
        document["indicated"] = Indicated.model_validate(document["indicated"])
    return Network.model_construct(**document)
