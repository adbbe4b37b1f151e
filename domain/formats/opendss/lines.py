"""Lines, and the line codes that they use."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from domain.compiled import Complexes, Floats
from domain.formats.opendss.assembly import GROUND_NODE, Assembly, Coupling, Terminal
from domain.formats.opendss.geometries import WIRE_LISTS, Geometry, read_geometry
from domain.formats.opendss.script import Item
from domain.formats.opendss.syntax import Setting
from domain.formats.opendss.wires import kron, line_constants, metres

_USUAL = {"r1": 0.058, "x1": 0.1206, "r0": 0.1784, "x0": 0.4047, "c1": 3.4, "c0": 1.6}
_SWITCH = {"r1": 1.0, "x1": 1.0, "r0": 1.0, "x0": 1.0, "c1": 1.1, "c0": 1.0}
_MOST_CONDUCTORS = 4


@dataclass
class Impedance:
    """For each unit of length, in ohms and nanofarads. Its members are replaced, never changed."""

    base_hz: float
    count: int = 3
    sequence: dict[str, float] = field(default_factory=lambda: _USUAL)
    # By letter; those that are absent follow from the sequence values.
    matrices: dict[str, Floats] = field(default_factory=dict)
    unit_m: float | None = None
    max_a: float = 0
    earth: dict[str, float] = field(default_factory=lambda: {"rg": 0.01805, "xg": 0.155081, "rho": 100.0})

    def take(self, setting: Setting) -> None:
        name = setting.name
        if name in ("b1", "b0"):
            self.sequence = self.sequence | {f"c{name[1]}": setting.number * 1e3 / (math.tau * self.base_hz)}
            self.matrices = {}
        elif name in _USUAL:
            self.sequence, self.matrices = self.sequence | {name: setting.number}, {}
        elif name.endswith("matrix"):
            self.matrices = self.matrices | {name[0]: np.array(setting.matrix(self.count))}
        elif (
            name in ("phases", "nphases")
            and (count := setting.whole(1, 8)) != self.count
            and not (name == "phases" and self.matrices)
        ):
            self.count, self.matrices = count, {}
        elif name in self.earth:
            self.earth = self.earth | {name: setting.positive if name == "rho" else setting.number}
        elif name == "normamps":
            self.max_a = setting.number
        elif name == "basefreq":
            self.base_hz = setting.positive

    def matrix(self, letter: str) -> Floats:
        if letter in self.matrices:
            return self.matrices[letter]
        positive, zero = self.sequence[f"{letter}1"], self.sequence[f"{letter}0"]
        mutual = 0 if self.count == 1 and not self.matrices else (zero - positive) / 3
        return np.eye(self.count) * positive + mutual

    def at(self, hz: float) -> tuple[Complexes, Floats]:
        """The earth's share goes with the frequency in its own way."""
        ratio, (earth_r, earth_x, rho) = hz / self.base_hz, self.earth.values()
        ohm = self.matrix("r") + 1j * self.matrix("x")
        if ratio != 1:
            fall = 0.5 * earth_x / math.log(658.5 * math.sqrt(rho / self.base_hz)) * math.log(ratio)
            ohm = ohm.real + earth_r * (ratio - 1) + 1j * (ohm.imag - fall) * ratio
        return ohm, self.matrix("c") * 1e-9


def _read_code(item: Item) -> Impedance:
    code, neutral = Impedance(item.base_hz), None
    for setting in item.settings:
        code.take(setting)
        if setting.name == "neutral":
            neutral = setting.whole(0, code.count)
        elif setting.name == "kron" and setting.is_yes and code.matrices and code.count > 1 and neutral != 0:
            order = sorted(range(code.count), key=lambda one: one == (neutral or code.count) - 1)
            ohm = (code.matrix("r") + 1j * code.matrix("x"))[np.ix_(order, order)]
            nanofarads = code.matrix("c")
            if ohm[-1, -1] == 0:
                setting.refuse("cannot be done: the neutral has no impedance.")
            reduced, code.count, neutral = kron(ohm, code.count - 1), code.count - 1, 0
            code.matrices = {
                "r": reduced.real,
                "x": reduced.imag,
                "c": nanofarads[np.ix_(order[:-1], order[:-1])],
            }
    code.unit_m = metres(item.last.get("units"))
    return code


@dataclass
class _Line:
    impedance: Impedance
    geometry: Geometry | None = None
    length: float = 1
    unit_m: float | None = None


