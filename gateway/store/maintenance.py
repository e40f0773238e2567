"""Removing data: what has aged past retention, and everything when a test run starts over."""

from datetime import datetime

from gateway.settings.mistakes import UsageError
from gateway.store import mentions
from gateway.store.postings import POSTINGS
from gateway.store.records import ENDED_SESSIONS, JOURNAL, OUTBOX, SET_ASIDE, TABLES, UNSENT
from gateway.store.session import Session
from handlers.capacity.records import BIDS as CAPACITY_BIDS
from handlers.common.receipts import RECEIPTS
from handlers.core.state import Span
from handlers.core.times import DAY, EPOCH, TICK, day_of
from handlers.fcr.records import BIDS as FCR_BIDS
from handlers.fcr.system_data.records import PLANS
from handlers.frr.records import BIDS as FRR_BIDS
from handlers.mfrr.records import BIDS as MFRR_BIDS
from handlers.mfrr.records import TIES
from handlers.settlement.frequency import SAMPLES

KEEP_AT_LEAST = 60 * DAY
"""By then every basis that rests on bids, plans or samples is final."""


def prune(session: Session, before: datetime) -> dict[str, int]:
    """Keeps the ledger, prices, obligations, activations, and what is unsent or set aside."""
    timer = session.next_timer()
    if timer and timer.due < before + KEEP_AT_LEAST / 2:
        raise UsageError(
            "timers are long overdue, and need the old data; let `serve` catch up first"
        )
    first_kept = session.query(
        "SELECT min(number) FROM journal WHERE at >= ?", (before - EPOCH) // TICK
    )[0][0]
    # The last rows stay in any case: the next numbers are counted from them.
    needed = [session.highest(JOURNAL), *(row.entry for row in session.rows(SET_ASIDE, {}))]
    entries = Span(high=min(first_kept or needed[0], *needed))
    unsent = [row.number for row in session.rows(UNSENT, {})]
    messages = Span(high=min([session.highest(OUTBOX), *unsent]))
    old = Span(high=before)
    mentions.forget(session, entries.high)
    session.delete(POSTINGS, entry=entries)
    return {
        "journal": session.delete(JOURNAL, number=entries),
        "receipts": session.delete(RECEIPTS, entry=entries),
        "outbox": session.delete(OUTBOX, entry=entries, number=messages),
        "bids": session.delete(MFRR_BIDS, day=Span(high=day_of(before)))
        + session.delete(FCR_BIDS, start=old)
        + session.delete(FRR_BIDS, start=old)
        + session.delete(CAPACITY_BIDS, end=old),
        "ties": session.delete(TIES, start=old),
        "plans": session.delete(PLANS, start=old),
        "frequency": session.delete(SAMPLES, hour=old),
    }


def erase(session: Session) -> None:
    for table in TABLES:
        if table is not ENDED_SESSIONS:  # Who has signed out stays so.
            session.delete(table)
