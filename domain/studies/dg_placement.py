"""The DG placement study: its declaration, and what is shown of it."""

from domain.placement.models import DgPlacementRequest, DgPlacementResult
from domain.placement.study import check_dg_placement, run_dg_placement
from domain.studies.form import KEEP_LINES_LIVE, ONLY_SWITCHES, SEARCH, Input
from domain.studies.kind import StudyKind
from domain.studies.outcome import Data, Outcome
from domain.studies.plans import loss_in_words, plan_summary
from domain.studies.summary import Row, StudySummary, listing
from domain.words import counted, figure


def _unit_row(unit: Data) -> Row:
    return Row([unit["bus"], figure(unit["p_kw"]), figure(unit["q_kvar"])], element=("bus", unit["bus"]))


def _summarise(outcome: Outcome) -> StudySummary:
    plan = outcome.result
    headline, loss = loss_in_words(plan)
    gist = f"{counted(len(plan['units']), 'unit')}, {figure(plan['total_kw'])} kW in all. {loss}"
    gist += " The steps are checked with the new units running." if outcome.steps else ""
    units = listing("New generating units", ["Bus"], ["kW", "kvar"], plan["units"], _unit_row)
    without_units = {"After, units off": plan["after_without_units"]} if outcome.steps else {}
    return plan_summary(outcome, "DG placement", headline, gist, first=units, other_states=without_units)


KIND = StudyKind(
    name="dg_placement",
    route="dg-placements",
    title="DG placement",
    request_model=DgPlacementRequest,
    result_model=DgPlacementResult,
    check=check_dg_placement,
    run=run_dg_placement,
    is_quick=lambda network, request: (
        (request.method, request.mode) == ("auto", "fixed")
        and request.units <= 4
        and len(network.buses) <= 150
    ),
    summarise=_summarise,
    action="Place DG",
    hint="Sites and sizes for new units",
    form=[
        Input("units", "Units"),
        Input("max_kw", "Largest unit, kW"),
        Input("power_factor", "Power factor"),
        Input(
            "mode",
            "Switching",
            {"fixed": "None", "sequential": "First, then DG", "joint": "Together with DG"},
        ),
        *SEARCH,
        KEEP_LINES_LIVE,
        ONLY_SWITCHES,
    ],
    exercises=[{"units": 2}, {"method": "harmony_search", "options": {"runs": 1, "iterations": 1}}],
    sets_normal=True,
)
