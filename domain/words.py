"""How figures, ids and violations are written."""

from collections.abc import Mapping, Sequence
from typing import Any

ABSENT = "–"
_IDS_LISTED = 12
_VIOLATIONS = {
    "undervoltage": ("Undervoltage at bus", 4, " p.u."),
    "overvoltage": ("Overvoltage at bus", 4, " p.u."),
    "overload": ("Overload of branch", 1, "%"),
    "source_capacity": ("Overload of source", 0, " kVA"),
    "unbalance": ("Voltage unbalance at bus", 2, "%"),
}


def figure(value: float | None, decimals: int = 1) -> str:
    return ABSENT if value is None else f"{value:z,.{decimals}f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_ids(ids: Sequence[str]) -> str:
    more = f" and {len(ids) - _IDS_LISTED:,} more" if len(ids) > _IDS_LISTED else ""
    return ", ".join(ids[:_IDS_LISTED]) + more or ABSENT


def limits_in_words(summary: Mapping[str, Any]) -> str:
    broken = summary["violation_count"]
    return f"breaks {counted(broken, 'limit')}" if broken else "keeps every limit"


def violation_in_words(violation: Mapping[str, Any]) -> str:
    what, decimals, unit = _VIOLATIONS[violation["kind"]]
    value, limit = (figure(violation[name], decimals) + unit for name in ("value", "limit"))
    phase = f", phase {violation['phase']}" if violation.get("phase") else ""
    return f"{what} {violation['id']}{phase}: {value}, limit {limit}"
