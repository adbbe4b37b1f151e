"""`auto` against every choice of sites and switches, each sized by SciPy on the independent solver."""

import itertools
from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize

from domain.network.document import Network
from domain.placement.auto.quadratic import make_program, minimise
from domain.placement.models import DgPlacementRequest, PlacedUnit
from domain.placement.study import run_dg_placement
from tests.support import reference
from tests.support.placement import built
from tests.support.random_networks import random_document, random_network


def margins(network, solution):
    """How far inside each limit a solution is, the one on total generation first."""
    v_pu, limits = np.abs(list(solution.v_pu.values())), network.limits
    return np.concatenate(
        [
            [sum(solution.source_kva.values()).real / 1000],
            v_pu - limits.v_min_pu,
            limits.v_max_pu - v_pu,
            1 - np.array(list(solution.loading_percent.values())) / limits.max_loading_percent,
            [1 - abs(solution.source_kva[one.id]) / one.max_kva for one in network.sources if one.max_kva],
        ]
    )


def least_loss_at(network, opened, buses, request):
    share = np.tan(np.arccos(request.power_factor))

    @cache
    def solve(*sizes_mw):
        units = [
            PlacedUnit(bus=bus, p_kw=1000 * mw, q_kvar=1000 * mw * share)
            for bus, mw in zip(buses, sizes_mw, strict=True)
        ]
        return reference.solve(built(network, units), opened)

    found = minimize(
        lambda sizes: solve(*sizes).loss_kw / 20,
        [0.5] * len(buses),
        method="SLSQP",
        bounds=[(request.min_kw / 1000, request.max_kw / 1000)] * len(buses),
        constraints={"type": "ineq", "fun": lambda sizes: margins(network, solve(*sizes))},
        options={"ftol": 1e-7, "maxiter": 12},
    )
    return found.fun * 20 if margins(network, solve(*found.x)).min() > -1e-7 else np.inf


def assert_optimal(network, request):
    states = [reference.open_now(network)]
    if request.mode == "joint":
        states = [opened for opened, _, _ in reference.radial_states(network)]
    buses = sorted({bus.id for bus in network.buses} - {source.bus for source in network.sources})
    choices = itertools.product(states, itertools.combinations(buses, request.units))
    least_kw = min(least_loss_at(network, opened, sites, request) for opened, sites in choices)
    result = run_dg_placement(network, request)
    solution = reference.solve(built(network, result.units), result.open_switches)
    assert result.feasible
    assert margins(network, solution).min() > -1e-8
    assert solution.loss_kw == pytest.approx(least_kw, rel=2e-4)
    return result


@pytest.mark.parametrize(
    "features",
    [{}, {"dg": 0.3, "capacitors": True}, {"zip_loads": True, "charging": True}, {"transformers": True}],
    ids=str,
)
@pytest.mark.parametrize(("mode", "units", "buses"), [("fixed", 2, 7), ("joint", 1, 6)])
def test_without_binding_limits(features, mode, units, buses):
    network = random_network(4, buses=buses, ties=2, sources=1, **features)
    assert_optimal(network, DgPlacementRequest(mode=mode, units=units, max_kw=900))


def test_a_meshed_network_stays_as_it_is_in_fixed_mode():
    document = random_document(2, buses=8, ties=3, sources=2)
    for switch in document["switches"]:
        switch["closed"] = True
    result = assert_optimal(Network.model_validate(document), DgPlacementRequest(mode="fixed", units=2))
    assert result.open_switches == result.steps == []


def tightened(document, free, limit):
    """The document with one limit that the best layout without limits would break."""
    network = Network.model_validate(document)
    solution = reference.solve(built(network, free.units), free.open_switches)
    if limit == "v_min_pu":
        document["limits"][limit] = free.after.v_min_pu + 0.0005
    elif limit == "v_max_pu":
        document["limits"][limit] = (free.after.v_max_pu + document["sources"][0]["v_pu"]) / 2
    elif limit == "max_loading_percent":
        document["limits"][limit] = 0.9 * max(solution.loading_percent.values())
    else:
        document["sources"][0][limit] = 0.8 * abs(solution.source_kva["g0"])
    return Network.model_validate(document)


