"""The loss sensitivity factor of Srinivasa Rao, Ravindra, Satish and Narasimham (2013), equation 15."""

import numpy as np

from domain.compiled import Floats, Indexes
from domain.loadflow.balanced.state import as_balanced
from domain.loadflow.state import SolvedState


def rank_by_sensitivity(state: SolvedState, buses: Indexes) -> tuple[Indexes, Floats]:
    """The buses, highest factor first, and their factors 2 P R / V^2.

    R belongs to the branch that feeds the bus, and P is the power that arrives over it.
    """
    balanced = as_balanced(state)
    flow = balanced.flow
    feeding = flow.buses["up_branch"][buses]
    branches, current = balanced.circuit.branches[feeding], flow.branches["current"][feeding]
    is_to_bus = branches["to_bus"] == buses
    voltage = flow.buses["voltage"][buses] / np.where(is_to_bus, 1, branches["ratio"])
    power = (voltage * np.where(is_to_bus, current, -current).conj()).real
    factors = 2 * power * branches["impedance"].real / np.abs(voltage) ** 2
    order = np.argsort(-factors, kind="stable")
    return buses[order], factors[order]
