"""A message's sections (3.2), as far as they matter to a carrier of documents."""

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
    """An AMQP message. `Message` is taken: that is a document in the store's outbox."""

    body: bytes | str | None
    """Bytes are data sections or a binary value, and text a string value. None is anything else."""
    properties: Mapping[str, Any]
    """The application's."""
    correlation_id: Any = None
    message_id: Any = None
    content_type: str | None = None
    delivery_count: int = 0

    @property
    def content(self) -> bytes:
        """Text travels as UTF-8, whatever the file that it was read from declares."""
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
    """With a properties section always, and no null among the application's: clients need that."""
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
