"""Small networks, drawn in a line of text."""

import re

from domain.network.document import Network

_BRANCH = re.compile(r"(\w+)([-/=])(\w+)")


def sketch(branches, loads, **changes):
    """11 kV lines, each named by its buses: `a-b` has a closed switch, `a/b` an open one, and `a=b` none.

    A bus with a capital letter has a source. `loads` gives kW by bus. A change that is a dict adds fields to
    the elements with those ids; a list adds elements.
    """
    found = _BRANCH.findall(branches)
    buses = dict.fromkeys(bus for one, _, other in found for bus in (one, other))
    document = {
        "buses": [{"id": bus, "kv": 11} for bus in buses],
        "sources": [{"id": bus, "bus": bus} for bus in buses if bus.isupper()],
        "lines": [
            {"id": one + other, "from_bus": one, "to_bus": other, "r_ohm": 0.1, "x_ohm": 0.1}
            for one, _, other in found
        ],
        "switches": [
            {"id": one + other, "branch": one + other, "closed": sign == "-"}
            for one, sign, other in found
            if sign != "="
        ],
        "loads": [
            {"id": bus, "bus": bus, "p_kw": p_kw, "q_kvar": 0, "customers": 10} for bus, p_kw in loads.items()
        ],
    }
    for name, change in changes.items():
        if isinstance(change, dict):
            for element in document[name]:
                element.update(change.get(element["id"], {}))
        else:
            document[name] = document.get(name, []) + change
    return Network.model_validate(document)


def carrying(kw):
    """A line's rating that is just enough for so much load."""
    return {"max_a": 1.01 * kw / 11 / 3**0.5}


def substation(branches, loads, transformers, **changes):
    """A sketch fed from the 110 kV bus H. `transformers` gives (bus, closed, shift) by id; each is 1 MVA."""
    document = sketch(branches + " X=" + next(iter(transformers.values()))[0], loads, **changes).model_dump()
    document["lines"].pop()
    document["buses"] = [bus for bus in document["buses"] if bus["id"] != "X"] + [{"id": "H", "kv": 110}]
    document["sources"][-1] = {"id": "H", "bus": "H"}
    for id_, (bus, closed, shift_deg) in transformers.items():
        unit = {
            "id": id_,
            "from_bus": "H",
            "to_bus": bus,
            "from_kv": 110,
            "to_kv": 11,
            "shift_deg": shift_deg,
        }
        document["transformers"].append(unit | {"rated_kva": 1000, "uk_percent": 6, "ur_percent": 0.5})
        document["switches"].append({"id": id_, "branch": id_, "closed": closed})
    return Network.model_validate(document)
