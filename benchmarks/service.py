"""The service over real HTTP: `python -m benchmarks.service`.

It runs on SQLite, and on PostgreSQL too when TIEPOINT_TEST_POSTGRES_URL names a server.
One unit of time is one warm pandapower load flow of its case33bw.
"""

import argparse
import http.client
import json
import re
import statistics
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.common import unit_ms
from benchmarks.generator import generate_document
from tests.support.server import DATABASES, Server, throwaway_database, wait_until

CLIENTS = 16
UPDATES_PER_CLIENT = 200
REPEATS = 100
LONG_SOLVE_BUSES = 10_000
QUEUE_LENGTH = 30


class Client:
    """Lighter than httpx, whose own time would be a third of a plan's."""

    def __init__(self, server):
        self._connection = http.client.HTTPConnection("127.0.0.1", server.port)

    def call(self, method, path, body=None):
        """The status, the parsed answer and the seconds that it took."""
        content = body if isinstance(body, bytes | None) else json.dumps(body).encode()
        started_s = time.perf_counter()
        self._connection.request(method, path, content, {"Content-Type": "application/json"})
        response = self._connection.getresponse()
        answer = response.read()
        seconds = time.perf_counter() - started_s
        return response.status, json.loads(answer or "null"), seconds

    def study(self, path, body):
        status, study, seconds = self.call("POST", path, body)
        assert (status, study["status"]) == (201, "succeeded"), study
        return study, seconds


def spread(seconds):
    ordered = sorted(seconds)
    median, high, worst = statistics.median(ordered), ordered[len(ordered) * 95 // 100], ordered[-1]
    return f"median {median * 1000:.2f} ms, 95% {high * 1000:.2f} ms, worst {worst * 1000:.0f} ms"


def plan_latency(client):
    unit_s = unit_ms() / 1000
    studies, plans = zip(
        *(client.study("/v1/networks/baran33/reconfigurations", {}) for _ in range(REPEATS)), strict=True
    )
    plan_s, solve_s = (
        statistics.median(plans),
        statistics.median(study["solve_ms"] for study in studies) / 1000,
    )
    yield "one unit", f"{unit_s * 1000:.2f} ms"
    yield (
        "baran33 plan, stored",
        f"{plan_s / unit_s:.2f} units ({solve_s / unit_s:.2f} solving); {spread(plans)}",
    )


def state_updates(server, client):
    def update_own_load(number):
        own = Client(server)
        return [
            own.call("PATCH", "/v1/networks/baran33/state", {"loads": {str(number + 2): {"p_kw": value}}})
            for value in range(1, UPDATES_PER_CLIENT + 1)
        ]

    before = client.call("GET", "/v1/networks/baran33")[1]
    started_s = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as pool:
        answers = [answer for batch in pool.map(update_own_load, range(CLIENTS)) for answer in batch]
    seconds = time.perf_counter() - started_s
    after = client.call("GET", "/v1/networks/baran33")[1]
    statuses = Counter(status for status, _, _ in answers)
    revisions = {answer["revision"] for status, answer, _ in answers if status == 200}
    up_to_date = sum(load["p_kw"] == UPDATES_PER_CLIENT for load in after["network"]["loads"][:CLIENTS])
    kept = len(revisions & set(range(before["revision"] + 1, after["revision"] + 1)))
    lost = statuses[200] - kept + CLIENTS - up_to_date
    yield (
        f"state updates, {CLIENTS} clients",
        f"{len(answers) / seconds:.0f} a second; {len(answers) - statuses[200]} refused, {lost} lost",
    )
    client.call("PUT", "/v1/networks/baran33", before["network"])


def probe_health(client):
    time.sleep(0.01)
    return client.call("GET", "/healthz")[2]


def latency_under_load(client):
    def restorations():
        body = {"faulted_branches": ["6"]}
        return [client.study("/v1/networks/baran33/restorations", body)[1] for _ in range(REPEATS)]

    def unfinished(status):
        return client.call("GET", f"/v1/studies?status={status}&limit=1000")[1]["items"]

    assert client.call("POST", "/v1/networks", generate_document(LONG_SOLVE_BUSES) | {"id": "long"})[0] == 201
    yield "/healthz, idle", spread([probe_health(client) for _ in range(REPEATS)])
    idle = restorations()
    for _ in range(20 * QUEUE_LENGTH):
        if (status := client.call("POST", "/v1/networks/long/reconfigurations?wait=0", {})[0]) != 202:
            break
    assert status == 429, f"The queue did not fill: {status}"
    busy = restorations()
    yield "/healthz, during long solves", spread([probe_health(client) for _ in range(REPEATS)])
    waiting = unfinished("queued")
    ratio = statistics.median(busy) / statistics.median(idle)
    yield "baran33 restoration, idle", spread(idle)
    yield (
        "baran33 restoration, queue full",
        f"{spread(busy)}; {ratio:.1f} times idle, {len(waiting)} still queued",
    )
    for study in waiting + unfinished("running"):
        client.call("POST", f"/v1/studies/{study['id']}/cancel")
    wait_until(lambda: not unfinished("running"))


def big_network(server, client, bus_count):
    def upload_and_solve():
        own = Client(server)
        status, answer, upload_s = own.call("POST", "/v1/networks", document)
        assert status == 201, answer
        return upload_s, own.study("/v1/networks/big/reconfigurations?wait=3600", {})[1]

    document = json.dumps(generate_document(bus_count) | {"id": "big"}).encode()
    with ThreadPoolExecutor(1) as pool:
        work, probes = pool.submit(upload_and_solve), []
        while not work.done():
            probes.append(probe_health(client))
    upload_s, plan_s = work.result()
    peak_kb = int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())[1])
    yield (
        f"{bus_count:,} buses",
        f"upload {upload_s:.1f} s, plan {plan_s:.1f} s, peak memory {peak_kb / 1024:.0f} MB",
    )
    yield "/healthz meanwhile", spread(probes)


def measure(database, big_bus_count):
    with throwaway_database(database) as url:
        with Server(url, "--example", max_queued_studies=QUEUE_LENGTH) as server:
            client = Client(server)
            yield from plan_latency(client)
            yield from state_updates(server, client)
            yield from latency_under_load(client)
        started_s = time.perf_counter()
        with Server(url) as server:
            client = Client(server)
            assert client.call("GET", "/readyz")[0] == 200
            yield "warm start to ready", f"{time.perf_counter() - started_s:.2f} s"
            if big_bus_count:
                yield from big_network(server, client, big_bus_count)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--big", type=int, default=100_000, help="buses of the big network; 0 leaves it out")
    big_bus_count = parser.parse_args().big
    for database in DATABASES:
        print(database)
        for label, figure in measure(database, big_bus_count):
            print(f"  {label:<34}{figure}", flush=True)


if __name__ == "__main__":
    main()
