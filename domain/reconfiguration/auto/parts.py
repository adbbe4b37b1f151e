"""A part of a problem as a problem of its own, with its buses numbered along the feeders."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order

from domain.compiled import Flags, Indexes, places
from domain.loadflow.balanced.circuit import SOURCE, Circuit
from domain.loadflow.balanced.flow import DEAD, Flow
from domain.loadflow.balanced.per_unit import wire
from domain.network.terminals import CLOSED, Statuses
from domain.search.problem import CircuitProblem


class Part(NamedTuple):
    problem: CircuitProblem
    # Each of its branches' places in the whole.
    branches: Indexes

    def written_into(self, whole: Statuses, own: Statuses) -> Statuses:
        (statuses := whole.copy())[self.branches] = own
        return statuses


def along_feeders(flow: Flow) -> Indexes:
    """Every bus, depth first from the sources; a walk along a loop then stays in the processor's cache."""
    count = len(flow.buses)
    is_fed = (flow.buses["region"] != DEAD) & (flow.buses["up_bus"] >= 0)
    parents = np.where(is_fed, flow.buses["up_bus"], count)
    tree = sparse.csr_array((np.ones(count), (parents, np.arange(count))), shape=(count + 1, count + 1))
    order: Indexes = depth_first_order(tree, count, return_predecessors=False)[1:]
    return order


def take_part(problem: CircuitProblem, flow: Flow, order: Indexes, is_inside: Flags) -> Part:
    """The buses inside, and their branches. Live buses next to them are sources, at the flow's voltages.

    The part starts from the flow's state, and its buses keep the `order`.
    """
    whole = problem.circuit
    from_bus, to_bus = whole.branches["from_bus"], whole.branches["to_bus"]
    branches, is_taken = places(is_inside[from_bus] | is_inside[to_bus]), is_inside.copy()
    is_taken[from_bus[branches]] = is_taken[to_bus[branches]] = True
    buses, number = order[is_taken[order]], np.empty(len(is_taken), np.int32)
    number[buses] = np.arange(len(buses))
    branches = branches[
        np.argsort(np.maximum(number[from_bus[branches]], number[to_bus[branches]]), kind="stable")
    ]

    own_buses, own_branches, is_outside = whole.buses[buses], whole.branches[branches], ~is_inside[buses]
    for end in ("from_bus", "to_bus"):
        own_branches[end] = number[own_branches[end]]
    for field, value in (
        ("power", 0),
        ("current_power", 0),
        ("impedance_power", 0),
        ("held", 0),
        ("first_term", 0),
        ("stop_term", 0),
        ("v_min", 0),
        ("v_max", np.inf),
    ):
        own_buses[field][is_outside] = value
    at = places((own_buses["source"] >= 0) | (is_outside & (flow.buses["region"][buses] != DEAD)))
    sources, true_sources = np.zeros(len(at), SOURCE), own_buses["source"][at]
    sources["bus"], sources["voltage"] = at, flow.buses["voltage"][buses[at]]
    sources["max_power"] = np.where(is_outside[at], np.inf, whole.sources["max_power"][true_sources])
    ends, heads = wire(own_buses, own_branches, sources)
    first_branch, first_source = 2 * len(number), 2 * len(number) + len(from_bus)
    limits = np.concatenate(
        [buses, buses + len(number), branches + first_branch, true_sources + first_source]
    )
    circuit = Circuit(
        own_buses,
        own_branches,
        ends,
        sources,
        heads,
        whole.max_loading[branches],
        whole.tolerated_excess[limits],
        whole.guards[np.append(buses, branches + len(number))] if len(whole.guards) else whole.guards,
        whole.period,
        whole.held,
        whole.holding_solver,
    )
    start = flow.statuses[branches]
    live = flow.buses["region"][buses] != DEAD
    loop_count = np.count_nonzero((start == CLOSED) & live[own_branches["from_bus"]]) - live.sum() + len(at)
    part = CircuitProblem(
        circuit,
        problem.request,
        problem.choices[branches],
        int(loop_count),
        start,
        places(np.isin(branches, problem.feeders)),
        problem.goal,
        None if problem.known is None or not is_inside.all() else problem.known[branches],
    )
    return Part(part, branches)
