"""From plain data to a checked network, with every defect named by element and field."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, get_args

from pydantic import TypeAdapter, ValidationError

from domain.errors import MAX_DEFECTS_LISTED, Defect, InvalidInputError, TooLargeError
from domain.fields import defect_from, describe
from domain.network.checks import ELEMENT_LISTS, find_defects
from domain.network.document import Network

MAX_BUSES = 250_000
MAX_ELEMENTS = 2_000_000
_LIST_TYPES: dict[str, TypeAdapter[list[Any]]] = {
    name: TypeAdapter(Network.__annotations__[name]) for name in ELEMENT_LISTS
}


def read_network(data: object) -> Network:
    """Check a document given as dictionaries and lists, as `json.loads` returns them."""
    if not isinstance(data, dict):
        raise InvalidInputError([Defect(message="A network is a JSON object with `buses` and `sources`.")])
    _refuse_oversize(data)
    try:
        return Network.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors(include_url=False, include_context=False)
    defects = [_locate(error, data) for error in errors[:MAX_DEFECTS_LISTED]]
    if len(defects) < MAX_DEFECTS_LISTED:
        defects += _defects_among_the_rest(data, {error["loc"][:2] for error in errors})
    raise InvalidInputError(defects)


def with_elements_read(data: dict[str, Any]) -> dict[str, Any]:
    """The document with its elements as models, read in slices: Pydantic holds the GIL for a whole call."""
    read = dict(data)
    for name, list_type in _LIST_TYPES.items():
        if isinstance(elements := data.get(name), list):
            read[name] = list_type.validate_python(elements)
    return read


def _refuse_oversize(data: dict[str, Any]) -> None:
    counts = {name: len(value) for name, value in data.items() if isinstance(value, list)}
    if counts.get("buses", 0) > MAX_BUSES:
        raise TooLargeError(f"The network has {counts['buses']:,} buses; the limit is {MAX_BUSES:,}.")
    if (total := sum(counts.values())) > MAX_ELEMENTS:
        raise TooLargeError(f"The network has {total:,} elements; the limit is {MAX_ELEMENTS:,}.")


def _id_of(element: object) -> str | None:
    given = element.get("id") if isinstance(element, dict) else None
    return (
        str(given)[:200].encode(errors="replace").decode() if isinstance(given, str | int | float) else None
    )


def _locate(error: Mapping[str, Any], data: dict[str, Any]) -> Defect:
    path = error["loc"]
    if len(path) < 2 or path[0] not in ELEMENT_LISTS or not isinstance(data[path[0]], list):
        return defect_from(error)
    element_id = _id_of(data[path[0]][path[1]])
    place = "" if element_id else f"Item {path[1] + 1} of the list: "
    field = ".".join(map(str, path[2:])) or None
    return Defect(element=path[0], id=element_id, field=field, message=place + describe(error))


def _defects_among_the_rest(data: dict[str, Any], broken: set[tuple[int | str, ...]]) -> list[Defect]:
    """The consistency checks on the elements that could be read, so that one answer lists everything."""
    readable: dict[str, Any] = {name: [] for name in ELEMENT_LISTS}
    unreadable: defaultdict[str, set[str]] = defaultdict(set)
    for name in ELEMENT_LISTS:
        elements = data.get(name, [])
        if (name,) in broken or not isinstance(elements, list):
            unreadable[name] = set()
            continue
        (model,) = get_args(Network.model_fields[name].annotation)
        for index, element in enumerate(elements):
            if (name, index) in broken:
                unreadable[name].add(_id_of(element) or "")
            else:
                readable[name].append(model.model_validate(element))
    return find_defects(Network.model_construct(**readable), dict(unreadable))
