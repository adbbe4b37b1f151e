"""Putting the report together."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from domain.studies import STUDY_KINDS
from domain.studies.outcome import Outcome
from domain.version import __version__
from service.console.diagram import Diagram
from service.console.report import charts, picture
from service.console.report.styling import report_policy, report_stylesheet
from service.console.snapshot import take_snapshot

_MOST_SETTING_LENGTH = 200


@dataclass(frozen=True)
class Provenance:
    """Where a study came from, and what has become of it."""

    network: str
    revision: str
    """The revision's number; or, for a study with no server, the files."""
    solved_at: datetime
    study: str | None = None
    version: str = __version__
    requested_by: str | None = None
    alerts: Sequence[str] = ()
    """What the reader must know before acting on it."""


def in_utc(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html")


def render_report(outcome: Outcome, diagram: Diagram, provenance: Provenance) -> str:
    final = take_snapshot(outcome.state())
    states = (
        {"Before": take_snapshot(outcome.state(0)), "After": final}
        if outcome.is_plan
        else {"As studied": final}
    )
    return _template().render(
        outcome=outcome,
        origin=provenance,
        solved_at=in_utc(provenance.solved_at),
        summary=STUDY_KINDS[outcome.kind].summarise(outcome),
        limits=final.limits,
        settings=", ".join(_settings(outcome)) or "the defaults",
        picture=picture.picture_of(outcome, diagram, final),
        picture_width=picture.WIDTH,
        charts=charts.charts_of(outcome, diagram.profile_order, states),
        chart_size=(charts.WIDTH, charts.HEIGHT),
        stylesheet=Markup(report_stylesheet()),
        policy=report_policy(),
    )


def _settings(outcome: Outcome) -> Iterator[str]:
    """The request's fields that differ from their defaults; the limits have a line of their own."""
    defaults = STUDY_KINDS[outcome.kind].request_model().model_dump(mode="json")
    for name, value in outcome.request.items():
        if name == "period" and value:
            yield (
                f"profiles {value['profiles']} (version {value['version']})"
                if value["profiles"]
                else "its own profiles"
            )
        elif name != "limits" and value != defaults.get(name):
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            yield f"{name} {text[:_MOST_SETTING_LENGTH]}{'…' * (len(text) > _MOST_SETTING_LENGTH)}"
