"""A party's link is handed from one worker to another, and back."""

import asyncio
from datetime import UTC, datetime

from gateway.channels.channel import Mailbox
from gateway.channels.folder import FolderChannel
from gateway.service.stages.links import Links
from gateway.store.records import Message, Reply


async def until(condition):
    async with asyncio.timeout(5):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


async def test_a_link_that_has_ended_opens_again_though_it_was_handed_a_message(tmp_path):
    """The other worker's answer lies in the shared outbox just as this link ends."""

    def new_mailbox(party):
        return Mailbox(party, lambda: datetime.now(UTC), lambda *_: None, lambda: None)

    links = Links(FolderChannel(tmp_path), new_mailbox)
    links.serve({"A"})
    first = links.mailboxes["A"]
    await until(lambda: first.is_up)
    links.serve(set())
    links.release({})
    first.hand([Message(1, 1, "A", "id", "NBM-CIM-ACK", "trace", Reply(), b"<x/>")])
    await until(lambda: links.release({}) or not links.mailboxes)
    links.serve({"A"})
    assert links.mailboxes["A"] is not first
    await until(lambda: links.mailboxes["A"].is_up)
    await links.abandon()
