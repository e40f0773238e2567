"""Decodes what RabbitMQ 3's AMQP 1.0 plugin leaves encoded: application properties and bodies.

The endpoint's codec does the work, within its limits. Bad input raises ValueError.
"""

from collections.abc import Mapping

from gateway.channels.endpoint.amqp.codec import Described, encode
from gateway.channels.endpoint.amqp.sections import APPLICATION_PROPERTIES, read_message

PROPERTIES_HEADER = "x-amqp-1.0-app-properties"
ENCODED_BODY = "amqp-1.0"


def encode_properties(properties: Mapping[str, str]) -> bytearray:
    return bytearray(encode(Described(APPLICATION_PROPERTIES, dict(properties))))


def decode_properties(data: bytes) -> dict[str, str]:
    """Decodes an application-properties section, and keeps the values that are text or bytes."""
    return {
        _as_text(name): _as_text(value)
        for name, value in read_message(bytes(memoryview(data))).properties.items()
        if isinstance(name, str) and isinstance(value, str | bytes)
    }


def _as_text(value: str | bytes) -> str:
    content = value if isinstance(value, bytes) else value.encode(errors="surrogateescape")
    return content.decode(errors="replace")


def decode_body(data: bytes) -> bytes:
    """Returns the content of a value section, or of several data sections."""
    return read_message(bytes(memoryview(data))).content
