"""What is shown of any plan: its verdict, and its steps as the rows of a switching order."""

import re
from collections.abc import Sequence
from typing import Literal

from domain.loadflow.period_words import hours_in_words
from domain.network.document import Network
from domain.network.elements import Element, Transformer
from domain.network.switchgear import KIND_NAMES
from domain.studies.outcome import Data, Outcome
from domain.studies.over_profiles import does_harm
from domain.studies.periods import AT_THEIR_WORST, compared, limits_over_time
from domain.studies.regulators import regulators_table
from domain.studies.summary import Row, StudySummary, Table, states_table, violations_table
from domain.switching.dead_equipment import ENERGISES
from domain.switching.plans import is_cut_off, is_unlawful
from domain.words import counted, figure, limits_in_words, some_ids, violation_in_words

_VIOLATIONS_PER_STEP = 3
_PURPOSES = {
    ("trip", "open"): "Trip: it clears the fault, if protection has not done so already.",
    ("reclose", "close"): "Closes again after its trip.",
    ("isolate", "open"): "Isolates the fault.",
    ("work", "open"): "Isolates the place of work.",
    ("shed", "open"): "Sheds load to keep the limits.",
    ("off_load", "open"): "Takes the current off a disconnector or fuse.",
}
_CHECKS = {
    "switch_duty": "the switches' duties",
    "fault_level": "fault levels",
    "protection_reach": "the reach of protection",
    "load_against_pickup": "load against pickups",
}


def loss_in_words(plan: Data) -> tuple[str, str]:
    """As a headline, and as a sentence."""
    name, unit, lead, states = "loss_kw", "kW", "The loss", plan
    if plan.get("period"):
        name, unit, states = "loss_kwh", "kWh", plan["period"]
        lead = f"Over {hours_in_words(states['after']['hours'])}, the loss"
    after = states["after"][name]
    has_before = states["before"] and not states["before"].get("unsolved_hours")
    if not has_before or figure(before := states["before"][name], 2) == figure(after, 2):
        return f"{figure(after)} {unit} loss", f"{lead} is {figure(after, 2)} {unit}."
    change = f" ({(after / before - 1) * 100:+z.1f}%)" if before > 0 else ""
    way = "falls" if after < before else "rises"
    headline = f"{figure(before)} → {figure(after)} {unit} loss"
    return headline, f"{lead} {way} from {figure(before, 2)} to {figure(after, 2)} {unit}{change}."


def plan_summary(
    outcome: Outcome,
    title: str,
    headline: str,
    gist: str,
    *,
    first: Sequence[Table] = (),
    after_steps: Sequence[Table] = (),
    last: Sequence[Table] = (),
    other_states: dict[str, Data | None] | None = None,
    is_allowed: bool = False,
) -> StudySummary:
    """A plan `is_allowed` if the limits that it breaks were broken before, and the study accepts that."""
    plan, period = outcome.result, outcome.result.get("period")
    is_allowed |= plan["feasible"]
    sentences = [
        "" if is_allowed else "No feasible plan was found.",
        gist,
        f"It takes {counted(len(outcome.steps), 'step')}." if outcome.steps else "No switch moves.",
        f"The final state {limits_over_time(period['after']) if period else limits_in_words(plan['after'])}.",
        "It does harm over the stored profiles." * does_harm(plan["warnings"]),
        "Proven optimal." if plan.get("proven_optimal") and plan["feasible"] else "",
    ]
    if not plan.get("proven_optimal") and plan.get("lower_bound_kw") is not None:
        sentences.append(f"No plan within the limits can go below {figure(plan['lower_bound_kw'], 2)} kW.")
    states = {"Before": plan["before"], "After": plan["after"], **(other_states or {})}
    tables = [
        *first,
        *steps_table(
            "Switching steps",
            outcome.network,
            outcome.steps,
            is_planned_work=bool(outcome.request.get("planned")),
        ),
        *after_steps,
        *([compared(period)] if period else []),
        states_table("At the time of switching" if period else "Before and after", states),
        *_regulators(outcome),
        *violations_table(
            AT_THEIR_WORST if period else "Limits broken at the end", (period or plan)["after"]
        ),
        *last,
    ]
    return StudySummary(
        title=title,
        headline=headline if is_allowed else f"No feasible plan: {headline}",
        verdict=" ".join(filter(None, sentences)),
        tone=tone_of(plan, is_allowed),
        tables=tables,
        warnings=plan["warnings"],
        footnote=not_checked_in_words(plan),
    )


def _regulators(outcome: Outcome) -> list[Table]:
    steps = {"Tap before": 0, "Tap after": None} if outcome.network.regulators else {}
    return regulators_table(
        {name: [dict(one) for one in outcome.state(step).regulators()] for name, step in steps.items()}
    )


def tone_of(plan: Data, is_allowed: bool) -> Literal["good", "warning", "bad"]:
    warnings = [warning for step in plan["steps"] for warning in step["warnings"]]
    if not is_allowed or any(map(is_unlawful, warnings)):
        return "bad"
    needs_care = any(warning.startswith(ENERGISES) for warning in warnings) or does_harm(plan["warnings"])
    return "warning" if needs_care or not plan["feasible"] or plan.get("unserved_loads") else "good"


