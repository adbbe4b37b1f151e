"""An independent oracle: a dense nodal load flow in volts and amperes, and brute force over switch states.

It shares no code with the product. Open ends and the middle of a transformer's T are nodes of their own,
and couplers fuse their buses.
"""

import cmath
import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import optimize


class Solution(NamedTuple):
    v_pu: dict  # complex, for each live bus
    loss_kw: float
    loading_percent: dict  # for each live, rated branch but couplers
    source_kva: dict
    violation: float  # 0 within the limits
    # By (kind, id): the value and the limit, in p.u. or as fractions of a rating, with undervoltages negated.
    readings: dict


def open_now(network):
    return frozenset(switch.id for switch in network.switches if not switch.closed)


def branch_ends(network, open_ids):
    """For each branch, the bus at each end, or None where a switch parts it."""
    ends = {branch.id: [branch.from_bus, branch.to_bus] for branch in [*network.lines, *network.transformers]}
    for switch in network.switches:
        if switch.id in open_ids:
            for side in {"from": [0], "to": [1], "both": [0, 1]}[switch.at]:
                ends[switch.branch][side] = None
    return ends


def _reach(pairs, starts):
    neighbours = defaultdict(list)
    for one, other in pairs:
        neighbours[one].append(other)
        neighbours[other].append(one)
    seen, waiting = set(starts), list(starts)
    while waiting:
        fresh = set(neighbours[waiting.pop()]) - seen
        seen |= fresh
        waiting += fresh
    return seen


def live_and_loops(network, open_ids):
    """The live buses, and the number of loops among them; a path between two sources is one."""
    pairs = [ends for ends in branch_ends(network, open_ids).values() if None not in ends]
    live = _reach(pairs, [source.bus for source in network.sources])
    return live, sum(ends[0] in live for ends in pairs) - len(live) + len(network.sources)


def _two_port(branch):
    """The admittance matrix between a branch's two ends, in siemens."""
    if hasattr(branch, "r_ohm"):
        series, shunt = 1 / complex(branch.r_ohm, branch.x_ohm), complex(branch.g_us, branch.b_us) / 2e6
        return np.array([[series + shunt, -series], [-series, series + shunt]])
    from_kv = branch.from_kv * (branch.tap_ratio if branch.tap_side == "from" else 1)
    to_kv = branch.to_kv * (branch.tap_ratio if branch.tap_side == "to" else 1)
    base_ohm = to_kv**2 * 1000 / branch.rated_kva
    arm = 200 / (
        complex(branch.ur_percent, math.sqrt(branch.uk_percent**2 - branch.ur_percent**2)) * base_ohm
    )
    iron = branch.no_load_kw / branch.rated_kva
    core = complex(iron, -math.sqrt(max(0, (branch.i0_percent / 100) ** 2 - iron**2))) / base_ohm
    inner = arm * np.eye(2) - arm**2 / (2 * arm + core)
    turns = np.diag([1 / cmath.rect(from_kv / to_kv, math.radians(branch.shift_deg)), 1])
    return turns.conj() @ inner @ turns


def _drawn_va(network, live, v_pu, load_scale):
    drawn = defaultdict(complex)
    for load in network.loads:
        if load.bus in live:
            v = abs(v_pu[load.bus])
            q_current = load.current_share if load.q_current_share is None else load.q_current_share
            q_impedance = load.impedance_share if load.q_impedance_share is None else load.q_impedance_share
            p = load.p_kw * (1 + load.current_share * (v - 1) + load.impedance_share * (v * v - 1))
            q = load.q_kvar * (1 + q_current * (v - 1) + q_impedance * (v * v - 1))
            drawn[load.bus] += 1000 * load_scale * complex(p, q)
    for unit in network.generators:
        if unit.bus in live:
            drawn[unit.bus] -= 1000 * complex(unit.p_kw, unit.q_kvar)
    for bank in network.capacitors:
        if bank.bus in live:
            drawn[bank.bus] -= 1000j * bank.q_kvar * abs(v_pu[bank.bus]) ** 2
    return drawn


def solve(network, open_ids=None, load_scale=1.0, to_the_nose=False):
    """The load flow with exactly these switches open, or None. `to_the_nose` tries harder, and slowly."""
    open_ids = open_now(network) if open_ids is None else open_ids
    live, _ = live_and_loops(network, open_ids)
    ends = branch_ends(network, open_ids)
    couplers = {line.id for line in network.lines if line.r_ohm == line.x_ohm == 0}
    fused = [ends[coupler] for coupler in couplers if None not in ends[coupler]]
    numbers = {}
    node = {bus: numbers.setdefault(min(_reach(fused, [bus])), len(numbers)) for bus in sorted(live)}
    ports = {}
    for branch in [*network.lines, *network.transformers]:
        if branch.id not in couplers and live & set(ends[branch.id]):
            places = [
                node[bus] if bus else numbers.setdefault((branch.id, side), len(numbers))
                for side, bus in enumerate(ends[branch.id])
            ]
            ports[branch.id] = (branch, places, _two_port(branch))
    admittance = np.zeros((len(numbers), len(numbers)), complex)
    for _, places, matrix in ports.values():
        np.add.at(admittance, np.ix_(places, places), matrix)

    base_v = {bus.id: bus.kv * 1000 for bus in network.buses}
    volts = np.zeros(len(numbers), complex)
    fixed = [node[source.bus] for source in network.sources]
    volts[fixed] = [cmath.rect(s.v_pu * base_v[s.bus], math.radians(s.angle_deg)) for s in network.sources]
    free = [place for place in range(len(numbers)) if place not in fixed]
    impedance = np.linalg.inv(admittance[np.ix_(free, free)])
    volts[free] = no_load = -impedance @ admittance[np.ix_(free, fixed)] @ volts[fixed]

    def drawn_at(volts):
        drawn = np.zeros(len(numbers), complex)
        for bus, va in _drawn_va(
            network, live, {bus: volts[node[bus]] / base_v[bus] for bus in live}, load_scale
        ).items():
            drawn[node[bus]] += va
        return drawn

    def drop(ratios):
        volts[free] = ratios * no_load
        return impedance @ (drawn_at(volts) / volts).conj()[free] / no_load

    ratios = _iterate(drop, len(free))
    if (
        ratios := _follow_from_no_load(drop, len(free)) if ratios is None and to_the_nose else ratios
    ) is None:
        return None
    volts[free] = ratios * no_load
    supplied_kva = (volts * (admittance @ volts).conj() + drawn_at(volts)) / 1000
    source_kva = {source.id: supplied_kva[node[source.bus]] for source in network.sources}
    v_pu = {bus: volts[node[bus]] / base_v[bus] for bus in live}
    return _measure(network, v_pu, volts, ports.values(), source_kva)


