"""`gateway.channels.frames` and the names that served it, over pamqp and aiormq's own channels."""

import asyncio
import struct
from collections.abc import Callable, Iterable
from enum import Enum
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple, cast

import aio_pika
from aio_pika.abc import AbstractExchange
from aio_pika.exceptions import DeliveryError, PublishError
from pamqp import frame
from pamqp.body import ContentBody
from pamqp.commands import Basic
from pamqp.constants import FRAME_END, FRAME_HEADER, FRAME_METHOD
from pamqp.header import ContentHeader

from gateway.channels import headers
from gateway.channels.broker_connection import BrokerConnection, connection_lost
from gateway.channels.channel import Mailbox, first_to_end
from gateway.channels.publisher import InboxPublisher
from gateway.store.records import Message

HEAD = struct.Struct(">BHI")
"""A frame's type, its channel and the size of its payload."""
Taker = Callable[[int, bytes], bool]
"""Gets a frame's type and payload, and tells whether it has dealt with the frame."""


def _method(payload: bytes) -> Any:
    return frame.unmarshal(HEAD.pack(FRAME_METHOD, 0, len(payload)) + payload + b"\xce")[2]


class Sieve:
    """Reads a stream of frames, and leaves out those that a channel's taker deals with."""

    def __init__(self, reader: asyncio.StreamReader, receives_for: Mailbox | None) -> None:
        self.takers: dict[int, Taker] = {}
        self._reader, self._mailbox, self._passed = reader, receives_for, b""

    def at_eof(self) -> bool:
        return self._reader.at_eof() and not self._passed

    async def readexactly(self, size: int) -> bytes:
        while len(self._passed) < size:
            if self._mailbox:
                await self._mailbox.room_to_receive()
            kind, channel, length = HEAD.unpack(head := await self._reader.readexactly(HEAD.size))
            rest = await self._reader.readexactly(length + 1) if kind in (1, 2, 3, 8) else b"?"
            if rest[-1] != FRAME_END:
                raise ConnectionError(f"what the broker sends is not AMQP 0-9-1: {head!r}")
            if not (channel in self.takers and self.takers[channel](kind, rest[:-1])):
                self._passed += head + rest
        wanted, self._passed = self._passed[:size], self._passed[size:]
        return wanted


class Deliveries:
    """Puts frames together, and calls `deliver` with each message's tag, properties and body."""

    def __init__(self, deliver: Callable[[int, Basic.Properties, bytes], None]) -> None:
        self.deliver, self._tag, self._header, self._body = deliver, 0, ContentHeader(), b""

    def take(self, kind: int, payload: bytes) -> bool:
        if kind == FRAME_METHOD:
            if not isinstance(method := _method(payload), Basic.Deliver):
                return False
            self._tag, self._header, self._body = method.delivery_tag or 0, ContentHeader(), b""
            return True
        if kind == FRAME_HEADER:
            self._header.unmarshal(payload)
        else:
            self._body += payload
        if len(self._body) >= self._header.body_size:
            self.deliver(self._tag, self._header.properties, self._body)
        return True


class Answer(Enum):
    CONFIRMED = "confirmed"
    REFUSED = "refused"
    RETURNED = "returned"


class Publication(NamedTuple):
    properties: Basic.Properties
    body: bytes
    answered: Callable[[Answer], None]


class Sender:
    """Writes publications as frames, and answers each from the broker's frames."""

    def __init__(self, write: Callable[[bytes], None], channel: int, part_bytes: int) -> None:
        self._write, self._channel, self._part_bytes = write, channel, part_bytes
        self._last_tag, self._unanswered = 0, dict[int, Callable[[Answer], None]]()

    def publish(self, queue: str, publications: Iterable[Publication]) -> None:
        frames: list[Any] = []
        for properties, body, answered in publications:
            starts = range(0, len(body), self._part_bytes)
            frames.append(Basic.Publish(routing_key=queue, mandatory=bool(queue)))
            frames.append(ContentHeader(0, len(body), properties))
            frames += (ContentBody(body[at : at + self._part_bytes]) for at in starts)
            self._last_tag += 1
            self._unanswered[self._last_tag] = answered
        self._write(b"".join(frame.marshal(one, self._channel) for one in frames))

    def take(self, kind: int, payload: bytes) -> bool:
        if kind != FRAME_METHOD:
            return True
        method, tags, answer = _method(payload), list(self._unanswered), Answer.RETURNED
        if isinstance(method, Basic.Ack | Basic.Nack):
            answer = Answer.CONFIRMED if isinstance(method, Basic.Ack) else Answer.REFUSED
            last = method.delivery_tag
            tags = [tag for tag in tags if tag == last or (method.multiple and tag < last)]
        elif not isinstance(method, Basic.Return):
            return False
        for tag in tags:
            self._unanswered.pop(tag)(answer)
        return True


class _ChannelSender(Sender):
    def __init__(self, channel: Any) -> None:
        self._underlay, self._tasks = channel, set[asyncio.Task[Any]]()
        channel.on_return_raises = True

    def publish(self, queue: str, publications: Iterable[Publication]) -> None:
        publish = partial(self._underlay.basic_publish, routing_key=queue, mandatory=bool(queue))
        for properties, body, answered in publications:
            self._tasks.add(task := asyncio.create_task(publish(body, properties=properties)))
            task.add_done_callback(partial(self._done, answered))

    def _done(self, answered: Callable[[Answer], None], task: asyncio.Task[Any]) -> None:
        """Leaves a publication unanswered if its channel has closed. `loss_of` tells why."""
        self._tasks.remove(task)
        error = asyncio.CancelledError() if task.cancelled() else task.exception()
        if error is None:
            answered(Answer.CONFIRMED)
        elif isinstance(error, DeliveryError):
            answered(Answer.RETURNED if isinstance(error, PublishError) else Answer.REFUSED)


def sender_on(self: BrokerConnection, channel: Any) -> Sender:
    """Makes a sender that publishes on an aiormq channel with confirms."""
    return _ChannelSender(channel)


def receive_on(self: BrokerConnection, channel: Any, deliveries: Deliveries) -> None:
    """Gives what an aiormq channel consumes from now on to `deliveries`, and not to a callback."""
    consume = channel.basic_consume

    async def deliver(message: Any) -> None:
        deliveries.deliver(message.delivery_tag, message.header.properties, message.body)

    channel.basic_consume = lambda queue, consumer_callback, **more: consume(queue, deliver, **more)


def loss_of(channel: Any) -> ConnectionError:
    """Makes the error for an aiormq channel that has closed."""
    return connection_lost(None if channel.closing.cancelled() else channel.closing.exception())


def outbound(message: Message, gateway: str) -> Basic.Properties:
    return headers.amqp_message(message, gateway).properties


class Publisher(InboxPublisher):
    """An `InboxPublisher` on an aiormq channel."""

    def __init__(
        self, mailbox: Mailbox, connection: BrokerConnection, channel: Any, inbox: str, gateway: str
    ) -> None:
        self._underlay, channel.on_return_raises = channel, True
        exchange = cast(AbstractExchange, SimpleNamespace(publish=self._send))
        super().__init__(mailbox, connection, exchange, inbox, gateway)

    async def _send(self, message: aio_pika.Message, queue: str, mandatory: bool) -> None:
        await self._underlay.basic_publish(
            message.body, properties=message.properties, routing_key=queue, mandatory=mandatory
        )

    async def watch(self) -> None:
        await first_to_end(super().watch, partial(asyncio.wait, [self._underlay.closing]))
        raise loss_of(self._underlay)
