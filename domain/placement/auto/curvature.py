"""Second derivatives by the units' sizes, from the tree: units interact on the path that they share."""

from typing import NamedTuple

import numpy as np

from domain.compiled import Floats, Records, inner_kernel, lean_kernel, squared
from domain.placement.auto.limits import power_into, rated_bus
from domain.search.evaluator import Evaluator
from domain.search.units import Units


class Paths(NamedTuple):
    """Work space, by bus."""

    bends: Floats  # the curvature that a binding rating adds
    below: Floats  # on the path in hand, the curvature between the unit and the bus; elsewhere -1


def make_paths(bus_count: int) -> Paths:
    return Paths(np.zeros(bus_count), np.full(bus_count, -1.0))


@inner_kernel
def loss_curvature(evaluator: Evaluator, units: Units, bus: int) -> float:
    """2 r (1 + tan^2 phi) / V^2, for the branch above a bus."""
    if evaluator.flow.buses[bus].up_branch < 0:
        return 0.0
    branch = evaluator.circuit.branches[evaluator.flow.buses[bus].up_branch]
    square = squared(evaluator.flow.buses[branch.to_bus].voltage)
    return float(2 * branch.impedance.real * (1 + units.rating.reactive_share**2) / square)


@lean_kernel
def bend_at_ratings(evaluator: Evaluator, units: Units, paths: Paths, rows: Records) -> bool:
    """A rating holds |P + jQ|, which units cannot bring to zero: multiplier * (Q - P tan phi)^2 / |S|^4.

    Returns whether any of these rows bends the problem more than the loss does.
    """
    is_bent = False
    for bus in range(len(paths.bends)):
        paths.bends[bus] = 0.0
    for row in rows:
        bus = rated_bus(evaluator.circuit, evaluator.flow, row.limit)
        if bus >= 0:
            power = power_into(evaluator.circuit, evaluator.flow, bus)
            across = (power.imag - units.rating.reactive_share * power.real) / (squared(power) + 1e-30)
            paths.bends[bus] = row.multiplier * (1 + row.excess) * across**2
            is_bent |= paths.bends[bus] > loss_curvature(evaluator, units, bus) + 1e-7
    return is_bent


@lean_kernel
def fill_hessian(evaluator: Evaluator, units: Units, paths: Paths, hessian: Floats, has_bends: bool) -> None:
    buses, below = evaluator.flow.buses, paths.below
    for unit in range(len(units.sites)):
        total, bus = 0.0, units.sites[unit]
        while bus >= 0:
            below[bus] = total
            total += loss_curvature(evaluator, units, bus) + (paths.bends[bus] if has_bends else 0.0)
            bus = buses[bus].up_bus
        for other in range(unit + 1):
            bus = units.sites[other]
            while bus >= 0 and below[bus] < 0:
                bus = buses[bus].up_bus
            hessian[unit, other] = total - below[bus] if bus >= 0 else 0.0
        bus = units.sites[unit]
        while bus >= 0:
            below[bus], bus = -1.0, buses[bus].up_bus
