"""What may be said of an upload, beside its files."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from domain.errors import InvalidInputError
from domain.fields import Model, Name
from domain.formats.plain_json import parse_json_text
from domain.slicing import IN_SLICES

IGNORE = "ignore"
Heading = Annotated[str, Field(max_length=300, coerce_numbers_to_str=True)]
Columns = Annotated[
    dict[Heading, Annotated[dict[Heading, Heading | None], Field(fail_fast=True)] | Literal["ignore"]],
    IN_SLICES,
]


class ImportOptions(Model):
    kv: Annotated[float, Field(ge=0.001, le=2000)] | None = None
    """Nominal line-to-line voltage, kV, for files that state none."""
    switch_every_line: bool = False
    """Give a switch to every line that has none, as the papers assume."""
    master: Name | None = None
    """Of an OpenDSS model: the script to start from, where that is not plain."""
    source: str | None = None
    """Of tables: the ids of the buses that feed the network, with commas between."""
    columns: Columns | None = None
    """Of tables, as JSON: for each file or sheet, a heading or a column's number, and what it means."""
    base_mva: Annotated[float, Field(ge=1e-6, le=1e6)] | None = None
    """Of tables: the base of per-unit figures, MVA."""

    @field_validator("columns", mode="before")
    @classmethod
    def _parse(cls, given: Any) -> Any:
        try:
            return parse_json_text(given) if isinstance(given, str) else given
        except InvalidInputError as failure:
            raise ValueError(f'Give JSON, such as {{"lines.csv": {{"2": "from_bus"}}}}. {failure}') from None

    def given(self) -> list[str]:
        return [name for name, value in self if value is not None and value is not False]
