"""What a column's heading means. It is matched as it stands, and failing that word by word, in any order."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

from domain.formats.tables.quantities import KM, QUANTITIES, Kind
from domain.formats.tables.words import LONGEST_HEADING, squash, words_of

# Ranks: what the user says comes before any heading, and a heading as it stands before its words.
GIVEN, BY_WORDS = -1, 10


class Meaning(NamedTuple):
    quantity: str
    rank: int
    unit: str | None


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
_LEGEND = re.compile(r"[(\[][^()\[\]]*(?:=|yes/no|y/n|[01]/[01]|open/closed|closed/open)[^()\[\]]*[)\]]")
_UNIT_WITHIN = re.compile(r"([(\[][^()\[\]]*+[)\]])([^()\[\]]++)$")
_UNITS = {
    "kw",
    "mw",
    "kvar",
    "mvar",
    "var",
    "kva",
    "mva",
    "kv",
    "ohm",
    "mohm",
    "pu",
    "percent",
    "ka",
    "us",
    "nf",
}
_UNITS |= {"uf", "deg", "per", *KM}
# These are units only at the end, as they are symbols too.
_UNITS_AT_THE_END = {"a", "v", "w"}
_FILLERS = {
    "of",
    "the",
    "in",
    "at",
    "value",
    "data",
    "total",
    "net",
    "positive",
    "pos",
    "sequence",
    "seq",
    "ac",
}
# These may only say what the table is about, or which of its usual values it has.
_WEAK = {"bus", "branch", "cable", "transformer", "load", "power", "id", "end", "series", "impedance", "side"}
_WEAK |= {
    "nominal",
    "nom",
    "rated",
    "base",
    "peak",
    "normal",
    "initial",
    "continuous",
    "spot",
    "set",
    "winding",
}
_MOST_WORDS = 5
# Without its spaces and signs, this would spell "bus".
_B_IN_MICROSIEMENS = re.compile(r" *+b[\W_]++[uµμ]s\W*+", re.IGNORECASE)
# The first of MATPOWER's three ratings, which is not in amperes.
_RATE_A = re.compile(r"\s*+rate[ _]?a\s*+", re.IGNORECASE)


def legend_in(heading: str) -> str:
    """The part of a heading that explains its values, such as `(1 = open)`."""
    found = _LEGEND.search(heading[:LONGEST_HEADING].casefold())
    return found[0] if found else ""


def _match(text: str, kind: Kind) -> Meaning | None:
    found = _PATTERNS[kind].fullmatch(text) if text else None
    if found is None or found.lastindex is None:
        return None
    return Meaning(*_NAMES[kind][found.lastindex // 2], unit=found[found.lastindex + 1])


def _spellings(heading: str) -> Iterator[str]:
    """With the unit last. The weak words are left out, all but one, and then all."""
    words = [word for word in dict.fromkeys(words_of(heading)) if word not in _FILLERS]
    last = (
        words[-1:]
        if len(words) > 1 and words[-1] in _UNITS_AT_THE_END and not _UNITS.intersection(words)
        else []
    )
    unit = [word for word in words if word in _UNITS or word in last]
    if len(name := [word for word in words if word not in unit]) > _MOST_WORDS:
        return
    weak = [word for word in name if word in _WEAK]
    for kept in dict.fromkeys(map(frozenset, (weak, *([word] for word in weak), ()))):
        if len(chosen := [word for word in name if word in kept or word not in weak]) <= 3 and (
            chosen or not name
        ):
            yield from ("".join([*order, *unit]) for order in permutations(chosen))


@lru_cache(maxsize=4096)
def meaning_of(heading: str, kind: Kind) -> Meaning | None:
    if _RATE_A.fullmatch(heading):
        return None
    if _B_IN_MICROSIEMENS.fullmatch(heading):
        heading = "susceptance_us"
    if heading.strip() == "#":
        heading = "no"
    if legend := legend_in(heading):
        heading = heading.casefold().replace(legend, "")
    if found := _match(squash(_UNIT_WITHIN.sub(r"\2 \1", heading)), kind):
        return found
    found = next(filter(None, (_match(text, kind) for text in _spellings(heading))), None)
    return found and found._replace(rank=found.rank + BY_WORDS)
