"""One replica's Prometheus metrics."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from app.runtime import logs
from app.runtime.pool import Pool

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 180, 600)


class Metrics:
    """Each application has a registry of its own."""

    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._requests = Counter("esscher_requests", "Requests answered.", ["route", "status"], registry=registry)
        self._latency = Histogram(
            "esscher_request_duration_seconds", "Time to answer.", ["route"], buckets=_BUCKETS, registry=registry
        )
        self._series: dict[tuple[str, int], tuple[Counter, Histogram]] = {}
        self.cache = Counter("esscher_cache_answers", "Answers, by their source.", ["source"], registry=registry)
        self.cache_bytes = Gauge("esscher_cache_bytes", "Size of the cache in memory.", registry=registry)
        self.buffer_bytes = Gauge("esscher_buffer_bytes", "Bodies and answers in flight.", registry=registry)
        self.redis_failures = Counter("esscher_redis_failures", "Failed commands, damaged values.", registry=registry)
        self.redis_late = Counter("esscher_redis_late", "Reads that were not waited for.", registry=registry)
        self.redis_round_trip = Gauge(
            "esscher_redis_round_trip_seconds", "The usual time of a read.", registry=registry
        )
        self.jobs_running = Gauge("esscher_jobs_running", "Jobs that this replica runs.", registry=registry)
        self.jobs_ended = Counter("esscher_jobs_ended", "Jobs that it saw to their end.", ["state"], registry=registry)
        self.job_shards = Counter("esscher_job_shards", "Shards that it has finished.", registry=registry)
        self.job_width = Gauge("esscher_job_width", "Shards of a job that it may have in flight.", registry=registry)

    def observe(self, route: str, status: int, seconds: float) -> None:
        if (route, status) not in self._series:
            self._series[route, status] = self._requests.labels(route, status), self._latency.labels(route)
        requests, latency = self._series[route, status]
        requests.inc()
        latency.observe(seconds)

    def watch(self, workers: Pool, long_workers: Pool) -> None:
        self._registry.register(_Collector(workers, long_workers))

    def render(self) -> bytes:
        return generate_latest(self._registry)


class _Collector(Collector):
    def __init__(self, workers: Pool, long_workers: Pool) -> None:
        self._workers, self._long_workers = workers, long_workers

    def collect(self) -> Iterator[Metric]:
        pools = {self._workers, self._long_workers}
        waiting, restarts = sum(pool.waiting for pool in pools), sum(pool.restarts for pool in pools)
        yield GaugeMetricFamily("esscher_workers", "Live workers.", self._workers.alive)
        yield GaugeMetricFamily("esscher_workers_busy", "Workers that run a calculation.", self._workers.busy)
        yield GaugeMetricFamily("esscher_long_calls", "Portfolios and shards running.", self._long_workers.long_calls)
        yield GaugeMetricFamily("esscher_queue_depth", "Calculations that wait for a worker.", waiting)
        yield CounterMetricFamily("esscher_worker_restarts", "Workers replaced.", restarts)
        yield CounterMetricFamily("esscher_log_lines_lost", "Lines that the log's reader missed.", logs.output.lost)
