"""Rank every site for one unit in two walks over the tree.

If the injection below a branch changes by y, its loss changes by about slope * y + curvature * y^2 / 2; the
limits that bind add their multipliers to the slope. That is a resistive network, in which a unit that is
free to change its size acts as a ground. Its potential at a bus is what one more kW there would cost, and its
resistance to ground is how fast that cost rises.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from domain.compiled import Flags, Indexes, Records, inner_kernel, lean_kernel, record, squared
from domain.loadflow.balanced.flow import DEAD
from domain.placement.auto.curvature import loss_curvature
from domain.placement.auto.limits import HIGH_VOLTAGE, LOW_VOLTAGE, limit_of, power_into, rated_bus
from domain.search.evaluator import Evaluator
from domain.search.units import Units

SITE = record(
    v_pu=np.float64,
    # Of the branch above the bus, or of its source.
    power=np.complex128,
    loading_per_power=np.float64,
    rise=np.float64,  # of the voltage, for each unit of size
    slope=np.float64,
    curvature=np.float64,
    voltage_multiplier=np.float64,  # summed over the buses below it
    # The injection below it changes by forced - conductance * marginal loss.
    forced=np.float64,
    conductance=np.float64,
    marginal_loss=np.float64,
    resistance=np.float64,
    # With the unit in hand moved here: its size, and the change of cost; infinite if it may not come.
    size=np.float64,
    cost=np.float64,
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
        site.slope = site.curvature = site.voltage_multiplier = site.marginal_loss = site.resistance = 0.0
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
def _add_limit(evaluator: Evaluator, units: Units, sites: Sites, row: Any) -> None:
    kind, element = limit_of(evaluator.circuit, row.limit)
    bus = rated_bus(evaluator.circuit, evaluator.flow, row.limit)
    if kind <= HIGH_VOLTAGE:
        sign = -1.0 if kind == LOW_VOLTAGE else 1.0
        sites.buses[element].voltage_multiplier += sign * row.multiplier
    elif bus >= 0:
        site = sites.buses[bus]
        sensitivity = (site.power.real + units.rating.reactive_share * site.power.imag) / (
            abs(site.power) + 1e-30
        )
        site.slope -= row.multiplier * site.loading_per_power * sensitivity


@inner_kernel
def _copy_state(evaluator: Evaluator, units: Units, sites: Sites) -> None:
    circuit, flow, share = evaluator.circuit, evaluator.flow, units.rating.reactive_share
    for source in circuit.sources:
        site = sites.buses[source.bus]
        site.power, site.loading_per_power = power_into(circuit, flow, source.bus), 1 / source.max_power
    for bus in sites.order:
        site, branch = sites.buses[bus], circuit.branches[flow.buses[bus].up_branch]
        site.power, site.v_pu = power_into(circuit, flow, bus), math.sqrt(squared(flow.buses[bus].voltage))
        max_loading = circuit.max_loading[flow.buses[bus].up_branch]
        site.loading_per_power = branch.to_loading / (max_loading * site.v_pu)
        site.rise = (branch.impedance.real + share * branch.impedance.imag) / site.v_pu
        site.slope = -2 * branch.impedance.real * (site.power.real + share * site.power.imag) / site.v_pu**2
        site.curvature = loss_curvature(evaluator, units, bus)


@lean_kernel
def model_sites(evaluator: Evaluator, units: Units, sites: Sites, rows: Records) -> None:
    """Take the model from a solved state. `rows` are the surplus and the limits that its sizing watched."""
    _order_buses(evaluator, sites)
    _copy_state(evaluator, units, sites)
    for index in range(1, len(rows)):
        _add_limit(evaluator, units, sites, rows[index])
    for place in range(len(sites.order) - 1, -1, -1):
        site = sites.buses[sites.order[place]]
        site.slope += site.voltage_multiplier * site.rise
        sites.buses[site.parent].voltage_multiplier += site.voltage_multiplier
    for source in evaluator.circuit.sources:
        site = sites.buses[source.bus]
        site.marginal_loss = site.slope + (rows[0].multiplier if len(rows) else 0.0)


@inner_kernel
def _withdraw(units: Units, sites: Sites, unit: int, others_adapt: bool) -> None:
    """Take one unit away, and sum from the leaves how each subtree answers to its marginal loss."""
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
    """Fill each site's `size` and `cost`. Returns what the unit saves where it is."""
    _withdraw(units, sites, unit, others_adapt)
    for bus in sites.order:
        site, above = sites.buses[bus], sites.buses[sites.buses[bus].parent]
        damping = 1 / (1 + site.conductance * site.curvature)
        site.marginal_loss = (above.marginal_loss + site.slope + site.curvature * site.forced) * damping
        site.resistance = (above.resistance * damping + site.curvature) * damping
        site.size = min(
            max(-site.marginal_loss / (site.resistance + 1e-30), units.rating.least), units.rating.most
        )
        site.cost = site.size * (site.marginal_loss + site.resistance * site.size / 2)
    saving: float = -sites.buses[units.sites[unit]].cost
    for bus in sites.order:
        site = sites.buses[bus]
        site.cost = site.cost + saving if sites.is_candidate[bus] else math.inf
    for other in range(len(units.sites)):
        if other != unit:
            sites.buses[units.sites[other]].cost = math.inf
    return saving


@inner_kernel
def best_site(sites: Sites) -> int:
    """The bus with the least `cost`, or -1."""
    best, least = -1, math.inf
    for bus in sites.order:
        if sites.buses[bus].cost < least:
            best, least = bus, sites.buses[bus].cost
    return best
