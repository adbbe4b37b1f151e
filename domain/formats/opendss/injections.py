"""Loads, generators, PV and storage."""

import math
from typing import Any, NamedTuple

import numpy as np

from domain.formats.opendss.assembly import FIRST_NEUTRAL_NODE, GROUND_NODE, Assembly, is_delta, is_phase
from domain.formats.opendss.script import Item, Script
from domain.formats.opendss.shapes import Shapes, numbers_in, peak
from domain.formats.opendss.switches import open_terminals
from domain.network.phases import ROOT3

_SIZES = {"kw": "kw", "kvar": "kvar", "kva": "kva", "xfkva": "xfkva", "allocationfactor": "xfkva"}
_SIZES |= dict.fromkeys(("kwh", "kwhdays", "cfactor"), "kwh")
_LOAD_MODELS: dict[int, dict[str, float]] = {
    1: {},
    2: {"impedance_share": 1},
    3: {"q_impedance_share": 1},
    5: {"current_share": 1},
    6: {},
    7: {"q_impedance_share": 1},
}


def add_shunt(
    assembly: Assembly, item: Item, list_name: str, kva: complex, star: int | None = None, **fields: Any
) -> list[dict[str, Any]]:
    """One element; or one for each part, where those make no wye or delta. `star` is its neutral's node."""
    count = item.last["phases"].whole(1, 3) if "phases" in item.last else 3
    delta = is_delta(item.last.get("conn"))
    bus, nodes = at = assembly.terminal(item.required("bus1"), count, count + (not delta or count < 3))
    nodes[-1] = nodes[-1] if star is None or delta else star
    kv, assembly.terminals[str(item)] = item.positive("kv", 12.47), [at]
    assembly.rated_kv.setdefault(bus, kv * (ROOT3 if count == 1 and not is_phase(nodes[-1]) else 1))
    if not delta and nodes[-1] >= FIRST_NEUTRAL_NODE and item.number("rneut", -1) >= 0:
        assembly.ground(bus, nodes[-1], complex(item.number("rneut", 0), item.number("xneut", 0)))
    if count == 3 and delta:
        parts = [(nodes, "delta")]
    elif count > 1 and not (delta or is_phase(nodes[-1])) and all(map(is_phase, nodes[:-1])):
        parts = [(nodes, "wye")]
    else:
        pairs = (
            sorted((one, nodes[place + 1 if delta else -1]), key=lambda node: (not is_phase(node), not node))
            for place, one in enumerate(nodes[:-1])
        )
        parts = [
            (pair, "delta" if all(map(is_phase, pair)) else "wye") for pair in pairs if pair[0] != pair[1]
        ]
        kv, kva = kv / (ROOT3 if count > 1 and not delta else 1), kva / count
    power = {"q_kvar": kva.imag} | ({} if list_name == "capacitors" else {"p_kw": kva.real})
    name, added = item.name if item.kind in ("load", "generator", "capacitor") else str(item), []
    for number, (own, connection) in enumerate(parts, 1):
        own = own[:-1] if connection == "wye" and own[-1] == GROUND_NODE else own
        wiring = {"bus": bus, "phases": assembly.phases(bus, own), "connection": connection, "kv": kv}
        added.append(
            assembly.add(
                list_name, item, id=name + f":{number}" * (len(parts) > 1), **wiring, **power, **fields
            )
        )
        fields.pop("customers", None)
    return added


def in_service(script: Script, kind: str) -> list[Item]:
    return [item for item in script.enabled(kind) if not open_terminals(item)]


def _kvar_at(kw: float, power_factor: float) -> float:
    return (
        kw * math.copysign(math.sqrt(max(0.0, 1 / power_factor**2 - 1)), power_factor)
        if abs(power_factor) > 1e-9
        else 0.0
    )


def _power_factor(kw: float, kvar: float) -> float:
    return math.copysign(abs(kw) / math.hypot(kw, kvar), kw * kvar or 1) if kw or kvar else 1.0


