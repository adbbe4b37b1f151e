"""Capacitors and reactors: across a bus, from a neutral to ground, or in series."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from domain.compiled import Complexes
from domain.formats.opendss.assembly import FIRST_NEUTRAL_NODE, GROUND_NODE, Assembly, Terminal, is_delta
from domain.formats.opendss.injections import add_shunt
from domain.formats.opendss.lines import add_line
from domain.formats.opendss.script import Item
from domain.formats.opendss.switches import open_terminals


@dataclass
class Bank:
    """A shunt capacitor, of which the first so many steps are on."""

    steps_kvar: list[float]
    steps_on: int
    is_delta: bool
    elements: list[dict[str, Any]]


def _ends(assembly: Assembly, item: Item) -> tuple[Terminal, Terminal, float]:
    """With the ohms of each phase, for a rating of 1 kvar."""
    count = item.last["phases"].whole(1, 4) if "phases" in item.last else 3
    near = assembly.terminal(item.required("bus1"), count, count)
    far = (
        assembly.terminal(item.last["bus2"], count, count)
        if "bus2" in item.last
        else Terminal(near.bus, [GROUND_NODE] * count)
    )
    is_to_star = count > 1 and not is_delta(item.last.get("conn"))
    return near, far, 1000 * item.positive("kv", 12.47) ** 2 * count / (3 if is_to_star else 1)


def _is_shunt(near: Terminal, far: Terminal) -> bool:
    return near.bus == far.bus or set(far.nodes) == {GROUND_NODE}


def _star(item: Item, far: Terminal) -> int | None:
    if len(set(far.nodes)) > 1:
        item.where.refuse(f"{item} lies between the phases of one bus; give it conn=delta, and no bus2.")
    return far.nodes[0] if "bus2" in item.last else None if is_delta(item.last.get("conn")) else GROUND_NODE


def add_capacitors(assembly: Assembly) -> dict[str, Bank]:
    banks = {}
    for item in assembly.script.enabled("capacitor"):
        (near, far, ohm_kvar), size = _ends(assembly, item), item.latest("kvar", "cuf", "cmatrix")
        if size and size.name == "cmatrix":
            size.refuse("is not modelled on a capacitor; give its kvar.")
        per_uf = math.tau * assembly.script.hz * 1e-6 * ohm_kvar if size and size.name == "cuf" else 1
        steps = [one * per_uf for one in size.numbers] if size else [1200.0]
        count = item.last["numsteps"].whole(1, 100) if "numsteps" in item.last else 1
        steps = steps[:count] if len(steps) != 1 else [steps[0] / count] * count
        # OpenDSS gives every step the first one's kvar.
        steps = steps[:1] * len(steps) if size and size.name == "kvar" else steps
        states = item.last["states"].numbers if "states" in item.last else []
        ordered = sorted(zip(steps, [*states, *[1] * count], strict=False), key=lambda step: not step[1])
        steps_on = sum(bool(state) for _, state in ordered) * (not open_terminals(item))
        bank = Bank([kvar for kvar, _ in ordered], steps_on, is_delta(item.last.get("conn")), [])
        if _is_shunt(near, far):
            bank.elements = add_shunt(
                assembly, item, "capacitors", 1j * sum(bank.steps_kvar[:steps_on]), _star(item, far)
            )
            banks[item.name] = bank
        elif sum(steps) > 0:
            add_line(
                assembly,
                item,
                [near, far],
                np.diag([-1j * ohm_kvar / sum(steps)] * len(near.nodes)),
                None,
                item.number("normamps", 0),
            )
    return banks


def _reactor_ohm(item: Item, count: int, ohm_kvar: float, hz: float) -> Complexes:
    def pair(name: str) -> complex:
        return complex(*item.required(name).numbers[:2])

    size = item.latest("kvar", "x", "z", "lmh", "rmatrix", "xmatrix", "z1", "z0")
    if size and size.name.endswith("matrix"):
        r, x = (
            np.array(item.last[name].matrix(count)) if name in item.last else np.zeros((count, count))
            for name in ("rmatrix", "xmatrix")
        )
        return np.asarray(r + 1j * x, complex)
    if size and size.name in ("z1", "z0"):
        mutual = (pair("z0") - pair("z1")) / 3 if "z0" in item.last and count > 1 else 0
        return np.diag([pair("z1")] * count) + mutual
    if size is None or size.name == "kvar":
        x_ohm = ohm_kvar / item.positive("kvar", 100)
    else:
        x_ohm = 0 if size.name == "z" else size.number * (math.tau * hz / 1000 if size.name == "lmh" else 1)
    ohm = pair("z") if size and size.name == "z" else complex(item.number("r", 0), x_ohm)
    if (parallel_ohm := item.number("rp", 0)) > 0:
        ohm = ohm * parallel_ohm / (ohm + parallel_ohm)
    return np.diag([ohm] * count)


def add_reactor(assembly: Assembly, item: Item) -> None:
    near, far, ohm_kvar = _ends(assembly, item)
    ohm = _reactor_ohm(item, len(near.nodes), ohm_kvar, assembly.script.hz)
    if not _is_shunt(near, far):
        add_line(assembly, item, [near, far], ohm, None, item.number("normamps", 0))
    elif not item.is_enabled or open_terminals(item):
        return
    elif min(near.nodes) >= FIRST_NEUTRAL_NODE and far.nodes == [GROUND_NODE]:
        assembly.ground(near.bus, near.nodes[0], complex(ohm[0, 0]))
    else:
        kva = ohm_kvar / (
            complex(ohm[0, 0]).conjugate() or item.where.refuse(f"{item} shorts its bus; correct it.")
        )
        add_shunt(assembly, item, "capacitors", -1j * kva.imag, _star(item, far))
        if kva.real:
            assembly.draft.warn(
                "A shunt's real power counts as a constant-impedance load, not as loss: {}.", str(item)
            )
            add_shunt(assembly, item, "loads", kva.real, _star(item, far), impedance_share=1, priority=0)
