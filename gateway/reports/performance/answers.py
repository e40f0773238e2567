"""Finds each order and heartbeat that a provider was sent, and when it replied."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from gateway.store.records import Entry
from handlers.core.turn import Turn
from handlers.mfrr.editions import MfrrEdition

ORDER_EVENT, RESPONSE_EVENT = "mfrr.order", "mfrr.response"
ACKNOWLEDGEMENT = "NBM-CIM-ACK"

Outcome = Literal["in time", "late", "unanswered", "waiting", "replaced"]


@dataclass
class Exchange:
    """One revision of an order or a heartbeat, with the times of the provider's two replies."""

    order: str
    revision: int
    is_heartbeat: bool
    sent: datetime
    allowed: timedelta
    acknowledged: datetime | None = None
    answered: datetime | None = None
    replaced: datetime | None = None
    """When the next revision was sent. From then on, this one can no longer be answered."""

    @property
    def deadline(self) -> datetime:
        return self.sent + self.allowed

    def outcome(self, now: datetime) -> Outcome:
        """Return how it stands. It is "replaced" if a new revision came before its deadline."""
        if self.answered:
            return "in time" if self.answered <= self.deadline else "late"
        if self.replaced and self.replaced <= self.deadline:
            return "replaced"
        return "waiting" if now < self.deadline else "unanswered"

    @property
    def is_acknowledged_in_time(self) -> bool:
        return self.acknowledged is not None and self.acknowledged <= self.deadline


def is_heartbeat(order_event: Mapping[str, object]) -> bool:
    """Return whether an order's event is a heartbeat's. No real order is first sent with 0 MW."""
    return order_event["revision"] == 1 and order_event["mw"] == "0"


def exchanges(view: Turn, provider: str, entries: Iterable[Entry]) -> list[Exchange]:
    """Rebuild the provider's exchanges from the events of these entries, given oldest first."""
    orders: dict[str, list[Exchange]] = defaultdict(list)
    for entry in entries:
        for event, own in entry.events:
            if event not in (ORDER_EVENT, RESPONSE_EVENT) or own["provider"] != provider:
                continue
            revisions, revision = orders[str(own["trace"])], int(str(own["revision"]))
            if event == RESPONSE_EVENT:
                for one in revisions:
                    if one.revision == revision:
                        one.answered = one.answered or entry.at
                continue
            if revisions:
                revisions[-1].replaced = entry.at
            allowed = view.terms(MfrrEdition, entry.at).selection.answer_within
            revisions.append(
                Exchange(str(own["trace"]), revision, is_heartbeat(own), entry.at, allowed)
            )
        if entry.name == ACKNOWLEDGEMENT and entry.verdict == "accepted" and not entry.is_repeat:
            _acknowledge(orders.get(entry.trace or "", []), entry.at)
    return sorted((one for own in orders.values() for one in own), key=lambda one: one.sent)


def _acknowledge(revisions: list[Exchange], at: datetime) -> None:
    """Credit an acknowledgement to the oldest open revision whose deadline has not passed.

    The journal names the order, but not the revision. If all are overdue, the latest gets it.
    """
    waiting = [one for one in revisions if one.acknowledged is None]
    if waiting:
        next((one for one in waiting if at <= one.deadline), waiting[-1]).acknowledged = at
