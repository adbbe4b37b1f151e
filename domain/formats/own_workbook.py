"""A network document as a workbook: a sheet for each list, under its fields' own names."""

import io
import json
import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, get_args

import xlsxwriter  # type: ignore[import-untyped]

from domain.errors import Defect, InvalidInputError, TooLargeError
from domain.fields import Model
from domain.formats.draft import Draft, Place, Units
from domain.formats.plain_json import parse_json_text
from domain.formats.sheet_frames import headings_of, note_as_read, value_reader
from domain.formats.tables.cells import YES_OR_NO, BadCellError, text_of
from domain.formats.tables.sheet import Cell, Sheet, filled
from domain.formats.tables.unread import note_unread_column
from domain.network.checks import ELEMENT_LISTS
from domain.network.document import Network
from domain.network.phase_checks import PHASE_FIELDS

MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
# The sheet of what is no list of elements: a row for each setting, or for each item of a list.
_SETTINGS, _SETTING_HEADINGS = "network", ["field", "value"]
_LISTS = ("faulted_branches", "faulted_buses", "caveats")
_MOST_ROWS = 1_000_000
_MARK = re.compile(r"#\w+ \0|#DATE \d[-\d:. ]+")


class _Exact(float):
    """The writer would keep 16 digits, where a float may need 17."""

    def __format__(self, _spec: str) -> str:
        return repr(float(self))


def _model_of(list_name: str) -> type[Model]:
    model: type[Model] = get_args(Network.model_fields[list_name].annotation)[0]
    return model


@cache
def _types_of(list_name: str) -> dict[str, str]:
    """By field, its type in JSON."""
    fields = _model_of(list_name).model_json_schema(mode="serialization")["properties"]
    return {name: field.get("anyOf", [field])[0].get("type", "string") for name, field in fields.items()}


def _settings(document: Mapping[str, Any]) -> Iterator[list[Any]]:
    yield from ([name, document[name]] for name in ("id", "name"))
    for holder in ("limits", "emergency_limits"):
        yield from ([f"{holder}.{name}", value] for name, value in (document[holder] or {}).items())
    yield from ([name, item] for name in _LISTS for item in document.get(name, ()))
    yield from (
        [f"fault_indicators.{id_}", is_lit] for id_, is_lit in document.get("fault_indicators", {}).items()
    )
    for name, ids in document.get("indicated", {}).items():
        yield from ([f"indicated.{name}", id_] for id_ in ids)


def write_workbook(network: Network) -> bytes:
    document, content = network.model_dump(mode="json"), io.BytesIO()
    sheets = {_SETTINGS: (_SETTING_HEADINGS, list(_settings(document)))}
    for name in ELEMENT_LISTS:
        if len(document[name]) > _MOST_ROWS:
            raise TooLargeError(f"The network has more {name} than the {_MOST_ROWS:,} rows of a sheet.")
        headings = [
            one for one in _types_of(name) if network.is_unbalanced or one not in PHASE_FIELDS.get(name, ())
        ]
        if network.is_unbalanced or name != "regulators":
            sheets[name] = headings, [[element.get(one) for one in headings] for element in document[name]]
    with xlsxwriter.Workbook(content, {"constant_memory": True}) as book:
        bold, text = book.add_format({"bold": True}), book.add_format({"num_format": "@"})
        for name, (headings, rows) in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 1)
            for column, heading in enumerate(headings):
                # So that an id which is typed in stays as it was typed.
                is_text = name != _SETTINGS and _types_of(name)[heading] == "string"
                sheet.set_column(
                    column,
                    column,
                    max(12, len(heading) + 2) * (1 + (name == _SETTINGS) * 2),
                    text if is_text else None,
                )
                sheet.write_string(0, column, heading, bold)
            for row, values in enumerate(rows, 1):
                for column, value in enumerate(values):
                    _write(sheet, row, column, value, text)
    return content.getvalue()


def _write(sheet: Any, row: int, column: int, value: object, text: object) -> None:
    """Text is written as text, whatever it begins with."""
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, int | float):
        sheet.write_number(row, column, _Exact(value))
    elif isinstance(value, str) and value.startswith("<r>") and value.endswith("</r>"):
        # The writer would take this for formatted text of its own, and not escape it.
        sheet.write_rich_string(row, column, value[:1], value[1:2], value[2:], text)
    elif value is not None:
        sheet.write_string(row, column, value if isinstance(value, str) else json.dumps(value), text)


