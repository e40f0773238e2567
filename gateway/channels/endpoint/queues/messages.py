"""Reads and makes the AMQP messages of ECP and EDX: documents, replies and events."""

from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID
from xml.sax.saxutils import quoteattr

from gateway.channels.channel import APPLICATION
from gateway.channels.endpoint import limits
from gateway.channels.endpoint.amqp.codec import decode, encode
from gateway.channels.endpoint.amqp.sections import AmqpMessage
from gateway.channels.endpoint.envelopes import INVALID_PARAMETERS, RefusalError, field, sent_at
from gateway.channels.endpoint.party_session import PartySession
from gateway.channels.endpoint.queues.names import Name
from gateway.store.records import Message, Posting, Reply
from schemas.values import second_text

_EDX_HISTORY = ("ACCEPTED", "SENT", "SUCCESSFULLY_SENT", "DELIVERED", "RECEIVED")


def _first(message: AmqpMessage, *names: str) -> str | None:
    """Returns the value of the first of these application properties that is given."""
    return next(filter(None, (field(name, message.properties.get(name)) for name in names)), None)


def correlation_of(letter: AmqpMessage) -> Any:
    """Returns the message's correlation id, or None if its type or size is unfit to be repeated."""
    value = letter.correlation_id
    if isinstance(value, str | bytes):
        size = len(value.encode(errors="surrogateescape") if isinstance(value, str) else value)
        return value if size <= limits.ID_BYTES else None
    return value if isinstance(value, int | UUID) else None


def posting_of(letter: AmqpMessage, desk: PartySession) -> Posting:
    """Makes the record of a send. Each property is optional, as the document says what it is."""
    return desk.posting(
        "amqp",
        _first(letter, "receiverCode", "receiver"),
        _first(letter, "messageType", "businessType"),
        _first(letter, "senderApplication"),
        _first(letter, "baMessageID"),
    )


def reply_of(letter: AmqpMessage) -> Reply:
    """Returns the ids that the market's acknowledgement will repeat."""
    value = correlation_of(letter)
    if value is None and letter.correlation_id is not None:
        kinds = f"a number, a UUID, or text or bytes of at most {limits.ID_BYTES} bytes"
        raise RefusalError(INVALID_PARAMETERS, f"the correlation-id must be {kinds}")
    business_id = _first(letter, "baCorrelationID", "correlationID", "baMessageID", "messageID")
    if value is None or (type(value) is str and value.isprintable()):
        return Reply(value, business_id)
    return Reply(None, business_id, encode(value).hex())


def is_probe(letter: AmqpMessage) -> bool:
    """Tells whether the message is a connectivity test."""
    return letter.properties.get("isTracingMessage") in (True, "true", "True")


def for_inbox(message: Message, sender_code: str, queue: Name) -> AmqpMessage:
    """Wraps an outbound document in the properties that ECP or EDX gives a received one."""
    reply = message.reply
    properties = {
        "messageID": message.id,
        "baMessageID": message.id,
        "baCorrelationID": reply.business_id or message.trace,
        "receiverCode": message.party,
        "senderCode": sender_code,
        "senderApplication": APPLICATION,
        **dict.fromkeys(("messageType", "businessType"), message.message_type),
    }
    if queue is Name.EDX_INBOX:
        properties["sender"] = sender_code
        if message.message_type.startswith("NBM-"):  # Only these types name their service.
            properties["service"] = message.message_type.split("-")[1]
        properties |= {"sendTimestamp": second_text(at)} if (at := sent_at(message)) else {}
    typed = reply.typed_correlation_id
    correlation = decode(bytes.fromhex(typed)) if typed else reply.correlation_id
    return AmqpMessage(message.body, properties, correlation, message.id, "application/xml")


class Sent(NamedTuple):
    """The transport's result for one send. A bid that the market rejects was still received."""

    at: datetime
    correlation_id: Any
    business_id: str | None
    message_id: str | None
    refusal: RefusalError | None = None
    is_probe: bool = False


class Notice(NamedTuple):
    """A reply or an event about a send. It is made into a message only if somebody reads it."""

    queue: Name
    sent: Sent
    event: str | None = None

    def message(self) -> AmqpMessage:
        sent, refusal = self.sent, self.sent.refusal
        properties = {"messageID": sent.message_id, "baMessageID": sent.business_id}
        if refusal:
            properties |= {"errorCode": refusal.code, "errorID": refusal.id}
            properties |= dict.fromkeys(("errorMessage", "errorDetails"), refusal.message)
        body = _status_document(sent) if self.queue is Name.EDX_REPLY else self.event or b""
        return AmqpMessage(body, properties, sent.correlation_id)


def notices(outbox: Name, sent: Sent) -> list[Notice]:
    """Returns what follows a send: a status reply in EDX, or a reply and events in ECP."""
    if outbox is Name.EDX_OUTBOX:
        return [Notice(Name.EDX_REPLY, sent)]
    events = ["TRACING"] if sent.is_probe else ["DELIVERED", "RECEIVED"]
    return [
        Notice(Name.ECP_REPLY, sent),
        *(
            Notice(Name.ECP_EVENT, sent, event)
            for event in (["FAILED"] if sent.refusal else events)
        ),
    ]


def _status_document(sent: Sent) -> bytes:
    """Writes EDX's StatusDocument, of which only the root has a namespace."""

    def value(name: str, text: str | None) -> str:
        return f"<{name} v={quoteattr(text)}/>" if text else ""

    at = second_text(sent.at)
    why = value("statusText", sent.refusal.message if sent.refusal else None)
    steps = [
        value("status", status) + value("changeTimestamp", at) + why
        for status in (["FAILED"] if sent.refusal else _EDX_HISTORY)
    ]
    about = value("originalmessageID", sent.message_id) + value("receiveTimestamp", at)
    history = "".join(f"<messageStatus>{step}</messageStatus>" for step in steps)
    return (
        '<edx:StatusDocument xmlns:edx="edx.entsoe.eu.StatusDocument.xsd">'
        f"<finalMessageStatus>{steps[-1]}</finalMessageStatus>"
        f"<edxReplyMetadata>{about}</edxReplyMetadata>"
        f"<statusHistory>{history}</statusHistory>"
        "</edx:StatusDocument>"
    ).encode()
