"""From uploaded files, of any format that Tiepoint reads, to a checked network."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from domain.errors import InvalidInputError, TooLargeError, invalid
from domain.formats.archives import unpacked
from domain.formats.draft import Draft, refuse
from domain.formats.files import UploadedFile, in_file, is_json, named, text_in
from domain.formats.limits import MAX_UPLOAD_BYTES, MEBIBYTE
from domain.formats.matpower.case import is_matpower, read_matpower
from domain.formats.opendss.bundle import is_opendss
from domain.formats.opendss.model import read_opendss
from domain.formats.options import Columns, ImportOptions
from domain.formats.own_workbook import has_own_layout, read_own_workbook
from domain.formats.pandapower.net import is_pandapower, read_pandapower
from domain.formats.pandapower.sheets import has_pandapowers_layout, members_of
from domain.formats.plain_json import parse_json_text
from domain.formats.pypsa import has_pypsas_layout, read_pypsa
from domain.formats.sheet_frames import by_name
from domain.formats.tables.delimited import read_delimited
from domain.formats.tables.network import read_tables
from domain.formats.tables.sheet import Sheet
from domain.formats.tables.workbook import is_workbook, read_workbook
from domain.formats.totals import hint_for
from domain.loadflow.unit_hints import CHECK_THE_UNITS
from domain.network.document import MAX_CAVEATS, Network
from domain.network.reading import read_network
from domain.profiles import Profiles
from domain.requests import read_request

__all__ = ["Imported", "UploadedFile", "import_network", "read_upload"]

_LOWEST_KV, _HIGHEST_KV = 0.001, 2000
_BESIDE_PYPSA = ("meta.json", "crs.json")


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
    source: str | None = None,
    columns: Columns | str | None = None,
    base_mva: float | None = None,
) -> Imported:
    """Read one network, telling its format from the content.

    `network_id` and `name` replace the file's own; the rest are the fields of ImportOptions.
    Raises InvalidInputError with every defect found, or TooLargeError.
    """
    if kv is not None and not _LOWEST_KV <= kv <= _HIGHEST_KV:
        message = f"Give the line-to-line voltage in kV, from {_LOWEST_KV} to {_HIGHEST_KV}, not {kv:g}."
        raise invalid("kv", message)
    given: dict[str, object] = {"kv": kv, "switch_every_line": switch_every_line, "master": master}
    given |= {"source": source, "columns": columns, "base_mva": base_mva}
    return read_upload(Draft(""), files, read_request(ImportOptions, given), network_id, name)


def read_upload(
    draft: Draft,
    files: Sequence[UploadedFile],
    options: ImportOptions,
    network_id: str | None,
    name: str | None,
) -> Imported:
    """The draft keeps what was found, even if the import is refused."""
    if not files:
        raise invalid("files", "No file was sent; add one.")
    if sum(len(file.content) for file in files) > MAX_UPLOAD_BYTES:
        raise TooLargeError(f"The files are larger than the limit of {MAX_UPLOAD_BYTES // MEBIBYTE} MiB.")
    draft.file = (files := named(files))[0].name
    if options.master is not None or is_opendss(files):
        _uses_only(draft, options, "an OpenDSS model", "master")
        network = read_opendss(draft, files, options.master, network_id, name)
    else:
        network = _read(draft, named(unpacked(files)), options, network_id, name) or draft.finish(
            network_id, name
        )
    is_hinted = any(caveat.startswith(CHECK_THE_UNITS) for caveat in network.caveats)
    if draft.units and not is_hinted and (hint := hint_for(network, draft.units)):
        draft.warn(hint)
        network = network.model_copy(update={"caveats": [hint, *network.caveats][:MAX_CAVEATS]})
    return Imported(network, draft.warnings).with_profiles(draft.profiles)


def _uses_only(draft: Draft, options: ImportOptions, what: str, *used: str) -> None:
    for option in options.given():
        if option not in used:
            draft.warn(f"`{option}` is not used for {what}.")


def _read(
    draft: Draft,
    files: Sequence[UploadedFile],
    options: ImportOptions,
    network_id: str | None,
    name: str | None,
) -> Network | None:
    """None where the network is in the draft."""
    sheets: list[Sheet] = []
    for file in files:
        if is_workbook(file.content):
            sheets += read_workbook(*file)
        elif not (is_json(text := text_in(file, draft)) or is_matpower(text)):
            sheets.append(read_delimited(file.name, text))
        elif len(files) > 1:
            if file.name.rpartition("/")[2] not in _BESIDE_PYPSA:
                refuse("A JSON file or a MATPOWER case holds a whole network; upload it alone.", file.name)
        elif is_json(text):
            return _read_json(draft, text, options, network_id, name)
        else:
            _uses_only(draft, options, "a MATPOWER case", "kv")
            read_matpower(draft, text, options.kv)
            return None
    if not sheets:
        refuse("No network was found: the files have no cells.", draft.file)
    _read_sheets(draft, sheets, options)
    return None


def _read_sheets(draft: Draft, sheets: Sequence[Sheet], options: ImportOptions) -> None:
    known = {} if options.columns else by_name(sheets)
    if has_own_layout(known):
        _uses_only(draft, options, "Tiepoint's own workbook")
        read_own_workbook(draft, known)
    elif has_pandapowers_layout(known):
        _uses_only(draft, options, "pandapower's tables", "switch_every_line")
        read_pandapower(draft, members_of(draft, known), options.switch_every_line)
    elif has_pypsas_layout(known):
        _uses_only(draft, options, "PyPSA's tables", "source")
        read_pypsa(draft, known, options.source)
    else:
        _uses_only(draft, options, "tables", "kv", "source", "columns", "base_mva")
        read_tables(draft, sheets, options)


def _read_json(
    draft: Draft, text: str, options: ImportOptions, network_id: str | None, name: str | None
) -> Network | None:
    try:
        data = parse_json_text(text)
        if not (isinstance(data, dict) and is_pandapower(data)):
            _uses_only(draft, options, "a network document")
            return read_network(_own_document(data, network_id, name))
    except InvalidInputError as failure:
        raise in_file(draft.file, failure) from None
    _uses_only(draft, options, "a pandapower file", "switch_every_line")
    read_pandapower(draft, data, options.switch_every_line)
    return None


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
