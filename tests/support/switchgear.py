"""Random networks with mixed switchgear, and a judge of switching orders that uses the reference alone."""

import cmath
import math
import random
from typing import NamedTuple

import numpy as np

from domain.network.document import Network
from tests.support import reference
from tests.support.random_networks import random_document

_KINDS = ["breaker", "load_break", "load_break", "load_break", "disconnector", "disconnector", "fuse"]


def network_with_switchgear(seed, **features):
    """Every line leaves its source through a breaker, as in a real substation."""
    rng, document = (
        random.Random(seed),
        random_document(seed, **{"one_ended": True, "v_min_pu": 0.8} | features),
    )
    for switch in document["switches"]:
        switch["kind"] = rng.choice(_KINDS)
    heads = {source["bus"].removeprefix("hv-").replace("g", "b") for source in document["sources"]}
    for line in document["lines"]:
        for end in ("from", "to"):
            if line[f"{end}_bus"] in heads:
                breaker = {"id": f"CB-{line['id']}-{end}", "branch": line["id"], "at": end, "kind": "breaker"}
                document["switches"].append(breaker | {"closed": True})
    return Network.model_validate(document)


def live_elements(network, open_ids):
    """Buses and branches, whose ids differ in these networks."""
    live, _ = reference.live_and_loops(network, open_ids)
    return live | {id_ for id_, ends in reference.branch_ends(network, open_ids).items() if live & set(ends)}


class Judged(NamedTuple):
    open_ids: frozenset
    wrongs: list
    cut_off: set  # the buses with load that lose supply at some step
    energised: set


def judge(network, steps, open_ids=None, faults=()):
    open_ids = reference.open_now(network) if open_ids is None else frozenset(open_ids)
    kinds, wrongs, cut_off, energised = (
        {switch.id: switch.kind for switch in network.switches},
        [],
        set(),
        set(),
    )
    powered = {one.bus for one in (*network.loads, *network.generators, *network.capacitors)}
    for step in steps:
        if (step.switch in open_ids) != (step.action == "close"):
            wrongs.append(f"{step.switch} is so already")
        states = open_ids, (open_ids := open_ids ^ {step.switch})
        (was_live, is_live), kind = (live_elements(network, state) for state in states), kinds[step.switch]
        loops = {reference.live_and_loops(network, state)[1] for state in states}
        was_fed, is_fed = was_live & set(faults), is_live & set(faults)
        if is_fed - was_fed:
            wrongs.append(f"{step.switch} closes onto a fault")
        if was_fed - is_fed and kind in ("load_break", "disconnector"):
            wrongs.append(f"{step.switch} interrupts a fault")
        blows = kind == "fuse" and step.action == "open" and (was_fed - is_fed or (is_fed and max(loops)))
        if (
            kind in ("disconnector", "fuse")
            and not blows
            and (len(loops) > 1 or (was_live ^ is_live) & powered)
        ):
            wrongs.append(f"{step.switch} switches current")
        cut_off |= (was_live - is_live) & {load.bus for load in network.loads}
        energised |= is_live - was_live
    return Judged(open_ids, wrongs, cut_off, energised)


def fault_currents_ka(network, open_ids, *, minimum=False):
    """By live bus and by line that is open at one end, for networks of lines and sources: a dense inverse."""
    live, ends = reference.live_and_loops(network, open_ids)[0], reference.branch_ends(network, open_ids)
    lines = [line for line in network.lines if live & set(ends[line.id])]
    names = sorted(live) + [line.id for line in lines if None in ends[line.id]]
    (kv,), factor = {bus.kv for bus in network.buses}, 1 if minimum else 1.1
    admittance = np.zeros((len(names), len(names)), complex)
    for line in lines:
        pair = [names.index(bus or line.id) for bus in ends[line.id]]
        series = 1 / complex(line.r_ohm * (1.24 if minimum else 1), line.x_ohm)
        admittance[np.ix_(pair, pair)] += np.array([[1, -1], [-1, 1]]) * series
    for source in network.sources:
        ohm = cmath.rect(factor * kv**2 / source.short_circuit_mva, math.atan2(1, source.rx_ratio))
        admittance[names.index(source.bus), names.index(source.bus)] += 1 / ohm
    own_ohm = np.abs(np.linalg.inv(admittance).diagonal())
    return dict(zip(names, factor * kv / (2 if minimum else math.sqrt(3)) / own_ohm, strict=True))
