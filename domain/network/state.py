"""What SCADA saw: changes to a network's switches, powers and faults that leave its model alone."""

from collections.abc import Iterator
from itertools import islice
from typing import Annotated

from pydantic import Field, ValidationError

from domain.errors import MAX_DEFECTS_LISTED, Defect, InvalidInputError
from domain.fields import Flag, Id, Ids, Model, Number, defect_from, describe, examples
from domain.network.document import Indicated, Network
from domain.network.elements import Reverse, Tap
from domain.network.measurements import Measurement, Scaling
from domain.slicing import IN_SLICES

CHANGEABLE_LISTS = {
    "switches": "switch",
    "loads": "load",
    "generators": "generator",
    "regulators": "regulator",
}
_FAULT_LISTS = {"faulted_branches": "branch", "faulted_buses": "bus"}
_READINGS = {"measurements": "branch", "fault_indicators": "switch"}


class SwitchChange(Model):
    """What is absent or null stays as it is."""

    closed: Flag | None = None
    """The position that was seen; a locked switch may be reported too."""
    locked: Flag | None = None
    """Tagged out: never operated by a plan."""
    remote: Flag | None = None
    """Whether the control room can operate it without a crew."""
    normally_closed: Flag | None = None
    """Its position in the normal state, which `closed` leaves alone."""


class PowerChange(Model):
    """What is absent or null stays as it is."""

    p_kw: Number | None = None
    """Real power that a load consumes or a generator produces, kW."""
    q_kvar: Number | None = None
    """Reactive power that a load consumes or a generator produces, kvar."""


class RegulatorChange(Model):
    """What is absent or null stays as it is."""

    tap: Tap | None = None
    """The position that was seen."""
    reverse: Reverse | None = None
    """What it does with the power reversed."""


class StateChange(Model):
    """New switch positions, powers and faults. What is not named stays as it is."""

    model_config = examples({"switches": {"33": {"locked": True}}, "loads": {"2": {"p_kw": 120}}})

    switches: Annotated[dict[Id, SwitchChange], IN_SLICES] = Field(default_factory=dict)
    """By switch id."""
    loads: Annotated[dict[Id, PowerChange], IN_SLICES] = Field(default_factory=dict)
    """By load id."""
    generators: Annotated[dict[Id, PowerChange], IN_SLICES] = Field(default_factory=dict)
    """By generator id."""
    regulators: Annotated[dict[Id, RegulatorChange], IN_SLICES] = Field(default_factory=dict)
    """By regulator id."""
    faulted_branches: Ids | None = None
    """Replaces the standing faults on branches; `[]` clears them."""
    faulted_buses: Ids | None = None
    """Replaces the standing faults on buses; `[]` clears them."""
    measurements: Annotated[dict[Id, Measurement], IN_SLICES] = Field(default_factory=dict)
    """By branch id. The loads beyond each, up to the next, are scaled so that the load flow gives it."""
    fault_indicators: Annotated[dict[Id, Flag | None], IN_SLICES] = Field(default_factory=dict)
    """By switch id: whether fault current passed; null forgets it. Their zone becomes a standing fault."""

    @property
    def touches_switching(self) -> bool:
        sets_faults = self.faulted_branches is not None or self.faulted_buses is not None
        return bool(self.switches) or sets_faults or any(one.reverse for one in self.regulators.values())


class RecordedChange(StateChange):
    """A change as it is stored: with what its readings came to, so that no later solver alters history."""

    scalings: list[Scaling] = Field(default_factory=list)
    # By load id: the turn at which it was last reported. No scaling of that turn or an earlier one touches
    # it.
    load_turns: dict[str, int] = Field(default_factory=dict)
    # With no switches, none is left.
    indicated: Indicated | None = None