def has_own_layout(sheets: Mapping[str, Sheet]) -> bool:
    lists = [name for name in ELEMENT_LISTS if name in sheets]
    is_marked = headings_of(sheets.get(_SETTINGS))[:2] == _SETTING_HEADINGS
    has_only_fields = all(set(headings_of(sheets[name])) - {""} <= _types_of(name).keys() for name in lists)
    return {"buses", "sources"} <= set(lists) and (is_marked or (has_only_fields and "switches" in lists))


def _text(cell: Cell) -> str:
    """As it stands, unless it is a mark of an error."""
    return cell if isinstance(cell, str) and not _MARK.fullmatch(cell) else text_of(cell)


def _reader(kind: str, value_of: Callable[[Cell], Any]) -> Callable[[Cell], Any]:
    def read(cell: Cell) -> Any:
        text = _text(cell)
        if kind in ("array", "object"):
            try:
                return parse_json_text(text)
            except InvalidInputError:
                raise BadCellError('The cell is no JSON, such as ["a", "b"]; correct it.') from None
        value = (
            text
            if kind == "string"
            else YES_OR_NO.get(text.strip().lower(), text)
            if kind == "boolean"
            else value_of(cell)
        )
        return int(value) if kind == "integer" and isinstance(value, float) and value.is_integer() else value

    return read


def read_own_workbook(draft: Draft, sheets: Mapping[str, Sheet]) -> None:
    draft.units = Units("p_kw in kW", 1, "ohms")
    for name, sheet in sheets.items():
        if name in ELEMENT_LISTS:
            _read_list(draft, name, sheet)
            note_as_read(draft, sheet, name)
        elif name == _SETTINGS:
            _read_settings(draft, sheet)
        else:
            note_unread_column(
                draft,
                f"the sheet {sheet.name}",
                sheet.name,
                (cell for row in sheet.rows for cell in row),
                False,
                False,
            )


def _read_list(draft: Draft, name: str, sheet: Sheet) -> None:
    headings, types, value_of = headings_of(sheet), _types_of(name), value_reader(sheet)
    readers = {
        at: _reader(types[one], value_of)
        for at, one in enumerate(headings)
        if one in types and one not in headings[:at]
    }
    place = Place(sheet.file, {heading: heading for heading in types})
    for line, row in zip(sheet.lines[1:], sheet.rows[1:], strict=True):
        fields: dict[str, Any] = {}
        for at, read in readers.items():
            try:
                fields |= {headings[at]: read(row[at])} if at < len(row) and row[at] != "" else {}
            except BadCellError as problem:
                draft.reject(Defect(message=str(problem), file=sheet.file, row=line, column=headings[at]))
        if filled(row):
            draft.add(name, place, line, **{"id": "", **fields})
    for at in set(range(len(headings))) - readers.keys():
        cells = (row[at] for row in sheet.rows[1:] if at < len(row))
        note_unread_column(
            draft,
            f"{str(sheet.rows[0][at])[:40]} in {sheet.file}",
            headings[at],
            cells,
            name == "lines",
            False,
        )


def _read_settings(draft: Draft, sheet: Sheet) -> None:
    fields, value_of = draft.other_fields, value_reader(sheet)
    for line, row in zip(sheet.lines[1:], sheet.rows[1:], strict=True):
        if len(row) < 2 or row[1] == "":
            continue
        holder, _, member = (name := str(row[0]).strip()).partition(".")
        try:
            if name in _LISTS:
                fields.setdefault(name, []).append(_text(row[1]))
            elif name in ("id", "name"):
                fields[name] = _text(row[1])
            elif holder == "indicated" and member:
                fields.setdefault(holder, {}).setdefault(member, []).append(_text(row[1]))
            elif holder in ("limits", "emergency_limits", "fault_indicators") and member:
                fields.setdefault(holder, {})[member] = value_of(row[1])
            else:
                raise BadCellError(f"A network has no setting {name!r:.40}; correct it, or remove the row.")
        except BadCellError as problem:
            draft.reject(Defect(message=str(problem), file=sheet.file, row=line))
