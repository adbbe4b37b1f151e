"""From a way through the pool to changes with checked steps, and its load flow over the period."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from domain.compiled import Flags
from domain.control import Control
from domain.loadflow.period import PeriodFlow, joined
from domain.loadflow.state import SolvedState
from domain.network.variation import Variation
from domain.search.planning import order_within_rules
from domain.search.problem import Problem
from domain.switching.dead_equipment import with_dead_equipment_named
from domain.timetable.models import Change


class Changes(NamedTuple):
    changes: list[Change]
    # The step of each change, and the switch positions from then on; today's come first.
    firsts: list[int]
    positions: list[Flags]
    # The first target that no order reaches, or that time ran out for; the changes end before it.
    failed_at: int | None


def order_changes(
    problem: Problem,
    present: SolvedState,
    variation: Variation,
    targets: list[tuple[int, Flags]],
    control: Control,
) -> Changes:
    done = Changes([], [0], [present.closed], None)
    for place, (first, closed) in enumerate(targets):
        if np.array_equal(closed, done.positions[-1]):
            continue
        start = present.fork(done.positions[-1], replace(present.grid, injections=variation.at(first)))
        reached, steps = order_within_rules(problem, start, start.fork(closed), control)
        if not np.array_equal(reached.closed, closed):
            return done._replace(failed_at=place)
        change = Change(
            at=variation.clock.time_of(first),
            open_switches=present.grid.ids("switches", ~closed),
            steps=with_dead_equipment_named(start, steps),
            operations=int(np.count_nonzero(closed != start.closed)),
        )
        done.changes.append(change)
        done.firsts.append(first)
        done.positions.append(closed)
    return done


def flow_over(present: SolvedState, variation: Variation, done: Changes, control: Control) -> PeriodFlow:
    """Solved afresh, by the network's own solver."""
    parts = zip(done.positions, pairwise([*done.firsts, variation.clock.step_count]), strict=True)
    return joined(
        [
            present.fork(closed).over_period(
                variation.part(range(first, stop)), lambda _: control.raise_if_cancelled()
            )
            for closed, (first, stop) in parts
            if stop > first
        ]
    )
