"""All the limits of a network in one array, and what a state reads on each of them in another like it.

Higher is worse throughout: the buses' lowest voltages come first, negated; then their highest; then the
loadings of the branches and of the sources, as fractions of their ratings. An unbalanced network then has
the buses' voltage unbalance, in percent.
"""

from typing import NamedTuple

import numpy as np

from domain.compiled import Floats
from domain.network.elements import Limits
from domain.network.wiring import Wiring

KINDS = ("undervoltage", "overvoltage", "overload", "source_capacity", "unbalance")
_NO_LIMIT = 1e6


class ByKind(NamedTuple):
    v_min_pu: Floats
    v_max_pu: Floats
    loading: Floats
    source_loading: Floats

    def joined(self) -> Floats:
        return np.concatenate([-self.v_min_pu, *self[1:]])


def by_kind(wiring: Wiring, figures: Floats) -> ByKind:
    count, loadings = len(wiring.kv), figures[2 * len(wiring.kv) :]
    voltages = -figures[:count], figures[count : 2 * count]
    return ByKind(
        *voltages, loadings[: len(wiring.to_bus)], loadings[len(wiring.to_bus) :][: len(wiring.source_bus)]
    )


def kind_and_place(wiring: Wiring, limit: int) -> tuple[str, int]:
    """The place is that of a bus, a branch or a source."""
    for kind, count in zip(
        KINDS, (len(wiring.kv), len(wiring.kv), len(wiring.to_bus), len(wiring.source_bus)), strict=False
    ):
        if limit < count:
            return kind, limit
        limit -= count
    return KINDS[-1], limit


def make_bounds(wiring: Wiring, limits: Limits) -> Floats:
    bounds = ByKind(
        np.where(np.isnan(wiring.own_v_min_pu), limits.v_min_pu, wiring.own_v_min_pu),
        np.where(np.isnan(wiring.own_v_max_pu), limits.v_max_pu, wiring.own_v_max_pu),
        np.nan_to_num(wiring.own_max_loading_percent, nan=limits.max_loading_percent) / 100,
        np.ones(len(wiring.source_bus)),
    ).joined()
    if not wiring.is_unbalanced:
        return bounds
    return np.append(bounds, np.full(len(wiring.kv), limits.max_unbalance_percent or _NO_LIMIT))


def excess_over(wiring: Wiring, bounds: Floats, readings: Floats) -> Floats:
    """In per unit of voltage, and in fractions of a bound on loading: what a violation is the sum of."""
    excess, first_loading = readings - bounds, 2 * len(wiring.kv)
    excess[first_loading:] /= bounds[first_loading:]
    return excess
