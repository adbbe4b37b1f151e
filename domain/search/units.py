"""New units in an evaluator's circuit, and the score of a state that has them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from domain.compiled import Floats, Indexes, inner_kernel, lean_kernel
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.balanced.measuring import source_power
from domain.loadflow.balanced.solving import touch_bus
from domain.loadflow.totals import LIMIT_SLACK
from domain.search.evaluator import Evaluator, Score, score
from domain.search.problem import Problem


class Rating(NamedTuple):
    """What a unit may be, in per unit."""

    least: float
    most: float
    reactive_share: float  # reactive power produced for each unit of real power


class Units(NamedTuple):
    """Change `sites` and `sizes` with `set_unit` alone."""

    sites: Indexes
    sizes: Floats
    rating: Rating
    bare_power: NDArray[np.complex128]  # what each bus draws without a new unit


def equip(problem: Problem, sites: Indexes, rating: Rating) -> tuple[Evaluator, Units]:
    """A new evaluator on a circuit of its own, with units of no output at these different buses."""
    circuit = problem.circuit
    units = Units(sites.astype(np.int32), np.zeros(len(sites)), rating, circuit.buses["power"].copy())
    return problem.evaluator(with_units(circuit, units.sites, units.sizes, rating)), units


def with_units(circuit: Circuit, sites: Indexes, sizes: Floats, rating: Rating) -> Circuit:
    buses = circuit.buses.copy()
    buses["power"][sites] -= sizes * complex(1, rating.reactive_share)
    return circuit._replace(buses=buses)


@lean_kernel
def set_unit(evaluator: Evaluator, units: Units, unit: int, bus: int, size: float) -> None:
    """`bus` has no other unit."""
    left = units.sites[unit]
    if left == bus and units.sizes[unit] == size:
        return
    buses = evaluator.circuit.buses
    buses[left].power = units.bare_power[left]
    buses[bus].power = units.bare_power[bus] - complex(size, size * units.rating.reactive_share)
    units.sites[unit], units.sizes[unit] = bus, size
    touch_bus(evaluator.flow, left)
    touch_bus(evaluator.flow, bus)


@inner_kernel
def surplus(evaluator: Evaluator, units: Units) -> float:
    """By how much generation exceeds load plus loss in a scored state, as far as the new units cause it."""
    total = supplied = 0.0
    for size in units.sizes:
        total += size
    for source in range(len(evaluator.circuit.sources)):
        supplied += source_power(evaluator.circuit, evaluator.flow, source).real
    return min(total, -supplied)


@lean_kernel
def score_units(evaluator: Evaluator, units: Units) -> Score:
    """A surplus is forbidden outright, so it ranks with an excess of operations, ahead of every limit."""
    scored = score(evaluator)
    excess = scored.excess_operations + (surplus(evaluator, units) > LIMIT_SLACK)
    return Score(excess, *scored[1:])
