"""What a stored result means for its network. Results are read as plain data, whatever their kind."""

from itertools import count
from typing import Any

from domain.fields import Model
from domain.network.document import Network
from domain.network.elements import Generator
from domain.network.state import StateChange, StateEditor, SwitchChange
from domain.requests import StudyRequest, read_request
from domain.studies import STUDY_KINDS
from domain.switching.models import Plan


class PlanHeadline(Model):
    """A plan's main figures, small enough for a list."""

    feasible: bool
    """Whether the final state keeps every limit."""
    operations: int
    """How many switches end in another position."""
    loss_before_kw: float | None
    """Null where the present state has no solution."""
    loss_after_kw: float
    saving_kw: float | None
    """The loss before less the loss after, kW."""
    restored_kw: float
    """The load served after less the load served before, kW; negative where load is cut off."""
    unserved_kw: float
    """The load left without supply, kW."""
    cures_violations: bool
    """Whether the present state breaks a limit, or has no solution, and the final one keeps them all."""

    def is_worth_switching(self, min_saving_kw: float) -> bool:
        saves_enough = self.saving_kw is not None and self.saving_kw >= min_saving_kw
        return self.operations > 0 and (saves_enough or self.cures_violations or self.restored_kw > 0)


def headline_of(plan: Plan) -> PlanHeadline:
    before, after = plan.before, plan.after
    return PlanHeadline(
        feasible=plan.feasible,
        operations=plan.operations,
        loss_before_kw=before.loss_kw if before else None,
        loss_after_kw=after.loss_kw,
        saving_kw=before.loss_kw - after.loss_kw if before else None,
        # Rounded, as the two sums add the same loads in different orders.
        restored_kw=round(after.served_kw - before.served_kw, 6) if before else 0,
        unserved_kw=after.unserved_kw,
        cures_violations=plan.feasible and (before is None or before.violation_count > 0),
    )


def change_made_by(network: Network, request: dict[str, Any], plan: dict[str, Any]) -> StateChange:
    """The plan's switching. The faults that it isolated become standing, so no later plan energises them."""
    ends_open = set(plan["open_switches"])
    moved = {
        switch.id: SwitchChange(closed=not switch.closed)
        for switch in network.switches
        if switch.closed == (switch.id in ends_open)
    }
    faults = {
        name: [*getattr(network, name), *request[name]]
        for name in ("faulted_branches", "faulted_buses")
        if request.get(name)
    }
    return StateChange(switches=moved, **faults)


def with_units(network: Network, plan: dict[str, Any]) -> Network:
    """The network with the plan's DG units as generators; the same object if the plan has none."""
    if not plan.get("units"):
        return network
    taken = {generator.id for generator in network.generators}
    free_ids = (name for number in count(1) if (name := f"DG{number}") not in taken)
    units = [
        Generator(id=next(free_ids), bus=unit["bus"], p_kw=unit["p_kw"], q_kvar=unit["q_kvar"])
        for unit in plan["units"]
    ]
    return network.model_copy(update={"generators": [*network.generators, *units]})


def load_flow_after(network: Network, request: dict[str, Any], plan: dict[str, Any]) -> Model:
    """The load flow of a plan's final state, under the conditions that the plan was made for."""
    final = StateEditor(network).apply(network, change_made_by(network, request, plan))
    # A source inside the faulted zone is off.
    isolated = set(plan.get("isolated_buses", ()))
    final = final.model_copy(update={"sources": [each for each in final.sources if each.bus not in isolated]})
    kind = STUDY_KINDS["load_flow"]
    conditions = {name: request[name] for name in StudyRequest.model_fields if name in request}
    return kind.run(with_units(final, plan), read_request(kind.request_model, conditions), None)
