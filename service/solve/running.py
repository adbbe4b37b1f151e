"""Running the study, and turning how it ended into output and an exit code."""

import json
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from datetime import UTC, datetime
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from domain.control import Control
from domain.errors import Defect, InvalidInputError, NoSolutionError, TooLargeError
from domain.fields import Model
from domain.formats.own_workbook import write_workbook
from domain.formats.preview import preview_import
from domain.kernel_cache import is_cached
from domain.loadflow.period_table import columns_by_step, period_as_csv
from domain.profiles import IMPORTED, as_set
from domain.requests import StudyRequest, period_of
from domain.studies.outcome import Outcome
from domain.studies.over_profiles import is_checked_over_profiles, run_checked
from domain.warmup import WarmUp, stages_needed
from service.solve.files import refuse
from service.solve.inputs import Order, read_network_files, read_study, upload_of, with_profiles
from service.solve.printing import print_defects, print_outcome, print_preview, print_remark

_QUIET_S, _POLL_S = 0.5, 0.1


class ExitCode(IntEnum):
    SOLVED = 0
    BAD_INPUT = 2
    NO_FEASIBLE_PLAN = 3
    INTERRUPTED = 130


class Outputs(NamedTuple):
    as_json: bool
    report: Path | None
    period_csv: Path | None
    export: Path | None
    dry_run: bool


def run(order: Order, outputs: Outputs) -> ExitCode:
    messages, (as_json, report, period_csv, export, dry_run) = Console(stderr=True), outputs
    try:
        if dry_run:
            return _preview(order, messages, as_json)
        if export:
            return _export(order, messages, export)
        return _run(order, messages, as_json, report, period_csv)
    except (InvalidInputError, TooLargeError) as refusal:
        defects = (
            refusal.defects if isinstance(refusal, InvalidInputError) else [Defect(message=str(refusal))]
        )
        print_defects(messages, defects)
        if as_json:
            _print_json(
                {"status": "refused", "error": str(refusal), "errors": [d.model_dump() for d in defects]}
            )
        return ExitCode.BAD_INPUT
    except KeyboardInterrupt:
        print_remark(messages, "Cancelled.")
        return ExitCode.INTERRUPTED


def _preview(order: Order, messages: Console, as_json: bool) -> ExitCode:
    preview = preview_import(*upload_of(order))
    if as_json:
        _print_json(preview.model_dump(mode="json"))
    else:
        print_preview(Console(), preview)
    print_defects(messages, preview.errors)
    return ExitCode.BAD_INPUT if preview.errors else ExitCode.SOLVED


def _export(order: Order, messages: Console, export: Path) -> ExitCode:
    _check_outputs(order, StudyRequest(), {"--export": export})
    network, warnings = read_network_files(order)
    for warning in warnings:
        print_remark(messages, f"Warning: {warning}")
    _write(export, write_workbook(network), "--export")
    return ExitCode.SOLVED


def _run(
    order: Order, messages: Console, as_json: bool, report: Path | None, period_csv: Path | None
) -> ExitCode:
    kind, request = read_study(order)
    _check_outputs(order, request, {"--report": report, "--period-csv": period_csv})
    network, warnings = imported = read_network_files(order)
    request, of_profiles = with_profiles(order, request, imported)
    is_checked = is_checked_over_profiles(kind, network, request)
    stored = as_set(IMPORTED, imported.profiles) if is_checked and imported.profiles else None
    for warning in (warnings := warnings + of_profiles):
        print_remark(messages, f"Warning: {warning}")

    name = network.id or network.name or order.files[0].stem
    study: dict[str, Any] = {"kind": kind.name, "network": name, "request": request.model_dump(mode="json")}
    # Ahead of the study, whose time limit is for the search alone.
    stages = stages_needed(kind, network, request, is_checked=bool(stored))
    if kind.exercises and not all(map(is_cached, stages)):
        print_remark(messages, "Compiling the solver's kernels, once. This can take a minute.")
        (kernels := WarmUp()).run_first()
        kernels.run(*stages)
    started_s = time.perf_counter()
    try:
        solve = partial(run_checked, kind, network, request, stored=stored)
        result = _solve_showing_progress(kind.title, solve, messages)
        study |= {"status": "succeeded", "result": result.model_dump(mode="json"), "error": None}
    except NoSolutionError as reason:
        print_remark(messages, f"No solution: {reason}")
        study |= {"status": "failed", "result": None, "error": str(reason)}
    study |= {"solve_ms": round((time.perf_counter() - started_s) * 1000, 3), "warnings": warnings}

    if study["result"] is not None:
        outcome = Outcome(kind.name, network, study["request"], study["result"])
        if report is not None:
            _write_report(report, outcome, name, order.files)
        if period_csv is not None:
            _write(
                period_csv, period_as_csv(outcome.result["period"], columns_by_step(result)), "--period-csv"
            )
        if not as_json:
            print_outcome(Console(), name, outcome)
    if as_json:
        _print_json(study)
    is_feasible = study["result"] is not None and all(
        study["result"].get(name, True) for name in ("feasible", "safe")
    )
    return ExitCode.SOLVED if is_feasible else ExitCode.NO_FEASIBLE_PLAN


def _print_json(document: dict[str, Any]) -> None:
    sys.stdout.write(json.dumps(document, indent=2) + "\n")


def _solve_showing_progress(title: str, solve: Callable[[Control], Model], messages: Console) -> Model:
    """On another thread, since compiled code does not notice Ctrl-C."""
    progress = Progress(
        TextColumn(title),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=messages,
        transient=True,
        disable=not messages.is_terminal,
    )
    bar = progress.add_task("", total=None)
    control = Control(lambda done: progress.update(bar, total=1, completed=done))
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(solve, control)
        try:
            if not wait([solving], _QUIET_S).done:
                with progress:
                    while not wait([solving], _POLL_S).done:
                        pass
        except KeyboardInterrupt:
            control.cancel()
            raise
    return solving.result()


def _check_outputs(order: Order, request: StudyRequest, paths: dict[str, Path | None]) -> None:
    """Before the study, so that a slip does not waste a long search."""
    period = period_of(request)
    if paths.get("--period-csv") and not period:
        refuse("The study has no period; give --profiles.", field="--period-csv")
    inputs = [*order.files, *([Path(period.profiles)] if period and period.profiles else [])]
    for flag, output in paths.items():
        if output and (output.is_dir() or not output.absolute().parent.is_dir()):
            refuse("Name a file in a folder that exists.", field=flag, file=output)
        if output and output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            refuse("This would overwrite an input; name another file.", field=flag, file=output)


def _write_report(report: Path, outcome: Outcome, name: str, files: list[Path]) -> None:
    from service.console.diagram import lay_out
    from service.console.report.page import Provenance, render_report

    source = f"as in {', '.join(path.name for path in files)}" if files else "as shipped"
    page = render_report(outcome, lay_out(outcome.network), Provenance(name, source, datetime.now(UTC)))
    _write(report, page.encode(errors="replace"), "--report")


def _write(path: Path, content: bytes, flag: str) -> None:
    try:
        path.write_bytes(content)
    except OSError as failure:
        refuse(f"The file cannot be written: {failure.strerror}.", field=flag, file=path)
