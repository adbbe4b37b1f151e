"""A state update, with its readings worked out; and the same update again, from its record."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

from domain.network.document import Network
from domain.network.grid import make_grid
from domain.network.measurements import Factors
from domain.network.state import CHANGEABLE_LISTS, PowerChange, RecordedChange, StateChange, StateEditor
from domain.scada.fitting import fit_measurements
from domain.scada.indicating import follow_indicators
from domain.scada.scaling import with_scalings
from domain.topology.groups import live_buses
from domain.words import some_ids

_NEXT_TO_NOTHING = 0.02


class Update(NamedTuple):
    network: Network
    recorded: StateChange
    factors: dict[str, Factors]
    warnings: list[str]
    # Whether it brings a fault or a lit indicator that the network did not have.
    has_new_fault: bool


def take_update(editor: StateEditor, before: Network, change: StateChange) -> Update:
    after, is_news = editor.apply(before, change), False
    fields, warnings, factors = dict[str, Any](), list[str](), dict[str, Factors]()
    moves = [
        update.closed
        for id_, update in change.switches.items()
        if update.closed not in (None, editor.is_closed(before, id_))
    ]
    if before.fault_indicators or change.fault_indicators:
        fields, warnings, is_news = follow_indicators(before, after, change, has_closed=any(moves))
    loads = _whole_reports(editor, before, after, change)
    if not all(moves) and (cut_off := _cut_off_at_zero(after)):
        loads = cut_off | loads
        warnings.append(
            f"Loads {some_ids(list(cut_off))} read zero before they were cut off, and are put back as given."
        )
    if loads:
        fields["loads"] = change.loads | loads
    if change.measurements:
        fields["scalings"], factors, remarks = fit_measurements(after, change.measurements, change.loads)
        fields["load_turns"] = dict.fromkeys(change.loads, 0)
        warnings += remarks
    if fields:
        change = RecordedChange.model_construct(**dict(change) | fields | {"measurements": {}})
        after = replay(editor, before, change)
    is_news |= any(
        getattr(change, name) and not set(getattr(before, name)).issuperset(getattr(after, name))
        for name in ("faulted_branches", "faulted_buses")
    )
    return Update(after, change, factors, warnings, is_news)


def _whole_reports(
    editor: StateEditor, before: Network, after: Network, change: StateChange
) -> dict[str, PowerChange]:
    """A report ends a load's scaling, so it is recorded with the power that it leaves as it is."""
    places = {id_: editor.position("loads", id_) for id_ in change.loads}
    return {
        id_: PowerChange.model_construct(p_kw=after.loads[place].p_kw, q_kvar=after.loads[place].q_kvar)
        for id_, place in places.items()
        if before.loads[place].unscaled_p_kw is not None
    }


def _cut_off_at_zero(network: Network) -> dict[str, PowerChange]:
    """A meter may report a trip before the breaker does. Its loads must still count in a restoration."""
    if not (
        at_zero := [
            load
            for load in network.loads
            if load.unscaled_p_kw and load.p_kw / load.unscaled_p_kw < _NEXT_TO_NOTHING
        ]
    ):
        return {}
    grid = make_grid(network)
    is_live = live_buses(grid, grid.statuses())
    return {
        load.id: PowerChange(p_kw=load.unscaled_p_kw, q_kvar=load.unscaled_q_kvar)
        for load in at_zero
        if not is_live[grid.bus_index[load.bus]]
    }


def replay(editor: StateEditor, network: Network, change: RecordedChange) -> Network:
    network = editor.apply(network, change)
    if change.indicated is not None:
        network = network.model_copy(
            update={"indicated": change.indicated if change.indicated.switches else None}
        )
    return with_scalings(network, change.scalings, change.load_turns) if change.scalings else network


def merge(changes: Iterable[str]) -> dict[str, Any]:
    """One recorded change that does what these, given as JSON, do in turn. The first may be merged itself."""
    merged: dict[str, Any] = {}
    scalings, load_turns, turn = dict[str, Any](), dict[str, int](), 0
    for change in map(json.loads, changes):
        own_turns, own_scalings = change.pop("load_turns", {}), change.pop("scalings", ())
        if scalings:
            load_turns |= dict.fromkeys(change.get("loads", ()), turn)
        load_turns |= {id_: turn + own for id_, own in own_turns.items()}
        for scaling in own_scalings:
            # A later scaling of the same loads leaves nothing of an earlier.
            scalings.pop(place := json.dumps([scaling["bus"], scaling["stops"], scaling.get("phases")]), None)
            scalings[place] = scaling | {"turn": turn + scaling.get("turn", 0)}
        turn += 1 + max([*own_turns.values(), *(one.get("turn", 0) for one in own_scalings)], default=0)
        for name, value in change.items():
            if name in CHANGEABLE_LISTS:
                for element_id, fields in value.items():
                    merged.setdefault(name, {}).setdefault(element_id, {}).update(fields)
            else:
                merged[name] = merged.get(name, {}) | value if name == "fault_indicators" else value
    return merged | ({"scalings": list(scalings.values()), "load_turns": load_turns} if scalings else {})
