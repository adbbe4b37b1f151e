"""Whether the two sides of a branch are in phase, so that closing it is safe."""

import numpy as np
from numpy.typing import NDArray

from domain.compiled import Flags
from domain.loadflow.flow import Flow
from domain.network.circuit import Circuit

# Vector groups differ by multiples of 30 degrees; sources and tap changers add a few degrees at most.
MAX_PHASE_MISMATCH_DEG = 10.0


def is_out_of_phase(circuit: Circuit, flow: Flow, branches: NDArray[np.integer]) -> Flags:
    """For branches between live buses: whether the no-load voltages across them are at odds."""
    chosen, no_load = circuit.branches[branches], flow.buses["no_load_voltage"]
    across = no_load[chosen["from_bus"]] / chosen["ratio"] * no_load[chosen["to_bus"]].conj()
    out_of_phase: Flags = np.abs(np.angle(across, deg=True)) > MAX_PHASE_MISMATCH_DEG
    return out_of_phase
