"""One process's Prometheus metrics."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5, 10, 30, 120, 600)


class Metrics:
    def __init__(self) -> None:
        registry = self.registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.requests = Counter(
            "tiepoint_http_requests", "Requests answered.", ["method", "route", "status"], registry=registry
        )
        self.request_seconds = Histogram(
            "tiepoint_http_request_seconds",
            "Time to answer a request.",
            ["method", "route"],
            buckets=_BUCKETS_S,
            registry=registry,
        )
        self.studies_ended = Counter(
            "tiepoint_studies_ended",
            "Studies that this process ended.",
            ["kind", "status"],
            registry=registry,
        )
        self.solve_seconds = Histogram(
            "tiepoint_solve_seconds",
            "Time to solve a study.",
            ["kind"],
            buckets=_BUCKETS_S,
            registry=registry,
        )
        self.unfinished_studies = Gauge(
            "tiepoint_studies", "Unfinished studies, over all processes.", ["status"], registry=registry
        )
        self.workers = Gauge("tiepoint_workers", "Processes with a recent heartbeat.", registry=registry)
