"""What a column's heading means: the usual names of each quantity, and its units."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

Kind = Literal["buses", "branches"]


class Unit(NamedTuple):
    factor: float
    """To the quantity's own unit."""
    per_km: bool = False


class Quantity(NamedTuple):
    names: tuple[str, ...]
    """Patterns for the heading without spaces and signs. Of two columns, the earlier pattern wins."""
    units: Mapping[str, Unit] = {}
    usual_unit: str | None = None
    """Taken, with a warning, where the heading has no unit."""


class Meaning(NamedTuple):
    quantity: str
    rank: int
    unit: str | None


def _units(**factors: float) -> dict[str, Unit]:
    return {name: Unit(factor) for name, factor in factors.items()}


def _also_per_length(units: Mapping[str, Unit]) -> dict[str, Unit]:
    return dict(units) | {
        f"{name}{per}{length}": Unit(unit.factor / km.factor, per_km=True)
        for name, unit in units.items()
        for length, km in _KM.items()
        for per in ("per", "")
    }


PER_UNIT = "pu"
_KM = _units(km=1, m=1e-3, mi=1.609344, mile=1.609344, miles=1.609344, ft=3.048e-4, kft=0.3048)
_OHM = _also_per_length(_units(ohm=1, ohms=1, mohm=1e-3, milliohm=1e-3)) | _units(pu=1)
_KW = _units(kw=1, mw=1e3, w=1e-3)
_KVAR = _units(kvar=1, kvars=1, mvar=1e3, var=1e-3)
_KVA = _units(kva=1, mva=1e3)
_ID = "(?:id|no|nr|num|number|code|i|index)"
_BUS = "(?:bus|busbar|node)"
_END = f"(?:end)?{_BUS}?{_ID}?"
_BRANCH = "(?:branch|line|section|br|edge)"
_SERIAL = f"(?:s|sl|sr|serial)?{_ID}|"
_AT_END = f"(?:(?:at)?(?:the)?(?:receiving|to)(?:end)?{_BUS}?)?"
_LOAD = f"(?:nominal|peak|{_BUS})?(?:load|demand)?{_AT_END}(?:load)?"
_POWER = f"(?:power)?(?:load|demand)?{_AT_END}"

