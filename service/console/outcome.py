"""A solved study as plain data, stored or not, and the states that its plan passes through."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from domain.errors import Defect, InvalidInputError
from domain.network.document import Network
from domain.requests import StudyRequest, read_request
from service.console.snapshot import Snapshot, take_snapshot
from service.plans import with_units

Data = dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    kind: str
    network: Network
    """As the study found it."""
    request: Data
    result: Data

    @property
    def is_plan(self) -> bool:
        return "steps" in self.result

    @cached_property
    def steps(self) -> list[Data]:
        return list(self.result.get("steps", ()))

    def snapshot(self, step: int | None = None) -> Snapshot:
        """The state that the study found for 0, that after a step, or by default the final one.

        The numbers go on through a restoration's `return_steps`, which follow the repair.
        """
        steps = [*self.steps, *self.result.get("return_steps", ())]
        if step is not None and step > len(steps):
            message = f"The study has {len(steps)} steps; give a number from 0 to {len(steps)}."
            raise InvalidInputError([Defect(field="step", message=message)])
        taken = steps[: len(self.steps) if step is None else step]
        opened = self.request.get("open_switches")
        if opened is None:
            opened = [switch.id for switch in self.network.switches if not switch.closed]
        positions = dict.fromkeys(opened, "open") | {done["switch"]: done["action"] for done in taken}

        network = self.network if step == 0 else with_units(self.network, self.result)
        if "isolated_buses" in self.result:
            network = self._with_faults(network, step)
        conditions = {name: self.request[name] for name in StudyRequest.model_fields if name in self.request}
        return take_snapshot(
            network,
            read_request(StudyRequest, conditions),
            {switch for switch, action in positions.items() if action == "open"},
        )

    def _with_faults(self, network: Network, step: int | None) -> Network:
        is_repaired = step is not None and step > len(self.steps)
        changes: Data = {
            name: [] if is_repaired else self.result[name] for name in ("faulted_branches", "faulted_buses")
        }
        if step != 0 and not is_repaired:
            isolated = set(self.result["isolated_buses"])
            changes["sources"] = [source for source in network.sources if source.bus not in isolated]
        return network.model_copy(update=changes)
