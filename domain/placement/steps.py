"""Switching steps for a network whose new units may or may not be running."""

from domain.loadflow.state import SolvedState
from domain.switching.models import Step
from domain.switching.sequencer import order_steps
from domain.switching.steps import take_step


def steps_with_units(bare: SolvedState, equipped: SolvedState, final: SolvedState) -> list[Step]:
    """Steps with the figures of the `equipped` state, and a warning on each that only the units make safe."""
    steps = order_steps(equipped.fork(equipped.closed), final)
    marked = _marked(steps, _replay(bare, steps))
    if marked == steps:
        return steps
    # The order that suits today's network may be safe both ways.
    bare_steps = order_steps(bare.fork(bare.closed), bare.fork(final.closed))
    other_steps = _replay(equipped, bare_steps)
    other_marked = _marked(other_steps, bare_steps)
    is_safer = (_doubtful(other_steps), _doubtful(other_marked)) < (_doubtful(steps), _doubtful(marked))
    return other_marked if is_safer else marked


def _replay(start: SolvedState, steps: list[Step]) -> list[Step]:
    state, grid = start.fork(start.closed), start.grid
    return [take_step(state, grid.switch_index[step.switch], step.action == "close") for step in steps]


def _doubtful(steps: list[Step]) -> int:
    return sum(bool(step.warnings) for step in steps)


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
