"""How the tables of an upload were understood."""

from domain.fields import Model


class ColumnRead(Model):
    number: int
    """Its place in the table, from 1."""
    heading: str
    meaning: str | None
    """The name that `columns` has for what it was read as; null if it is not read."""
    unit: str | None = None
    """The unit that its figures were taken in."""
    example: str
    """Its first cell."""


class TableRead(Model):
    file: str
    """The file, with the sheet if there are several: the table's key in `columns`."""
    role: str | None
    """What its rows are; null if that was not found."""
    rows: int
    columns: list[ColumnRead]
