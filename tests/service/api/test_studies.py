import csv
import io

import pytest

from domain.version import __version__
from tests.support.served import (
    LEAST_LOSS_OPEN,
    answered,
    ended,
    example_document,
    id_of,
    listed_studies,
    reread,
    solved,
    started,
    upload,
    wait_for_status,
)
from tests.support.server import wait_until


def test_a_study_keeps_its_request_revision_seed_and_version(client, network):
    response = client.post(f"{network}/reconfigurations", json={"seed": 2**63 - 1})
    study = answered(response, 201)
    assert client.get(response.headers["location"]).json() == study
    assert (study["kind"], study["network"], study["revision"]) == ("reconfiguration", id_of(network), 1)
    assert (study["seed"], study["version"], study["request"]["method"]) == (2**63 - 1, __version__, "auto")
    assert study["result"]["open_switches"] == LEAST_LOSS_OPEN
    assert study["plan"]["saving_kw"] == pytest.approx(202.677 - 139.551, abs=0.002)
    assert study["solve_ms"] > 0


def test_a_senseless_request_stores_nothing(client, network):
    assert (
        answered(client.post(f"{network}/load-flows", json={"open_switches": ["x"]}), 422)["errors"][0]["id"]
        == "x"
    )
    for body in (b'{"load_scale": NaN}', b'{"colour": 1}', b"[]", b"{"):
        answered(client.post(f"{network}/load-flows", content=body), 422)
    for wait in ("-1", "nan", "soon"):
        assert answered(client.post(f"{network}/load-flows?wait={wait}"), 422)["errors"][0]["field"] == "wait"
    answered(client.post("/v1/networks/absent/load-flows"), 404)
    assert listed_studies(client, network=id_of(network)) == []


def test_a_state_with_no_solution_is_a_failed_study(client, network):
    study = answered(client.post(f"{network}/load-flows", json={"load_scale": 50}), 201)
    assert (study["status"], study["result"]) == ("failed", None)
    assert "overload" in study["error"]
    answered(client.get(f"/v1/studies/{study['id']}/buses.csv"), 409)


@pytest.mark.parametrize("quick", [True, False])
def test_a_bug_in_a_solver_fails_the_study_and_is_logged(server, client, network, quick):
    study = ended(client, started(client, f"{network}/probes", blunder=True, quick=quick))
    assert study["status"] == "failed"
    assert "a detail" not in study["error"]
    assert any(study["id"] in line and "a detail" in line for line in server.log.splitlines())


def test_lists_are_filtered_and_followed(client, network):
    name = id_of(network)
    flow = solved(client, f"{network}/load-flows")["id"]
    plan = solved(client, f"{network}/reconfigurations")["id"]
    failure = client.post(f"{network}/load-flows", json={"load_scale": 50}).json()["id"]

    def ids(**filters):
        return [study["id"] for study in listed_studies(client, network=name, **filters)]

    assert ids() == [failure, plan, flow]
    assert ids(kind="load_flow", status="succeeded") == [flow]
    assert ids(after=0) == [flow, plan, failure]
    assert "result" not in listed_studies(client, network=name)[0]
    followed, cursor = [], "0"
    for _ in range(4):
        page = client.get("/v1/studies", params={"network": name, "after": cursor, "limit": 1}).json()
        followed, cursor = followed + [study["id"] for study in page["items"]], page["next"]
    assert followed == [flow, plan, failure]
    later = solved(client, f"{network}/load-flows")["id"]
    assert ids(after=cursor) == [later]
    answered(client.get("/v1/studies?after=1&cursor=9"), 422)


@pytest.mark.parametrize("quick", [True, False])
def test_a_long_study_reports_progress_and_is_cancelled_mid_solve(client, network, gate, quick):
    response = client.post(f"{network}/probes?wait=0.1", json={"gate": str(gate.path), "quick": quick})
    study = answered(response, 202)
    assert response.headers["location"] == f"/v1/studies/{study['id']}"
    wait_until(lambda: reread(client, study)["progress"] == 0.25)
    for _ in range(2):
        assert answered(client.post(f"/v1/studies/{study['id']}/cancel"), 200)["status"] == "cancelled"
    wait_until(lambda: gate.processes("stop"))
    assert (reread(client, study)["status"], reread(client, study)["result"]) == ("cancelled", None)


