"""A solved study as plain data, which an older version may have stored, and the states on its plan's way."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import count
from typing import Any

import numpy as np

from domain.errors import invalid
from domain.loadflow.solvers import solve_grid
from domain.loadflow.state import SolvedState
from domain.loadflow.study import positions_asked
from domain.network.document import Network
from domain.network.elements import Generator
from domain.network.grid import Grid, make_grid
from domain.network.series import at_step
from domain.profiles import Profiles
from domain.requests import StudyRequest, read_request
from domain.restoration.models import ResupplyRequest
from domain.switching.models import Plan

Data = dict[str, Any]
_FAULTS = ("faulted_branches", "faulted_buses")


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

    @property
    def steps(self) -> list[Data]:
        return list(self.result.get("steps", ()))

    def conditions(self) -> StudyRequest:
        """The load scale and the limits that it ran under."""
        given = {name: self.request[name] for name in StudyRequest.model_fields if name in self.request}
        is_emergency = "isolated_buses" in self.result or "cases" in self.result
        return read_request(ResupplyRequest if is_emergency else StudyRequest, given)

    def state(self, step: int | None = None) -> SolvedState:
        """The state that the study found for 0, that after a step, or by default the final one.

        The numbers go on through a restoration's `return_steps`, which follow the repair. A plan for a
        period has the powers of its first step, and a timetable's final state is the one that it starts with.
        """
        steps = [*self.steps, *self.result.get("return_steps", ())]
        if step is not None and step > len(steps):
            raise invalid("step", f"The study has {len(steps)} steps; give a number from 0 to {len(steps)}.")
        network = self.network if step == 0 else self.with_units(self.network)
        is_repaired = step is not None and step > len(self.steps)
        faults = {name: [] if is_repaired else self.result[name] for name in _FAULTS if name in self.result}
        grid = make_grid(network.model_copy(update=faults), self.conditions())
        grid = grid.holding_taps(self.request.get("taps"))
        if factors := (self.result.get("period") or {}).get("first_step"):
            grid = replace(grid, injections=at_step(network, grid.injections, factors))
        if step != 0 and not is_repaired:
            grid = self.with_cold_loads(grid, set(self.result.get("cold_loads", ())))
        if step != 0 and not is_repaired and not self.request.get("planned"):
            isolated = set(self.result.get("isolated_buses", ()))
            grid = grid.without_sources_at(np.array([bus in isolated for bus in grid.bus_index]))
        closed = positions_asked(grid, self._open_at_start(step))
        for done in steps[: len(self.steps) if step is None else step]:
            closed[grid.switch_index[done["switch"]]] = done["action"] == "close"
        return solve_grid(grid, closed)

    def at(self, moment: Profiles) -> "Outcome":
        """As if its period began with this one step of it."""
        time, period = moment.clock.start, self.result["period"]
        start = period.get("after", period)["start"]
        result = self.result | {"period": period | {"first_step": moment.at(0)}}
        if "changes" in result:
            made = [change for change in result["changes"] if datetime.fromisoformat(change["at"]) <= time]
            result["changes"] = [change | {"at": start} for change in made[-1:]]
        if time >= datetime.fromisoformat(start) + timedelta(hours=1):
            result["cold_loads"] = []
        return replace(self, result=result)

    def _open_at_start(self, step: int | None) -> list[str] | None:
        changes = self.result.get("changes") if step is None else None
        is_first = changes and changes[0]["at"] == self.result["period"]["after"]["start"]
        opened: list[str] | None = (changes[0] if changes and is_first else self.request).get("open_switches")
        return opened

    def with_cold_loads(self, grid: Grid, loads: set[str]) -> Grid:
        if not loads:
            return grid
        factors = np.where(
            [one.id in loads for one in grid.network.loads], self.request["cold_load_factor"], 1.0
        )
        return replace(grid, injections=grid.injections._replace(cold_factors=factors))

    def with_units(self, network: Network) -> Network:
        """A state of the network with the plan's DG units as generators."""
        taken = {generator.id for generator in network.generators}
        free_ids = (name for number in count(1) if (name := f"DG{number}") not in taken)
        units = [Generator(id=next(free_ids), **unit) for unit in self.result.get("units", ())]
        return network.model_copy(update={"generators": [*network.generators, *units]})


def outcome_of(kind: str, network: Network, request: StudyRequest, plan: Plan) -> Outcome:
    """Enough of a fresh plan for its steps and states, without the cost of dumping it whole."""
    result = dict(plan) | {"steps": [vars(step) for step in plan.steps]}
    if result.get("period"):
        result["period"] = {"first_step": result["period"].first_step}
    if "units" in result:
        result["units"] = [unit.model_dump() for unit in result["units"]]
    return Outcome(kind, network, dict(request), result)
