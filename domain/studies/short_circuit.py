"""The short-circuit study: its declaration, and what is shown of it."""

from domain.loadflow.short_circuit.models import ShortCircuitRequest, ShortCircuitResult
from domain.loadflow.short_circuit.study import check_short_circuit, run_short_circuit
from domain.studies.form import Input
from domain.studies.kind import StudyKind
from domain.studies.outcome import Data, Outcome
from domain.studies.summary import Row, StudySummary, listing
from domain.words import figure

_RATINGS = {
    True: "Every switch is within its ratings.",
    False: "Some switches are beyond their ratings.",
    None: "No switch has a rating to check.",
}


def _summarise(outcome: Outcome) -> StudySummary:
    result, kv = outcome.result, {bus.id: bus.kv for bus in outcome.network.buses}
    live = sorted((bus for bus in result["buses"] if bus["max_ka"]), key=lambda bus: -bus["max_ka"])
    headline, verdict = "No bus is live", "No bus is live."
    if live:
        weakest = min(live, key=lambda bus: bus["min_ka"])
        most, least = figure(live[0]["max_ka"], 2), figure(weakest["min_ka"], 2)
        headline = f"{least} to {most} kA"
        verdict = (
            f"The highest three-phase fault current is {most} kA, at bus {live[0]['id']}. The lowest "
            f"two-phase one is {least} kA, at bus {weakest['id']}. {_RATINGS[result['within_ratings']]}"
        )

    def row(bus: Data) -> Row:
        cells = [bus["id"], f"{kv[bus['id']]:g}", figure(bus["max_ka"], 3), figure(bus["min_ka"], 3)]
        return Row(cells, element=("bus", bus["id"]))

    return StudySummary(
        title="Fault levels",
        headline=headline,
        verdict=verdict,
        tone="bad" if result["within_ratings"] is False else "good",
        tables=listing("Buses, highest first", ["Bus"], ["kV", "Maximum, kA", "Minimum, kA"], live, row),
        warnings=result["warnings"],
    )


KIND = StudyKind(
    name="short_circuit",
    route="short-circuits",
    title="Short circuit",
    request_model=ShortCircuitRequest,
    result_model=ShortCircuitResult,
    check=check_short_circuit,
    run=run_short_circuit,
    is_quick=lambda network, _request: len(network.buses) <= 20_000,
    summarise=_summarise,
    action="Fault levels",
    hint="IEC 60909 currents at every bus",
    form=[Input("short_circuit_mva", "Fault level of sources that have none, MVA")],
    exercises=[{"short_circuit_mva": 250}],
)
