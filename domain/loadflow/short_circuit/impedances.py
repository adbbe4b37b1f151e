"""The short-circuit impedances of IEC 60909-0:2016, in per unit of 1 MVA and each bus's nominal voltage.

Loads, line charging, magnetising currents, taps and phase shifts are left out, as the standard has it.
"""

from collections import defaultdict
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


def _corrected(network: Network, per_unit: Complexes, rated_kva: Floats) -> Complexes:
    """Times K_T. Around a star point, it is that of each pair of windings."""

    def factor(impedance: Complexes) -> Floats:
        return 0.95 * MAX_VOLTAGE_FACTOR / (1 + 0.6 * np.abs(impedance.imag))

    corrected = per_unit * factor(per_unit)
    into, out_of = defaultdict[str, list[int]](list), defaultdict[str, list[int]](list)
    for index, unit in enumerate(network.transformers):
        if unit.star_x_percent is not None:
            into[unit.to_bus].append(index)
            out_of[unit.from_bus].append(index)
    for star, feeding in into.items():
        if len(legs := feeding + out_of[star]) == 3 and len(feeding) == 1:
            per_kva, kva = per_unit[legs] / rated_kva[legs], rated_kva[legs]
            pairs = per_kva + np.roll(per_kva, -1)
            pairs *= factor(pairs * np.minimum(kva, np.roll(kva, -1)))
            corrected[legs] = (pairs.sum() / 2 - np.roll(pairs, -1)) * kva
    return corrected


@once_per_model
def compile_impedances(network: Network) -> Cases:
    wiring, lines, units = compile_wiring(network), network.lines, network.transformers
    from_kv, to_kv, count = wiring.kv[wiring.from_bus], wiring.kv[wiring.to_bus], len(lines)
    cold = np.array([complex(line.r_ohm, line.x_ohm) for line in lines], complex) / to_kv[:count] ** 2
    end_c = np.array([line.end_temperature_c for line in lines], float)
    rise = _RESISTANCE_RISE_PER_C * (np.where(np.isnan(end_c), _USUAL_END_TEMPERATURE_C, end_c) - 20)

    figures = [(one.rated_kva, one.from_kv, one.to_kv) for one in units]
    rated_kva, rated_from_kv, rated_to_kv = np.array(figures, float).reshape(-1, 3).T
    to_pu = rated_to_kv / to_kv[count:]
    per_unit = np.array([one.impedance_percent / 100 for one in units], complex)
    own_base = to_pu**2 * 1000 / rated_kva
    nameplate, corrected = per_unit * own_base, _corrected(network, per_unit, rated_kva) * own_base
    ratios = np.append(np.ones(count), rated_from_kv / from_kv[count:] / to_pu)

    most, least = np.full(len(wiring.kv), MAX_VOLTAGE_FACTOR), np.where(wiring.kv < _LOW_VOLTAGE_KV, 0.9, 1.0)
    strongest, weakest = np.full((2, len(network.sources)), np.nan, complex)
    for index, source in enumerate(network.sources):
        if mva := source.short_circuit_mva:
            rx_ratio = source.rx_ratio if source.min_rx_ratio is None else source.min_rx_ratio
            strongest[index] = with_rx_ratio(source.rx_ratio) / mva
            weakest[index] = with_rx_ratio(rx_ratio) / (source.min_short_circuit_mva or mva)
    return Cases(
        Impedances(np.append(cold, corrected), ratios, strongest * most[wiring.source_bus], most),
        Impedances(
            np.append(cold + rise * cold.real, nameplate), ratios, weakest * least[wiring.source_bus], least
        ),
    )
