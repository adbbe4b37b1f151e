"""The short-circuit impedances of IEC 60909-0:2016, in per unit of 1 MVA and each bus's nominal voltage.

Loads, line charging, magnetising currents, taps and phase shifts are left out, as the standard has it.
"""

from typing import NamedTuple

import numpy as np

from domain.compiled import Complexes, Floats
from domain.network.document import Network
from domain.network.injections import with_rx_ratio
from domain.network.wiring import compile_wiring, once_per_model

MAX_VOLTAGE_FACTOR = 1.1
_LOW_VOLTAGE_KV = 1
_USUAL_END_TEMPERATURE_C = 80
_RESISTANCE_RISE_PER_C = 0.004


class Impedances(NamedTuple):
    """For the maximum currents, or for the minimum. A branch is an ideal ratio:1, and then its impedance."""

    branches: Complexes
    ratios: Floats
    sources: Complexes  # NaN without a fault level
    voltage_factors: Floats  # by bus


class Cases(NamedTuple):
    maximum: Impedances
    minimum: Impedances


@once_per_model
def compile_impedances(network: Network) -> Cases:
    wiring, lines, units = compile_wiring(network), network.lines, network.transformers
    from_kv, to_kv, count = wiring.kv[wiring.from_bus], wiring.kv[wiring.to_bus], len(lines)
    cold = np.array([complex(line.r_ohm, line.x_ohm) for line in lines], complex) / to_kv[:count] ** 2
    end_c = np.array([line.end_temperature_c for line in lines], float)
    rise = _RESISTANCE_RISE_PER_C * (np.where(np.isnan(end_c), _USUAL_END_TEMPERATURE_C, end_c) - 20)

    figures = [(one.uk_percent, one.ur_percent, one.rated_kva, one.from_kv, one.to_kv) for one in units]
    uk_percent, ur_percent, rated_kva, rated_from_kv, rated_to_kv = np.array(figures, float).reshape(-1, 5).T
    reactance, to_pu = np.sqrt(uk_percent**2 - ur_percent**2) / 100, rated_to_kv / to_kv[count:]
    nameplate = (ur_percent / 100 + 1j * reactance) * to_pu**2 * 1000 / rated_kva
    correction = 0.95 * MAX_VOLTAGE_FACTOR / (1 + 0.6 * reactance)  # K_T
    ratios = np.append(np.ones(count), rated_from_kv / from_kv[count:] / to_pu)

    most, least = np.full(len(wiring.kv), MAX_VOLTAGE_FACTOR), np.where(wiring.kv < _LOW_VOLTAGE_KV, 0.9, 1.0)
    strongest, weakest = np.full((2, len(network.sources)), np.nan, complex)
    for index, source in enumerate(network.sources):
        if mva := source.short_circuit_mva:
            rx_ratio = source.rx_ratio if source.min_rx_ratio is None else source.min_rx_ratio
            strongest[index] = with_rx_ratio(source.rx_ratio) / mva
            weakest[index] = with_rx_ratio(rx_ratio) / (source.min_short_circuit_mva or mva)
    return Cases(
        Impedances(
            np.append(cold, correction * nameplate), ratios, strongest * most[wiring.source_bus], most
        ),
        Impedances(
            np.append(cold + rise * cold.real, nameplate), ratios, weakest * least[wiring.source_bus], least
        ),
    )
