"""The network as it is put together: buses, which a script only names, and the elements at their nodes."""

from collections import defaultdict
from typing import Any, NamedTuple

from domain.fields import MAX_ID_LENGTH
from domain.formats.draft import Draft, Place
from domain.formats.opendss.script import Item, Script
from domain.formats.opendss.syntax import Setting, Where

GROUND_NODE, FIRST_NEUTRAL_NODE = 0, 4


class Terminal(NamedTuple):
    bus: str
    nodes: list[int]


class Coupling(NamedTuple):
    """Two buses that a branch joins; for a transformer, with its rated line-to-line voltages there."""

    buses: tuple[str, str]
    kv: tuple[float, float] | None
    is_enabled: bool


def is_phase(node: int) -> bool:
    return GROUND_NODE < node < FIRST_NEUTRAL_NODE


def is_delta(setting: Setting | None) -> bool:
    return setting is not None and setting.word.startswith(("d", "ll"))


class Assembly:
    def __init__(self, script: Script, draft: Draft) -> None:
        self.script, self.draft = script, draft
        self.nodes, self.first_named = defaultdict[str, set[int]](set), dict[str, Where]()
        self.couplings, self.source_kv, self.centre_taps = list[Coupling](), dict[str, float](), set[str]()
        # By bus: the admittance from its neutral to ground, and some element's rated voltage.
        self.grounding_s, self.rated_kv = defaultdict[str, complex](complex), dict[str, float]()
        # By element, as "line.l1". Branches have their ends in the document's order.
        self.terminals: dict[str, list[Terminal]] = {}
        # The lists of nodes in the elements, which become phases once all buses are known.
        self.unnamed: list[tuple[str, list[Any]]] = []
        self._places: dict[str, Place] = {}

    def terminal(self, given: Setting, phase_count: int, conductor_count: int) -> Terminal:
        """Nodes that it leaves out are 1, 2, 3 for the phases, and ground for the rest."""
        bus, *parts = given.word.split(".")
        if not (0 < len(bus) <= MAX_ID_LENGTH and bus.isprintable()):
            given.refuse("is not the name of a bus; correct it.")
        if not all(part.isascii() and part.isdigit() and len(part) < 6 for part in parts if part):
            given.refuse("has a node that is not a whole number; a bus's name holds no dot.")
        usual = [*range(1, phase_count + 1), *[GROUND_NODE] * (conductor_count - phase_count)]
        nodes = [int(part) for part in parts if part][:conductor_count]
        self.first_named.setdefault(bus, given.where)
        return Terminal(bus, nodes + usual[len(nodes) :])

    def phases(self, bus: str, nodes: list[int]) -> list[Any]:
        """For an element's field."""
        self.nodes[bus].update(nodes)
        self.unnamed.append((bus, phases := list(nodes)))
        return phases

    def ground(self, bus: str, node: int, ohm: complex) -> None:
        self.nodes[bus].add(node)
        self.grounding_s[bus] += 1 / (ohm or 1e-6)

    def add(self, list_name: str, origin: Item | Where, /, **fields: Any) -> dict[str, Any]:
        where = origin.where if isinstance(origin, Item) else origin
        place = self._places.setdefault(where.file, Place(where.file, {}))
        self.draft.add(list_name, place, where.line, **fields)
        return self.draft.elements[list_name][-1]
