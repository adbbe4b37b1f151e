"""Which loads a scaling covers, and what they become. It needs the model alone, and no load flow."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from domain.compiled import Complexes, Flags, Floats, Indexes, places
from domain.network.document import Network
from domain.network.measurements import Scaling
from domain.network.phase_checks import shunt_phases
from domain.network.phases import ABC, live_conductors
from domain.network.wiring import compile_wiring, indexes_of
from domain.topology.groups import group_buses


def _shares(conductors: Sequence[str]) -> list[bool]:
    found = [phase in conductors for phase in ABC]
    return found if any(found) else [True] * len(ABC)


class Loads:
    """A network's loads as they were given, before any scaling."""

    def __init__(self, network: Network) -> None:
        self._network, self.wiring = network, compile_wiring(network)
        self.bus = indexes_of([load.bus for load in network.loads], self.wiring.bus_index)
        self.unscaled_kva: Complexes = np.array(
            [
                complex(
                    load.p_kw if load.unscaled_p_kw is None else load.unscaled_p_kw,
                    load.q_kvar if load.unscaled_q_kvar is None else load.unscaled_q_kvar,
                )
                for load in network.loads
            ],
            complex,
        )

    def covered(self, bus: str, stops: Sequence[str], phases: Sequence[str]) -> tuple[Indexes, Floats]:
        """The loads, and each one's share on each of these phases; with none, on all together."""
        joining, start = np.ones(len(self.wiring.to_bus), np.bool_), self.wiring.bus_index[bus]
        joining[indexes_of(stops, self.wiring.branch_index)] = False
        group = group_buses(self.wiring, joining)
        loads = places(group[self.bus] == group[start])
        if not phases:
            return loads, np.ones((len(loads), 1))
        on = self._fed_from(start, joining)[loads][:, [ABC.index(phase) for phase in phases]]
        loads, on = loads[on.any(axis=1)], on[on.any(axis=1)]
        return loads, on / on.sum(axis=1, keepdims=True)

    @cached_property
    def _own_phases(self) -> Flags:
        buses = {bus.id: bus for bus in self._network.buses}
        rows = [_shares(shunt_phases(load, buses)) for load in self._network.loads]
        return np.array(rows, np.bool_).reshape(-1, len(ABC))

    def _fed_from(self, start: int, joining: Flags) -> Flags:
        """By load and phase. Behind a transformer on one or two phases, they are its primary's."""
        wiring, first, joining = self.wiring, len(self._network.lines), joining.copy()
        units = [
            (branch, unit.windings)
            for branch, unit in enumerate(self._network.transformers, first)
            if joining[branch]
            and unit.windings
            and len(live_conductors(unit.windings[0].phases)) < len(ABC)
            and wiring.kv[wiring.from_bus[branch]] != wiring.kv[wiring.to_bus[branch]]
        ]
        joining[[branch for branch, _ in units]] = False
        group, behind = group_buses(wiring, joining), np.zeros((len(wiring.kv), len(ABC)), np.bool_)
        for _ in range(2):  # a service transformer may stand behind a step-down one
            for branch, windings in units:
                near, far = group[wiring.from_bus[branch]], group[wiring.to_bus[branch]]
                if far != group[start]:
                    behind[far] |= _shares(windings[0].phases) if near == group[start] else behind[near]
        of_load = behind[group[self.bus]]
        return np.where(of_load.any(axis=1, keepdims=True), of_load, self._own_phases)


def scaled_kva(
    kva: Complexes, shares: Floats, p_factors: Floats, q_factors: Floats, is_q_of_p: bool
) -> Complexes:
    scaled: Complexes = kva.real * (shares @ p_factors) + 1j * (kva.real if is_q_of_p else kva.imag) * (
        shares @ q_factors
    )
    return scaled


def with_scalings(network: Network, scalings: Sequence[Scaling], load_turns: Mapping[str, int]) -> Network:
    """`scalings` are in the order of their turns."""
    loads, is_scaled = Loads(network), np.zeros(len(network.loads), np.bool_)
    turns, kva = np.array([load_turns.get(load.id, -1) for load in network.loads]), loads.unscaled_kva.copy()
    for scaling in scalings:
        chosen, shares = loads.covered(scaling.bus, scaling.stops, scaling.phases)
        is_older = turns[chosen] < scaling.turn
        chosen, factors = chosen[is_older], (np.array(scaling.p_factors), np.array(scaling.q_factors))
        kva[chosen] = scaled_kva(loads.unscaled_kva[chosen], shares[is_older], *factors, scaling.is_q_of_p)
        is_scaled[chosen] = True
    elements, chosen = list(network.loads), places(is_scaled)
    for place, now, given in zip(
        chosen.tolist(), kva[chosen].tolist(), loads.unscaled_kva[chosen].tolist(), strict=True
    ):
        powers = {
            "p_kw": now.real,
            "q_kvar": now.imag,
            "unscaled_p_kw": given.real,
            "unscaled_q_kvar": given.imag,
        }
        elements[place] = elements[place].model_copy(update=powers)
    return network.model_copy(update={"loads": elements})
