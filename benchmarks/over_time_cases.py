"""The day of the 33-bus network, from a folder of tables with its exact answers; and SimBench's years."""

import csv
import json
from pathlib import Path
from typing import Any, NamedTuple

import pandapower

import domain
from domain.network.document import Network
from domain.profiles import Profiles
from tests.support.pandapower_plans import simbench_net


class Day(NamedTuple):
    network: Network
    period: dict[str, Any]
    expected: dict[str, Any]


class Year(NamedTuple):
    network: Network
    profiles: Profiles


def simbench_year(code: str) -> Year:
    file = domain.UploadedFile("net.json", pandapower.to_json(simbench_net(code)).encode())
    imported = domain.import_network([file])
    return Year(imported.network, imported.profiles)


def read_day(folder: Path) -> Day:
    def rows(name: str) -> list[dict[str, str]]:
        return list(csv.DictReader((folder / name).read_text().splitlines()))

    files = [
        domain.UploadedFile(name, (folder / name).read_bytes()) for name in ("buses.csv", "branches.csv")
    ]
    document = domain.import_network(files).network.model_dump()
    profile_at = {row["bus"]: row["profile"] for row in rows("load_profiles.csv")}
    document["loads"] = [load | {"profile": profile_at[load["bus"]]} for load in document["loads"]]
    document["generators"] = [
        row | {name: float(row[name]) for name in ("p_kw", "q_kvar")} for row in rows("generators.csv")
    ]
    hours = rows("profiles.csv")
    series = {name: [float(row[name]) for row in hours] for name in hours[0] if name != "hour"}
    period = {"start": "2026-06-01T00:00:00Z", "step_minutes": 60, "series": series}
    return Day(domain.read_network(document), period, json.loads((folder / "expected.json").read_text()))
