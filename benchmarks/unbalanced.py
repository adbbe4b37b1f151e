"""Unbalanced feeders against OpenDSS in the same run: accuracy, reading, solving again, reconfiguration."""

import json
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import load_cases, make_parser, print_table, timed_ms
from domain import LoadFlowRequest, Network, import_network, run_load_flow, run_reconfiguration
from domain.compiled import Flags
from domain.loadflow.solvers import solve_grid
from domain.network.grid import make_grid
from domain.reconfiguration.models import ReconfigurationRequest
from domain.search.costs import positions_for
from domain.search.phase_moves import PhaseMoves
from domain.search.problem import make_problem
from domain.warmup import warm_up
from service.solve.files import files_at
from tests.support.opendss import Judge, in_three_phases

_RUNS, _MOST_STATES, _LEAST_NODES, _PEER_TOLERANCE = 3, 12, 250, 1e-7


class Feeder(NamedTuple):
    name: str
    master: Path
    read: Callable[[], Network]
    network: Network
    best_kw: float | None


def _feeders(folder: Path) -> Iterator[Feeder]:
    """Without those that have a second form, which stands in for them."""
    known = json.loads((folder / "expected.json").read_text())["feeders"]
    for name, one in sorted(known.items(), key=lambda entry: entry[1]["nodes"]):
        if not known.keys() & {f"{name}_no_der", f"{name}_fixed_q"}:
            top, master = one["master"].split("/", 1)
            files, _ = files_at([folder / top], master)
            read = partial(lambda *given: import_network(given[0], master=given[1]).network, files, master)
            best_kw = one.get("reconfiguration", {}).get("loss_kw_in_search")
            yield Feeder(name, folder / one["master"], read, read(), best_kw)


def _least_ms(*works: Callable[[], Any]) -> list[float]:
    """In turn, so that all meet the same noise."""
    return list(np.min([[timed_ms(work)[0] for work in works] for _ in range(_RUNS)], axis=0))


def _accuracy(feeder: Feeder) -> list[str]:
    judge, network = Judge(feeder.master, is_lenient=True).solve(), feeder.network
    held, free = run_load_flow(network, LoadFlowRequest(taps=judge.taps)), run_load_flow(network)
    # The reader also settles the controls, so the peer is timed to its first solution too.
    read = partial(Judge(feeder.master, _PEER_TOLERANCE, is_lenient=True).read, feeder.master)
    peer_ms, solved_ms, own_ms = _least_ms(read, lambda: read().solve(), feeder.read)
    return [
        feeder.name,
        f"{judge.circuit.NumNodes:,}",
        f"{judge.largest_difference_pu(network, held):.0e}",
        *(f"{100 * abs(flow.summary.loss_kw / judge.loss_kw - 1):.4f}" for flow in (held, free)),
        f"{sum(one.in_band or one.at_limit for one in free.regulators)} of {len(free.regulators)}",
        f"{own_ms:,.0f}",
        f"{own_ms / peer_ms:.1f}, {own_ms / solved_ms:.1f}",
    ]


def _exchanges(network: Network) -> list[Flags]:
    """The switch positions after each exchange that keeps every phase."""
    problem = make_problem(solve_grid(make_grid(network)), ReconfigurationRequest())
    grid = problem.grid
    states = PhaseMoves(grid, problem.choices, grid.statuses()).neighbours(problem.start)
    return [positions_for(grid, grid.operable(), statuses) for statuses in states]


class _Peer:
    """Like Tiepoint, it starts each state from the same taps, with the capacitors frozen."""

    def __init__(self, feeder: Feeder) -> None:
        self._judge = Judge(feeder.master, _PEER_TOLERANCE, is_lenient=True).solve()
        self._judge.run("batchedit capcontrol..* enabled=no")
        self._taps, self._switches = self._judge.taps, feeder.network.switches
        self._closed = np.array([switch.closed for switch in self._switches])

    def solve(self, closed: Flags) -> float:
        for switch in np.flatnonzero(closed != self._closed):
            self._judge.set_line(self._switches[switch].branch.removeprefix("line."), closed[switch])
        self._closed = closed
        self._judge.set_taps(self._taps)
        self._judge.solve_again()
        return self._judge.loss_kw


