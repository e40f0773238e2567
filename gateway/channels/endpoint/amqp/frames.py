"""Reads and writes protocol headers and frames (2.2, 2.3)."""

from struct import Struct
from typing import Any, NamedTuple

from gateway.channels.endpoint.amqp import composites
from gateway.channels.endpoint.amqp.codec import Decoder
from gateway.channels.endpoint.amqp.errors import FRAMING_ERROR, PeerError

AMQP_HEADER, SASL_HEADER = b"AMQP\0\1\0\0", b"AMQP\3\1\0\0"
AMQP, SASL = 0, 1
"""The kinds of frame."""
SMALLEST_MAX_FRAME = 512
_HEAD = Struct(">IBBH")
HEARTBEAT = _HEAD.pack(_HEAD.size, 2, AMQP, 0)


class Frame(NamedTuple):
    kind: int
    channel: int
    performative: Any
    """The composite that says what the frame does. It is None in a heartbeat."""
    payload: bytes


def frame(channel: int, performative: object, payload: bytes = b"", kind: int = AMQP) -> bytes:
    body = composites.write(performative)
    return _HEAD.pack(_HEAD.size + len(body) + len(payload), 2, kind, channel) + body + payload


def take_frame(buffer: bytearray, most_bytes: int) -> Frame | None:
    """Removes and returns the first frame, if it is whole. One too large is refused early."""
    if len(buffer) < _HEAD.size:
        return None
    size, words, kind, channel = _HEAD.unpack_from(buffer)
    if size > most_bytes:
        message = f"a frame of {size} bytes is larger than the limit of {most_bytes}"
        raise PeerError(FRAMING_ERROR, message)
    if not _HEAD.size <= 4 * words <= size:
        raise PeerError(FRAMING_ERROR, "a frame's body must start after its head, and within it")
    if len(buffer) < size:
        return None
    body = bytes(buffer[4 * words : size])
    del buffer[:size]
    if not body:
        return Frame(kind, channel, None, b"")
    decoder = Decoder(body)
    performative = composites.read(decoder.value())
    if type(performative) not in composites.LAYOUTS:
        raise PeerError(FRAMING_ERROR, "a frame must begin with a performative")
    return Frame(kind, channel, performative, body[decoder.at :])
