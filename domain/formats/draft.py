"""A network being assembled from files, which remembers where each element came from."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

from domain.errors import MAX_DEFECTS_LISTED, Defect, InvalidInputError, TooLargeError
from domain.formats.readings import TableRead
from domain.network.checks import ELEMENT_LISTS
from domain.network.document import MAX_CAVEATS, Network
from domain.network.reading import MAX_BUSES, MAX_ELEMENTS, read_network
from domain.profiles import Profiles

_IDS_SHOWN, _LONGEST_WARNING = 8, 1000


class Place(NamedTuple):
    """A table in a file."""

    file: str
    column_of_field: Mapping[str, str]
    """The table's own heading for a field of the network document."""


class Units(NamedTuple):
    """How a file gives its loads and impedances, for a hint in its own terms."""

    power: str
    kw_each: float
    impedance: str


def refuse(message: str, file: str | None, row: int | None = None, column: str | None = None) -> NoReturn:
    """Stop at a defect after which nothing more can be read."""
    raise InvalidInputError([Defect(message=message, file=file, row=row, column=column)])


def some_of(ids: Sequence[object]) -> str:
    """A list short enough for a message."""
    shown = ", ".join(f"{item!s:.60}" for item in ids[:_IDS_SHOWN])
    return shown if len(ids) <= _IDS_SHOWN else f"{shown} and {len(ids) - _IDS_SHOWN:,} more"


class Draft:
    """Collects elements, warnings and defects; `finish` gives the checked network or every defect."""

    def __init__(self, file: str) -> None:
        self.file = file
        """The file blamed for a defect of the network as a whole."""
        self.name: str | None = None
        self.limits: dict[str, float] = {}
        self.other_fields: dict[str, Any] = {}
        self.profiles: Profiles | None = None
        self.elements: dict[str, list[dict[str, Any]]] = {name: [] for name in ELEMENT_LISTS}
        self._places: dict[str, list[Place]] = {name: [] for name in ELEMENT_LISTS}
        self._rows: dict[str, list[int]] = {name: [] for name in ELEMENT_LISTS}
        self._defects: list[Defect] = []
        self._warnings: dict[str, list[str]] = {}
        self._lasting, self._count = set[str](), 0
        self.units: Units | None = None
        self.tables: list[TableRead] = []

    def add(self, list_name: str, place: Place, row: int, /, **fields: Any) -> None:
        self.elements[list_name].append(fields)
        self._places[list_name].append(place)
        self._rows[list_name].append(row)
        self._count += 1
        if self._count > MAX_BUSES:
            self._refuse_oversize()

    def add_conductance(self, place: Place, row: int, load_id: str, bus: str, p_kw: float) -> None:
        """A shunt's real power, which the document holds as a load that no restoration values."""
        self.warn("A shunt's real power counts as a constant-impedance load, not as loss: {}.", load_id)
        self.add("loads", place, row, id=load_id, bus=bus, p_kw=p_kw, q_kvar=0, impedance_share=1, priority=0)

    def _refuse_oversize(self) -> None:
        if len(self.elements["buses"]) > MAX_BUSES:
            raise TooLargeError(f"The network has more than the limit of {MAX_BUSES:,} buses.")
        if self._count > MAX_ELEMENTS:
            raise TooLargeError(f"The network has more than the limit of {MAX_ELEMENTS:,} elements.")

    def warn(self, message: str, about: str | None = None) -> None:
        """Note a warning once. The ids given as `about` are gathered, and take the place of its `{}`."""
        ids = self._warnings.setdefault(message, [])
        if about is not None and about not in ids[-1:]:
            ids.append(about)

    def caution(self, message: str, about: str | None = None) -> None:
        """Note a warning that stays with the network, and appears on its plans."""
        self.warn(message, about)
        self._lasting.add(message)

    @property
    def warnings(self) -> list[str]:
        return list(map(self._in_words, self._warnings))

    def _in_words(self, message: str) -> str:
        ids = self._warnings[message]
        return (message.replace("{}", some_of(ids)) if ids else message)[:_LONGEST_WARNING]

    def reject(self, defect: Defect) -> None:
        """Note a defect and carry on, so that one answer lists them all."""
        self._defects.append(defect)
        if len(self._defects) >= MAX_DEFECTS_LISTED:
            self.stop_if_rejected()

    def stop_if_rejected(self) -> None:
        if self._defects:
            raise InvalidInputError(self._defects)

    def finish(self, network_id: str | None, name: str | None) -> Network:
        lasting = [self._in_words(one).replace("\0", "") for one in self._warnings if one in self._lasting]
        document: dict[str, Any] = {
            "name": self.name,
            "limits": self.limits,
            **self.other_fields,
            **self.elements,
        }
        document["caveats"] = list(dict.fromkeys([*document.get("caveats", ()), *lasting]))[:MAX_CAVEATS]
        document |= {
            field: given for field, given in (("id", network_id), ("name", name)) if given is not None
        }
        try:
            network = read_network(document)
        except InvalidInputError as failure:
            raise InvalidInputError(self._with_located(failure.defects)) from None
        self.stop_if_rejected()
        return network

    def _with_located(self, document_defects: list[Defect]) -> list[Defect]:
        """The file's defects and the document's, each cell blamed once, in the order of the files."""
        positions: defaultdict[tuple[str | None, str | None], list[int]] = defaultdict(list)
        for list_name in {defect.element for defect in document_defects} & set(ELEMENT_LISTS):
            for position, element in enumerate(self.elements[str(list_name)]):
                positions[list_name, str(element["id"])[:200]].append(position)
        defects = list(self._defects)
        # A value that could not be read stands as NaN in the document, which would blame its row again.
        unreadable_rows = {(defect.file, defect.row) for defect in defects if defect.row}
        blamed_cells = set()
        for defect in document_defects:
            located = self._locate(defect, positions[defect.element, defect.id])
            cell = (located.file, located.row, located.column or located.message)
            if cell[:2] not in unreadable_rows and cell not in blamed_cells:
                defects.append(located)
                blamed_cells.add(cell)
        return sorted(defects, key=lambda defect: (defect.file or "", defect.row or 0))

    def _locate(self, defect: Defect, positions: list[int]) -> Defect:
        if not (defect.element and positions):
            from_the_request = defect.element is None and defect.field in ("id", "name")
            return defect if from_the_request else defect.model_copy(update={"file": self.file})
        # The first holder of a repeated id is not at fault; each later one is, in turn.
        position = positions.pop(1) if defect.field == "id" and len(positions) > 1 else positions[0]
        place = self._places[defect.element][position]
        row = self._rows[defect.element][position]
        column = place.column_of_field.get(defect.field or "")
        return defect.model_copy(update={"file": place.file, "row": row, "column": column})
