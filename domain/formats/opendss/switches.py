"""Switches: lines that are said to be one, that are open or disabled, or that a device opens."""

from typing import Any

from domain.formats.opendss.assembly import Assembly
from domain.formats.opendss.script import Item
from domain.formats.opendss.vocabulary import PROTECTION

_KINDS = {"relay": "breaker", "recloser": "breaker", "fuse": "fuse"}


def open_terminals(item: Item, phase_count: int = 1) -> set[int]:
    conductors: set[tuple[int, int]] = set()
    for setting in item.settings if "open" in item.last else ():
        if setting.name in ("open", "close"):
            terminal, conductor = map(int, setting.text.split())
            named = {
                (terminal, one)
                for one in range(1, phase_count + 1)
                if conductor in (0, one) or phase_count == 1
            }
            conductors = conductors | named if setting.name == "open" else conductors - named
    terminals = {terminal for terminal, _ in conductors}
    if len(conductors) < len(terminals) * phase_count:
        item.last["open"].where.refuse(
            f"Only some phases of {item} are open; a switch moves them all together."
        )
    return terminals


def _devices(assembly: Assembly) -> dict[str, list[Item]]:
    """By the element that they open; breakers first."""
    found: dict[str, list[Item]] = {}
    for device in (one for kind in PROTECTION for one in assembly.script.enabled(kind)):
        named = device.last.get("switchedobj") or device.required("monitoredobj")
        kind, _, name = named.word.partition(".")
        if name not in assembly.script.items[kind]:
            named.refuse("is no element of this model; define it.")
        found.setdefault(named.word, []).append(device)
    return found


def _is_open(device: Item, *names: str) -> bool:
    given = device.latest(*names)
    return given is not None and bool(given.words) and all(word.lower()[:1] in "ot" for word in given.words)


def add_switches(assembly: Assembly) -> None:
    devices, draft = _devices(assembly), assembly.draft
    for branch in (*draft.elements["lines"], *draft.elements["transformers"]):
        kind, _, name = branch["id"].partition(".")
        if (item := assembly.script.items[kind].get(name)) is None:
            continue
        own, ends = devices.get(branch["id"], []), assembly.terminals[branch["id"]]
        opened = open_terminals(item, len(ends[0].nodes) - (kind == "transformer"))
        if not (own or opened or item.is_yes("switch") or not item.is_enabled or "close" in item.last):
            continue
        terminals = opened or {
            round(one.number("switchedterm", one.number("monitoredterm", 1))) for one in own[:1]
        }
        is_at_one_end = len(terminals) == 1 and item.is_enabled and not item.is_yes("switch")
        fields: dict[str, Any] = {"at": ("from" if terminals == {1} else "to") if is_at_one_end else "both"}
        fields["closed"] = item.is_enabled and not (
            opened or any(_is_open(one, "state", "action") for one in own)
        )
        fields["kind"] = _KINDS.get(own[0].kind) if own else None
        fields["remote"] = fields["kind"] != "fuse"
        # A unit that is left out of a model is no tie.
        fields["locked"] = any(one.is_yes("lock") for one in own) or not (item.is_enabled or kind == "line")
        if normal := [one for one in own if "normal" in one.last]:
            fields["normally_closed"] = not _is_open(normal[0], "normal")
        assembly.add(
            "switches", item, id=name if kind == "line" else branch["id"], branch=branch["id"], **fields
        )
