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
        if encoded := headers.get(amqp10.PROPERTIES_HEADER):
            headers |= amqp10.decode_properties(
                encoded.encode() if isinstance(encoded, str) else bytes(encoded)
            )
    except (ValueError, TypeError, OverflowError, MemoryError) as error:
        log.warning("headers.unreadable", party=party, error=cause(error))
    ids = (headers.get(name) for name in ("baCorrelationID", "baMessageID", "messageID"))
    business_id = next(
        (text for text in ids if isinstance(text, str) and 0 < len(text) <= _LONGEST_ID), None
    )
    return body, Reply(properties.correlation_id or None, business_id)


def survive_unreadable_properties() -> None:
    """Keeps one message from blocking its queue for ever.

    pamqp raises on a property that it cannot decode, such as a binary correlation id or a
    timestamp in nanoseconds. That ends the connection, and the broker delivers the message again.
    It offers no hook, so its decoder is wrapped: the properties read so far are kept.
    """
    strict = ContentHeader.unmarshal
    if strict.__name__ == "lenient":
        return

    def lenient(self: ContentHeader, data: bytes) -> None:
        try:
            strict(self, data)
        except (ValueError, OverflowError, OSError, RecursionError) as error:
            log.warning("headers.unreadable", party=None, error=type(error).__name__)

    ContentHeader.unmarshal = lenient  # type: ignore[method-assign]
