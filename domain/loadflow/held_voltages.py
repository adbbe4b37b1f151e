"""What the generators that hold a voltage produce."""

import numpy as np

from domain.compiled import Floats
from domain.loadflow.models import HoldingResult
from domain.loadflow.state import SolvedState
from domain.words import some_ids

_AT_LIMIT_KVAR, _NO_LIMIT_KVAR = 0.01, 1e9


def holding_results(state: SolvedState) -> list[HoldingResult]:
    units, found = state.grid.injections.generators, {}
    if not (state.totals.is_solved and (held := np.flatnonzero(units["v_pu"])).size):
        return []
    kvar = state.held_kvar()
    for bus in np.unique(units["bus"][held]).tolist():
        own = held[units["bus"][held] == bus]
        least, most = (
            units[name][own].clip(-_NO_LIMIT_KVAR, _NO_LIMIT_KVAR) for name in ("min_kvar", "max_kvar")
        )
        is_beyond = not least.sum() + _AT_LIMIT_KVAR < kvar[bus] < most.sum() - _AT_LIMIT_KVAR
        is_live, shares = bool(state.live_buses[bus]), _shared(kvar[bus], least, most)
        for unit, share in zip(own.tolist(), shares.tolist(), strict=True):
            found[unit] = HoldingResult(
                id=state.grid.network.generators[unit].id,
                q_kvar=share if is_live else None,
                at_limit=is_live and is_beyond and not state.grid.is_source[bus],
            )
    return [found[unit] for unit in sorted(found)]


def _shared(kvar: float, least: Floats, most: Floats) -> Floats:
    """Equally, as far as each unit's range allows."""
    levels = np.unique([least, most])
    level = np.interp(kvar, [np.clip(one, least, most).sum() for one in levels], levels)
    return np.asarray(np.clip(level, least, most), np.float64)


def holding_in_words(state: SolvedState) -> list[str]:
    limited = [one.id for one in holding_results(state) if one.at_limit]
    lead = "These generators are at a limit of their reactive power, and do not hold their voltage"
    return [f"{lead}: {some_ids(limited)}."] if limited else []
