"""Reads and writes ECP's headers on RabbitMQ messages."""

from contextlib import suppress
from typing import Any

import aio_pika
from pamqp.commands import Basic
from pamqp.header import ContentHeader

from gateway.channels import amqp10
from gateway.channels.channel import APPLICATION
from gateway.pipeline.logs import cause, log
from gateway.store.records import Message, Reply

_LONGEST_ID = 255
MOST_HEADER_BYTES = 8192
"""Larger headers are ignored, as pamqp's work grows with the square of a table's size."""
_FLAGS, _PROPERTIES = 12, 14
"""The offsets of the flags and the properties in a content header (AMQP 0-9-1, 4.2.6.1)."""


def amqp_message(message: Message, gateway: str) -> aio_pika.Message:
    """Wraps an outbound document in the headers that an ECP endpoint would give it."""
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
    outgoing = aio_pika.Message(
        message.body,
        content_type="application/xml",
        delivery_mode=aio_pika.DeliveryMode.PERSISTENT,
        message_id=message.id,
        correlation_id=message.reply.correlation_id,
        headers={**headers, amqp10.PROPERTIES_HEADER: amqp10.encode_properties(headers)},
    )
    outgoing.priority = None  # aio-pika would send a priority of 0.
    return outgoing


def inbound(party: str, body: bytes, properties: Basic.Properties) -> tuple[bytes, Reply]:
    """Returns a message's document, and the ids that its answer must repeat.

    If the headers or the body cannot be decoded, that is logged, and the body is judged as it came.
    """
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

    pamqp, which decodes for aio-pika, raises on what it cannot decode, such as a binary correlation
    id or a timestamp in nanoseconds. That ends the connection, and the broker delivers the message
    again. Neither library offers a hook, so two decoders are wrapped to keep what they have read.
    The wraps reach every connection in the process, so they leave sound properties as they are.
    """
    strict_header, strict_delivery = ContentHeader.unmarshal, Basic.Deliver.unmarshal

    def lenient_header(self: ContentHeader, data: bytes) -> None:
        try:
            strict_header(self, _without_bulk(data))
        except Exception as error:  # Its decoders raise whatever their conversions do.
            log.warning("headers.unreadable", party=None, error=type(error).__name__)
        # aio-pika converts these two, and would drop the message if it could not.
        if self.properties.delivery_mode not in (1, 2):
            self.properties.delivery_mode = None
        if not (self.properties.expiration or "").isdecimal():
            self.properties.expiration = None

    def lenient_delivery(self: Basic.Deliver, data: bytes) -> None:
        # The delivery tag precedes the exchange and the routing key, which we do not need.
        with suppress(UnicodeDecodeError):
            strict_delivery(self, data)

    if strict_header.__name__ != lenient_header.__name__:
        ContentHeader.unmarshal = lenient_header  # type: ignore[method-assign]
        Basic.Deliver.unmarshal = lenient_delivery  # type: ignore[method-assign,assignment]


def _without_bulk(header: bytes) -> bytes:
    """Empties the table of headers in a content header that is too large."""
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
