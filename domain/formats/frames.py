"""Data frames whose columns have fixed names, from JSON or from sheets, as rows of checked values."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from itertools import count
from typing import Any

from domain.errors import Defect, InvalidInputError, TooLargeError
from domain.formats.draft import Draft, Place, refuse
from domain.formats.limits import MAX_TABLE_ROWS
from domain.formats.plain_json import parse_json_text

_LARGEST_VALUE = 1e15


def is_frame(value: object) -> bool:
    return isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame")


def unwrap(member: object, file: str) -> Any:
    """pandapower keeps JSON as text inside its JSON."""
    try:
        return parse_json_text(member) if isinstance(member, str) else member
    except InvalidInputError as failure:
        refuse(failure.defects[0].message, file)


def _as_id(value: object) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


class SheetFrame(dict[str, Any]):
    """A sheet, in the form that a frame has in JSON."""

    def __init__(self, file: str, lines: list[int], **frame: list[Any]) -> None:
        super().__init__(_class="DataFrame", _object=frame)
        self.file, self.lines = file, lines


class Row:
    """One element. A bad value is noted as a defect, and read as NaN so that reading can go on."""

    __slots__ = ("_place", "_position", "draft", "id", "index", "table", "values")

    def __init__(
        self, draft: Draft, place: Place, position: int, table: str, index: str, values: Any
    ) -> None:
        self.draft, self._place, self._position = draft, place, position
        self.table = table
        self.index = index
        self.id = f"{table}:{index}"
        """The id in a list that another table has first claim on."""
        self.values: dict[str, Any] = values

    def add(self, list_name: str, **fields: Any) -> None:
        self.draft.add(list_name, self._place, self._position, **fields)

    def add_conductance(self, load_id: str, p_kw: float) -> None:
        self.draft.add_conductance(self._place, self._position, load_id, self.reference("bus"), p_kw)

    def warn(self, message: str) -> None:
        self.draft.warn(message, f"{self.table} {self.index}")

    def caution(self, message: str) -> None:
        self.draft.caution(message, f"{self.table} {self.index}")

    def having(self, **values: Any) -> "Row":
        return Row(self.draft, self._place, self._position, self.table, self.index, values)

    def reject(self, message: str, column: str | None = None) -> None:
        element_id = self.index[:200].encode(errors="replace").decode()
        where: dict[str, Any] = {"file": self._place.file, "row": self._position, "column": column}
        self.draft.reject(Defect(message=message, element=self.table, id=element_id, **where))

    def optional(self, column: str) -> float | None:
        value = self.values.get(column)
        if value is None or value != value or value in (math.inf, -math.inf):
            return None
        return self.number(column)

    def number(self, column: str, default: float | None = None) -> float:
        """`default` serves where the table has no such column, or the cell is empty."""
        value = self.values.get(column)
        if isinstance(value, int | float) and -_LARGEST_VALUE < value < _LARGEST_VALUE:
            return float(value)
        if value is not None and value == value:
            self.reject(f"{value!r:.40} is no usable number; correct it.", column)
        elif default is None:
            self.reject("The value is missing; fill it in.", column)
        else:
            return default
        return math.nan

    def positive(self, column: str, default: float | None = None) -> float:
        if (value := self.number(column, default)) < 1 / _LARGEST_VALUE:
            self.reject(f"The value must be above 0, not {value:g}; correct it.", column)
            return math.nan
        return value

    def flag(self, column: str, default: bool | None = None) -> bool:
        value = self.values.get(column, default)
        if value not in (True, False):
            self.reject(f"The value must be true or false, not {value!r:.40}; correct it.", column)
        return bool(value)

    def is_set(self, column: str) -> bool:
        """For an option that is off unless it is switched on."""
        return self.values.get(column) == 1

    def reference(self, column: str) -> str:
        if (value := self.values.get(column)) is None:
            self.reject("The value is missing; fill it in.", column)
        return _as_id(value)

    @property
    def name(self) -> str | None:
        name = self.values.get("name")
        return _as_id(name)[:1000] or None if isinstance(name, str | int | float) and name == name else None

    @property
    def in_service(self) -> bool:
        return self.flag("in_service", True)


class Frames:
    """A network's tables by name, each parsed when it is asked for."""

    def __init__(self, draft: Draft, members: dict[str, Any]) -> None:
        self.draft, self.members = draft, members
        self.table_names = [name for name, member in members.items() if is_frame(member)]

    def frequency_hz(self) -> float:
        f_hz = self.members.get("f_hz", 50)
        # A NumPy number is saved with its class, and sometimes as text.
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            if 0 < (number := float(f_hz.get("_object", "") if isinstance(f_hz, dict) else f_hz)) < 1e6:
                return number
        refuse("The network's frequency is not a positive number; correct it.", self.draft.file, None, "f_hz")

    def rows(self, table: str, column_of_field: Mapping[str, str] | None = None) -> Iterator[Row]:
        if (member := self.members.get(table)) is None:
            return
        # A frame that was a sheet knows its file, and the number of each row.
        origin = member if isinstance(member, SheetFrame) else None
        place = Place(origin.file if origin else f"{self.draft.file} [{table:.40}]", column_of_field or {})
        records = self._records(member, place.file)
        for position, (index, values) in zip(origin.lines if origin else count(1), records, strict=False):
            yield Row(self.draft, place, position, table, _as_id(index), values)

    def columns(self, member: object, file: str) -> dict[str, list[Any]]:
        """Of a long frame that is no table of elements."""
        rows = [values for _, values in self._records(member, file)]
        return {name: [row.get(name) for row in rows] for name in (rows[0] if rows else ())}

    def _records(self, member: object, file: str) -> Iterator[tuple[object, dict[str, Any]]]:
        frame = unwrap(member.get("_object"), file) if isinstance(member, dict) else None
        match frame:
            case {"columns": list(columns), "index": list(index), "data": list(data)} if len(index) == len(
                data
            ) and all(isinstance(row, list) and len(row) == len(columns) for row in data):
                if len(data) > MAX_TABLE_ROWS:
                    raise TooLargeError(f"{file} has more than the limit of {MAX_TABLE_ROWS:,} rows.")
                names = list(map(str, columns))
                return zip(index, (dict(zip(names, row, strict=True)) for row in data), strict=True)
            case {"features": list(features)} if all(
                isinstance(feature, dict) and isinstance(feature.get("properties"), dict)
                for feature in features
            ):
                return ((feature.get("id"), feature["properties"]) for feature in features)
            case dict() if all(isinstance(column, dict) for column in frame.values()):
                by_index: dict[str, dict[str, Any]] = {}
                for name, column in frame.items():
                    for key, value in column.items():
                        by_index.setdefault(key, {})[name] = value
                return iter(by_index.items())
        refuse("This table is not a data frame as pandapower writes it; save it again with to_json.", file)
