"""The quantities that a table's columns can give: their usual names, and their units."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

# Rows that are at one bus; and those that are, or speak of, branches.
Kind = Literal["buses", "branches"]


class Unit(NamedTuple):
    factor: float
    """To the quantity's own unit."""
    per_km: bool = False
    is_relative: bool = False
    """Per unit or percent: the factor is then to per unit."""


class Quantity(NamedTuple):
    names: tuple[str, ...]
    """Patterns for the heading without spaces and signs. Of two columns, the earlier pattern wins."""
    units: Mapping[str, Unit] = {}
    usual_unit: str | None = None
    """Taken, with a warning, where the heading has no unit."""


def _units(**factors: float) -> dict[str, Unit]:
    return {name: Unit(factor) for name, factor in factors.items()}


def _also_per_length(units: Mapping[str, Unit]) -> dict[str, Unit]:
    return dict(units) | {
        f"{name}{per}{length}": Unit(unit.factor / km.factor, per_km=True)
        for name, unit in units.items()
        for length, km in KM.items()
        for per in ("per", "")
    }


PER_UNIT = "pu"
KM = _units(km=1, m=1e-3, mi=1.609344, mile=1.609344, miles=1.609344, ft=3.048e-4, kft=0.3048)
_PU = {PER_UNIT: Unit(1, is_relative=True)}
_PERCENT = _units(percent=1, pu=100)
_OHM = _also_per_length(_units(ohm=1, ohms=1, mohm=1e-3, milliohm=1e-3)) | _PU
_OHM["percent"] = Unit(0.01, is_relative=True)
_KW = _units(kw=1, mw=1e3, w=1e-3) | _PU
_KVAR = _units(kvar=1, kvars=1, mvar=1e3, var=1e-3) | _PU
_KVA = _units(kva=1, mva=1e3) | _PU
_KV = _units(kv=1, v=1e-3)
_ID = "(?:id|no|nr|num|number|code|i|index)"
_BUS = "(?:bus|busbar|node)"
_END = f"(?:end)?{_BUS}?{_ID}?"
_BRANCH = "(?:branch|line|section|br|edge)"
_SERIAL = f"(?:s|sl|sr|serial)?{_ID}|"
_AT_END = f"(?:(?:at)?(?:the)?(?:receiving|to)(?:end)?{_BUS}?)?"
_LOAD = f"(?:nominal|peak|{_BUS})?(?:load|demand)?{_AT_END}(?:load)?"
_OF_A_RATING = (
    "(?!nominal(?:power)?[km][wv])(?:rat(?:e|ed|ing)|lim(?:it)?|max|capacity"
    "|ampacity|thermal|nom(?:inal)?|norm(?:al)?)"
)
_RATING = f"(?:i|s|current|power|flow)?{_OF_A_RATING}{{1,3}}(?:i|s|current|power|flow)?"
_UNIT = "(?:gen|generator|dg|der|pv|unit|load|customer|cap|capacitor|shunt|source)"
_POWER = f"(?:power)?(?:load|demand)?{_AT_END}"

