import itertools

import numpy as np
import pytest

from domain.loadflow.balanced.state import BalancedState
from domain.network.grid import make_grid
from domain.reconfiguration.models import ReconfigurationRequest
from domain.reconfiguration.published.loops import go_to, make_loops, move
from domain.search.problem import make_problem
from tests.support import reference
from tests.support.random_networks import random_network


@pytest.mark.parametrize("seed", range(8))
def test_a_move_is_made_exactly_when_it_leaves_the_network_radial(seed):
    network = random_network(seed, buses=10, ties=4, sparse=seed % 2 == 1, locks=seed % 4 == 2)
    problem = make_problem(BalancedState(make_grid(network)), ReconfigurationRequest())
    loops, random = make_loops(problem), np.random.default_rng(seed)
    switch_of = {problem.grid.branch_index[switch.branch]: switch.id for switch in network.switches}
    now = reference.open_now(network)
    held_open = now - {switch_of[tie] for tie in problem.ties}
    for turn in range(150):
        wanted, loop = loops.here.copy(), int(random.integers(len(loops.here)))
        wanted[loop] = random.integers(loops.lengths[loop])
        branches = loops.edges["branch"][loops.members[loops.firsts + wanted]]
        opened = held_open | {switch_of[branch] for branch in branches}
        is_radial = reference.live_and_loops(network, opened) == reference.live_and_loops(network, now)
        is_new = wanted[loop] != loops.here[loop]
        assert move(loops, loop, int(wanted[loop])) == (is_radial and is_new)
        if turn % 20 == 0:
            go_to(loops, loops.here.copy())


@pytest.mark.parametrize("seed", range(4))
def test_every_radial_state_has_a_location(seed):
    network = random_network(seed, buses=7, ties=3)
    loops = make_loops(make_problem(BalancedState(make_grid(network)), ReconfigurationRequest()))
    rings = np.split(loops.edges["branch"][loops.members], loops.firsts[1:])
    encoded = {frozenset(f"S{branch}b" for branch in location) for location in itertools.product(*rings)}
    assert {opened for opened, _, _ in reference.radial_states(network)} <= encoded
