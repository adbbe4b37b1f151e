"""The restoration study: isolate the faults, search, and turn the answer into a checked plan."""

from typing import Any

import numpy as np

from domain.compiled import Indexes
from domain.control import Control
from domain.errors import Defect, InvalidInputError
from domain.fields import Model
from domain.loadflow.flow import SWEEP_LOOPS
from domain.loadflow.measuring import Totals
from domain.loadflow.solving import solve
from domain.loadflow.state import GridState
from domain.network.circuit import BASE_KVA
from domain.network.document import Network
from domain.network.grid import Grid, look_up
from domain.reconfiguration.methods import METHODS
from domain.reconfiguration.study import read_options
from domain.restoration.baseline import make_baseline
from domain.restoration.incumbent import VALUE, VIOLATION
from domain.restoration.models import RestorationRequest, RestorationResult
from domain.restoration.normal import normal_state, state_before_fault
from domain.restoration.outage import Outage, make_outage
from domain.restoration.reasons import explain_unserved
from domain.restoration.resupply import Resupply, find_resupply
from domain.restoration.sequencing import order_switching
from domain.switching.models import Step
from domain.switching.plans import plan_fields
from domain.switching.steps import take_step
from domain.topology.zones import isolate

# The share of a time limit that is kept back for ordering, checking and explaining the plan.
_SEQUENCING_SHARE = 0.45
# From a meshed start every step has loops to solve; up to this many, the sweep is still the quicker.
_MOST_SWEPT_LOOPS = 300


class _CollapsedState(GridState):
    """A state on its way out of voltage collapse. A radial feeder that the sweep fails on has not left it."""

    def _solve_the_rest(self) -> Totals:
        regions = self._flow.regions
        is_traced = regions["owner"] == np.arange(len(regions))
        if (is_traced & ~regions["is_solved"] & (regions["loop_count"] == 0)).any():
            return solve(self.grid.circuit, self._flow)
        return super()._solve_the_rest()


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
    options = read_options(METHODS[request.method].options_model, request.options)
    baseline = make_baseline(network, request)
    outage = make_outage(baseline, isolate(baseline.grid, baseline.zones, *_faults(baseline.grid, request)))
    if request.max_operations is not None and request.max_operations < outage.least_operations:
        task = "isolate the fault"
        if outage.least_operations > outage.isolating_operations:
            task = (
                f"{task} and open the network's loops"
                if outage.isolating_operations
                else "open the network's loops"
            )
        message = f"It takes {outage.least_operations} operations to {task}; allow at least that many."
        raise InvalidInputError([Defect(field="max_operations", message=message)])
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
    if was_cut_short:
        fields["warnings"].append("The time limit ended the search; a better plan may exist.")
    if request.method == "fireworks" and resupply.answer is None:
        fields["warnings"].append("fireworks found no state within the limits; this plan is not its answer.")
    faulted_branches, faulted_buses = _faults(grid, request)
    restored = np.flatnonzero(resupply.is_restored[grid.load_buses]).tolist()
    return RestorationResult(
        **fields,
        faulted_branches=[grid.branch_ids[branch] for branch in faulted_branches],
        faulted_buses=[network.buses[bus].id for bus in faulted_buses],
        isolated_buses=[network.buses[bus].id for bus in np.flatnonzero(isolation.buses).tolist()],
        isolated_branches=[grid.branch_ids[branch] for branch in np.flatnonzero(isolation.branches).tolist()],
        isolating_switches=grid.open_switch_ids(~isolation.border | resupply.final.closed),
        restored_kw=round(float(grid.circuit.buses["load"][resupply.is_restored].sum()) * BASE_KVA, 6),
        restored_customers=sum(network.loads[load].customers or 0 for load in restored),
        unserved_loads=explain_unserved(resupply.search, resupply.final.live_buses),
        objective_value=fields["operations"] if request.then == "operations" else incumbent.best_rank[VALUE],
        proven_optimal=resupply.proven_optimal,
        load_flows=int(incumbent.tally["load_flows"][0]),
        convergence=resupply.answer.convergence if resupply.answer else None,
    )


def _plan(resupply: Resupply, control: Control) -> dict[str, Any]:
    """The fields of a `Plan`, and the steps back."""
    outage, final = resupply.search.outage, resupply.final
    present, weights = outage.baseline.present, outage.baseline.buses["weight"]
    final.summary()
    max_loops = min(max(SWEEP_LOOPS, present.totals.loop_count + 1), _MOST_SWEPT_LOOPS)
    state = (GridState if present.totals.is_solved else _CollapsedState)(
        outage.grid, present.closed, max_loops
    )
    steps = _isolating_steps(outage, state) + order_switching(state, final, weights, True, control)
    if not np.array_equal(state.closed, final.closed):
        raise AssertionError("The restoration's steps do not lead to its final state.")
    fields = plan_fields(final, present.summary_or_none(), steps)
    fields["operations"] += outage.isolating_operations
    if fields["after"].violations and resupply.search.incumbent.best_rank[VIOLATION] == 0:
        fields["warnings"][-1] = (
            "Limits were already broken on feeders that the plan does not touch; nobody is shed for them."
        )
    sources = zip(present.grid.network.sources, present.grid.circuit.sources["bus"].tolist(), strict=True)
    if off := [source.id for source, bus in sources if outage.isolation.buses[bus]]:
        fields["warnings"].append(
            f"The faulted zone holds the source {', '.join(off)}, which must be off until the repair."
        )
        state = GridState(present.grid, final.closed)

    normal = normal_state(outage, state_before_fault(outage), final)
    if not normal.totals.is_solved:
        fields["warnings"].append(
            "There are no steps back to normal, as that state has no load flow solution."
        )
        return fields | {"return_steps": []}
    is_radial = normal.totals.loop_count == state.totals.loop_count
    return_steps = order_switching(state, normal, weights, is_radial, control)
    if left_open := state.grid.open_switch_ids(state.closed | ~normal.closed):
        fields["warnings"].append(
            f"The steps back leave {', '.join(left_open)} open: its two sides are out of phase."
        )
    return fields | {"return_steps": return_steps}


def _isolating_steps(outage: Outage, state: GridState) -> list[Step]:
    """First the switches through which the fault is fed, and among equals the remote ones."""
    switches, healthy = outage.grid.switches, outage.buses["is_healthy"]

    def urgency(switch: int) -> tuple[bool, bool]:
        ends = outage.grid.circuit.branches[switches["branch"][switch]]
        return not (healthy[ends["from_bus"]] or healthy[ends["to_bus"]]), not switches["remote"][switch]

    border = np.flatnonzero(state.closed != switches["closed"]).tolist()
    return [take_step(state, switch, False, "isolate") for switch in sorted(border, key=urgency)]
