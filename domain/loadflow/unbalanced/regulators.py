"""Regulators: what each senses, and how it moves. The order and the size of the moves are OpenDSS's."""

import math
from typing import Any, NamedTuple

import numpy as np

from domain.compiled import Complexes, Records, inner_kernel, lean_kernel, record, scaled, squared
from domain.loadflow.unbalanced import admittances
from domain.loadflow.unbalanced.admittances import BASE_KVA
from domain.loadflow.unbalanced.circuit import Circuit, Layout, base_a
from domain.loadflow.unbalanced.factors import Factors
from domain.network.elements import Regulator, Transformer
from domain.network.grid import Grid
from domain.network.phases import GROUND, NEUTRAL, ROOT3
from domain.network.terminals import CLOSED, Statuses
from domain.topology.tracing import Traced

# One that COGENERATES has other settings in reverse, but goes on regulating its own side.
GOES_ON, COGENERATES, TO_NEUTRAL, REGULATES = range(4)
_MODES = {"none": GOES_ON, "neutral": TO_NEUTRAL, "regulate": REGULATES}
_HIGHEST, _LOWEST = -1, -2
# A move is this share of the way, as others move too. One that turns back so often is hunting.
_SHARE_MOVED, _MOST_MOVED, _MOST_TURNS = 0.7, 16, 6

# Each regulator has two: for forward power, and for reverse. Volts are behind its PT.
SENSOR = record(
    line_drop=np.complex128,  # volts for each per unit of current
    volts=np.float64,  # for each per unit that is sensed
    own_volts=np.float64,  # and at the winding itself
    step_v=np.float64,
    target_v=np.float64,
    band_v=np.float64,
    max_v=np.float64,
    sensed=(np.uint32, (3, 2)),  # by coil, its two nodes
    own=(np.uint32, (3, 2)),
    terminals=(np.int32, 3),
    coil_count=np.int32,
    coil=np.int32,  # or _HIGHEST, or _LOWEST
    side=np.uint8,
)
REGULATOR = record(
    ratio=np.float64,  # at tap 0
    step=np.float64,
    delay_s=np.float64,
    threshold=np.float64,
    sensed_v=np.float64,
    branch=np.int32,
    first_term=np.int32,
    other_node=np.int32,  # of the side without the tap
    start=np.int32,
    tap=np.int32,
    min_tap=np.int32,
    max_tap=np.int32,
    wanted=np.int32,  # steps, whatever its range
    last_move=np.int32,
    turns=np.int32,
    mode=np.uint8,
    is_held=np.bool_,
    is_live=np.bool_,
    is_in_band=np.bool_,
    is_reversed=np.bool_,
    is_fed_from_behind=np.bool_,
)


class Controls(NamedTuple):
    regulators: Records
    sensors: Records
    # A transformer's admittances are A + B / t + C / t^2 for the ratio t. These are A, B and C, by
    # admittance.
    terms: Complexes


def make_controls(grid: Grid, circuit: Circuit) -> Controls:
    given, terms = grid.network.regulators, [np.empty((0, 3), np.complex128)]
    regulators, sensors = np.zeros(len(given), REGULATOR), np.zeros(2 * len(given), SENSOR)
    for index, one in enumerate(given):
        transformer = grid.network.transformers[
            (branch := grid.branch_index[one.transformer]) - len(grid.network.lines)
        ]
        unit = admittances.unit_of(transformer, grid.kv[grid.from_bus[branch]], grid.kv[grid.to_bus[branch]])
        taps, own = [winding.tap_ratio for winding in transformer.windings or ()], one.winding - 1
        level, ahead, behind = (
            admittances.of_unit(unit, (*taps[:own], ratio, *taps[own + 1 :])).ravel()
            for ratio in (math.inf, 1, -1)
        )
        mode = COGENERATES if one.reverse == "none" and one.reverse_target_v else _MODES[one.reverse]
        fields = {
            "ratio": taps[own],
            "step": one.step_percent / 100,
            "threshold": one.reverse_threshold_kw / BASE_KVA,
        }
        fields |= {name: getattr(one, name) for name in ("delay_s", "min_tap", "max_tap")}
        fields |= {"branch": branch, "first_term": sum(map(len, terms)), "mode": mode}
        for name, value in fields.items():
            regulators[name][index] = value
        terms.append(np.column_stack([level, (ahead - behind) / 2, (ahead + behind) / 2 - level]))
        is_at_to_end = unit.windings[own].is_at_to_end
        other = next(place for place, coils in enumerate(unit.windings) if coils.is_at_to_end != is_at_to_end)
        _fill_sensor(sensors[2 * index], one, transformer, own, grid, circuit)
        in_reverse = own if mode == COGENERATES else other
        _fill_sensor(sensors[2 * index + 1], _in_reverse(one), transformer, in_reverse, grid, circuit)
        regulators["other_node"][index] = _first_node(transformer, other, grid, circuit)
    return Controls(regulators, sensors, np.concatenate(terms))


