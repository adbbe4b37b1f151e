"""The estimates that steer the search through limits, against the independent load flow."""

import numpy as np
import pytest

import domain
from domain.reconfiguration.auto.linear_model import calibrate, make_model
from domain.reconfiguration.auto.ring import estimate_opening, lay_out, make_ring
from domain.reconfiguration.study import check_reconfiguration
from domain.search.evaluator import score
from domain.search.tree import estimate_exchanges, freeze, make_tree
from tests.support import reference
from tests.support.random_networks import random_document


def figures(solution, source_pu):
    v_pu = np.abs(list(solution.v_pu.values()))
    return np.array(
        [solution.violation, source_pu - v_pu.min(), max(solution.loading_percent.values()) / 100]
    )


@pytest.mark.parametrize("seed", range(4))
def test_every_exchange_is_estimated_to_a_fraction_of_its_effect(seed):
    """At light load, as the model is linear."""
    document = random_document(seed, buses=14, ties=4, sources=1, ratings=True, dg=seed % 2, v_min_pu=0.998)
    for one in document["lines"]:
        one |= {"r_ohm": one["r_ohm"] / 8, "x_ohm": one["x_ohm"] / 8}
    network = domain.read_network(document)
    _, problem, _ = check_reconfiguration(network, domain.ReconfigurationRequest(objective="fuzzy"))
    score(evaluator := problem.evaluator())
    tree, model, ring = make_tree(evaluator, 4), make_model(evaluator), make_ring(problem.circuit)
    freeze(evaluator, tree)
    calibrate(evaluator, tree, model)
    source_pu, switch_ids = network.sources[0].v_pu, [switch.id for switch in network.switches]
    today, errors, effects = figures(reference.solve(network), source_pu), [], []
    for slot, tie in enumerate(tree.ties.tolist()):
        lay_out(evaluator, tree, model, ring, tie, loop := estimate_exchanges(evaluator, tree, slot))
        stay = estimate_opening(evaluator, tree, model, ring, loop.from_count, 0.0)
        assert (stay.max_drop_pu, stay.max_loading) == pytest.approx(today[1:], abs=1e-7)
        for cut in tree.cuts[: loop.cut_count]:
            edge = int(model.subtrees["ring_edge"][cut["node"]])
            opened = estimate_opening(evaluator, tree, model, ring, edge, 0.0)
            open_ids = reference.open_now(network) ^ {switch_ids[tie], switch_ids[cut["branch"]]}
            true = figures(reference.solve(network, open_ids), source_pu)
            errors.append(
                [today[0] + opened.violation - stay.violation, opened.max_drop_pu, opened.max_loading] - true
            )
            effects.append(true - today)
    assert np.all(np.abs(errors).sum(axis=0) <= 0.1 * np.abs(effects).sum(axis=0))
