"""Where taps, switched capacitors and generators' kvar come to rest, which a script leaves to controls."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from domain.formats.opendss.assembly import Assembly, is_phase
from domain.formats.opendss.injections import VoltageHolder
from domain.formats.opendss.reactive import Bank
from domain.formats.opendss.script import Item
from domain.loadflow.solvers import solve_grid
from domain.loadflow.state import ByPhase, SolvedState
from domain.network.document import Network
from domain.network.grid import make_grid
from domain.network.phases import ROOT3

_MOST_ROUNDS = 50


class _Seen(NamedTuple):
    """At the terminal that a control watches, on the far side of its PT and CT."""

    volts: float
    amperes: float
    kva: complex


def settle(
    network: Network, assembly: Assembly, banks: Mapping[str, Bank], holders: Sequence[VoltageHolder]
) -> Network:
    script, mode = assembly.script, assembly.script.options.get("controlmode")
    controls = [
        (one, banks.get(script.named("capacitor", one.required("capacitor")).name))
        for one in script.enabled("capcontrol")
    ]
    controlled = [(control, bank) for control, bank in controls if bank]
    for holder in holders:
        assembly.draft.warn(
            "These generators are fixed at the kvar that holds their voltage at the model's load: {}.",
            holder.id,
        )
    network = _hold_voltages(network, holders)
    if mode and mode.word.startswith("o"):
        fixed = [
            one.model_copy(update={"min_tap": one.tap, "max_tap": one.tap}) for one in network.regulators
        ]
        assembly.draft.warn("The script turns its controls off, so taps and capacitors stay as written.")
        return network.model_copy(update={"regulators": fixed})
    for _ in range(_MOST_ROUNDS if network.regulators or controlled or holders else 0):
        if not (state := solve_grid(make_grid(network))).totals.is_solved:
            break
        taps = zip(network.regulators, state.regulators(), strict=True)
        network = network.model_copy(
            update={"regulators": [one.model_copy(update={"tap": at.tap}) for one, at in taps]}
        )
        before, network = network, _hold_voltages(network, holders)
        phases = state.by_phase() if controlled else None
        moves = [
            (control, bank, _move(control, bank, _look(control, bank, assembly, state, phases)))
            for control, bank in controlled
            if phases
        ]
        delays = [
            control.number("delay" if move > 0 else "delayoff", 15) if move else math.inf
            for control, _, move in moves
        ]
        if network is before and not any(move for *_, move in moves):
            break
        kvar: dict[str, float] = {}
        for (_, bank, move), delay_s in zip(moves, delays, strict=True):
            bank.steps_on = max(0, min(len(bank.steps_kvar), bank.steps_on + move * (delay_s == min(delays))))
            kvar |= {
                one["id"]: sum(bank.steps_kvar[: bank.steps_on], 0.0) / len(bank.elements)
                for one in bank.elements
            }
        capacitors = [
            one.model_copy(update={"q_kvar": kvar.get(one.id, one.q_kvar)}) for one in network.capacitors
        ]
        network = network.model_copy(update={"capacitors": capacitors})
    for control, bank in controlled:
        lead = "Capacitor controls are frozen where they come to rest at the model's load; these banks"
        assembly.draft.warn(
            f"{lead} {'are on' if bank.steps_on else 'are off, with no kvar'}: {{}}.",
            control.word("capacitor"),
        )
    return network


def _hold_voltages(network: Network, holders: Sequence[VoltageHolder]) -> Network:
    """One step of the secant method for each, with the taps held. The same network if none has to move."""
    if not holders:
        return network
    state = solve_grid(make_grid(network).holding_taps({one.id: one.tap for one in network.regulators}))
    grid = state.grid
    units = list(network.generators)
    places = {one.id: place for place, one in enumerate(network.generators)}
    powers = grid.injections.generators.copy()

    def error_pu(holder: VoltageHolder, kvar: float) -> float:
        powers["kva"].imag[places[holder.id]] = kvar
        state.set_injections(grid.injections._replace(generators=powers))
        readings, bus = state.readings(), grid.bus_index[holder.bus]
        return float((readings[len(grid.kv) + bus] - readings[bus]) / 2 - holder.kv / grid.kv[bus])

    for holder in (one for one in holders if one.id in places and one.most_kvar > one.least_kvar):
        unit, span = units[places[holder.id]], holder.most_kvar - holder.least_kvar
        rise, error = error_pu(holder, unit.q_kvar + span / 100), error_pu(holder, unit.q_kvar)
        if rise > error:
            kvar = max(
                holder.least_kvar, min(holder.most_kvar, unit.q_kvar - error / (rise - error) * span / 100)
            )
            powers["kva"].imag[places[holder.id]] = kvar
            units[places[holder.id]] = (
                unit.model_copy(update={"q_kvar": kvar}) if abs(kvar - unit.q_kvar) > 1e-4 * span else unit
            )
    return network if units == network.generators else network.model_copy(update={"generators": units})


def _look(control: Item, bank: Bank, assembly: Assembly, state: SolvedState, phases: ByPhase) -> _Seen | None:
    element, grid = control.required("element"), state.grid
    if (ends := assembly.terminals.get(element.word)) is None:
        return None
    place = control.last["terminal"].whole(1, len(ends)) - 1 if "terminal" in control.last else 0
    bus, nodes = grid.bus_index[ends[place].bus], [node for node in ends[place].nodes if is_phase(node)]
    named = dict(zip(sorted(assembly.nodes[ends[place].bus] - {0}), phases.buses[bus].values(), strict=True))
    volts = [
        (named[node].v_pu or 0) * grid.kv[bus] * 1000 / (1 if bank.is_delta else ROOT3) for node in nodes
    ] or [0]
    amperes, kva = [0.0], 0j
    if (branch := grid.branch_index.get(element.word)) is not None:
        amperes = [one.current_a for one in phases.branches[branch].values()]
        kva = complex(state.branch_flows([branch])[0]["to_kva" if place else "from_kva"])

    def chosen(values: list[float], name: str) -> float:
        word = control.word(name, "1")
        picks = {"av": sum(values) / len(values), "ma": max(values), "mi": min(values)}
        return (
            picks[word[:2]]
            if word[:2] in picks
            else values[min(round(abs(control.number(name, 1))), len(values)) - 1]
        )

    return _Seen(
        chosen(volts, "ptphase") / control.positive("ptratio", 60),
        chosen(amperes, "ctphase") / control.positive("ctratio", 60),
        kva,
    )


def _move(control: Item, bank: Bank, seen: _Seen | None) -> int:
    """A step on, or off, or none. One that goes by the time of day stays as written."""
    kind = control.word("type", "c")[0]
    on = control.number("onsetting", 300)
    off = control.number("offsetting", 200)
    if seen is None or not seen.volts:
        return 0
    if kind == "p":
        # From 0 at lagging, over 1, to 2 at leading.
        factor = abs(seen.kva.real) / (abs(seen.kva) or 1)
        reading = factor if seen.kva.real * seen.kva.imag >= 0 else 2 - factor
        (on, off) = (one % 2 for one in (on, off))
        wants_on = (
            reading < on and seen.kva.imag > sum(bank.steps_kvar) * control.number("pctminkvar", 50) / 100
        )
        wants_off = reading > off
    else:
        reading = {"v": seen.volts, "c": seen.amperes, "k": seen.kva.imag}.get(kind, math.nan)
        wants_on, wants_off = (reading < on, reading > off) if kind == "v" else (reading > on, reading < off)
    if control.is_yes("voltoverride") and kind != "v":
        wants_on |= bank.steps_on == 0 and seen.volts < control.number("vmin", 115)
        wants_off |= seen.volts > control.number("vmax", 126)
    return -1 if wants_off and bank.steps_on else int(wants_on and bank.steps_on < len(bank.steps_kvar))
