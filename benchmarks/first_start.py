"""From an empty kernel cache: how long until a real server answers its first study of each kind."""

import tempfile
import time

from benchmarks.common import make_parser, print_table, unit_ms
from tests.support.served import ended
from tests.support.server import Server, throwaway_database

_STUDIES = (
    ("first least-loss plan", "reconfigurations", {}),
    ("first restoration", "restorations", {"faulted_branches": ["6"]}),
    ("first DG placement", "dg-placements", {}),
    ("first proof", "reconfigurations", {"method": "exact"}),
    ("first published DG method", "dg-placements", {"method": "harmony_search", "mode": "fixed"}),
)


def main() -> None:
    make_parser(__doc__).parse_args()
    unit_s, moments = unit_ms() / 1000, []
    with tempfile.TemporaryDirectory() as empty, throwaway_database("sqlite") as url:
        started_s = time.perf_counter()
        with Server(
            url, "--example", variables={"NUMBA_CACHE_DIR": empty, "XDG_CACHE_HOME": empty}
        ) as server:
            moments.append(("ready", time.perf_counter() - started_s))
            for label, route, request in _STUDIES:
                study = server.client.post(f"/v1/networks/baran33/{route}", json=request).json()
                while not study["finished_at"]:
                    study = ended(server.client, study)
                assert study["status"] == "succeeded", study
                moments.append((label, time.perf_counter() - started_s))
    print_table(
        f"First start (one unit is {unit_ms():.1f} ms)",
        ["", "s after the start (ratio)"],
        ([label, f"{seconds:.1f} ({seconds / unit_s:,.0f})"] for label, seconds in moments),
    )


if __name__ == "__main__":
    main()
