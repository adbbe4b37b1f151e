"""An import's dry run, with all that is needed to draw it and to correct it."""

from fastapi import Request, Response

from domain.fields import Model
from domain.formats.limits import MAX_UPLOAD_BYTES
from domain.formats.preview import ImportPreview, try_import
from domain.formats.tables.menu import MENU
from domain.network.document import Network
from service.api import threads
from service.api.answers import json_answer
from service.api.forms import MULTIPART, read_form, receive_form
from service.api.importing import IMPORT_EXAMPLE, ImportForm
from service.api.openapi import Router, answer
from service.console.diagram import Diagram, lay_out
from service.console.snapshot import Snapshot, take_snapshot

router = Router(tags=["diagrams and reports"])


class Picture(Model):
    network: Network
    diagram: Diagram
    snapshot: Snapshot


class DrawnPreview(ImportPreview):
    """What an import would do, with its picture. Nothing is stored."""

    picture: Picture | None
    """Null if there are errors."""
    meanings: dict[str, dict[str, str]]
    """By group: the usual meanings that `columns` can give a column, each with its label."""


@router.operation(
    "POST /v1/import-previews",
    "preview_import",
    "Draw what an import would store",
    {200: answer("How the files would be read.", DrawnPreview)},
    [400],
    body=ImportForm,
    media_type=MULTIPART,
    example=IMPORT_EXAMPLE,
)
async def preview_import(request: Request) -> Response:
    """Takes the form of an import, and stores nothing."""
    received = await receive_form(request, MAX_UPLOAD_BYTES)

    def respond() -> Response:
        form = read_form(ImportForm, received)
        preview, state = try_import(form.files, form.options, form.id, form.name)
        picture = None
        if state:
            network = state.grid.network
            picture = Picture(network=network, diagram=lay_out(network), snapshot=take_snapshot(state))
        return json_answer(DrawnPreview(**dict(preview), picture=picture, meanings=MENU))

    try:
        return await threads.uploads.run(respond)
    finally:
        await received.close()