def _first_node(transformer: Transformer, place: int, grid: Grid, circuit: Circuit) -> int:
    winding = (transformer.windings or ())[place]
    return circuit.conductors.nodes_at[grid.bus_index[winding.bus]][winding.phases[0]]


def _in_reverse(one: Regulator) -> Regulator:
    settings = {"target_v": one.reverse_target_v or one.target_v, "band_v": one.reverse_band_v or one.band_v}
    settings |= {"line_drop_r_v": one.reverse_line_drop_r_v, "line_drop_x_v": one.reverse_line_drop_x_v}
    return one.model_copy(update={**settings, "sensed_bus": None})


def _fill_sensor(
    sensor: Any, one: Regulator, transformer: Transformer, place: int, grid: Grid, circuit: Circuit
) -> None:
    winding, nodes_at = (transformer.windings or ())[place], circuit.conductors.nodes_at
    bus, sensed = grid.bus_index[winding.bus], grid.bus_index[one.sensed_bus or winding.bus]
    coils = [ends[::-1] if ends[0] in (GROUND, NEUTRAL) else ends for ends in winding.coils][:3]
    terminals = circuit.nodes_of(grid.branch_index[transformer.id]).tolist()
    starts = [ends[0] for ends in coils]
    for coil, ends in enumerate(coils):
        sensor["own"][coil] = [nodes_at[bus][phase] for phase in ends]
        sensor["sensed"][coil] = [nodes_at[sensed].get(phase, nodes_at[sensed][GROUND]) for phase in ends]
        sensor["terminals"][coil] = terminals.index(sensor["own"][coil, 0])
    named = {"max": _HIGHEST, "min": _LOWEST} | {phase: coil for coil, phase in enumerate(starts)}
    sensor["coil_count"], sensor["coil"] = len(coils), named.get(one.phase or starts[0], 0)
    sensor["volts"], sensor["own_volts"] = grid.kv[[sensed, bus]] * 1000 / ROOT3 / one.pt_ratio
    if one.sensed_bus is None:
        sensor["line_drop"] = (
            complex(one.line_drop_r_v, one.line_drop_x_v) * base_a(grid.kv[bus]) / one.ct_primary_a
        )
    sensor["step_v"] = one.step_percent * 10 * winding.coil_kv / one.pt_ratio
    sensor["target_v"], sensor["band_v"], sensor["max_v"] = one.target_v, one.band_v, one.max_v or math.inf
    sensor["side"] = 1 + (winding.bus == transformer.to_bus)


@inner_kernel
def terminal_current(
    layout: Layout, values: Complexes, voltages: Complexes, index: int, terminal: int
) -> complex:
    """Into a device."""
    device, current = layout.devices[index], 0j
    first = device.first_value + terminal * device.count
    for other in range(device.count):
        current += values[first + other] * voltages[layout.terminals[device.first + other].node]
    return current


@lean_kernel
def set_tap(layout: Layout, controls: Controls, factors: Factors, index: int, tap: int) -> None:
    regulator = controls.regulators[index]
    device = layout.devices[regulator.branch]
    inverse = 1 / (regulator.ratio + tap * regulator.step)
    regulator.tap = tap
    for place in range(device.count * device.count):
        row = regulator.first_term + place
        value = controls.terms[row, 0] + scaled(
            controls.terms[row, 1] + scaled(controls.terms[row, 2], inverse), inverse
        )
        if value != factors.values[device.first_value + place]:
            factors.values[device.first_value + place] = value
            factors.is_changed[layout.terminals[device.first + place % device.count].node] = True


