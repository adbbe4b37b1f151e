"""The solver boundary: all that the sequencer, results, console and reports know of a solved state."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from domain.compiled import Complexes, Flags, Floats, Indexes, Records, record
from domain.errors import NoSolutionError
from domain.loadflow.measured import Measured
from domain.loadflow.models import BranchPhase, BusPhase, RegulatorResult, Summary
from domain.loadflow.period import PeriodFlow, empty_period
from domain.loadflow.totals import Totals
from domain.loadflow.unit_hints import no_solution
from domain.network.grid import Grid
from domain.network.injections import Injections
from domain.network.terminals import CLOSED, Statuses
from domain.network.variation import Variation

# Vector groups differ by multiples of 30 degrees; sources and tap changers add a few degrees at most.
MAX_PHASE_MISMATCH_DEG = 10.0
# Powers and currents are into the branch. All is NaN on a dead branch, and the loading on an unrated one.
BRANCH_FLOW = record(
    from_kva=np.complex128,
    to_kva=np.complex128,
    from_a=np.float64,
    to_a=np.float64,
    through_pu=np.float64,  # the current without the branch's own charging, comparable between voltages
    loading_percent=np.float64,
    loss_kw=np.float64,
)


class PhaseFlow(NamedTuple):
    """Powers are into the branch; a transformer's are both taken at its from end."""

    from_kva: complex
    to_kva: complex
    current_a: float


class ByPhase(NamedTuple):
    buses: list[dict[str, BusPhase]]
    branches: list[dict[str, BranchPhase]]
    unbalance_percent: Floats


class SolvedState(Measured, Protocol):
    """Switch positions and their load flow, which is brought up to date when it is read."""

    grid: Grid
    closed: Flags
    statuses: Statuses

    @abstractmethod
    def fork(self, closed: Flags, grid: Grid | None = None) -> Self:
        """A new state of the same model."""

    @abstractmethod
    def set_switch(self, switch: int, closed: bool) -> None: ...

    @abstractmethod
    def set_injections(self, injections: Injections) -> None: ...

    @property
    @abstractmethod
    def totals(self) -> Totals: ...

    @property
    @abstractmethod
    def live_buses(self) -> Flags: ...

    @abstractmethod
    def voltages_pu(self) -> Complexes:
        """By bus; meaningless at a dead one."""

    @abstractmethod
    def branch_flows(self, branches: Indexes | list[int] | None = None) -> Records:
        """A BRANCH_FLOW for each of these branches; by default, for all."""

    @abstractmethod
    def source_kva(self, source: int) -> complex: ...

    @abstractmethod
    def feeding_branch(self, bus: int) -> int:
        """The branch over which a live bus is fed, or -1 at a source."""

    @abstractmethod
    def loop_through(self, branch: int) -> list[int]:
        """The branches of the loop that an open branch between live buses would close, from its from end."""

    @abstractmethod
    def voltages_across(self, branch: int) -> tuple[complex, complex] | None:
        """On the two sides of the gap in an open branch, per unit; None unless both are live and solved."""

    @abstractmethod
    def is_out_of_phase(self, branches: Indexes | list[int]) -> Flags:
        """Whether closing each would join two live buses whose phases are at odds."""

    def held_kvar(self) -> Floats:
        """By bus: what its generators produce to hold its voltage; NaN where it is dead."""
        return np.where(self.live_buses, 0, np.nan)

    # What only a solver by phase has to say.

    def by_phase(self) -> ByPhase | None:
        return None

    def phase_flows(self, branches: list[int]) -> list[dict[str, PhaseFlow]]:
        """By the phases at each one's from end."""
        return [{} for _ in branches]

    def phase_voltages_pu(self) -> dict[str, Floats]:
        """Those that the limits are on, by phase and then by bus; NaN where it is absent or not fed."""
        return {}

    def phases_without_supply(self) -> list[tuple[str, str]]:
        """At live buses, those that something is connected to: each a bus's id and a phase."""
        return []

    def regulators(self) -> list[RegulatorResult]:
        return []

    def runaway_regulators(self) -> list[str]:
        """Those that are fed from behind with no `reverse` mode, and so run to a limit."""
        return []

    # The rest follows from the above, for any solver.

    @property
    def live_branches(self) -> Flags:
        return self.grid.live_branches(self.statuses, self.live_buses)

    @property
    def violation_count(self) -> int:
        return self.totals.violation_count

    @property
    def breaks_limits(self) -> bool:
        return self.totals.violation > 0

    def set_positions(self, closed: Flags) -> None:
        for switch in np.flatnonzero(closed != self.closed).tolist():
            self.set_switch(switch, bool(closed[switch]))

    def over_period(self, variation: Variation, report: Callable[[float], None]) -> PeriodFlow:
        """These switch positions at every step. `report` is told the share done, and may raise to end it."""
        return self.step_by_step(variation, range(variation.clock.step_count), report)

    def step_by_step(
        self, variation: Variation, steps: range, report: Callable[[float], None] = lambda _: None
    ) -> PeriodFlow:
        state, flow = self.fork(self.closed), empty_period(self.grid, variation.clock.part(steps))
        for place, step in enumerate(steps):
            report(place / len(steps))
            state.set_injections(variation.at(step))
            flow.add_step(place, state.totals, state.readings())
        return flow

    def summary(self, max_violations: int | None = None) -> Summary:
        if not self.totals.is_solved:
            raise NoSolutionError(no_solution(self.grid.network))
        return Summary(**self.summary_fields(max_violations))

    def summary_or_none(self, max_violations: int | None = None) -> Summary | None:
        return self.summary(max_violations) if self.totals.is_solved else None

    def summary_fields(self, max_violations: int | None = None) -> dict[str, Any]:
        """The fields of a `Summary`; those that need a solution are null without one."""
        totals, grid = self.totals, self.grid
        has_voltages = totals.is_solved and totals.bus_count > 0
        is_rated = totals.is_solved and totals.max_loading >= 0
        is_violating = totals.is_solved and totals.violation_count > 0
        return {
            "loss_kw": totals.loss_kw if totals.is_solved else None,
            "v_min_pu": totals.v_min_pu if has_voltages else None,
            "v_min_bus": grid.network.buses[totals.v_min_bus].id if has_voltages else None,
            "v_max_pu": totals.v_max_pu if has_voltages else None,
            "max_loading_percent": totals.max_loading * 100 if is_rated else None,
            "served_kw": round(totals.served_kw, 6),
            "unserved_kw": 0.0 if totals.bus_count == len(grid.kv) else grid.load_kw(~self.live_buses),
            "violations": self.violations(max_violations) if is_violating else [],
            "violation_count": totals.violation_count if is_violating else 0,
        }


def move_switch(state: SolvedState, switch: int, closed: bool) -> int:
    """Bring a state's positions and statuses up to date. Returns the switch's branch."""
    state.closed[switch], switches, status = closed, state.grid.switches, CLOSED
    branch = int(switches["branch"][switch])
    for other in state.grid.switches_on(branch):
        if not state.closed[other]:
            status |= int(switches["status"][other])
    state.statuses[branch] = status
    return branch
