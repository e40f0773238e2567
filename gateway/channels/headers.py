"""ECP's headers on AMQP messages, in both directions."""

from typing import Any

from pamqp.commands import Basic
from pamqp.header import ContentHeader

from gateway.channels import amqp10
from gateway.channels.channel import APPLICATION
from gateway.pipeline.logs import cause, log
from gateway.store.records import Message, Reply

_PERSISTENT = 2
_LONGEST_ID = 255
MOST_HEADER_BYTES = 8192
"""More are not read: pamqp's work grows with the square of a table's size."""
_FLAGS, _PROPERTIES = 12, 14
"""Where they begin in a content header (AMQP 0-9-1, 4.2.6.1)."""


def outbound(message: Message, gateway: str) -> Basic.Properties:
    headers = {
        "messageType": message.message_type,
        "businessType": message.message_type,
        "senderCode": gateway,
        "receiverCode": message.party,
        "messageID": message.id,
        "baMessageID": message.id,
        "baCorrelationID": message.reply.business_id or message.trace,
        "senderApplication": APPLICATION,
    }
    return Basic.Properties(
        content_type="application/xml",
        delivery_mode=_PERSISTENT,
        message_id=message.id,
        correlation_id=message.reply.correlation_id,
        headers={**headers, amqp10.PROPERTIES_HEADER: amqp10.encode_properties(headers)},
    )


def inbound(party: str, body: bytes, properties: Basic.Properties) -> tuple[bytes, Reply]:
    """The document, and what its answer repeats. What cannot be decoded is judged as it came."""
    headers: dict[str, Any] = dict(properties.headers or {})
    try:
        if properties.message_type == amqp10.ENCODED_BODY:
            body = amqp10.decode_body(body)
        encoded = headers.get(amqp10.PROPERTIES_HEADER)
        if isinstance(encoded, str | bytes | bytearray):
            headers |= amqp10.decode_properties(
                encoded.encode() if isinstance(encoded, str) else bytes(encoded)
            )
        elif encoded is not None:
            raise ValueError(f"{amqp10.PROPERTIES_HEADER} holds no bytes")
    except ValueError as error:
        log.warning("headers.unreadable", party=party, error=cause(error))
    ids = (headers.get(name) for name in ("baCorrelationID", "baMessageID", "messageID"))
    business_id = next(
        (text for text in ids if isinstance(text, str) and 0 < len(text) <= _LONGEST_ID), None
    )
    return body, Reply(properties.correlation_id or None, business_id)


def survive_unreadable_properties() -> None:
    """Keeps one message from blocking its queue for ever, or the event loop for long.

    pamqp raises on what it cannot decode, such as a binary correlation id, or a timestamp in
    nanoseconds. That ends the connection, and the broker delivers the message again. It offers no
    hook, so its decoder is wrapped: what was read so far is kept.
    """
    strict = ContentHeader.unmarshal

    def lenient(self: ContentHeader, data: bytes) -> None:
        try:
            strict(self, _without_bulk(data))
        except Exception as error:  # Its decoders raise whatever their conversions do.
            log.warning("headers.unreadable", party=None, error=type(error).__name__)

    if strict.__name__ != lenient.__name__:
        ContentHeader.unmarshal = lenient  # type: ignore[method-assign]


def _without_bulk(header: bytes) -> bytes:
    """A content header whose table of headers is emptied if it is too large."""
    flags, at = int.from_bytes(header[_FLAGS:_PROPERTIES]), _PROPERTIES
    if len(header) <= MOST_HEADER_BYTES:
        return header
    log.warning("headers.unreadable", party=None, error=f"over {MOST_HEADER_BYTES} bytes")
    for name in ("content_type", "content_encoding"):
        at += 1 + header[at] if flags & Basic.Properties.flags[name] else 0
    if flags & Basic.Properties.flags["headers"]:
        size = int.from_bytes(header[at : at + 4])
        header = header[:at] + bytes(4) + header[at + 4 + size :]
    return header[:MOST_HEADER_BYTES]
