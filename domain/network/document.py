"""The network document: what a client sends, and what is stored."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from domain.errors import InvalidInputError
from domain.fields import Id, Model, Name
from domain.network.checks import find_defects
from domain.network.elements import Bus, Capacitor, Generator, Limits, Line, Load, Source, Switch, Transformer


class Network(Model):
    """A balanced three-phase distribution network and its present state. An instance is always consistent."""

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
    faulted_branches: list[Id] = Field(default_factory=list)
    """Lines and transformers with a standing fault."""
    faulted_buses: list[Id] = Field(default_factory=list)
    """Buses with a standing fault."""

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if defects := find_defects(self):
            raise InvalidInputError(defects)
        return self
