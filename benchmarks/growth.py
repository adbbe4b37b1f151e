"""Time and memory from 10,000 to 100,000 buses, through a real server: upload, plan and storage included."""

import json
import re
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import make_parser, print_table, timed_ms
from benchmarks.generator import generate_document
from tests.support.server import Server, throwaway_database


class Measured(NamedTuple):
    upload_s: float
    solve_s: float
    total_s: float
    peak_mb: float
    added_mb: float


def _peak_mb(pid: int) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def _measure(bus_count: int) -> Measured:
    body = json.dumps({"id": "big", **generate_document(bus_count)})
    with throwaway_database("sqlite") as url, Server(url) as server:
        idle_mb, post = _peak_mb(server.process.pid), server.client.post
        headers = {"Content-Type": "application/json"}
        upload_ms, _ = timed_ms(
            lambda: post("/v1/networks", content=body, headers=headers).raise_for_status()
        )
        study_ms, answer = timed_ms(lambda: post("/v1/networks/big/reconfigurations?wait=110", json={}))
        study = answer.raise_for_status().json()
        if study["status"] != "succeeded":
            raise RuntimeError(f"The study is {study['status']}: {study['error']}")
        peak_mb = _peak_mb(server.process.pid)
    total_s = (upload_ms + study_ms) / 1000
    return Measured(upload_ms / 1000, study["solve_ms"] / 1000, total_s, peak_mb, peak_mb - idle_mb)


def main() -> None:
    make_parser(__doc__).parse_args()
    small, large = _measure(10_000), _measure(100_000)
    print_table(
        "Growth",
        ["buses", "upload, s", "solve, s", "in all, s", "server's peak, MB", "above idle, MB"],
        [
            ["10,000", *(f"{value:,.1f}" for value in small)],
            ["100,000", *(f"{value:,.1f}" for value in large)],
            ["ratio", *(f"{big / little:.1f}" for little, big in zip(small, large, strict=True))],
        ],
    )


if __name__ == "__main__":
    main()
