"""Splits what the broker sends into frames, and gives aiormq those that nobody here takes."""

import asyncio
import struct
import time
from collections.abc import Callable

from pamqp.constants import FRAME_BODY, FRAME_END, FRAME_HEADER, FRAME_HEARTBEAT, FRAME_METHOD
from pamqp.heartbeat import Heartbeat

from gateway.channels.channel import Mailbox

HEAD = struct.Struct(">BHI")
"""A frame's type, its channel and the size of its payload."""
Taker = Callable[[int, bytes], bool]
"""Gets a frame's type and payload, and tells whether it has dealt with it."""

_TYPES = (FRAME_METHOD, FRAME_HEADER, FRAME_BODY, FRAME_HEARTBEAT)
_CHUNK_BYTES = 2**18
_SIGN_OF_LIFE_SECONDS = 0.5


class Sieve:
    """aiormq reads from it as from the socket, and its waiting is what drives the reading."""

    def __init__(self, reader: asyncio.StreamReader, receives_for: Mailbox | None) -> None:
        self.takers: dict[int, Taker] = {}
        """By channel."""
        self._reader, self._mailbox = reader, receives_for
        self._unsifted, self._passed = bytearray(), bytearray()
        self._passed_at = time.monotonic()

    def at_eof(self) -> bool:
        return self._reader.at_eof() and not (self._unsifted or self._passed)

    async def readexactly(self, size: int) -> bytes:
        while len(self._passed) < size:
            # Prefetch counts messages, not bytes. So past the limit we stop, and TCP holds on.
            if self._mailbox and self._mailbox.is_full:
                await self._mailbox.room_to_receive()
            if not self._sift():
                if not (chunk := await self._reader.read(_CHUNK_BYTES)):
                    raise asyncio.IncompleteReadError(bytes(self._passed), size)
                self._unsifted += chunk
        wanted = bytes(self._passed[:size])
        del self._passed[:size]
        return wanted

    def _sift(self) -> bool:
        """Whether there was a whole frame."""
        data, at = self._unsifted, 0
        while len(data) - at >= HEAD.size and not (self._mailbox and self._mailbox.is_full):
            kind, channel, size = HEAD.unpack_from(data, at)
            end = at + HEAD.size + size
            if kind in _TYPES and end >= len(data):
                break
            if kind not in _TYPES or data[end] != FRAME_END:
                start = bytes(data[at : at + HEAD.size])
                raise ConnectionError(f"what the broker sends is not AMQP 0-9-1: {start!r}")
            taker = self.takers.get(channel)
            if not (taker and taker(kind, bytes(data[at + HEAD.size : end]))):
                self._pass(data[at : end + 1])
            at = end + 1
        del data[:at]
        # A broker that has other frames to send sends no heartbeats, and aiormq must see some.
        if at and time.monotonic() - self._passed_at > _SIGN_OF_LIFE_SECONDS:
            self._pass(Heartbeat.marshal())
        return at > 0

    def _pass(self, frame: bytes | bytearray) -> None:
        self._passed += frame
        self._passed_at = time.monotonic()
