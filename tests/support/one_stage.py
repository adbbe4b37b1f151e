"""Run as a program, where no test has loaded a kernel: prints those that a stage leaves to be compiled."""

import gc
import sys
from contextlib import suppress

from numba.core.dispatcher import Dispatcher

from domain.errors import NoSolutionError
from domain.loadflow.solvers import solve_grid
from domain.loadflow.warnings import find_warnings
from domain.network.grid import make_grid
from domain.studies import STUDY_KINDS
from domain.warmup import WarmUp
from service.console.snapshot import take_snapshot
from tests.support.opendss import in_three_phases
from tests.support.random_networks import random_network
from tests.support.small_networks import line, small_network

gc.unfreeze()
KERNELS = [one for one in gc.get_objects() if isinstance(one, Dispatcher) and hasattr(one, "callee")]
gc.freeze()
DAY = {"start": "2026-06-01T00:00Z", "step_minutes": 60, "series": {"a": [0.5, 1, 2] * 30}}
REQUESTS = {
    "load_flow": [{"open_switches": []}, {"load_scale": 1000}],
    "reconfiguration": [{}, {"max_operations": 6}, {"objective": "loss", "limits": {"v_min_pu": 0.99}}],
    "restoration": [{"faulted_buses": ["b3"], "then": "loss_and_voltage"}, {"faulted_branches": ["L1"]}],
    "contingency": [{"remote_only": True}],
    "dg_placement": [{"units": 2, "mode": "sequential"}, {"units": 1}],
    "switching_check": [{"steps": ["open S0", "close S0"]}],
    "short_circuit": [{"short_circuit_mva": 100}],
    "timetable": [{"period": DAY, "max_operations": 2}, {"period": DAY, "operation_cost_kwh": 1}],
}


def loaded():
    return {(one, types) for one in KERNELS for types in one.signatures}


def run(name, network):
    for fields in REQUESTS[name]:
        fields, kind = fields | {"time_limit_s": 1, "method": method}, STUDY_KINDS[name]
        with suppress(NoSolutionError):
            known = {key: fields[key] for key in fields if key in kind.request_model.model_fields}
            kind.run(network, kind.request_model(**known), None)


name, method = sys.argv[1].split("-")
kernels = WarmUp()
kernels.pending = list(kernels._stages)
kernels.run_first()
kernels.run(sys.argv[1])
# Any study over time needs the timetable's stage beside its own.
OVER_TIME = [("load_flow", {}), ("reconfiguration", {}), ("restoration", {"faulted_branches": ["L1"]})]
if name == "timetable":
    kernels.run("restoration-auto")
# On an unbalanced network, each kind needs its own stage too.
names = [name]
if name == "holding":
    names = ["load_flow", "reconfiguration"]
if name == "unbalanced":
    names = ["load_flow", "reconfiguration", "restoration", "contingency", "switching_check", "timetable"]
    kernels.run(*(f"{one}-auto" for one in names))
before = loaded()
for seed, buses in enumerate([6, 30]):
    network = random_network(
        seed,
        buses=buses,
        ties=buses // 5,
        ratings=True,
        dg=1,
        charging=True,
        one_ended=True,
        manual=True,
        couplers=True,
        transformers=True,
    )
    document = network.model_dump()
    document["switches"][0]["id"], document["loads"][0]["profile"] = "S0", "a"
    for place, switch in enumerate(document["switches"] * seed):
        switch |= {"kind": "breaker" if place % 4 else "fuse", "max_fault_ka": 20, "trip_a": 500}
    for source in document["sources"]:
        source["short_circuit_mva"] = 2000
    document["generators"][0]["v_pu"] = 1.0 if name == "holding" else None
    network = type(network).model_validate(document)
    network = in_three_phases(network) if name == "unbalanced" else network
    find_warnings(network), take_snapshot(solve_grid(make_grid(network)))
    for other in map(STUDY_KINDS.get, names if len(names) > 1 else STUDY_KINDS):
        other.check(network, other.request_model(**REQUESTS[other.name][-1]))
    for one in names:
        run(one, network)
    for other, fields in OVER_TIME * ("timetable" in names):
        STUDY_KINDS[other].run(network, STUDY_KINDS[other].request_model(period=DAY, **fields), None)
# Only Newton-Raphson solves this one.
heavy = {"id": "a", "bus": "a", "p_kw": 300_000, "q_kvar": 0, "impedance_share": 1}
solve_grid(make_grid(small_network([line("L", "s-a")], {}, loads=[heavy]))).summary()
print(len(before) > 20, sorted(one.__name__ for one, _ in loaded() - before))
