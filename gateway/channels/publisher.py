"""From a party's mailbox to its inbox in RabbitMQ, with a confirmation for each message."""

import asyncio
from functools import partial
from itertools import islice
from typing import Any

from aiormq.exceptions import DeliveryError, PublishError

from gateway.channels import headers
from gateway.channels.broker_connection import BrokerConnection
from gateway.channels.channel import ROOM_MESSAGES, Mailbox, Obstacle
from gateway.store.records import Message

_WATCH_SECONDS = 0.25
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.01, 0.5
_CAREFUL_MESSAGES = 100
"""After a refusal, so many go one at a time. That keeps their order while the inbox is tight."""
_BLOCKED = Obstacle("blocked", "the broker takes no messages; it has a memory or disk alarm")


class Publisher:
    def __init__(
        self, mailbox: Mailbox, connection: BrokerConnection, channel: Any, inbox: str, gateway: str
    ) -> None:
        self._mailbox, self._connection, self._channel = mailbox, connection, channel
        self._inbox, self._gateway = inbox, gateway
        self._refused = Obstacle("refused", f"{inbox} refuses messages; it is probably full")
        self._unconfirmed: dict[int, asyncio.Task[None]] = {}
        self._failure: BaseException | None = None
        self._careful, self._pause = 0, 0.0

    async def run(self) -> None:
        try:
            while self._failure is None:
                if self._pause:
                    await asyncio.sleep(self._pause)
                messages = self._next()
                if any(message.expires for message in messages):
                    await self._make_sure_of_the_way()
                    messages = self._next()
                for message in messages:
                    task = self._unconfirmed[message.number] = self._publish(message)
                    task.add_done_callback(partial(self._answered, message))
                if self._failure is None:
                    await self._mailbox.filled()
            raise ConnectionError(
                f"{self._inbox} did not take a message: {type(self._failure).__name__}"
            )
        finally:
            for task in self._unconfirmed.values():
                task.cancel()
            await asyncio.gather(*self._unconfirmed.values(), return_exceptions=True)

    def _next(self) -> list[Message]:
        self._mailbox.expire()
        room = (1 if self._careful else ROOM_MESSAGES) - len(self._unconfirmed)
        unsent = (m for m in self._mailbox.held.values() if m.number not in self._unconfirmed)
        return list(islice(unsent, max(0, room)))

    async def _make_sure_of_the_way(self) -> None:
        """An order must not lie in a blocked connection, to arrive whenever the alarm ends.

        The broker tells of an alarm only once we publish. So a byte goes ahead, to no queue.
        """
        await self._channel.basic_publish(b"?", routing_key="", wait=False)

    def _publish(self, message: Message) -> asyncio.Task[None]:
        properties = headers.outbound(message, self._gateway)
        if message.expires and not self._mailbox.clock_is_virtual:
            seconds = (message.expires - self._mailbox.now()).total_seconds()
            properties.expiration = str(min(max(1, round(seconds * 1000)), 2**32 - 1))
        # `mandatory` makes a deleted inbox an error instead of a silent loss.
        return asyncio.create_task(
            self._channel.basic_publish(
                message.body,
                properties=properties,
                routing_key=self._inbox,
                mandatory=True,
                wait=False,
            )
        )

    def _answered(self, message: Message, task: asyncio.Task[None]) -> None:
        del self._unconfirmed[message.number]
        error = asyncio.CancelledError() if task.cancelled() else task.exception()
        if error is None:
            self._mailbox.confirm([message])
            if not self._careful:
                return
            self._careful, self._pause = self._careful - 1 if self._mailbox.held else 0, 0
            if not self._careful and self._mailbox.obstacle == self._refused:
                self._mailbox.obstacle = None
        elif isinstance(error, DeliveryError) and not isinstance(error, PublishError):
            self._mailbox.obstacle = self._refused
            self._careful = _CAREFUL_MESSAGES
            self._pause = min(2 * self._pause or _FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS)
        else:
            self._failure = error
        self._mailbox.stir()

    async def watch(self) -> None:
        mailbox = self._mailbox
        while not self._channel.is_closed:
            if await self._connection.is_blocked():
                mailbox.obstacle = _BLOCKED
            elif mailbox.obstacle == _BLOCKED or not mailbox.held:
                mailbox.obstacle = None
            mailbox.expire()
            if self._unconfirmed.keys() - mailbox.held.keys():
                self._connection.abort()
                raise ConnectionError("an order expired on its way, so the connection was cut")
            await asyncio.sleep(_WATCH_SECONDS)
        raise ConnectionError("the connection was lost")
