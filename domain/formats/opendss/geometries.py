"""Where a line's wires are: a LineGeometry, or a LineSpacing with wires."""

from dataclasses import dataclass, field

import numpy as np

from domain.formats.opendss.script import Item, Script
from domain.formats.opendss.syntax import Setting
from domain.formats.opendss.wires import Wire, metres, read_wire

WIRE_LISTS = {"wires": "wiredata", "cncables": "cndata", "tscables": "tsdata"}
_MOST_WIRES, _FOOT = 12, 0.3048


@dataclass
class Geometry:
    count: int = 0
    phase_count: int = 3
    is_reduced: bool = False
    max_a: float = 0
    # By conductor, counted from 0.
    wires: dict[int, Wire] = field(default_factory=dict)
    places: dict[int, complex] = field(default_factory=dict)

    def space(self, spacing: Item) -> None:
        self.count = spacing.last["nconds"].whole(1, _MOST_WIRES) if "nconds" in spacing.last else 3
        self.phase_count = spacing.last["nphases"].whole(1, _MOST_WIRES) if "nphases" in spacing.last else 3
        unit = metres(spacing.last.get("units")) or _FOOT
        across, up = (spacing.required(name).numbers for name in "xh")
        self.places = {place: complex(*at) * unit for place, at in enumerate(zip(across, up, strict=False))}

    def string(self, setting: Setting, script: Script) -> None:
        """Bare wires that follow cables are their neutrals."""
        wires = [
            read_wire(script.named(WIRE_LISTS[setting.name], one)) for one in setting.each()[:_MOST_WIRES]
        ]
        has_cables = any(wire.screen for wire in self.wires.values())
        self.wires |= enumerate(wires, self.phase_count if has_cables and setting.name == "wires" else 0)

    def check(self, item: Item) -> None:
        if missing := [
            place
            for place in range(max(1, self.count))
            if place not in self.wires or place not in self.places
        ]:
            item.where.refuse(f"Conductor {missing[0] + 1} of {item} has no wire, or no place; give it both.")
        places = np.array([self.places[place] for place in range(self.count)])
        is_overhead = not any(wire.screen for wire in self.wires.values())
        if len(set(places.round(6).tolist())) < self.count or (is_overhead and places.imag.min() <= 0):
            item.where.refuse(
                f"Two wires of {item} are in one place, or a bare one is not above ground; correct it."
            )


def read_geometry(item: Item, script: Script) -> Geometry:
    geometry, active, unit, units = Geometry(), 0, _FOOT, dict[int, float]()
    for setting in item.settings:
        at = geometry.places.get(active, 0j)
        match setting.name:
            case "nconds":
                geometry.count, active = setting.whole(1, _MOST_WIRES), 0
            case "nphases":
                geometry.phase_count = setting.whole(1, _MOST_WIRES)
            case "cond":
                units.setdefault(active := setting.whole(1, geometry.count) - 1, unit)
            case "wire" | "cncable" | "tscable":
                geometry.wires[active] = read_wire(script.named(WIRE_LISTS[f"{setting.name}s"], setting))
            case "x" | "h":
                geometry.places[active] = complex(
                    *((setting.number, at.imag) if setting.name == "x" else (at.real, setting.number))
                )
                units.setdefault(active, unit)
            case "units":
                units[active] = unit = metres(setting) or 1.0
            case "spacing":
                geometry.space(script.named("linespacing", setting))
                units = dict.fromkeys(geometry.places, 1.0)
            case "wires" | "cncables" | "tscables":
                geometry.string(setting, script)
    geometry.places = {place: at * units[place] for place, at in geometry.places.items()}
    geometry.is_reduced, geometry.max_a = item.is_yes("reduce"), item.number("normamps", 0)
    geometry.check(item)
    return geometry
