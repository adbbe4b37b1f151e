"""The digests that say whether a plan still fits the live state. Plans store them: never change one."""

import hashlib
import json
from collections.abc import Mapping
from typing import NamedTuple

from domain.network.document import Network
from domain.network.state import StateEditor
from domain.switching.course import Course, FaultLists, faults_of

_NO_FAULTS = FaultLists(faulted_branches=[], faulted_buses=[])


def plan_basis(
    network: Network,
    model_revision: int,
    closed: Mapping[str, bool] | None = None,
    faults: FaultLists | None = None,
) -> str:
    """Of all that puts a plan out of date; with these positions and faults in place of the network's."""
    position = (closed or {}).get
    switches = bytes(
        [position(one.id, one.closed) + 2 * one.locked + 4 * one.remote for one in network.switches]
    )
    faults = faults or faults_of(network)
    rest = [model_revision, faults.faulted_branches, faults.faulted_buses]
    rest += [one.reverse for one in network.regulators]
    return hashlib.sha256(switches + json.dumps(rest).encode()).hexdigest()[:32]


def switch_basis(network: Network, closed: Mapping[str, bool] | None = None) -> str:
    """Of the switches alone, by which a plan is found when its last step is reported."""
    return plan_basis(network, 0, closed, _NO_FAULTS)


class LiveState(NamedTuple):
    network: Network
    editor: StateEditor
    model_revision: int


class Standing(NamedTuple):
    steps_done: int
    # Whether the live state differs from the one that the plan was made for by its own steps alone.
    is_current: bool


def standing_of(course: Course, basis: str, live: LiveState) -> Standing:
    """`live` has the plan's model."""
    done, is_in_order = course.progress(lambda switch: live.editor.is_closed(live.network, switch))
    is_current = is_in_order and faults_of(live.network) in (course.faults_before, course.faults_after)
    return Standing(
        done,
        is_current
        and plan_basis(live.network, live.model_revision, course.start, course.faults_before) == basis,
    )
