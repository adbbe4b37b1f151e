"""The restoration study: isolate the faults, search, and turn the answer into a checked plan."""

from typing import Any

from domain.control import Control
from domain.errors import invalid
from domain.fields import Model
from domain.loadflow.models import PeriodComparison
from domain.loadflow.period_words import period_in_words
from domain.loadflow.phase_words import not_for_unbalanced
from domain.network.document import Network
from domain.reconfiguration.methods import METHODS, ONLY_BALANCED
from domain.requests import read_request
from domain.restoration.baseline import Baseline
from domain.restoration.faults import find_faults
from domain.restoration.models import RestorationRequest, RestorationResult
from domain.restoration.outage import Case, Outage
from domain.restoration.period import RestorationPeriod
from domain.restoration.planning import plan_resupply
from domain.restoration.rank import VALUE
from domain.restoration.reasons import explain_unserved
from domain.restoration.resupply import Resupply, find_resupply
from domain.restoration.returning import plan_return
from domain.switching.plans import CUT_SHORT, summaries_s
from domain.topology.zones import isolate

# The share of a time limit that is kept back for ordering, checking and explaining the plan.
_SEQUENCING_SHARE = 0.45
# Of what the plan's steps leave of that, the rest is for the steps back.
_EXPLAINING_SHARE = 0.4


def check_restoration(network: Network, request: RestorationRequest) -> tuple[Outage, Model]:
    """The search problem and the method's options."""
    options = read_request(METHODS[request.method].options_model, request.options, "options")
    if network.is_unbalanced and request.method != "auto":
        raise not_for_unbalanced("method", ONLY_BALANCED)
    baseline = Baseline(network, request)
    isolation = isolate(baseline.grid, baseline.zones, *find_faults(baseline.grid, request)[:2])
    faulted = isolate(baseline.grid, baseline.zones) if request.planned else isolation
    outage = Outage(baseline, Case(isolation, faulted, tripped=faulted.branches))
    if request.max_operations is not None and request.max_operations < outage.least_operations:
        tasks = ["isolate the fault"] * (outage.isolating_operations > 0)
        tasks += ["open the network's loops"] * (outage.least_operations > outage.isolating_operations)
        task = " and ".join(tasks)
        message = f"It takes {outage.least_operations} operations to {task}; allow at least that many."
        raise invalid("max_operations", message)
    return outage, options


def _over_time(outage: Outage, request: RestorationRequest, control: Control) -> Outage:
    grid = outage.baseline.grid
    # Planned work moves its load while that is on.
    is_off = ~(outage.baseline.live_buses if request.planned else outage.buses["is_healthy"])
    is_cold = is_off[grid.injections.loads["bus"]] & (request.cold_load_factor > 1)
    if request.period is None and not is_cold.any():
        return outage
    return outage.with_case(period=RestorationPeriod(grid, request, is_cold, control))


def _of_time(resupply: Resupply, request: RestorationRequest, warnings: list[str]) -> dict[str, Any]:
    """The result's fields about cold load and the period."""
    outage, final = resupply.search.outage, resupply.final
    if (period := outage.case.period) is None:
        return {}
    is_cold = (period.cold_factors > 1) & final.live_buses[final.grid.injections.loads["bus"]]
    fields: dict[str, Any] = {"cold_loads": final.grid.ids("loads", is_cold)}
    if request.period:
        before, after = period.before(outage.yardstick), period.chosen.over_all(final)
        fields["period"] = PeriodComparison(
            before=before.summary(), after=after.summary(), first_step=request.period.data.at(0)
        )
        warnings += period_in_words(final.grid.network, request.period, after)
    return fields


def run_restoration(
    network: Network, request: RestorationRequest | None = None, control: Control | None = None
) -> RestorationResult:
    """Isolate the faults, bring back the most load that the limits allow, and check every step."""
    request, control = request or RestorationRequest(), control or Control()
    limit_s = request.time_limit_s
    with control.study_limit(limit_s):
        with control.time_limit(limit_s and limit_s * (1 - _SEQUENCING_SHARE)):
            outage, options = check_restoration(network, request)
            outage = _over_time(outage, request, control)
            with control.keeping_back(summaries_s(outage.baseline.present)):
                resupply = find_resupply(outage, control, options if request.method == "fireworks" else None)
        was_cut_short = control.was_cut_short and not resupply.proven_optimal
        resupply, fields, _ = planned = plan_resupply(resupply, control)
        with control.share(_EXPLAINING_SHARE):
            unserved_loads = explain_unserved(resupply.search, resupply.final.live_buses)
        fields["return_steps"] = plan_return(planned, control)

    grid, isolation, search = outage.baseline.grid, outage.isolation, resupply.search
    fields["warnings"] += [CUT_SHORT] * was_cut_short
    if request.method == "fireworks" and resupply.answer is None:
        fields["warnings"].append("fireworks found no state within the limits; this plan is not its answer.")
    faulted_branches, faulted_buses, doubts = find_faults(grid, request)
    fields["warnings"][:0] = doubts
    return RestorationResult(
        **_of_time(resupply, request, fields["warnings"]),
        **fields,
        faulted_branches=[grid.branch_ids[branch] for branch in faulted_branches],
        faulted_buses=[network.buses[bus].id for bus in faulted_buses],
        isolated_buses=grid.ids("buses", isolation.buses),
        isolated_branches=grid.ids("branches", isolation.branches),
        isolating_switches=grid.ids("switches", isolation.border & ~resupply.final.closed),
        restored_kw=grid.load_kw(resupply.is_restored),
        restored_customers=grid.customers(resupply.is_restored),
        worsens_limits=resupply.worsens_limits,
        shed_kw=grid.load_kw(resupply.is_shed),
        unserved_loads=unserved_loads,
        objective_value=fields["operations"] if request.then == "operations" else search.best_rank[VALUE],
        proven_optimal=resupply.proven_optimal,
        load_flows=search.load_flows,
        convergence=resupply.answer.convergence if resupply.answer else None,
    )
