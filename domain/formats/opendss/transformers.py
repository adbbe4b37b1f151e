"""Transformers, their codes, and their regulators."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from domain.formats.opendss.assembly import (
    FIRST_NEUTRAL_NODE,
    GROUND_NODE,
    Assembly,
    Coupling,
    Terminal,
    is_delta,
    is_phase,
)
from domain.formats.opendss.script import Item, Script
from domain.formats.opendss.syntax import Setting
from domain.network.phases import ROOT3

_LISTS = {"buses": "bus", "conns": "conn", "kvs": "kv", "kvas": "kva", "taps": "tap", "%rs": "%r"}
_PAIRS = {"xhl": 0, "x12": 0, "xht": 1, "x13": 1, "xlt": 2, "x23": 2}
_OF_A_WINDING = {"kv": 12.47, "kva": 1000.0, "tap": 1.0, "%r": 0.2, "rneut": -1.0, "xneut": 0.0}
_OF_A_WINDING |= {"maxtap": 1.1, "mintap": 0.9, "numtaps": 32.0}
_POSITIVE = ("kv", "kva", "tap", "maxtap", "mintap", "numtaps")
# OpenDSS's normal rating, where none is given.
_NORMAL_SHARE = 1.1


@dataclass
class _Winding:
    values: dict[str, float] = field(default_factory=_OF_A_WINDING.copy)
    bus: Setting | None = None
    is_delta: bool = False


@dataclass
class Unit:
    phase_count: int = 3
    windings: list[_Winding] = field(default_factory=lambda: [_Winding(), _Winding()])
    x_percent: list[float] = field(default_factory=lambda: [7.0, 35.0, 30.0])
    others: dict[str, Setting] = field(default_factory=dict)
    # By winding: the document's transformer that has it, and its place there.
    placed: list[tuple[dict[str, Any], int]] = field(default_factory=list)

    def number(self, name: str, default: float) -> float:
        return self.others[name].number if name in self.others else default

    def set(self, place: int, name: str, setting: Setting) -> None:
        winding = self.windings[place]
        if name == "bus":
            winding.bus = setting
        elif name == "conn":
            winding.is_delta = is_delta(setting)
        else:
            winding.values[name] = setting.positive if name in _POSITIVE else setting.number


def _follow(item: Item, script: Script, codes: dict[Item, Unit]) -> Unit:
    unit, active = Unit(), 0
    for setting in item.settings:
        match name := setting.name:
            case "phases":
                unit.phase_count = setting.whole(1, 3)
            case "windings" if (count := setting.whole(2, 3)) != len(unit.windings):
                unit.windings = [_Winding(bus=one.bus) for one in [*unit.windings, _Winding()][:count]]
                active = 0
            case "wdg":
                active = setting.whole(1, len(unit.windings)) - 1
            case "kva" if active == 0 or len(unit.windings) == 2:
                for place in range(len(unit.windings)):
                    unit.set(place, name, setting)
            case "%loadloss":
                unit.windings[0].values["%r"] = unit.windings[1].values["%r"] = setting.number / 2
            case "xscarray":
                unit.x_percent = (setting.numbers + unit.x_percent[len(setting.numbers) :])[:3]
            case "xfmrcode":
                if (named := script.named("xfmrcode", setting)) not in codes:
                    codes[named] = _follow(named, script, codes)
                code, buses = codes[named], [*(one.bus for one in unit.windings), None]
                windings = [
                    replace(one, values=dict(one.values), bus=bus)
                    for one, bus in zip(code.windings, buses, strict=False)
                ]
                unit, active = Unit(code.phase_count, windings, [*code.x_percent], dict(code.others)), 0
            case _ if name in _LISTS:
                for place, one in enumerate(setting.each()[: len(unit.windings)]):
                    unit.set(place, _LISTS[name], one)
                active = len(unit.windings) - 1
            case _ if name in _PAIRS:
                unit.x_percent[_PAIRS[name]] = setting.number
            case _ if name in _OF_A_WINDING or name in ("bus", "conn"):
                unit.set(active, name, setting)
            case _:
                unit.others[name] = setting
    return unit


def _is_delta_reversed(unit: Unit) -> bool:
    """So that the low side lags by 30 degrees, or with `leadlag` leads."""
    first, second = unit.windings[:2]
    leads = "leadlag" in unit.others and unit.others["leadlag"].word.startswith(("le", "e"))
    high = first if first.values["kv"] >= second.values["kv"] else second
    return first.is_delta != second.is_delta and high.is_delta != leads


def _winding(assembly: Assembly, item: Item, unit: Unit, winding: _Winding, at: Terminal) -> dict[str, Any]:
    *nodes, last = at.nodes
    is_reversed, is_across = False, winding.is_delta
    if len(nodes) == 1:
        is_reversed = is_phase(last) and not is_phase(nodes[0])
        nodes, last = ([last], nodes[0]) if is_reversed else (nodes, last)
        is_across = is_phase(last)
    elif (is_phase(last) and not winding.is_delta) or (winding.is_delta and len(nodes) == 2):
        item.where.refuse(
            f"{item} has a neutral on a phase, or a delta of two phases; make it one-phase units."
        )
    elif winding.is_delta:
        is_reversed, last = _is_delta_reversed(unit), GROUND_NODE
        nodes = nodes[-1:] + nodes[:-1] if is_reversed else nodes
    if last >= FIRST_NEUTRAL_NODE and winding.values["rneut"] >= 0:
        assembly.ground(at.bus, last, complex(winding.values["rneut"], winding.values["xneut"]))
    phases, values = assembly.phases(at.bus, nodes + [last] * (last != GROUND_NODE)), winding.values
    fields = {"bus": at.bus, "phases": phases, "connection": "delta" if is_across else "wye"}
    return fields | {
        "is_reversed": is_reversed,
        "kv": values["kv"],
        "r_percent": values["%r"],
        "tap_ratio": values["tap"],
    }


def add_transformers(assembly: Assembly) -> dict[str, Unit]:
    units, codes = {}, dict[Item, Unit]()
    for item in assembly.script.items["transformer"].values():
        units[item.name] = unit = _follow(item, assembly.script, codes)
        ends = [
            assembly.terminal(
                one.bus or item.where.refuse(f"Winding {place} of {item} has no bus; give it one."),
                unit.phase_count,
                unit.phase_count + 1,
            )
            for place, one in enumerate(unit.windings, 1)
        ]
        windings = [_winding(assembly, item, unit, *pair) for pair in zip(unit.windings, ends, strict=True)]
        assembly.terminals[str(item)], bus_count = ends, len({end.bus for end in ends})
        if bus_count == 1:
            item.where.refuse(f"All windings of {item} are at one bus; correct it.")
        if bus_count == 3:
            _add_star(assembly, item, unit, windings)
            continue
        added = _add(assembly, item, unit, str(item), windings, unit.x_percent[: 2 * len(windings) - 3])
        unit.placed = [(added, place) for place in range(len(windings))]
        if unit.phase_count == 1 and len(windings) == 3 and ends[1].bus == ends[2].bus:
            assembly.centre_taps.add(ends[1].bus)
    return units


def _add(
    assembly: Assembly,
    item: Item,
    unit: Unit,
    id_: str,
    windings: list[dict[str, Any]],
    x_percent: list[float],
    *,
    has_iron: bool = True,
    share: float = 1,
) -> dict[str, Any]:
    kva, iron_percent = unit.windings[0].values["kva"], unit.number("%noloadloss", 0) * has_iron
    ends = windings[0], next(one for one in windings if one["bus"] != windings[0]["bus"])
    one_kv, other_kv = (
        one["kv"] * (ROOT3 if unit.phase_count == 1 and one["connection"] == "wye" else 1) for one in ends
    )
    assembly.couplings.append(Coupling((ends[0]["bus"], ends[1]["bus"]), (one_kv, other_kv), item.is_enabled))
    assembly.rated_kv.setdefault(ends[0]["bus"], one_kv)
    return assembly.add(
        "transformers",
        item,
        id=id_,
        rated_kva=kva,
        max_kva=share * (max(0.0, unit.number("normhkva", 0)) or _NORMAL_SHARE * kva),
        windings=windings,
        x_percent=x_percent,
        no_load_kw=iron_percent / 100 * kva,
        i0_percent=math.hypot(iron_percent, unit.number("%imag", 0) * has_iron),
        antifloat_ppm=unit.number("ppm_antifloat", 1),
    )


def _add_star(assembly: Assembly, item: Item, unit: Unit, windings: list[dict[str, Any]]) -> None:
    """A branch has two ends, so each of three buses gets its own unit, to a star point."""
    star, (x12, x13, x23), first = f"{item.name}:star", unit.x_percent, unit.windings[0].values
    assembly.first_named[star] = item.where
    for place, x_percent in enumerate(((x12 + x13 - x23) / 2, (x12 + x23 - x13) / 2, (x13 + x23 - x12) / 2)):
        phases = assembly.phases(star, list(range(1, unit.phase_count + 1)))
        inner = {"bus": star, "phases": phases, "connection": "wye", "kv": first["kv"], "r_percent": 0}
        pair, id_ = [windings[place], inner][:: -1 if place else 1], str(item) + f":{place + 1}" * bool(place)
        share = unit.windings[place].values["kva"] / first["kva"]
        unit.placed.append(
            (
                _add(assembly, item, unit, id_, pair, [x_percent], has_iron=place == 1, share=share),
                int(place > 0),
            )
        )
    assembly.draft.warn(
        "These have windings at three buses, and are each three units around a star point: {}.", str(item)
    )


def add_regulators(assembly: Assembly, units: dict[str, Unit]) -> None:
    taken = set()
    for item in assembly.script.enabled("regcontrol"):
        unit = units[assembly.script.named("transformer", item.required("transformer")).name]
        place = item.last["winding"].whole(1, len(unit.windings)) - 1 if "winding" in item.last else 0
        if item.number("tapwinding", place + 1) != place + 1 or item.number("ldc_z", 0):
            item.where.refuse(
                f"{item} has a tap on another winding than it senses, or an LDC_Z; neither is modelled."
            )
        (transformer, own), values = unit.placed[place], unit.windings[place].values
        if transformer["id"] in taken:
            assembly.draft.warn(
                "These are a second regulator on one transformer, and are left out: {}.", item.name
            )
            continue
        taken.add(transformer["id"])
        if (step := (values["maxtap"] - values["mintap"]) / values["numtaps"]) <= 0:
            item.where.refuse(f"The maxtap of {transformer['id']} is not above its mintap; correct it.")
        least, most = (round((values[name] - 1) / step) for name in ("mintap", "maxtap"))
        ratio = 1 + item.number("tapnum", 0) * step if "tapnum" in item.last else values["tap"]
        tap = max(least, min(most, round((ratio - 1) / step)))
        transformer["windings"][own]["tap_ratio"] = (
            round(ratio - tap * step, 12) if tap == round((ratio - 1) / step) else 1
        )
        is_fixed = item.number("maxtapchange", 16) == 0
        taps = {"tap": tap, "min_tap": tap if is_fixed else least, "max_tap": tap if is_fixed else most}
        at = assembly.terminals[f"transformer.{item.word('transformer')}"][place]
        fields = {
            "transformer": transformer["id"],
            "winding": own + 1,
            "step_percent": round(100 * step, 12),
            **taps,
        }
        assembly.add("regulators", item, id=item.name, **fields, **_settings(item) | _sensing(item, unit, at))


def _settings(item: Item) -> dict[str, Any]:
    numbers = {
        "target_v": ("vreg", 120), "band_v": ("band", 3), "pt_ratio": ("ptratio", 60),
        "ct_primary_a": ("ctprim", 300), "line_drop_r_v": ("r", 0), "line_drop_x_v": ("x", 0),
        "delay_s": ("delay", 15),
    }  # fmt: skip
    fields: dict[str, Any] = {"max_v": item.number("vlimit", 0) or None}
    if item.is_yes("reversible") or item.is_yes("cogen"):
        mode = "neutral" if item.is_yes("revneutral") else "regulate"
        fields["reverse"] = "none" if item.is_yes("cogen") else mode
        numbers |= {"reverse_target_v": ("revvreg", 120), "reverse_band_v": ("revband", 3)}
        numbers |= {"reverse_line_drop_r_v": ("revr", 0), "reverse_line_drop_x_v": ("revx", 0)}
        numbers |= {"reverse_threshold_kw": ("revthreshold", 100)}
    return fields | {name: item.number(*given) for name, given in numbers.items()}


def _sensing(item: Item, unit: Unit, at: Terminal) -> dict[str, Any]:
    fields, asked = dict[str, Any](), item.word("ptphase", "1")
    if asked[:2] in ("ma", "mi"):
        fields["phase"] = "max" if asked[:2] == "ma" else "min"
    elif (
        asked != "1"
        and (place := item.last["ptphase"].whole(1, 3)) <= unit.phase_count
        and is_phase(at.nodes[place - 1])
    ):
        fields["phase"] = "abc"[at.nodes[place - 1] - 1]
    if "bus" in item.last:
        fields["sensed_bus"] = item.word("bus").split(".")[0]
        fields["pt_ratio"] = item.number("remoteptratio", item.number("ptratio", 60))
    return fields
