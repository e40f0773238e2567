"""The interface between a channel and the service. All of it runs on the event loop.

The service runs a channel, and all documents pass through one `Mailbox` for each party. Inbound,
the channel passes each document to `receive` with a callback, and confirms it to the sender only
when that callback says that it is in the journal. While too many bytes wait, `is_full` tells the
channel to stop reading. Outbound, the service `hand`s over messages that are already committed, and
they stay in `held` until the channel `confirm`s them or they expire. Confirmations collect in
`confirmed` until the service has stored them. So the mailbox is only a window on the store: after a
crash, a document may come or go twice, but none is lost. To stop, the service sets `closing`, and
then `drained` once nothing is left in either direction. When a worker takes over from one that has
died, the documents that queued up meanwhile count as received when that one was last heard from.
"""

import asyncio
from collections.abc import Callable, Coroutine, Iterable, Mapping
from datetime import datetime, timedelta
from itertools import islice
from typing import Any, Literal, NamedTuple, Protocol

from gateway.store.records import Message, Reply

APPLICATION = "ecp-gateway"
ROOM_MESSAGES, ROOM_BYTES = 400, 4 * 2**20
"""A mailbox that holds this much outbound is handed no more. The rest waits in the store."""
AHEAD_BYTES = 6 * 2**20
"""Reading from a party pauses once this much of what it sent is waiting to be stored."""
LONGEST_TAKEOVER = timedelta(seconds=60)
"""Timers wait at most this long for the documents that a dead worker may have held."""


class Obstacle(NamedTuple):
    """Why a party's documents cannot leave."""

    kind: Literal["down", "blocked", "refused"]
    detail: str


class Mailbox:
    """One party's documents in transit: those not yet stored, and those not yet delivered."""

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
        """Once this is set, the channel takes no new documents."""
        self.drained = asyncio.Event()
        """Once this is set, the channel ends."""

        self.waiting = self.waiting_bytes = 0
        """The documents that are received and not yet stored: their number, and their size."""
        self.inherited: datetime | None = None
        """During a takeover, when the dead worker that served this party was last heard from."""
        self._inherited_documents = 0
        self._room_to_receive = asyncio.Event()

        self.held: dict[int, Message] = {}
        """Messages neither confirmed nor expired, by number, in order. Channels only read it."""
        self.handed = 0
        """The number of the last message put here from the outbox."""
        self.confirmed: set[int] = set()
        """Messages that the party has confirmed, but that the store still lists as unsent."""
        self.is_impatient = False
        """A caller waits in `confirmations_stored`, so the engine stores them at once."""
        self.expired: dict[int, Message] = {}
        """Orders that expired undelivered, and whose alarm is not stored yet."""
        self._held_bytes = 0
        self._expiring: dict[int, Message] = {}
        self._filled = asyncio.Event()

    @property
    def is_up(self) -> bool:
        return self._is_up

    @is_up.setter
    def is_up(self, value: bool) -> None:
        """Sets whether the channel is connected. Connecting clears the last obstacle."""
        self._is_up = value
        if value:
            self.obstacle = None

    # From the party.

    def receive(
        self, body: bytes, reply: Reply, stored: Callable[[], None], at: datetime | None = None
    ) -> None:
        """Queues a document for the writer, and calls `stored` once it is in the journal."""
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
        """Notes how many documents were queued when the channel opened.

        During a takeover, that many count as received when the dead worker was last heard from.
        """
        self._inherited_documents = documents if self.inherited else 0
        if not self._inherited_documents:
            self.inherited = None

    def owed_since(self) -> datetime | None:
        """Returns the time of receipt that documents of an unfinished takeover will get."""
        if self.inherited and self.now() - self.inherited > LONGEST_TAKEOVER:
            self.found_waiting(0)
        elif self.is_up:
            self.found_waiting(self._inherited_documents)
        return self.inherited

    @property
    def is_full(self) -> bool:
        """Tells whether so much is waiting that the channel must stop reading from the party."""
        return self.waiting_bytes >= AHEAD_BYTES

    async def room_to_receive(self) -> None:
        while self.is_full:
            self._room_to_receive.clear()
            await self._room_to_receive.wait()

    # To the party.

    @property
    def has_room(self) -> bool:
        """Tells whether more outbound messages may be handed over."""
        return len(self.held) < ROOM_MESSAGES and self._held_bytes < ROOM_BYTES

    def hand(self, messages: list[Message]) -> None:
        """Takes committed messages for the channel to send, and skips those seen before."""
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
        """Waits until more messages are handed over, or `stir` is called."""
        self._filled.clear()
        await self._filled.wait()

    def stir(self) -> None:
        """Wakes a channel that waits in `filled`, though no message has come."""
        self._filled.set()

    async def outgoing(self) -> list[Message]:
        """Waits for messages, and returns the oldest. They stay until confirmed or expired."""
        self.expire()
        while not self.held:
            await self.filled()
        return list(islice(self.held.values(), ROOM_MESSAGES))

    def confirm(self, messages: Iterable[Message]) -> None:
        """Marks messages as delivered, in any order, even one that was never handed over."""
        was_full = not self.has_room
        for message in messages:
            self.confirmed.add(message.number)
            self.expired.pop(message.number, None)
            self._remove(message.number)
        if was_full:
            self._wake()  # More may be waiting for room.

    async def confirmations_stored(self) -> None:
        """Waits until all confirmations so far are in the store."""
        pending = set(self.confirmed)
        self.is_impatient = True
        self._wake()
        while pending & self.confirmed:  # noqa: ASYNC110 - it takes one transaction
            await asyncio.sleep(0.002)

    def is_expired(self, message: Message) -> bool:
        """Tells whether an order is too late to be sent.

        A virtual clock leaps past an order at once, so there it expires only behind an obstacle.
        """
        may_expire = self.obstacle is not None or not self.clock_is_virtual
        return may_expire and message.expires is not None and message.expires <= self.now()

    def expire(self) -> None:
        """Moves the orders whose time has passed from `held` to `expired`."""
        for message in list(filter(self.is_expired, self._expiring.values())):
            self.expired[message.number] = message
            self._remove(message.number)
            self._wake()

    def _remove(self, number: int) -> None:
        if message := self.held.pop(number, None):
            self._held_bytes -= len(message.body)
            self._expiring.pop(number, None)


class Channel(Protocol):
    """A transport for documents. One object serves many parties, each through its mailbox."""

    def recover(self, mailbox: Mailbox) -> None:
        """Passes on the documents that were received before a crash. It runs before any timer."""

    async def carry(self, mailbox: Mailbox) -> None:
        """Moves documents both ways until the mailbox is drained; raises if it fails."""


class ByParty:
    """A channel that routes each party to a channel of its own, or else to the usual one."""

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
