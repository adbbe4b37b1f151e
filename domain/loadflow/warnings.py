"""What is legal in a network, yet worth a second look when it is uploaded."""

import numpy as np

from domain.loadflow.phase_words import named_phases, phases_in_words
from domain.loadflow.solvers import solve_grid
from domain.loadflow.unit_hints import no_solution
from domain.network.document import Network
from domain.network.grid import make_grid
from domain.topology.phases import PhaseTracer
from domain.topology.zones import live_faults

_IDS_SHOWN = 5


def find_warnings(network: Network) -> list[str]:
    state = solve_grid(make_grid(network))
    warnings = []
    if dead := np.flatnonzero(~state.live_buses).tolist():
        shown = ", ".join(repr(network.buses[bus].id) for bus in dead[:_IDS_SHOWN])
        others = f" and {len(dead) - _IDS_SHOWN} more" if len(dead) > _IDS_SHOWN else ""
        warnings.append(f"No source reaches these buses as the switches stand: {shown}{others}.")
    if loop_count := state.totals.loop_count:
        warnings.append(f"The network is meshed as the switches stand; closed loops: {loop_count}.")
    if not state.totals.is_solved:
        warnings.append(no_solution(network))
    for fault in live_faults(state.grid, state.statuses, state.live_buses):
        warnings.append(f"The faulted {fault} is not isolated; run a restoration.")
    if state.grid.is_unbalanced:
        tracer = PhaseTracer(state.grid)
        nodes = np.flatnonzero(tracer.used_nodes() & ~tracer.needed_nodes())
        (graph, _, phase_of, _) = tracer.conductors
        if phases := [
            (network.buses[bus].id, phase_of[node])
            for node in nodes
            if state.live_buses[bus := graph.nodes["bus"][node]]
        ]:
            warnings.append(
                f"No conductor brings these phases to what is connected there: {named_phases(phases)}."
            )
    return warnings + phases_in_words(state) + network.caveats
