"""The papers' figures that cannot be right, each beside what its own switch state gives."""

from collections.abc import Iterator

from benchmarks.common import print_table
from benchmarks.papers.runs import run_seeds
from domain.loadflow.models import LoadFlowRequest
from domain.loadflow.study import run_load_flow
from domain.network.document import Network
from domain.placement.models import DgPlacementResult, PlacedUnit
from tests.support.placement import built

_HARMONY = "Harmony search"
# Paper and table, network, load scale, open switches, units in kW by bus, and the paper's loss.
_STATES = (
    ("Voltage difference, VII", "baran33", 1.0, [8, 14, 28, 32, 33], {}, 135.78),
    (f"{_HARMONY}, I", "baran33", 1.0, [7, 9, 14, 32, 37], {}, 138.06),
    (f"{_HARMONY}, IV", "baran69", 1.0, [13, 18, 56, 61, 69], {}, 99.35),
    (f"{_HARMONY}, IV", "baran69", 1.6, [13, 18, 55, 61, 69], {}, 271.42),
    (f"{_HARMONY}, IV", "baran69", 1.0, [13, 17, 58, 61, 69], {61: 1066.6, 60: 352.5, 62: 452.7}, 40.30),
    (f"{_HARMONY}, IV", "baran69", 1.6, [10, 13, 18, 58, 61], {61: 1593.5, 60: 821.9, 62: 967.4}, 104.67),
)
_NOTES = """
- **Voltage difference and harmony search.** 135.78, 138.06 and 99.35 kW are below the loss of every radial
  state; see the exhaustive optima above.
- **Harmony search, sites.** Its equation 15 ranks buses {ranked} first on baran33 as built, where the best
  sizes give {ranked_kw:.3f} kW. The paper uses 18, 17 and 33, where they give {paper_kw:.3f} kW.
- **Harmony search, table V.** A unit may have no output, so one more cannot raise the least loss; in three
  places it does. Its 44.10 kW for two units is below the {pair_kw:.3f} kW that `auto` reaches at its buses.
- **Plant growth, table 2.** The mean index, 0.5667, is below the best, 0.5692. The kVA ratings behind both
  are not published, so the indexes here, from current ratings, are on another scale.
- **Fuzzy heuristic.** Tables 1 and 2 are headed "33 bus system", which has one feeder and 5 ties; they show
  four feeders and a tie 11, and belong to the 70-bus system, whose memberships they match. Their currents
  are about √3 times the line currents. The loss given for 33 buses, 373.63 kW before reconfiguration, is not
  that of baran33."""


def print_table_of_errors(networks: dict[str, Network]) -> None:
    print("\n## Where a paper cannot be right")
    print_table(
        "Published states, solved again",
        ["paper, table", "network", "load", "open switches", "units, kW (bus)", "paper, kW", "load flow, kW"],
        _state_rows(networks),
    )

    def placed(**fields: object) -> DgPlacementResult:
        return run_seeds("dg_placement", networks["baran33"], 1, mode="fixed", **fields).results[0]

    ranked = [entry.bus for entry in placed().sensitivity[:3]]
    ranked_kw, paper_kw = (placed(candidate_buses=buses).after.loss_kw for buses in (ranked, [18, 17, 33]))
    pair_kw = run_seeds("dg_placement", networks["baran69"], 1, units=2, candidate_buses=[61, 60]).losses_kw[
        0
    ]
    print(_NOTES.format(ranked=", ".join(ranked), ranked_kw=ranked_kw, paper_kw=paper_kw, pair_kw=pair_kw))


def _state_rows(networks: dict[str, Network]) -> Iterator[list[object]]:
    for source, name, scale, opened, sizes_kw, paper_kw in _STATES:
        units = [PlacedUnit(bus=str(bus), p_kw=p_kw, q_kvar=0) for bus, p_kw in sizes_kw.items()]
        request = LoadFlowRequest(load_scale=scale, open_switches=opened)
        loss_kw = run_load_flow(built(networks[name], units), request).summary.loss_kw
        layout = [" ".join(map(str, opened)), ", ".join(f"{unit.p_kw:g} ({unit.bus})" for unit in units)]
        yield [source, name, scale, *layout, f"{paper_kw:.2f}", f"{loss_kw:.3f}"]
