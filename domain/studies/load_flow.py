"""The load flow study: its declaration, and what is shown of it."""

from domain.loadflow.models import LoadFlowRequest, LoadFlowResult
from domain.loadflow.period_words import hours_in_words
from domain.loadflow.study import check_load_flow, run_load_flow
from domain.network.phases import live_conductors
from domain.studies.form import CONDITIONS, PERIOD
from domain.studies.kind import StudyKind
from domain.studies.outcome import Data, Outcome
from domain.studies.periods import AT_THEIR_WORST, limits_over_time, periods_table
from domain.studies.regulators import regulators_table
from domain.studies.summary import Row, StudySummary, Table, listing, states_table, violations_table
from domain.words import figure, limits_in_words

_MOST_ROWS = 80
_LOADING = {"Loading, %": ("loading_percent", 1)}
_COLUMNS = {
    "source": {"kW": ("p_kw", 1), "kvar": ("q_kvar", 1), **_LOADING},
    "bus": {"Voltage, p.u.": ("v_pu", 4), "Angle, °": ("angle_deg", 2)},
    "branch": {"kW": ("p_from_kw", 1), "kvar": ("q_from_kvar", 1), "A": ("current_a", 1), **_LOADING}
    | {"Loss, kW": ("loss_kw", 3)},
}


def _name(item: Data) -> str:
    return str(item["id"]) if item.get("energized", True) else f"{item['id']} (dead)"


def _table(title: str, element: str, items: list[Data]) -> list[Table]:
    def row(item: Data) -> Row:
        cells = [figure(item[field], decimals) for field, decimals in _COLUMNS[element].values()]
        currents = [
            f"{phase} {figure(one['current_a'])} A" for phase, one in (item.get("phases") or {}).items()
        ]
        return Row(
            [_name(item), *cells], [", ".join(currents)] * bool(currents), element=(element, item["id"])
        )

    return listing(title, [element.capitalize()], list(_COLUMNS[element]), items, row, _MOST_ROWS)


def _buses_table(buses: list[Data]) -> list[Table]:
    if not buses[0].get("phases"):
        return _table("Buses, lowest voltage first", "bus", sorted(buses, key=lambda bus: bus["v_pu"] or 0))

    def lowest(bus: Data) -> float:
        return float(
            min((bus["phases"][one]["v_pu"] or 0 for one in live_conductors(bus["phases"])), default=1)
        )

    def row(bus: Data) -> Row:
        cells = [figure(bus["phases"].get(phase, {}).get("v_pu"), 4) for phase in phases]
        return Row([_name(bus), *cells], element=("bus", bus["id"]))

    buses = sorted(buses, key=lowest)
    phases = sorted({phase for bus in buses[:_MOST_ROWS] for phase in bus["phases"]})
    return listing("Buses, lowest first: p.u. to ground", ["Bus"], phases, buses, row, _MOST_ROWS)


def _summarise(outcome: Outcome) -> StudySummary:
    instant = _of_an_instant(outcome.result)
    if not (period := outcome.result.get("period")):
        return instant
    loss, has_load_off = figure(period["loss_kwh"]), outcome.result["summary"]["unserved_kw"]
    return StudySummary(
        title="Load flow over a period",
        headline=f"{loss} kWh loss",
        verdict=f"Over {hours_in_words(period['hours'])}, the loss is {loss} kWh, and the network "
        f"{limits_over_time(period)}.",
        tone="bad" if period["hours_outside_limits"] else "warning" if has_load_off else "good",
        tables=[periods_table({"": period}), *violations_table(AT_THEIR_WORST, period), *instant.tables],
        warnings=instant.warnings,
        footnote="The diagram and the tables of one state have the network's own powers, with no profile.",
    )


def _of_an_instant(flow: Data) -> StudySummary:
    summary = flow["summary"]
    branches = sorted(
        flow["branches"], key=lambda one: (-(one["loading_percent"] or 0), -(one["current_a"] or 0))
    )
    shape = "radial" if flow["radial"] else "meshed"
    phase = f" on phase {summary['v_min_phase']}" if summary.get("v_min_phase") else ""
    return StudySummary(
        title="Load flow",
        headline=f"{figure(summary['loss_kw'])} kW loss",
        verdict=f"The loss is {figure(summary['loss_kw'], 2)} kW, and the lowest voltage "
        f"{figure(summary['v_min_pu'], 4)} p.u.{phase}{'.' * bool(phase)} "
        f"The network is {shape}, and {limits_in_words(summary)}.",
        tone="bad" if summary["violation_count"] else "warning" if summary["unserved_kw"] else "good",
        tables=[
            states_table("Summary", {"": summary}),
            *violations_table("Limits broken", summary),
            *regulators_table({"Tap": flow.get("regulators", ())}),
            *_table("Sources", "source", flow["sources"]),
            *_buses_table(flow["buses"]),
            *_table("Branches, most loaded first", "branch", branches),
        ],
        warnings=flow["warnings"],
    )


KIND = StudyKind(
    name="load_flow",
    route="load-flows",
    title="Load flow",
    request_model=LoadFlowRequest,
    result_model=LoadFlowResult,
    check=check_load_flow,
    run=run_load_flow,
    is_quick=lambda network, request: len(network.buses) <= min(20_000, 5_000_000 / request.step_count),
    summarise=_summarise,
    action="Load flow",
    hint="The network as it stands",
    form=[*CONDITIONS, *PERIOD],
    exercises=[{}, {"load_scale": 3.62}],  # so near collapse that only Newton-Raphson solves it
)
