"""From the command's files and options to a network and a checked request."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from domain.errors import Defect, InvalidInputError
from domain.example import example_network
from domain.formats.importing import Imported, UploadedFile, import_network
from domain.formats.limits import MAX_PROFILE_BYTES
from domain.formats.options import ImportOptions
from domain.formats.plain_json import parse_json
from domain.formats.profiles.reading import import_profiles
from domain.formats.profiles.times import TimeOptions
from domain.formats.text import decode
from domain.loadflow.warnings import find_warnings
from domain.profiles import IMPORTED, as_set
from domain.requests import StudyRequest, period_of, read_request
from domain.studies import STUDY_KINDS, USUAL_KIND
from domain.studies.kind import StudyKind
from service.solve.files import files_at, read_file, refuse


@dataclass(frozen=True)
class Order:
    files: list[Path]
    example: bool
    import_options: dict[str, Any]
    kind: str | None
    request: str | None
    """JSON, or `@` and a file's name."""
    fields: dict[str, Any]
    """The request's fields that options gave; `limits.NAME` and `period.NAME` are within those."""
    time_options: dict[str, Any] = field(default_factory=dict)


def read_study(order: Order) -> tuple[StudyKind, StudyRequest]:
    data = _given_request(order.request)
    readers = {one.name: one.read_file for kind in STUDY_KINDS.values() for one in kind.form if one.read_file}
    for name, value in order.fields.items():
        if name in readers:
            value = readers[name](Path(value).name, read_file(Path(value)))
        if "." in name:
            name, member = name.split(".")
            value = (data[name] if isinstance(data.get(name), dict) else {}) | {member: value}
        data[name] = value
    kind = _kind_for(order.kind, data)
    if foreign := [
        name for name in order.fields if name.split(".")[0] not in kind.request_model.model_fields
    ]:
        message = f"A {kind.name} study does not take this; leave it out, or choose another --kind."
        raise InvalidInputError(Defect(field=name, message=message) for name in foreign)
    return kind, read_request(kind.request_model, data)


def _given_request(text: str | None) -> dict[str, Any]:
    if text is None:
        return {}
    content = read_file(Path(text[1:])) if text.startswith("@") else text.encode(errors="replace")
    try:
        data = parse_json(content)
    except InvalidInputError as failure:
        refuse(str(failure), field="--request")
    if not isinstance(data, dict):
        refuse('Give a JSON object, such as {"max_operations": 4}.', field="--request")
    return data


def _kind_for(name: str | None, data: dict[str, Any]) -> StudyKind:
    """The kind of that name or route; with no name, the usual one, unless only others take the fields."""
    if name is None:
        kinds = [STUDY_KINDS[USUAL_KIND], *STUDY_KINDS.values()]
        return next(
            (kind for kind in kinds if data.keys() <= kind.request_model.model_fields.keys()), kinds[0]
        )
    for kind in STUDY_KINDS.values():
        if name.lower().replace("-", "_") in (kind.name, kind.route.replace("-", "_")):
            return kind
    refuse(f"No kind of study is called {name!r}; choose from {', '.join(STUDY_KINDS)}.", field="--kind")


def upload_of(order: Order) -> tuple[list[UploadedFile], ImportOptions]:
    if order.example == bool(order.files):
        refuse("Name the network's files, or give --example, but not both.")
    given = dict(order.import_options)
    if (given["columns"] or "").startswith("@"):
        given["columns"] = decode(read_file(Path(given["columns"][1:]))).text
    if order.example:
        files = [UploadedFile("example.json", example_network().model_dump_json().encode())]
    else:
        files, given["master"] = files_at(order.files, given["master"])
    return files, read_request(ImportOptions, given)


def read_network_files(order: Order) -> Imported:
    files, options = upload_of(order)
    network, warnings = imported = import_network(files, **dict(options))
    warnings = list(dict.fromkeys([*warnings, *find_warnings(network)]))
    return Imported(network, warnings).with_profiles(imported.profiles)


def with_profiles(order: Order, request: StudyRequest, imported: Imported) -> tuple[StudyRequest, list[str]]:
    """With no server, a set's name is that of its file. Also gives the file's warnings."""
    if not ((period := period_of(request)) and period.profiles):
        if given := [name for name, value in order.time_options.items() if value is not None]:
            refuse(
                "This is for a file of profiles; give --profiles.", field=f"--{given[0].replace('_', '-')}"
            )
        return request, []
    path, warnings = Path(period.profiles), list[str]()
    if period.profiles != IMPORTED:
        file = UploadedFile(path.name, read_file(path, MAX_PROFILE_BYTES))
        profiles, warnings = import_profiles([file], read_request(TimeOptions, order.time_options))
    else:
        profiles = imported.profiles or refuse("The network's file has no profiles.", field="--profiles")
    pinned = period.pinned(as_set(period.profiles, profiles), datetime.now(UTC))
    return request.model_copy(update={"period": pinned}), warnings