def not_checked_in_words(plan: Data) -> str | None:
    missing = [_CHECKS[name] for name in plan.get("not_checked", _CHECKS)]
    return f"Not checked, for lack of data: {', '.join(missing)}." if missing else None


def steps_table(
    title: str,
    network: Network,
    steps: Sequence[Data],
    first_number: int = 1,
    *,
    is_planned_work: bool = False,
) -> list[Table]:
    if not steps:
        return []
    checks = {"Loss, kW": ("loss_kw", 2), "Lowest, p.u.": ("v_min_pu", 4)}
    if any(step["max_loading_percent"] is not None for step in steps):
        checks["Loading, %"] = ("max_loading_percent", 1)
    headings, described = describe_switches(network, [step["switch"] for step in steps])
    rows, tripped, follows_a_loop = [], set[str](), False
    for number, (step, words) in enumerate(zip(steps, described, strict=True), first_number):
        figures = [figure(step[name], decimals) for name, decimals in checks.values()]
        purpose = "reclose" if step["switch"] in tripped else step["purpose"]
        purpose = "work" if purpose == "isolate" and is_planned_work else purpose
        tripped = tripped | {step["switch"]} if purpose == "trip" else tripped - {step["switch"]}
        notes = _notes(step, purpose) or _plain_effect(step, follows_a_loop)
        follows_a_loop = bool(step["loop"]) and step["purpose"] == "transfer"
        rows.append(Row([str(number), step["action"].upper(), *words, *figures], notes, _warnings(step)))
    return [Table(title, ["Step", "Action", *headings], list(checks), rows, role="order")]


def describe_switches(network: Network, ids: Sequence[str]) -> tuple[list[str], list[list[str]]]:
    """Headings, and for each switch its name, its kind if any has one, its place, and who operates it."""
    switches = {switch.id: switch for switch in network.switches}
    buses = {bus.id: bus for bus in network.buses}
    branches = {branch.id: branch for branch in (*network.lines, *network.transformers)}
    has_kinds, rows = any(switches[id_].kind for id_ in ids), []
    for switch in map(switches.__getitem__, ids):
        branch = branches[switch.branch]
        near, far = _named(buses[branch.from_bus]), _named(buses[branch.to_bus])
        ends = {
            "both": f"bus {near} to {far}",
            "from": f"at bus {near}, towards {far}",
            "to": f"at bus {far}, towards {near}",
        }
        kind = "transformer" if isinstance(branch, Transformer) else "line"
        place = f"{kind} {_named(branch).removeprefix(f'{kind}.')}, {ends[switch.at]}"
        device = [KIND_NAMES[switch.kind] if switch.kind else "unknown"] * has_kinds
        rows.append([_named(switch), *device, place, "remote" if switch.remote else "on site"])
    return ["Switch", *["Device"] * has_kinds, "Where", "By"], rows


def _named(element: Element) -> str:
    """A name such as "Switch 48" adds nothing to the id 48."""
    says_more = element.name and re.sub("(?i)^(bus|line|switch|trafo) ", "", element.name) != element.id
    return f"{element.id} ({element.name})" if says_more else element.id


def _customers(count: int) -> str:
    return f", {counted(count, 'customer')}" if count else ""


def _notes(step: Data, purpose: str) -> list[str]:
    notes = [_PURPOSES[key]] if (key := (purpose, step["action"])) in _PURPOSES else []
    if loop := step["loop"]:
        notes.append(
            f"Closes a loop: {figure(loop['voltage_across_pu'], 4)} p.u. and "
            f"{figure(loop['angle_across_deg'], 2)}° across, then {figure(loop['current_a'])} A through."
        )
    if step["restored_kw"] or step["restored_customers"]:
        notes.append(f"Restores {figure(step['restored_kw'])} kW{_customers(step['restored_customers'])}.")
    return notes


def _plain_effect(step: Data, follows_a_loop: bool) -> list[str]:
    """For a step that has no other note. What it cuts off is among its warnings."""
    if step["action"] == "close":
        return ["Picks up no load."]
    if step["interrupted_loads"]:
        return []
    # An operator's own step may open a switch that is not on the loop.
    is_transfer = follows_a_loop and not step["warnings"]
    return ["Moves the open point here; no load is cut off." if is_transfer else "Cuts off no load."]


def _warnings(step: Data) -> list[str]:
    warnings = list(step["warnings"])
    if step["interrupted_loads"] and not any(map(is_cut_off, warnings)):
        power = f"{figure(step['interrupted_kw'])} kW{_customers(step['interrupted_customers'])}"
        warnings.append(f"Cuts off {power}: loads {some_ids(step['interrupted_loads'])}.")
    return warnings + [violation_in_words(broken) for broken in step["violations"][:_VIOLATIONS_PER_STEP]]
