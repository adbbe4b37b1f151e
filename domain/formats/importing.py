"""From uploaded files, of any format that Tiepoint reads, to a checked network."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from domain.errors import InvalidInputError, TooLargeError, invalid
from domain.formats.draft import Draft, refuse
from domain.formats.files import UploadedFile, in_file, is_json, named, text_in
from domain.formats.limits import MAX_FILES, MAX_UPLOAD_BYTES, MEBIBYTE
from domain.formats.matpower.case import is_matpower, read_matpower
from domain.formats.opendss.bundle import is_opendss
from domain.formats.opendss.model import read_opendss
from domain.formats.pandapower.frames import is_pandapower
from domain.formats.pandapower.net import read_pandapower
from domain.formats.plain_json import parse_json_text
from domain.formats.tables.delimited import read_delimited
from domain.formats.tables.layout import Sheet
from domain.formats.tables.network import read_tables
from domain.formats.tables.workbook import is_workbook, read_workbook
from domain.network.document import Network
from domain.network.reading import read_network
from domain.profiles import Profiles

__all__ = ["Imported", "UploadedFile", "import_network"]

_LOWEST_KV, _HIGHEST_KV = 0.001, 2000


class _NetworkAndWarnings(NamedTuple):
    network: Network
    warnings: list[str]


class Imported(_NetworkAndWarnings):
    """It unpacks as a pair."""

    profiles: Profiles | None = None
    """Those that came with the network, as SimBench's do."""

    def with_profiles(self, profiles: Profiles | None) -> Self:
        self.profiles = profiles
        return self


def import_network(
    files: Sequence[UploadedFile],
    *,
    network_id: str | None = None,
    name: str | None = None,
    kv: float | None = None,
    switch_every_line: bool = False,
    master: str | None = None,
) -> Imported:
    """Read one network, telling its format from the content.

    `network_id` and `name` replace the file's own. `kv` is the voltage of buses for which a table or a
    MATPOWER case gives none. `switch_every_line` gives a switch to each pandapower line that has none.
    `master` names the script of an OpenDSS model to start from.
    Raises InvalidInputError with every defect found, or TooLargeError.
    """
    _check_request(files, kv)
    files = named(files)
    draft = Draft(files[0].name)
    if master is not None or is_opendss(files):
        for option in ["kv"] * (kv is not None) + ["switch_every_line"] * switch_every_line:
            draft.warn(f"`{option}` is not for an OpenDSS model, and is not used.")
        network = read_opendss(draft, files, master, network_id, name)
        return Imported(network, draft.warnings).with_profiles(draft.profiles)
    if len(files) > MAX_FILES:
        raise TooLargeError(f"The import has {len(files):,} files; the limit is {MAX_FILES}.")
    sheets_by_file: list[tuple[str, list[Sheet]]] = []
    for file in files:
        if is_workbook(file.content):
            sheets_by_file.append((file.name, read_workbook(*file)))
            continue
        text = text_in(file, draft)
        if not (is_json(text) or is_matpower(text)):
            sheets_by_file.append((file.name, [read_delimited(file.name, text)]))
        elif len(files) > 1:
            refuse("A JSON file or a MATPOWER case holds a whole network; upload it alone.", file.name)
        elif not is_json(text):
            read_matpower(draft, text, kv)
        else:
            if kv is not None:
                draft.warn("The file has its own voltages, so `kv` is not used.")
            return _import_json(draft, text, network_id, name, switch_every_line)
    if sheets_by_file:
        read_tables(draft, sheets_by_file, kv)
    if switch_every_line:
        draft.warn("`switch_every_line` is for pandapower files, and is not used.")
    return Imported(draft.finish(network_id, name), draft.warnings)


def _check_request(files: Sequence[UploadedFile], kv: float | None) -> None:
    if not files:
        raise invalid("files", "No file was sent; add one.")
    if sum(len(file.content) for file in files) > MAX_UPLOAD_BYTES:
        raise TooLargeError(f"The files are larger than the limit of {MAX_UPLOAD_BYTES // MEBIBYTE} MiB.")
    if kv is not None and not _LOWEST_KV <= kv <= _HIGHEST_KV:
        message = f"Give the line-to-line voltage in kV, from {_LOWEST_KV} to {_HIGHEST_KV}, not {kv:g}."
        raise invalid("kv", message)


def _import_json(
    draft: Draft, text: str, network_id: str | None, name: str | None, switch_every_line: bool
) -> Imported:
    try:
        data = parse_json_text(text)
        if not (isinstance(data, dict) and is_pandapower(data)):
            if switch_every_line:
                draft.warn("`switch_every_line` is for pandapower files, and is not used.")
            return Imported(read_network(_own_document(data, network_id, name)), draft.warnings)
    except InvalidInputError as failure:
        raise in_file(draft.file, failure) from None
    read_pandapower(draft, data, switch_every_line)
    return Imported(draft.finish(network_id, name), draft.warnings).with_profiles(draft.profiles)


def _own_document(data: Any, network_id: str | None, name: str | None) -> object:
    """Tiepoint's document, bare or as the API wraps it."""
    if not isinstance(data, dict):
        return data
    if "buses" not in data and isinstance(data.get("network"), dict):
        data = {"id": data.get("id"), **data["network"]}
    if not data.keys() & {"buses", "sources", "lines", "switches", "loads"}:
        message = (
            "This JSON is neither a Tiepoint network, which has `buses` and `sources`, "
            "nor a network saved with to_json by pandapower 2 or 3."
        )
        refuse(message, None)
    given = {"id": network_id, "name": name}
    return data | {field: value for field, value in given.items() if value is not None}
