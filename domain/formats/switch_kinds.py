"""What files call the kinds of switch."""

import re

from domain.network.elements import SwitchKind

_NAMES: dict[SwitchKind, str] = {
    "breaker": "[vom]?cb|mccb|(?:circuit)?breaker|(?:auto(?:matic)?)?(?:circuit)?recloser|acr",
    "load_break": "lbs?|ls|load(?:break(?:er)?)?switch|loadbreak(?:er)?|switchdisconnector",
    "disconnector": "ds|disconnect(?:or)?(?:switch)?|isolator|isolatingswitch",
    "fuse": "fuse|(?:fused?)?cutout",
}


def switch_kind_named(text: str) -> SwitchKind | None:
    word = re.sub(r"[\W_]+", "", text[:100].casefold())
    return next((kind for kind, names in _NAMES.items() if re.fullmatch(names, word)), None)
