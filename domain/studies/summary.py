"""What is shown of a study, in the console, the report and the terminal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

from domain.fields import Model
from domain.studies.outcome import Data
from domain.words import ABSENT, figure, violation_in_words

ItemT = TypeVar("ItemT")

_MOST_ROWS = 300


@dataclass(frozen=True)
class FollowUp:
    """A study that a row leads on to."""

    label: str
    kind: str
    request: Data


@dataclass(frozen=True)
class Row:
    cells: Sequence[str]
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    element: tuple[str, str] | None = None
    """The type and id of the element that it is about."""
    marks: dict[str, list[str]] | None = None
    """The faults and switches that a diagram marks for it, named as in a contingency's case."""
    follow_up: FollowUp | None = None
    at: str | None = None
    """The time in the study's period that it is about."""


@dataclass(frozen=True)
class Table:
    title: str
    words: Sequence[str]
    """The headings of the columns of text, which come first."""
    figures: Sequence[str]
    """The headings of the columns of numbers."""
    rows: Sequence[Row]
    left_out: int = 0
    details: Sequence[str] = ()
    """The headings of the columns that a narrow view leaves out."""
    role: Literal["list", "states", "order"] = "list"
    """`states` has a column for each state. `order` has a row for each step, which is to be signed off."""


class StudySummary(Model):
    """A study in words and tables. The words are for people, and may change; programs read the result."""

    title: str
    headline: str
    verdict: str
    tone: Literal["good", "warning", "bad"]
    """Not `good` where a limit is broken or load stays unserved."""
    tables: list[Table]
    warnings: list[str]
    footnote: str | None = None


def listing(
    title: str,
    words: Sequence[str],
    figures: Sequence[str],
    items: Sequence[ItemT],
    row_of: Callable[[ItemT], Row],
    most_rows: int = _MOST_ROWS,
    details: Sequence[str] = (),
) -> list[Table]:
    """A table of the first items, which should be those that matter most; none if there are no items."""
    rows = [row_of(item) for item in items[:most_rows]]
    return [Table(title, words, figures, rows, len(items) - len(rows), details)] if rows else []


def violations_table(title: str, summary: Data) -> list[Table]:
    rows = [
        Row([violation_in_words(one)], element=(one["element"], one["id"])) for one in summary["violations"]
    ]
    return listing(title, ["Worst first"], [], rows, lambda row: row)


def states_table(title: str, summaries: dict[str, Data | None]) -> Table:
    """A column for each state; a figure that no state has is left out."""
    lines = (
        ("Loss, kW", "loss_kw", 2),
        ("Lowest voltage, p.u.", "v_min_pu", 4),
        ("  at bus", "v_min_bus", None),
        ("  on phase", "v_min_phase", None),
        ("Highest voltage, p.u.", "v_max_pu", 4),
        ("Highest unbalance, %", "max_unbalance_percent", 2),
        ("Highest loading, %", "max_loading_percent", 1),
        ("Load served, kW", "served_kw", 1),
        ("Load unserved, kW", "unserved_kw", 1),
        ("Limits broken", "violation_count", 0),
    )
    rows = []
    for label, name, decimals in lines:
        values = [summary.get(name) if summary else None for summary in summaries.values()]
        if any(value is not None for value in values):
            cells = [(value or ABSENT) if decimals is None else figure(value, decimals) for value in values]
            rows.append(Row([label, *cells]))
    return Table(title, [""], list(summaries), rows, role="states")
