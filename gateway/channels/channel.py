"""What a channel and the service offer each other."""

import asyncio
from collections import deque
from collections.abc import Callable, Coroutine
from datetime import datetime
from itertools import islice
from typing import Any, Protocol

from gateway.store.records import Message, Reply

APPLICATION = "ecp-gateway"
ROOM_MESSAGES, ROOM_BYTES = 400, 4 * 2**20


class Mailbox:
    """A party's end of the service: what it has sent us, and what we still owe it."""

    def __init__(
        self,
        party: str,
        now: Callable[[], datetime],
        take: Callable[["Mailbox", datetime, bytes, Reply, Callable[[], None]], None],
        wake: Callable[[], None],
    ) -> None:
        self.party, self.now, self._take, self._wake = party, now, take, wake
        self.is_up = False
        self.closing = asyncio.Event()
        """Take nothing new, and end once `drained` is set."""
        self.drained = asyncio.Event()
        self.waiting = 0
        """Received, and not yet stored."""
        self.handed = 0
        """The number of the last message put here from the outbox."""
        self.confirmed = 0
        self._outgoing: deque[Message] = deque()
        self._filled = asyncio.Event()

    def receive(
        self, body: bytes, reply: Reply, stored: Callable[[], None], at: datetime | None = None
    ) -> None:
        """`stored` is called once the document is in the journal, and not before."""
        self.waiting += 1
        self._take(self, at or self.now(), body, reply, stored)

    @property
    def has_room(self) -> bool:
        held = self._outgoing
        return len(held) < ROOM_MESSAGES and sum(len(m.body) for m in held) < ROOM_BYTES

    def hand(self, messages: list[Message]) -> None:
        if messages:
            self._outgoing.extend(messages)
            self.handed = messages[-1].number
            self._filled.set()

    async def outgoing(self) -> list[Message]:
        """The oldest messages, which stay here until they are confirmed."""
        while not self._outgoing:
            self._filled.clear()
            await self._filled.wait()
        return list(islice(self._outgoing, ROOM_MESSAGES))

    def confirm(self, messages: list[Message]) -> None:
        for _ in messages:
            self.confirmed = self._outgoing.popleft().number
        if len(messages) > ROOM_MESSAGES // 4 or len(messages[-1].body) > ROOM_BYTES // 8:
            self._wake()  # More may be waiting for room.


class Channel(Protocol):
    def recover(self, mailbox: Mailbox) -> None:
        """Hands over what was received before a crash, ahead of any timer."""

    async def carry(self, mailbox: Mailbox) -> None:
        """Moves documents both ways until the mailbox is drained; raises if it fails."""


async def first_to_end(*parts: Callable[[], Coroutine[Any, Any, object]]) -> None:
    """Runs the parts together until one ends, and raises what it raised. None outlives the call."""
    tasks = [asyncio.create_task(part()) for part in parts]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        if task.cancelled():
            raise ConnectionError("the connection was lost")
        task.result()
