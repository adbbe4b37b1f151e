"""What a table's rows are: told from its columns, and where those leave it open, from its name."""

import re
from typing import Literal

from domain.formats.tables.headers import POWERS, RATINGS, STATES
from domain.formats.tables.layout import Block
from domain.formats.tables.words import words_of

Role = Literal[
    "buses", "loads", "generators", "capacitors", "sources", "coordinates",
    "branches", "ties", "switches", "ratings", "transformers", "line types",
]  # fmt: skip

_NOUNS = {"bus", "branch", "load", "gen", "pv", "capacitor", "source", "switch", "transformer", "result"}
_CREDIT = re.compile(r"\W*+source ?: ?\S", re.IGNORECASE)
_OF_A_TRANSFORMER = {"uk_percent", "from_kv", "to_kv", "no_load_kw"}


def _subject(text: str) -> str | None:
    """The last noun of a name, as in "33-bus loads"; but "lines with ties" are lines."""
    words = words_of(text)
    words = words[: next((at for at, word in enumerate(words) if word in ("with", "without", "and")), None)]
    if {"tie", "open"} & set(words):
        return "tie"
    nouns = [word for word in words if word in _NOUNS]
    if nouns[-1:] == ["bus"] and len(nouns) > 1 and nouns[-2] in ("gen", "source", "load", "capacitor"):
        return nouns[-2]
    return "result" if "result" in nouns else nouns[-1] if nouns else None


def subject_of(block: Block) -> str | None:
    """What its caption, its sheet's name or its column of ids says that it is about."""
    ids = [
        one.heading
        for one in block.header.columns
        if one.meaning and one.meaning.quantity in ("element", "branch", "switch")
    ]
    caption = block.caption * (len(words_of(block.caption)) <= 4 and not _CREDIT.match(block.caption))
    return next(filter(None, map(_subject, (caption, block.sheet.stem, *ids[:1]))), None)


def role_of(block: Block) -> Role | None:
    """None where it has too little to be of use."""
    known, subject = block.header.known, subject_of(block)
    return (
        _at_buses(block, known, subject)
        if block.header.kind == "buses"
        else _of_branches(block, known, subject)
    )


def _of_branches(block: Block, known: set[str], subject: str | None) -> Role | None:
    has_ends, has_impedance = bool(known & {"from_bus", "to_bus"}), bool(known & {"r_ohm", "x_ohm"})
    are_ties = subject == "tie" or len(block.tie_lines) == len(block.rows)
    if not has_ends and has_impedance:
        is_catalogue = not known & {"length_km", *POWERS, *STATES}
        has_code = known & {"line_type", "type", "name", "length_unit"} or any(
            column.meaning and "per" in words_of(column.heading) for column in block.header.columns
        )
        return "line types" if is_catalogue and has_code else "branches"
    if has_ends and (known & _OF_A_TRANSFORMER or subject == "transformer"):
        return "transformers"
    if has_ends and (has_impedance or known & {"line_type", "length_km", *POWERS}):
        return "ties" if are_ties else "branches"
    if are_ties:
        return "ties"
    if known & {"switch_kind", *STATES} or subject == "switch":
        return "switches"
    return "ratings" if known & RATINGS else None


def _at_buses(block: Block, known: set[str], subject: str | None) -> Role | None:
    powers = known & POWERS
    if subject == "result" and "source" not in known:
        return None
    if "source" in known and subject != "source":
        return "buses"
    is_drawn = any(
        column.meaning and column.meaning.quantity == "p_kw" and _says_load(column.heading)
        for column in block.header.columns
    )
    is_made = subject in ("gen", "pv") and not is_drawn and not known >= {"p_kw", "gen_kw"}
    if powers and (is_made or (powers <= {"gen_kw", "gen_kvar"} and "kv" not in known)):
        return "generators"
    if (
        powers
        and powers <= {"q_kvar", "shunt_kvar"}
        and (subject == "capacitor" or known & {"kv", "q_kvar"} == set())
    ):
        return "capacitors"
    if not powers and (subject == "source" or (subject == "gen" and "v_pu" in known)):
        return "sources"
    if subject != "load" and ("kv" in known or (subject == "bus" and not powers and "y" not in known)):
        return "buses"
    return "loads" if powers or "type" in known else "coordinates" if "y" in known else None


def _says_load(heading: str) -> bool:
    return "load" in words_of(heading) or heading.casefold().startswith(("pd", "pl", "p_d", "p_l"))
