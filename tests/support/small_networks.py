"""Short ways to write the small networks of hand-checkable tests."""

from domain.network.document import Network


def line(id_, ends, r_ohm=1.0, x_ohm=0.0, **fields):
    from_bus, to_bus = ends.split("-")
    return {"id": id_, "from_bus": from_bus, "to_bus": to_bus, "r_ohm": r_ohm, "x_ohm": x_ohm, **fields}


def transformer(id_, ends, **fields):
    """110/10 kV."""
    from_bus, to_bus = ends.split("-")
    rating = {"rated_kva": 20_000, "from_kv": 110, "to_kv": 10, "uk_percent": 10, "ur_percent": 0.5}
    return {"id": id_, "from_bus": from_bus, "to_bus": to_bus, **rating, **fields}


def small_network(lines, loads_kw, *, opened=(), sources=("s",), transformers=(), **fields):
    """10 kV, with 110 kV above transformers; each branch has a switch with its own id."""
    branches = [*lines, *transformers]
    high = {unit["from_bus"] for unit in transformers}
    high |= {one["to_bus"] for one in lines if one["from_bus"] in high}
    buses = dict.fromkeys([*sources, *(branch[end] for branch in branches for end in ("from_bus", "to_bus"))])
    document = {
        "buses": [{"id": bus, "kv": 110 if bus in high else 10} for bus in buses],
        "sources": [{"id": bus, "bus": bus} for bus in sources],
        "lines": list(lines),
        "transformers": list(transformers),
        "switches": [
            {"id": one["id"], "branch": one["id"], "closed": one["id"] not in opened} for one in branches
        ],
        "loads": [
            {"id": bus, "bus": bus, "p_kw": p_kw, "q_kvar": 0, "customers": 7}
            for bus, p_kw in loads_kw.items()
        ],
    }
    return Network.model_validate(document | fields)


def own_warnings(warnings):
    """Without the one that every plan has on a network with no ratings."""
    return [one for one in warnings if not one.endswith("loading was not checked.")]
