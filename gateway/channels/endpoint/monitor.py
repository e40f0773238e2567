"""The endpoint's log lines and metrics."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from gateway.pipeline.logs import log
from gateway.store.records import Posting
from schemas.values import printable

_QUIET_SECONDS = 1
"""A party's refusals of one kind are logged at most this often. All are counted."""


class Monitor:
    def __init__(self) -> None:
        self._messages = Counter[tuple[str, ...]]()
        self._refusals = Counter[tuple[str, ...]]()
        self._last_line: dict[tuple[str | None, ...], float] = {}
        self._log = log.bind()  # `log` looks the configuration up anew at each use.

    def accepted(self, posting: Posting) -> None:
        self._messages[posting.protocol, "accepted"] += 1
        self._log.info(
            "endpoint.accepted",
            party=posting.party,
            protocol=posting.protocol,
            message_id=posting.id,
            ba_message_id=posting.business_id,
        )

    def confirmed(self, party: str, protocol: str, message_id: str) -> None:
        self._messages[protocol, "confirmed"] += 1
        self._log.debug("endpoint.confirmed", party=party, protocol=protocol, message_id=message_id)

    def refused(
        self, party: str | None, protocol: str, error: str, why: str, **more: str | None
    ) -> None:
        """Counts and logs a refusal. `error` labels a metric, so it is never a client's text."""
        self._refusals[protocol, error] += 1
        if self._is_time_for(party, protocol, error):
            fields = {"party": party, "protocol": protocol, "error": error}
            log.warning("endpoint.refused", **fields, why=printable(why, 300), **more)

    def dropped_reply(self, party: str, queue: str) -> None:
        self._messages["amqp", "reply_dropped"] += 1
        if self._is_time_for(party, queue, seconds=3600):
            log.warning("endpoint.replies_unread", party=party, queue=queue)

    def _is_time_for(self, *kind: str | None, seconds: float = _QUIET_SECONDS) -> bool:
        now, last = time.monotonic(), self._last_line.get(kind)
        if last is not None and now - last < seconds:
            return False
        self._last_line[kind] = now
        return True

    def collect(self, connections: Mapping[tuple[str, ...], int]) -> Iterator[Metric]:
        for kind, name, text, labels, counts in (
            (GaugeMetricFamily, "connections", "Clients logged in", "party protocol", connections),
            (CounterMetricFamily, "messages", "Messages by fate", "protocol fate", self._messages),
            (CounterMetricFamily, "refusals", "Errors answered", "protocol error", self._refusals),
        ):
            family = kind(f"ecp_endpoint_{name}", text, labels=labels.split())
            for values, count in sorted(dict(counts).items()):
                family.add_metric(values, count)
            yield family
