"""Rank every site for one unit by the violation that it would leave, on a linear model of the voltages.

Moving the unit from a bus to its child raises only the voltages below that child, so each broken limit
is entered along its own path, and one walk from the sources sums the entries up.
"""

import math

import numpy as np

from domain.compiled import Records, inner_kernel, lean_kernel, record, squared
from domain.loadflow.balanced.circuit import Circuit
from domain.placement.auto.siting import Sites
from domain.search.units import Units

SENSITIVITY = record(
    # With the unit in hand taken away.
    v_pu=np.float64,
    power=np.complex128,
    path_rise=np.float64,  # of the bus's voltage, for each unit of size at it
    violation_change=np.float64,
    is_on_path=np.bool_,
)
_SIZE_COUNT = 4
# Puts any violation ahead of any loss.
_VIOLATION_COST = 1e5


@inner_kernel
def _withdraw(units: Units, sites: Sites, sensitivities: Records, unit: int) -> None:
    for bus in range(len(sensitivities)):
        sensitivities[bus].power, sensitivities[bus].is_on_path = sites.buses[bus].power, False
    bus, size = units.sites[unit], units.sizes[unit]
    while bus >= 0:
        sensitivities[bus].is_on_path = True
        sensitivities[bus].power += complex(size, size * units.rating.reactive_share)
        bus = sites.buses[bus].parent
    for bus in sites.order:
        site, sensitivity = sites.buses[bus], sensitivities[bus]
        sensitivity.path_rise = sensitivities[site.parent].path_rise + site.rise
        # A source's own voltages are zero in both arrays.
        drop = sites.buses[site.parent].v_pu - sensitivities[site.parent].v_pu
        sensitivity.v_pu = site.v_pu - (size * sensitivity.path_rise if sensitivity.is_on_path else drop)


@inner_kernel
def _voltage_violation(circuit: Circuit, bus: int, v_pu: float) -> float:
    return float(max(0.0, circuit.buses[bus].v_min - v_pu, v_pu - circuit.buses[bus].v_max))


@inner_kernel
def _enter_limits(circuit: Circuit, units: Units, sites: Sites, sensitivities: Records, size: float) -> None:
    output = complex(size, size * units.rating.reactive_share)
    for bus in range(len(sensitivities)):
        power, per_power = sensitivities[bus].power, sites.buses[bus].loading_per_power
        with_unit = max(1.0, math.sqrt(squared(power - output)) * per_power)
        sensitivities[bus].violation_change = with_unit - max(1.0, math.sqrt(squared(power)) * per_power)
    for bus in sites.order:
        v_pu, above = sensitivities[bus].v_pu, bus
        unaided = _voltage_violation(circuit, bus, v_pu)
        nearer = _voltage_violation(circuit, bus, v_pu + size * sensitivities[bus].path_rise)
        while nearer != unaided and sites.buses[above].parent >= 0:
            parent = sites.buses[above].parent
            farther = _voltage_violation(circuit, bus, v_pu + size * sensitivities[parent].path_rise)
            sensitivities[above].violation_change += nearer - farther
            above, nearer = parent, farther


@lean_kernel
def rank_by_violation(
    circuit: Circuit, units: Units, sites: Sites, sensitivities: Records, unit: int, room: float
) -> None:
    """After `rank_sites`, put the violation ahead of the loss. Generation may grow by `room`."""
    _withdraw(units, sites, sensitivities, unit)
    least = units.rating.least
    most = max(least, min(units.rating.most, units.sizes[unit] + room))
    for step in range(_SIZE_COUNT + 1):
        size = least + (most - least) * step / _SIZE_COUNT if step else units.sizes[unit]
        _enter_limits(circuit, units, sites, sensitivities, size)
        for bus in sites.order:
            site, sensitivity = sites.buses[bus], sensitivities[bus]
            sensitivity.violation_change += sensitivities[site.parent].violation_change
            cost = _VIOLATION_COST * sensitivity.violation_change + size * (
                site.marginal_loss + site.resistance * size / 2
            )
            if site.cost < math.inf and (step == 0 or cost < site.cost):
                site.cost, site.size = cost, size