_SHARED = {
    "name": Quantity(("name", "label|description")),
    "kv": Quantity(
        (
            f"(?:base|nominal|nom|rated|{_BUS})?(?:voltage(?:level)?|[vu](?:n|nom|base)?(?=k?v$)|(?=kv$))"
            "|[vu](?:n|nom|base)|kv(?:base|nom|ll)",
        ),
        _units(kv=1, v=1e-3),
        "kV",
    ),
    "p_kw": Quantity((f"{_LOAD}(?:(?:p[ld]?|real|active){_POWER}p?l?)?(?:power)?",), _KW, "kW"),
    "q_kvar": Quantity(
        (f"{_LOAD}(?:(?:q[ld]?|reactive){_POWER}q?l?)|{_LOAD}(?=[km]?vars?$)",), _KVAR, "kvar"
    ),
    "s_kva": Quantity((f"{_LOAD}(?:(?:s[ld]?|apparent){_POWER})?(?=[km]va$)",), _KVA),
    "power_factor": Quantity(("pf|powerfactor|cos(?:phi|φ)",)),
    "shunt_kvar": Quantity(
        ("(?:shunt|cap|capacitors?|qc|qcap|qshunt|shuntcapacitor)(?:bank|q)?",), _KVAR, "kvar"
    ),
    "gen_kw": Quantity(("(?:gen|generation|dg|pg|pgen)",), _KW, "kW"),
    "gen_kvar": Quantity(("qg|qgen|(?:gen|generation|dg)(?=[km]?var$)",), _KVAR, "kvar"),
    "profile": Quantity(("(?:load|p)?profile(?:name)?",)),
    "q_profile": Quantity(("(?:load)?qprofile",)),
    "gen_profile": Quantity(("(?:gen|generator|generation|dg)profile",)),
    "priority": Quantity(("(?:load)?priority|weight",)),
    "customers": Quantity(("(?:n|no|num|number)?(?:of)?(?:customers?|consumers)(?:count)?",)),
    "type": Quantity((f"(?:{_BUS}|{_BRANCH}|switch)?(?:type|kind)",)),
}
QUANTITIES: dict[Kind, dict[str, Quantity]] = {
    "buses": {
        "bus": Quantity((f"{_BUS}{_ID}?", f"id|{_BUS}name", _SERIAL)),
        "source": Quantity(
            (f"(?:is)?(?:source|slack|swing|ref|reference){_BUS}?", "(?:is)?(?:substation|supply)")
        ),
        "v_pu": Quantity(("(?:source)?(?:v|vm|u|voltage)(?:set|setpoint)?pu",)),
        "short_circuit_mva": Quantity(
            ("(?:(?:shortcircuit|fault)(?:level|power)?|ssc)(?=mva$)",), _units(mva=1)
        ),
        "x": Quantity(("x(?:coord|coordinate|pos|m)?", "lon|long|lng|longitude|easting")),
        "y": Quantity(("y(?:coord|coordinate|pos|m)?", "lat|latitude|northing")),
        **_SHARED,
    },
    "branches": {
        "branch": Quantity((f"{_BRANCH}{_ID}?", f"id|{_BRANCH}name|(?:switch|sw){_ID}", _SERIAL)),
        "from_bus": Quantity((f"{_BUS}?(?:from|fr|sending|send|start|source){_END}|f{_BUS}|{_BUS}[1ai]",)),
        "to_bus": Quantity((f"{_BUS}?(?:to|receiving|recv?|end|target){_END}|t{_BUS}|{_BUS}[2bj]",)),
        "bus": Quantity((f"(?:load)?{_BUS}(?:no|number|id)?",)),
        "r_ohm": Quantity((f"(?:{_BRANCH}|series)?(?:r1?|res|resistancer?)",), _OHM, "ohm"),
        "x_ohm": Quantity((f"(?:{_BRANCH}|series)?(?:x1?|reactancex?)",), _OHM, "ohm"),
        "b_us": Quantity(
            ("b1?|susceptanceb?|charging",), _also_per_length(_units(us=1, ms=1e3, s=1e6, pu=1))
        ),
        "length_km": Quantity((f"{_BRANCH}?(?:length|len)|l(?=k?m$)",), _KM),
        "max_a": Quantity(
            (
                "(?:max|maximum|rated)(?:i|current)|i(?:max|rated|nom|n|z)|ampacity|current(?:limit|rating)"
                "|(?:max|(?:thermal)?(?:rating|limit)|rated|capacity)(?=k?a$|amp)",
            ),
            _units(a=1, amp=1, amps=1, amperes=1, ka=1e3),
            "A",
        ),
        "max_kva": Quantity(("s?max|(?:thermal)?(?:rating|limit)|rated|capacity",), _KVA),
        "closed": Quantity(
            (
                "(?:is|normally|switch)?closed|(?:switch|normal|initial|br|branch|line)?(?:status|state|position)|openclosed|closedopen",
            )
        ),
        "open": Quantity(("(?:is|normally|switch)?open(?:point)?|nop|(?:is)?tie(?:line|switch)?",)),
        "switch": Quantity(("switch",)),
        "in_service": Quantity(("inservice",)),
        "switchable": Quantity(("(?:is)?switchable|hasswitch|switched|operable",)),
        "remote": Quantity(("(?:is)?remote(?:ly)?(?:control|controlled)?",)),
        "locked": Quantity(("(?:is)?locked",)),
        "switch_kind": Quantity(
            ("(?:switch(?:gear)?|sw|device)(?:type|kind)|(?:type|kind)ofswitch", "switchgear|device")
        ),
        "max_fault_ka": Quantity(("(?:maxfault(?:current)?|faultrating)(?=ka$)",), _units(ka=1)),
        "trip_a": Quantity(
            ("(?:trip|pickup)(?:current|setting)?(?=k?a$|amps$)",), _units(a=1, amps=1, ka=1e3)
        ),
        **_SHARED,
    },
}
_NAMES = {
    kind: [(name, rank) for name, quantity in quantities.items() for rank in range(len(quantity.names))]
    for kind, quantities in QUANTITIES.items()
}
# One alternative for each of `_NAMES`, with two groups: the whole heading, and its unit.
_PATTERNS = {
    kind: re.compile(
        "|".join(
            f"((?:{pattern})(?:(?:in)?({'|'.join(quantity.units) or '(?!)'}))?)"
            for quantity in quantities.values()
            for pattern in quantity.names
        )
    )
    for kind, quantities in QUANTITIES.items()
}
# A spreadsheet that saves in a code page without the ohm sign writes ? or O for it.
_LOST_OHM_SIGN = re.compile(r"(?<=[(\[])(m?)[?o\ufffd](?=[)\]/])")
_LEGEND = re.compile(r"[(\[][^()\[\]]*(?:=|yes/no|y/n|[01]/[01]|open/closed|closed/open)[^()\[\]]*[)\]]")
_UNIT_WITHIN = re.compile(r"([(\[][^()\[\]]*+[)\]])([^()\[\]]++)$")
_LONGEST_HEADING = 100


def squash(text: str) -> str:
    """Lower case, with the signs of units spelt out, and without spaces or punctuation."""
    text = unicodedata.normalize("NFKC", text[:_LONGEST_HEADING]).casefold()
    text = _LOST_OHM_SIGN.sub(r"\1ohm", text).replace("ω", "ohm").replace("μ", "u").replace("%", "percent")
    return re.sub(r"[\W_]+", "", text).replace("perunit", PER_UNIT)


def legend_in(heading: str) -> str:
    """The part of a heading that explains its values, such as `(1 = open)`."""
    found = _LEGEND.search(heading[:_LONGEST_HEADING].casefold())
    return found[0] if found else ""


@lru_cache(maxsize=4096)
def meaning_of(heading: str, kind: Kind) -> Meaning | None:
    if heading.strip() == "#":
        heading = "no"
    if legend := legend_in(heading):
        heading = heading.casefold().replace(legend, "")
    text = squash(_UNIT_WITHIN.sub(r"\2 \1", heading))
    found = _PATTERNS[kind].fullmatch(text) if text else None
    if found is None or found.lastindex is None:
        return None
    return Meaning(*_NAMES[kind][found.lastindex // 2], unit=found[found.lastindex + 1])
