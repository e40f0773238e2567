"""What a mailbox promises every channel."""

from datetime import UTC, datetime, timedelta

import pytest

from gateway.channels.channel import AHEAD_BYTES, Mailbox, Obstacle
from gateway.store.records import Message, Reply

NOON = datetime(2026, 1, 14, 12, tzinfo=UTC)


def message(number, expires=None):
    return Message(number, 1, "A", f"id-{number}", "NBM-CIM-ACK", "", Reply(), b"<x/>", expires)


def new_mailbox(taken=None, now=lambda: NOON, is_virtual=False):
    return Mailbox("A", now, lambda *given: taken.append(given), lambda: None, is_virtual)


async def test_messages_are_confirmed_one_by_one_in_any_order_even_before_they_are_handed():
    mailbox = new_mailbox()
    mailbox.hand([message(1), message(2), message(3)])
    mailbox.confirm([message(5), message(2), message(2)])
    mailbox.hand([message(3), message(4), message(5)])
    assert [one.number for one in await mailbox.outgoing()] == [1, 3, 4]
    assert mailbox.confirmed == {2, 5}


def test_it_is_full_until_enough_bytes_are_stored():
    mailbox = new_mailbox(taken := [])
    mailbox.receive(bytes(AHEAD_BYTES - 1), Reply(), lambda: None)
    assert not mailbox.is_full
    mailbox.receive(b"x", Reply(), lambda: None)
    assert mailbox.is_full
    taken[0][-1]()
    assert (mailbox.is_full, mailbox.waiting) == (False, 1)


@pytest.mark.parametrize(
    ("is_virtual", "obstacle", "left"),
    [(False, None, [2]), (True, None, [1, 2]), (True, Obstacle("blocked", ""), [2])],
)
async def test_an_order_is_taken_back_when_its_time_has_passed(is_virtual, obstacle, left):
    times = [NOON]
    mailbox = new_mailbox(now=lambda: times[-1], is_virtual=is_virtual)
    mailbox.obstacle = obstacle
    mailbox.hand([message(1, NOON + timedelta(hours=1)), message(2)])
    assert list(mailbox.held) == [1, 2]
    times.append(NOON + timedelta(hours=1))
    assert [one.number for one in await mailbox.outgoing()] == left
    assert sorted([*left, *mailbox.expired]) == [1, 2]


def test_only_what_lay_ready_at_a_takeover_gets_the_dead_workers_time():
    mailbox, last_heard = new_mailbox(taken := []), NOON - timedelta(seconds=12)
    mailbox.inherited = last_heard
    mailbox.found_waiting(2)
    for _ in range(3):
        mailbox.receive(b"", Reply(), lambda: None)
    assert [given[1] for given in taken] == [last_heard, last_heard, NOON]
    assert mailbox.inherited is None


@pytest.mark.parametrize(("seconds_ago", "backdated_by"), [(60, 60), (61, 0), (3600, 0)])
def test_no_document_is_backdated_by_more_than_a_minute(seconds_ago, backdated_by):
    mailbox = new_mailbox(taken := [])
    mailbox.inherited = NOON - timedelta(seconds=seconds_ago)
    mailbox.found_waiting(1)
    mailbox.receive(b"", Reply(), lambda: None)
    assert taken[0][1] == NOON - timedelta(seconds=backdated_by)
