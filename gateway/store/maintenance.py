"""Maintenance of the store: pruning old rows, holding the timers, and erasing a test run."""

from datetime import datetime

from gateway.settings.config import Config
from gateway.settings.errors import UsageError
from gateway.store import search_index
from gateway.store.database import Store
from gateway.store.records import (
    ACTION_KEYS,
    ENDED_SESSIONS,
    JOURNAL,
    OUTBOX,
    POSTINGS,
    SOLVED,
    STORE_OPERATOR,
    TABLES,
    TIMER_HOLD,
    TimerHold,
)
from gateway.store.session import Session
from handlers.capacity.records import BIDS as CAPACITY_BIDS
from handlers.common.receipts import RECEIPTS
from handlers.core.state import Span
from handlers.core.times import DAY, EPOCH, TICK, day_of
from handlers.fcr.records import BIDS as FCR_BIDS
from handlers.fcr.system_data.records import PLANS
from handlers.frr.records import BIDS as FRR_BIDS
from handlers.mfrr.availability.notices import NOTICES
from handlers.mfrr.records import BIDS as MFRR_BIDS
from handlers.mfrr.records import ORDERS, TIES
from handlers.settlement.frequency import SAMPLES

KEEP_AT_LEAST = 60 * DAY
"""After this time, every settlement basis that rests on bids, plans or samples is final."""


def prune(session: Session, before: datetime) -> dict[str, int]:
    """Deletes rows from before `before`, and returns how many of each kind.

    It keeps the ledger, prices, obligations, activations, and whatever is unsent or set aside.
    """
    timer = session.next_timer()
    if timer and timer.due < before + KEEP_AT_LEAST / 2:
        raise UsageError(
            "timers are long overdue, and need the old data; let `serve` catch up first"
        )
    first_kept = session.query(
        "SELECT min(number) FROM journal WHERE at >= ?", (before - EPOCH) // TICK
    )[0][0]
    # The last rows stay in any case: the next numbers are counted from them.
    last = session.highest(JOURNAL)
    entries = Span(high=first_kept or last)
    sent = session.change(
        "DELETE FROM outbox WHERE entry < ? AND number < ? AND NOT EXISTS (SELECT 1 FROM unsent"
        " WHERE unsent.party = outbox.party AND unsent.number = outbox.number)",
        entries.high,
        session.highest(OUTBOX),
    )
    journalled = session.change(
        "DELETE FROM journal WHERE number < ? AND number NOT IN (SELECT entry FROM set_aside)",
        entries.high,
    )
    session.delete(SOLVED, entry=entries)
    session.delete(ACTION_KEYS, entry=entries)
    old = Span(high=before)
    search_index.forget(session, entries.high)
    session.delete(POSTINGS, entry=entries)
    session.delete(NOTICES, start=old)
    session.delete(ORDERS, is_open=False, sent=old, activations=())  # The heartbeats.
    return {
        "journal": journalled,
        "receipts": session.delete(RECEIPTS, entry=entries),
        "outbox": sent,
        "bids": session.delete(MFRR_BIDS, day=Span(high=day_of(before)))
        + session.delete(FCR_BIDS, start=old)
        + session.delete(FRR_BIDS, start=old)
        + session.delete(CAPACITY_BIDS, end=old),
        "ties": session.delete(TIES, start=old),
        "plans": session.delete(PLANS, start=old),
        "frequency": session.delete(SAMPLES, hour=old),
    }


def check_operator(store: Store, config: Config) -> None:
    """Refuses a store that holds another operator's markets than the configuration's."""
    with store.reading() as session:
        recorded = session.last(STORE_OPERATOR, {"id": 1})
    if recorded and recorded.name != config.operator.name:
        raise UsageError(
            f"{config.source}: gateway.operator: it is {config.operator.name}, but the store "
            f"belongs to {recorded.name}; name that operator, or a new store in store.url"
        )


def hold_timers(session: Session, now: datetime) -> None:
    """Stops all timers, for every worker and through restarts, until the hold is released."""
    if session.last(TIMER_HOLD, {"id": 1}) is None:
        session.put(TIMER_HOLD, [TimerHold(1, now)])


def erase(session: Session) -> None:
    for table in TABLES:
        if table is not ENDED_SESSIONS:  # A session that was signed out stays so.
            session.delete(table)
