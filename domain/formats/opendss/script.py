"""Following a script's commands, to the objects that it defines, each with its settings in order."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

from domain.errors import TooLargeError
from domain.fields import MAX_ID_LENGTH
from domain.formats import limits
from domain.formats.draft import Draft
from domain.formats.opendss import vocabulary
from domain.formats.opendss.bundle import Bundle, Member
from domain.formats.opendss.syntax import Setting, Where, commands_in, parameters_of
from domain.formats.opendss.vocabulary import (
    IDLE_CONTROLS,
    PASSIVE,
    PROPERTIES,
    PROTECTION,
    property_place,
    spelt_out,
)

Parameters = list[tuple[str, str]]

_VARIABLE = re.compile(r"@\w+")
# With no repeated group, and two repeats at most, no pattern takes long on a name.
_REPEAT, _MOST_REPEATS = re.compile(r"[*+?{]"), 2
_WORK_PER_FILE, _WORK_PER_SETTING = 200, 2


@dataclass(eq=False)
class Item:
    kind: str
    name: str
    where: Where
    base_hz: float
    earth_model: str
    settings: list[Setting] = field(default_factory=list)

    @cached_property
    def last(self) -> dict[str, Setting]:
        """Each property's final setting; for when the script has ended."""
        return {setting.name: setting for setting in self.settings}

    def number(self, name: str, default: float) -> float:
        return self.last[name].number if name in self.last else default

    def positive(self, name: str, default: float) -> float:
        return self.last[name].positive if name in self.last else default

    def word(self, name: str, default: str = "") -> str:
        return self.last[name].word if name in self.last else default

    def is_yes(self, name: str, default: bool = False) -> bool:
        return self.last[name].is_yes if name in self.last else default

    def latest(self, *names: str) -> Setting | None:
        return next((one for one in reversed(self.settings) if one.name in names), None)

    def required(self, name: str) -> Setting:
        return self.last.get(name) or self.where.refuse(f"{self} has no {name}; give it one.")

    @property
    def is_enabled(self) -> bool:
        return self.is_yes("enabled", True)

    def __str__(self) -> str:
        return f"{self.kind}.{self.name}"