def _solving_again(feeder: Feeder) -> list[str]:
    """After an exchange; where there is none, after the last switch closes again."""
    state, peer, times = solve_grid(make_grid(feeder.network)), _Peer(feeder), []

    def solve(closed: Flags) -> float:
        state.set_positions(closed)
        return state.totals.loss_kw

    start, exchanges = state.closed.copy(), _exchanges(feeder.network)
    (opened := start.copy())[np.flatnonzero(start)[-1]] = False
    chosen = exchanges[:: len(exchanges) // _MOST_STATES + 1]
    pairs = [(start, one) for one in chosen] or [(opened, start)]
    for before, after in pairs * (_MOST_STATES // len(pairs)):
        times.append([(work(before), timed_ms(partial(work, after)))[1][0] for work in (peer.solve, solve)])
    peer_ms, own_ms = map(statistics.median, zip(*times, strict=True))
    change = "an exchange" if exchanges else "a switch closed again"
    return [feeder.name, change, f"{peer_ms:.2f}", f"{own_ms:.2f}", f"{peer_ms / own_ms:.1f}"]


def _reconfiguration(feeder: Feeder) -> list[str]:
    """The peer is timed for its first pass over the exchanges alone, and their tracing is free."""
    peer, exchanges = _Peer(feeder), _exchanges(feeder.network)
    peer_ms, _ = timed_ms(lambda: [peer.solve(closed) for closed in exchanges])
    plan, (own_ms,) = (
        run_reconfiguration(feeder.network),
        _least_ms(partial(run_reconfiguration, feeder.network)),
    )
    closed = np.array([switch.id not in plan.open_switches for switch in feeder.network.switches])
    losses = (f"{loss_kw:.3f}" for loss_kw in (plan.after.loss_kw, peer.solve(closed), feeder.best_kw))
    return [feeder.name, *losses, f"{own_ms:,.0f}", f"{peer_ms:,.0f}", f"{peer_ms / own_ms:.1f}"]


def _as_three_phases(cases: Path | None) -> Iterator[list[str]]:
    for name, (network, _) in load_cases(cases).items():
        balanced, by_phase = (solve_grid(make_grid(one)) for one in (network, in_three_phases(network)))
        difference = np.abs(balanced.voltages_pu() - by_phase.voltages_pu())[balanced.live_buses].max()
        yield [name, f"{difference:.0e}"]


def main() -> None:
    cases: Path | None = make_parser(__doc__).parse_args().cases
    warm_up()
    if cases and (folder := cases.parent / "opendss").is_dir():
        feeders = list(_feeders(folder))
        print_table(
            "Against OpenDSS (the targets are 1e-4 p.u., 0.1%, 1.5%, and 10 times for reading IEEE 8500)",
            [
                *("feeder", "nodes", "voltage, p.u.", "loss with its taps, %", "with free taps, %"),
                *("in band or at a limit", "reading, ms", "times its reading, and with its solution"),
            ],
            map(_accuracy, feeders),
        )
        large = [one for one in feeders if sum(len(bus.phases) for bus in one.network.buses) >= _LEAST_NODES]
        print_table(
            "Solving again after a switch change (the target is 5 times the rate)",
            ["feeder", "after", "OpenDSS, ms", "Tiepoint, ms", "times the rate"],
            (_solving_again(one) for one in large if one.network.switches),
        )
        print_table(
            "Reconfiguration (the target is 50 times on IEEE 9500)",
            ["feeder", "kW", "in OpenDSS", "best known", "ms", "one pass over OpenDSS, ms", "times as fast"],
            (_reconfiguration(one) for one in feeders if one.best_kw),
        )
    print_table(
        "A balanced network written as three phases (the target is 1e-6)",
        ["network", "largest difference, p.u."],
        _as_three_phases(cases),
    )


if __name__ == "__main__":
    main()
