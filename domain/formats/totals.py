"""Whether a network's totals make sense for its voltage, and a hint in its file's own units if not."""

import numpy as np

from domain.formats.draft import Units
from domain.loadflow.solvers import solve_grid
from domain.loadflow.unit_hints import CHECK_THE_UNITS
from domain.network.document import Network
from domain.network.grid import make_grid

# Some 30 kW on 11 kV. A feeder usually has 5 to 200.
_LEAST_KW_PER_KV_SQUARED = 0.25
_COLLAPSING_PU = 0.6


def hint_for(network: Network, units: Units) -> str | None:
    grid = make_grid(network)
    kw, kv = np.abs(grid.injections.loads["kva"].real), grid.kv[grid.injections.loads["bus"]]
    if not (kw.any() and units.power):
        return None
    unit, totals = units.power.rpartition(" ")[2], solve_grid(grid).totals
    total = f"{kw.sum() / units.kw_each:,.6g} {unit if units.kw_each != 1 else 'kW'}"
    read = f"{CHECK_THE_UNITS}: with {units.power}, the loads add up to {total} on {kv[kw.argmax()]:g} kV"
    if not totals.is_solved or totals.v_min_pu < _COLLAPSING_PU:
        impedance = f", or that the impedances are not in {units.impedance}" * bool(units.impedance)
        return (
            f"{read}, and the voltage collapses. It may be that the loads are in a smaller unit{impedance}."
        )
    if (kw / kv**2).sum() < _LEAST_KW_PER_KV_SQUARED:
        return (
            f"{read}, which is very little. They may be in a larger unit or per unit, "
            "or the voltage in volts."
        )
    return None
