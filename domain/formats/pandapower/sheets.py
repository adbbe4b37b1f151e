"""pandapower's tables as `to_excel` writes them, or saved one by one as CSV."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from domain.formats.draft import Draft
from domain.formats.sheet_frames import frame_of, headings_of, note_as_read
from domain.formats.tables.sheet import Sheet

_TEXTS = ("name", "geo", "profile", "time", "version")
_NOT_OF_THE_NETWORK = ("dtypes", "parameters", "user_pf_options")


def has_pandapowers_layout(sheets: Mapping[str, Sheet]) -> bool:
    has_source = "dtypes" in sheets or "vm_pu" in headings_of(sheets.get("ext_grid"))
    return has_source and "vn_kv" in headings_of(sheets.get("bus"))


def members_of(draft: Draft, sheets: Mapping[str, Sheet]) -> dict[str, Any]:
    """As they are in its JSON."""
    members: dict[str, Any] = {}
    for name, sheet in sheets.items():
        if name == "dtypes" or name.endswith("_std_types") or name.startswith("res_"):
            continue
        index = next((one for one in ("", "index", "unnamed:_0") if one == headings_of(sheet)[0]), None)
        frame = frame_of(sheet, _TEXTS, index, are_names=name.endswith("_profiles"))
        columns, data = (frame["_object"][part] for part in ("columns", "data"))
        if name in _NOT_OF_THE_NETWORK:
            values = dict(zip(columns, data[0], strict=True)) if data else {}
            members |= (
                {one: value for one, value in values.items() if value is not None}
                if name == "parameters"
                else {name: values}
            )
        elif name.endswith("_profiles"):
            frame["_object"].update(
                columns=columns[index is not None :], data=[row[index is not None :] for row in data]
            )
            members.setdefault("profiles", {})[name.removesuffix("_profiles")] = frame
        else:
            members[name] = frame
            note_as_read(draft, sheet, f"pandapower's {name}")
            for row in data if "geo" in columns else ():
                row[columns.index("geo")] = _unquoted(row[columns.index("geo")])
    return members


def _unquoted(geo: str | None) -> object:
    """`to_excel` writes the text of each place as JSON again."""
    with suppress(ValueError):
        if geo and geo.startswith('"'):
            return json.loads(geo)
    return None if geo == "NaN" else geo
