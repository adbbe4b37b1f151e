"""One process's Prometheus metrics."""

from functools import partial

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5, 10, 30, 120, 600)


class Metrics:
    def __init__(self) -> None:
        registry = self.registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        counter, gauge = partial(Counter, registry=registry), partial(Gauge, registry=registry)
        seconds, route = partial(Histogram, buckets=_BUCKETS_S, registry=registry), ["method", "route"]
        self.requests = counter("tiepoint_http_requests", "Requests answered.", [*route, "status"])
        self.request_seconds = seconds("tiepoint_http_request_seconds", "Time to answer a request.", route)
        self.studies_ended = counter(
            "tiepoint_studies_ended", "Studies that this process ended.", ["kind", "status"]
        )
        self.solve_seconds = seconds("tiepoint_solve_seconds", "Time to solve a study.", ["kind"])
        self.unfinished_studies = gauge(
            "tiepoint_studies", "Unfinished studies, over all processes.", ["status"]
        )
        self.listeners = gauge("tiepoint_listeners", "Event streams and long polls that are open.")
        self.workers = gauge("tiepoint_workers", "Processes with a recent heartbeat.")
