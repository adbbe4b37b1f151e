"""Storing a network from the files that operators already have."""

from functools import partial
from typing import Annotated

from fastapi import Request, Response
from pydantic import Field

from domain.fields import Id, Model, Name
from domain.formats.importing import import_network
from domain.formats.limits import MAX_UPLOAD_BYTES
from service.api import threads
from service.api.forms import MULTIPART, Files, read_form, receive_form
from service.api.inputs import CallerDep, RuntimeDep
from service.api.networks import CREATED, receipt, store_new
from service.api.openapi import Router
from service.storage.idempotency import Origin
from service.storage.revising import Revised

router = Router(tags=["networks"])

_EXAMPLE = {
    "files": [
        "bus,kv,p_kw,q_kvar,source\n1,11,0,0,1\n2,11,400,120,0\n",
        "branch,from_bus,to_bus,r_ohm,x_ohm,closed\nL1,1,2,0.4,0.3,1\n",
    ],
    "name": "North 11 kV",
}


class ImportForm(Model):
    files: Files
    """CSV tables, a workbook, a MATPOWER case, pandapower JSON, a document, or an OpenDSS model."""
    id: Id | None = None
    """The network's id; made up when absent."""
    name: Name | None = None
    """A label for people."""
    kv: Annotated[float, Field(ge=0.001, le=2000)] | None = None
    """Nominal line-to-line voltage, kV, for files that state none."""
    switch_every_line: bool = False
    """Give a switch to every line that has none, as the papers assume."""
    master: Name | None = None
    """Of an OpenDSS model: the script to start from, where that is not plain."""


@router.operation(
    "POST /v1/networks/import",
    "import_network",
    "Store a network from files",
    CREATED,
    [400, 409],
    body=ImportForm,
    media_type=MULTIPART,
    example=_EXAMPLE,
)
async def import_files(request: Request, runtime: RuntimeDep, caller: CallerDep) -> Response:
    """The format is told from the content. Faults are listed by file, row and column."""
    received = await receive_form(request, MAX_UPLOAD_BYTES)

    def store(form: ImportForm, origin: Origin) -> Revised:
        imported = import_network(form.files, network_id=form.id, **form.model_dump(exclude={"files", "id"}))
        return store_new(runtime, origin, imported.network, imported.warnings, imported.profiles)

    def store_once() -> Revised:
        form = read_form(ImportForm, received)
        # Without `master`, a request has the fingerprint that an earlier release stored for it.
        fields = form.model_dump_json(exclude={"files"} if form.master else {"files", "master"})
        content = [fields.encode(), *(file.content for file in form.files)]
        return caller.once(content, Revised, partial(store, form))

    try:
        return receipt(await threads.uploads.run(store_once), 201)
    finally:
        await received.close()
