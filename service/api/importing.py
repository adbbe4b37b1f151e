"""Networks from the files that operators already have, and back to a workbook."""

import re
from functools import partial

from fastapi import Request, Response
from pydantic_core import to_json

from domain.example import example_network
from domain.fields import Id, Name
from domain.formats.draft import Draft
from domain.formats.importing import read_upload
from domain.formats.limits import MAX_UPLOAD_BYTES
from domain.formats.options import ImportOptions
from domain.formats.own_workbook import MEDIA_TYPE, write_workbook
from domain.formats.preview import ImportPreview, preview_import
from domain.network.document import Network
from service.api import threads
from service.api.answers import json_answer
from service.api.forms import MULTIPART, Files, read_form, receive_form
from service.api.inputs import CallerDep, NetworkId, Revision, RuntimeDep
from service.api.networks import CREATED, receipt, store_new
from service.api.openapi import Router, answer
from service.storage.idempotency import Origin
from service.storage.revising import Revised

router = Router(tags=["networks"])

_A_WORKBOOK = {200: answer("An Excel workbook.", MEDIA_TYPE)}
IMPORT_EXAMPLE = {
    "files": [
        "bus,kv,p_kw,q_kvar,source\n1,11,0,0,1\n2,11,400,120,0\n",
        "branch,from_bus,to_bus,r_ohm,x_ohm,closed\nL1,1,2,0.4,0.3,1\n",
    ],
    "name": "North 11 kV",
}


class ImportForm(ImportOptions):
    files: Files
    """Tables (CSV, workbooks, a zip), a MATPOWER case, a pandapower file, a document or an OpenDSS model."""
    id: Id | None = None
    """The network's id; made up when absent."""
    name: Name | None = None
    """A label for people."""
    dry_run: bool = False
    """Store nothing, and answer how the files would be read."""

    @property
    def options(self) -> ImportOptions:
        return ImportOptions.model_construct(
            **{name: getattr(self, name) for name in ImportOptions.model_fields}
        )

    @property
    def fingerprint(self) -> list[bytes]:
        """Without the later fields, a request has the one that the first release stored for it."""
        fields = {name: getattr(self, name) for name in ("id", "name", "kv", "switch_every_line")}
        fields |= {name: getattr(self, name) for name in self.options.given()}
        return [to_json(fields), *(file.content for file in self.files)]


@router.operation(
    "POST /v1/networks/import",
    "import_network",
    "Store a network from files",
    CREATED | {200: answer("With `dry_run`: how the files would be read.", ImportPreview)},
    [400, 409],
    body=ImportForm,
    media_type=MULTIPART,
    example=IMPORT_EXAMPLE,
)
async def import_files(request: Request, runtime: RuntimeDep, caller: CallerDep) -> Response:
    """The format is told from the content. Faults are listed by file, row and column."""
    received = await receive_form(request, MAX_UPLOAD_BYTES)

    def store(form: ImportForm, origin: Origin) -> Revised:
        imported = read_upload(Draft(""), form.files, form.options, form.id, form.name)
        return store_new(runtime, origin, imported.network, imported.warnings, imported.profiles)

    def respond() -> Response:
        if (form := read_form(ImportForm, received)).dry_run:
            return json_answer(preview_import(form.files, form.options, form.id, form.name))
        return receipt(caller.once(form.fingerprint, Revised, partial(store, form)), 201)

    try:
        return await threads.uploads.run(respond)
    finally:
        await received.close()


def _workbook(network: Network) -> Response:
    # The id is the user's text, so only its plain characters go into the header.
    file = re.sub(r"[^\w.-]+", "_", network.id or "", flags=re.ASCII).strip("._")[:100] or "network"
    headers = {"Content-Disposition": f'attachment; filename="{file}.xlsx"'}
    return Response(write_workbook(network), headers=headers, media_type=MEDIA_TYPE)


@router.operation(
    "GET /v1/networks/{id}/network.xlsx",
    "export_network",
    "Download a network as a workbook",
    _A_WORKBOOK,
    [404, 413],
)
async def export_network(id: NetworkId, runtime: RuntimeDep, revision: Revision = None) -> Response:
    """A sheet for each list of its document. It imports again unchanged."""

    def write() -> Response:
        head = runtime.networks.head(id)
        return _workbook(runtime.networks.revisions.load(head.key, revision or head.revision))

    return await threads.documents.run(write)


@router.operation(
    "GET /v1/template.xlsx", "get_template", "Download the example as a workbook", _A_WORKBOOK, []
)
async def get_template() -> Response:
    """The 33-bus example, as a template for a network of your own."""
    return await threads.documents.run(_workbook, example_network().model_copy(update={"id": None}))
