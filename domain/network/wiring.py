"""What is compiled once for a model, whatever its switch positions, loads and faults."""

import weakref
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from domain.compiled import Flags, Floats, Indexes
from domain.network.document import Network

CompiledT = TypeVar("CompiledT")


def once_per_model(compile_model: Callable[[Network], CompiledT]) -> Callable[[Network], CompiledT]:
    """Keep what is made from a network's buses, sources and branches for all states of that model.

    The states share those elements, so the first source names the model, and the entry goes when it does.
    """
    entries: dict[int, tuple[object, CompiledT]] = {}

    def compiled(network: Network) -> CompiledT:
        first = network.sources[0]
        # A caller may have edited a list in place. Comparing lists of the same objects takes microseconds.
        model = [[*network.buses], [*network.lines], [*network.transformers], [*map(vars, network.sources)]]
        if (entry := entries.get(id(first))) is None:
            weakref.finalize(first, entries.pop, id(first), None)
        if entry is None or entry[0] != model:
            entry = entries[id(first)] = model, compile_model(network)
        return entry[1]

    return compiled


@dataclass(frozen=True)
class Wiring:
    """Elements keep the document's order; branches are its lines, then its transformers."""

    bus_index: Mapping[str, int]
    branch_index: Mapping[str, int]
    branch_ids: list[str]
    kv: Floats
    own_v_min_pu: Floats  # NaN where a bus has no limit of its own
    own_v_max_pu: Floats
    own_max_loading_percent: Floats
    source_bus: Indexes
    from_bus: Indexes
    to_bus: Indexes
    is_coupler: Flags
    is_rated: Flags
    has_phase_shifts: bool
    is_unbalanced: bool


def indexes_of(ids: Iterable[str], index: Mapping[str, int]) -> Indexes:
    return np.fromiter(map(index.__getitem__, ids), np.int32)


@once_per_model
def compile_wiring(network: Network) -> Wiring:
    buses, lines, units = network.buses, network.lines, network.transformers
    branches = [*lines, *units]
    bus_index = {bus.id: index for index, bus in enumerate(buses)}
    return Wiring(
        bus_index=bus_index,
        branch_index={branch.id: index for index, branch in enumerate(branches)},
        branch_ids=[branch.id for branch in branches],
        kv=np.array([bus.kv for bus in buses], np.float64),
        own_v_min_pu=np.array([bus.v_min_pu for bus in buses], np.float64),
        own_v_max_pu=np.array([bus.v_max_pu for bus in buses], np.float64),
        own_max_loading_percent=np.array([one.max_loading_percent for one in branches], np.float64),
        source_bus=indexes_of([source.bus for source in network.sources], bus_index),
        from_bus=indexes_of([branch.from_bus for branch in branches], bus_index),
        to_bus=indexes_of([branch.to_bus for branch in branches], bus_index),
        is_coupler=np.array([line.r_ohm == line.x_ohm == 0 for line in lines] + [False] * len(units), bool),
        is_rated=np.array([bool(line.max_a) for line in lines] + [unit.is_rated for unit in units], bool),
        is_unbalanced=network.is_unbalanced,
        has_phase_shifts=network.is_unbalanced
        or any([one.shift_deg for one in units] + [one.angle_deg for one in network.sources]),
    )
