"""The reconfiguration study: its declaration, and what is shown of it."""

from domain.reconfiguration.models import ReconfigurationRequest, ReconfigurationResult
from domain.reconfiguration.study import check_reconfiguration, run_reconfiguration
from domain.studies.form import KEEP_LINES_LIVE, ONLY_SWITCHES, PERIOD, SEARCH, Input
from domain.studies.kind import StudyKind
from domain.studies.outcome import Data, Outcome
from domain.studies.plans import loss_in_words, plan_summary
from domain.studies.summary import FollowUp, Row, StudySummary, Table, listing
from domain.words import figure, some_ids


def _summarise(outcome: Outcome) -> StudySummary:
    plan, objective = outcome.result, outcome.request["objective"]
    headline, gist = loss_in_words(plan)
    if objective != "loss":
        start = plan["parts_before"] and f"from {figure(plan['parts_before']['objective_value'], 4)} "
        gist += f" The objective {objective} goes {start or ''}to {figure(plan['objective_value'], 4)}."
    return plan_summary(
        outcome, "Switching order: reconfiguration", headline, gist, last=_alternatives(outcome)
    )


def _alternatives(outcome: Outcome) -> list[Table]:
    plan, is_open = outcome.result, {one.id for one in outcome.network.switches if not one.closed}
    before_kw = plan["before"] and plan["before"]["loss_kw"]
    after_kw = plan["after"]["loss_kw"]
    if period := plan.get("period"):
        before_kw, after_kw = (
            period[name]["loss_kwh"] / period[name]["hours"] for name in ("before", "after")
        )
    saving_kw = before_kw and before_kw - after_kw

    def row(state: Data) -> Row:
        opens = [one for one in state["open_switches"] if one not in is_open]
        closes = sorted(is_open.difference(state["open_switches"]))
        share = 100 * (before_kw - state["loss_kw"]) / saving_kw if saving_kw and saving_kw > 0 else None
        cells = [
            some_ids(opens),
            some_ids(closes),
            str(state["operations"]),
            figure(state["loss_kw"], 2),
            figure(share, 0),
        ]
        is_plan = state["operations"] in (0, plan["operations"])
        request = outcome.request | {"max_operations": state["operations"], "alternatives": False}
        return Row(
            cells,
            warnings=[] if state["feasible"] else ["It breaks a limit."],
            follow_up=None if is_plan else FollowUp("Plan", "reconfiguration", request),
        )

    figures = ["Operations", "Mean loss, kW" if period else "Loss, kW", "Of the saving, %"]
    return listing("Shorter plans", ["Opens", "Closes"], figures, plan.get("alternatives") or [], row)


KIND = StudyKind(
    name="reconfiguration",
    route="reconfigurations",
    title="Reconfiguration",
    request_model=ReconfigurationRequest,
    result_model=ReconfigurationResult,
    check=check_reconfiguration,
    run=run_reconfiguration,
    is_quick=lambda network, request: (
        request.method == "auto"
        and len(network.buses) * max(1, request.step_count / 12) <= (70 if request.alternatives else 300)
    ),
    summarise=_summarise,
    action="Optimise",
    hint="The best radial switch positions",
    form=[
        Input("objective", "Objective", {"loss": "Least loss", "fuzzy": "Fuzzy goals"}),
        Input("method", "Method", {"exact": "Exact, with a proof"}),
        *SEARCH,
        Input("alternatives", "Show shorter plans too"),
        KEEP_LINES_LIVE,
        ONLY_SWITCHES,
        *PERIOD,
    ],
    exercises=[
        {},
        {"limits": {"v_min_pu": 0.95}},
        {"method": "exact", "limits": {"v_min_pu": 0.94}, "max_operations": 8},
        {"method": "exact"},
        {"method": "harmony_search", "options": {"runs": 1, "iterations": 1}},
        *({"method": method, "options": {"iterations": 1}} for method in ("fireworks", "plant_growth")),
        *({"method": method} for method in ("voltage_difference", "fuzzy_heuristic")),
    ],
    sets_normal=True,
)
