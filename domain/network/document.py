"""The network document: what a client sends, and what is stored."""

import operator
from itertools import islice
from typing import Annotated, Self

from pydantic import Field, model_validator

from domain.errors import MAX_DEFECTS_LISTED, InvalidInputError
from domain.fields import Flag, Id, Ids, Model, Name, left_out_if_null
from domain.network.checks import find_defects
from domain.network.elements import (
    Bus,
    Capacitor,
    Generator,
    Limits,
    Line,
    Load,
    Regulator,
    Source,
    Switch,
    Transformer,
)
from domain.network.phase_checks import find_phase_defects, has_phase_data
from domain.network.phases import ABC
from domain.slicing import IN_SLICES

MAX_CAVEATS = 20


class Indicated(Model):
    switches: Ids = Field(default_factory=list)
    """The indicators that it has lit."""
    faulted_branches: Ids = Field(default_factory=list)
    """Those standing faults that come from them alone."""
    faulted_buses: Ids = Field(default_factory=list)


class Network(Model):
    """A three-phase distribution network and its present state. An instance is always consistent."""

    id: Id | None = None
    """The network's name in URLs; made up when absent."""
    name: Name | None = None
    limits: Limits = Limits()
    emergency_limits: Limits | None = None
    """What restorations and contingencies use in place of `limits`."""
    buses: Annotated[list[Bus], Field(min_length=1), IN_SLICES]
    sources: Annotated[list[Source], IN_SLICES]
    lines: Annotated[list[Line], IN_SLICES] = Field(default_factory=list)
    transformers: Annotated[list[Transformer], IN_SLICES] = Field(default_factory=list)
    switches: Annotated[list[Switch], IN_SLICES] = Field(default_factory=list)
    loads: Annotated[list[Load], IN_SLICES] = Field(default_factory=list)
    generators: Annotated[list[Generator], IN_SLICES] = Field(default_factory=list)
    capacitors: Annotated[list[Capacitor], IN_SLICES] = Field(default_factory=list)
    regulators: Annotated[list[Regulator], IN_SLICES] = Field(default_factory=list)
    faulted_branches: Ids = Field(default_factory=list)
    """Lines and transformers with a standing fault."""
    faulted_buses: Ids = Field(default_factory=list)
    """Buses with a standing fault."""
    fault_indicators: Annotated[dict[Id, Flag], IN_SLICES] = Field(
        default_factory=dict, exclude_if=operator.not_
    )
    """By switch id: whether fault current passed it, as last reported."""
    indicated: Indicated | None = left_out_if_null()
    """Kept by state updates: the fault that further indicators may still move or narrow."""
    caveats: Annotated[list[Name], Field(max_length=MAX_CAVEATS)] = Field(
        default_factory=list, exclude_if=operator.not_
    )
    """What the model may have wrong, such as a column that its import left out. Every study repeats them."""

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if has_phase_data(self):
            self.buses[:] = [
                bus if bus.phases else bus.model_copy(update={"phases": [*ABC]}) for bus in self.buses
            ]
        if defects := find_defects(self) or (
            self.is_unbalanced and list(islice(find_phase_defects(self), MAX_DEFECTS_LISTED))
        ):
            raise InvalidInputError(defects)
        return self

    @property
    def is_unbalanced(self) -> bool:
        """Any one field of an unbalanced network gives every bus its phases."""
        return self.buses[0].phases is not None
