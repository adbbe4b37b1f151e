import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.served import (
    LEAST_LOSS_OPEN,
    answered,
    example_document,
    example_tables,
    id_of,
    listed_studies,
    open_switches,
    reread,
    solved,
)


def patch(client, network, change, **headers):
    return client.patch(f"{network}/state", json=change, headers=headers)


def test_an_update_is_all_or_nothing(client, network):
    before = client.get(network).json()
    change = {"switches": {"7": {"closed": False}}, "loads": {"absent": {"p_kw": 1}}}
    assert answered(patch(client, network, change), 422)["errors"][0]["id"] == "absent"
    assert client.get(network).json() == before


def test_a_study_sees_the_latest_state(client, network):
    ties = ["33", "34", "35", "36", "37"]
    assert (
        answered(patch(client, network, {"switches": {tie: {"closed": True} for tie in ties}}), 200)[
            "revision"
        ]
        == 2
    )
    study = solved(client, f"{network}/load-flows")
    assert study["revision"] == 2
    assert study["result"]["summary"]["loss_kw"] == pytest.approx(123.291, abs=0.001)
    assert open_switches(client.get(network, params={"revision": 1}).json()["network"]) == ties


def test_of_those_who_send_one_etag_only_one_succeeds(client, network):
    tag = client.get(network).headers["etag"]
    with ThreadPoolExecutor(8) as pool:
        responses = list(pool.map(lambda _: patch(client, network, {}, **{"If-Match": tag}), range(8)))
    assert sorted(response.status_code for response in responses) == [200] + [412] * 7
    new_tag = client.get(network).headers["etag"]
    assert [response.headers["etag"] for response in responses if response.is_success] == [new_tag]
    answered(patch(client, network, {}, **{"If-Match": f"{tag}, W/{new_tag}"}), 200)
    answered(patch(client, network, {}, **{"If-Match": "*"}), 200)
    answered(patch(client, network, {}, **{"If-Match": ""}), 412)


def test_concurrent_updates_lose_nothing(client, network):
    def update(load):
        changes = [{"loads": {str(load): {"p_kw": value}}} for value in range(1, 11)]
        return [answered(patch(client, network, change), 200)["revision"] for change in changes]

    with ThreadPoolExecutor(16) as pool:
        revisions = [revision for made in pool.map(update, range(2, 18)) for revision in made]
    assert sorted(revisions) == list(range(2, 162))
    assert [load["p_kw"] for load in client.get(network).json()["network"]["loads"][:16]] == [10] * 16


def test_applying_a_plan_makes_a_revision_with_who_and_when(client, network):
    plan = solved(client, f"{network}/reconfigurations")
    patch(client, network, {"loads": {"2": {"p_kw": 90}}, "switches": {"33": {"closed": False}}})
    assert reread(client, plan)["out_of_date"] is False
    receipt = answered(client.post(f"/v1/studies/{plan['id']}/apply", json={"by": "Desk 2"}), 200)
    now = client.get(network).json()
    assert (receipt["revision"], now["revision"], receipt["applied"]["by"]) == (3, 3, "Desk 2")
    assert receipt["applied"]["at"] > plan["created_at"]
    assert (open_switches(now["network"]), now["network"]["loads"][0]["p_kw"]) == (LEAST_LOSS_OPEN, 90)
    assert reread(client, plan)["applied"] == receipt["applied"]
    history = client.get(f"{network}/revisions").json()["items"]
    assert [(item["cause"], item["study"]) for item in history] == [
        ("plan", plan["id"]),
        ("state", None),
        ("model", None),
    ]
    answered(client.post(f"/v1/studies/{plan['id']}/apply"), 409)


