"""The stage between the stored outbox and the parties' mailboxes.

Mostly a message goes straight from the transaction that made it. The store is searched only for a
mailbox that is new or has been full, and when another process has written.
"""

from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

from gateway.channels.channel import ROOM_BYTES, ROOM_MESSAGES, Mailbox
from gateway.store.packing import HEAD_BYTES, size_of
from gateway.store.records import JOURNAL, OUTBOX, TIMER_HOLD, UNSENT, Entry, Message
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
    timers_are_held: bool = False
    has_more: frozenset[str] = frozenset()
    """The parties whose messages did not all fit."""
    last_message: int = 0
    latest: datetime | None = None
    """The latest time in what other processes have written."""


class Progress(NamedTuple):
    """The mailboxes as the writer is told of them."""

    confirmed: Mapping[str, set[int]]
    handed: Mapping[str, int]
    """For each mailbox with room, the last message that it has been given."""
    behind: frozenset[str]
    last_message: int | None


class Dispatch:
    def __init__(self, mailboxes: Mapping[str, Mailbox]) -> None:
        self._mailboxes = mailboxes
        self._last_message: int | None = None
        """Up to this, the mailboxes in `_abreast` have been given all that is theirs."""
        self._abreast: set[Mailbox] = set()
        self._asked_for: dict[str, Mailbox] = {}

    @property
    def is_behind(self) -> bool:
        """Whether some mailbox waits for a survey: to be filled, or for its confirmations."""
        return any(
            box.is_impatient or (box not in self._abreast and box.has_room)
            for box in self._mailboxes.values()
        )

    def hand_over(self, messages: list[Message]) -> None:
        """What our own transaction has just stored."""
        if messages and messages[0].number - 1 != self._last_message:
            self._abreast.clear()
        for message in messages:
            self._last_message = message.number
            mailbox = self._mailboxes.get(message.party)
            if mailbox and mailbox in self._abreast and mailbox.has_room:
                mailbox.hand([message])
            elif mailbox:
                self._abreast.discard(mailbox)

    def progress(self) -> Progress:
        boxes = self._asked_for = dict(self._mailboxes)
        return Progress(
            {party: set(box.confirmed) for party, box in boxes.items() if box.confirmed},
            {party: box.handed for party, box in boxes.items() if box.has_room},
            frozenset(party for party, box in boxes.items() if box not in self._abreast),
            self._last_message,
        )

    def update(self, progress: Progress, seen: Survey) -> None:
        """With the survey that answers the last `progress`."""
        self._last_message, self._abreast = seen.last_message, set()
        for party, mailbox in self._asked_for.items():
            mailbox.confirmed -= progress.confirmed.get(party, set())
            mailbox.is_impatient &= bool(mailbox.confirmed)
            mailbox.hand(seen.messages.get(party, []))
            if party in progress.handed and party not in seen.has_more:
                self._abreast.add(mailbox)


def mark_sent(session: Session, confirmed: Mapping[str, set[int] | int]) -> None:
    """For each party, these messages, or all up to this one."""
    for party, numbers in confirmed.items():
        sent = Span(high=numbers + 1) if isinstance(numbers, int) else numbers
        session.delete(UNSENT, party=party, number=sent)


def survey(session: Session, handed: Mapping[str, int], unseen: list[Span]) -> Survey:
    """`handed`: for each mailbox with room, the last message that it has been given."""
    messages, has_more = {}, set()
    lasts = session.query("SELECT party, max(number) FROM unsent GROUP BY party") if handed else []
    for party, last in lasts:
        if last > handed.get(party, last):
            messages[party] = _next_messages(session, party, handed[party])
            if messages[party][-1].number < last:
                has_more.add(party)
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
    due, is_held = timer.due if timer else None, session.last(TIMER_HOLD, {"id": 1}) is not None
    return Survey(messages, due, session.highest(JOURNAL), outside, is_held, frozenset(has_more))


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
