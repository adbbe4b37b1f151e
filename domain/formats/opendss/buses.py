"""What a script leaves to be worked out of its buses: their phases, their voltages and their places."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import suppress

from domain.errors import InvalidInputError
from domain.formats.opendss.assembly import FIRST_NEUTRAL_NODE, Assembly, Coupling
from domain.formats.opendss.syntax import Setting, commands_in, parameters_of
from domain.network.phases import ROOT3

_NAMES, _LEGS = "gabc", ("g", "s1", "s2")
# A listed base, or a winding's own voltage, is taken if it is so near to what the ratios give.
_NEAR = 1.15


def add_buses(assembly: Assembly) -> None:
    neighbours = defaultdict[str, list[tuple[str, Coupling]]](list)
    for coupling in assembly.couplings:
        for bus, far in (coupling.buses, coupling.buses[::-1]):
            neighbours[bus].append((far, coupling))
    kv = _voltages(assembly, neighbours)
    places = dict(_places(assembly))
    legs = _with_legs(assembly, neighbours)

    def name(bus: str, node: int) -> str:
        return "n" if node >= FIRST_NEUTRAL_NODE else (_LEGS if bus in legs else _NAMES)[node]

    for bus, phases in assembly.unnamed:
        phases[:] = [name(bus, node) for node in phases]
    for bus, where in assembly.first_named.items():
        if not (nodes := sorted(assembly.nodes[bus] - {0})):
            continue
        if len(beyond := [node for node in nodes if node >= FIRST_NEUTRAL_NODE]) > 1:
            where.refuse(
                f"Bus {bus!r} has the nodes {beyond[0]} and {beyond[1]}; beyond 3, only one is read, as n."
            )
        fields = dict(zip("xy", places.get(bus, ()), strict=False))
        if siemens := assembly.grounding_s.get(bus):
            fields |= {"neutral_r_ohm": max(0.0, (1 / siemens).real), "neutral_x_ohm": (1 / siemens).imag}
        assembly.add("buses", where, id=bus, kv=kv[bus], phases=[name(bus, node) for node in nodes], **fields)


def _with_legs(assembly: Assembly, neighbours: dict[str, list[tuple[str, Coupling]]]) -> set[str]:
    """Those that lines join to a centre tap, unless any of them has a third phase."""
    legs, seen = set[str](), set[str]()
    for start in assembly.centre_taps:
        if start not in seen:
            seen.add(start)
            for bus in (section := [start]):
                fresh = {far for far, coupling in neighbours[bus] if coupling.kv is None} - seen
                seen |= fresh
                section += fresh
            legs.update(section * all(3 not in assembly.nodes[bus] for bus in section))
    return legs


def _bases(assembly: Assembly) -> list[float]:
    listed = assembly.script.options.get("voltagebases")
    bases = listed.numbers if listed else []
    for command, (_, *given) in assembly.script.bus_commands:
        if command == "setkvbase" and given:
            bases.append(given[0].number * (ROOT3 if given[0].name.startswith("kvln") else 1))
    return [base for base in set(bases) if base > 0]


def _voltages(assembly: Assembly, neighbours: dict[str, list[tuple[str, Coupling]]]) -> dict[str, float]:
    """From the sources, through the windings. OpenDSS takes the nearest listed base, however far off."""
    bases, kv, crossings = _bases(assembly), dict[str, float](), deque[tuple[str, float, float]]()

    def spread(start: str, derived_kv: float, rated_kv: float) -> None:
        nearest = min(bases, key=lambda base: abs(math.log(base / derived_kv)), default=rated_kv)
        kv[start] = next(
            one for one in (nearest, rated_kv, derived_kv) if 1 / _NEAR < one / derived_kv < _NEAR
        )
        for bus in (section := [start]):
            for far, coupling in neighbours[bus]:
                if far not in kv and (coupling.kv is None or coupling.kv[0] == coupling.kv[1]):
                    kv[far] = kv[bus]
                    section.append(far)
                elif far not in kv and coupling.kv:
                    near_kv, far_kv = coupling.kv[:: 1 if bus == coupling.buses[0] else -1]
                    crossing = far, min(1e6, max(1e-6, kv[bus] * far_kv / near_kv)), far_kv
                    (crossings.appendleft if coupling.is_enabled else crossings.append)(crossing)

    fallback_kv = next(iter(assembly.source_kv.values()))
    rest = [(bus, fallback_kv) for bus in assembly.first_named]
    for bus, rated_kv in (*assembly.source_kv.items(), *assembly.rated_kv.items(), *rest):
        crossings.append((bus, rated_kv, rated_kv))
        while crossings:
            if (crossing := crossings.popleft())[0] not in kv:
                spread(*crossing)
    return kv


def _places(assembly: Assembly) -> Iterator[tuple[str, tuple[float, float]]]:
    script = assembly.script
    for command, given in script.bus_commands:
        if command == "setbusxy" and len(given) == 3:
            yield given[0].word, (given[1].number, given[2].number)
        elif command in ("buscoords", "latlongcoords") and not script.bundle.find(given[0].text):
            assembly.draft.warn("These files of coordinates are not in the upload: {}.", given[0].text)
        elif command in ("buscoords", "latlongcoords"):
            script.spend(len(text := script.file_for(given[0]).text))
            for _, line in commands_in(text):
                # A heading, or a bus with no place, is passed over, as in OpenDSS.
                with suppress(ValueError, InvalidInputError):
                    (_, bus), *place = parameters_of(line)[:3]
                    x, y = (Setting(*one, given[0].where).number for one in place)
                    yield bus.lower().split(".")[0], (x, y) if command == "buscoords" else (y, x)
