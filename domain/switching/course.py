"""The course of a plan: enough of it to tell from the switches' positions how far it has come."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from domain.fields import Model
from domain.network.document import Network


class FaultLists(Model):
    faulted_branches: list[str]
    faulted_buses: list[str]


def faults_of(network: Network) -> FaultLists:
    """Sorted, so that they can be compared."""
    return FaultLists(
        faulted_branches=sorted(set(network.faulted_branches)),
        faulted_buses=sorted(set(network.faulted_buses)),
    )


class Progress(NamedTuple):
    steps_done: int
    # Whether the switches of the later steps, too, stand as the plan has them at that point.
    is_in_order: bool


class Course(Model):
    """It is stored with each plan, so a field may be added, and none changed."""

    start: dict[str, bool]
    """Whether each switch that the plan moves is closed at its start."""
    steps: list[tuple[str, bool]]
    faults_before: FaultLists
    faults_after: FaultLists
    is_planned_work: bool = False
    """Its faults are no real ones, and stand only once they are isolated."""
    sets_normal: bool = False
    has_units: bool = False

    def positions(self, through_step: int | None = None) -> dict[str, bool]:
        """Of all its switches; by default, at its end."""
        return self.start | dict(self.steps[:through_step])

    def progress(self, is_closed: Callable[[str], bool]) -> Progress:
        return find_progress(self.start, self.steps, is_closed)


def find_progress(
    start: dict[str, bool], steps: Sequence[tuple[str, bool]], is_closed: Callable[[str], bool]
) -> Progress:
    """The first point at which all positions fit; with none, the last at which those moved so far do."""
    live = {switch: is_closed(switch) for switch in start}
    differing, moved_differing, done = {one for one in start if start[one] != live[one]}, set[str](), 0
    for number, (switch, closes) in enumerate(steps):
        if not differing:
            return Progress(number, True)
        for switches in (differing, moved_differing):
            (switches.discard if live[switch] == closes else switches.add)(switch)
        done = done if moved_differing else number + 1
    return Progress(done, not differing)