_SHARED = {
    "name": Quantity(("name", "label|description")),
    "kv": Quantity(
        (
            f"(?:base|nominal|nom|rated|{_BUS})?(?:voltage(?:level)?|[vu](?:n|nom|base)?(?=k?v$)|(?=kv$))"
            "|[vu](?:n|nom|base)|kv(?:base|nom|ll)",
            "(?:voltage|[vu])(?:ll|rated|nominal)",
        ),
        _KV,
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
    **{
        f"{symbol}_{phase}": Quantity(
            (f"{symbol}(?:phase)?{names}|(?:phase)?{names}{symbol}?(?=[km]{ending}$)",), *units
        )
        for symbol, ending, units in (("p", "w", (_KW, "kW")), ("q", "var", (_KVAR, "kvar")))
        for phase, names in ((phase, f"(?:{phase}|(?:l|ph|phase){n})") for n, phase in enumerate("abc", 1))
    },
    "gen_kw": Quantity(("(?:gen|generation|dg|pg|pgen)", "(?:gen|dg|pv)p?(?=[km]?w$)|pdg|ppv"), _KW, "kW"),
    "gen_kvar": Quantity(("qg|qgen|(?:gen|generation|dg)(?=[km]?var$)", "(?:gen|dg|pv)q|qdg"), _KVAR, "kvar"),
    "profile": Quantity(("(?:load|p)?profile(?:name)?",)),
    "q_profile": Quantity(("(?:load)?qprofile",)),
    "gen_profile": Quantity(("(?:gen|generator|generation|dg)profile",)),
    "scaling": Quantity(("scaling(?:factor)?",)),
    "priority": Quantity(("(?:load)?priority|weight",)),
    "customers": Quantity(("(?:n|no|num|number)?(?:of)?(?:customers?|consumers)(?:count)?",)),
    "type": Quantity((f"(?:{_BUS}|{_BRANCH}|switch)?(?:type|kind)",)),
    "in_service": Quantity(("inservice", "(?:is)?(?:enabled|online)|isactive")),
}
QUANTITIES: dict[Kind, dict[str, Quantity]] = {
    "buses": {
        "bus": Quantity(
            (
                f"{_BUS}{_ID}?",
                f"(?!source){_UNIT}{_BUS}|(?:at|connected|connection){_BUS}|location",
                f"id|{_BUS}name",
                _SERIAL,
            )
        ),
        "element": Quantity((f"{_UNIT}(?:{_ID}|name)|generator|unit",)),
        "status": Quantity(("status|state|connected",)),
        "control": Quantity(("control(?:mode|type)?",)),
        "source": Quantity(
            (f"(?:is)?(?:source|slack|swing|ref|reference){_BUS}?", "(?:is)?(?:substation|supply)")
        ),
        "v_pu": Quantity(
            ("(?:source)?(?:v|vm|u|voltage)(?:set|setpoint)?pu", "(?:vg|vset|vm|vsp|vmag)(?:pu)?")
        ),
        "angle_deg": Quantity(("(?:v|voltage)?angle|va(?=deg)",), _units(deg=1, degree=1)),
        "v_min_pu": Quantity(("(?:(?:vm?|voltage)min|min(?:vm?|voltage))(?:pu)?",)),
        "v_max_pu": Quantity(("(?:(?:vm?|voltage)max|max(?:vm?|voltage))(?:pu)?",)),
        "min_q_kvar": Quantity(("qg?min|minq",), _KVAR),
        "max_q_kvar": Quantity(("qg?max|maxq",), _KVAR),
        "conductance_kw": Quantity(("conductance(?=[km]w$)",), _KW),
        "size_kw": Quantity((f"(?:p?{_OF_A_RATING}p?|size|installed)(?=[km]w$)",), _KW),
        "short_circuit_mva": Quantity(
            ("(?:(?:shortcircuit|fault)(?:level|power)?|ssc)(?=mva$)",), _units(mva=1)
        ),
        "x": Quantity(("x(?:coord|coordinate|pos|m)?", "lon|long|lng|longitude|easting")),
        "y": Quantity(("y(?:coord|coordinate|pos|m)?", "lat|latitude|northing")),
        **_SHARED,
    },
    "branches": {
        "branch": Quantity(
            (
                f"{_BRANCH}{_ID}?",
                f"id|{_BRANCH}name|(?:switch|sw){_ID}",
                _SERIAL,
                f"(?:transformer|tie){_ID}|transformer",
            )
        ),
        "from_bus": Quantity(
            (
                f"{_BUS}?(?:from|fr|sending|send|start|source){_END}|f{_BUS}|{_BUS}[1ai]",
                f"(?:hv|primary|parent|upstream){_END}|{_BUS}0",
            )
        ),
        "to_bus": Quantity(
            (
                f"{_BUS}?(?:to|receiving|recv?|end|target){_END}|t{_BUS}|{_BUS}[2bj]",
                f"(?:lv|secondary|child|downstream){_END}",
            )
        ),
        "bus": Quantity((f"(?:load)?{_BUS}(?:no|number|id)?",)),
        "r_ohm": Quantity((f"(?:{_BRANCH}|series)?(?:r1?|res|resistancer?)",), _OHM, "ohm"),
        "x_ohm": Quantity((f"(?:{_BRANCH}|series)?(?:x1?|reactancex?)",), _OHM, "ohm"),
        "b_us": Quantity(
            ("b1?|susceptanceb?|charging",), _also_per_length(_units(us=1, ms=1e3, s=1e6)) | _PU
        ),
        "c_nf": Quantity(("(?:c1?|capacitance)(?=[nu]f)",), _also_per_length(_units(nf=1, uf=1e3))),
        "line_type": Quantity(
            ("(?:line|cable|conductor)code|(?:conductor|cable|wire|std)(?:type|name|id)?|config",)
        ),
        "length_unit": Quantity(("(?:length)?units?",)),
        "length_km": Quantity((f"{_BRANCH}?(?:length|len)|l(?=k?m$)",), KM),
        "max_a": Quantity(
            (
                "(?:max|maximum|rated)(?:i|current)|i(?:max|rated|nom|n|z)|ampacity|current(?:limit|rating)"
                "|(?:max|(?:thermal)?(?:rating|limit)|rated|capacity)(?=k?a$|amp)",
                f"{_RATING}(?=k?a$|amp)",
            ),
            _units(a=1, amp=1, amps=1, amperes=1, ka=1e3),
            "A",
        ),
        "max_kva": Quantity(
            ("s?max|(?:thermal)?(?:rating|limit)|rated|capacity", f"(?:{_RATING}|sn|sr|size)(?=[km]va$|pu$)"),
            _KVA,
        ),
        "max_kw": Quantity((f"p?{_OF_A_RATING}{{1,3}}(?:p|power|flow)?(?=[km]w$)",), _KW),
        "parallel": Quantity(("(?:n|no|num|number)?(?:of)?parallel(?:lines|cables|circuits)?",)),
        "derating": Quantity(("df|derating(?:factor)?",)),
        "max_loading_percent": Quantity(("maxloading(?:percent)?|loadinglimit(?:percent)?",)),
        "from_kv": Quantity(
            ("(?:vn?|un?|voltage)?(?:hv|primary|from)(?:voltage)?(?=k?v$)|[vu]n?1(?=kv$)",), _KV
        ),
        "to_kv": Quantity(
            ("(?:vn?|un?|voltage)?(?:lv|secondary|to)(?:voltage)?(?=k?v$)|[vu]n?2(?=kv$)",), _KV
        ),
        "uk_percent": Quantity(
            ("[uv](?:k|sc|cc)|(?:z|impedance|shortcircuitvoltage)(?=percent$)",), _PERCENT, "%"
        ),
        "ur_percent": Quantity(("ur|[uv]kr",), _PERCENT, "%"),
        "load_loss_kw": Quantity(("pk(?!w$)|pcu|pcc|psc|(?:load|copper)loss",), _KW),
        "no_load_kw": Quantity(("p0|pfe|(?:noload|iron|core)loss|noload",), _KW),
        "i0_percent": Quantity(("i0|noloadcurrent",), _PERCENT, "%"),
        "tap_ratio": Quantity(("(?:tap|turns|tr|transformer)?ratio|tap(?:pu)?",)),
        "shift_deg": Quantity(("(?:phase)?shift(?:deg(?:ree)?)?",)),
        "at": Quantity(("at|side",)),
        "closed": Quantity(
            (
                "(?:is|normally|switch)?closed|(?:switch|normal|initial|br|branch|line)?(?:status|state|position)|openclosed|closedopen",
            )
        ),
        "open": Quantity(("(?:is|normally|switch)?open(?:point)?|nop|(?:is)?tie(?:line|switch)?",)),
        "switch": Quantity(("switch",)),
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
