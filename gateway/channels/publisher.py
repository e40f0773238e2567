"""Publishes a mailbox's messages to the party's inbox in RabbitMQ, which confirms each one."""

import asyncio
from functools import partial
from itertools import islice

import aio_pika
from aio_pika.abc import AbstractExchange
from aio_pika.exceptions import DeliveryError, PublishError

from gateway.channels import headers
from gateway.channels.broker_connection import BrokerConnection, connection_lost
from gateway.channels.channel import ROOM_MESSAGES, Mailbox, Obstacle
from gateway.store.records import Message

_WATCH_SECONDS = 0.25
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.01, 0.5
_CAREFUL_MESSAGES = 100
"""After a refusal, this many go one at a time, to keep their order while the inbox is tight."""
_LONGEST_EXPIRATION_SECONDS = (2**32 - 1) / 1000
_BLOCKED = Obstacle("blocked", "the broker takes no messages; it has a memory or disk alarm")


class InboxPublisher:
    def __init__(
        self,
        mailbox: Mailbox,
        connection: BrokerConnection,
        exchange: AbstractExchange,
        inbox: str,
        gateway: str,
    ) -> None:
        self._mailbox, self._connection, self._exchange = mailbox, connection, exchange
        self._inbox, self._gateway = inbox, gateway
        self._refused = Obstacle("refused", f"{inbox} refuses messages; it is probably full")
        self._unconfirmed: dict[int, asyncio.Task[object]] = {}
        self._failure: ConnectionError | None = None
        self._one_by_one, self._pause = 0, 0.0

    async def run(self) -> None:
        """Publishes without waiting for earlier confirmations. It ends only by raising."""
        try:
            while self._failure is None:
                if self._pause:
                    await asyncio.sleep(self._pause)
                messages = self._next()
                if any(message.expires for message in messages):
                    await self._wait_until_unblocked()
                    messages = self._next()
                if self._failure is None:
                    for message in messages:
                        self._publish(message)
                    await self._mailbox.filled()
            raise self._failure
        finally:
            for task in self._unconfirmed.values():
                task.cancel()
            await asyncio.gather(*self._unconfirmed.values(), return_exceptions=True)

    def _next(self) -> list[Message]:
        self._mailbox.expire()
        room = (1 if self._one_by_one else ROOM_MESSAGES) - len(self._unconfirmed)
        unsent = (m for m in self._mailbox.held.values() if m.number not in self._unconfirmed)
        return list(islice(unsent, max(0, room)))

    async def _wait_until_unblocked(self) -> None:
        """Keeps an order out of a blocked connection, from which it would arrive too late.

        The broker tells of an alarm only once we publish. So one byte goes ahead, to no queue.
        """
        await self._exchange.publish(aio_pika.Message(b"?"), "", mandatory=False)

    def _publish(self, message: Message) -> None:
        outgoing = headers.amqp_message(message, self._gateway)
        if message.expires and not self._mailbox.clock_is_virtual:
            seconds = (message.expires - self._mailbox.now()).total_seconds()
            outgoing.expiration = min(max(0.001, seconds), _LONGEST_EXPIRATION_SECONDS)
        # `mandatory` makes a deleted inbox an error instead of a silent loss.
        task = asyncio.create_task(self._exchange.publish(outgoing, self._inbox, mandatory=True))
        task.add_done_callback(partial(self._answered, message))
        self._unconfirmed[message.number] = task

    def _answered(self, message: Message, task: asyncio.Task[object]) -> None:
        del self._unconfirmed[message.number]
        error = asyncio.CancelledError() if task.cancelled() else task.exception()
        if self._failure:
            # The library matches a returned message by its id, which a repeated answer shares.
            # So no confirmation is believed after a return.
            return
        if error is None:
            self._mailbox.confirm([message])
            if not self._one_by_one:
                return
            self._one_by_one, self._pause = self._one_by_one - 1 if self._mailbox.held else 0, 0
            if not self._one_by_one and self._mailbox.obstacle == self._refused:
                self._mailbox.obstacle = None
        elif isinstance(error, PublishError):
            gone = f"{self._inbox} did not take a message: there is no such queue"
            self._failure = ConnectionError(gone)
        elif isinstance(error, DeliveryError):
            self._mailbox.obstacle = self._refused
            self._one_by_one = _CAREFUL_MESSAGES
            self._pause = min(2 * self._pause or _FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS)
        else:
            self._failure = connection_lost(error)
        self._mailbox.stir()

    async def watch(self) -> None:
        """Reports a blocked broker, and cuts the connection if an order expires inside it."""
        mailbox = self._mailbox
        while True:
            if await self._connection.is_blocked():
                mailbox.obstacle = _BLOCKED
            elif mailbox.obstacle == _BLOCKED or not mailbox.held:
                mailbox.obstacle = None
            mailbox.expire()
            if self._unconfirmed.keys() - mailbox.held.keys():
                self._connection.abort()
                raise ConnectionError("an order expired on its way, so the connection was cut")
            await asyncio.sleep(_WATCH_SECONDS)
