"""The few AMQP 1.0 encodings (OASIS AMQP 1.0, part 1) that RabbitMQ 3's plugin leaves to us.

It passes application properties on encoded in one header, and a value body still encoded.
"""

from collections.abc import Iterator, Mapping

PROPERTIES_HEADER = "x-amqp-1.0-app-properties"
ENCODED_BODY = "amqp-1.0"

_DESCRIBED, _MAP32, _STRING32 = 0x00, 0xD1, 0xB1
_PROPERTIES, _DATA, _VALUE = 0x74, 0x75, 0x77
_MAPS, _BYTES = (0xC1, _MAP32), (0xA0, 0xA1, 0xA3, 0xB0, _STRING32, 0xB3)
# A type's first four bits tell its width, or the width of its size.
_FIXED = {0x4: 0, 0x5: 1, 0x6: 2, 0x7: 4, 0x8: 8, 0x9: 16}
_SIZED = {0xA: 1, 0xB: 4, 0xC: 1, 0xD: 4, 0xE: 1, 0xF: 4}


def _sized(code: int, content: bytes) -> bytes:
    return bytes([code]) + len(content).to_bytes(4) + content


def encode_properties(properties: Mapping[str, str]) -> bytearray:
    items = [_sized(_STRING32, text.encode()) for pair in properties.items() for text in pair]
    content = len(items).to_bytes(4) + b"".join(items)
    return bytearray([_DESCRIBED, 0x53, _PROPERTIES]) + _sized(_MAP32, content)


def _values(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each value's type and content. A descriptor comes as a value of its own."""
    at = 0
    while at < len(data):
        code, at = data[at], at + 1
        if code == _DESCRIBED:
            continue
        if (size := _FIXED.get(code >> 4)) is None:
            if (width := _SIZED.get(code >> 4)) is None:
                raise ValueError(f"{code:#x} is no AMQP 1.0 type")
            size, at = int.from_bytes(data[at : at + width]), at + width
        if at + size > len(data):
            raise ValueError("an AMQP 1.0 value is cut short")
        yield code, data[at : at + size]
        at += size


def _pairs(data: bytes) -> Iterator[tuple[tuple[int, bytes], tuple[int, bytes]]]:
    values = _values(data)
    return zip(values, values, strict=True)


def decode_properties(data: bytes) -> dict[str, str]:
    """Those whose values are text."""
    found = {}
    for _, (code, content) in _pairs(data):
        for (_, key), (kind, value) in (
            _pairs(content[_SIZED[code >> 4] :]) if code in _MAPS else ()
        ):
            if kind in _BYTES:
                found[key.decode()] = value.decode(errors="replace")
    return found


def decode_body(data: bytes) -> bytes:
    """The text or bytes of a value section, or of several data sections."""
    parts = []
    for (_, section), (code, content) in _pairs(data):
        if int.from_bytes(section) in (_DATA, _VALUE):
            if code not in _BYTES:
                raise ValueError("the body is neither text nor bytes")
            parts.append(content)
    return b"".join(parts)
