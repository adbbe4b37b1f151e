"""What is stored beside a plan: its main figures, for lists, and its course."""

from typing import Any

from domain.fields import Model
from domain.network.document import Network
from domain.studies.over_profiles import does_harm
from domain.switching.course import Course
from domain.switching.models import Plan
from service.storage.basis import switch_basis


class PlanHeadline(Model):
    """A plan's main figures, small enough for a list."""

    feasible: bool
    """Whether the final state keeps every limit."""
    operations: int
    """How many switches end in another position."""
    loss_before_kw: float | None
    """Null where the state before has no solution. With a period, the losses are means over it."""
    loss_after_kw: float
    saving_kw: float | None
    """The loss before less the loss after, kW."""
    restored_kw: float
    """A restoration's own `restored_kw`; for other plans, the load served after less that before, kW."""
    unserved_kw: float
    """The load left without supply, kW."""
    cures_violations: bool
    """Whether the state before breaks a limit, or has no solution, and the final one keeps them all."""
    does_harm: bool = False
    """Whether it loses more energy, or breaks limits for longer, over the network's stored profiles."""

    def is_worth_switching(self, min_saving_kw: float) -> bool:
        saves_enough = self.saving_kw is not None and self.saving_kw >= min_saving_kw
        return self.operations > 0 and (
            (saves_enough and not self.does_harm) or self.cures_violations or self.restored_kw > 0
        )


def course_values(course: Course, network: Network) -> dict[str, Any]:
    """For the study's row. No report of a switch says that new units are built."""
    is_followed = course.steps and not course.has_units
    final_switches = switch_basis(network, course.positions()) if is_followed else None
    return {"course": course.model_dump_json(), "final_switches": final_switches}


def headline_of(plan: Plan) -> PlanHeadline:
    before, after = plan.before, plan.after
    before_kw, after_kw = before.loss_kw if before else None, after.loss_kw
    was_broken = before is None or before.violation_count > 0
    if period := getattr(plan, "period", None):
        before_kw = None if period.before.unsolved_hours else period.before.loss_kwh / period.before.hours
        after_kw, was_broken = (
            period.after.loss_kwh / period.after.hours,
            period.before.hours_outside_limits > 0,
        )
    # Rounded, as the two sums add the same loads in different orders.
    gained_kw = round(after.served_kw - before.served_kw, 6) if before else 0
    return PlanHeadline(
        feasible=plan.feasible,
        operations=plan.operations,
        loss_before_kw=before_kw,
        loss_after_kw=after_kw,
        saving_kw=None if before_kw is None else before_kw - after_kw,
        restored_kw=getattr(plan, "restored_kw", gained_kw),
        unserved_kw=after.unserved_kw,
        cures_violations=plan.feasible and was_broken,
        does_harm=does_harm(plan.warnings),
    )
