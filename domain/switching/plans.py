"""From the switch positions that a search chose to a plan that has been checked."""

from typing import Any

import numpy as np

from domain.loadflow.models import Summary
from domain.loadflow.state import GridState
from domain.switching.models import Step

_NO_SAFE_ORDER = "no order was found that does so all the way"
_BROKEN_AT_FIRST = "the present one does not, nor do some on the way"


def plan_fields(final: GridState, before: Summary | None, steps: list[Step]) -> dict[str, Any]:
    """The fields of a `Plan`. `final` is a new state, solved apart from the search and the steps."""
    grid, target, after = final.grid, final.closed, final.summary()
    warnings = []
    if before is None:
        warnings.append("The present state has no load flow solution.")
    if after.violations:
        warnings.append("No state was found that keeps every limit; this one breaks them least.")
    elif beyond := [str(number) for number, step in enumerate(steps, 1) if step.warnings]:
        was_broken = before is None or before.violation_count > 0
        warnings.append(
            f"The final state keeps every limit, but {_BROKEN_AT_FIRST if was_broken else _NO_SAFE_ORDER}: "
            f"see step {', '.join(beyond[:20])}{' and more' if len(beyond) > 20 else ''}."
        )
    return {
        "open_switches": grid.open_switch_ids(target),
        "feasible": not after.violations,
        "before": before,
        "after": after,
        "steps": steps,
        "operations": int(np.count_nonzero(target != grid.switches["closed"])),
        "warnings": warnings,
    }