def _load_kva(item: Item, shapes: Shapes) -> complex:
    """The size that was given last decides. After each command, a kvar gives the load its power factor."""
    kw, kvar, power_factor, size = 10.0, 5.4, 0.88, "kw"
    given = {"xfkva": 0.0, "allocationfactor": 0.5, "kwh": 0.0, "kwhdays": 30.0, "cfactor": 4.0}
    for place, setting in enumerate(item.settings):
        name, size = setting.name, _SIZES.get(setting.name, size)
        if name == "kw":
            kw = setting.number
        elif name == "kvar":
            kvar = setting.number
        elif name == "pf":
            power_factor = setting.number
        elif name in given:
            # With the power factor as it stands; a later one changes only the kvar.
            given[name] = setting.positive if name == "kwhdays" else setting.number
            if name in ("xfkva", "allocationfactor"):
                kw = given["xfkva"] * given["allocationfactor"] * abs(power_factor) or kw
            else:
                kw = given["kwh"] / (24 * given["kwhdays"]) * given["cfactor"]
        elif name in ("yearly", "daily", "duty") and (shape := shapes.named(setting)) and shape.is_actual:
            kw, size = peak(shape.p), "kw" if shape.q is None else "kvar"
            kvar = kvar if shape.q is None else float(shape.q[np.abs(shape.p).argmax()])
        if place + 1 == len(item.settings) or item.settings[place + 1].where is not setting.where:
            if size == "kvar":
                power_factor = _power_factor(kw, kvar)
            else:
                kw = item.number("kva", 0) * abs(power_factor) if size == "kva" else kw
                kvar = _kvar_at(kw, power_factor)
    return complex(kw, kvar)


def _load_model(assembly: Assembly, item: Item) -> dict[str, float]:
    model = item.last["model"].whole(1, 8) if "model" in item.last else 1
    if model == 4:
        return {"p_exponent": item.number("cvrwatts", 1), "q_exponent": item.number("cvrvars", 2)}
    if model != 8:
        return _LOAD_MODELS[model]
    if len(shares := item.required("zipv").numbers) < 6:
        item.last["zipv"].refuse("needs the three shares of each power; correct it.")
    if min(shares[:6]) >= 0 and max(sum(shares[:2]), sum(shares[3:5])) <= 1:
        names = ("impedance_share", "current_share", "q_impedance_share", "q_current_share")
        return dict(zip(names, shares[:2] + shares[3:5], strict=True))
    assembly.draft.warn(
        "These loads have ZIP shares outside 0 to 1, and get exponents of the same slope: {}.", item.name
    )
    return {"p_exponent": 2 * shares[0] + shares[1], "q_exponent": 2 * shares[3] + shares[4]}


def _range(item: Item, low_pu: float, high_pu: float) -> dict[str, float]:
    low_pu = min(10.0, max(0.0, item.number("vminpu", low_pu)))
    return {
        "model_v_min_pu": low_pu,
        "model_v_max_pu": min(10.0, max(low_pu, item.number("vmaxpu", high_pu))),
    }


def _multiplier(script: Script, option: str, item: Item) -> float:
    given = script.options.get(option)
    return given.number if given and not item.word("status").startswith(("f", "e")) else 1.0


def add_loads(assembly: Assembly, shapes: Shapes) -> None:
    for item in in_service(assembly.script, "load"):
        kva = _load_kva(item, shapes)
        fields: dict[str, Any] = _load_model(assembly, item) | _range(item, 0.95, 1.05)
        fields |= {"customers": item.last["numcust"].whole(0, 10**9) if "numcust" in item.last else None}
        scale = _multiplier(assembly.script, "loadmult", item)
        add_shunt(assembly, item, "loads", kva * scale, **fields | shapes.fields_for(item, kva))


def _generator_kva(item: Item) -> complex:
    kw, kvar, power_factor = 1000.0, 60.0, 0.88
    for setting in item.settings:
        if setting.name == "kvar":
            power_factor = _power_factor(kw, kvar := setting.number)
        elif setting.name in ("kw", "pf"):
            kw, power_factor = (
                (setting.number, power_factor) if setting.name == "kw" else (kw, setting.number)
            )
            kvar = _kvar_at(kw, power_factor)
    return complex(kw, kvar)


def _on_curve(script: Script, item: Item, name: str, x: float) -> float:
    if name not in item.last:
        return 1.0
    curve = script.named("xycurve", item.last[name])
    if (given := curve.latest("points", "xarray")) and given.name == "points":
        points = numbers_in(given, script)
        xs, ys = points[:-1:2], points[1::2]
    else:
        xs, ys = (numbers_in(curve.required(part), script) for part in ("xarray", "yarray"))
    count = min(len(xs), len(ys))
    return float(np.interp(x, xs[:count], ys[:count])) if count else 1.0


