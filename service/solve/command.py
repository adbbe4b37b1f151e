"""The command's options. Only Typer is imported here, so that `--help` is quick."""

from pathlib import Path
from typing import Annotated, Any

import typer

_KINDS = "load_flow, reconfiguration, restoration, contingency or dg_placement"
_INPUT, _STUDY, _FAULTS, _DG, _OUTPUT = "Input", "Study", "Restoration", "DG placement", "Output"


def _option(panel: str, help_text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help_text, metavar=metavar, rich_help_panel=panel, show_default=False)


def solve(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            help="CSV tables, a workbook, a MATPOWER case, pandapower JSON or a network document.",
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
    kind: Annotated[
        str | None,
        _option(_STUDY, f"{_KINDS}. By default a reconfiguration, unless a fault or a DG option is given."),
    ] = None,
    objective: Annotated[
        str | None, _option(_STUDY, "loss, loss_and_voltage, load_balance or fuzzy.")
    ] = None,
    method: Annotated[str | None, _option(_STUDY, "auto, exact, or a published method's name.")] = None,
    max_operations: Annotated[int | None, _option(_STUDY, "The most switches that may move.")] = None,
    remote_only: Annotated[bool, _option(_STUDY, "Operate only remote switches.", "--remote-only")] = False,
    load_scale: Annotated[float | None, _option(_STUDY, "Multiplies every load.")] = None,
    v_min_pu: Annotated[float | None, _option(_STUDY, "The lowest voltage allowed.")] = None,
    v_max_pu: Annotated[float | None, _option(_STUDY, "The highest voltage allowed.")] = None,
    max_loading_percent: Annotated[float | None, _option(_STUDY, "The highest loading allowed.")] = None,
    seed: Annotated[int | None, _option(_STUDY, "One seed gives one answer.")] = None,
    time_limit_s: Annotated[float | None, _option(_STUDY, "End the search after this many seconds.")] = None,
    request: Annotated[
        str | None,
        _option(
            _STUDY, "Any request that the API takes; the other options override it.", metavar="JSON|@FILE"
        ),
    ] = None,
    faulted_branch: Annotated[
        list[str] | None, _option(_FAULTS, "A faulted line or transformer; repeat for more.", metavar="ID")
    ] = None,
    faulted_bus: Annotated[
        list[str] | None, _option(_FAULTS, "A faulted bus; repeat for more.", metavar="ID")
    ] = None,
    then: Annotated[
        str | None, _option(_FAULTS, "Then minimise: operations, loss or loss_and_voltage.")
    ] = None,
    units: Annotated[int | None, _option(_DG, "How many units to place.")] = None,
    max_kw: Annotated[float | None, _option(_DG, "The largest size of a unit.")] = None,
    mode: Annotated[str | None, _option(_DG, "fixed, sequential or joint.")] = None,
    as_json: Annotated[
        bool, _option(_OUTPUT, "Print the whole study as JSON instead of tables.", "--json")
    ] = False,
    report: Annotated[
        Path | None, _option(_OUTPUT, "Also write the printable HTML report.", metavar="FILE")
    ] = None,
) -> None:
    """Study a network file, with no server.

    Exits with 0 when solved, 2 for bad input, and 3 when there is no feasible plan or no solution.
    """
    from service.solve.inputs import Order
    from service.solve.running import run

    fields = {
        "objective": objective,
        "method": method,
        "max_operations": max_operations,
        "remote_only": remote_only or None,
        "load_scale": load_scale,
        "seed": seed,
        "time_limit_s": time_limit_s,
        "faulted_branches": faulted_branch or None,
        "faulted_buses": faulted_bus or None,
        "then": then,
        "units": units,
        "max_kw": max_kw,
        "mode": mode,
    }
    limits = {"v_min_pu": v_min_pu, "v_max_pu": v_max_pu, "max_loading_percent": max_loading_percent}
    order = Order(files or [], example, kv, switch_every_line, kind, request, _given(fields), _given(limits))
    raise typer.Exit(run(order, as_json=as_json, report=report))


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
