"""The timetable study: its declaration, and what is shown of it."""

from domain.studies.form import KEEP_LINES_LIVE, ONLY_SWITCHES, PERIOD, SEARCH, Input
from domain.studies.kind import StudyKind
from domain.studies.outcome import Data, Outcome
from domain.studies.periods import AT_THEIR_WORST, compared, limits_over_time, when
from domain.studies.plans import loss_in_words, not_checked_in_words, steps_table, tone_of
from domain.studies.summary import Row, StudySummary, Table, listing, violations_table
from domain.timetable.models import TimetableRequest, TimetableResult
from domain.timetable.study import check_timetable, run_timetable
from domain.words import counted, some_ids

_MOST_ORDERS = 48
_EXERCISE = {"start": "2026-06-01T00:00:00Z", "step_minutes": 60, "series": {"unused": [1, 1]}}


def _changes_table(outcome: Outcome) -> list[Table]:
    changes = outcome.result["changes"]
    opened = [[one.id for one in outcome.network.switches if not one.closed]]
    opened += [change["open_switches"] for change in changes]

    def row(place: int) -> Row:
        before, after = set(opened[place]), set(opened[place + 1])
        opens = [one for one in opened[place + 1] if one not in before]
        closes = [one for one in opened[place] if one not in after]
        change = changes[place]
        cells = [when(change["at"]), some_ids(opens), some_ids(closes), str(change["operations"])]
        return Row(cells, at=str(change["at"]))

    return listing("Changes", ["When", "Opens", "Closes"], ["Operations"], range(len(changes)), row)


def _orders(outcome: Outcome, changes: list[Data]) -> list[Table]:
    tables, number = [], 1
    for change in changes:
        tables += steps_table(f"Steps at {when(change['at'])}", outcome.network, change["steps"], number)
        number += len(change["steps"])
    return tables


def _summarise(outcome: Outcome) -> StudySummary:
    result = outcome.result
    changes, after, (headline, loss) = result["changes"], result["period"]["after"], loss_in_words(result)
    work = f"It takes {counted(result['operations'], 'operation')} in {counted(len(changes), 'change')}."
    sentences = [
        "" if result["feasible"] else "No feasible timetable was found.",
        loss,
        work if changes else "No switch moves.",
        f"The network {limits_over_time(after)}.",
    ]
    left_out = f"The steps of the first {_MOST_ORDERS} changes are shown; steps.csv has all."
    footnotes = [left_out * (len(changes) > _MOST_ORDERS), not_checked_in_words(result)]
    steps = [step for change in changes for step in change["steps"]]
    return StudySummary(
        title="Switching timetable",
        headline=headline if result["feasible"] else f"No feasible timetable: {headline}",
        verdict=" ".join(filter(None, sentences)),
        tone=tone_of(result | {"steps": steps}, result["feasible"]),
        tables=[
            compared(result["period"]),
            *violations_table(AT_THEIR_WORST, after),
            *_changes_table(outcome),
            *_orders(outcome, changes[:_MOST_ORDERS]),
        ],
        warnings=result["warnings"],
        footnote=" ".join(filter(None, footnotes)) or None,
    )


KIND = StudyKind(
    name="timetable",
    route="timetables",
    title="Timetable",
    request_model=TimetableRequest,
    result_model=TimetableResult,
    check=check_timetable,
    run=run_timetable,
    is_quick=lambda network, request: len(network.buses) * request.step_count <= 1000,
    summarise=_summarise,
    action="Timetable",
    hint="When to switch during a period",
    form=[
        *(given._replace(is_folded=False) for given in PERIOD),
        Input("operation_cost_kwh", "Cost of an operation, kWh"),
        *SEARCH,
        KEEP_LINES_LIVE,
        ONLY_SWITCHES,
    ],
    exercises=[{"period": _EXERCISE}, {"period": _EXERCISE, "max_operations": 4}],
)