@pytest.mark.parametrize(
    "change",
    [
        {"switches": {"20": {"closed": False}}},
        {"switches": {"20": {"locked": True}}},
        {"faulted_branches": ["20"]},
        {"faulted_buses": ["20"]},
        "a new model",
    ],
)
def test_a_plan_that_is_out_of_date_is_not_applied(client, network, change):
    plan = solved(client, f"{network}/reconfigurations")
    if isinstance(change, dict):
        patch(client, network, change)
    else:
        client.put(network, json=example_document(id=None))
    assert reread(client, plan)["out_of_date"] is True
    assert "out of date" in answered(client.post(f"/v1/studies/{plan['id']}/apply"), 409)["detail"]
    assert client.get(network).json()["revision"] == 2


def test_a_plan_is_applied_once_even_if_it_changes_nothing(client, network):
    plan = solved(client, f"{network}/reconfigurations", max_operations=0)
    with ThreadPoolExecutor(6) as pool:
        statuses = pool.map(lambda _: client.post(f"/v1/studies/{plan['id']}/apply").status_code, range(6))
    assert sorted(statuses) == [200] + [409] * 5
    assert client.get(network).json()["revision"] == 2


def test_a_load_flow_cannot_be_applied(client, network):
    study = solved(client, f"{network}/load-flows")
    assert study["out_of_date"] is None
    answered(client.post(f"/v1/studies/{study['id']}/apply"), 409)


def test_an_applied_restoration_leaves_its_fault_standing(client, network):
    plan = solved(client, f"{network}/restorations", faulted_buses=["14"])
    answered(client.post(f"/v1/studies/{plan['id']}/apply"), 200)
    now = client.get(network).json()["network"]
    assert (now["faulted_buses"], open_switches(now)) == (["14"], plan["result"]["open_switches"])
    assert solved(client, f"{network}/restorations")["result"]["steps"] == []


def test_an_applied_placement_adds_its_units(client, network):
    plan = solved(client, f"{network}/dg-placements", units=2)
    answered(client.post(f"/v1/studies/{plan['id']}/apply"), 200)
    summary = solved(client, f"{network}/load-flows")["result"]["summary"]
    assert summary["loss_kw"] == pytest.approx(plan["result"]["after"]["loss_kw"])
    assert len(client.get(network).json()["network"]["generators"]) == 2


def test_a_repeated_request_gets_the_first_answer(client, network):
    plan = solved(client, f"{network}/reconfigurations")
    for method, path, content in [
        ("POST", "/v1/networks", {"json": example_document()}),
        ("POST", "/v1/networks", {"json": example_document(id=None)}),
        ("POST", "/v1/networks/import", {"files": [("files", file) for file in example_tables().items()]}),
        ("POST", f"/v1/studies/{plan['id']}/apply", {}),
        ("POST", f"{network}/load-flows", {"json": {}}),
        ("POST", f"{network}/probes", {"json": {}}),
        ("POST", "/v1/schedules", {"json": {"network": id_of(network), "cron": "0 0 1 1 *"}}),
        ("PATCH", f"{network}/state", {"json": {}}),
    ]:
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        with ThreadPoolExecutor(4) as pool:
            twins = [pool.submit(client.request, method, path, headers=headers, **content) for _ in range(4)]
        first = client.request(method, path, headers=headers, **content)
        assert first.is_success, first.text
        for twin in (twin.result() for twin in twins):
            assert (twin.status_code, twin.json()) == (first.status_code, first.json())
            assert twin.headers.get("location") == first.headers.get("location")
    assert client.get(network).json()["revision"] == 3
    assert len(listed_studies(client, network=id_of(network))) == 3
    assert len(client.get("/v1/schedules", params={"network": id_of(network)}).json()["items"]) == 1


def test_a_key_belongs_to_one_request_but_a_refusal_does_not_use_it_up(client, network):
    path, headers = f"{network}/load-flows", {"Idempotency-Key": uuid.uuid4().hex}
    answered(client.post(path, json={"load_scale": -1}, headers=headers), 422)
    answered(client.post(path, json={}, headers=headers), 201)
    refusal = answered(client.post(path, json={"load_scale": 2}, headers=headers), 422)
    assert refusal["errors"][0]["field"] == "Idempotency-Key"
