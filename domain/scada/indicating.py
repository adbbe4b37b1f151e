"""Fault indicators in the live state. They arrive one by one, are repeated, and reset themselves."""

from typing import Any, NamedTuple

from domain.network.document import Indicated, Network
from domain.network.grid import Faults, Grid, make_grid
from domain.network.state import StateChange
from domain.topology.groups import live_buses
from domain.topology.indicators import Located, locate_fault
from domain.topology.zones import live_faults

_LISTS = ("faulted_branches", "faulted_buses")
_STILL_STANDING = (
    "The indicators are reset, but the fault stands, as its zone is dead. "
    "After the repair, clear faulted_branches and faulted_buses."
)


class Indication(NamedTuple):
    # For the recorded change.
    fields: dict[str, Any]
    warnings: list[str]
    is_news: bool = False


def locate_indicated(grid: Grid, lit: list[str]) -> Located:
    """One that is still lit by an earlier fault says nothing of this one."""
    readings = {id_: False for id_, is_lit in grid.network.fault_indicators.items() if not is_lit}
    return locate_fault(grid, readings | {id_: True for id_ in lit if id_ in grid.switch_index})


def follow_indicators(
    before: Network, after: Network, change: StateChange, *, has_closed: bool
) -> Indication:
    """`after` has the change applied. The zone can move until a switch closes, or faults are reported."""
    old, reported = before.indicated or Indicated(), change.fault_indicators
    lit_now = [id_ for id_, is_lit in reported.items() if is_lit and not before.fault_indicators.get(id_)]
    sets_faults, fields = any(getattr(change, name) is not None for name in _LISTS), dict[str, Any]()
    if (
        sets_faults
        and (before.faulted_branches or before.faulted_buses or old.switches)
        and not (after.faulted_branches or after.faulted_buses)
    ):
        # So that the same indicators are news again, even if nobody reports their reset.
        fields["fault_indicators"] = {
            id_: None for id_, is_lit in before.fault_indicators.items() if is_lit
        } | reported
    if old.switches and (has_closed or sets_faults):
        old = fields["indicated"] = Indicated()
    lit = [id_ for id_ in old.switches if id_ in after.fault_indicators] + [
        id_ for id_ in lit_now if id_ not in old.switches
    ]
    says_more = any((is_lit is None) == (id_ in before.fault_indicators) for id_, is_lit in reported.items())
    if lit_now or (old.switches and says_more):
        return _located(after, old, lit, fields)._replace(is_news=bool(lit_now))
    if old.switches and reported and not any(map(after.fault_indicators.get, lit)):
        return _reset(after, old, fields)
    return Indication(fields, [])


def _replacing(network: Network, old: Indicated, lit: list[str], faults: Faults) -> dict[str, Any]:
    fields, own = dict[str, Any](), {}
    for name, found in zip(_LISTS, faults, strict=True):
        others = set(getattr(network, name)).difference(getattr(old, name))
        own[name] = [id_ for id_ in found if id_ not in others]
        fields[name] = [*sorted(others), *own[name]]
    return fields | {"indicated": Indicated(switches=lit, **own)}


def _located(network: Network, old: Indicated, lit: list[str], fields: dict[str, Any]) -> Indication:
    faults, contradictions, warnings = locate_indicated(make_grid(network), lit)
    if contradictions:
        id_, why = next(iter(contradictions.items()))
        warning = (
            "The indicators contradict each other, so they give no faulted zone. "
            f"Switch {id_!r} saw the fault. {why}."
        )
        return Indication(fields | {"indicated": old.model_copy(update={"switches": lit})}, [warning])
    return Indication(fields | _replacing(network, old, lit, faults), warnings)


def _reset(network: Network, old: Indicated, fields: dict[str, Any]) -> Indication:
    """A zone that is live, with no indicator lit, has no fault."""
    grid = make_grid(network)
    own = Faults(*([id_ for id_ in getattr(old, name) if id_ in getattr(network, name)] for name in _LISTS))
    live = live_faults(grid, statuses := grid.statuses(), live_buses(grid, statuses), own)
    if len(live) == sum(map(len, own)):
        return Indication(fields | _replacing(network, old, [], Faults()), [])
    return Indication(fields | {"indicated": Indicated()}, [_STILL_STANDING])
