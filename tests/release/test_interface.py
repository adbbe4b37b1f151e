"""A program written against a release keeps working."""

import copy

import pytest

import domain
from tests.release.answers import answer
from tests.release.record import RELEASES, read
from tests.release.surface import broken_promises, differences, surface
from tests.support import reference
from tests.support.server import Server, throwaway_database
from tests.support.small_networks import own_warnings

FOLDERS = sorted(path.parent for path in RELEASES.glob("*/surface.json.gz"))
_OF_FAULTS = ("restoration", "contingency")
_ADDED_WARNINGS = ("Energises", "Leaves", "The plan energises", "The steps back are a guess")
each_release = pytest.mark.parametrize("release", FOLDERS, ids=lambda folder: folder.name)


@each_release
def test_no_public_name_argument_flag_or_setting_has_gone(release):
    assert list(broken_promises(read(release / "surface.json.gz"), surface())) == []


@each_release
def test_no_route_or_field_has_gone(release):
    with throwaway_database("sqlite") as url, Server(url) as server:
        schema = server.client.get("/openapi.json").json()
    # A request may need less than it did: a schedule that runs on a fault has no cron.
    relaxed = {"/components/schemas/NewSchedule/required has lost cron"}
    assert set(broken_promises(read(release / "openapi.json.gz"), schema)) <= relaxed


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
    expected, found = zip(*(_comparable(release.name, case) for case in cases), strict=True)
    assert list(differences(list(expected), list(found))) == []


def _comparable(release, case):
    """The release's answer and today's, without what has since been corrected."""
    kind, network, request, old = (
        case["kind"],
        domain.read_network(case["network"]),
        case["request"],
        case["answer"],
    )
    for load in old.get("unserved_loads", ()):
        del load["message"]  # `reason` is for programs; the words may get better
    if release != "0.1.0" or kind == "load_flow":
        return old, answer(kind, network, request)
    # That release shed load, and spent loss, on limits that were broken already. It gave no warning of a
    # step that cut off load, and let a step make a broken limit worse if another got better.
    is_corrected = _breaks_limits_or_sheds(network, case)
    new = answer(
        kind, network, request | ({"strict_limits": True} if is_corrected and kind in _OF_FAULTS else {})
    )
    for holder in (new, *new.get("steps", ()), *new.get("return_steps", ())):
        holder["warnings"] = [
            one for one in own_warnings(holder.get("warnings", ())) if not one.startswith(_ADDED_WARNINGS)
        ]
    if kind == "reconfiguration" and old.get("open_switches") != new.get("open_switches"):
        # Where nothing was proved, a search may since have come upon a state that is as good, or better.
        assert not old["proven_optimal"]
        assert new["objective_value"] <= old["objective_value"] * (1 + 1e-6)
        return {name: old[name] for name in ("feasible", "before", "proven_infeasible")}, new
    for before, now in zip(old.get("cases", ()), new.get("cases", ()), strict=True):
        if not before["proven_optimal"] and now["loss_kw"] < before["loss_kw"]:
            for name in (
                "switches_to_open",
                "switches_to_close",
                "loss_kw",
                "v_min_pu",
                "max_loading_percent",
            ):
                del before[name]
    reworded = {"warnings", "proof_note", "steps", "return_steps"} if is_corrected else set()
    return {name: old[name] for name in old.keys() - reworded}, new


def _breaks_limits_or_sheds(network, case):
    old, steps = case["answer"], [*case["answer"].get("steps", ()), *case["answer"].get("return_steps", ())]
    if any(
        step["warnings"] or (step["interrupted_loads"] and step["purpose"] != "isolate") for step in steps
    ):
        return True
    today = reference.solve(network, load_scale=case["request"].get("load_scale", 1))
    return "error" not in old and (today is None or today.violation > 0 or old.get("feasible") is False)
