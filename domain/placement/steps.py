"""Switching steps for a network whose new units may or may not be running."""

import numpy as np

from domain.control import Control
from domain.loadflow.state import SolvedState
from domain.search.planning import Way, find_way, on_the_way, order_within_rules
from domain.search.problem import Problem
from domain.switching.checks import WORSE_ON_THE_WAY
from domain.switching.dead_equipment import with_dead_equipment_named
from domain.switching.models import Step
from domain.switching.plans import is_unlawful
from domain.switching.steps import take_step

# Of the time that is left, the rest is for checking an order's steps in the other state too.
_ORDERING_SHARE = 0.6


def way_with_units(
    problem: Problem, bare: SolvedState, equipped: SolvedState, final: SolvedState, control: Control
) -> Way:
    """Steps with the figures of the `equipped` state, and a warning on each that only the units make safe."""
    with control.share(_ORDERING_SHARE):
        way = find_way(problem, equipped, final, control)
    marked = _marked(way.steps, _replay(bare, way.steps, control))
    if marked == way.steps or way.shortfall:
        return way._replace(steps=marked)
    # The order that suits today's network may be safe both ways.
    with control.share(_ORDERING_SHARE / 2):
        reached, bare_steps = order_within_rules(problem, bare, bare.fork(final.closed), control)
    if not np.array_equal(reached.closed, final.closed):
        return way._replace(steps=marked)
    tolerant = on_the_way(problem, equipped, final)
    other_steps = with_dead_equipment_named(equipped, _replay(tolerant, bare_steps, control))
    other_marked = _marked(other_steps, bare_steps)
    is_safer = _doubts(other_steps, other_marked) < _doubts(way.steps, marked)
    return way._replace(steps=other_marked if is_safer else marked)


def _replay(start: SolvedState, steps: list[Step], control: Control) -> list[Step]:
    state, grid, replayed = start.fork(start.closed), start.grid, []
    for step in steps:
        control.raise_if_cancelled()
        replayed.append(
            take_step(state, grid.switch_index[step.switch], step.action == "close", step.purpose)
        )
    return replayed


def _doubts(steps: list[Step], marked: list[Step]) -> tuple[int, ...]:
    """Unlawful steps, interruptions, steps that make a limit worse, and steps that break any."""
    unlawful = sum(is_unlawful(warning) for step in steps for warning in step.warnings)
    interrupting = sum(bool(step.interrupted_loads) for step in steps)
    worsening = sum(WORSE_ON_THE_WAY in warning for step in steps for warning in step.warnings)
    return (
        unlawful,
        interrupting,
        worsening,
        *(sum(bool(step.warnings) for step in some) for some in (steps, marked)),
    )


def _marked(steps: list[Step], bare_steps: list[Step]) -> list[Step]:
    marked = []
    for step, bare in zip(steps, bare_steps, strict=True):
        warnings = list(step.warnings)
        if bare.loss_kw is None:
            warnings.append("Without the new units, the load flow has no solution after this step.")
        elif bare.violations:
            worst = bare.violations[0]
            warnings.append(
                f"Without the new units, limits broken after this step: {bare.violation_count}; the worst is "
                f"{worst.kind.replace('_', ' ')} at {worst.element} {worst.id}, "
                f"{worst.value:.4g} {worst.unit} against {worst.limit:g}."
            )
        marked.append(step.model_copy(update={"warnings": warnings}))
    return marked
