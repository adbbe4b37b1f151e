"""Random branch exchanges, to leave a state that no single one improves."""

from domain.compiled import lean_kernel
from domain.randomness import Random, below
from domain.search.evaluator import Evaluator, score, swap_branches
from domain.search.tree import Tree, estimate_exchanges, exchange, freeze


@lean_kernel
def shake(evaluator: Evaluator, tree: Tree, exchanges: int, random: Random) -> None:
    """Cuts near the tie are the likelier, as far ones mostly collapse the voltage."""
    score(evaluator)
    freeze(evaluator, tree)
    for _ in range(exchanges):
        slot = below(random, len(tree.ties))
        loop = estimate_exchanges(evaluator, tree, slot)
        if loop.cut_count > 0:
            is_from = below(random, loop.cut_count) < loop.from_cut_count
            first, count = (
                (0, loop.from_cut_count)
                if is_from
                else (loop.from_cut_count, loop.cut_count - loop.from_cut_count)
            )
            cut = tree.cuts[first + below(random, 1 + below(random, count))]
            swap_branches(evaluator, tree.ties[slot], cut.branch, evaluator.choices[cut.branch].open_status)
            exchange(evaluator, tree, slot, loop, cut.node)
