"""Rank every site for one unit in two walks over the tree.

If the injection below a branch changes by y, its loss changes by about slope * y + curvature * y^2 / 2; the
limits that bind add their multipliers to the slope. That is a resistive network, in which a unit that is
free to change its size acts as a ground. Its potential at a bus is what one more kW there would cost, and its
resistance to ground is how fast that price rises.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from domain.compiled import Flags, Indexes, Records, inner_kernel, lean_kernel, record, squared
from domain.loadflow.flow import DEAD
from domain.loadflow.measuring import source_power
from domain.placement.auto.limits import CAPACITY, LOADING, LOW_VOLTAGE, limit_of
from domain.placement.auto.sizing import Sizer, branch_curvature
from domain.placement.units import Units
from domain.reconfiguration.evaluator import Evaluator

SITE = record(
    # Of the branch above the bus.
    slope=np.float64,
    curvature=np.float64,
    voltage_multiplier=np.float64,  # summed over the buses below it
    # The injection below it changes by forced - conductance * price.
    forced=np.float64,
    conductance=np.float64,
    price=np.float64,
    resistance=np.float64,
    # With the unit in hand moved here: its size, and the change of loss; infinite if it may not come.
    size=np.float64,
    loss_change=np.float64,
    parent=np.int32,
    is_placed=np.bool_,
)
# A free unit's conductance, relative to that of the branches above it.
_GROUND = 1e4


class Sites(NamedTuple):
    buses: Records
    order: Indexes  # the live buses without a source, each after its parent
    is_candidate: Flags


def make_sites(is_candidate: Flags, fed_count: int) -> Sites:
    """`fed_count` is the number of live buses without a source."""
    return Sites(np.zeros(len(is_candidate), SITE), np.zeros(fed_count, np.int32), is_candidate)


@inner_kernel
def _order_buses(evaluator: Evaluator, sites: Sites) -> None:
    for bus in range(len(sites.buses)):
        site, solved = sites.buses[bus], evaluator.flow.buses[bus]
        site.parent, site.is_placed = solved.up_bus, solved.region == DEAD or solved.up_bus < 0
        site.slope = site.curvature = site.voltage_multiplier = site.price = site.resistance = 0.0
    count = 0
    for first in range(len(sites.buses)):
        bus = first
        while not sites.buses[bus].is_placed:
            bus, count = sites.buses[bus].parent, count + 1
        bus, place = first, count
        while not sites.buses[bus].is_placed:
            place -= 1
            sites.order[place], sites.buses[bus].is_placed = bus, True
            bus = sites.buses[bus].parent


@inner_kernel
def _power_into(evaluator: Evaluator, bus: int) -> complex:
    index = evaluator.flow.buses[bus].up_branch
    to_bus = evaluator.circuit.branches[index].to_bus
    power: complex = evaluator.flow.buses[to_bus].voltage * evaluator.flow.branches[index].current.conjugate()
    return power if to_bus == bus else -power


@inner_kernel
def _relief(power: complex, units: Units) -> float:
    """The share by which an apparent power falls for each unit of size."""
    return (power.real + units.rating.reactive_share * power.imag) / (squared(power) + 1e-30)


@inner_kernel
def _add_limit(evaluator: Evaluator, units: Units, sites: Sites, row: Any) -> None:
    circuit, flow = evaluator.circuit, evaluator.flow
    kind, element = limit_of(circuit, row.limit)
    if kind == CAPACITY:
        relief = _relief(source_power(circuit, flow, element), units)
        sites.buses[circuit.sources[element].bus].price -= row.multiplier * (1 + row.excess) * relief
    elif kind == LOADING:
        for bus in (circuit.branches[element].from_bus, circuit.branches[element].to_bus):
            if flow.buses[bus].up_branch == element:
                relief = _relief(_power_into(evaluator, bus), units)
                sites.buses[bus].slope -= row.multiplier * (1 + row.excess) * relief
    else:
        sites.buses[element].voltage_multiplier += -row.multiplier if kind == LOW_VOLTAGE else row.multiplier


@lean_kernel
def model_sites(evaluator: Evaluator, units: Units, sizer: Sizer, sites: Sites) -> None:
    """Take the model from the state that was last sized, once it is solved again."""
    _order_buses(evaluator, sites)
    rows, surplus_row = sizer.program.rows, 2 * len(units.sites)
    if sizer.row_count[0] > 0:
        for source in evaluator.circuit.sources:
            sites.buses[source.bus].price = rows[surplus_row].multiplier
    for index in range(surplus_row + 1, sizer.row_count[0]):
        _add_limit(evaluator, units, sites, rows[index])
    share = units.rating.reactive_share
    for place in range(len(sites.order) - 1, -1, -1):
        bus = sites.order[place]
        site, branch = sites.buses[bus], evaluator.circuit.branches[evaluator.flow.buses[bus].up_branch]
        power, square = _power_into(evaluator, bus), squared(evaluator.flow.buses[branch.to_bus].voltage)
        rise = (branch.impedance.real + share * branch.impedance.imag) / math.sqrt(square)
        site.slope += site.voltage_multiplier * rise
        site.slope -= 2 * branch.impedance.real * (power.real + share * power.imag) / square
        site.curvature = branch_curvature(evaluator, units, bus)
        sites.buses[site.parent].voltage_multiplier += site.voltage_multiplier


@inner_kernel
def _withdraw(units: Units, sites: Sites, unit: int, others_adapt: bool) -> None:
    """Take one unit away, and sum up from the leaves how each subtree's injection answers to its price."""
    for bus in sites.order:
        site = sites.buses[bus]
        site.forced = site.conductance = 0.0
        site.resistance = sites.buses[site.parent].resistance + site.curvature
    for other in range(len(units.sites)):
        site = sites.buses[units.sites[other]]
        if other == unit:
            site.forced = -units.sizes[unit]
        elif others_adapt and units.rating.least < units.sizes[other] < units.rating.most:
            site.conductance = _GROUND / site.resistance if site.resistance > 0 else 0.0
    for place in range(len(sites.order) - 1, -1, -1):
        site = sites.buses[sites.order[place]]
        damping = 1 / (1 + site.conductance * site.curvature)
        sites.buses[site.parent].forced += (site.forced - site.conductance * site.slope) * damping
        sites.buses[site.parent].conductance += site.conductance * damping


