"""A network as every solver is given it: the model's wiring, and one study's switches, powers and limits."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from domain.compiled import Flags, Floats, Indexes, Records, copied, places, record
from domain.errors import Defect, InvalidInputError, invalid
from domain.network.bounds import make_bounds
from domain.network.document import Network
from domain.network.elements import Limits, Load
from domain.network.injections import Injections, read_injections
from domain.network.series import at_step
from domain.network.switchgear import Switchgear, read_switchgear
from domain.network.terminals import OPEN_AT_BOTH, OPEN_AT_FROM, OPEN_AT_TO, Statuses
from domain.network.wiring import Wiring, compile_wiring, indexes_of
from domain.requests import StudyRequest

# `status` is what the switch gives its branch when open.
SWITCH = record(branch=np.int32, status=np.uint8, closed=np.bool_, remote=np.bool_, locked=np.bool_)
_OPEN_AT = {"from": OPEN_AT_FROM, "to": OPEN_AT_TO, "both": OPEN_AT_BOTH}


class Faults(NamedTuple):
    """By id."""

    branches: Sequence[str] = ()
    buses: Sequence[str] = ()


@dataclass(frozen=True)
class Grid(Wiring):
    network: Network
    switches: Records
    gear: Switchgear
    # Branch b has the switches by_branch[first_switch[b]:first_switch[b + 1]].
    by_branch: list[int]
    first_switch: list[int]
    is_source: Flags  # by bus: it has a source in service
    injections: Injections
    limits: Limits
    # The limits by element, laid out as in bounds.py; and how far each may be broken without doing harm.
    bounds: Floats
    tolerated: Floats
    # The faults that the step checks watch. A plan's way back has none, though the network still has.
    watched: Faults | None = None
    # By regulator id: the positions at which they stand still.
    held_taps: Mapping[str, int] | None = None

    @cached_property
    def switch_index(self) -> dict[str, int]:
        return {switch.id: index for index, switch in enumerate(self.network.switches)}

    def switches_on(self, branch: int) -> list[int]:
        return self.by_branch[self.first_switch[branch] : self.first_switch[branch + 1]]

    def statuses(self, closed: Flags | None = None) -> Statuses:
        """Each branch's terminal status with these switches closed; by default, as they stand."""
        opened = self.switches[~(self.switches["closed"] if closed is None else closed)]
        statuses = np.zeros(len(self.from_bus), np.uint8)
        np.bitwise_or.at(statuses, opened["branch"], opened["status"])
        return statuses

    def live_branches(self, statuses: Statuses, live_buses: Flags) -> Flags:
        """The branches that are connected to a live bus at either end."""
        fed_at_from = live_buses[self.from_bus] & (statuses & OPEN_AT_FROM == 0)
        live: Flags = fed_at_from | live_buses[self.to_bus] & (statuses & OPEN_AT_TO == 0)
        return live

    def operable(self, remote_only: bool = False) -> Flags:
        operable: Flags = ~self.switches["locked"] & (self.switches["remote"] | (not remote_only))
        return operable

    def with_switches(self, closed: Flags, locked: Flags) -> Self:
        switches = copied(self.switches)
        switches["closed"], switches["locked"] = closed, locked
        return replace(self, switches=switches)

    def holding_taps(self, taps: Mapping[str, int] | None) -> Self:
        if not taps:
            return self
        regulators = {one.id: one for one in self.network.regulators}
        look_up(taps, dict.fromkeys(regulators, 0), "taps", "regulator")
        for id_, tap in taps.items():
            if not (one := regulators[id_]).min_tap <= tap <= one.max_tap:
                raise invalid(f"taps.{id_}", f"It must be from {one.min_tap} to {one.max_tap}.")
        return replace(self, held_taps=taps)

    def watching(self, faults: Faults) -> Self:
        return replace(self, watched=faults) if any(faults) else self

    def branches_with(self, switches: Flags) -> Flags:
        chosen = np.zeros(len(self.from_bus), np.bool_)
        chosen[self.switches["branch"][switches]] = True
        return chosen

    def held_to(self, bounds: Floats) -> Self:
        return self if bounds is self.bounds else replace(self, bounds=bounds, tolerated=bounds)

    def tolerating(self, tolerated: Floats) -> Self:
        return self if tolerated is self.tolerated else replace(self, tolerated=tolerated)

    def without_sources_at(self, buses: Flags) -> Self:
        return replace(self, is_source=self.is_source & ~buses) if (self.is_source & buses).any() else self

    def ids(self, elements: str, chosen: Flags) -> list[str]:
        """Of the chosen "branches", or of one of the network's lists."""
        if elements == "branches":
            return [self.branch_ids[place] for place in places(chosen).tolist()]
        return [getattr(self.network, elements)[place].id for place in places(chosen).tolist()]

    def loads_at(self, buses: Flags) -> list[Load]:
        return [self.network.loads[load] for load in places(buses[self.injections.loads["bus"]]).tolist()]

    def load_kw(self, buses: Flags) -> float:
        loads = self.injections.loads
        return round(float(loads["kva"].real[buses[loads["bus"]]].sum()) * self.injections.load_scale, 6)

    def customers(self, buses: Flags) -> int:
        return sum(load.customers or 0 for load in self.loads_at(buses))


def look_up(ids: Iterable[str], index: Mapping[str, int], field: str, kind: str) -> Indexes:
    """The places of a request's ids, or an error that lists the unknown ones."""
    wanted = list(ids)
    if unknown := [given for given in wanted if given not in index]:
        message = f"The network has no {kind} with this id; correct or remove it."
        raise InvalidInputError(Defect(id=given, field=field, message=message) for given in unknown)
    return indexes_of(wanted, index)


def limits_for(network: Network, request: StudyRequest) -> Limits:
    limits = (request.is_emergency and network.emergency_limits) or network.limits
    if request.limits is None:
        return limits
    limits = limits.model_copy(update=request.limits.model_dump(exclude_none=True))
    if limits.v_min_pu > limits.v_max_pu:
        message = f"v_min_pu ({limits.v_min_pu:g}) is above v_max_pu ({limits.v_max_pu:g}); correct one."
        raise invalid("limits.v_min_pu", message)
    return limits


def make_grid(network: Network, request: StudyRequest | None = None) -> Grid:
    request = request or StudyRequest()
    limits, wiring = limits_for(network, request), compile_wiring(network)
    rows = [
        (wiring.branch_index[switch.branch], _OPEN_AT[switch.at], switch.closed, switch.remote, switch.locked)
        for switch in network.switches
    ]
    switches, is_source = np.array(rows, SWITCH), np.zeros(len(wiring.kv), np.bool_)
    by_branch, is_source[wiring.source_bus] = np.argsort(switches["branch"], kind="stable"), True
    injections = read_injections(network, wiring.bus_index, request.load_scale)
    if (factors := request.first_step) is not None:
        injections = at_step(network, injections, factors)
    return Grid(
        **vars(wiring),
        network=network,
        switches=switches,
        gear=read_switchgear(network, switches["closed"]),
        by_branch=by_branch.tolist(),
        first_switch=np.searchsorted(
            switches["branch"][by_branch], np.arange(len(wiring.to_bus) + 1)
        ).tolist(),
        is_source=is_source,
        injections=injections,
        limits=limits,
        bounds=(bounds := make_bounds(wiring, limits)),
        tolerated=bounds,
    )
