"""`tiepoint` with two more kinds of study, whose behaviour a test chooses."""

import os
import signal
import sys
import time
from pathlib import Path

from domain.fields import Model
from domain.requests import StudyRequest
from domain.studies import STUDY_KINDS
from domain.studies.form import Input
from domain.studies.kind import StudyKind
from domain.studies.summary import Row, StudySummary, Table

WITH_PROBES = (sys.executable, "-m", "tests.support.probe")
# Starts sooner, having no kernels to load.
ONLY_PROBES = (*WITH_PROBES, "--only-probes")


class ProbeRequest(StudyRequest):
    quick: bool = False
    gate: str | None = None
    """Run until this file exists. Each start and stop is noted in GATE.log."""
    seconds: float = 0
    crash: bool = False
    blunder: bool = False


class ProbeResult(Model):
    pid: int


class Gate:
    """Holds a probe until it is opened."""

    def __init__(self, path):
        self.path = Path(path)
        self._log = Path(f"{path}.log")

    def open(self):
        self.path.touch()

    def note(self, event):
        with self._log.open("a") as log:
            log.write(f"{event} {os.getpid()}\n")

    def processes(self, event):
        """The id of each process that noted "start" or "stop", in order."""
        lines = self._log.read_text().splitlines() if self._log.exists() else []
        return [int(line.split()[1]) for line in lines if line.startswith(event)]


def run_probe(network, request, control):
    if request.gate is not None:
        gate = Gate(request.gate)
        gate.note("start")
        try:
            while not gate.path.exists():
                control.report(0.25)
                time.sleep(0.02)
        finally:
            gate.note("stop")
    time.sleep(request.seconds)
    if request.crash:
        os.kill(os.getpid(), signal.SIGKILL)
    if request.blunder:
        raise ZeroDivisionError("a detail for the log alone")
    return ProbeResult(pid=os.getpid())


def summarise_probe(outcome):
    table = Table("Processes", ["Name"], ["Id"], [Row(["solver", str(outcome.result["pid"])])])
    verdict = f"It took {outcome.request['seconds']:g} s."
    return StudySummary(
        title="Probe", headline="Probed", verdict=verdict, tone="good", tables=[table], warnings=[]
    )


if __name__ == "__main__":
    if "--only-probes" in sys.argv:
        sys.argv.remove("--only-probes")
        STUDY_KINDS.clear()
    for name, urgent in (("probe", False), ("urgent_probe", True)):
        STUDY_KINDS[name] = StudyKind(
            name=name,
            route=f"{name.replace('_', '-')}s",
            title="Probe",
            request_model=ProbeRequest,
            result_model=ProbeResult,
            check=lambda network, request: None,
            run=run_probe,
            is_quick=lambda network, request: request.quick,
            summarise=summarise_probe,
            action=name.replace("_", " ").capitalize(),
            hint="Behaves as it is told",
            form=[Input("seconds", "Seconds to take"), Input("quick", "Skip the queue")],
            urgent=urgent,
        )
    from service.cli import main

    main()
