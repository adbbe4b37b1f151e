"""From a fault to the event with its plan, and a lock beside a busy writer: `python -m benchmarks.scada`."""

import argparse
import json
import multiprocessing
import random
import statistics
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import pandapower.networks

from benchmarks.common import unit_ms
from benchmarks.generator import generate_document
from benchmarks.service import Client, spread
from tests.support.events import events_of
from tests.support.pandapower_faults import imported
from tests.support.served import upload
from tests.support.server import DATABASES, Server, throwaway_database

FAULTS, LOCKS = 60, 30
OTHER_NETWORKS, UPDATES_PER_S = 8, 200
BIG_BUSES, BIG_UPDATES_PER_S = 10_000, 20


def _send(server, paths, change_for, per_s, stop, rate):
    def keep_sending(number):
        client, count = Client(server), 0
        while not stop.wait(max(0, started_s + (count * len(paths) + number) / per_s - time.perf_counter())):
            assert client.call("PATCH", f"{paths[number]}/state", change_for(count))[0] == 200
            count += 1
        return count

    started_s = time.perf_counter()
    with ThreadPoolExecutor(len(paths)) as pool:
        rate.value = sum(pool.map(keep_sending, range(len(paths)))) / (time.perf_counter() - started_s)


@contextmanager
def updates_arriving(server, paths, change_for, per_s):
    """From a process of its own. Afterwards, the value given has the rate that was reached."""
    context = multiprocessing.get_context("fork")
    stop, rate = context.Event(), context.Value("d")
    sender = context.Process(target=_send, args=(server, paths, change_for, per_s, stop, rate))
    sender.start()
    try:
        time.sleep(1)
        yield rate
    finally:
        stop.set()
        sender.join()


def fault_to_event(url, updates_per_s):
    network, path = imported(pandapower.networks.mv_oberrhein()), "/v1/networks/oberrhein/state"
    with Server(url) as server:
        client, seconds, statuses = Client(server), [], Counter()
        client.call("POST", "/v1/networks", json.loads(network.model_dump_json()) | {"id": "oberrhein"})
        client.call("POST", "/v1/schedules", {"network": "oberrhein", "kind": "restoration", "on": "fault"})
        others, unit_s = [upload(server.client) for _ in range(OTHER_NETWORKS)], unit_ms() / 1000
        with (
            updates_arriving(
                server, others, lambda count: {"loads": {"2": {"p_kw": count}}}, updates_per_s
            ) as rate,
            events_of(server.client, network="oberrhein") as events,
        ):
            for line in random.Random(0).sample(network.lines, FAULTS):
                started_s = time.perf_counter()
                client.call("PATCH", path, {"faulted_branches": [line.id]})
                statuses[next(one for one in events if one.type == "study").data["status"]] += 1
                seconds.append(time.perf_counter() - started_s)
                client.call("PATCH", path, {"faulted_branches": []})
                time.sleep(0.1)
    assert statuses == {"succeeded": FAULTS}, statuses
    ratio = f"{statistics.median(seconds) / unit_s:.2f} units of {unit_s * 1000:.1f} ms"
    return f"{ratio}; {spread(seconds)}; beside {rate.value:.0f} updates a second"


def lock_beside_a_writer(url):
    document, path = generate_document(BIG_BUSES) | {"id": "big"}, "/v1/networks/big"
    loads = [load["id"] for load in document["loads"]]

    def change_for(count):
        return {"loads": {id_: {"p_kw": 1} for id_ in random.Random(count).sample(loads, 500)}}

    with Server(url) as busy, Server(url) as other:
        Client(busy).call("POST", "/v1/networks", document)
        with updates_arriving(busy, [path] * 4, change_for, BIG_UPDATES_PER_S) as rate:
            client, answers = Client(other), []
            for switch in document["switches"][:LOCKS]:
                answers.append(
                    client.call("PATCH", f"{path}/state", {"switches": {switch["id"]: {"locked": True}}})
                )
                time.sleep(0.3)
    assert {status for status, _, _ in answers} == {200}
    return f"{spread([seconds for _, _, seconds in answers])}; beside {rate.value:.0f} updates a second"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--updates", type=float, default=UPDATES_PER_S, help="a second, for other networks")
    updates_per_s = parser.parse_args().updates
    for database in DATABASES:
        print(database)
        for label, measure in (
            ("fault to event", partial(fault_to_event, updates_per_s=updates_per_s)),
            ("lock on another server", lock_beside_a_writer),
        ):
            with throwaway_database(database) as url:
                print(f"  {label:<26}{measure(url)}", flush=True)


if __name__ == "__main__":
    main()