@lean_kernel
def start_regulators(
    layout: Layout, controls: Controls, factors: Factors, statuses: Statuses, traced: Traced
) -> None:
    """Several positions satisfy a band, so every state starts from the same ones."""
    for index in range(len(controls.regulators)):
        regulator = controls.regulators[index]
        own = controls.sensors[2 * index]
        regulator.is_live = statuses[regulator.branch] == CLOSED and traced.is_fed[own.sensed[0, 0]]
        regulator.is_fed_from_behind = traced.up[regulator.other_node].branch == regulator.branch
        regulator.tap, regulator.turns, regulator.last_move, regulator.wanted = regulator.start, 0, 0, 0
        if statuses[regulator.branch] == CLOSED:
            set_tap(layout, controls, factors, index, regulator.start)


@inner_kernel
def _sensed_coil(sensor: Any, voltages: Complexes) -> int:
    chosen, sign, best = max(0, sensor.coil), 1 if sensor.coil == _HIGHEST else -1, -math.inf
    for coil in range(sensor.coil_count if sensor.coil < 0 else 0):
        square = sign * squared(voltages[sensor.sensed[coil, 0]] - voltages[sensor.sensed[coil, 1]])
        if square > best:
            chosen, best = coil, square
    return int(chosen)


@lean_kernel
def _sample(layout: Layout, controls: Controls, values: Complexes, voltages: Complexes, index: int) -> None:
    regulator, power = controls.regulators[index], 0.0
    device = layout.devices[regulator.branch]
    for place in range(device.count):
        terminal = layout.terminals[device.first + place]
        if terminal.side == controls.sensors[2 * index].side:
            current = terminal_current(layout, values, voltages, regulator.branch, place)
            power += (voltages[terminal.node] * current.conjugate()).real
    regulator.is_reversed = power > max(1e-6, regulator.threshold if regulator.mode != GOES_ON else 0.0)
    is_turned = regulator.is_reversed and regulator.mode == REGULATES
    sensor = controls.sensors[
        2 * index + (is_turned or (regulator.is_reversed and regulator.mode == COGENERATES))
    ]
    coil = _sensed_coil(sensor, voltages)
    sensed = scaled(voltages[sensor.sensed[coil, 0]] - voltages[sensor.sensed[coil, 1]], sensor.volts)
    sensed += sensor.line_drop * terminal_current(
        layout, values, voltages, regulator.branch, sensor.terminals[coil]
    )
    regulator.sensed_v = math.sqrt(squared(sensed))
    own_v = (
        math.sqrt(squared(voltages[sensor.own[coil, 0]] - voltages[sensor.own[coil, 1]])) * sensor.own_volts
    )
    boost_v = sensor.max_v - own_v if own_v > sensor.max_v else sensor.target_v - regulator.sensed_v
    regulator.is_in_band = own_v <= sensor.max_v and abs(boost_v) <= sensor.band_v / 2
    steps = math.floor(max(-1e4, min(1e4, boost_v / sensor.step_v)) + 0.5)
    regulator.wanted = 0 if regulator.is_in_band else -steps if is_turned else steps
    if regulator.is_reversed and regulator.mode == TO_NEUTRAL:
        regulator.wanted = -regulator.tap


@inner_kernel
def _next_tap(regulator: Any) -> int:
    if not regulator.is_live or regulator.is_held or regulator.wanted == 0 or regulator.turns >= _MOST_TURNS:
        return int(regulator.tap)
    steps = min(_MOST_MOVED, max(1, int(_SHARE_MOVED * abs(regulator.wanted))))
    tap = regulator.tap + (steps if regulator.wanted > 0 else -steps)
    return int(max(regulator.min_tap, min(regulator.max_tap, tap)))


@lean_kernel
def regulate(
    layout: Layout, controls: Controls, factors: Factors, voltages: Complexes, may_move: bool
) -> bool:
    """Of those outside their bands, the ones with the shortest delay move. False if none does."""
    soonest_s = math.inf
    for index in range(len(controls.regulators)):
        regulator = controls.regulators[index]
        if regulator.is_live:
            _sample(layout, controls, factors.values, voltages, index)
        if may_move and _next_tap(regulator) != regulator.tap:
            soonest_s = min(soonest_s, regulator.delay_s)
    for index in range(len(controls.regulators)):
        regulator = controls.regulators[index]
        tap = _next_tap(regulator)
        if regulator.delay_s == soonest_s and tap != regulator.tap:
            regulator.turns += (tap - regulator.tap) * regulator.last_move < 0
            regulator.last_move = tap - regulator.tap
            set_tap(layout, controls, factors, index, tap)
    return soonest_s < math.inf
