"""What is shown of any plan: its verdict, and its steps as the rows of a switching order."""

import re
from collections.abc import Sequence

from domain.network.document import Network
from domain.network.elements import Element, Transformer
from domain.studies.outcome import Data, Outcome
from domain.studies.summary import Row, StudySummary, Table, states_table, violations_table
from domain.switching.plans import is_doubt
from domain.words import counted, figure, limits_in_words, some_ids, violation_in_words

_VIOLATIONS_PER_STEP = 3
_PURPOSES = {"isolate": "Isolates the fault.", "shed": "Sheds load to keep the limits."}


def loss_in_words(plan: Data) -> tuple[str, str]:
    """As a headline, and as a sentence."""
    after_kw = plan["after"]["loss_kw"]
    if plan["before"] is None or figure(before_kw := plan["before"]["loss_kw"], 2) == figure(after_kw, 2):
        return f"{figure(after_kw)} kW loss", f"The loss is {figure(after_kw, 2)} kW."
    change = f" ({(after_kw / before_kw - 1) * 100:+z.1f}%)" if before_kw > 0 else ""
    way = "falls" if after_kw < before_kw else "rises"
    headline = f"{figure(before_kw)} → {figure(after_kw)} kW loss"
    return headline, f"The loss {way} from {figure(before_kw, 2)} to {figure(after_kw, 2)} kW{change}."


def plan_summary(
    outcome: Outcome,
    title: str,
    headline: str,
    gist: str,
    *,
    first: Sequence[Table] = (),
    last: Sequence[Table] = (),
    other_states: dict[str, Data | None] | None = None,
    is_allowed: bool = False,
) -> StudySummary:
    """A plan `is_allowed` if the limits that it breaks were broken before, and the study accepts that."""
    plan = outcome.result
    is_allowed |= plan["feasible"]
    sentences = [
        "" if is_allowed else "No feasible plan was found.",
        gist,
        f"It takes {counted(len(outcome.steps), 'step')}." if outcome.steps else "No switch moves.",
        f"The final state {limits_in_words(plan['after'])}.",
        "Proven optimal." if plan.get("proven_optimal") and plan["feasible"] else "",
    ]
    if not plan.get("proven_optimal") and plan.get("lower_bound_kw") is not None:
        sentences.append(f"No plan within the limits can go below {figure(plan['lower_bound_kw'], 2)} kW.")
    states = {"Before": plan["before"], "After": plan["after"], **(other_states or {})}
    tables = [
        *first,
        *steps_table("Switching steps", outcome.network, outcome.steps),
        states_table("Before and after", states),
        *violations_table("Limits broken at the end", plan["after"]),
        *last,
    ]
    return StudySummary(
        title=title,
        headline=headline if is_allowed else f"No feasible plan: {headline}",
        verdict=" ".join(filter(None, sentences)),
        tone="bad"
        if not is_allowed
        else "good"
        if plan["feasible"] and not plan.get("unserved_loads")
        else "warning",
        tables=tables,
        warnings=plan["warnings"],
    )


def steps_table(title: str, network: Network, steps: Sequence[Data], first_number: int = 1) -> list[Table]:
    if not steps:
        return []
    switches = {switch.id: switch for switch in network.switches}
    branches = {branch.id: branch for branch in (*network.lines, *network.transformers)}
    checks = {"Loss, kW": ("loss_kw", 2), "Lowest, p.u.": ("v_min_pu", 4)}
    if any(step["max_loading_percent"] is not None for step in steps):
        checks["Loading, %"] = ("max_loading_percent", 1)

    rows = []
    for number, step in enumerate(steps, first_number):
        switch = switches[step["switch"]]
        branch = branches[switch.branch]
        kind = "transformer" if isinstance(branch, Transformer) else "line"
        near, far = (
            (branch.to_bus, branch.from_bus) if switch.at == "to" else (branch.from_bus, branch.to_bus)
        )
        ends = f"bus {near} to {far}" if switch.at == "both" else f"at bus {near}, towards {far}"
        cells = [
            str(number),
            step["action"].upper(),
            _named(switch),
            f"{kind} {_named(branch)}, {ends}",
            "remote" if step["remote"] else "crew",
            *(figure(step[name], decimals) for name, decimals in checks.values()),
        ]
        rows.append(Row(cells, _notes(step), _warnings(step)))
    return [Table(title, ["Step", "Action", "Switch", "Where", "By"], list(checks), rows, role="order")]


def _named(element: Element) -> str:
    """A name such as "Switch 48" adds nothing to the id 48."""
    says_more = element.name and re.sub("(?i)^(line|switch|trafo) ", "", element.name) != element.id
    return f"{element.id} ({element.name})" if says_more else element.id


def _customers(count: int) -> str:
    return f", {counted(count, 'customer')}" if count else ""


def _notes(step: Data) -> list[str]:
    notes = [_PURPOSES[step["purpose"]]] if step["purpose"] in _PURPOSES else []
    if loop := step["loop"]:
        notes.append(
            f"Closes a loop: {figure(loop['voltage_across_pu'], 4)} p.u. and "
            f"{figure(loop['angle_across_deg'], 2)}° across, then {figure(loop['current_a'])} A through."
        )
    if step["restored_kw"] or step["restored_customers"]:
        notes.append(f"Restores {figure(step['restored_kw'])} kW{_customers(step['restored_customers'])}.")
    return notes


def _warnings(step: Data) -> list[str]:
    warnings = list(step["warnings"])
    if step["interrupted_loads"] and all(map(is_doubt, warnings)):
        power = f"{figure(step['interrupted_kw'])} kW{_customers(step['interrupted_customers'])}"
        warnings.append(f"Cuts off {power}: loads {some_ids(step['interrupted_loads'])}.")
    return warnings + [violation_in_words(broken) for broken in step["violations"][:_VIOLATIONS_PER_STEP]]
