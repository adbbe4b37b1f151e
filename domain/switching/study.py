"""The switching check: an operator's own steps, as a plan."""

import numpy as np

from domain.control import Control
from domain.errors import Defect, InvalidInputError, invalid
from domain.loadflow.solvers import solve_grid
from domain.network.document import Network
from domain.network.grid import Grid, make_grid
from domain.switching.check_models import SwitchingCheckRequest, SwitchingCheckResult
from domain.switching.dead_equipment import with_dead_equipment_named
from domain.switching.plans import gear_in_words, hazards_in_words
from domain.switching.replay import GivenStep, left_behind, replay
from domain.topology.zones import standing_faults


def check_switching_check(network: Network, request: SwitchingCheckRequest) -> tuple[Grid, list[GivenStep]]:
    if not request.steps:
        raise invalid(
            "steps", 'There is nothing to check; give steps, each as {"switch": ID, "action": "open"}.'
        )
    index, message = (
        (grid := make_grid(network, request)).switch_index,
        "The network has no switch with this id",
    )
    if unknown := [
        (place, step.switch) for place, step in enumerate(request.steps) if step.switch not in index
    ]:
        raise InvalidInputError(
            Defect(id=switch, field=f"steps.{place}.switch", message=f"{message}; correct step {place + 1}.")
            for place, switch in unknown
        )
    return grid, [GivenStep(index[step.switch], step.action == "close") for step in request.steps]


def run_switching_check(
    network: Network, request: SwitchingCheckRequest, control: Control | None = None
) -> SwitchingCheckResult:
    """Take the steps as given, each with its load flow and the warnings of its checks."""
    grid, given = check_switching_check(network, request)
    present, faults = solve_grid(grid), standing_faults(grid)
    reached, steps = replay(present, given, faults, control or Control())
    steps, final = with_dead_equipment_named(present, steps), present.fork(reached.closed)
    missing, of_gear = gear_in_words(final)
    return SwitchingCheckResult(
        safe=not any(step.warnings for step in steps),
        open_switches=grid.ids("switches", ~final.closed),
        feasible=final.totals.violation == 0,
        before=present.summary_or_none(),
        after=final.summary_or_none(),
        steps=steps,
        operations=int(np.count_nonzero(final.closed != present.closed)),
        warnings=hazards_in_words(steps) + left_behind(final, faults, present.totals.loop_count) + of_gear,
        not_checked=missing,
    )
