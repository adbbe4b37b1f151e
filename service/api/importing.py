"""Storing a network from the files that operators already have."""

from collections.abc import AsyncGenerator
from functools import partial
from typing import Annotated, cast

from fastapi import Request, Response
from pydantic import Field, WithJsonSchema
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartException, MultiPartParser

from domain.errors import invalid
from domain.fields import Id, Model, Name
from domain.formats.importing import UploadedFile, import_network
from domain.formats.limits import MAX_UPLOAD_BYTES
from domain.requests import read_request
from service.api import threads
from service.api.inputs import CallerDep, RuntimeDep, bounded_stream
from service.api.networks import CREATED, receipt, store_new
from service.api.openapi import Router
from service.storage.revising import Revised

router = Router(tags=["networks"])

_HOW_TO_SEND = (
    "Send each file as a multipart field named `files`: curl -F files=@buses.csv -F files=@branches.csv"
)
_FILE_SCHEMA = {"type": "string", "format": "binary", "contentMediaType": "application/octet-stream"}
_EXAMPLE = {
    "files": [
        "bus,kv,p_kw,q_kvar,source\n1,11,0,0,1\n2,11,400,120,0\n",
        "branch,from_bus,to_bus,r_ohm,x_ohm,closed\nL1,1,2,0.4,0.3,1\n",
    ],
    "name": "North 11 kV",
}


class ImportForm(Model):
    files: Annotated[list[Annotated[UploadedFile, WithJsonSchema(_FILE_SCHEMA)]], Field(min_length=1)]
    """CSV tables, an Excel workbook, a MATPOWER case, pandapower JSON or a network document."""
    id: Id | None = None
    """The network's id; made up when absent."""
    name: Name | None = None
    """A label for people."""
    kv: Annotated[float, Field(ge=0.001, le=2000)] | None = None
    """Nominal line-to-line voltage, kV, for files that state none."""
    switch_every_line: bool = False
    """Give a switch to every line that has none, as the papers assume."""


@router.operation(
    "POST /v1/networks/import",
    "import_network",
    "Store a network from files",
    CREATED,
    [400, 409],
    body=ImportForm,
    media_type="multipart/form-data",
    example=_EXAMPLE,
)
async def import_files(request: Request, runtime: RuntimeDep, caller: CallerDep) -> Response:
    """The format is told from the content. Faults are listed by file, row and column."""
    received = await _receive_form(request)

    def store() -> Revised:
        form = _read_form(received)
        content = [form.model_dump_json(exclude={"files"}).encode(), *(file.content for file in form.files)]
        options = {"network_id": form.id, **form.model_dump(exclude={"files", "id"})}
        read = partial(import_network, form.files, **options)
        return caller.once(content, Revised, lambda origin: store_new(runtime, origin, *read()))

    try:
        return receipt(await threads.uploads.run(store), 201)
    finally:
        await received.close()


async def _receive_form(request: Request) -> FormData:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise invalid("files", _HOW_TO_SEND)
    stream = cast(AsyncGenerator[bytes, None], bounded_stream(request, MAX_UPLOAD_BYTES))
    try:
        return await MultiPartParser(request.headers, stream).parse()
    except (MultiPartException, ValueError) as failure:
        reason = getattr(failure, "message", failure)
        raise HTTPException(400, f"The multipart form cannot be read: {reason} {_HOW_TO_SEND}") from None


def _read_form(received: FormData) -> ImportForm:
    files = [
        UploadedFile(part.filename or f"file {number}", part.file.read())
        if isinstance(part, UploadFile)
        else UploadedFile(f"file {number}", part.encode(errors="replace"))
        for number, part in enumerate(received.getlist("files"), 1)
    ]
    if not files:
        raise invalid("files", _HOW_TO_SEND)
    # A browser sends the fields that were left blank.
    fields = {name: value for name, value in received.items() if value != ""}
    return read_request(ImportForm, {**fields, "files": files})
