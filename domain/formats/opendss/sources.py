"""Voltage sources, whose impedances may be given in four ways."""

import math

from domain.formats.opendss.assembly import GROUND_NODE, Assembly, is_phase
from domain.formats.opendss.script import Item
from domain.formats.opendss.syntax import Setting
from domain.network.phases import ROOT3

_LEVELS = ("mvasc3", "mvasc1", "isc3", "isc1")
_OHMS = ("r1", "x1", "r0", "x0")
_COMPLEX = ("z1", "z0", "puz1", "puz0")


def add_sources(assembly: Assembly) -> list[tuple[dict[str, float], str, float]]:
    """Returns each with its bus and its voltage in kV, which is per unit only once the bus has its base."""
    added = []
    for item in assembly.script.enabled("vsource"):
        count = item.last["phases"].whole(1, 3) if "phases" in item.last else 3
        bus, nodes = assembly.terminal(
            item.last.get("bus1") or Setting("bus1", "sourcebus", item.where), count, count
        )
        is_grounded = "bus2" not in item.last or set(item.word("bus2").split(".")[1:]) == {str(GROUND_NODE)}
        is_usual = nodes == [1, 2, 3] or (count == 1 and is_phase(nodes[0]))
        if not (is_grounded and is_usual and item.word("sequence", "p")[0] == "p"):
            item.where.refuse(
                f"{item} is not modelled: a source is grounded, and has one phase or 1, 2 and 3 in order."
            )
        kv = item.positive("basekv", 115)
        positive, zero = _impedances(item, kv, ROOT3 if count > 1 else 1)
        ohms = {"r1_ohm": positive.real, "x1_ohm": positive.imag, "r0_ohm": zero.real, "x0_ohm": zero.imag}
        assembly.nodes[bus].update(nodes)
        assembly.source_kv[bus] = kv = kv * (ROOT3 if count == 1 else 1)
        angle = math.remainder(item.number("angle", 0) + 120 * (nodes[0] - 1), 360)
        source = assembly.add("sources", item, id=item.name, bus=bus, angle_deg=angle, **ohms)
        added.append((source, bus, kv * item.number("pu", 1)))
    return added


def _impedances(item: Item, kv: float, factor: float) -> tuple[complex, complex]:
    def level_mva(mva: str, amperes: str, usual: float) -> float:
        given = item.latest(mva, amperes)
        return (
            usual if given is None else given.positive * (ROOT3 * kv / 1000 if given.name == amperes else 1)
        )

    x_over_r, zero_x_over_r = item.positive("x1r1", 4), item.positive("x0r0", 3)
    positive = kv**2 / level_mva("mvasc3", "isc3", 2000) * complex(1, x_over_r) / math.hypot(1, x_over_r)
    # A fault to ground sees |2 Z1 + Z0|, a quadratic in R0.
    loop_ohm = ROOT3 * factor * kv**2 / level_mva("mvasc1", "isc1", 2100)
    square, half = 1 + zero_x_over_r**2, 2 * (positive.real + positive.imag * zero_x_over_r)
    root = math.sqrt(max(0.0, half**2 - square * (4 * abs(positive) ** 2 - loop_ohm**2)))
    found = {"1": positive, "0": (root - half) / square * complex(1, zero_x_over_r)}
    latest, given = item.latest(*_LEVELS, *_OHMS, *_COMPLEX), set[str]()
    for setting in item.settings if latest and latest.name not in _LEVELS else ():
        sequence = setting.name[-1]
        if setting.name in _OHMS:
            old = found[sequence]
            found[sequence] = (
                complex(setting.number, old.imag)
                if setting.name[0] == "r"
                else complex(old.real, setting.number)
            )
        elif setting.name in _COMPLEX:
            base_ohm = kv**2 / item.positive("basemva", 100) if setting.name[0] == "p" else 1
            found[sequence] = complex(*setting.numbers[:2]) * base_ohm
            found["0"] = found["0"] if "0" in given or sequence == "0" else found["1"]
        given.update(sequence * (setting.name in (*_OHMS, *_COMPLEX)))
    return found["1"], found["0"]
