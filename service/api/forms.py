"""Multipart forms that carry files."""

from collections.abc import AsyncGenerator
from typing import Annotated, cast

from fastapi import Request
from pydantic import Field, WithJsonSchema
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartException, MultiPartParser

from domain.errors import invalid
from domain.formats.files import UploadedFile
from domain.formats.limits import MAX_SCRIPT_FILES
from domain.requests import ModelT, read_request
from service.api.inputs import bounded_stream

MULTIPART = "multipart/form-data"
_HOW_TO_SEND = (
    "Send each file as a multipart field named `files`: curl -F files=@buses.csv -F files=@branches.csv"
)
_FILE_SCHEMA = {"type": "string", "format": "binary", "contentMediaType": "application/octet-stream"}

Files = Annotated[list[Annotated[UploadedFile, WithJsonSchema(_FILE_SCHEMA)]], Field(min_length=1)]


def is_form(request: Request) -> bool:
    return request.headers.get("content-type", "").lower().startswith(MULTIPART)


async def receive_form(request: Request, max_bytes: int) -> FormData:
    if not is_form(request):
        raise invalid("files", _HOW_TO_SEND)
    stream = cast(AsyncGenerator[bytes, None], bounded_stream(request, max_bytes))
    try:
        return await MultiPartParser(request.headers, stream, max_files=MAX_SCRIPT_FILES).parse()
    except (MultiPartException, ValueError) as failure:
        reason = getattr(failure, "message", failure)
        raise HTTPException(400, f"The multipart form cannot be read: {reason} {_HOW_TO_SEND}") from None


def read_form(model: type[ModelT], received: FormData, **defaults: object) -> ModelT:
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
    return read_request(model, {**defaults, **fields, "files": files})
