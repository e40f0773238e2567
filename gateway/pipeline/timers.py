"""Decides which stored timer may fire next."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from gateway.pipeline.auctions import Prepared
from gateway.store.records import TIMER_HOLD
from gateway.store.session import Session
from handlers.core.times import EPOCH, TICK
from handlers.core.turn import Timer

ORDERING = ("mfrr.heartbeat", "mfrr.quarter", "mfrr.select", "mfrr.together", "mfrr.unscheduled")
"""The timers that send activation orders, which are of no use late.

Their bids' gate closed more than `GATE_DISTANCE` earlier, so a document that is still waiting can
at most withdraw a bid after the gate. These timers wait `ORDER_PATIENCE` for such documents, and
then fire ahead of them and of other timers. The provider can still answer that it is unavailable.
"""
GATE_DISTANCE = timedelta(minutes=5)
ORDER_PATIENCE = timedelta(seconds=0.25)


class Timers(NamedTuple):
    """Which timers a step fires. Each fires before any job that is later than it."""

    before: datetime = EPOCH
    """After the last job, the timers due before this time fire."""
    horizon: datetime | None = None
    """No timer due at or after this fires, as a document received by then is still waiting."""
    not_before: datetime = EPOCH
    """Overdue timers fire with this as their time."""
    one_at_a_time: bool = False
    """If set, the step ends after its first timer."""
    orders_go_ahead: bool = False
    """If set, the timers of `ORDERING` may pass the horizon, and another market's auction."""
    auctions: Mapping[Timer, Prepared | None] | None = None
    """The timers that the caller solves on snapshots itself, with each result, or None so far.

    Jobs go past a timer that has no result yet, and later timers wait for it.
    """


NO_TIMERS = Timers(horizon=EPOCH)


def through(instant: datetime) -> datetime:
    """Returns the value for `Timers.before` that also fires the timers due at `instant` itself."""
    return instant + TICK


class Agenda:
    """The stored timers, as one transaction sees them."""

    def __init__(self, session: Session, timers: Timers) -> None:
        self._session, self._timers = session, timers
        self._solving = {timer for timer, found in (timers.auctions or {}).items() if not found}
        self._first: Timer | None = None
        self._is_stale = True

    def reread(self) -> None:
        """Notes that the stored timers have changed."""
        self._is_stale = True

    def next_before(self, instant: datetime) -> Timer | None:
        """Returns the next timer that is due before `instant` and may fire, if there is one."""
        horizon = self._timers.horizon or instant
        if instant == EPOCH or (horizon == EPOCH and not self._timers.orders_go_ahead):
            return None
        if self._is_stale:
            self._first, self._is_stale = self._session.next_timer(), False
        first = self._first
        if first is None or first.due >= instant or self._session.last(TIMER_HOLD, {"id": 1}):
            return None
        if first.due < horizon and first not in self._solving:
            return first
        order = self._session.next_timer(ORDERING) if self._timers.orders_go_ahead else None
        if order is None or order.due >= instant or self._waits_for_solver(order):
            return None
        has_waited = order.due + ORDER_PATIENCE <= self._timers.not_before
        gate_is_safe = order.due - GATE_DISTANCE < horizon
        return order if order.due < horizon or (has_waited and gate_is_safe) else None

    def _waits_for_solver(self, order: Timer) -> bool:
        market = order.name.partition(".")[0]
        return any(timer.name.partition(".")[0] == market for timer in self._solving)
