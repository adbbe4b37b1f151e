"""Seeded small networks for property tests."""

import random

from domain.network.document import Network


def random_network(seed, **features):
    return Network.model_validate(random_document(seed, **features))


def random_document(
    seed,
    *,
    buses=9,
    ties=3,
    sources=None,
    ratings=False,
    dg=0.0,
    capacitors=False,
    charging=False,
    zip_loads=False,
    couplers=False,
    sparse=False,
    one_ended=False,
    locks=False,
    manual=False,
    priorities=False,
    transformers=False,
    v_min_pu=0.9,
):
    """A radial 11 kV network with open ties. `dg` is generation as a multiple of the load."""
    rng = random.Random(seed)
    source_count = sources or rng.choice([1, 1, 2, 3])
    document = {
        "limits": {"v_min_pu": v_min_pu},
        "buses": [{"id": f"b{bus}", "kv": 11} for bus in range(buses)],
        "sources": [
            {"id": f"g{bus}", "bus": f"b{bus}", "v_pu": rng.choice([1, 1, 1.02])}
            for bus in range(source_count)
        ],
    }
    for name in ("lines", "transformers", "switches", "loads", "generators", "capacitors"):
        document[name] = []
    pairs = [(rng.randrange(max(0, bus - 4), bus), bus) for bus in range(source_count, buses)]
    tree_count = len(pairs)
    for _ in range(ties):
        far = rng.randrange(source_count, buses)
        pairs.append((rng.choice([bus for bus in range(buses) if bus != far]), far))
    for index, pair in enumerate(pairs):
        ends = rng.sample(pair, 2)
        line = {"id": f"L{index}", "from_bus": f"b{ends[0]}", "to_bus": f"b{ends[1]}"}
        line |= {"r_ohm": rng.uniform(0.1, 1.5), "x_ohm": rng.uniform(0.1, 1.2)}
        if couplers and rng.random() < 0.15 and min(pair) >= source_count:
            line |= {"r_ohm": 0, "x_ohm": 0}
        elif charging and rng.random() < 0.7:
            line |= {"b_us": rng.uniform(50, 600), "g_us": rng.choice([0, 2])}
        if ratings and rng.random() < 0.8:
            line["max_a"] = rng.uniform(5, 22) * buses
        document["lines"].append(line)
        is_tie = index >= tree_count
        if sparse and not is_tie and rng.random() < 0.35:
            continue
        places = rng.choice([["both"], ["from"], ["to"], ["from", "to"]]) if one_ended else ["both"]
        for order, at in enumerate(rng.sample(places, len(places))):
            is_open = is_tie and (order == 0 or rng.random() < 0.3)
            switch = {"id": f"S{index}{at[0]}", "branch": line["id"], "at": at, "closed": not is_open}
            switch |= {"locked": locks and rng.random() < 0.15, "remote": not manual or rng.random() < 0.7}
            document["switches"].append(switch)
    for bus in range(source_count, buses):
        if rng.random() < 0.85:
            load = {
                "id": f"d{bus}",
                "bus": f"b{bus}",
                "p_kw": rng.uniform(50, 600),
                "q_kvar": rng.uniform(0, 250),
            }
            if priorities:
                load |= {"priority": rng.choice([1, 1, 2, 10]), "customers": rng.randrange(1, 200)}
            if zip_loads:
                load |= {"current_share": rng.uniform(0, 0.5), "impedance_share": rng.uniform(0, 0.5)}
            document["loads"].append(load)
        if dg and rng.random() < 0.35:
            power = {"p_kw": rng.uniform(0, 1600) * dg, "q_kvar": rng.uniform(-100, 100)}
            document["generators"].append({"id": f"u{bus}", "bus": f"b{bus}", **power})
        if capacitors and rng.random() < 0.25:
            document["capacitors"].append(
                {"id": f"c{bus}", "bus": f"b{bus}", "q_kvar": rng.uniform(100, 700)}
            )
    if transformers:
        _feed_through_transformers(document, rng)
    return document


def _feed_through_transformers(document, rng):
    """Move each source behind one Dyn5 transformer, or two in parallel."""
    for source in document["sources"]:
        high_bus = f"hv-{source['id']}"
        document["buses"].append({"id": high_bus, "kv": 110})
        taps = {"tap_ratio": rng.choice([0.975, 1, 1.0125]), "tap_side": rng.choice(["from", "to"])}
        for number in range(rng.choice([1, 2])):
            ends = {"from_bus": high_bus, "to_bus": source["bus"], "from_kv": 110, "to_kv": 11.2}
            document["transformers"].append(
                {"id": f"T{number}-{source['id']}", **ends, **taps, "shift_deg": 150}
                | {"rated_kva": rng.choice([10_000, 16_000]), "uk_percent": 10, "ur_percent": 0.5}
                | {"no_load_kw": 9, "i0_percent": 0.3}
            )
        source["bus"] = high_bus
