import json
import re

import pytest

from domain.requests import read_request
from domain.studies import STUDY_KINDS
from tests.support.served import answered, solved
from tests.support.server import Server, throwaway_database

# Generated clients are named after these: add to the list, and never change it.
OPERATION_IDS = {
    *(
        "create_network",
        "import_network",
        "list_networks",
        "get_network",
        "replace_network",
        "delete_network",
    ),
    *("update_state", "list_revisions", "create_load_flow", "create_reconfiguration", "create_restoration"),
    *("create_contingency", "create_dg_placement", "list_studies", "get_study", "get_study_network"),
    *("cancel_study", "apply_study", "export_buses", "export_branches", "export_steps", "create_schedule"),
    *("list_schedules", "get_schedule", "update_schedule", "delete_schedule"),
    *("get_health", "get_readiness", "get_metrics", "follow_events", "get_overview", "preview_import"),
}
UNIT_WORDS = {
    "kw": "kW",
    "kvar": "kvar",
    "kva": "kVA",
    "kv": "kV",
    "pu": "per unit",
    "ohm": "ohms",
    "us": "microsiemens",
    "a": "amperes",
    "deg": "degrees",
    "percent": "percent",
    "s": "seconds",
}


@pytest.fixture(scope="module")
def plain_client():
    with throwaway_database("sqlite") as url, Server(url, "--example") as server:
        yield server.client


@pytest.fixture(scope="module")
def document(plain_client):
    return plain_client.get("/openapi.json").json()


def operations(document):
    paths = document["paths"]
    return [(method, path, operation) for path in paths for method, operation in paths[path].items()]


def schemas_used_by(node, document, found):
    for name in set(re.findall(r"#/components/schemas/([\w.-]+)", json.dumps(node))) - set(found):
        found[name] = document["components"]["schemas"][name]
        schemas_used_by(found[name], document, found)
    return found


def test_operation_ids_are_stable_and_unique(document):
    ids = [operation["operationId"] for _, _, operation in operations(document)]
    assert set(ids) >= OPERATION_IDS
    assert len(set(ids)) == len(ids)
    assert "Problem" in schemas_used_by(document["paths"], document, {})


def test_every_operation_and_parameter_is_described(document):
    for _, path, operation in operations(document):
        assert operation["description"].split("Role:")[0].strip(), path
        assert all(parameter["description"] for parameter in operation.get("parameters", [])), path


def test_every_quantity_in_a_request_states_its_unit(document):
    bodies = [operation.get("requestBody") for _, _, operation in operations(document)]
    without_unit = [
        f"{name}.{field}"
        for name, schema in schemas_used_by(bodies, document, {}).items()
        for field, described in schema.get("properties", {}).items()
        if UNIT_WORDS.get(field.rsplit("_", 1)[-1], "") not in described.get("description", "")
    ]
    assert without_unit == []


def test_every_example_works(document, plain_client):
    original = plain_client.get("/v1/networks/baran33").json()["network"]

    def subject(path):
        answered(plain_client.put("/v1/networks/baran33", json=original), 200)
        if path.startswith("/v1/studies"):
            return solved(plain_client, "/v1/networks/baran33/reconfigurations")["id"]
        if path.startswith("/v1/schedules/"):
            return plain_client.post(
                "/v1/schedules", json={"network": "baran33", "cron": "0 0 1 1 *"}
            ).json()["id"]
        return "baran33"

    tried = set()
    for method, path, operation in operations(document):
        for media_type, content in operation.get("requestBody", {}).get("content", {}).items():
            for example in (named["value"] for named in content["examples"].values()):
                body = {"json": example}
                if media_type == "multipart/form-data":
                    body = {"files": [("files", text) for text in example.pop("files")], "data": example}
                response = plain_client.request(method, path.format(id=subject(path), name="day"), **body)
                assert answered(response, 200, 201).get("status", "succeeded") == "succeeded", example
                tried.add(operation["operationId"])
    assert tried >= {"create_network", "import_network", *(f"create_{kind}" for kind in STUDY_KINDS)}


@pytest.mark.parametrize("kind", STUDY_KINDS.values(), ids=STUDY_KINDS)
def test_a_stored_request_means_what_the_sent_one_did(kind):
    for example in kind.request_model.model_json_schema()["examples"]:
        request = read_request(kind.request_model, example)
        assert read_request(kind.request_model, json.loads(request.model_dump_json())) == request
