"""A few steps, with weights, that stand for a long period in a search.

Loss is nearly quadratic in the factors. So weights that give the steps the period's means and second moments,
along its leading principal components, give any switch state nearly its true mean loss. By Caratheodory's
theorem, non-negative least squares finds such weights on no more steps than there are moments.
"""

import numpy as np
from scipy.optimize import nnls

from domain.compiled import Floats, Indexes
from domain.network.variation import Variation

# Up to so many steps, all are taken.
FEW_STEPS = 64
_COMPONENTS, _CANDIDATES, _CHUNK = 7, 1500, 4096


def representative_steps(variation: Variation, components: int = _COMPONENTS) -> tuple[Indexes, Floats]:
    """The steps, and their weights, which add up to 1. The heaviest for the network comes first."""
    count, sizes = variation.clock.step_count, _series_sizes(variation)
    if count <= FEW_STEPS:
        steps, weights = np.arange(count, dtype=np.int32), np.full(count, 1 / count)
    else:
        steps, weights = _by_moments(variation, sizes, components)
    order = np.argsort(-np.square(variation.factors(steps) * sizes).sum(axis=1), kind="stable")
    return steps[order], weights[order]


def _series_sizes(variation: Variation) -> Floats:
    """The kVA that follow each series."""
    sizes, nominal = np.zeros(variation.factors(np.zeros(1, np.int32)).shape[1]), variation.nominal
    for elements, places, scale in (
        (nominal.loads, variation.followed.loads, nominal.load_scale),
        (nominal.generators, variation.followed.generators, 1),
    ):
        kva = elements["kva"][: len(places)] * scale
        np.add.at(sizes, places, np.abs(np.column_stack([kva.real, kva.imag])))
    return sizes / (sizes.max() or 1)


def _by_moments(variation: Variation, sizes: Floats, components: int) -> tuple[Indexes, Floats]:
    count, used = variation.clock.step_count, np.flatnonzero(sizes)
    candidates = np.sort(np.random.default_rng(0).permutation(count)[:_CANDIDATES]).astype(np.int32)
    sample = variation.factors(candidates)[:, used] * sizes[used]
    centre = sample.mean(axis=0)
    axes = _leading_axes(sample - centre, components)

    def moments(steps: Indexes) -> Floats:
        offsets = variation.factors(steps)[:, used] * sizes[used] - centre
        along = np.column_stack([np.ones(len(steps)), offsets @ axes])
        rows, columns = np.triu_indices(along.shape[1])
        # The last is all that the components leave.
        return np.column_stack([along[:, rows] * along[:, columns], np.square(offsets).sum(axis=1)])

    chunks = np.array_split(np.arange(count, dtype=np.int32), -(-count // _CHUNK))
    wanted, offered = sum(moments(chunk).sum(axis=0) for chunk in chunks) / count, moments(candidates)
    scale = np.maximum(np.sqrt(np.square(offered).mean(axis=0)), 1e-12)
    weights = nnls((offered / scale).T, wanted / scale, maxiter=50 * len(candidates))[0]
    return candidates[weights > 0], weights[weights > 0] / weights.sum()


def _leading_axes(offsets: Floats, count: int) -> Floats:
    """By subspace iteration, as there may be thousands of series."""
    axes = np.random.default_rng(0).standard_normal((offsets.shape[1], min(2 * count, offsets.shape[1])))
    for _ in range(4):
        axes = np.linalg.qr(offsets.T @ (offsets @ axes))[0]
    _, spreads, turns = np.linalg.svd(offsets @ axes, full_matrices=False)
    leading: Floats = (axes @ turns.T)[:, :count][:, spreads[:count] > 1e-9]
    return leading
