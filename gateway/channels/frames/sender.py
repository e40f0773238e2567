"""Publishes on a channel in confirm mode, on which nobody else publishes."""

from collections.abc import Callable, Iterable
from enum import Enum
from itertools import takewhile
from typing import NamedTuple

from pamqp import frame
from pamqp.commands import Basic
from pamqp.constants import FRAME_BODY, FRAME_END_CHAR, FRAME_METHOD
from pamqp.header import ContentHeader

from gateway.channels.frames.sieve import HEAD


class Answer(Enum):
    CONFIRMED = "confirmed"
    REFUSED = "refused"
    """The queue did not take it, as when it is full."""
    RETURNED = "returned"
    """There is no such queue."""


class Publication(NamedTuple):
    properties: Basic.Properties
    body: bytes
    answered: Callable[[Answer], None]


_ANSWERS = {Basic.Ack.index: Answer.CONFIRMED, Basic.Nack.index: Answer.REFUSED}


class Sender:
    def __init__(self, write: Callable[[bytes], None], channel: int, part_bytes: int) -> None:
        """`part_bytes`: how much of a body fits in a frame."""
        self._write, self._channel, self._part_bytes = write, channel, part_bytes
        self._last_tag = 0
        self._unanswered: dict[int, Callable[[Answer], None]] = {}

    def publish(self, queue: str, publications: Iterable[Publication]) -> None:
        """In one call to the system. With no name for a queue, the broker drops them."""
        # `mandatory` makes a deleted queue an error instead of a silent loss.
        method = Basic.Publish(routing_key=queue, mandatory=bool(queue))
        first, frames = frame.marshal(method, self._channel), list[bytes]()
        for properties, body, answered in publications:
            frames += (first, frame.marshal(ContentHeader(0, len(body), properties), self._channel))
            for start in range(0, len(body), self._part_bytes):
                part = body[start : start + self._part_bytes]
                frames += (HEAD.pack(FRAME_BODY, self._channel, len(part)), part, FRAME_END_CHAR)
            self._last_tag += 1
            self._unanswered[self._last_tag] = answered
        self._write(b"".join(frames))

    def take(self, kind: int, payload: bytes) -> bool:
        if kind != FRAME_METHOD:
            return True  # The content of a returned message.
        method = int.from_bytes(payload[:4])
        if method == Basic.Return.index:
            # It does not tell its tag, and the broker goes on to confirm it. So none is believed.
            self._answer(list(self._unanswered), Answer.RETURNED)
        elif answer := _ANSWERS.get(method):
            tag, is_for_all_before = int.from_bytes(payload[4:12]), payload[12] & 1
            up_to = takewhile(lambda one: one <= tag, self._unanswered)
            self._answer(list(up_to) if is_for_all_before else [tag], answer)
        else:
            return False
        return True

    def _answer(self, tags: list[int], answer: Answer) -> None:
        for tag in tags:
            if answered := self._unanswered.pop(tag, None):
                answered(answer)
