"""From the files of an OpenDSS model to a network."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from domain.formats.draft import Draft, refuse
from domain.formats.files import UploadedFile
from domain.formats.opendss.assembly import Assembly
from domain.formats.opendss.bundle import Bundle
from domain.formats.opendss.buses import add_buses
from domain.formats.opendss.injections import add_generators, add_loads
from domain.formats.opendss.lines import Lines
from domain.formats.opendss.master import find_master
from domain.formats.opendss.reactive import add_capacitors, add_reactor
from domain.formats.opendss.script import Item, Script
from domain.formats.opendss.settling import settle
from domain.formats.opendss.shapes import Shapes
from domain.formats.opendss.sources import add_sources
from domain.formats.opendss.switches import add_switches
from domain.formats.opendss.transformers import add_regulators, add_transformers
from domain.network.document import Network
from domain.words import counted


@contextmanager
def _without_collection() -> Iterator[None]:
    """Reading makes many objects and frees few, and Python's search for garbage would add a third."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collection()
def read_opendss(
    draft: Draft, files: Sequence[UploadedFile], master: str | None, network_id: str | None, name: str | None
) -> Network:
    script = Script(bundle := Bundle(files), draft)
    draft.file = (start := find_master(bundle, master, draft)).name
    script.read(start)
    if not any(script.enabled("vsource")):
        refuse("The script leaves no circuit; give it a `New Circuit` after its last `Clear`.", draft.file)
    script.check_classes()
    assembly, shapes = Assembly(script, draft), Shapes(script)
    sources, lines = add_sources(assembly), Lines(assembly)
    for item in script.items["line"].values():
        with _reckoning(item):
            lines.add(item)
    for item in script.items["reactor"].values():
        with _reckoning(item):
            add_reactor(assembly, item)
    add_regulators(assembly, add_transformers(assembly))
    banks = add_capacitors(assembly)
    add_loads(assembly, shapes)
    holders = add_generators(assembly, shapes)
    add_switches(assembly)
    add_buses(assembly)
    kv = {bus["id"]: bus["kv"] for bus in draft.elements["buses"]}
    for source, bus, own_kv in sources:
        source["v_pu"] = round(own_kv / kv[bus], 12)
    _warn_of_options(script, draft)
    if unrated := sum(line["max_a"] is None for line in draft.elements["lines"]):
        draft.warn(
            f"Loading is not checked on {counted(unrated, 'line')} with no normamps; 400 A is not assumed."
        )
    draft.profiles = shapes.profiles(draft)
    return settle(draft.finish(network_id, name), assembly, banks, holders)


@contextmanager
def _reckoning(item: Item) -> Iterator[None]:
    try:
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            yield
    except (ArithmeticError, ValueError):
        item.where.refuse(f"The impedance of {item} cannot be worked out; check its sizes and their units.")


def _warn_of_options(script: Script, draft: Draft) -> None:
    usual = {"mode": "s", "loadmodel": "p", "cktmodel": "m", "year": "0"}
    for name, letter in usual.items():
        if (given := script.options.get(name)) and not given.word.startswith(letter):
            draft.warn(
                "The model is read as a snapshot at its own powers, without: {}.", f"{name}={given.word}"
            )
