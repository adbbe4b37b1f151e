"""A study's summary on a terminal."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from domain.errors import Defect
from domain.formats.preview import ImportPreview
from domain.studies import STUDY_KINDS
from domain.studies.outcome import Outcome
from domain.studies.summary import Row, Table, states_table
from domain.words import counted

_MOST_ROWS, _MOST_DEFECTS = 15, 50
_WIDTH_IN_A_PIPE = 160


def _text(console: Console, words: str, style: str = "") -> Text:
    """Users' words are neither markup nor terminal commands, and any encoding can print them."""
    printable = "".join(character if character.isprintable() else " " for character in words)
    return Text(printable.encode(console.encoding, "replace").decode(console.encoding), style)


def print_remark(console: Console, words: str, style: str = "yellow") -> None:
    console.print(_text(console, words, style), soft_wrap=True)


def print_defects(console: Console, defects: Sequence[Defect]) -> None:
    for defect in defects[:_MOST_DEFECTS]:
        print_remark(console, f"Error: {defect}", "red")
    if len(defects) > _MOST_DEFECTS:
        print_remark(console, f"{len(defects) - _MOST_DEFECTS:,} more; --json lists them.", "red")


def print_outcome(console: Console, network_name: str, outcome: Outcome) -> None:
    if not console.is_terminal:
        console.width = _WIDTH_IN_A_PIPE
    summary = STUDY_KINDS[outcome.kind].summarise(outcome)
    print_remark(console, f"{summary.title} · {network_name}", "bold")
    for table in summary.tables:
        _print_table(console, table)
    console.print()
    if summary.footnote:
        print_remark(console, summary.footnote, "dim")
    # Last, where a long order does not scroll them away.
    for warning in summary.warnings:
        print_remark(console, f"Warning: {warning}")
    print_remark(console, summary.verdict, "bold green" if summary.tone == "good" else "bold red")


def print_preview(console: Console, preview: ImportPreview) -> None:
    if not console.is_terminal:
        console.width = _WIDTH_IN_A_PIPE
    for read in preview.tables:
        rows = [
            Row([str(one.number), one.heading, one.example, one.meaning or "not read", one.unit or ""])
            for one in read.columns
        ]
        title = f"{read.file}: {read.role or 'not recognised'}, {counted(read.rows, 'row')}"
        _print_table(
            console, Table(title, ["Column", "Heading", "First cell", "Read as", "Unit"], [], rows), len(rows)
        )
    if totals := preview.totals:
        counts = [Row([name.capitalize(), f"{count:,}"]) for name, count in totals.counts.items() if count]
        figures = {"Open switches": totals.open_switches, "Load, kW": totals.load_kw}
        figures |= {"Load, kvar": totals.load_kvar, "Generation, kW": totals.generation_kw}
        counts += [Row([name, f"{value:,.10g}"]) for name, value in figures.items()]
        voltages = Row(["Voltages, kV", ", ".join(f"{kv:g}" for kv in totals.kv[:_MOST_ROWS])])
        _print_table(console, Table("Totals", [""], [""], [*counts, voltages]))
    if preview.summary:
        _print_table(console, states_table("Load flow", {"": preview.summary.model_dump()}))
    for warning in preview.warnings:
        print_remark(console, f"Warning: {warning}")


def _print_table(console: Console, table: Table, most_rows: int = _MOST_ROWS) -> None:
    rows = table.rows if table.role == "order" else table.rows[:most_rows]
    headings = [*table.words, *table.figures]
    grid = RichTable(box=box.SIMPLE_HEAD, show_header=any(headings), show_edge=False, collapse_padding=True)
    for heading in table.words:
        grid.add_column(_text(console, heading), overflow="fold")
    for heading in table.figures:
        # The unit goes under the name, which leaves a narrow terminal room for the words.
        grid.add_column(
            Text("\n").join(_text(console, part) for part in heading.split(", ")),
            justify="right",
            overflow="fold",
        )
    for row in rows:
        grid.add_row(*(_text(console, cell) for cell in row.cells))
    console.print()
    print_remark(console, table.title, "bold cyan")
    console.print(grid)
    for row in rows:
        place = f"Step {row.cells[0]}" if table.role == "order" else row.cells[0]
        for remarks, style in ((row.notes, "dim"), (row.warnings, "yellow")):
            for remark in remarks:
                print_remark(console, f" {place}: {remark}", style)
    if left_out := table.left_out + len(table.rows) - len(rows):
        print_remark(console, f" {counted(left_out, 'more row')}; --json has them all.", "dim")