class Lines:
    def __init__(self, assembly: Assembly) -> None:
        self._assembly, self._script = assembly, assembly.script
        self._codes, self._geometries = dict[Item, Impedance](), dict[Item, Geometry]()
        self._constants: dict[object, tuple[Complexes, Floats]] = {}

    def _follow(self, item: Item) -> _Line:
        line, script = _Line(Impedance(item.base_hz)), self._script
        for setting in item.settings:
            match setting.name:
                case "bus1" | "bus2":
                    pass
                case "length":
                    line.length = setting.number
                case "units":
                    line.unit_m = metres(setting)
                case "linecode":
                    if (code := script.named("linecode", setting)) not in self._codes:
                        self._codes[code] = _read_code(code)
                    line.impedance = self._with_code(item, line, setting, self._codes[code])
                    line.geometry = None
                case "geometry":
                    if (named := script.named("linegeometry", setting)) not in self._geometries:
                        self._geometries[named] = read_geometry(named, script)
                    line.geometry, line.impedance.max_a = self._geometries[named], 0
                case "spacing":
                    line.geometry = Geometry(is_reduced=True)
                    line.geometry.space(script.named("linespacing", setting))
                case "wires" | "cncables" | "tscables":
                    given = line.geometry or setting.refuse("needs a spacing before it.")
                    line.geometry = replace(given, wires=dict(given.wires))
                    line.geometry.string(setting, script)
                case "switch" if setting.is_yes:
                    line = _Line(
                        replace(line.impedance, sequence=_SWITCH, matrices={}, unit_m=None), length=0.001
                    )
                case name if name in _USUAL or name.endswith("matrix") or name in ("b1", "b0"):
                    line.impedance.take(setting)
                    line.geometry = line.unit_m = line.impedance.unit_m = None
                case _:
                    line.impedance.take(setting)
        if line.geometry and item.last.keys() & {"spacing", *WIRE_LISTS}:
            line.geometry.check(item)
        return line

    @staticmethod
    def _with_code(item: Item, line: _Line, setting: Setting, code: Impedance) -> Impedance:
        """In the command that makes a line a switch, OpenDSS ignores a code's matrices."""
        is_switch = line.impedance.sequence is _SWITCH and item.last["switch"].where is setting.where
        return replace(code, matrices={}, sequence=_SWITCH) if is_switch and code.matrices else replace(code)

    def _per_length(self, item: Item, line: _Line) -> tuple[Complexes, Floats]:
        hz, geometry, impedance = self._script.hz, line.geometry, line.impedance
        if geometry is None:
            return impedance.at(hz)
        wires, places = (
            [part[place] for place in range(geometry.count)] for part in (geometry.wires, geometry.places)
        )
        is_reduced = geometry.is_reduced or any(wire.screen for wire in geometry.wires.values())
        count = min(geometry.count, geometry.phase_count) if is_reduced else geometry.count
        earth = impedance.earth["rho"], item.word("earthmodel", item.earth_model)
        if (key := (*wires, *places, count, earth)) not in self._constants:
            self._constants[key] = line_constants(wires, np.array(places), count, hz, *earth)  # type: ignore[arg-type]
        return self._constants[key]

    def add(self, item: Item) -> None:
        line = self._follow(item)
        (ohm, farads), own_m = self._per_length(item, line), 1.0 if line.geometry else line.impedance.unit_m
        length = line.length * (line.unit_m / own_m if line.unit_m and own_m else 1)
        ends = [self._assembly.terminal(item.required(name), len(ohm), len(ohm)) for name in ("bus1", "bus2")]
        max_a = line.impedance.max_a or (
            line.geometry and (line.geometry.max_a or line.geometry.wires[0].max_a)
        )
        add_line(
            self._assembly,
            item,
            ends,
            ohm * length,
            farads * (length * math.tau * self._script.hz),
            max_a or 0,
        )


def add_line(
    assembly: Assembly, item: Item, ends: list[Terminal], ohm: Complexes, siemens: Floats | None, max_a: float
) -> None:
    """A conductor that is grounded at both ends is reduced out."""
    near, far = ends
    kept = [
        place
        for place, nodes in enumerate(zip(near.nodes, far.nodes, strict=True))
        if set(nodes) != {GROUND_NODE}
    ]
    if near.bus == far.bus or not 0 < len(kept) <= _MOST_CONDUCTORS:
        item.where.refuse(f"{item} must join two buses, with 1 to {_MOST_CONDUCTORS} conductors; correct it.")
    if len(kept) < len(ohm):
        order = kept + [place for place in range(len(ohm)) if place not in kept]
        ohm = kron(ohm[np.ix_(order, order)], len(kept)) if ohm.any() else ohm[np.ix_(kept, kept)]
        siemens = None if siemens is None else siemens[np.ix_(kept, kept)]
    ohm, fields = (ohm + ohm.T) / 2, dict[str, Any]()
    for end, terminal in zip(("from", "to"), ends, strict=True):
        nodes = [terminal.nodes[place] for place in kept]
        fields |= {f"{end}_bus": terminal.bus, f"{end}_phases": assembly.phases(terminal.bus, nodes)}
    fields |= {"r_matrix_ohm": ohm.real.tolist(), "x_matrix_ohm": ohm.imag.tolist()}
    if siemens is not None and siemens.any():
        fields["b_matrix_us"] = ((siemens + siemens.T) * 0.5e6).tolist()
    assembly.add("lines", item, id=str(item), max_a=max_a if max_a > 0 else None, **fields)
    assembly.terminals[str(item)] = ends
    assembly.couplings.append(Coupling((near.bus, far.bus), None, item.is_enabled))
