"""The power of each load, generator and capacitor: what a solver takes anew without compiling again."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from domain.compiled import Floats, Records, record
from domain.network.document import Network
from domain.network.elements import Capacitor, Generator, Load
from domain.network.wiring import indexes_of

INJECTION = record(
    kva=np.complex128,  # at 1 p.u., in the element's own direction: a load consumes, and the others produce
    current_share=np.complex128,  # of a load's real power, and as the imaginary part, of its reactive power
    impedance_share=np.complex128,
    # What a generator feeds into a fault at its bus: a machine's, with the angle of its impedance, or not.
    machine_kva=np.complex128,
    converter_kva=np.float64,
    # The voltage that a generator holds, or 0; and its range. Its `kva` then has no reactive part.
    v_pu=np.float64,
    min_kvar=np.float64,
    max_kvar=np.float64,
    bus=np.int32,
)


class Injections(NamedTuple):
    """In the document's order."""

    loads: Records
    generators: Records
    capacitors: Records
    load_scale: float
    # By load: how many times its demand it draws, having been off for a while. No count of kW includes it.
    cold_factors: Floats | None = None


def with_rx_ratio(rx_ratio: float) -> complex:
    """An impedance of magnitude 1."""
    return complex(rx_ratio, 1) / abs(complex(rx_ratio, 1))


def read_injections(network: Network, bus_index: Mapping[str, int], load_scale: float) -> Injections:
    def table(elements: Sequence[Load | Generator | Capacitor], kva: list[complex]) -> Records:
        records = np.zeros(len(elements), INJECTION)
        records["kva"], records["bus"] = kva, indexes_of([element.bus for element in elements], bus_index)
        return records

    def shares(of_p: float, of_q: float | None) -> complex:
        return complex(of_p, of_p if of_q is None else of_q)

    loads = table(network.loads, [complex(load.p_kw, load.q_kvar) for load in network.loads])
    for index, load in enumerate(network.loads):
        if load.current_share or load.impedance_share or load.q_current_share or load.q_impedance_share:
            loads["current_share"][index] = shares(load.current_share, load.q_current_share)
            loads["impedance_share"][index] = shares(load.impedance_share, load.q_impedance_share)
    generators = table(network.generators, [complex(unit.p_kw, unit.q_kvar) for unit in network.generators])
    for index, unit in enumerate(network.generators):
        if unit.v_pu is not None:
            held = generators[index]
            held["kva"], held["v_pu"] = unit.p_kw, unit.v_pu
            held["min_kvar"] = -np.inf if unit.min_q_kvar is None else unit.min_q_kvar
            held["max_kvar"] = np.inf if unit.max_q_kvar is None else unit.max_q_kvar
    if any(in_fault_kva := [unit.short_circuit_kva or 0 for unit in network.generators]):
        generators["converter_kva"] = in_fault_kva
        for index, unit in enumerate(network.generators):
            if unit.rx_ratio is not None:
                generators["machine_kva"][index] = in_fault_kva[index] * with_rx_ratio(unit.rx_ratio)
                generators["converter_kva"][index] = 0
    capacitors = table(network.capacitors, [1j * bank.q_kvar for bank in network.capacitors])
    return Injections(loads, generators, capacitors, load_scale)
