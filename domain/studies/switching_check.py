"""The switching check: its declaration, and what is shown of it."""

from domain.formats.steps import read_steps
from domain.studies.form import CONDITIONS, Input
from domain.studies.kind import StudyKind
from domain.studies.outcome import Outcome
from domain.studies.plans import not_checked_in_words, steps_table
from domain.studies.summary import StudySummary, states_table, violations_table
from domain.switching.check_models import SwitchingCheckRequest, SwitchingCheckResult
from domain.switching.study import check_switching_check, run_switching_check
from domain.words import counted, limits_in_words, some_ids


def _summarise(outcome: Outcome) -> StudySummary:
    plan, steps = outcome.result, outcome.steps
    doubtful = [str(number) for number, step in enumerate(steps, 1) if step["warnings"]]
    gist = f"See step {some_ids(doubtful)}." if doubtful else "No step has a warning."
    end = limits_in_words(plan["after"]) if plan["after"] else "has no load flow solution"
    return StudySummary(
        title="Switching order: checked as given",
        headline=f"Not safe: warnings on {len(doubtful):,} of {counted(len(steps), 'step')}"
        if doubtful
        else "Safe",
        verdict=f"{'The steps are not safe. ' * bool(doubtful)}{gist} The final state {end}.",
        tone="bad" if doubtful else "good",
        tables=[
            *steps_table("Switching steps", outcome.network, steps),
            states_table("Before and after", {"Before": plan["before"], "After": plan["after"]}),
            *(violations_table("Limits broken at the end", plan["after"]) if plan["after"] else []),
        ],
        warnings=plan["warnings"],
        footnote=not_checked_in_words(plan),
    )


KIND = StudyKind(
    name="switching_check",
    route="switching-checks",
    title="Switching check",
    request_model=SwitchingCheckRequest,
    result_model=SwitchingCheckResult,
    check=check_switching_check,
    run=run_switching_check,
    is_quick=lambda network, request: len(request.steps) * (len(network.buses) + 1000) <= 300_000,
    summarise=_summarise,
    action="Check steps",
    hint="Your own order, step by step",
    form=[Input("steps", "Steps, with commas: close 33, open 7", read_file=read_steps), *CONDITIONS],
    exercises=[{"steps": ["close 33", "open 7", "open 6"]}],
)
