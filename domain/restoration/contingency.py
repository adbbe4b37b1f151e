"""The contingency study: a restoration for a fault in each zone in turn."""

import os
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from domain.compiled import Flags
from domain.control import Control
from domain.network.circuit import BASE_KVA
from domain.network.document import Network
from domain.network.grid import look_up
from domain.network.per_unit import indexes_of
from domain.restoration.baseline import Baseline, make_baseline
from domain.restoration.models import ContingencyCase, ContingencyRequest, ContingencyResult
from domain.restoration.outage import make_outage
from domain.restoration.resupply import find_resupply
from domain.topology.zones import isolate


class Fault(NamedTuple):
    branches: list[int]
    buses: list[int]


def check_contingency(network: Network, request: ContingencyRequest) -> tuple[Baseline, list[Fault]]:
    """The network before any fault, and the faults to study."""
    baseline = make_baseline(network, request)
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
    cases = []
    with control.time_limit(request.time_limit_s):
        baseline, faults = check_contingency(network, request)
        study = _CaseStudy(baseline, control)
        pool = ThreadPoolExecutor(_core_count(), "contingency")
        try:
            for done, case in enumerate(pool.map(study.run, faults), 1):
                cases += [case] if case else []
                control.report(done / len(faults))
        finally:
            pool.shutdown(cancel_futures=True)
    cases.sort(key=lambda case: (-case.unserved_kw, case.feasible, -case.operations, -case.interrupted_kw))
    warnings = []
    if skipped_count := len(faults) - len(cases):
        warnings.append(
            f"The time limit left {skipped_count} of {len(faults)} cases unstudied; allow more time."
        )
    limit = request.max_operations
    if limit is not None and (beyond := sum(case.operations > limit for case in cases)):
        warnings.append(f"In {beyond} cases it takes more than max_operations just to isolate the fault.")
    fully_restored = sum(case.unserved_kw == 0 for case in cases)
    return ContingencyResult(
        cases=cases, fully_restored=fully_restored, skipped_cases=skipped_count, warnings=warnings
    )


def _core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _CaseControl(Control):
    """Stops with the whole study, and keeps a case's own progress out of the study's."""

    def __init__(self, study: Control) -> None:
        super().__init__()
        self.stop_flag = study.stop_flag


class _CaseStudy:
    def __init__(self, baseline: Baseline, control: Control) -> None:
        self.baseline, self.grid, network = baseline, baseline.grid, baseline.grid.network
        self.control = _CaseControl(control)
        self.standing = Fault(
            indexes_of(network.faulted_branches, self.grid.branch_index).tolist(),
            indexes_of(network.faulted_buses, self.grid.bus_index).tolist(),
        )
        self.live_now = baseline.present.live_buses
        self.customers = np.array([load.customers or 0 for load in network.loads], np.int64)

    def _load_kw(self, buses: Flags) -> float:
        return round(float(self.grid.circuit.buses["load"][buses].sum()) * BASE_KVA, 6)

    def run(self, fault: Fault) -> ContingencyCase | None:
        if self.control.stopped:
            return None
        grid, network = self.grid, self.grid.network
        branches = np.array(fault.branches + self.standing.branches, np.int32)
        buses = np.array(fault.buses + self.standing.buses, np.int32)
        outage = make_outage(self.baseline, isolate(grid, self.baseline.zones, branches, buses))
        resupply = find_resupply(outage, self.control)
        final = resupply.final
        moved, summary = final.closed != grid.switches["closed"], final.summary_fields(0)
        return ContingencyCase(
            faulted_branches=[grid.branch_ids[branch] for branch in fault.branches],
            faulted_buses=[network.buses[bus].id for bus in fault.buses],
            isolated_buses=[network.buses[bus].id for bus in np.flatnonzero(outage.isolation.buses).tolist()],
            interrupted_kw=self._load_kw(self.live_now & ~outage.buses["is_healthy"]),
            restored_kw=self._load_kw(resupply.is_restored),
            unserved_kw=summary["unserved_kw"],
            unserved_customers=int(self.customers[~final.live_buses[grid.load_buses]].sum()),
            operations=int(np.count_nonzero(moved)),
            switches_to_open=grid.open_switch_ids(~moved | final.closed),
            switches_to_close=grid.open_switch_ids(~moved | ~final.closed),
            feasible=final.totals.violation == 0,
            proven_optimal=resupply.proven_optimal,
            loss_kw=summary["loss_kw"],
            v_min_pu=summary["v_min_pu"],
            max_loading_percent=summary["max_loading_percent"],
        )
