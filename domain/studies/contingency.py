"""The contingency study: its declaration, and what is shown of it."""

from domain.restoration.contingency import check_contingency, run_contingency
from domain.restoration.models import ContingencyRequest, ContingencyResult, ResupplyRequest
from domain.studies.kind import StudyKind
from domain.studies.outcome import Data, Outcome
from domain.studies.restoration import RESUPPLY, faults_in_words
from domain.studies.summary import FollowUp, Row, StudySummary, listing
from domain.words import counted, figure, some_ids

_MARKED = ("faulted_branches", "faulted_buses", "switches_to_open", "switches_to_close")


def _summarise(outcome: Outcome) -> StudySummary:
    cases, restored = outcome.result["cases"], outcome.result["fully_restored"]
    verdict = f"All load is restored in {restored:,} of {counted(len(cases), 'case')}."
    if restored < len(cases):
        worst = cases[0]
        verdict += (
            f" The worst, on {faults_in_words(worst)}, leaves {figure(worst['unserved_kw'])} kW unserved."
        )
    if skipped := outcome.result["skipped_cases"]:
        verdict += f" The time limit left {counted(skipped, 'more case')} unstudied."
    shared = ResupplyRequest.model_fields.keys() & outcome.request.keys() - {"time_limit_s"}

    def row(case: Data) -> Row:
        cells = [
            faults_in_words(case),
            some_ids(case["switches_to_open"]),
            some_ids(case["switches_to_close"]),
        ]
        cells += [figure(case[name]) for name in ("interrupted_kw", "restored_kw", "unserved_kw")]
        request = {name: outcome.request[name] for name in shared} | {
            name: case[name] for name in _MARKED[:2]
        }
        return Row(
            [*cells, figure(case["v_min_pu"], 4), str(case["operations"])],
            warnings=["The final state breaks a limit."] * case.get("worsens_limits", not case["feasible"])
            + [f"Sheds {figure(case.get('shed_kw'))} kW that the fault did not touch."]
            * bool(case.get("shed_kw")),
            marks={name: case[name] for name in _MARKED},
            follow_up=FollowUp("Plan", "restoration", request),
        )

    words, details = ["Fault", "Opens", "Closes"], ["Opens", "Closes", "Cut off, kW", "Lowest, p.u."]
    figures = ["Cut off, kW", "Restored, kW", "Unserved, kW", "Lowest, p.u.", "Operations"]
    is_sound = restored == len(cases) + skipped and all(case["feasible"] for case in cases)
    return StudySummary(
        title="Contingency analysis",
        headline=f"{restored:,} of {counted(len(cases), 'case')} fully restored",
        verdict=verdict,
        tone="good" if is_sound else "warning",
        tables=listing("Cases, worst first", words, figures, cases, row, details=details),
        warnings=outcome.result["warnings"],
    )


KIND = StudyKind(
    name="contingency",
    route="contingencies",
    title="Contingency",
    request_model=ContingencyRequest,
    result_model=ContingencyResult,
    check=check_contingency,
    run=run_contingency,
    is_quick=lambda network, request: request.then == "operations" and len(network.buses) <= 40,
    summarise=_summarise,
    action="Contingencies",
    hint="A fault in every zone in turn",
    form=RESUPPLY,
    exercises=[{"branches": ["5", "29"], "then": "loss"}],
)
