"""The one tree of exceptions that the domain raises."""

from collections.abc import Iterable
from itertools import islice

from pydantic import BaseModel, ConfigDict, Field

MAX_DEFECTS_LISTED = 1000


class Defect(BaseModel):
    """One thing wrong with an input: where it is, and what to do about it."""

    model_config = ConfigDict(frozen=True)

    message: str = Field(description="What is wrong, and what to do about it.")
    element: str | None = Field(None, description="The list that holds the element, such as `lines`.")
    id: str | None = Field(None, description="The element's id.")
    field: str | None = Field(None, description="The field at fault.")
    file: str | None = Field(None, description="The uploaded file, with its sheet if it has several.")
    row: int | None = Field(None, description="The row or line of the file, counted from 1.")
    column: str | None = Field(None, description="The column's heading.")

    def __str__(self) -> str:
        places = [
            self.file,
            self.row is not None and f"row {self.row}",
            self.column and f"column {self.column}",
            " ".join(part for part in (self.element, self.id and repr(self.id)) if part),
            self.field,
        ]
        place = ", ".join(part for part in places if part)
        return f"{place}: {self.message}" if place else self.message


class TiepointError(Exception):
    """The base of every error that Tiepoint raises on purpose."""


class InvalidInputError(TiepointError):
    """A document, file or request that makes no sense."""

    def __init__(self, defects: Iterable[Defect]) -> None:
        found = self.defects = list(islice(defects, MAX_DEFECTS_LISTED))
        count = f"{'at least ' * (len(found) == MAX_DEFECTS_LISTED)}{len(found) - 1}"
        others = f" (and {count} more)" if len(found) > 1 else ""
        super().__init__(f"{found[0]}{others}")


def invalid(field: str, message: str) -> InvalidInputError:
    return InvalidInputError([Defect(field=field, message=message)])


class TooLargeError(TiepointError):
    """An input beyond one of the stated size limits."""


class NoSolutionError(TiepointError):
    """A valid study that has no answer, such as a load flow of an overloaded network."""


class StudyCancelledError(TiepointError):
    """The study was cancelled while it ran."""
