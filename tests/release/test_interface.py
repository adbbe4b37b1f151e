"""A program written against a release keeps working."""

import copy

import pytest

import domain
from tests.release.answers import answer
from tests.release.record import RELEASES, read
from tests.release.surface import broken_promises, differences, surface
from tests.support.server import Server, throwaway_database

FOLDERS = sorted(path.parent for path in RELEASES.glob("*/surface.json.gz"))
each_release = pytest.mark.parametrize("release", FOLDERS, ids=lambda folder: folder.name)


@each_release
def test_no_public_name_argument_flag_or_setting_has_gone(release):
    assert list(broken_promises(read(release / "surface.json.gz"), surface())) == []


@each_release
def test_no_route_or_field_has_gone(release):
    with throwaway_database("sqlite") as url, Server(url) as server:
        schema = server.client.get("/openapi.json").json()
    assert list(broken_promises(read(release / "openapi.json.gz"), schema)) == []


@pytest.mark.parametrize(
    ("harm", "found"),
    [
        (lambda api: api["paths"].pop("/v1/studies"), "/v1/studies has gone"),
        (lambda api: api["paths"]["/v1/studies"]["get"]["parameters"].pop(), "parameters has lost"),
        (lambda api: _schema(api, "Step")["properties"].pop("loop"), "loop has gone"),
        (lambda api: _schema(api, "Step")["properties"]["purpose"]["enum"].pop(), "has lost resupply"),
        (lambda api: _schema(api, "NewSchedule")["required"].append("kind"), "now requires kind"),
        (lambda api: _schema(api, "Health")["properties"].pop("version"), "version has gone"),
        (lambda api: _schema(api, "Limits")["properties"]["v_min_pu"].update(default=0.95), "was 0.9"),
    ],
)
def test_the_comparison_sees_a_break(harm, found):
    old = read(FOLDERS[0] / "openapi.json.gz")
    harm(new := copy.deepcopy(old))
    (broken,) = broken_promises(old, new)
    assert found in broken


def _schema(api, name):
    return api["components"]["schemas"][name]


@each_release
@pytest.mark.parametrize(
    "kind", ["load_flow", "reconfiguration", "restoration", "contingency", "dg_placement"]
)
def test_the_same_seeds_give_the_same_answers(release, kind):
    cases = [case for case in read(release / "answers.json.gz") if case["kind"] == kind]
    found = [answer(kind, domain.read_network(case["network"]), case["request"]) for case in cases]
    for case in cases:
        for load in case["answer"].get("unserved_loads", ()):
            del load["message"]  # `reason` is for programs; the words may get better
    assert cases
    assert list(differences([case["answer"] for case in cases], found)) == []
