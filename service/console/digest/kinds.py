"""The digest of each kind of study."""

from collections.abc import Callable, Sequence

from service.console.digest.parts import (
    Digest,
    Row,
    Table,
    counted,
    faults_in_words,
    figure,
    listing,
    some_ids,
    summaries_table,
    violations_table,
)
from service.console.digest.steps import steps_table
from service.console.outcome import Data, Outcome

_MOST_FLOW_ROWS = 80


def digest_of(outcome: Outcome) -> Digest:
    return _DIGESTS[outcome.kind](outcome)


def _limits_in_words(summary: Data) -> str:
    broken = summary["violation_count"]
    return f"breaks {counted(broken, 'limit')}" if broken else "keeps every limit"


def _loss_in_words(plan: Data) -> str:
    after_kw = plan["after"]["loss_kw"]
    if plan["before"] is None or figure(before_kw := plan["before"]["loss_kw"], 2) == figure(after_kw, 2):
        return f"The loss is {figure(after_kw, 2)} kW."
    change = f" ({(after_kw / before_kw - 1) * 100:+z.1f}%)" if before_kw > 0 else ""
    way = "falls" if after_kw < before_kw else "rises"
    return f"The loss {way} from {figure(before_kw, 2)} to {figure(after_kw, 2)} kW{change}."


def _plan(
    outcome: Outcome,
    title: str,
    gist: str,
    *,
    first: Sequence[Table] = (),
    last: Sequence[Table] = (),
    other_states: dict[str, Data | None] | None = None,
) -> Digest:
    plan = outcome.result
    sentences = [
        "" if plan["feasible"] else "No feasible plan was found.",
        gist,
        f"It takes {counted(len(outcome.steps), 'step')}." if outcome.steps else "No switch moves.",
        f"The final state {_limits_in_words(plan['after'])}.",
        "Proven optimal." if plan.get("proven_optimal") and plan["feasible"] else "",
    ]
    if not plan.get("proven_optimal") and plan.get("lower_bound_kw") is not None:
        sentences.append(f"No plan within the limits can go below {figure(plan['lower_bound_kw'], 2)} kW.")
    states = {"Before": plan["before"], "After": plan["after"], **(other_states or {})}
    tables = [
        *first,
        *steps_table("Switching steps", outcome.network, outcome.steps),
        summaries_table("Before and after", states),
        *violations_table("Limits broken at the end", plan["after"]),
        *last,
    ]
    is_sound = plan["feasible"] and not plan.get("unserved_loads")
    return Digest(title, " ".join(filter(None, sentences)), is_sound, tables, plan["warnings"])


def _reconfiguration(outcome: Outcome) -> Digest:
    plan, objective = outcome.result, outcome.request["objective"]
    gist = _loss_in_words(plan)
    if objective != "loss":
        start = plan["parts_before"] and f"from {figure(plan['parts_before']['objective_value'], 4)} "
        gist += f" The objective {objective} goes {start or ''}to {figure(plan['objective_value'], 4)}."
    return _plan(outcome, "Switching order: reconfiguration", gist)


def _restoration(outcome: Outcome) -> Digest:
    plan = outcome.result
    left = f"{figure(plan['after']['unserved_kw'])} kW" if plan["unserved_loads"] else "no load"
    gist = f"{figure(plan['restored_kw'])} kW is restored, and {left} stays unserved."
    if faults := faults_in_words(plan):
        gist = f"Fault on {faults}. {gist}"
    zone = [
        Row([label, ", ".join(plan[name])])
        for label, name in (
            ("Switches that stay open until the repair", "isolating_switches"),
            ("Dead branches", "isolated_branches"),
            ("Dead buses", "isolated_buses"),
        )
        if plan[name]
    ]
    last = [
        *([Table("Faulted zone", ["", ""], [], zone)] if zone else []),
        *listing(
            "Unserved loads",
            ["Load", "Bus", "Why"],
            ["kW", "Priority"],
            sorted(plan["unserved_loads"], key=lambda load: -abs(load["p_kw"]) * load["priority"]),
            lambda load: Row(
                [load["id"], load["bus"], load["message"], figure(load["p_kw"]), f"{load['priority']:g}"]
            ),
        ),
        *steps_table(
            "Only after the repair: back to normal",
            outcome.network,
            plan["return_steps"],
            len(outcome.steps) + 1,
        ),
    ]
    return _plan(outcome, "Switching order: restoration", gist, last=last)


