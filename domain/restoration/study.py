"""The restoration study: isolate the faults, search, and turn the answer into a checked plan."""

from typing import Any

import numpy as np

from domain.compiled import Indexes
from domain.control import Control
from domain.errors import InvalidInputError, NoSolutionError, invalid
from domain.fields import Model
from domain.loadflow.state import NO_SOLUTION, SolvedState
from domain.network.document import Network
from domain.network.grid import Grid, look_up
from domain.reconfiguration.methods import METHODS
from domain.requests import read_request
from domain.restoration.baseline import Baseline
from domain.restoration.models import RestorationRequest, RestorationResult
from domain.restoration.normal import normal_state, state_before_fault
from domain.restoration.outage import Outage
from domain.restoration.rank import VALUE, VIOLATION
from domain.restoration.reasons import explain_unserved
from domain.restoration.resupply import Resupply, find_resupply
from domain.switching.models import Step
from domain.switching.plans import CUT_SHORT, plan_fields
from domain.switching.sequencer import order_steps
from domain.switching.steps import take_step
from domain.switching.supply import Supply
from domain.topology.zones import isolate

# The share of a time limit that is kept back for ordering, checking and explaining the plan.
_SEQUENCING_SHARE = 0.45


def _faults(grid: Grid, request: RestorationRequest) -> tuple[Indexes, Indexes]:
    """The faulted branches and buses, the request's and the standing ones, in the network's order."""
    found, defects = [], []
    for field, index, kind in (
        ("faulted_branches", grid.branch_index, "line or transformer"),
        ("faulted_buses", grid.bus_index, "bus"),
    ):
        try:
            ids = getattr(grid.network, field) + getattr(request, field)
            found.append(np.unique(look_up(ids, index, field, kind)))
        except InvalidInputError as error:
            defects += error.defects
    if defects:
        raise InvalidInputError(defects)
    return found[0], found[1]


def check_restoration(network: Network, request: RestorationRequest) -> tuple[Outage, Model]:
    """The search problem and the method's options."""
    options = read_request(METHODS[request.method].options_model, request.options, "options")
    baseline = Baseline(network, request)
    outage = Outage(baseline, isolate(baseline.grid, baseline.zones, *_faults(baseline.grid, request)))
    if request.max_operations is not None and request.max_operations < outage.least_operations:
        tasks = ["isolate the fault"] * (outage.isolating_operations > 0)
        tasks += ["open the network's loops"] * (outage.least_operations > outage.isolating_operations)
        task = " and ".join(tasks)
        message = f"It takes {outage.least_operations} operations to {task}; allow at least that many."
        raise invalid("max_operations", message)
    return outage, options


def run_restoration(
    network: Network, request: RestorationRequest | None = None, control: Control | None = None
) -> RestorationResult:
    """Isolate the faults, bring back the most load that the limits allow, and check every step."""
    request, control = request or RestorationRequest(), control or Control()
    limit_s = request.time_limit_s
    with control.time_limit(limit_s):
        with control.time_limit(limit_s and limit_s * (1 - _SEQUENCING_SHARE)):
            outage, options = check_restoration(network, request)
            resupply = find_resupply(outage, control, options if request.method == "fireworks" else None)
            was_cut_short = (control.stopped or resupply.search.was_hurried) and not resupply.proven_optimal
        fields = _plan(resupply, control)

    grid, isolation, incumbent = outage.baseline.grid, outage.isolation, resupply.search.incumbent
    fields["warnings"] += [CUT_SHORT] * was_cut_short
    if request.method == "fireworks" and resupply.answer is None:
        fields["warnings"].append("fireworks found no state within the limits; this plan is not its answer.")
    faulted_branches, faulted_buses = _faults(grid, request)
    return RestorationResult(
        **fields,
        faulted_branches=[grid.branch_ids[branch] for branch in faulted_branches],
        faulted_buses=[network.buses[bus].id for bus in faulted_buses],
        isolated_buses=grid.ids("buses", isolation.buses),
        isolated_branches=grid.ids("branches", isolation.branches),
        isolating_switches=grid.ids("switches", isolation.border & ~resupply.final.closed),
        restored_kw=grid.load_kw(resupply.is_restored),
        restored_customers=grid.customers(resupply.is_restored),
        unserved_loads=explain_unserved(resupply.search, resupply.final.live_buses),
        objective_value=fields["operations"] if request.then == "operations" else incumbent.best_rank[VALUE],
        proven_optimal=resupply.proven_optimal,
        load_flows=incumbent.evaluator.load_flows,
        convergence=resupply.answer.convergence if resupply.answer else None,
    )


def _plan(resupply: Resupply, control: Control) -> dict[str, Any]:
    """The fields of a `Plan`, and the steps back."""
    outage, final = resupply.search.outage, resupply.final
    present, supply = outage.baseline.present, Supply(outage.baseline.buses["weight"], control)
    if not final.totals.is_solved:
        raise NoSolutionError(NO_SOLUTION)
    # On the way out of a voltage collapse, most states have no solution, and proving that is slow.
    state = present.fork(present.closed, outage.grid, hurried=not present.totals.is_solved)
    fields = plan_fields(present, final, _isolating_steps(outage, state) + order_steps(state, final, supply))
    warnings = fields["warnings"]
    if fields["after"].violations and resupply.search.incumbent.best_rank[VIOLATION] == 0:
        warnings[-1] = (
            "Limits were already broken on feeders that the plan does not touch; nobody is shed for them."
        )
    sources = zip(present.grid.network.sources, present.grid.source_bus.tolist(), strict=True)
    if off := [source.id for source, bus in sources if outage.isolation.buses[bus]]:
        warnings.append(
            f"The faulted zone holds the source {', '.join(off)}, which must be off until the repair."
        )
        state = present.fork(final.closed)

    normal = normal_state(outage, state_before_fault(outage), final)
    if not normal.totals.is_solved:
        warnings.append("There are no steps back to normal, as that state has no load flow solution.")
        return fields | {"return_steps": []}
    is_radial = normal.totals.loop_count == state.totals.loop_count
    return_steps = order_steps(state, normal, supply._replace(is_radial=is_radial))
    if left_open := state.grid.ids("switches", normal.closed & ~state.closed):
        warnings.append(f"The steps back leave {', '.join(left_open)} open: its two sides are out of phase.")
    return fields | {"return_steps": return_steps}


def _isolating_steps(outage: Outage, state: SolvedState) -> list[Step]:
    """First the switches through which the fault is fed, and among equals the remote ones."""
    grid, switches, healthy = outage.grid, outage.grid.switches, outage.buses["is_healthy"]

    def urgency(switch: int) -> tuple[bool, bool]:
        branch = switches["branch"][switch]
        is_fed = healthy[grid.from_bus[branch]] or healthy[grid.to_bus[branch]]
        return not is_fed, not switches["remote"][switch]

    border = np.flatnonzero(state.closed != switches["closed"]).tolist()
    return [take_step(state, switch, False, "isolate") for switch in sorted(border, key=urgency)]
