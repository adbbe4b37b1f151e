import http.client
import json
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from domain.formats.limits import MAX_UPLOAD_BYTES
from tests.support.served import (
    answered,
    example_document,
    example_tables,
    id_of,
    listed_studies,
    reread,
    solved,
    upload,
)


def test_a_document_reads_back_with_its_defaults(client):
    document = {"buses": [{"id": 1, "kv": 11}], "sources": [{"id": "grid", "bus": 1}]}
    response = client.post("/v1/networks", json=document)
    stored = answered(response, 201)
    read = client.get(response.headers["location"])
    network = read.json()["network"]
    assert stored["revision"] == read.json()["revision"] == 1
    assert network["id"] == stored["id"]
    assert network["limits"] == {"v_min_pu": 0.9, "v_max_pu": 1.1, "max_loading_percent": 100}
    assert (network["buses"][0]["id"], network["sources"][0]["v_pu"]) == ("1", 1)
    assert read.headers["etag"] == response.headers["etag"]


@pytest.mark.parametrize(
    "network_id", ["north 11 kV", "Süd-Øst 電網", "a\"b'c;--", "50%?#&+\\", "import", "%2F"]
)
def test_any_id_works_in_urls_and_headers(client, network_id):
    path = client.post("/v1/networks", json=example_document(id=network_id)).headers["location"]
    assert answered(client.get(path), 200)["id"] == network_id
    study = solved(client, f"{path}/load-flows")
    assert [listed["id"] for listed in listed_studies(client, network=network_id)] == [study["id"]]
    assert client.delete(path).status_code == 204


def test_a_refusal_lists_every_fault_and_stores_nothing(client):
    document = example_document()
    document["lines"][2]["r_ohm"] = -1
    document["loads"][0]["bus"] = "nowhere"
    errors = answered(client.post("/v1/networks", json=document), 422)["errors"]
    assert {(error["element"], error["id"], error["field"]) for error in errors} == {
        ("lines", "3", "r_ohm"),
        ("loads", "2", "bus"),
    }
    answered(client.get(f"/v1/networks/{document['id']}"), 404)


def test_a_taken_id_is_refused_even_in_a_race(client):
    document = example_document()
    with ThreadPoolExecutor(6) as pool:
        statuses = pool.map(lambda _: client.post("/v1/networks", json=document).status_code, range(6))
    assert sorted(statuses) == [201, 409, 409, 409, 409, 409]


def test_replacing_makes_a_revision_and_keeps_the_old(client, network):
    first = client.get(network)
    document = first.json()["network"] | {"name": "Second", "id": None}
    assert answered(client.put(network, json=document), 200)["revision"] == 2
    assert client.get(network).json()["network"] == document | {"id": id_of(network)}
    assert client.get(network, params={"revision": 1}).json() == first.json()
    answered(client.get(network, params={"revision": 3}), 404)
    answered(client.put(network, json=document, headers={"If-Match": first.headers["etag"]}), 412)
    answered(client.delete(network, headers={"If-Match": first.headers["etag"]}), 412)
    answered(client.put(network, json=document | {"id": "other"}), 422)
    answered(client.put("/v1/networks/absent", json=document), 404)


def test_pages_list_each_network_once_newest_first(client):
    made = [id_of(upload(client)) for _ in range(5)]
    listed, parameters = [], {"limit": 2}
    while parameters:
        page = answered(client.get("/v1/networks", params=parameters), 200)
        listed += [item["id"] for item in page["items"]]
        parameters = page["next"] and {"limit": 2, "cursor": page["next"]}
    assert listed[:5] == made[::-1]
    assert len(set(listed)) == len(listed)


def test_a_new_network_shares_nothing_with_a_deleted_one_of_its_id(client, network):
    old_tag = client.get(network).headers["etag"]
    old_plan = solved(client, f"{network}/reconfigurations")
    schedule = client.post("/v1/schedules", json={"network": id_of(network), "cron": "0 0 1 1 *"})
    client.patch(f"{network}/state", json={})
    assert client.delete(network).status_code == 204
    for gone in (network, schedule.headers["location"]):
        answered(client.get(gone), 404)

    upload(client, id=id_of(network), loads=[])
    assert solved(client, f"{network}/load-flows")["result"]["summary"]["served_kw"] == 0
    answered(client.get(network, params={"revision": 2}), 404)
    answered(client.patch(f"{network}/state", json={}, headers={"If-Match": old_tag}), 412)
    answered(client.post(f"/v1/studies/{old_plan['id']}/apply"), 409)
    assert [study["kind"] for study in listed_studies(client, network=id_of(network))] == ["load_flow"]
    assert reread(client, old_plan) == old_plan | {"out_of_date": True}
    assert len(client.get(f"/v1/studies/{old_plan['id']}/network").json()["network"]["loads"]) == 32


