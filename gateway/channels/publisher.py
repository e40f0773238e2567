"""From a party's mailbox to its inbox in RabbitMQ, with a confirmation for each message."""

import asyncio
from functools import partial
from itertools import islice
from typing import Any

from pamqp.commands import Basic

from gateway.channels import headers
from gateway.channels.broker_connection import BrokerConnection, loss_of
from gateway.channels.channel import ROOM_MESSAGES, Mailbox, Obstacle
from gateway.channels.frames.sender import Answer, Publication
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
        self._sender = connection.sender_on(channel)
        self._unconfirmed: set[int] = set()
        self._inbox_is_gone = False
        self._careful, self._pause = 0, 0.0

    async def run(self) -> None:
        while not self._inbox_is_gone:
            if self._pause:
                await asyncio.sleep(self._pause)
            messages = self._next()
            if any(message.expires for message in messages):
                await self._make_sure_of_the_way()
                messages = self._next()
            if self._inbox_is_gone:
                break
            if messages:
                self._unconfirmed.update(message.number for message in messages)
                self._sender.publish(self._inbox, map(self._publication, messages))
            await self._mailbox.filled()
        raise ConnectionError(f"{self._inbox} did not take a message: there is no such queue")

    def _next(self) -> list[Message]:
        self._mailbox.expire()
        room = (1 if self._careful else ROOM_MESSAGES) - len(self._unconfirmed)
        unsent = (m for m in self._mailbox.held.values() if m.number not in self._unconfirmed)
        return list(islice(unsent, max(0, room)))

    async def _make_sure_of_the_way(self) -> None:
        """An order must not lie in a blocked connection, to arrive whenever the alarm ends.

        The broker tells of an alarm only once we publish. So a byte goes ahead, to no queue.
        """
        answered = asyncio.Event()
        self._sender.publish("", [Publication(Basic.Properties(), b"?", lambda _: answered.set())])
        await answered.wait()

    def _publication(self, message: Message) -> Publication:
        properties = headers.outbound(message, self._gateway)
        if message.expires and not self._mailbox.clock_is_virtual:
            seconds = (message.expires - self._mailbox.now()).total_seconds()
            properties.expiration = str(min(max(1, round(seconds * 1000)), 2**32 - 1))
        return Publication(properties, message.body, partial(self._answered, message))

    def _answered(self, message: Message, answer: Answer) -> None:
        self._unconfirmed.remove(message.number)
        if answer is Answer.CONFIRMED:
            self._mailbox.confirm([message])
            if not self._careful:
                return
            self._careful, self._pause = self._careful - 1 if self._mailbox.held else 0, 0
            if not self._careful and self._mailbox.obstacle == self._refused:
                self._mailbox.obstacle = None
        elif answer is Answer.REFUSED:
            self._mailbox.obstacle = self._refused
            self._careful = _CAREFUL_MESSAGES
            self._pause = min(2 * self._pause or _FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS)
        else:
            self._inbox_is_gone = True
        self._mailbox.stir()

    async def watch(self) -> None:
        mailbox = self._mailbox
        while not self._channel.is_closed:
            if await self._connection.is_blocked():
                mailbox.obstacle = _BLOCKED
            elif mailbox.obstacle == _BLOCKED or not mailbox.held:
                mailbox.obstacle = None
            mailbox.expire()
            if self._unconfirmed - mailbox.held.keys():
                self._connection.abort()
                raise ConnectionError("an order expired on its way, so the connection was cut")
            await asyncio.sleep(_WATCH_SECONDS)
        raise loss_of(self._channel)
