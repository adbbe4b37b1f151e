import json

from prometheus_client.parser import text_string_to_metric_families

from tests.support.served import answered, solved
from tests.support.server import wait_until


def test_logs_are_json_and_carry_the_request_id(server, client, network):
    response = client.post(f"{network}/load-flows", headers={"X-Request-ID": "scada-42"})
    assert response.headers["x-request-id"] == "scada-42"
    wait_until(lambda: server.log.count("scada-42") == 2)
    entries = [json.loads(line) for line in server.log.split("\n")[:-1]]
    own = {entry["message"]: entry for entry in entries if entry.get("request_id") == "scada-42"}
    assert (own["Request"]["status"], own["Study ended"]["study"]) == (201, response.json()["id"])


def test_every_error_is_a_problem_with_a_request_id(client):
    for status, response in [(404, client.get("/v1/absent")), (405, client.put("/v1/studies"))]:
        assert answered(response, status)["request_id"] == response.headers["x-request-id"]
    assert " " not in client.get("/healthz", headers={"X-Request-ID": "a b"}).headers["x-request-id"]


def test_metrics_count_by_route_and_not_by_id(client, network):
    def value(name, **labels):
        families = text_string_to_metric_families(client.get("/metrics").text)
        samples = [sample for family in families for sample in family.samples]
        return sum(sample.value for sample in samples if sample.name == name and sample.labels == labels)

    def counts():
        route = "/v1/networks/{id}/load-flows"
        return (
            value("tiepoint_http_requests_total", method="POST", route=route, status="201"),
            value("tiepoint_solve_seconds_count", kind="load_flow"),
        )

    requests, solves = counts()
    solved(client, f"{network}/load-flows")
    wait_until(lambda: counts() == (requests + 1, solves + 1))
    assert value("tiepoint_workers") == 1