@lean_kernel
def rank_sites(units: Units, sites: Sites, unit: int, others_adapt: bool) -> float:
    """Fill each site's `size` and `loss_change`. Returns what the unit saves where it is."""
    _withdraw(units, sites, unit, others_adapt)
    for bus in sites.order:
        site, above = sites.buses[bus], sites.buses[sites.buses[bus].parent]
        damping = 1 / (1 + site.conductance * site.curvature)
        site.price = (above.price + site.slope + site.curvature * site.forced) * damping
        site.resistance = (above.resistance * damping + site.curvature) * damping
        site.size = min(max(-site.price / (site.resistance + 1e-30), units.rating.least), units.rating.most)
        site.loss_change = site.size * (site.price + site.resistance * site.size / 2)
    saving: float = -sites.buses[units.sites[unit]].loss_change
    for bus in sites.order:
        site = sites.buses[bus]
        site.loss_change = site.loss_change + saving if sites.is_candidate[bus] else math.inf
    for other in range(len(units.sites)):
        if other != unit:
            sites.buses[units.sites[other]].loss_change = math.inf
    return saving


@inner_kernel
def best_site(sites: Sites) -> int:
    """The bus with the least `loss_change`, or -1."""
    best, least = -1, math.inf
    for bus in sites.order:
        if sites.buses[bus].loss_change < least:
            best, least = bus, sites.buses[bus].loss_change
    return best
