"""From uploaded files, of any format that Tiepoint reads, to a checked network."""

import csv
from collections.abc import Sequence
from typing import NamedTuple

from domain.formats.draft import Draft, Place
from domain.formats.matpower.case import is_matpower, read_matpower
from domain.formats.pandapower.frames import is_pandapower
from domain.formats.pandapower.net import read_pandapower
from domain.formats.plain_json import parse_json
from domain.formats.text import decode
from domain.network.document import Network
from domain.network.reading import read_network


class UploadedFile(NamedTuple):
    name: str
    content: bytes


class Imported(NamedTuple):
    network: Network
    warnings: list[str]


def import_network(
    files: Sequence[UploadedFile],
    *,
    network_id: str | None = None,
    name: str | None = None,
    kv: float | None = None,
    switch_every_line: bool = False,
) -> Imported:
    """Read one network."""
    draft = Draft(files[0].name)
    if files[0].content.lstrip().startswith(b"{"):
        data = parse_json(files[0].content)
        if not (isinstance(data, dict) and is_pandapower(data)):
            return Imported(read_network(data), [])
        read_pandapower(draft, data, switch_every_line)
        files = []
    elif is_matpower(text := decode(files[0].content).text):
        read_matpower(draft, text, kv)
        files = []
    for file in files:
        place = Place(file.name, {})
        for number, row in enumerate(csv.DictReader(decode(file.content).text.splitlines()), 2):

            def numbers(*names: str, row: dict[str, str] = row) -> dict[str, float]:
                return {name: float(row[name]) for name in names if row.get(name)}

            if "from_bus" in row:
                ends = {"from_bus": row["from_bus"], "to_bus": row["to_bus"]}
                branch = row["branch"]
                draft.add("lines", place, number, id=branch, **ends, **numbers("r_ohm", "x_ohm", "max_a"))
                if row.get("switchable", "1") == "1":
                    draft.add(
                        "switches", place, number, id=branch, branch=branch, closed=row["closed"] == "1"
                    )
                continue
            bus = row["bus"]
            draft.add("buses", place, number, id=bus, **numbers("kv", "x", "y"))
            if row["source"] == "1":
                draft.add("sources", place, number, id=bus, bus=bus)
            if any((demand := numbers("p_kw", "q_kvar")).values()):
                draft.add("loads", place, number, id=bus, bus=bus, **demand)
            if q_kvar := numbers("shunt_kvar").get("shunt_kvar"):
                draft.add("capacitors", place, number, id=bus, bus=bus, q_kvar=q_kvar)
    return Imported(draft.finish(network_id, name), draft.warnings)
