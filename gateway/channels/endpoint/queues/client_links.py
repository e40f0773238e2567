"""Handles a logged-in connection's links: it submits what is sent, and attaches queue readers."""

from collections.abc import Callable
from functools import partial

from gateway.channels.endpoint.amqp import errors
from gateway.channels.endpoint.amqp.composites import Error
from gateway.channels.endpoint.amqp.errors import PeerError
from gateway.channels.endpoint.amqp.links import (
    Attaching,
    Delivery,
    Incoming,
    LinkEvent,
    Outcome,
    Outgoing,
)
from gateway.channels.endpoint.amqp.sections import AmqpMessage, read_message
from gateway.channels.endpoint.envelopes import INVALID_PARAMETERS, RefusalError
from gateway.channels.endpoint.queues import messages
from gateway.channels.endpoint.queues.messages import Sent
from gateway.channels.endpoint.queues.names import OUTBOXES, Name, name_of
from gateway.channels.endpoint.queues.queues import Queues, Reader
from schemas.values import printable


class ClientLinks:
    def __init__(
        self, queues: Queues, has_room: Callable[[], bool], flush: Callable[[], None]
    ) -> None:
        self.queues, self.party_session = queues, queues.party_session
        self._has_room, self._flush = has_room, flush
        self.senders: dict[Incoming, Name] = {}
        self._readers: dict[Outgoing, Reader] = {}

    def handle(self, event: LinkEvent) -> None:
        if isinstance(event, Delivery):
            # While the gateway stops, a delivery stays unsettled, so that it is sent again.
            if self.party_session.takes_documents:
                self._take(event)
        elif isinstance(event, Outcome):
            self.queues.by_name[self._readers[event.link].name].settle(event)
            self.queues.deliver_soon()
        elif isinstance(event, Attaching):
            self._attach(event.link)
        else:
            self._detach(event.link, event.error)

    def _attach(self, link: Incoming | Outgoing) -> None:
        name = name_of(link.address)
        if name is None:
            given = printable(link.address, 80) or "without a name"
            link.refuse(errors.NOT_FOUND, f"there is no queue {given}; use {', '.join(Name)}")
        elif isinstance(link, Outgoing):
            link.accept()
            reader = self._readers[link] = Reader(link, name, self._has_room, self._flush)
            self.queues.by_name[name].attach(reader)
        elif name in OUTBOXES:
            link.accept()
            self.senders[link] = name
        else:
            why = f"{name} is for reading; send to {' or '.join(OUTBOXES)}"
            link.refuse(errors.NOT_ALLOWED, why)

    def _detach(self, link: Incoming | Outgoing, error: Error | None) -> None:
        if error:
            self._report(error)
        if isinstance(link, Incoming):
            self.senders.pop(link, None)
        elif reader := self._readers.pop(link, None):
            self.queues.by_name[reader.name].detach(reader)

    def _report(self, error: Error, **more: str) -> None:
        why = error.description or ""
        self.party_session.monitor.refused(
            self.party_session.party, "amqp", error.condition, why, **more
        )

    def _take(self, delivery: Delivery) -> None:
        """Submits a message's document or connectivity test, or refuses a malformed message."""
        answer = partial(
            self._answer,
            delivery.link,
            None if delivery.is_settled else delivery.id,
            self.senders[delivery.link],
        )
        message, business_id = AmqpMessage(None, {}), None
        try:
            message = read_message(delivery.payload)
            posting = messages.posting_of(message, self.party_session)
            business_id = posting.business_id
            reply, is_probe = messages.reply_of(message), messages.is_probe(message)
            content = b"" if is_probe else message.content
        except (PeerError, RefusalError) as fault:
            condition = fault.condition if isinstance(fault, PeerError) else errors.INVALID_FIELD
            error = Error(condition=condition, description=str(fault))
            refusal = RefusalError(INVALID_PARAMETERS, str(fault))
            self._report(error, error_id=refusal.id)
            now, correlation = self.party_session.mailbox.now(), messages.correlation_of(message)
            answer(Sent(now, correlation, business_id, None, refusal), error)
            return
        sent = Sent(posting.at, message.correlation_id, business_id, posting.id, None, is_probe)
        if is_probe:
            self.party_session.probe(posting)
            answer(sent)
        else:
            self.party_session.post(posting, content, reply, partial(answer, sent))

    def _answer(
        self,
        link: Incoming,
        delivery_id: int | None,
        outbox: Name,
        sent: Sent,
        error: Error | None = None,
    ) -> None:
        """Settles a delivery, and queues the reply and events that ECP or EDX would send for it."""
        link.settle(delivery_id, error)
        self.queues.tell(messages.notices(outbox, sent))
        self._flush()
