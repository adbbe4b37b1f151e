"""From the switch positions that a search chose to a plan that has been checked."""

from typing import Any

from domain.loadflow.state import SolvedState
from domain.switching.models import Step

CUT_SHORT = "The time limit ended the search; a better plan may exist."
_NO_SAFE_ORDER = "no order was found that does so all the way"
_BROKEN_AT_FIRST = "the present one does not, nor do some on the way"
_STEPS_NAMED = 20


def steps_with_warnings(steps: list[Step]) -> str:
    """As "see step 2, 5"; empty if there are none."""
    numbers = [str(number) for number, step in enumerate(steps, 1) if step.warnings]
    more = " and more" if len(numbers) > _STEPS_NAMED else ""
    return f"see step {', '.join(numbers[:_STEPS_NAMED])}{more}" if numbers else ""


def plan_fields(
    present: SolvedState, final: SolvedState, steps: list[Step], *, doubts: bool = True
) -> dict[str, Any]:
    """The fields of a `Plan`; with `doubts`, it warns of steps that break a limit.

    `final` is solved apart from the search and from the steps, which must lead to it.
    """
    grid, before, after = present.grid, present.summary_or_none(), final.summary()
    moved = grid.ids("switches", final.closed != present.closed)
    if sorted(step.switch for step in steps) != sorted(moved):
        raise AssertionError("The steps do not lead to the plan's final state.")
    warnings = [] if before else ["The present state has no load flow solution."]
    if after.violations:
        warnings.append("No state was found that keeps every limit; this one breaks them least.")
    elif doubts and (see := steps_with_warnings(steps)):
        why = _BROKEN_AT_FIRST if before is None or before.violation_count else _NO_SAFE_ORDER
        warnings.append(f"The final state keeps every limit, but {why}: {see}.")
    return {
        "open_switches": grid.ids("switches", ~final.closed),
        "feasible": not after.violations,
        "before": before,
        "after": after,
        "steps": steps,
        "operations": len(moved),
        "warnings": warnings,
    }
