"""One request over many seeds."""

import statistics
from typing import Any, NamedTuple

from benchmarks.common import timed_ms
from domain.network.document import Network
from domain.studies import STUDY_KINDS


class Runs(NamedTuple):
    results: list[Any]
    median_ms: float

    @property
    def losses_kw(self) -> list[float]:
        return [result.after.loss_kw for result in self.results]

    @property
    def cost(self) -> list[str]:
        """Load flows and milliseconds, as table cells."""
        load_flows = statistics.mean(result.load_flows for result in self.results)
        return [f"{load_flows:,.0f}", f"{self.median_ms:,.0f}"]


_warmed: set[tuple[str, str]] = set()


def run_seeds(kind_name: str, network: Network, seeds: int, **fields: Any) -> Runs:
    kind = STUDY_KINDS[kind_name]

    def run(seed: int) -> Any:
        return kind.run(network, kind.request_model(seed=seed, **fields), None)

    if (method := (kind_name, fields.get("method", "auto"))) not in _warmed:
        run(0)
        _warmed.add(method)
    times_ms, results = zip(*(timed_ms(lambda seed=seed: run(seed)) for seed in range(seeds)), strict=True)
    return Runs(list(results), statistics.median(times_ms))


def spread(values: list[float], digits: int) -> list[str]:
    """Best, mean, worst and standard deviation, as table cells."""
    figures = (min(values), statistics.mean(values), max(values), statistics.pstdev(values))
    return [f"{figure:.{digits}f}" for figure in figures]
