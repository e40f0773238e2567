"""The stage that moves messages from the stored outbox to the parties' mailboxes.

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
    """The unsent messages, next timer and others' entries that one look at the store found."""

    messages: dict[str, list[Message]]
    next_due: datetime | None
    last_entry: int
    from_outside: list[Entry]
    """Entries that `act` and `retry` have added, which this process's log would otherwise lack."""
    timers_are_held: bool = False
    has_more: frozenset[str] = frozenset()
    """The parties whose unsent messages did not all fit in `messages`."""
    last_message: int = 0
    latest: datetime | None = None
    """The latest time in what other processes have written."""


class Progress(NamedTuple):
    """A snapshot of the mailboxes, which the writer's thread needs for a survey."""

    confirmed: Mapping[str, set[int]]
    handed: Mapping[str, int]
    """For each mailbox with room, the number of the last message that it was given."""
    behind: frozenset[str]
    """The parties whose mailboxes may lack messages that are in the store."""
    last_message: int | None


class Dispatch:
    def __init__(self, mailboxes: Mapping[str, Mailbox]) -> None:
        self._mailboxes = mailboxes
        self._last_message: int | None = None
        """The mailboxes in `_up_to_date` have been given all their messages up to this number."""
        self._up_to_date: set[Mailbox] = set()
        self._asked_for: dict[str, Mailbox] = {}

    @property
    def is_behind(self) -> bool:
        """Tells whether some mailbox needs a survey, to be filled or to store its confirmations."""
        return any(
            box.is_impatient or (box not in self._up_to_date and box.has_room)
            for box in self._mailboxes.values()
        )

    def hand_over(self, messages: list[Message]) -> None:
        """Gives messages that we have just committed to the mailboxes that lack no earlier one."""
        if messages and messages[0].number - 1 != self._last_message:
            self._up_to_date.clear()
        for message in messages:
            self._last_message = message.number
            mailbox = self._mailboxes.get(message.party)
            if mailbox and mailbox in self._up_to_date and mailbox.has_room:
                mailbox.hand([message])
            elif mailbox:
                self._up_to_date.discard(mailbox)

    def progress(self) -> Progress:
        boxes = self._asked_for = dict(self._mailboxes)
        return Progress(
            {party: set(box.confirmed) for party, box in boxes.items() if box.confirmed},
            {party: box.handed for party, box in boxes.items() if box.has_room},
            frozenset(party for party, box in boxes.items() if box not in self._up_to_date),
            self._last_message,
        )

    def update(self, progress: Progress, seen: Survey) -> None:
        """Applies the survey that was made for the last `progress`."""
        self._last_message, self._up_to_date = seen.last_message, set()
        for party, mailbox in self._asked_for.items():
            mailbox.confirmed -= progress.confirmed.get(party, set())
            mailbox.is_impatient &= bool(mailbox.confirmed)
            mailbox.hand(seen.messages.get(party, []))
            if party in progress.handed and party not in seen.has_more:
                self._up_to_date.add(mailbox)


def mark_sent(session: Session, confirmed: Mapping[str, set[int] | int]) -> None:
    """Marks messages as sent: for each party a set of numbers, or all up to one number."""
    for party, numbers in confirmed.items():
        sent = Span(high=numbers + 1) if isinstance(numbers, int) else numbers
        session.delete(UNSENT, party=party, number=sent)


def survey(session: Session, handed: Mapping[str, int], unseen: list[Span]) -> Survey:
    """Reads the next timer, each party's messages after `handed`, and the `unseen` entries."""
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
    """Reads as many of a party's next unsent messages as fit in a mailbox."""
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
