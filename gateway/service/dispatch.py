"""Between the stored outbox and the parties' mailboxes."""

from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

from gateway.channels.channel import ROOM_BYTES, ROOM_MESSAGES
from gateway.store.packing import HEAD_BYTES, size_of
from gateway.store.records import JOURNAL, OUTBOX, UNSENT, Entry, Message
from gateway.store.session import Session
from handlers.core.state import Span

COMMAND_LINE = "command line"


class Survey(NamedTuple):
    """The store as the service last saw it."""

    messages: dict[str, list[Message]]
    next_due: datetime | None
    last_entry: int
    from_outside: list[Entry]
    """What `act` and `retry` have added, which this process's log would otherwise lack."""


def mark_sent(session: Session, confirmed: Mapping[str, set[int]]) -> None:
    for party, numbers in confirmed.items():
        session.delete(UNSENT, party=party, number=numbers)


def survey(session: Session, handed: Mapping[str, int], unseen: list[Span]) -> Survey:
    """`handed`: for each mailbox with room, the last message that it has been given."""
    messages = {}
    for party, last in session.query("SELECT party, max(number) FROM unsent GROUP BY party"):
        if last > handed.get(party, last):
            messages[party] = _next_messages(session, party, handed[party])
    outside = []
    for span in unseen:
        sql = (
            "SELECT number FROM journal WHERE number >= ? AND number < ? AND (party = ? OR "
            "retry_of > 0)"
        )
        numbers = {
            number for (number,) in session.query(sql, span.low, span.high or 2**62, COMMAND_LINE)
        }
        outside += session.rows(JOURNAL, {"number": numbers}, "ASC") if numbers else []
    timer = session.next_timer()
    return Survey(messages, timer.due if timer else None, session.highest(JOURNAL), outside)


def _next_messages(session: Session, party: str, after: int) -> list[Message]:
    sizes = session.query(
        f"SELECT unsent.number, substr(body, 1, {HEAD_BYTES}), length(body) FROM unsent"
        " JOIN outbox ON outbox.number = unsent.number"
        " WHERE unsent.party = ? AND unsent.number > ? ORDER BY unsent.number LIMIT "
        f"{ROOM_MESSAGES}",
        party,
        after,
    )
    numbers, room = set(), ROOM_BYTES
    for number, head, stored_size in sizes:
        if room > 0:
            numbers.add(number)
            room -= size_of(head, stored_size)
    return session.rows(OUTBOX, {"number": numbers}, "ASC")
