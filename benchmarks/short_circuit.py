"""Fault currents against pandapower's calc_sc, and how their memory grows on a radial network."""

import statistics
import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.common import make_parser, print_table, timed_ms
from benchmarks.generator import generate_document
from domain.loadflow.short_circuit.models import ShortCircuitRequest
from domain.loadflow.short_circuit.study import run_short_circuit
from domain.network.document import Network
from tests.support.pandapower_faults import NETWORKS, currents_ka, imported, peer_currents_ka, with_fault_data

_RUNS = 15


def _against_the_peer() -> Iterator[list[str]]:
    for name, make in NETWORKS.items():
        as_given = make()
        for ties_closed in (False, True):
            network = imported(net := with_fault_data(as_given, ties_closed=ties_closed))
            difference = np.nanmax(
                np.abs(currents_ka(run_short_circuit(network)) / peer_currents_ka(net) - 1)
            )
            runs = [
                [
                    timed_ms(work)[0]
                    for work in (partial(peer_currents_ka, net), partial(run_short_circuit, network))
                ]
                for _ in range(_RUNS)
            ]
            peer_ms, own_ms = (statistics.median(times) for times in zip(*runs, strict=True))
            figures = f"{peer_ms:.1f}", f"{own_ms:.2f}", f"{peer_ms / own_ms:.1f}", f"{difference:.0e}"
            yield [name, "closed" if ties_closed else "open", str(len(network.buses)), *figures]


def _growth() -> Iterator[list[str]]:
    for buses in (1000, 10_000, 100_000):
        network = Network.model_validate(generate_document(buses, 0))
        study = partial(run_short_circuit, network, ShortCircuitRequest(short_circuit_mva=250))
        time_ms = timed_ms(study)[0]
        tracemalloc.start()
        study()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield [f"{buses:,}", f"{time_ms:,.0f}", f"{peak / 1e6:.1f}", f"{peak / buses:,.0f}"]


def main() -> None:
    make_parser(__doc__).parse_args()
    print_table(
        "Fault currents, maximum and minimum (the target is 10 times the rate)",
        [
            "network",
            "ties",
            "buses",
            "pandapower, ms",
            "Tiepoint, ms",
            "times the rate",
            "largest relative difference",
        ],
        _against_the_peer(),
    )
    print_table("Fault currents on a radial network", ["buses", "ms", "peak MB", "bytes a bus"], _growth())


if __name__ == "__main__":
    main()
