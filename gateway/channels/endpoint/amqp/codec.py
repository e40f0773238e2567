"""AMQP's type system (part 1): decodes bytes to Python values, and encodes them back.

The work of decoding is bounded by the input's length. Each stated size is checked against the bytes
that are there, and each value counts against a budget before it is made.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from struct import Struct
from typing import Any, NamedTuple
from uuid import UUID

from gateway.channels.endpoint import limits
from gateway.channels.endpoint.amqp.errors import DECODE_ERROR, PeerError


class Symbol(str):
    __slots__ = ()


class UByte(int):
    __slots__ = ()


class UShort(int):
    __slots__ = ()


class UInt(int):
    __slots__ = ()


class ULong(int):
    __slots__ = ()


class Timestamp(int):
    """A time in milliseconds since 1970."""

    __slots__ = ()


class Described(NamedTuple):
    """A value with a descriptor, which says what it means (1.2)."""

    descriptor: Any
    value: Any


class Opaque(NamedTuple):
    """A float, decimal or character. We have no use for its value, so it is kept as bytes."""

    code: int
    content: bytes


class Symbols(tuple[str, ...]):
    """Symbols to be encoded as an array. Decoding gives a list for any array."""

    __slots__ = ()


# A type code's first four bits give the width of its value, or from 0xA the width of its size.
_WIDTHS = {0x4: 0, 0x5: 1, 0x6: 2, 0x7: 4, 0x8: 8, 0x9: 16}
_DESCRIBED, _EMPTY_LIST = 0x00, 0x45
_LISTS, _MAPS, _ARRAYS = (0xC0, 0xD0), (0xC1, 0xD1), (0xE0, 0xF0)
_CONSTANTS = {0x40: None, 0x41: True, 0x42: False, 0x43: UInt(0), 0x44: ULong(0)}
_OPAQUE = (0x72, 0x73, 0x74, 0x82, 0x84, 0x94)
_SHORT_SIZED, _ONE_BYTE = (0xA0, 0xA1, 0xA3), {0x50: UByte, 0x52: UInt, 0x53: ULong}
_SPARE_VALUES = 16
"""The budget allows this many more values than bytes, as nulls in an array take no bytes."""


def _text(content: bytes) -> str:
    # A document that is sent as a string keeps its very bytes, even if they are not UTF-8.
    return content.decode(errors="surrogateescape")


_SCALARS: dict[int, Callable[[bytes], Any]] = {
    0x50: UByte.from_bytes,
    0x60: UShort.from_bytes,
    **dict.fromkeys((0x52, 0x70), UInt.from_bytes),
    **dict.fromkeys((0x53, 0x80), ULong.from_bytes),
    **dict.fromkeys((0x51, 0x54, 0x55, 0x61, 0x71, 0x81), lambda b: int.from_bytes(b, signed=True)),
    0x56: lambda content: content != b"\0",
    0x83: lambda content: Timestamp.from_bytes(content, signed=True),
    0x98: lambda content: UUID(bytes=content),
    **dict.fromkeys((0xA0, 0xB0), bytes),
    **dict.fromkeys((0xA1, 0xB1), _text),
    **dict.fromkeys((0xA3, 0xB3), lambda content: Symbol(_text(content))),
}


def malformed(description: str) -> PeerError:
    return PeerError(DECODE_ERROR, description)


class Decoder:
    """Decodes consecutive values from `data`. `at` is the offset of the next one."""

    def __init__(self, data: bytes, at: int = 0) -> None:
        self._data, self.at, self._end = data, at, len(data)
        self._budget = min(limits.VALUES, len(data) + _SPARE_VALUES)

    def values(self) -> Iterator[Any]:
        while self.at < self._end:
            yield self.value()

    def value(self, depth: int = 0) -> Any:
        code = self._take(1)[0]
        if code != _DESCRIBED:
            return self._content(code, depth)
        self._enter(depth, 2)
        return Described(*self._items(2, depth + 1))

    def _items(self, count: int, depth: int) -> list[Any]:
        """Decodes `count` nested values. Constant and short ones are done inline, for speed."""
        data, at, end, items = self._data, self.at, self._end, list[Any]()
        for _ in range(count):
            code = data[at] if at < end else None
            if code in _CONSTANTS:
                items.append(_CONSTANTS[code])
                at += 1
            elif code in _ONE_BYTE and at + 1 < end:
                items.append(_ONE_BYTE[code](data[at + 1]))
                at += 2
            elif code in _SHORT_SIZED and at + 1 < end and (after := at + 2 + data[at + 1]) <= end:
                items.append(_SCALARS[code](data[at + 2 : after]))
                at = after
            else:
                self.at = at
                items.append(self.value(depth))
                at = self.at
        self.at = at
        return items

    def _take(self, size: int) -> bytes:
        start, self.at = self.at, self.at + size
        if self.at > self._end:
            raise malformed("an AMQP 1.0 value is cut short")
        return self._data[start : self.at]

    def _enter(self, depth: int, count: int) -> None:
        """Checks the depth, and takes `count` nested values from the budget before any is made."""
        if depth >= limits.NESTING:
            raise malformed(f"values are nested deeper than the limit of {limits.NESTING}")
        self._budget -= count
        if self._budget < 0:
            raise malformed(f"there are more values than bytes, or than {limits.VALUES}")

    def _content(self, code: int, depth: int) -> Any:
        if not depth:
            self._enter(depth, 1)
        if code in _CONSTANTS:
            return _CONSTANTS[code]
        width = _WIDTHS.get(code >> 4)
        if convert := _SCALARS.get(code):
            return convert(self._take(self._size(code) if width is None else width))
        if code == _EMPTY_LIST:
            return []
        if code in _LISTS or code in _MAPS or code in _ARRAYS:
            return self._compound(code, depth)
        if width and code in _OPAQUE:
            return Opaque(code, self._take(width))
        raise malformed(f"{code:#x} is no AMQP 1.0 type")

    def _size(self, code: int) -> int:
        return int.from_bytes(self._take(4 if code & 0x10 else 1))

    def _compound(self, code: int, depth: int) -> Any:
        size = self._size(code)
        outer, self._end = self._end, self.at + size
        if self._end > outer:
            raise malformed("an AMQP 1.0 value is cut short")
        count = self._size(code)
        self._enter(depth, count)
        items = (self._elements if code in _ARRAYS else self._items)(count, depth + 1)
        if self.at != self._end:
            raise malformed("a list, map or array is longer than its items")
        self._end = outer
        return _as_map(items) if code in _MAPS else items

    def _elements(self, count: int, depth: int) -> list[Any]:
        """Decodes an array's elements, which share one type code."""
        if not count and self.at == self._end:
            return []
        code = self._take(1)[0]
        if code != _DESCRIBED:
            return [self._content(code, depth) for _ in range(count)]
        self._enter(depth, 1 + count)
        descriptor = self.value(depth + 1)
        return [Described(descriptor, item) for item in self._elements(count, depth + 1)]


