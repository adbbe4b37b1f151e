"""A year of load flows as one batch of power-grid-model."""

import numpy as np
from numpy.typing import NDArray
from power_grid_model import CalculationMethod, PowerGridModel, initialize_array

from domain.compiled import Floats
from domain.loadflow.balanced.circuit import BASE_KVA
from domain.loadflow.balanced.per_unit import make_circuit
from domain.network.document import Network
from domain.network.grid import make_grid
from domain.network.series import find_followed
from domain.network.terminals import OPEN_AT_FROM, OPEN_AT_TO
from domain.profiles import Profiles

# Its linear methods are approximations.
PEER_METHODS = (CalculationMethod.iterative_current, CalculationMethod.newton_raphson)


class PeerYear:
    """For loads of constant power. Making the model and its updates is no part of the time."""

    def __init__(self, network: Network, profiles: Profiles) -> None:
        self._count, grid = 0, make_grid(network)
        circuit, statuses = make_circuit(grid), grid.statuses()
        branches, loads, units = circuit.branches, grid.injections.loads, grid.injections.generators
        base_ohm = grid.kv[branches["to_bus"]] ** 2 * 1000 / BASE_KVA
        ohm = np.where(branches["impedance"] == 0, 1e-6j, branches["impedance"] * base_ohm)
        siemens, sources = 2 * branches["shunt"] / base_ohm, circuit.sources
        data = {
            "node": self._components("node", len(grid.kv), u_rated=grid.kv * 1000),
            "generic_branch": self._components(
                "generic_branch", len(branches), from_node=branches["from_bus"], to_node=branches["to_bus"],
                from_status=statuses & OPEN_AT_FROM == 0, to_status=statuses & OPEN_AT_TO == 0, r1=ohm.real,
                x1=ohm.imag, g1=siemens.real, b1=siemens.imag, k=abs(branches["ratio"]),
                theta=np.angle(branches["ratio"]), sn=1e6,
            ),
            "sym_load": self._components(
                "sym_load", len(loads) + len(units), node=np.append(loads["bus"], units["bus"]), status=1,
                type=0, p_specified=0, q_specified=0,
            ),
            "source": self._components(
                "source", len(sources), node=sources["bus"], status=1, u_ref=abs(sources["voltage"]), sk=1e20
            ),
        }  # fmt: skip
        va, places = (
            1000 * np.append(loads["kva"], -units["kva"]),
            np.vstack(find_followed(network, profiles.index)),
        )
        factors = np.column_stack([profiles.factors, np.ones(len(profiles.factors))])
        self._update = {
            "p_specified": np.ascontiguousarray(factors[:, places[:, 0]] * va.real),
            "q_specified": np.ascontiguousarray(factors[:, places[:, 1]] * va.imag),
        }
        self._model, self._demand_w = PowerGridModel(data), self._update["p_specified"].sum(axis=1)

    def _components(self, kind: str, count: int, **columns: object) -> NDArray[np.void]:
        array = initialize_array("input", kind, count)
        array["id"], self._count = self._count + np.arange(count), self._count + count
        for name, values in columns.items():
            array[name] = values
        return array

    def loss_kw(self, method: CalculationMethod) -> Floats:
        """By step. It also gives the voltages and loadings, as a period's summary needs them."""
        output = self._model.calculate_power_flow(
            update_data={"sym_load": self._update}, calculation_method=method, threading=0,
            output_component_types={"source": ["p"], "node": ["u_pu"], "generic_branch": ["loading"]},
        )  # fmt: skip
        return (output["source"]["p"].sum(axis=1) - self._demand_w) / 1000
