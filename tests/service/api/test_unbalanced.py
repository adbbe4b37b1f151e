"""An OpenDSS model on a real server: import, live state, results by phase, and what is shown of them."""

import csv
import io
import uuid

import pytest

from tests.support.opendss import Judge
from tests.support.scripts import random_feeder
from tests.support.served import answered, reread, solved

SCRIPT = random_feeder(1, is_regulated=True)


@pytest.fixture
def feeder(client):
    files = [("files", (f"town/{name}", SCRIPT)) for name in ("summer.dss", "winter.dss")]
    refusal = answered(client.post("/v1/networks/import", files=files), 422)
    assert refusal["errors"][0]["field"] == "master"
    fields = {"id": uuid.uuid4().hex, "master": "winter.dss"}
    answered(client.post("/v1/networks/import", files=files, data=fields), 201)
    yield (path := f"/v1/networks/{fields['id']}")
    client.delete(path)


def rows_of(client, study, table):
    text = client.get(f"/v1/studies/{study['id']}/{table}.csv").content.decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(text)))


def test_held_taps_reach_the_result_the_tables_the_snapshot_and_the_report(client, feeder):
    judge, taps = Judge.of(SCRIPT).run("set controlmode=off"), {"reg1": -3, "reg2": 0, "reg3": 9}
    judge.set_taps(taps)
    study = solved(client, f"{feeder}/load-flows", taps=taps)
    summary, path = study["result"]["summary"], f"/v1/studies/{study['id']}"
    assert summary["loss_kw"] == pytest.approx(judge.solve().loss_kw, rel=1e-5)
    assert summary["v_min_phase"] == "a"
    snapshot = answered(client.get(f"{path}/snapshot"), 200)
    assert {one["id"]: one["tap"] for one in snapshot["regulators"]} == taps
    assert min(filter(None, snapshot["buses"]["phases"]["a"])) == pytest.approx(summary["v_min_pu"], abs=1e-6)
    lowest = next(row for row in rows_of(client, study, "buses") if row["id"] == summary["v_min_bus"])
    assert float(lowest["phases.a.v_pu"]) == pytest.approx(summary["v_min_pu"])
    report = client.get(f"{path}/report").text
    for words in ("on phase a", "Voltage profile by phase", "Regulators", ">+9<", "an unbalanced, steady"):
        assert words in report


def test_state_updates_are_revisions_and_a_plan_is_carried_out(client, feeder):
    plan = solved(client, f"{feeder}/restorations", faulted_branches=["line.l3"])
    change = {"regulators": {"reg2": {"tap": 7}}, "loads": {"e1": {"p_kw": 5}}}
    assert answered(client.patch(f"{feeder}/state", json=change), 200)["revision"] == 2
    answered(client.patch(f"{feeder}/state", json={"regulators": {"reg2": {"tap": 99}}}), 422)
    first, now = (answered(client.get(feeder, params={"revision": n}), 200)["network"] for n in (1, 2))
    assert (first["regulators"][1]["tap"], now["regulators"][1]["tap"]) == (Judge.of(SCRIPT).taps["reg2"], 7)
    assert not reread(client, plan)["out_of_date"]
    assert answered(client.get(f"/v1/studies/{plan['id']}/check"), 200)["after"]["v_min_phase"]
    titles = [
        one["title"] for one in answered(client.get(f"/v1/studies/{plan['id']}/summary"), 200)["tables"]
    ]
    assert "Regulators" in titles
    answered(client.post(f"/v1/studies/{plan['id']}/apply", json={}), 200)
    stored = answered(client.get(feeder), 200)["network"]
    assert [one["id"] for one in stored["switches"] if not one["closed"]] == plan["result"]["open_switches"]
    answered(client.put(feeder, json=stored), 200)


def test_a_new_reverse_mode_puts_a_plan_out_of_date(client, feeder):
    plan = solved(client, f"{feeder}/reconfigurations")
    answered(client.patch(f"{feeder}/state", json={"regulators": {"reg1": {"reverse": "neutral"}}}), 200)
    assert reread(client, plan)["out_of_date"]


def test_placement_is_a_422_that_says_why(client, feeder):
    assert (
        "unbalanced" in answered(client.post(f"{feeder}/dg-placements", json={}), 422)["errors"][0]["message"]
    )


def test_a_balanced_networks_tables_have_no_columns_for_phases(client, network):
    plan = solved(client, f"{network}/reconfigurations")
    assert list(rows_of(client, plan, "buses")[0]) == ["id", "energized", "v_pu", "angle_deg"]
    assert "v_min_phase" not in rows_of(client, plan, "steps")[0]
