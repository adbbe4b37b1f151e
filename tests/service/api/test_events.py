import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import timedelta
from itertools import islice
from pathlib import Path

from service.storage.database import now
from service.storage.retention import tidy
from tests.support.events import events_of
from tests.support.served import answered, ended, id_of, listed_studies, solved, upload
from tests.support.server import Server, create_key, run_command, wait_until


def patch(client, network, **change):
    return answered(client.patch(f"{network}/state", json=change), 200)


def listeners(client):
    return float(client.get("/metrics").text.split("\ntiepoint_listeners ")[1].split()[0])


def test_a_listener_gets_its_networks_revisions_and_studies(client, network):
    with events_of(client, network=id_of(network)) as events:
        start = next(events)
        patch(client, upload(client), loads={"2": {"p_kw": 1}})
        patch(client, network, loads={"2": {"p_kw": 1}})
        study = solved(client, f"{network}/reconfigurations")
        client.post(f"/v1/studies/{study['id']}/apply")
        state, plan, applied = seen = list(islice(events, 3))
    assert (state.type, state.data["revision"], state.data["cause"]) == ("revision", 2, "state")
    assert (plan.type, plan.data["id"], plan.data["plan"]) == ("study", study["id"], study["plan"])
    assert (applied.data["cause"], applied.data["study"]) == ("plan", study["id"])
    with events_of(client, start.id, network=id_of(network)) as events:
        assert list(islice(events, 3)) == seen


def test_each_new_fault_has_one_run_and_a_repeat_has_none(client, network):
    body = {"network": id_of(network), "kind": "restoration", "on": "fault"}
    schedule = answered(client.post("/v1/schedules", json=body), 201)
    assert (schedule["request"]["other_outages"], schedule["next_run_at"]) == ("leave", None)
    for change, count in [
        ({"loads": {"2": {"p_kw": 1}}}, 0),
        ({"faulted_branches": ["6"]}, 1),
        ({"faulted_branches": ["6"], "switches": {"6": {"closed": False}}}, 1),
        ({"fault_indicators": {"31": True}}, 2),
        ({"fault_indicators": {"31": True}}, 2),
        ({"faulted_branches": [], "faulted_buses": []}, 2),
    ]:
        patch(client, network, **change)
        assert len(runs := listed_studies(client, schedule=schedule["id"])) == count
    assert [ended(client, run)["result"]["faulted_branches"] for run in runs] == [["6", "31", "32"], ["6"]]
    client.patch(f"/v1/schedules/{schedule['id']}", json={"paused": True})
    patch(client, network, faulted_branches=["7"])
    assert len(listed_studies(client, schedule=schedule["id"])) == 2
    for timing in ({"cron": "* * * * *"}, {"on": None}):
        assert answered(client.post("/v1/schedules", json=body | timing), 422)["errors"][0]["field"] == "cron"


def test_a_long_poll_waits_for_the_next_study(client, network):
    def poll(wait_s):
        return answered(
            client.get("/v1/studies", params={"network": id_of(network), "after": 0, "wait": wait_s}), 200
        )

    assert poll(0.1) == {"items": [], "next": "0"}
    wait_until(lambda: listeners(client) == 0)
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(poll, 100)
        wait_until(lambda: listeners(client) == 1)
        solved(client, f"{upload(client)}/load-flows")
        study = solved(client, f"{network}/load-flows")
        assert [item["id"] for item in waiting.result()["items"]] == [study["id"]]
    answered(client.get("/v1/studies?wait=1"), 422)


def test_a_listener_who_changes_servers_misses_nothing_of_many_writers(database_url):
    with Server(database_url) as one, Server(database_url) as other, ThreadPoolExecutor(4) as pool:
        networks, seen = [upload(one.client) for _ in range(4)], []
        with events_of(one.client) as events:
            last_id = next(events).id

        def write(number):
            for p_kw in range(30):
                patch((one, other)[number % 2].client, networks[number], loads={"2": {"p_kw": p_kw}})

        writing = pool.map(write, range(4))
        for server in (one, other) * 6:
            with events_of(server.client, last_id) as events:
                seen += islice(events, 10)
            last_id = seen[-1].id
        list(writing)
    for network in networks:
        assert [one.data["revision"] for one in seen if one.data["network"] == id_of(network)] == [
            *range(2, 32)
        ]


def test_events_that_are_gone_are_never_passed_over_in_silence(database_url, database):
    with Server(database_url) as server:
        network = upload(server.client)
        patch(server.client, network), patch(server.client, network)
        tidy(database, None, now() + timedelta(days=8))
        for last_id, kind in ((1, "reset"), (2, "revision"), (99, "reset")):
            with events_of(server.client, last_id) as events:
                assert next(events)[:2] == (3, kind)


def test_idle_listeners_cost_no_thread_are_limited_and_end_with_their_key(database_url):
    key = create_key(database_url, "admin")
    with Server(database_url, key=key, max_listeners=60) as server, ExitStack() as stack:
        client, threads = server.client, Path(f"/proc/{server.process.pid}/task")
        network, viewer_key = upload(client), create_key(database_url, "viewer")
        viewer = stack.enter_context(server.new_client(viewer_key))
        events = stack.enter_context(events_of(viewer))
        next(events)
        before = len(list(threads.iterdir()))
        for _ in range(59):
            idle = stack.enter_context(socket.create_connection(("127.0.0.1", server.port)))
            idle.sendall(
                f"GET /v1/events HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {key}\r\n\r\n".encode()
            )
        wait_until(lambda: listeners(client) == 60)
        assert len(list(threads.iterdir())) < before + 12
        answered(client.get("/v1/events"), 429)
        answered(client.get("/v1/studies?after=0&wait=5"), 429)
        patch(client, network)
        assert next(events).data["revision"] == 2
        idle.close()
        run_command(database_url, "keys", "revoke", viewer_key)
        assert list(events) == []
        wait_until(lambda: listeners(client) == 58)
        assert server.terminate() == 0
        assert '"level": "error"' not in server.log