class Script:
    def __init__(self, bundle: Bundle, draft: Draft) -> None:
        self.bundle, self._draft = bundle, draft
        self._work_left = limits.SCRIPT_REREADS * bundle.size + limits.MEBIBYTE
        self._reading, self._folder, self._variables = list[Member](), "", dict[str, str]()
        self.options: dict[str, Setting] = {}
        self._clear()

    def _clear(self) -> None:
        self.items = defaultdict[str, dict[str, Item]](dict)
        self.circuit: Item | None = None
        # Commands about buses, for when those are known.
        self.bus_commands: list[tuple[str, list[Setting]]] = []
        self.options = {name: one for name, one in self.options.items() if name == "defaultbasefrequency"}
        self._active: Item | None = None

    @property
    def hz(self) -> float:
        given = self.options.get("basefrequency") or self.options.get("defaultbasefrequency")
        return given.positive if given else 60.0

    def enabled(self, kind: str) -> Iterator[Item]:
        return (item for item in self.items[kind].values() if item.is_enabled)

    def named(self, kind: str, setting: Setting) -> Item:
        return self.items[kind].get(setting.word) or setting.refuse(
            f"is no {kind} of this model; define it first."
        )

    def spend(self, work: int) -> None:
        self._work_left -= work
        if self._work_left < 0:
            growth = f"{limits.SCRIPT_REREADS} times the size of its files"
            raise TooLargeError(
                f"With its redirects and copies, the script grows past the limit of {growth}."
            )

    def file_for(self, path: Setting) -> Member:
        found = self.bundle.find(path.text, path.where.folder, self._reading)
        if not found:
            path.refuse("is not in the upload, and nothing else is read; send it too, or the folder above.")
        if len({one.path for one in found}) > 1 and len({one.read() for one in found}) > 1:
            path.refuse(f"could be {found[0].name} or {found[1].name}; correct the path, or leave one out.")
        return found[0]

    def read(self, member: Member) -> None:
        self.spend(len(member.text) + _WORK_PER_FILE)
        self._reading.append(member)
        self._folder = posixpath.dirname(member.path)
        for number, line in commands_in(member.text):
            if "@" in line and self._variables:
                line = _VARIABLE.sub(self._value_of, line) if not line.lower().startswith("var ") else line
            if parameters := parameters_of(line):
                self._follow(parameters, Where(member.name, number, self._folder))
        self._reading.pop()

    def _value_of(self, variable: re.Match[str]) -> str:
        self.spend(len(value := self._variables.get(variable[0].lower(), variable[0])))
        return value

    def _follow(self, parameters: Parameters, where: Where) -> None:
        (name, word), *rest = parameters
        if name:
            owner, _, name = name.rpartition(".")
            self._set(self._select(owner, where) if owner else self._active, [(name, word), *rest], where)
            return
        command = spelt_out(word.lower(), vocabulary.COMMANDS)
        first = Setting("", rest[0][1] if rest else "", where)
        match command:
            case "new":
                self._set(self._new(first), rest[1:], where)
            case "edit" | "select":
                self._set(self._select(first.word, where), rest[1:] if command == "edit" else [], where)
            case "more" | "m":
                self._set(self._active, rest, where)
            case "redirect" | "compile":
                self._redirect(first, keeps_folder=command == "redirect")
            case "set" | "solve":
                self._set_options(rest, where)
            case "open" | "close":
                self._operate(self._select(first.word, where), command, rest[1:], where)
            case "enable" | "disable":
                kind, _, name = first.word.partition(".")
                for item in (
                    self._matching(kind, "", where) if name == "*" else [self._select(first.word, where)]
                ):
                    self._set(item, [("enabled", "yes" if command == "enable" else "no")], where)
            case "batchedit":
                for item in self._matching(*first.word.partition(".")[::2], where):
                    self._set(item, rest[1:], where)
            case "buscoords" | "latlongcoords" | "setbusxy" | "setkvbase":
                self.bus_commands.append((command, [Setting(*one, where) for one in rest] or [first]))
            case "clear" | "clearall":
                self._clear()
            case "var":
                self._variables |= {name: f"({text})" if " " in text else text for name, text in rest}
            case "cd":
                self._folder = posixpath.join(self._folder, first.text.replace("\\", "/"))[-1000:]
            case _ if command is None or command in vocabulary.REFUSED_COMMANDS:
                advice = "run it in OpenDSS, and send the saved circuit" if command else "correct it"
                where.refuse(f"The command {word!r:.60} is not read; {advice}.")
            case _ if command in vocabulary.UNRUN_COMMANDS:
                self._draft.warn(
                    "These commands are not run: {}.", f"{command} ({where.file}, line {where.line})"
                )

    def _redirect(self, path: Setting, keeps_folder: bool) -> None:
        if not (path.word.endswith(".dss") or self.bundle.find(path.text, self._folder)):
            path = path._replace(text=f"{path.text}.dss") if self.bundle.find(f"{path.text}.dss") else path
        member, folder = self.file_for(path), self._folder
        if member in self._reading:
            path.refuse("is being read already, so this would never end; remove the redirect.")
        if len(self._reading) >= limits.MAX_SCRIPT_NESTING:
            path.refuse(f"is beyond the limit of {limits.MAX_SCRIPT_NESTING} redirects within each other.")
        self.read(member)
        self._folder = folder if keeps_folder else self._folder

    def _new(self, full_name: Setting) -> Item:
        kind, dot, name = full_name.word.partition(".")
        if not (dot and name.isprintable() and 0 < len(name) <= MAX_ID_LENGTH - 20):
            full_name.refuse("is no class and name, such as Line.L1; correct it.")
        if kind == "circuit":
            if self.circuit is not None:
                full_name.refuse("is a second circuit; put Clear before it, or leave one out.")
            self._draft.name, kind, name = name, "vsource", "source"
        if name in self.items[kind]:
            self._draft.warn(
                "These are defined twice; the second definition edits the first: {}.", f"{kind}.{name}"
            )
        earth = self.options.get("earthmodel")
        item = Item(kind, name, full_name.where, self.hz, earth.word if earth else "deri")
        self._active = item = self.items[kind].setdefault(name, item)
        self.circuit = item if (kind, name) == ("vsource", "source") else self.circuit
        return item

    def _select(self, full_name: str, where: Where) -> Item:
        kind, dot, name = full_name.partition(".")
        if not dot and self._active:
            kind, name = self._active.kind, kind
        item = self.circuit if kind == "circuit" else self.items[kind].get(name)
        self._active = item or where.refuse(f"Nothing is called {full_name!r:.100}; define it first.")
        return self._active

    def _matching(self, kind: str, pattern: str, where: Where) -> list[Item]:
        is_simple = len(_REPEAT.findall(pattern)) <= _MOST_REPEATS and pattern.count("(") <= 1
        if is_simple and len(pattern) <= limits.MAX_PATTERN_LENGTH and not re.search(r"\)[*+?{]|\{", pattern):
            with suppress(re.error):
                search = re.compile(pattern.removeprefix(".*").removesuffix(".*"), re.I).search
                items = self.items[kind]
                self.spend(sum(len(name) ** max(0, len(_REPEAT.findall(pattern)) - 1) for name in items))
                return [item for name, item in items.items() if search(name)]
        where.refuse(
            f"The pattern {pattern!r:.60} is not read: it may have one group, and two of * + ? outside it."
        )

    def _set(self, item: Item | None, parameters: Parameters, where: Where) -> None:
        if item is None:
            where.refuse("This goes on from no object; put New or Edit before it.")
        self.spend(_WORK_PER_SETTING * len(parameters))
        if (names := PROPERTIES.get(item.kind)) is None:
            item.settings += [
                Setting("enabled", text, where) for name, text in parameters if name[:3] == "ena"
            ]
            return
        place: int | None = -1
        for word, text in parameters:
            place = property_place(item.kind, word) if word else None if place is None else place + 1
            if place is None or place >= len(names):
                if item.kind not in PROTECTION:
                    where.refuse(f"A {item.kind} has no property {word or f'for {text}'!r:.60}; correct it.")
            elif names[place] == "like":
                other = self.named(item.kind, Setting("like", text, where)).settings
                self.spend(_WORK_PER_SETTING * len(other))
                item.settings += [one for one in other if one.name not in ("enabled", "open", "close")]
            elif text.strip():
                item.settings.append(Setting(names[place], text, where))

    def _operate(self, item: Item, command: str, parameters: Parameters, where: Where) -> None:
        terminal, conductor, *_ = *(Setting(*one, where).whole(0, 9) for one in parameters), 0, 0
        item.settings.append(Setting(command, f"{terminal or 1} {conductor}", where))

    def _set_options(self, parameters: Parameters, where: Where) -> None:
        for word, text in parameters:
            if (name := spelt_out(word, vocabulary.OPTIONS)) in ("allocationfactors", "cfactors"):
                for item in self._matching("load", "", where):
                    self._set(item, [(name.removesuffix("s"), text)] * _is_allocated(item, name), where)
            elif name in ("object", "element"):
                self._select(text.lower(), where)
            elif name:
                self.options[name] = Setting(name, text, where)

    def check_classes(self) -> None:
        for kind in self.items.keys() - PROPERTIES.keys() - set(PASSIVE):
            for item in self.enabled(kind):
                if kind not in IDLE_CONTROLS:
                    item.where.refuse(
                        f"{item} is of a class that is not modelled; remove it, or give it enabled=no."
                    )
                self._draft.warn("These controls are not run, so set-points stay as written: {}.", str(item))


def _is_allocated(load: Item, option: str) -> bool:
    return load.latest("xfkva" if option == "allocationfactors" else "kwh") is not None