def _as_map(items: list[Any]) -> dict[Any, Any]:
    keys = items[::2]
    if len(items) % 2 or not all(isinstance(key, str | int | bytes) for key in keys):
        raise malformed("a map must hold pairs, whose keys are text, numbers or bytes")
    return dict(zip(keys, items[1::2], strict=True))


def decode(data: bytes) -> Any:
    """Decodes bytes that hold exactly one value."""
    decoder = Decoder(data)
    value = decoder.value()
    if decoder.at < len(data):
        raise malformed("there are bytes after the value")
    return value


_SHORT, _LONG, _COMPOUND = Struct(">BB").pack, Struct(">BI").pack, Struct(">BII").pack


def _sized(code: int, content: bytes) -> bytes:
    size = len(content)
    return (_SHORT(code, size) if size < 256 else _LONG(code + 0x10, size)) + content


def _counted(code: int, count: int, content: bytes) -> bytes:
    return _COMPOUND(code, len(content) + 4, count) + content


@lru_cache(maxsize=256)
def _short_string(text: str) -> bytes:
    """Encodes a string through a cache, as most property names and values recur."""
    return _string(text)


def _string(text: str) -> bytes:
    return _sized(0xA1, text.encode(errors="surrogateescape"))


def _map(pairs: dict[Any, Any]) -> bytes:
    items = [
        _short_string(item) if type(item) is str and len(item) < 256 else encode(item)
        for pair in pairs.items()
        for item in pair
    ]
    return _counted(0xD1, len(items), b"".join(items))


def list_of(encoded: list[bytes]) -> bytes:
    """Encodes a list of items that are encoded already."""
    return _counted(0xD0, len(encoded), b"".join(encoded))


def _symbols(names: Symbols) -> bytes:
    items = [len(item).to_bytes(4) + item for item in map(str.encode, names)]
    return _counted(0xF0, len(items), b"\xb3" + b"".join(items))


_ENCODERS: dict[type, Callable[[Any], bytes]] = {
    type(None): lambda _: b"\x40",
    bool: lambda truth: b"\x41" if truth else b"\x42",
    UByte: lambda number: _SHORT(0x50, number),
    UShort: lambda number: b"\x60" + number.to_bytes(2),
    UInt: lambda number: _SHORT(0x52, number) if number < 256 else _LONG(0x70, number),
    ULong: lambda number: _SHORT(0x53, number) if number < 256 else b"\x80" + number.to_bytes(8),
    int: lambda number: b"\x81" + number.to_bytes(8, signed=True),
    Timestamp: lambda number: b"\x83" + number.to_bytes(8, signed=True),
    UUID: lambda uuid: b"\x98" + uuid.bytes,
    bytes: lambda content: _sized(0xA0, content),
    str: _string,
    Symbol: lambda text: _sized(0xA3, text.encode(errors="surrogateescape")),
    list: lambda items: list_of(list(map(encode, items))),
    dict: _map,
    Symbols: _symbols,
    Described: lambda both: b"\0" + encode(both.descriptor) + encode(both.value),
    Opaque: lambda opaque: bytes([opaque.code]) + opaque.content,
}


def encoder_of(kind: type) -> Callable[[Any], bytes]:
    """Returns the encoder of a type such as `UInt`. It also takes a plain `int` or `str`."""
    return _ENCODERS[kind]


def encode(value: Any) -> bytes:
    return _ENCODERS[type(value)](value)
