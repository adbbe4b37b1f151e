"""The contingency study: a restoration for a fault in each zone in turn."""

from collections import defaultdict, deque
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from domain.compiled import Flags
from domain.control import Control, core_count
from domain.loadflow.caveats import caveats_of
from domain.loadflow.measured import some_violations
from domain.network.document import Network
from domain.network.grid import look_up
from domain.restoration.baseline import Baseline
from domain.restoration.models import ContingencyCase, ContingencyRequest, ContingencyResult
from domain.restoration.outage import Case, Outage
from domain.restoration.resupply import find_resupply
from domain.switching.plans import CUT_SHORT
from domain.topology.zones import isolate
from domain.words import counted

_MOST_QUEUED = 256


class Fault(NamedTuple):
    branches: list[int]
    buses: list[int]


def check_contingency(network: Network, request: ContingencyRequest) -> tuple[Baseline, list[Fault]]:
    """The network before any fault, and the faults to study."""
    baseline = Baseline(network, request)
    grid, zones = baseline.grid, baseline.zones
    if request.branches is None:
        by_zone = defaultdict(list)
        for branch, zone in enumerate(zones.of_branch.tolist()):
            by_zone[zone].append(branch)
        faults = [Fault(branches, []) for branches in by_zone.values()]
    else:
        chosen = look_up(request.branches, grid.branch_index, "branches", "line or transformer")
        faults = [Fault([branch], []) for branch in np.unique(chosen).tolist()]
    if request.include_buses:
        faults += [
            Fault([], [bus]) for bus in np.flatnonzero(~np.isin(zones.of_bus, zones.of_branch)).tolist()
        ]
    return baseline, faults


def run_contingency(
    network: Network, request: ContingencyRequest | None = None, control: Control | None = None
) -> ContingencyResult:
    """Study every fault, on all cores. The standing faults are part of each case."""
    request, control = request or ContingencyRequest(), control or Control()
    with control.study_limit(request.time_limit_s), control.time_limit(request.time_limit_s):
        baseline, faults = check_contingency(network, request)
        cases = _study_cases(baseline, faults, control)
    cases.sort(
        key=lambda case: (
            -case.unserved_kw,
            not case.worsens_limits,
            case.feasible,
            -case.operations,
            -case.interrupted_kw,
        )
    )
    warnings = []
    if skipped_count := len(faults) - len(cases):
        warnings.append(
            f"The time limit left {skipped_count} of {len(faults)} cases unstudied; allow more time."
        )
    if shedding := sum(case.shed_kw != 0 for case in cases):
        warnings.append(
            f"In {counted(shedding, 'case')}, load is shed that the fault did not touch: see shed_kw."
        )
    if baseline.present.totals.is_solved and baseline.present.totals.violation:
        warnings.append(f"Broken with no new fault: {some_violations(baseline.present)}.")
    limit = request.max_operations
    if control.was_cut_short and not skipped_count:
        warnings.append(CUT_SHORT)
    if limit is not None and (beyond := sum(case.operations > limit for case in cases)):
        warnings.append(f"In {beyond} cases it takes more than max_operations just to isolate the fault.")
    fully_restored = sum(case.unserved_kw == 0 for case in cases)
    return ContingencyResult(
        cases=cases,
        fully_restored=fully_restored,
        skipped_cases=skipped_count,
        warnings=warnings + caveats_of(baseline.grid),
    )


def _study_cases(baseline: Baseline, faults: list[Fault], control: Control) -> list[ContingencyCase]:
    """In order. Only a few are queued at a time, so that a stop leaves none to be cleared away."""
    tripped, cases = isolate(baseline.grid, baseline.zones).branches, []
    study_case = partial(_study_case, baseline, tripped, control.quiet())
    waiting = takewhile(lambda _fault: not control.stopped, faults)
    with ThreadPoolExecutor(core_count(), "contingency") as pool:
        queued = deque(pool.submit(study_case, fault) for fault in islice(waiting, _MOST_QUEUED))
        while queued:
            cases.append(queued.popleft().result())
            queued.extend(pool.submit(study_case, fault) for fault in islice(waiting, 1))
            control.report(len(cases) / len(faults))
    return [case for case in cases if case]


def _study_case(baseline: Baseline, tripped: Flags, control: Control, fault: Fault) -> ContingencyCase | None:
    if control.stopped:
        return None
    grid, present, network = baseline.grid, baseline.present, baseline.grid.network
    outage = Outage(baseline, Case(isolation := isolate(grid, baseline.zones, *fault), isolation, tripped))
    resupply = find_resupply(outage, control)
    if control.overdue_flag[0]:
        return None
    final = resupply.final
    moved, summary = final.closed != present.closed, final.summary_fields(0)
    return ContingencyCase(
        faulted_branches=[grid.branch_ids[branch] for branch in fault.branches],
        faulted_buses=[network.buses[bus].id for bus in fault.buses],
        isolated_buses=grid.ids("buses", outage.isolation.buses),
        interrupted_kw=grid.load_kw(present.live_buses & ~outage.buses["is_healthy"]),
        restored_kw=grid.load_kw(resupply.is_restored),
        unserved_customers=grid.customers(~final.live_buses),
        shed_kw=grid.load_kw(resupply.is_shed),
        operations=int(np.count_nonzero(moved)),
        switches_to_open=grid.ids("switches", moved & ~final.closed),
        switches_to_close=grid.ids("switches", moved & final.closed),
        feasible=final.totals.violation == 0,
        worsens_limits=resupply.worsens_limits,
        proven_optimal=resupply.proven_optimal,
        **{name: summary[name] for name in ("unserved_kw", "loss_kw", "v_min_pu", "max_loading_percent")},
    )