def _iterate(drop, count):
    """The voltages, as multiples of those at no load, for which V = 1 - drop(V)."""
    ratios = np.ones(count, complex)
    for _ in range(300):
        previous, ratios = ratios, 1 - drop(ratios)
        if np.abs(ratios - previous).max(initial=0) < 1e-12:
            return ratios
    return None


def _follow_from_no_load(drop, count):
    """The same by raising all demand and generation in steps, so that it stays on the normal solution."""
    ratios = np.ones(count, complex)
    for share in 1 - np.linspace(1, 0, 9)[1:] ** 2:
        found = optimize.root(
            lambda parts, share=share: (parts.view(complex) - 1 + share * drop(parts.view(complex))).view(
                float
            ),
            ratios.view(float),
            tol=1e-13,
        )
        if not np.abs(found.fun).max() < 1e-10:
            return None
        ratios = found.x.view(complex)
    return ratios


def _measure(network, v_pu, volts, ports, source_kva):
    loss_kw, loading, limits = 0.0, {}, network.limits
    for branch, places, matrix in ports:
        currents = matrix @ volts[places]
        loss_kw += (volts[places] @ currents.conj()).real / 1000
        if not hasattr(branch, "r_ohm"):
            kva = np.abs(currents) * [branch.from_kv, branch.to_kv]
            loading[branch.id] = 100 * kva.max() / (branch.max_kva or branch.rated_kva)
        elif branch.max_a:
            loading[branch.id] = 100 * np.abs(currents).max() / math.sqrt(3) / branch.max_a
    readings = {
        ("overload", id_): (one / 100, limits.max_loading_percent / 100) for id_, one in loading.items()
    }
    for source in network.sources:
        if source.max_kva:
            readings["source_capacity", source.id] = abs(source_kva[source.id]) / source.max_kva, 1
    for bus in network.buses:
        if bus.id in v_pu:
            low = limits.v_min_pu if bus.v_min_pu is None else bus.v_min_pu
            high = limits.v_max_pu if bus.v_max_pu is None else bus.v_max_pu
            readings["undervoltage", bus.id] = -abs(v_pu[bus.id]), -low
            readings["overvoltage", bus.id] = abs(v_pu[bus.id]), high
    excess = [
        value - limit if "voltage" in kind else value / limit - 1
        for (kind, _), (value, limit) in readings.items()
    ]
    return Solution(v_pu, loss_kw, loading, source_kva, sum(one for one in excess if one > 1e-9), readings)


def switch_states(network, *, remote_only=False, max_operations=None):
    """Every set of open switches that can be reached, with the number of operations that it takes."""
    free = [
        switch.id for switch in network.switches if not switch.locked and (switch.remote or not remote_only)
    ]
    now = open_now(network)
    for count in range(len(free) + 1 if max_operations is None else max_operations + 1):
        for moved in itertools.combinations(free, count):
            yield now.symmetric_difference(moved), count


def radial_states(network, *, load_scale=1.0, to_the_nose=False, **restrictions):
    """(open switches, operations, solution) for each reconfiguration of a radial network that has a solution.

    The same buses stay live, no dead line is made live at one end, and only transformers stay in parallel.
    A branch that cannot be closed is left alone.
    """
    live, loop_count = live_and_loops(network, open_now(network))
    dead_lines = [
        id_ for id_, ends in branch_ends(network, open_now(network)).items() if ends == [None, None]
    ]
    stuck = [s for s in network.switches if s.locked or (restrictions.get("remote_only") and not s.remote)]
    held_open = {switch.branch for switch in stuck if not switch.closed}
    untouchable = {switch.id for switch in network.switches if switch.branch in held_open}
    for open_ids, operations in switch_states(network, **restrictions):
        if untouchable & (open_ids ^ open_now(network)):
            continue
        if live_and_loops(network, open_ids) != (live, loop_count):
            continue
        ends = branch_ends(network, open_ids)
        if all(ends[id_].count(None) != 1 for id_ in dead_lines):
            solution = solve(network, open_ids, load_scale, to_the_nose)
            if solution is not None:
                yield open_ids, operations, solution