def _through_inverter(item: Item, kw: float, rating: float) -> complex:
    """The reactive power comes first, unless the watts or the power factor are said to."""
    asked = item.latest("pf", "kvar")
    kvar = asked.number if asked and asked.name == "kvar" else _kvar_at(kw, item.number("pf", 1))
    most = min(rating, item.number("kvarmax", rating))
    kvar = max(-min(rating, item.number("kvarmaxabs", most)), min(most, kvar))
    if (size := math.hypot(kw, kvar)) <= rating:
        return complex(kw, kvar)
    if item.is_yes("pfpriority"):
        return complex(kw, kvar) * rating / size
    if item.is_yes("wattpriority"):
        kw = math.copysign(min(abs(kw), rating), kw)
        return complex(kw, math.copysign(math.sqrt(rating**2 - kw**2), kvar))
    return complex(math.copysign(math.sqrt(max(0.0, rating**2 - kvar**2)), kw), kvar)


def _pv_kva(script: Script, item: Item) -> complex:
    rating, peak_kw = item.positive("kva", 500), item.number("pmpp", 500)
    panel_kw = (
        peak_kw
        * item.number("irradiance", 1)
        * _on_curve(script, item, "p-tcurve", item.number("temperature", 25))
    )
    kw = (
        panel_kw
        * _on_curve(script, item, "effcurve", panel_kw / rating)
        * (panel_kw >= item.number("%cutout", 20) / 100 * rating)
    )
    return _through_inverter(
        item, min(kw, peak_kw * item.number("%pmpp", item.number("pctpmpp", 100)) / 100), rating
    )


def _storage_kva(item: Item) -> complex:
    """As it stands at the start. It idles if it is too full to charge, or too empty to discharge."""
    rated_kw, rated_kwh = item.positive("kwrated", 25), item.positive("kwhrated", 50)
    level, order = item.latest("kwhstored", "%stored", "kwhrated"), item.latest("state", "kw")
    percent = (
        100.0
        if not level or level.name == "kwhrated"
        else level.number * (100 / rated_kwh if level.name == "kwhstored" else 1)
    )
    kw = order.number if order and order.name == "kw" else 0.0
    if order and order.name == "state" and order.word[0] in "cd":
        kw = (
            rated_kw
            / 100
            * (item.number("%discharge", 100) if order.word[0] == "d" else -item.number("%charge", 100))
        )
    if kw == 0 or (percent >= 100 if kw < 0 else percent <= item.number("%reserve", 20)):
        return (
            _through_inverter(item, 0, item.positive("kva", rated_kw))
            - rated_kw * item.number("%idlingkw", 1) / 100
        )
    return _through_inverter(item, max(-rated_kw, min(rated_kw, kw)), item.positive("kva", rated_kw))


class VoltageHolder(NamedTuple):
    """A generator that moves its reactive power to hold a voltage."""

    id: str
    bus: str
    kv: float
    least_kvar: float
    most_kvar: float


def _holder(item: Item, bus: str, kvar: float) -> VoltageHolder:
    """Each new power sets its range to twice its reactive power."""
    given = (item.latest(name, "kw", "pf", "kvar") for name in ("minkvar", "maxkvar"))
    least, most = (
        one.number if one and one.name[0] == "m" else sign * 2 * abs(kvar)
        for one, sign in zip(given, (-1, 1), strict=True)
    )
    kv = (
        item.positive("kv", 12.47) * item.positive("vpu", 1) * (ROOT3 if item.number("phases", 3) == 1 else 1)
    )
    return VoltageHolder(item.name, bus, kv, least, most)


def add_generators(assembly: Assembly, shapes: Shapes) -> list[VoltageHolder]:
    script, holders = assembly.script, []
    for item in (one for kind in ("generator", "pvsystem", "storage") for one in in_service(script, kind)):
        model, fields = item.number("model", 1), dict[str, Any](_range(item, 0.9, 1.1))
        if item.kind == "generator":
            kva = _generator_kva(item)
        else:
            kva = _pv_kva(script, item) if item.kind == "pvsystem" else _storage_kva(item)
        if model == 2:
            fields = dict.fromkeys(fields, 1)
        fields |= shapes.fields_for(item, kva) if item.kind != "storage" else {}
        add_shunt(
            assembly,
            item,
            "generators",
            kva * _multiplier(script, "genmult", item) if item.kind == "generator" else kva,
            **fields,
        )
        if item.kind == "generator" and model == 3:
            holders.append(_holder(item, assembly.terminals[str(item)][0].bus, kva.imag))
    return holders
