"""Compresses the bodies of documents for the store. A large one shrinks to a thirtieth.

A stored body that starts like a Zstandard frame is one. Any other is stored as it came.
"""

import threading

import zstandard

FRAME = b"\x28\xb5\x2f\xfd"
HEAD_BYTES = 18
"""The longest header of a frame, which holds the size of its content."""
_WORTH_PACKING_BYTES = 500
"""A smaller body is not compressed, as that would save next to nothing."""


class _PerThread(threading.local):
    """The library's contexts are costly to make, and must not be shared between threads."""

    def __init__(self) -> None:
        self.packer = zstandard.ZstdCompressor(level=1)
        self.unpacker = zstandard.ZstdDecompressor()


_own = _PerThread()


class Packed(bytes):
    """A body that is compressed already, so that `pack` leaves it as it is."""


def pack(body: bytes) -> bytes:
    if isinstance(body, Packed):
        return bytes(body)
    is_plain = len(body) < _WORTH_PACKING_BYTES and not body.startswith(FRAME)
    # The library's result keeps room for the whole body, and a copy does not.
    return body if is_plain else bytes(memoryview(_own.packer.compress(body)))


def unpack(stored: bytes) -> bytes:
    return _own.unpacker.decompress(stored) if stored.startswith(FRAME) else stored


def size_of(head: bytes, stored_size: int) -> int:
    """Returns a body's size when unpacked, from its first `HEAD_BYTES` and its stored size."""
    return zstandard.frame_content_size(head) if head.startswith(FRAME) else stored_size
