"""The network document: what a client sends, and what is stored."""

import operator
from typing import Annotated, Self

from pydantic import Field, model_validator

from domain.errors import InvalidInputError
from domain.fields import Id, Model, Name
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

MAX_CAVEATS = 20


class Network(Model):
    """A three-phase distribution network and its present state. An instance is always consistent."""

    id: Id | None = None
    """The network's name in URLs; made up when absent."""
    name: Name | None = None
    limits: Limits = Limits()
    emergency_limits: Limits | None = None
    """What restorations and contingencies use in place of `limits`."""
    buses: Annotated[list[Bus], Field(min_length=1)]
    sources: list[Source]
    lines: list[Line] = Field(default_factory=list)
    transformers: list[Transformer] = Field(default_factory=list)
    switches: list[Switch] = Field(default_factory=list)
    loads: list[Load] = Field(default_factory=list)
    generators: list[Generator] = Field(default_factory=list)
    capacitors: list[Capacitor] = Field(default_factory=list)
    regulators: list[Regulator] = Field(default_factory=list)
    faulted_branches: list[Id] = Field(default_factory=list)
    """Lines and transformers with a standing fault."""
    faulted_buses: list[Id] = Field(default_factory=list)
    """Buses with a standing fault."""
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
        if defects := find_defects(self) or (self.is_unbalanced and list(find_phase_defects(self))):
            raise InvalidInputError(defects)
        return self

    @property
    def is_unbalanced(self) -> bool:
        """Any one field of an unbalanced network gives every bus its phases."""
        return self.buses[0].phases is not None
