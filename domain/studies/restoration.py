"""The restoration study: its declaration, and what is shown of it."""

from domain.restoration.models import RestorationRequest, RestorationResult
from domain.restoration.study import check_restoration, run_restoration
from domain.studies.form import PERIOD, SEARCH, Input
from domain.studies.kind import StudyKind
from domain.studies.outcome import Data, Outcome
from domain.studies.plans import describe_switches, plan_summary, steps_table
from domain.studies.summary import Row, StudySummary, listing
from domain.words import figure, some_ids

RESUPPLY = (
    Input("then", "Serve the most load, then minimise"),
    *SEARCH,
    Input("other_outages", "Other dead sections", {"leave": "Leave dead"}, is_folded=True),
    Input("strict_limits", "Correct pre-existing violations where it switches", is_folded=True),
)
_NO_FAULT = (
    "No fault is located, so this plan isolates none. If protection has tripped, it may close onto the "
    "fault: locate that, record it, and plan again."
)
_ZONE = {
    "isolated_branches": "Dead branches",
    "isolated_buses": "Dead buses",
}


def faults_in_words(holder: Data) -> str:
    kinds = (("branch", holder["faulted_branches"]), ("bus", holder["faulted_buses"]))
    return " and ".join(f"{kind} {some_ids(ids)}" for kind, ids in kinds if ids)


def _unserved_row(load: Data) -> Row:
    cells = [load["id"], load["bus"], load["message"], figure(load["p_kw"]), f"{load['priority']:g}"]
    return Row(cells, element=("bus", load["bus"]))


def _summarise(outcome: Outcome) -> StudySummary:
    plan, is_planned = outcome.result, outcome.request.get("planned")
    left = f"{figure(plan['after']['unserved_kw'])} kW" if plan["unserved_loads"] else "no load"
    verb = "moved" if is_planned else "restored"
    gist = f"{figure(plan['restored_kw'])} kW is {verb}, and {left} stays unserved."
    if plan.get("shed_kw"):
        gist += f" Of that, {figure(plan['shed_kw'])} kW is shed though the fault did not touch it."
    if plan.get("cold_loads"):
        gist += f" The checks take the restored load {outcome.request['cold_load_factor']:g} times, as cold."
    if faults := faults_in_words(plan):
        gist = f"{'Work' if is_planned else 'Fault'} on {faults}. {gist}"
    zone = [[label, ", ".join(plan[name])] for name, label in _ZONE.items() if plan[name]]
    unserved = sorted(plan["unserved_loads"], key=lambda load: -abs(load["p_kw"]) * load["priority"])
    fault_count = len(plan["faulted_branches"] + plan["faulted_buses"])
    repair = f"the repair of all {fault_count} faults" if fault_count > 1 else "the repair"
    headings, points = describe_switches(outcome.network, plan["isolating_switches"])
    last = [
        *listing("Zone of work" if is_planned else "Faulted zone", ["", ""], [], zone, Row),
        *listing(
            "Unserved loads",
            ["Load", "Bus", "Why"],
            ["kW", "Priority"],
            unserved,
            _unserved_row,
            details=["Bus", "Priority"],
        ),
        *steps_table(
            "Only after the work: back to normal" if is_planned else f"Only after {repair}: back to normal",
            outcome.network,
            plan["return_steps"],
            len(outcome.steps) + 1,
        ),
    ]
    headline = f"{figure(plan['restored_kw'], 0)} kW {verb}"
    if plan["unserved_loads"]:
        headline += f", {figure(plan['after']['unserved_kw'], 0)} kW left off"
    summary = plan_summary(
        outcome,
        f"Switching order: {'planned work' if is_planned else 'restoration'}",
        headline,
        gist,
        after_steps=listing(
            "Points of isolation: lock open and tag", headings, [], points, Row, len(points), ["Where"]
        ),
        last=last,
        is_allowed=plan.get("worsens_limits") is False,
    )
    if faults or not outcome.steps:
        return summary
    tone = "warning" if summary.tone == "good" else summary.tone
    return summary.model_copy(update={"tone": tone, "warnings": [_NO_FAULT, *summary.warnings]})


KIND = StudyKind(
    name="restoration",
    route="restorations",
    title="Restoration",
    request_model=RestorationRequest,
    result_model=RestorationResult,
    check=check_restoration,
    run=run_restoration,
    is_quick=lambda network, request: (
        request.method == "auto" and len(network.buses) <= (20_000 if request.then == "operations" else 300)
    ),
    summarise=_summarise,
    action="Restore",
    hint="Isolate faults and bring load back",
    form=[
        Input("faulted_branches", "Faulted branches", picks="branch", flag="--faulted-branch"),
        Input("faulted_buses", "Faulted buses", picks="bus", flag="--faulted-bus"),
        Input("planned", "Planned work, not a fault"),
        *RESUPPLY,
        Input("cold_load_factor", "Cold load factor", is_folded=True),
        *PERIOD,
    ],
    exercises=[
        {"faulted_branches": ["5"]},
        {"faulted_branches": ["29"], "then": "loss"},
        {"faulted_branches": ["29"], "method": "fireworks", "options": {"iterations": 1}},
    ],
    urgent=True,
)
