"""What a release stored opens whole."""

import html
import sqlite3
from contextlib import closing

import psycopg
import pytest

from tests.release.record import RELEASES, read
from tests.release.surface import differences
from tests.support.served import answered, ended, listed_studies
from tests.support.server import DATABASES, Server, throwaway_database, wait_until

DUMPS = [path for kind in DATABASES for path in sorted(RELEASES.glob(f"*/{kind}.sql.gz"))]
# An idempotency record is kept for a day, so the dump's is made a fresh one.
RENEWAL = "UPDATE {}first_answers SET created_at = CURRENT_TIMESTAMP;"


@pytest.fixture(scope="module", params=DUMPS, ids=lambda path: f"{path.parent.name}-{path.name}")
def upgraded(request):
    """Today's server on a release's database, and what the release said of it."""
    kind = request.param.name.split(".")[0]
    stored = read(request.param.with_name(f"{kind}.json.gz"))
    with throwaway_database(kind) as url:
        if kind == "sqlite":
            with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as connection:
                connection.executescript(read(request.param) + RENEWAL.format(""))
        else:
            with psycopg.connect(url) as connection:
                connection.execute(read(request.param) + RENEWAL.format("public."))
        with Server(url, key=stored["key"]) as server:
            yield server, stored


def test_everything_reads_as_it_did(upgraded):
    server, stored = upgraded
    served = {path: answered(server.client.get(path), 200) for path in stored["served"]}
    assert list(differences(stored["served"], served)) == []


def test_the_key_is_still_needed(upgraded):
    with upgraded[0].new_client() as keyless:
        answered(keyless.get("/v1/networks"), 401)


def test_the_queued_study_is_finished(upgraded):
    server, stored = upgraded
    study = ended(server.client, {"id": stored["queued"]})
    assert (study["status"], study["revision"], study["created_by"]) == ("succeeded", 3, "scada")
    assert study["result"]["proven_optimal"]
    assert "34" in study["result"]["open_switches"]  # locked open by the second revision


def test_old_studies_print_their_reports_and_tables(upgraded):
    server, stored = upgraded
    studies = [one for one in stored["served"].values() if one.get("status") == "succeeded"]
    assert len({study["kind"] for study in studies}) == 5
    for study in studies:
        path, result = f"/v1/studies/{study['id']}", study["result"]
        report = html.unescape(server.client.get(f"{path}/report").raise_for_status().text)
        steps = [*result.get("steps", ()), *result.get("return_steps", ())]
        assert report.count("<td>OPEN</td>") + report.count("<td>CLOSE</td>") == len(steps)
        for state in [*steps, *(result[name] for name in result.keys() & {"summary", "after"})]:
            assert f"{state['loss_kw']:,.2f}" in report
        for case in result.get("cases", ()):
            assert f"{case['restored_kw']:,.1f}" in report
        if "cases" not in result:
            buses = stored["served"][f"{path}/network"]["network"]["buses"]
            assert len(server.client.get(f"{path}/buses.csv").text.splitlines()) == 1 + len(buses)


def test_a_repeated_request_gets_its_first_answer(upgraded):
    server, stored = upgraded
    assert answered(server.client.post(**stored["repeat"]), 201)["id"] == stored["repeated"]


def test_the_schedule_runs_and_the_networks_go_on(upgraded):
    client = upgraded[0].client
    (schedule,) = answered(client.get("/v1/schedules"), 200)["items"]
    change = {"loads": {"d5": {"p_kw": 10}}}
    assert answered(client.patch("/v1/networks/town/state", json=change), 200)["revision"] == 3
    answered(
        client.patch(f"/v1/schedules/{schedule['id']}", json={"paused": False, "cron": "* * * * * *"}), 200
    )
    run = wait_until(lambda: listed_studies(client, schedule=schedule["id"]))[-1]
    assert (ended(client, run)["status"], run["revision"]) == ("succeeded", 3)