def table_files(**replaced):
    return [("files", file) for file in (example_tables() | replaced).items()]


def test_import_takes_files_and_fields(client):
    fields = {"id": uuid.uuid4().hex, "name": "Süd", "kv": "", "switch_every_line": "false"}
    response = client.post("/v1/networks/import", files=table_files(), data=fields)
    assert answered(response, 201)["id"] == fields["id"]
    network = client.get(response.headers["location"]).json()["network"]
    assert (network["name"], len(network["buses"]), len(network["switches"])) == ("Süd", 33, 37)


def test_import_says_what_is_wrong_and_where(client):
    broken = example_tables()["branches.csv"].replace("0.0922", "abc")
    refusal = client.post("/v1/networks/import", files=table_files(**{"branches.csv": broken}))
    (error,) = answered(refusal, 422)["errors"]
    assert (error["file"], error["row"], error["column"]) == ("branches.csv", 2, "r_ohm")
    for field, request in [
        ("files", {"json": {}}),
        ("files", {"files": {"file": ("a.csv", "a")}}),
        ("kv", {"files": table_files(), "data": {"kv": "nan"}}),
        ("id", {"files": table_files(), "data": {"id": "a\0"}}),
        ("colour", {"files": table_files(), "data": {"colour": "red"}}),
    ]:
        assert answered(client.post("/v1/networks/import", **request), 422)["errors"][0]["field"] == field
    headers = {"Content-Type": "multipart/form-data; boundary=x"}
    answered(client.post("/v1/networks/import", content=b"nonsense", headers=headers), 400)


@pytest.mark.parametrize("path", ["/v1/networks", "/v1/networks/import", "/v1/networks/baran33/load-flows"])
def test_an_oversize_body_is_refused_before_it_is_sent(server, path):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    headers = {"Content-Length": MAX_UPLOAD_BYTES + 1, "Content-Type": "multipart/form-data; boundary=x"}
    connection.request("POST", path, headers=headers)
    assert connection.getresponse().status == 413
    connection.close()


def test_size_limits_hold_without_a_stated_length(client, network):
    answered(client.post(f"{network}/load-flows", content=(b" " * 2**20 for _ in range(17))), 413)
    answered(client.post("/v1/networks", json={"buses": [{}] * 250_001}), 413)
    answered(client.post("/v1/networks", content=b"[" * 100_000), 422)


@pytest.mark.parametrize("text", ["a\0b", "a\ud800b"])
def test_text_that_no_database_stores_is_refused(client, network, text):
    schedule = {"network": id_of(network), "cron": "0 0 1 1 *"}
    plan = solved(client, f"{network}/reconfigurations")
    document = example_document()
    for method, path, body in [
        ("POST", "/v1/networks", document | {"id": text}),
        ("POST", "/v1/networks", document | {"name": text}),
        ("POST", "/v1/networks", document | {text: 1}),
        ("POST", "/v1/networks", document | {"buses": [{"id": text, "kv": 1, text: text}]}),
        ("PATCH", f"{network}/state", {"loads": {text: {text: 1}}, "faulted_buses": [text]}),
        ("POST", f"{network}/load-flows", {"open_switches": [text]}),
        ("POST", f"{network}/reconfigurations", {"options": {text: text}}),
        ("POST", f"/v1/studies/{plan['id']}/apply", {"by": text}),
        *(
            ("POST", "/v1/schedules", schedule | {field: text})
            for field in ("network", "kind", "cron", "timezone")
        ),
        ("POST", "/v1/schedules", schedule | {"request": {text: text}}),
    ]:
        answered(client.request(method, path, content=json.dumps(body)), 422)


@pytest.mark.parametrize("text", ["a%00b", "a%ED%A0%80b", "a%0A"])
def test_such_text_in_a_url_finds_nothing(client, text):
    for path in ("networks/", "studies/", "schedules/", "studies?cursor=", "studies?kind="):
        answered(client.get(f"/v1/{path}{text}"), 404, 422)
    for path in ("studies?network=", "studies?schedule=", "schedules?network="):
        assert answered(client.get(f"/v1/{path}{text}"), 200, 422).get("items", []) == []