def test_a_study_that_has_ended_cannot_be_cancelled(client, network):
    study = solved(client, f"{network}/load-flows")
    answered(client.post(f"/v1/studies/{study['id']}/cancel"), 409)
    answered(client.post("/v1/studies/absent/cancel"), 404)
    assert reread(client, study) == study


def test_a_full_queue_refuses_long_studies_but_not_urgent_or_quick_ones(client, network, gate):
    running = [started(client, f"{network}/probes", gate=str(gate.path)) for _ in range(2)]
    for study in running:
        wait_for_status(client, study, "running")
    wait_until(lambda: not listed_studies(client, status="queued"))
    waiting = [started(client, f"{network}/probes", gate=str(gate.path)) for _ in range(5)]
    refusal = client.post(f"{network}/probes", json={})
    answered(refusal, 429)
    assert int(refusal.headers["retry-after"]) > 0
    assert len(listed_studies(client, network=id_of(network))) == 7
    assert 'tiepoint_studies{status="queued"} 5.0' in client.get("/metrics").text

    solved(client, f"{network}/urgent-probes")
    solved(client, f"{network}/load-flows")
    client.post(f"/v1/studies/{waiting[0]['id']}/cancel")
    assert client.delete(network).status_code == 204
    gate.open()
    statuses = [ended(client, study)["status"] for study in waiting + running]
    assert statuses == ["cancelled"] + ["succeeded"] * 6
    assert len(gate.processes("start")) == 6


def table(client, study, name):
    response = client.get(f"/v1/studies/{study['id']}/{name}.csv")
    assert response.headers["content-type"] == "text/csv; charset=utf-8", response.text
    return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"))))


def test_a_load_flow_as_csv_keeps_text_from_becoming_a_formula(client):
    network = upload(client, buses=[*example_document()["buses"], {"id": "=1+1", "kv": 12.66}])
    study = solved(client, f"{network}/load-flows")
    buses = table(client, study, "buses")
    assert float(buses[17]["v_pu"]) == pytest.approx(0.9131, abs=1e-4)
    assert buses[-1] == {"id": "'=1+1", "energized": "false", "v_pu": "", "angle_deg": ""}
    answered(client.get(f"/v1/studies/{study['id']}/steps.csv"), 404)


@pytest.mark.parametrize(
    ("route", "request_body"),
    [
        ("reconfigurations", {"load_scale": 1.6, "limits": {"v_min_pu": 0.8}}),
        ("restorations", {"faulted_branches": ["17"], "load_scale": 0.5}),
        ("restorations", {"faulted_buses": ["1"]}),
        ("dg-placements", {"units": 1, "power_factor": 0.9, "load_scale": 0.5}),
    ],
)
def test_a_plans_tables_are_those_of_its_final_state(client, network, route, request_body):
    study = solved(client, f"{network}/{route}", **request_body)
    plan = study["result"]
    client.patch(f"{network}/state", json={"loads": {"18": {"p_kw": 900}}})
    loss_kw = sum(float(row["loss_kw"] or 0) for row in table(client, study, "branches"))
    voltages = [float(row["v_pu"]) for row in table(client, study, "buses") if row["v_pu"]]
    assert loss_kw == pytest.approx(plan["after"]["loss_kw"])
    assert min(voltages, default=None) == pytest.approx(plan["after"]["v_min_pu"])
    steps = [(int(row["step"]), row["switch"], row["action"]) for row in table(client, study, "steps")]
    assert steps == [(number, step["switch"], step["action"]) for number, step in enumerate(plan["steps"], 1)]


def test_emergency_limits_are_stored_and_serve_restorations_alone(client):
    path = upload(client, emergency_limits={"v_min_pu": 0.8})
    answered(client.patch(f"{path}/state", json={"loads": {"2": {"p_kw": 100}}}), 200)
    assert answered(client.get(path), 200)["network"]["emergency_limits"]["v_min_pu"] == 0.8
    # With 0.9 p.u., the 200 kW at bus 30 stay off.
    assert solved(client, f"{path}/restorations", faulted_branches=["29"])["result"]["restored_kw"] == 620
    flow = solved(client, f"{path}/load-flows", load_scale=1.5)["result"]["summary"]
    assert {violation["limit"] for violation in flow["violations"]} == {0.9}
