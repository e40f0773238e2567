"""Prometheus metrics. Counters are this worker's; gauges are read from the store at each scrape."""

from collections.abc import Iterator, Mapping

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gateway.pipeline.transaction import Record
from gateway.service.service import Service
from gateway.settings.errors import StoreUnavailableError
from handlers.markets import RULES

_GAUGES = {
    "ecp_outbox_backlog": ("Documents stored but not yet confirmed by the channel", "unsent"),
    "ecp_orders_unanswered": ("Running orders with no response", "mfrr_order WHERE is_open = 1"),
    "ecp_alarms_open": ("Alarms that nobody has closed", "alarm WHERE closed = 0"),
    "ecp_set_aside": ("Inputs that wait for a retry", "set_aside"),
}
_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(name, meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


class Metrics(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service
        self._registry = registry = CollectorRegistry()
        self._documents = Counter(
            "ecp_documents", "Documents received", ["type", "verdict"], registry=registry
        )
        self._rejections = Counter(
            "ecp_rejections", "Documents that broke a rule", ["rule"], registry=registry
        )
        self._alarms = Counter("ecp_alarms", "Alarms raised", ["rule"], registry=registry)
        self._seconds = Histogram(
            "ecp_document_seconds", "From receipt to commit", buckets=_BUCKETS, registry=registry
        )
        # At 0 from the start, or `increase` would miss the first alarm of each rule.
        for rule in RULES:
            self._alarms.labels(rule)
        ProcessCollector(registry=registry)
        registry.register(self)
        service.engine.observers.append(self._observe)

    def _observe(self, record: Record, seconds: float) -> None:
        entry = record.entry
        if entry.kind == "document":
            self._documents.labels(entry.name, entry.verdict).inc()
            self._seconds.observe(seconds)
            for rule in {f.rule for f in entry.findings} if entry.verdict != "accepted" else ():
                self._rejections.labels(rule).inc()
        for name, fields in entry.events:
            if name == "alarm":
                self._alarms.labels(fields["rule"]).inc()

    def collect(self) -> Iterator[Metric]:
        service, counts = self._service, dict[str, int]()
        parts = service.health.parts() | service.readiness()
        if parts["store"]:
            try:
                counts = self._counts()
            except StoreUnavailableError:
                parts["store"] = False
        yield _gauge("ecp_up", "Whether the part works", "part", parts)
        for name, count in counts.items():
            yield GaugeMetricFamily(name, _GAUGES[name][0], count)
        yield GaugeMetricFamily(
            "ecp_timer_overdue_seconds",
            "How late the next timer is",
            service.health.timers_overdue(),
        )
        yield GaugeMetricFamily(
            "ecp_clock_behind_seconds",
            "How far the system's clock is behind the gateway's time",
            service.clock.lag().total_seconds(),
        )
        boxes = dict(service.engine.links.mailboxes)
        works = {party: box.is_up and not box.obstacle for party, box in boxes.items()}
        yield _gauge("ecp_party_up", "Whether documents reach the party", "party", works)
        waiting = {party: box.waiting_bytes for party, box in boxes.items()}
        yield _gauge("ecp_waiting_bytes", "Received and not yet stored", "party", waiting)
        if service.endpoint:
            yield from service.endpoint.collect()

    def _counts(self) -> dict[str, int]:
        with self._service.store.reading() as session:
            return {
                name: session.query(f"SELECT count(*) FROM {rows}")[0][0]
                for name, (_, rows) in _GAUGES.items()
            }

    def text(self) -> bytes:
        return generate_latest(self._registry)
