"""Whose documents make the next batch."""

from datetime import UTC, datetime

from gateway.channels.channel import Mailbox
from gateway.service.inbound.intake import LARGE_BYTES, Intake
from gateway.store.records import Reply


def sender(intake, party):
    mailbox = Mailbox(party, lambda: datetime.now(UTC), intake.add, lambda: None)
    return lambda *bodies: [mailbox.receive(body, Reply(), lambda: None) for body in bodies]


def bodies(batch):
    return [waiting.read()[:2] for waiting in batch]


def test_small_documents_that_take_long_go_one_at_a_time_and_after_another_partys():
    intake = Intake(lambda: None)
    sender(intake, "A")(*(b"a%d" % n for n in range(9)))
    first, *rest = intake.take()
    assert len(rest) == 8
    sender(intake, "B")(b"b0")
    intake.done(first, seconds=2)
    intake.give_back()
    assert intake.oldest(with_taken=False) == rest[0].at
    for expected in (b"b0", b"a1", b"a2"):
        (waiting,) = intake.take()
        assert waiting.read() == expected
        intake.done(waiting, seconds=2)


def test_a_document_that_is_still_being_read_holds_up_only_its_own_party():
    read = []
    intake = Intake(lambda: None, lambda waiting: waiting.size <= LARGE_BYTES or bool(read))
    sender(intake, "A")(b"a0", b"a1" + bytes(LARGE_BYTES), b"a2")
    sender(intake, "B")(b"b0")
    batch = intake.take()
    assert bodies(batch) == [b"a0", b"b0"]
    list(map(intake.done, batch))
    assert intake.take() == [] and intake.oldest(with_taken=False)
    read.append(True)
    assert bodies(intake.take()) == [b"a1"]
