"""The reconfiguration study: its declaration, and what is shown of it."""

from domain.reconfiguration.models import ReconfigurationRequest, ReconfigurationResult
from domain.reconfiguration.study import check_reconfiguration, run_reconfiguration
from domain.studies.form import SEARCH, Input
from domain.studies.kind import StudyKind
from domain.studies.outcome import Outcome
from domain.studies.plans import loss_in_words, plan_summary
from domain.studies.summary import StudySummary
from domain.words import figure


def _summarise(outcome: Outcome) -> StudySummary:
    plan, objective = outcome.result, outcome.request["objective"]
    headline, gist = loss_in_words(plan)
    if objective != "loss":
        start = plan["parts_before"] and f"from {figure(plan['parts_before']['objective_value'], 4)} "
        gist += f" The objective {objective} goes {start or ''}to {figure(plan['objective_value'], 4)}."
    return plan_summary(outcome, "Switching order: reconfiguration", headline, gist)


KIND = StudyKind(
    name="reconfiguration",
    route="reconfigurations",
    title="Reconfiguration",
    request_model=ReconfigurationRequest,
    result_model=ReconfigurationResult,
    check=check_reconfiguration,
    run=run_reconfiguration,
    is_quick=lambda network, request: (
        request.method == "auto" and len(network.buses) <= (300 if request.objective == "loss" else 70)
    ),
    summarise=_summarise,
    action="Optimise",
    hint="The best radial switch positions",
    form=[
        Input("objective", "Objective", {"loss": "Least loss", "fuzzy": "Fuzzy goals"}),
        Input("method", "Method", {"exact": "Exact, with a proof"}),
        *SEARCH,
    ],
    exercises=[
        {},
        {"limits": {"v_min_pu": 0.94}},
        {"method": "exact", "limits": {"v_min_pu": 0.94}, "max_operations": 8},
        {"method": "exact"},
        {"method": "harmony_search", "options": {"runs": 1, "iterations": 1}},
        *({"method": method, "options": {"iterations": 1}} for method in ("fireworks", "plant_growth")),
        *({"method": method} for method in ("voltage_difference", "fuzzy_heuristic")),
    ],
)