def _dg_placement(outcome: Outcome) -> Digest:
    plan = outcome.result
    gist = (
        f"{counted(len(plan['units']), 'unit')}, {figure(plan['total_kw'])} kW in all. {_loss_in_words(plan)}"
    )
    units = listing(
        "New generating units",
        ["Bus"],
        ["kW", "kvar"],
        plan["units"],
        lambda unit: Row([unit["bus"], figure(unit["p_kw"]), figure(unit["q_kvar"])]),
    )
    if outcome.steps:
        gist += " The steps are checked with the new units running."
    without_units = {"After, units off": plan["after_without_units"]} if outcome.steps else {}
    return _plan(outcome, "DG placement", gist, first=units, other_states=without_units)


def _load_flow(outcome: Outcome) -> Digest:
    flow, summary = outcome.result, outcome.result["summary"]
    verdict = (
        f"The loss is {figure(summary['loss_kw'], 2)} kW, "
        f"and the lowest voltage {figure(summary['v_min_pu'], 4)} p.u. "
        f"The network is {'radial' if flow['radial'] else 'meshed'}, and {_limits_in_words(summary)}."
    )

    def rows(table: str, title: str, items: list[Data], columns: dict[str, tuple[str, int]]) -> list[Table]:
        def row(item: Data) -> Row:
            cells = [figure(item[name], decimals) for name, decimals in columns.values()]
            return Row([item["id"] if item.get("energized", True) else f"{item['id']} (dead)", *cells])

        return listing(title, [table], list(columns), items, row, _MOST_FLOW_ROWS)

    loading = {"Loading, %": ("loading_percent", 1)}
    tables = [
        summaries_table("Summary", {"": summary}),
        *violations_table("Limits broken", summary),
        *rows("Source", "Sources", flow["sources"], {"kW": ("p_kw", 1), "kvar": ("q_kvar", 1), **loading}),
        *rows(
            "Bus",
            "Buses, lowest voltage first",
            sorted(flow["buses"], key=lambda bus: bus["v_pu"] or 0),
            {"Voltage, p.u.": ("v_pu", 4), "Angle, °": ("angle_deg", 2)},
        ),
        *rows(
            "Branch",
            "Branches, most loaded first",
            sorted(flow["branches"], key=lambda b: (-(b["loading_percent"] or 0), -(b["current_a"] or 0))),
            {"kW": ("p_from_kw", 1), "kvar": ("q_from_kvar", 1), "A": ("current_a", 1)}
            | loading
            | {"Loss, kW": ("loss_kw", 3)},
        ),
    ]
    is_sound = not (summary["violation_count"] or summary["unserved_kw"])
    return Digest("Load flow", verdict, is_sound, tables, flow["warnings"])


def _contingency(outcome: Outcome) -> Digest:
    cases, restored = outcome.result["cases"], outcome.result["fully_restored"]
    verdict = f"All load is restored in {restored:,} of {counted(len(cases), 'case')}."
    if restored < len(cases):
        worst = cases[0]
        verdict += (
            f" The worst, on {faults_in_words(worst)}, leaves {figure(worst['unserved_kw'])} kW unserved."
        )
    if skipped := outcome.result["skipped_cases"]:
        verdict += f" The time limit left {counted(skipped, 'more case')} unstudied."

    def row(case: Data) -> Row:
        cells = [
            faults_in_words(case),
            some_ids(case["switches_to_open"]),
            some_ids(case["switches_to_close"]),
            *(figure(case[name]) for name in ("interrupted_kw", "restored_kw", "unserved_kw")),
            figure(case["v_min_pu"], 4),
        ]
        return Row(cells, warnings=[] if case["feasible"] else ["The final state breaks a limit."])

    figures = ["Cut off, kW", "Restored, kW", "Unserved, kW", "Lowest, p.u."]
    tables = listing("Cases, worst first", ["Fault", "Opens", "Closes"], figures, cases, row)
    is_sound = restored == len(cases) + skipped and all(case["feasible"] for case in cases)
    return Digest("Contingency analysis", verdict, is_sound, tables, outcome.result["warnings"])


_DIGESTS: dict[str, Callable[[Outcome], Digest]] = {
    "load_flow": _load_flow,
    "reconfiguration": _reconfiguration,
    "restoration": _restoration,
    "contingency": _contingency,
    "dg_placement": _dg_placement,
}