def read_state_change(data: object) -> StateChange:
    """Check the form of a change given as plain data."""
    try:
        return StateChange.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)[:MAX_DEFECTS_LISTED]
    defects = []
    for error in errors:
        match [str(part) for part in error["loc"]]:
            case [name, element_id, *path] if name in CHANGEABLE_LISTS or name in _READINGS:
                field = "id" if path == ["[key]"] else ".".join(path) or None
                defects.append(Defect(element=name, id=element_id, field=field, message=describe(error)))
            case _:
                defects.append(defect_from(error))
    raise InvalidInputError(defects)


def with_normal_positions(network: Network) -> Network:
    """With each `normally_closed` that is null filled in, as a client is shown it."""
    switches = [
        switch.model_copy(update={"normally_closed": switch.closed})
        if switch.normally_closed is None
        else switch
        for switch in network.switches
    ]
    return network.model_copy(update={"switches": switches})


class StateEditor:
    """Applies changes to any state of one model, without looking at the elements that stay."""

    def __init__(self, network: Network) -> None:
        lists = {name: getattr(network, name) for name in CHANGEABLE_LISTS}
        lists["faulted_branches"] = [*network.lines, *network.transformers]
        lists["faulted_buses"] = network.buses
        self._positions = {
            name: {element.id: position for position, element in enumerate(elements)}
            for name, elements in lists.items()
        }
        self._positions["measurements"] = self._positions["faulted_branches"]
        self._positions["fault_indicators"] = self._positions["switches"]

    def position(self, list_name: str, element_id: str) -> int:
        return self._positions[list_name][element_id]

    def is_closed(self, network: Network, switch: str) -> bool:
        return network.switches[self._positions["switches"][switch]].closed

    def apply(self, network: Network, change: StateChange) -> Network:
        """A new network that shares its unchanged elements with the old; all of the change or none."""
        unknown = list(islice(self._unknown_ids(change), MAX_DEFECTS_LISTED))
        if defects := unknown or list(self._taps_out_of_range(network, change)):
            raise InvalidInputError(defects)
        fields = {name: getattr(network, name) for name in Network.model_fields}
        for name in CHANGEABLE_LISTS:
            if updates := getattr(change, name):
                elements = fields[name] = list(fields[name])
                for element_id, update in updates.items():
                    position = self._positions[name][element_id]
                    values = update.model_dump(exclude_none=True)
                    if "closed" in values and elements[position].normally_closed is None:
                        # Until now, the position that it was stored with stood for the normal one.
                        values.setdefault("normally_closed", elements[position].closed)
                    elif name == "loads" and values and elements[position].unscaled_p_kw is not None:
                        values |= {"unscaled_p_kw": None, "unscaled_q_kvar": None}
                    elements[position] = elements[position].model_copy(update=values)
        for name in _FAULT_LISTS:
            if (faulted := getattr(change, name)) is not None:
                fields[name] = sorted(set(faulted), key=self._positions[name].__getitem__)
        if change.fault_indicators:
            merged = network.fault_indicators | change.fault_indicators
            fields["fault_indicators"] = {id_: is_lit for id_, is_lit in merged.items() if is_lit is not None}
        # No field that can change takes part in the consistency checks, fault ids and taps apart.
        return Network.model_construct(**fields)

    def _taps_out_of_range(self, network: Network, change: StateChange) -> Iterator[Defect]:
        for given, update in change.regulators.items():
            regulator = network.regulators[self._positions["regulators"][given]]
            if update.tap is not None and not regulator.min_tap <= update.tap <= regulator.max_tap:
                message = f"It must be from {regulator.min_tap} to {regulator.max_tap}."
                yield Defect(element="regulators", id=given, field="tap", message=message)

    def _unknown_ids(self, change: StateChange) -> Iterator[Defect]:
        for name, kind in (CHANGEABLE_LISTS | _FAULT_LISTS | _READINGS).items():
            for given in getattr(change, name) or ():
                if given not in self._positions[name]:
                    message = f"No {kind} has the id {given!r}; correct the id."
                    if name not in _FAULT_LISTS:
                        yield Defect(element=name, id=given, field="id", message=message)
                    else:
                        yield Defect(id=given, field=name, message=message)
