"""A dry run of an import: what would be stored, or why nothing would."""

from collections.abc import Sequence

from pydantic import Field

from domain.errors import Defect, InvalidInputError
from domain.fields import Model
from domain.formats.draft import Draft
from domain.formats.files import UploadedFile
from domain.formats.importing import read_upload
from domain.formats.options import ImportOptions
from domain.formats.readings import TableRead
from domain.loadflow.caveats import caveats_of
from domain.loadflow.models import Summary
from domain.loadflow.solvers import solve_grid
from domain.loadflow.state import SolvedState
from domain.loadflow.warnings import find_warnings
from domain.network.checks import ELEMENT_LISTS
from domain.network.document import Network
from domain.network.grid import make_grid

_VIOLATIONS_LISTED = 20


class NetworkTotals(Model):
    counts: dict[str, int]
    """How many elements each of the document's lists has."""
    open_switches: int
    kv: list[float]
    """The buses' voltages, kV, highest first."""
    load_kw: float
    """Of all loads, kW."""
    load_kvar: float
    """Of all loads, kvar."""
    generation_kw: float
    """Of all generators, kW."""


class ImportPreview(Model):
    """What an import would do. Nothing is stored."""

    tables: list[TableRead]
    """How each table and column was read; empty for a file that has no tables."""
    totals: NetworkTotals | None = None
    """Null if there are errors."""
    summary: Summary | None = None
    """The load flow as the switches stand; null if there are errors, or it has no solution."""
    warnings: list[str]
    errors: list[Defect] = Field(default_factory=list)
    """What the import would be refused for."""


def totals_of(network: Network) -> NetworkTotals:
    return NetworkTotals(
        counts={name: len(getattr(network, name)) for name in ELEMENT_LISTS},
        open_switches=sum(not switch.closed for switch in network.switches),
        kv=sorted({bus.kv for bus in network.buses}, reverse=True),
        load_kw=round(sum(load.p_kw for load in network.loads), 6),
        load_kvar=round(sum(load.q_kvar for load in network.loads), 6),
        generation_kw=round(sum(unit.p_kw for unit in network.generators), 6),
    )


def preview_import(
    files: Sequence[UploadedFile],
    options: ImportOptions,
    network_id: str | None = None,
    name: str | None = None,
) -> ImportPreview:
    return try_import(files, options, network_id, name)[0]


def try_import(
    files: Sequence[UploadedFile], options: ImportOptions, network_id: str | None, name: str | None
) -> tuple[ImportPreview, SolvedState | None]:
    """The preview, and the network as it stands, unless there are errors."""
    draft = Draft("")
    try:
        network, warnings = read_upload(draft, files, options, network_id, name)
    except InvalidInputError as refusal:
        return ImportPreview(tables=draft.tables, warnings=draft.warnings, errors=refusal.defects), None
    state = solve_grid(make_grid(network))
    preview = ImportPreview(
        tables=draft.tables,
        totals=totals_of(network),
        summary=state.summary_or_none(_VIOLATIONS_LISTED),
        warnings=list(dict.fromkeys([*warnings, *find_warnings(network), *caveats_of(state.grid)])),
    )
    return preview, state
