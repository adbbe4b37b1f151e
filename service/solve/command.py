"""The command's options. The kinds of study are loaded only when it is used, so that others start quickly."""

from functools import cache
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

_INPUT, _STUDY, _PERIOD, _OUTPUT = "Input", "Study", "Period", "Output"
_TYPES = {"number": float, "integer": int, "boolean": bool, "string": str, "array": list[str]}


def _option(panel: str, help_text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help_text, metavar=metavar, rich_help_panel=panel, show_default=False)


@cache
def _request_options() -> dict[str, Any]:
    """The option for `kind`, and for each request field that some kind's form has."""
    from domain.studies import STUDY_KINDS, USUAL_KIND
    from domain.studies.form import describe_input

    usual = f"{', '.join(STUDY_KINDS)}. By default {USUAL_KIND}, unless an option belongs to another."
    options: dict[str, Any] = {"kind": (str, _option(_STUDY, usual, "--kind"))}
    for kind, given in ((one, given) for one in STUDY_KINDS.values() for given in one.form):
        if given.name not in options:
            field, name = describe_input(kind.request_model, given), given.name.rpartition(".")[2]
            words = field.description + (" Repeat for more." if field.type == "array" else "")
            words += f" One of: {', '.join(field.choices)}." if field.choices else ""
            panel = _STUDY if given in STUDY_KINDS[USUAL_KIND].form else kind.title
            flag = given.flag or f"--{name.replace('_', '-')}"
            typed, metavar = _TYPES[field.type], "ID" if field.type == "array" else None
            if given.read_file:
                typed, metavar, words = Path, "FILE", f"A CSV file with the {name}, one in each row."
            if given.name.startswith("period."):
                panel = _PERIOD
            if given.name == "period.profiles":
                metavar = "FILE"
                words = "Study over the profiles of this file, or `imported` for the network's own."
            options[given.name] = typed, _option(panel, words, flag, metavar=metavar)

    # Typer makes options only from a function's signature.
    def holder() -> None: ...

    parameters = [
        Parameter(name.replace(".", "_"), Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[typed])
        for name, typed in options.items()
    ]
    vars(holder)["__signature__"], app = Signature(parameters), typer.Typer(add_completion=False)
    app.command()(holder)
    return dict(zip(options, typer.main.get_command(app).params, strict=True))


class SolveCommand(TyperCommand):
    @property
    def params(self) -> list[Any]:
        self._params += [one for one in _request_options().values() if one not in self._params]
        return self._params

    @params.setter
    def params(self, own: list[Any]) -> None:
        self._params = own

    def invoke(self, ctx: Any) -> Any:
        given = {name: ctx.params.pop(option.name) for name, option in _request_options().items()}
        ctx.obj = {name: value for name, value in given.items() if value or value == 0}
        return super().invoke(ctx)


def solve(
    context: typer.Context,
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            help="Tables, or their folder or zip; a MATPOWER case, a pandapower file or a network document; "
            "or an OpenDSS model's master script, folder or zip.",
            metavar="FILE",
            show_default=False,
        ),
    ] = None,
    example: Annotated[
        bool, _option(_INPUT, "Study the 33-bus example instead of a file.", "--example")
    ] = False,
    kv: Annotated[float | None, _option(_INPUT, "Line-to-line voltage, for files that state none.")] = None,
    switch_every_line: Annotated[
        bool, _option(_INPUT, "Give a switch to each pandapower line that has none.", "--switch-every-line")
    ] = False,
    master: Annotated[
        str | None, _option(_INPUT, "The script that an OpenDSS folder or zip starts from.", metavar="SCRIPT")
    ] = None,
    source: Annotated[
        str | None, _option(_INPUT, "The buses that feed the network, with commas between.", metavar="IDS")
    ] = None,
    columns: Annotated[
        str | None,
        _option(_INPUT, 'What columns mean, such as {"a.csv": {"2": "from_bus"}}.', metavar="JSON|@FILE"),
    ] = None,
    base_mva: Annotated[float | None, _option(_INPUT, "The base of a table's per-unit figures.")] = None,
    dry_run: Annotated[
        bool, _option(_OUTPUT, "Show how the files are read, and run no study.", "--dry-run")
    ] = False,
    export: Annotated[
        Path | None, _option(_OUTPUT, "Write the network as a workbook, and run no study.", metavar="FILE")
    ] = None,
    request: Annotated[
        str | None,
        _option(
            _STUDY, "Any request that the API takes; the other options override it.", metavar="JSON|@FILE"
        ),
    ] = None,
    timezone: Annotated[
        str | None, _option(_PERIOD, "The IANA time zone of the profiles' local times.", metavar="ZONE")
    ] = None,
    day_first: Annotated[
        bool | None, _option(_PERIOD, "How to read a date such as 01/06/2026.", "--day-first/--month-first")
    ] = None,
    start: Annotated[
        str | None, _option(_PERIOD, "The time of the first row, for profiles with no dates.", metavar="TIME")
    ] = None,
    step_minutes: Annotated[
        float | None, _option(_PERIOD, "The length of a step, for profiles that only number their rows.")
    ] = None,
    period_csv: Annotated[
        Path | None, _option(_OUTPUT, "Also write the figures at every step of the period.", metavar="FILE")
    ] = None,
    as_json: Annotated[
        bool, _option(_OUTPUT, "Print the whole study as JSON instead of tables.", "--json")
    ] = False,
    report: Annotated[
        Path | None, _option(_OUTPUT, "Also write the printable HTML report.", metavar="FILE")
    ] = None,
) -> None:
    """Study a network file, with no server.

    Exits with 0 when solved, 2 for bad input, and 3 for no feasible plan, no solution, or unsafe steps.
    """
    from service.solve.inputs import Order
    from service.solve.running import Outputs, run

    fields = dict(context.obj)
    times = {"timezone": timezone, "day_first": day_first, "start": start, "step_minutes": step_minutes}
    kind = fields.pop("kind", None)
    options = {"kv": kv, "switch_every_line": switch_every_line, "master": master}
    reading = {**options, "source": source, "columns": columns, "base_mva": base_mva}
    order = Order(files or [], example, reading, kind, request, fields, times)
    raise typer.Exit(run(order, Outputs(as_json, report, period_csv, export, dry_run)))
