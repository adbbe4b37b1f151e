"""From a variation to a circuit over some of its steps, and the load flow over all of them."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from domain.compiled import Floats, Indexes, Records, address_of, copied
from domain.control import core_count
from domain.loadflow.balanced.circuit import BASE_KVA, LANES, NO_PERIOD, TERM, Circuit, Steps
from domain.loadflow.balanced.flow import DEAD, SWEEP_LOOPS, Flow, make_flow
from domain.loadflow.balanced.lanes import solve_steps
from domain.loadflow.balanced.per_unit import make_circuit
from domain.loadflow.balanced.solving import solve
from domain.loadflow.balanced.tracing import Trace
from domain.loadflow.period import STEP_FLOW, PeriodFlow
from domain.loadflow.totals import UNSOLVED_VIOLATION
from domain.network.grid import Grid
from domain.network.series import CONSTANT
from domain.network.terminals import Statuses
from domain.network.variation import Variation

# Lanes come in whole vectors of the processor.
_LANES_AT_ONCE = 8
# A job is short enough to be cancelled soon, and long enough to repay its set-up and its cold start.
_JOB_BUS_STEPS, _MOST_JOB_STEPS = 2_000_000, 4096
_solver: list[int] = []


def lane_order(step_count: int) -> Indexes:
    """By block and lane, a place among the steps. Each lane has a run of them; the last may repeat."""
    block_count = -(-step_count // LANES)
    lane_count = -(-step_count // (block_count * _LANES_AT_ONCE)) * _LANES_AT_ONCE
    return (
        np.minimum(np.arange(block_count * lane_count, dtype=np.int32), step_count - 1)
        .reshape(lane_count, -1)
        .T
    )


class Stepper:
    """Makes circuits of one grid over chosen steps."""

    def __init__(self, grid: Grid, variation: Variation) -> None:
        self.variation, nominal = variation, variation.nominal
        at_bus, self._terms = _terms_of(variation)
        circuit = make_circuit(replace(grid, injections=nominal))
        self._circuit = circuit._replace(period=NO_PERIOD._replace(terms=self._terms))
        counts = np.bincount(at_bus, minlength=len(grid.kv))
        self._circuit.buses["stop_term"] = np.cumsum(counts)
        self._circuit.buses["first_term"] = np.cumsum(counts) - counts

    def over(self, steps: Indexes, weights: Floats) -> Circuit:
        """Its own step is the first. The weights add up to 1."""
        order, factors = lane_order(len(steps)), self.variation.factors(steps)
        differences = np.zeros((len(order), factors.shape[1] + 1, LANES))
        differences[:, :-1, : order.shape[1]] = (factors - factors[0])[order].transpose(0, 2, 1)
        differences[:, -1, : order.shape[1]] = (weights / np.bincount(order.ravel()))[order]
        circuit = at_differences(self._circuit, factors[0] - 1)
        return circuit._replace(period=Steps(self._terms, differences, order.shape[1], _address(circuit)))


def _address(circuit: Circuit) -> int:
    if not _solver:
        flow = make_flow(circuit, np.zeros(len(circuit.branches), np.uint8))
        _solver.append(address_of(solve_steps, circuit, flow, 0, Trace(0, 0, 0)))
    return _solver[0]


def _terms_of(variation: Variation) -> tuple[Indexes, Records]:
    """Each term's bus, and the terms: one for each bus, exponent and series, in that order."""
    loads, generators, _, load_scale, _ = variation.nominal
    followed, keys, powers = variation.followed, [], []
    width = variation.factors(np.zeros(1, np.int32)).shape[1]
    for elements, places, scale in (
        (loads, followed.loads, load_scale),
        (generators, followed.generators, -1),
    ):
        elements = elements[: len(places)]
        for column, (part, unit) in enumerate(((np.real, 1), (np.imag, 1j))):
            shares = part(elements["current_share"]), part(elements["impedance_share"])
            for exponent, share in enumerate((1 - sum(shares), *shares)):
                power = unit * part(elements["kva"]) * share * (scale / BASE_KVA)
                varies = (places[:, column] != CONSTANT) & (power != 0)
                keys.append(
                    ((elements["bus"].astype(np.int64) * 3 + exponent) * width + places[:, column])[varies]
                )
                powers.append(power[varies])
    unique, place = np.unique(np.concatenate(keys), return_inverse=True)
    terms = np.zeros(len(unique), TERM)
    np.add.at(terms["power"], place, np.concatenate(powers))
    terms["series"], terms["exponent"] = unique % width, unique // width % 3
    return (unique // width // 3).astype(np.int32), terms


def by_step(period: Steps) -> tuple[Floats, Floats]:
    """Each step's differences by series, and its weight; in the order that the steps were given."""
    rows = (
        period.differences[:, :, : period.lane_count]
        .transpose(2, 0, 1)
        .reshape(-1, period.differences.shape[1])
    )
    return rows[:, :-1], rows[:, -1]


def at_differences(circuit: Circuit, differences: Floats) -> Circuit:
    """With no period, and each series so far from the circuit's own step."""
    buses, terms = copied(circuit.buses), circuit.period.terms
    counts = buses["stop_term"] - buses["first_term"]
    at_bus = np.repeat(np.arange(len(buses)), counts)
    terms = terms[
        np.arange(len(at_bus)) + np.repeat(buses["first_term"] - np.cumsum(counts) + counts, counts)
    ]
    for exponent, field in enumerate(("power", "current_power", "impedance_power")):
        if (chosen := terms["exponent"] == exponent).any():
            np.add.at(buses[field], at_bus[chosen], (terms["power"] * differences[terms["series"]])[chosen])
    return circuit._replace(buses=buses, period=NO_PERIOD)


def solve_period(
    grid: Grid, statuses: Statuses, loop_count: int, variation: Variation, report: Callable[[float], None]
) -> PeriodFlow:
    """In jobs of a fixed size, so that the count of cores changes no figure."""
    stepper, count = Stepper(grid, variation), variation.clock.step_count
    size = int(np.clip(_JOB_BUS_STEPS // len(grid.kv), LANES, _MOST_JOB_STEPS)) // LANES * LANES
    by_step = np.empty(count, STEP_FLOW)
    worst, worst_steps = np.full(len(grid.bounds), np.nan), np.zeros(len(grid.bounds), np.int32)

    def solve_job(first: int) -> tuple[Floats, Indexes]:
        steps = np.arange(first, min(count, first + size), dtype=np.int32)
        circuit, order = (
            stepper.over(steps, np.full(len(steps), 1 / len(steps))),
            first + lane_order(len(steps)),
        )
        solve(
            circuit, flow := make_flow(circuit, statuses, loop_count + 1, min(loop_count, SWEEP_LOOPS)), True
        )
        _read_steps(flow.blocks[0], order, by_step)
        block, lane = np.divmod(flow.worst["step"], LANES)
        return _read_worst(grid, statuses, circuit, flow), order[block, lane]

    firsts, cores = range(0, count, size), core_count()
    with ThreadPoolExecutor(cores, "period") as pool:
        # A few at a time, so that a cancellation leaves none waiting.
        for turn in range(0, len(firsts), 2 * cores):
            report(turn / len(firsts))
            jobs = firsts[turn : turn + 2 * cores]
            for readings, steps in (pool.map if len(firsts) > 1 else map)(solve_job, jobs):
                is_worse = ~(readings <= worst)
                worst[is_worse], worst_steps[is_worse] = readings[is_worse], steps[is_worse]
    return PeriodFlow(grid, variation.clock, by_step, worst, worst_steps)


def _read_steps(blocks: Records, order: Indexes, by_step: Records) -> None:
    lanes = {
        name: blocks[name][:, : order.shape[1]]
        for name in ("loss", "violation", "lowest", "highest", "loading")
    }
    has_figures = np.where((lanes["violation"] < UNSOLVED_VIOLATION) & (lanes["highest"] > 0), 1, np.nan)
    by_step["violation"][order] = lanes["violation"]
    by_step["loss_kw"][order] = np.where(
        lanes["violation"] < UNSOLVED_VIOLATION, lanes["loss"] * BASE_KVA, np.nan
    )
    for name, squares in (("v_min_pu", "lowest"), ("v_max_pu", "highest"), ("max_loading", "loading")):
        by_step[name][order] = np.sqrt(lanes[squares]) * has_figures


def _read_worst(grid: Grid, statuses: Statuses, circuit: Circuit, flow: Flow) -> Floats:
    live, first_source = flow.buses["region"] != DEAD, len(grid.bounds) - len(circuit.sources)
    squares = flow.worst["reading"]
    readings = np.copysign(np.sqrt(np.abs(squares)), squares)
    readings[first_source:] = (
        squares[first_source:] / circuit.sources["max_power"] * grid.bounds[first_source:]
    )
    has_capacity = np.isfinite(circuit.sources["max_power"]) & grid.is_source[grid.source_bus]
    is_read = np.concatenate([live, live, grid.is_rated & grid.live_branches(statuses, live), has_capacity])
    return np.where(is_read & np.isfinite(readings), readings, np.nan)