@pytest.mark.parametrize("limit", ["v_min_pu", "v_max_pu", "max_loading_percent", "max_kva"])
@pytest.mark.parametrize(("mode", "units", "buses"), [("fixed", 2, 8), ("joint", 1, 6)])
def test_with_a_binding_limit(limit, mode, units, buses):
    request = DgPlacementRequest(mode=mode, units=units, power_factor=0.75 if limit == "v_max_pu" else 0.95)
    for seed in range(30):
        document = random_document(seed, buses=buses, ties=2, sources=1, ratings=True)
        free = run_dg_placement(Network.model_validate(document), request)
        if limit == "v_max_pu" and free.after.v_max_pu < document["sources"][0]["v_pu"] + 1e-4:
            continue
        network = tightened(document, free, limit)
        if free.feasible and run_dg_placement(network, request).feasible:
            break
    assert assert_optimal(network, request).after.loss_kw > free.after.loss_kw


def test_sizes_follow_a_source_capacity_that_barely_can_be_kept():
    """The units must bring |P + jQ| at the source to within a hair of its least value."""
    document = random_document(1, buses=6, ties=0, sources=1)
    document["loads"] = [load | {"q_kvar": load["p_kw"]} for load in document["loads"]]
    reactive_kvar = sum(load["q_kvar"] for load in document["loads"])
    document["sources"][0]["max_kva"] = 1.02 * reactive_kvar
    assert_optimal(Network.model_validate(document), DgPlacementRequest(mode="fixed", units=2))


@pytest.mark.parametrize("seed", range(10))
def test_the_quadratic_program_matches_scipy(seed):
    random, size, row_count = np.random.default_rng(seed), 4, 9
    program, root = make_program(size, row_count), random.normal(size=(size, size))
    program.gradient[:], program.hessian[:] = random.normal(size=size), root @ root.T + 0.01 * np.eye(size)
    program.slopes[:] = random.normal(size=(row_count, size))
    program.rows["excess"], program.rows["penalty"] = random.normal(size=row_count), 100
    minimise(program, row_count)

    def cost(step, overshoots):
        return program.gradient @ step + step @ program.hessian @ step / 2 + 100 * overshoots.sum()

    def excesses(step):
        return program.rows["excess"] + program.slopes @ step

    expected = minimize(
        lambda both: cost(both[:size], both[size:]) / 100,
        np.zeros(size + row_count),
        method="SLSQP",
        bounds=[(None, None)] * size + [(0, None)] * row_count,
        constraints={"type": "ineq", "fun": lambda both: both[size:] - excesses(both[:size])},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert cost(program.step, np.maximum(0, excesses(program.step))) == pytest.approx(
        100 * expected.fun, abs=1e-5
    )


@pytest.mark.parametrize("row_count", [30, 1000])
def test_the_quadratic_program_keeps_a_hard_row_against_many_broken_ones(row_count):
    random, program = np.random.default_rng(0), make_program(3, row_count)
    program.hessian[:] = np.eye(3)
    program.slopes[:] = -random.uniform(0, 0.1, (row_count, 3))
    program.rows["excess"], program.rows["penalty"] = random.uniform(0, 0.02, row_count), 1e4
    program.slopes[0], program.rows["excess"][0], program.rows["penalty"][0] = 1, -0.05, 1e8
    minimise(program, row_count)
    assert program.step.sum() == pytest.approx(0.05, abs=1e-9)


def test_many_units_find_the_loads():
    """With a unit for each load and no reactive power, nothing need flow."""
    document = random_document(0, buses=40, ties=0, sources=2)
    document["loads"] = [load | {"q_kvar": 0} for load in document["loads"][::2]]
    result = run_dg_placement(
        Network.model_validate(document), DgPlacementRequest(units=len(document["loads"]))
    )
    assert len(result.units) > 12
    expected_kw = {load["bus"]: load["p_kw"] for load in document["loads"]}
    assert {unit.bus: unit.p_kw for unit in result.units} == pytest.approx(expected_kw, abs=0.5)
