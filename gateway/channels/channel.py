"""What a channel and the service offer each other. All of it runs on the event loop."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable, Mapping
from datetime import datetime, timedelta
from itertools import islice
from typing import Any, Literal, NamedTuple, Protocol

from gateway.store.records import Message, Reply

APPLICATION = "ecp-gateway"
ROOM_MESSAGES, ROOM_BYTES = 400, 4 * 2**20
"""How much of a party's outbound documents a mailbox holds. The rest waits in the store."""
AHEAD_BYTES = 6 * 2**20
"""How much a party may have received and not yet stored. The document that passes it is taken."""
LONGEST_TAKEOVER = timedelta(seconds=60)


class Obstacle(NamedTuple):
    """Why a party's documents cannot leave."""

    kind: Literal["down", "blocked", "refused"]
    detail: str


class Mailbox:
    """A party's end of the service: what it has sent us, and what we still owe it."""

    def __init__(
        self,
        party: str,
        now: Callable[[], datetime],
        take: Callable[["Mailbox", datetime, bytes, Reply, Callable[[], None]], None],
        wake: Callable[[], None],
        clock_is_virtual: bool = False,
    ) -> None:
        self.party, self.now, self._take, self._wake = party, now, take, wake
        self.clock_is_virtual = clock_is_virtual
        self._is_up = False
        self.obstacle: Obstacle | None = None
        self.closing = asyncio.Event()
        """Take nothing new, and end once `drained` is set."""
        self.drained = asyncio.Event()

        self.waiting = self.waiting_bytes = 0
        """Received, and not yet stored."""
        self.inherited: datetime | None = None
        """When the worker that served this party was last heard from, if it has died."""
        self._inherited_documents = 0
        self._room_to_receive = asyncio.Event()

        self.held: dict[int, Message] = {}
        """By number, oldest first: what is neither confirmed nor expired. Channels only read it."""
        self.handed = 0
        """The number of the last message put here from the outbox."""
        self.confirmed: set[int] = set()
        """Those of which the store does not know it yet."""
        self.is_impatient = False
        """Someone waits for those to be stored."""
        self.expired: dict[int, Message] = {}
        """Those for which no alarm is stored yet."""
        self._held_bytes = 0
        self._expiring: dict[int, Message] = {}
        self._filled = asyncio.Event()

    @property
    def is_up(self) -> bool:
        return self._is_up

    @is_up.setter
    def is_up(self, value: bool) -> None:
        """A link that comes up has left its last obstacle behind."""
        self._is_up = value
        if value:
            self.obstacle = None

    # From the party.

    def receive(
        self, body: bytes, reply: Reply, stored: Callable[[], None], at: datetime | None = None
    ) -> None:
        """`stored` is called once the document is in the journal, and not before."""
        size = len(body)
        self.waiting += 1
        self.waiting_bytes += size
        if self._inherited_documents:
            at = at or self.owed_since()
            self.found_waiting(self._inherited_documents - 1)

        def was_stored() -> None:
            self.waiting -= 1
            self.waiting_bytes -= size
            self._room_to_receive.set()
            stored()

        self._take(self, at or self.now(), body, reply, was_stored)

    def found_waiting(self, documents: int) -> None:
        """So many lay ready as the link opened. They may have been in a dead worker's hands."""
        self._inherited_documents = documents if self.inherited else 0
        if not self._inherited_documents:
            self.inherited = None

    def owed_since(self) -> datetime | None:
        """Documents with this time of receipt may still come."""
        if self.inherited and self.now() - self.inherited > LONGEST_TAKEOVER:
            self.found_waiting(0)
        elif self.is_up:
            self.found_waiting(self._inherited_documents)
        return self.inherited

    @property
    def is_full(self) -> bool:
        """While it is, the channel takes nothing more from the party."""
        return self.waiting_bytes >= AHEAD_BYTES

    async def room_to_receive(self) -> None:
        while self.is_full:
            self._room_to_receive.clear()
            await self._room_to_receive.wait()

    # To the party.

    @property
    def has_room(self) -> bool:
        return len(self.held) < ROOM_MESSAGES and self._held_bytes < ROOM_BYTES

    def hand(self, messages: list[Message]) -> None:
        for message in messages:
            if message.number > self.handed and message.number not in self.confirmed:
                self.held[message.number] = message
                self._held_bytes += len(message.body)
                if message.expires:
                    self._expiring[message.number] = message
            self.handed = max(self.handed, message.number)
        self.expire()
        if messages:
            self._filled.set()

    async def filled(self) -> None:
        """Waits for the next messages to be handed, or for `stir`."""
        self._filled.clear()
        await self._filled.wait()

    def stir(self) -> None:
        self._filled.set()

    async def outgoing(self) -> list[Message]:
        """The oldest messages, which stay here until they are confirmed or expire."""
        self.expire()
        while not self.held:
            await self.filled()
        return list(islice(self.held.values(), ROOM_MESSAGES))

    def confirm(self, messages: Iterable[Message]) -> None:
        """Any of the party's messages, in any order, even one that is still only in the store."""
        was_full = not self.has_room
        for message in messages:
            self.confirmed.add(message.number)
            self.expired.pop(message.number, None)
            self._remove(message.number)
        if was_full:
            self._wake()  # More may be waiting for room.

    async def confirmations_stored(self) -> None:
        """Waits until the store knows of all that is confirmed by now."""
        pending = set(self.confirmed)
        self.is_impatient = True
        self._wake()
        while pending & self.confirmed:  # noqa: ASYNC110 - it takes one transaction
            await asyncio.sleep(0.002)

    def is_expired(self, message: Message) -> bool:
        """A virtual clock leaps past an order at once, so there only an obstacle expires it."""
        may_expire = self.obstacle is not None or not self.clock_is_virtual
        return may_expire and message.expires is not None and message.expires <= self.now()

    def expire(self) -> None:
        """Takes back the orders whose time has passed."""
        for message in list(filter(self.is_expired, self._expiring.values())):
            self.expired[message.number] = message
            self._remove(message.number)
            self._wake()

    def _remove(self, number: int) -> None:
        if message := self.held.pop(number, None):
            self._held_bytes -= len(message.body)
            self._expiring.pop(number, None)


class Channel(Protocol):
    def recover(self, mailbox: Mailbox) -> None:
        """Hands over what was received before a crash, ahead of any timer."""

    async def carry(self, mailbox: Mailbox) -> None:
        """Moves documents both ways until the mailbox is drained; raises if it fails."""


class ByParty:
    """The usual channel, and another for those who have their own."""

    def __init__(self, usual: Channel, own: Mapping[str, Channel]) -> None:
        self._usual, self.own = usual, own

    def recover(self, mailbox: Mailbox) -> None:
        self.own.get(mailbox.party, self._usual).recover(mailbox)

    async def carry(self, mailbox: Mailbox) -> None:
        await self.own.get(mailbox.party, self._usual).carry(mailbox)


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
