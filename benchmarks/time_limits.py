"""How long after its time limit, or after it is cancelled, the slowest study of each kind ends."""

import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from benchmarks.common import make_parser, print_table, timed_ms
from benchmarks.generator import generate_document
from domain.control import Control
from domain.errors import NoSolutionError, StudyCancelledError
from domain.loadflow.study import run_load_flow
from domain.network.document import Network
from domain.reconfiguration.methods import METHODS
from domain.studies import STUDY_KINDS
from domain.warmup import warm_up
from tests.support.pandapower_plans import simbench_grid

_LIMITS_S, _CANCELLED_AFTER_S = (0.05, 0.4, 1.5), 0.3


def _requests(network: Network) -> dict[str, list[dict[str, Any]]]:
    feeder_lines = {line.id for line in network.lines if line.r_ohm}
    flows = [branch for branch in run_load_flow(network).branches if branch.id in feeder_lines]
    fault = {"faulted_branches": [max(flows, key=lambda branch: branch.current_a or 0).id]}
    out_of_reach = {"limits": {"v_min_pu": 0.995}}
    return {
        "reconfiguration": [
            *({"method": method} for method in METHODS),
            out_of_reach,
            {"alternatives": True},
        ],
        "restoration": [
            fault | more
            for more in ({}, {"then": "loss"}, {"then": "loss", "method": "fireworks"}, {"load_scale": 9})
        ],
        "contingency": [{}],
        "dg_placement": [{}, {"units": 200, "mode": "fixed"}, {"method": "harmony_search"}],
    }


def _late_ms(kind: str, network: Network, fields: dict[str, Any], after_s: float, cancels: bool) -> float:
    control, study = Control(), STUDY_KINDS[kind]
    request = study.request_model.model_validate(fields | ({} if cancels else {"time_limit_s": after_s}))

    def run() -> None:
        with suppress(NoSolutionError, StudyCancelledError):
            study.run(network, request, control)

    if cancels:
        threading.Timer(after_s, control.cancel).start()
    return max(0.0, timed_ms(run)[0] - 1000 * after_s)


def _rows() -> Iterator[list[str]]:
    networks = {
        "generated, 10,000 buses": Network.model_validate(generate_document(10_000, 0)),
        "1-HVMV-mixed-all-2-sw": simbench_grid("1-HVMV-mixed-all-2-sw")[1],
    }
    ends = [*((limit_s, False) for limit_s in _LIMITS_S), (_CANCELLED_AFTER_S, True)]
    for name, network in networks.items():
        for kind, requests in _requests(network).items():
            late_ms = [max(_late_ms(kind, network, fields, *end) for fields in requests) for end in ends]
            yield [name, kind, *(f"{one:.0f}" for one in late_ms)]


def main() -> None:
    make_parser(__doc__).parse_args()
    warm_up()
    limits = [f"{limit_s:g} s" for limit_s in _LIMITS_S]
    print_table("ms over the limit (the target is 300)", ["network", "kind", *limits, "cancelled"], _rows())


if __name__ == "__main__":
    main()
