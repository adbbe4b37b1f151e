"""Running the study, and turning how it ended into output and an exit code."""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from datetime import UTC, datetime
from enum import IntEnum
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from domain.control import Control
from domain.errors import Defect, InvalidInputError, NoSolutionError, TooLargeError
from domain.fields import Model
from domain.kernel_cache import is_cached
from domain.network.document import Network
from domain.requests import StudyRequest
from domain.studies.kind import StudyKind
from domain.studies.outcome import Outcome
from domain.warmup import WarmUp, stage_of
from service.solve.inputs import Order, read_network_files, read_study, refuse
from service.solve.printing import print_defects, print_outcome, print_remark

_QUIET_S, _POLL_S = 0.5, 0.1


class ExitCode(IntEnum):
    SOLVED = 0
    BAD_INPUT = 2
    NO_FEASIBLE_PLAN = 3
    INTERRUPTED = 130


def run(order: Order, *, as_json: bool, report: Path | None) -> ExitCode:
    messages = Console(stderr=True)
    try:
        return _run(order, messages, as_json, report)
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


def _run(order: Order, messages: Console, as_json: bool, report: Path | None) -> ExitCode:
    kind, request = read_study(order)
    if report is not None:
        _check_report_path(report, order.files)
    network, warnings = read_network_files(order)
    for warning in warnings:
        print_remark(messages, f"Warning: {warning}")

    name = network.id or network.name or order.files[0].stem
    study: dict[str, Any] = {"kind": kind.name, "network": name, "request": request.model_dump(mode="json")}
    # Ahead of the study, whose time limit is for the search alone.
    if kind.exercises and not is_cached(stage := stage_of(kind, request)):
        print_remark(messages, "Compiling the solver's kernels, once. This can take a minute.")
        (kernels := WarmUp()).run_first()
        kernels.run(stage)
    started_s = time.perf_counter()
    try:
        result = _solve_showing_progress(kind, network, request, messages).model_dump(mode="json")
        study |= {"status": "succeeded", "result": result, "error": None}
    except NoSolutionError as reason:
        print_remark(messages, f"No solution: {reason}")
        study |= {"status": "failed", "result": None, "error": str(reason)}
    study |= {"solve_ms": round((time.perf_counter() - started_s) * 1000, 3), "warnings": warnings}

    if study["result"] is not None:
        outcome = Outcome(kind.name, network, study["request"], study["result"])
        if report is not None:
            _write_report(report, outcome, name, order.files)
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


def _solve_showing_progress(
    kind: StudyKind, network: Network, request: StudyRequest, messages: Console
) -> Model:
    """On another thread, since compiled code does not notice Ctrl-C."""
    progress = Progress(
        TextColumn(kind.title),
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
        solving = pool.submit(kind.run, network, request, control)
        try:
            if not wait([solving], _QUIET_S).done:
                with progress:
                    while not wait([solving], _POLL_S).done:
                        pass
        except KeyboardInterrupt:
            control.cancel()
            raise
    return solving.result()


def _check_report_path(report: Path, inputs: list[Path]) -> None:
    """Before the study, so that a slip does not waste a long search."""
    if report.is_dir() or not report.absolute().parent.is_dir():
        refuse("Name a file in a folder that exists.", field="--report", file=report)
    if report.exists() and any(path.exists() and report.samefile(path) for path in inputs):
        refuse("The report would overwrite an input; name another file.", field="--report", file=report)


def _write_report(report: Path, outcome: Outcome, name: str, files: list[Path]) -> None:
    from service.console.diagram import lay_out
    from service.console.report.page import Provenance, render_report

    source = f"as in {', '.join(path.name for path in files)}" if files else "as shipped"
    page = render_report(outcome, lay_out(outcome.network), Provenance(name, source, datetime.now(UTC)))
    try:
        report.write_text(page, encoding="utf-8", errors="replace")
    except OSError as failure:
        refuse(f"The report cannot be written: {failure.strerror}.", field="--report", file=report)
