"""Reads and writes the sections of a message (3.2) that matter for carrying documents."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from gateway.channels.endpoint.amqp import composites
from gateway.channels.endpoint.amqp.codec import Decoder, Described, ULong, encode, malformed
from gateway.channels.endpoint.amqp.composites import Header, Properties

APPLICATION_PROPERTIES, DATA, SEQUENCE, VALUE = map(ULong, range(0x74, 0x78))
_CODES: dict[Any, int] = {
    "amqp:application-properties:map": APPLICATION_PROPERTIES,
    "amqp:data:binary": DATA,
    "amqp:amqp-sequence:list": SEQUENCE,
    "amqp:amqp-value:*": VALUE,
}
_CODE_PAGE = re.compile(
    rb"(?i)\A((?:\xef\xbb\xbf)?<\?xml[^>]{0,100}?encoding\s{0,9}=\s{0,9}[\"'])(?!utf)[\w-]{1,40}"
)


class AmqpMessage(NamedTuple):
    """An AMQP 1.0 message, as opposed to `Message`, which is a row of the store's outbox."""

    body: bytes | str | None
    """Bytes for data sections or a binary value, text for a string, and None for any other."""
    properties: Mapping[str, Any]
    """The application properties."""
    correlation_id: Any = None
    message_id: Any = None
    content_type: str | None = None
    delivery_count: int = 0

    @property
    def content(self) -> bytes:
        """The body as bytes. Text becomes UTF-8, and its XML declaration is changed to say so."""
        if self.body is None:
            raise malformed("the body is neither text nor bytes")
        if isinstance(self.body, str):
            return _CODE_PAGE.sub(rb"\1UTF-8", self.body.encode(errors="surrogateescape"), 1)
        return self.body


def read_message(payload: bytes) -> AmqpMessage:
    header, standard, own = Header(), Properties(), {}
    bodies: list[Any] = []
    for section in map(composites.read, Decoder(payload).values()):
        if isinstance(section, Header):
            header = section
        elif isinstance(section, Properties):
            standard = section
        elif not (isinstance(section, Described) and isinstance(section.descriptor, int | str)):
            raise malformed("a message must consist of sections")
        elif (code := _CODES.get(section.descriptor, section.descriptor)) in (DATA, VALUE):
            bodies.append(section.value)
        elif code == SEQUENCE:
            bodies.append([])
        elif code == APPLICATION_PROPERTIES and section.value is not None:
            own = section.value
    if not isinstance(own, dict):
        raise malformed("the application properties must be a map")
    return AmqpMessage(
        _joined(bodies),
        own,
        standard.correlation_id,
        standard.message_id,
        standard.content_type,
        header.delivery_count,
    )


def _joined(bodies: list[Any]) -> bytes | str | None:
    if len(bodies) == 1 and isinstance(bodies[0], str):
        return bodies[0]
    # Clients write a message that has no body with a null value.
    parts = [part for part in bodies if part is not None]
    return b"".join(parts) if all(isinstance(part, bytes) for part in parts) else None


@lru_cache(maxsize=4)
def _header(delivery_count: int) -> bytes:
    return composites.write(Header(durable=True, delivery_count=delivery_count))


def write_message(letter: AmqpMessage) -> bytes:
    """Encodes a message. Clients need a properties section, and no null application property."""
    standard = Properties(
        message_id=letter.message_id,
        correlation_id=letter.correlation_id,
        content_type=letter.content_type,
    )
    own = {name: value for name, value in letter.properties.items() if value is not None}
    return b"".join(
        (
            _header(letter.delivery_count),
            composites.write(standard),
            encode(Described(APPLICATION_PROPERTIES, own)),
            encode(Described(DATA if isinstance(letter.body, bytes) else VALUE, letter.body)),
        )
    )
