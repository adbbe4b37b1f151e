"""Each bound on its own, against every state of a random subtree."""

import itertools
import math

import numpy as np

from domain.control import Control
from domain.network.terminals import CLOSED
from domain.reconfiguration.exact.dual import dual_bound
from domain.reconfiguration.exact.groups import split_into_groups
from domain.reconfiguration.exact.incumbent import group_loss
from domain.reconfiguration.exact.loops import make_loops, trace_loops
from domain.reconfiguration.exact.mesh import MAY_CLOSE, MAY_OPEN
from domain.reconfiguration.exact.multipliers import settle_multipliers
from domain.reconfiguration.exact.spanning import close_bridges, fewest_operations, find_chains, span
from domain.reconfiguration.exact.upper_voltages import bound_voltages
from domain.reconfiguration.study import check_reconfiguration
from domain.search.evaluator import adopt, score
from domain.topology.groups import live_buses
from tests.support.hostile_networks import hostile_study


def _states(problem, edges):
    """Every allowed state that the edges' modes leave, found by trying all ways to open as many as now."""
    movable = np.flatnonzero(problem.choices["is_movable"][edges["branch"]])
    branches, grid = edges["branch"][movable], problem.grid
    live = live_buses(grid, problem.start)
    for opened in itertools.combinations(movable, np.count_nonzero(problem.start[branches])):
        statuses = problem.start.copy()
        statuses[branches] = CLOSED
        variants = [[way for way in (1, 2, 3) if edges["modes"][edge] >> way & 1] for edge in opened]
        for ways in itertools.product(*variants):
            statuses[edges["branch"][list(opened)]] = ways
            is_left = (edges["modes"] >> statuses[edges["branch"]] & 1).all()
            if is_left and np.array_equal(live_buses(grid, statuses), live):
                yield statuses.copy()


def _subtrees(seeds):
    """A mesh with some edges decided as in the starting state, its least loss, and its fewest operations."""
    for seed in seeds:
        rng = np.random.default_rng(seed)
        problem = check_reconfiguration(*hostile_study(seed, buses=9, ties=3))[1]
        evaluator = problem.evaluator()
        score(evaluator)
        group = max(split_into_groups(problem, evaluator.flow), key=lambda one: one.loop_count)
        if group.mesh is None:
            continue
        edges = group.mesh.edges
        as_at_start = edges["modes"] & np.where(problem.start[edges["branch"]] == CLOSED, MAY_CLOSE, MAY_OPEN)
        is_decided = (as_at_start != 0) & (rng.random(len(edges)) < rng.random())
        edges["modes"][is_decided] = as_at_start[is_decided]
        losses, operations = [], []
        for statuses in _states(problem, edges):
            adopt(evaluator, statuses)
            losses.append(group_loss(evaluator, group.regions, group.sources))
            operations.append(edges["operations"][np.arange(len(edges)), statuses[edges["branch"]]].sum())
        assert span(group.mesh) == bool(losses)
        if losses:
            yield rng, group, min(losses), min(operations)


def test_no_multipliers_lift_the_dual_above_a_state():
    tight = pruned = 0
    for rng, group, least_loss, least_operations in _subtrees(range(250)):
        mesh, nodes, edges = group.mesh, group.mesh.nodes, group.mesh.edges
        assert fewest_operations(mesh) == least_operations
        loops = make_loops(len(edges), group.loop_count, Control().stop_flag)
        trace_loops(mesh, loops)
        close_bridges(mesh)
        find_chains(mesh)
        if not bound_voltages(mesh):
            assert least_loss == math.inf
            pruned += 1
            continue
        bound = settle_multipliers(mesh, loops, 1e-6)
        assert bound <= least_loss * (1 + 1e-7)
        tight += bound > 0.99 * least_loss
        for size in (1e-4, 1e-3, 1e-2, 1, 100):
            noise = rng.normal(0, size, (3, len(nodes))) * (
                ~nodes["is_source"] | (nodes["max_supply"] < math.inf)
            )
            nodes["trial_multiplier"], nodes["limit_multiplier"] = (
                nodes["multiplier"] + noise[0] + 1j * noise[1],
                noise[2],
            )
            edges["rating_multiplier"] = rng.normal(0, size / 100, len(edges))
            assert dual_bound(mesh) <= least_loss * (1 + 1e-7)
    assert tight > 20
    assert pruned > 20
