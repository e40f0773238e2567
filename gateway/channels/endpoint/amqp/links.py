"""Our end of a link (2.6), as receiver or as sender, and the events that links give their owner."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from gateway.channels.endpoint import limits
from gateway.channels.endpoint.amqp import errors
from gateway.channels.endpoint.amqp.composites import (
    RECEIVER,
    SENDER,
    SETTLED,
    UNSETTLED,
    Accepted,
    Attach,
    Detach,
    Disposition,
    Error,
    Flow,
    Rejected,
    Source,
    Target,
    Transfer,
)
from gateway.channels.endpoint.amqp.errors import PeerError

SERIALS = 2**32


def ahead(later: int, earlier: int) -> int:
    """Subtracts two serial numbers, which wrap around (2.8.10)."""
    return (later - earlier + SERIALS // 2) % SERIALS - SERIALS // 2


class Attaching(NamedTuple):
    """The peer asks for a link. Answer with `link.accept()` or `link.refuse()`."""

    link: Incoming | Outgoing


class Delivery(NamedTuple):
    """A whole message from the peer. Answer with `link.settle()`, at any later time."""

    link: Incoming
    id: int
    is_settled: bool
    payload: bytes


class Outcome(NamedTuple):
    """What became of a message that we sent. Each gets exactly one, however its link ends."""

    link: Outgoing
    token: Any
    is_consumed: bool
    is_failed: bool = False
    """The peer may have seen the message, so this counts as a delivery attempt."""


class Detached(NamedTuple):
    """A link has ended. One follows every `Attaching`, sooner or later."""

    link: Incoming | Outgoing
    error: Error | None
    """Our reason, if it was we who ended the link."""


LinkEvent = Attaching | Delivery | Outcome | Detached


class LinkSession(Protocol):
    """What a link needs of the session that it belongs to. `session.Session` is one."""

    send: Callable[..., None]
    tell: Callable[[LinkEvent], None]

    @property
    def can_send(self) -> bool: ...

    @property
    def is_in_mid_message(self) -> bool: ...

    def send_flow(self, handle: int, count: int, credit: int, drain: bool) -> None: ...

    def transfer(self, link: Outgoing, payload: bytes, token: Any) -> None: ...

    def drop(self, handle: int, error: Error | None) -> None: ...


class _Link:
    role: bool

    def __init__(self, session: LinkSession, attach: Attach) -> None:
        self.session, self._attach, self.handle = session, attach, attach.handle
        self.is_attached = True
        self.credit = self.count = 0
        own = attach.source if self.role == SENDER else attach.target
        self.address = (own.address if isinstance(own, Source | Target) else None) or ""

    def _answer(self, is_refused: bool) -> None:
        """Answers the peer's attach. It repeats no capability or durability, as we promise none."""
        theirs, sends = self._attach, self.role == SENDER
        source, target = (
            kind(address=given.address) if isinstance(given, kind) else None
            for kind, given in ((Source, theirs.source), (Target, theirs.target))
        )
        mode = theirs.snd_settle_mode
        self.session.send(
            Attach(
                name=theirs.name,
                handle=self.handle,
                role=self.role,
                snd_settle_mode=UNSETTLED if sends and mode != SETTLED else mode,
                rcv_settle_mode=theirs.rcv_settle_mode if sends else 0,
                source=None if is_refused and sends else source,
                target=None if is_refused and not sends else target,
                initial_delivery_count=0 if sends else None,
                max_message_size=None if sends else limits.MESSAGE_BYTES,
            )
        )

    def refuse(self, condition: str, description: str) -> None:
        """Refuses the link: an attach without our terminus, then a detach with why (2.6.3)."""
        self._answer(is_refused=True)
        self.detach(condition, description)

    def detach(self, condition: str, description: str) -> None:
        if self.is_attached:
            error = Error(condition=condition, description=description)
            self.session.drop(self.handle, error)
            self.session.send(Detach(handle=self.handle, closed=True, error=error))

    def send_flow(self, drain: bool = False) -> None:
        self.session.send_flow(self.handle, self.count, self.credit, drain)


class Incoming(_Link):
    """A link on which the peer sends."""

    role = RECEIVER

    def __init__(self, session: LinkSession, attach: Attach) -> None:
        super().__init__(session, attach)
        self.count = attach.initial_delivery_count or 0
        self.unfinished = bytearray()
        self._first: Transfer | None = None
        self._unsettled = 0

    def accept(self) -> None:
        self._answer(is_refused=False)
        self._grant()

    def _grant(self) -> None:
        """Tops up the credit, once it and the unsettled messages are down to half the limit."""
        if self.credit + self._unsettled <= limits.CREDIT // 2:
            self.credit = limits.CREDIT - self._unsettled
            self.send_flow()

    def on_flow(self, flow: Flow) -> None:
        if flow.echo:
            self.send_flow()

    def on_transfer(self, transfer: Transfer, payload: bytes) -> Delivery | None:
        """Adds a frame, and returns the message once it is whole. An error ends only this link."""
        first = self._first or self._begin(transfer)
        first.settled = first.settled or transfer.settled
        if len(self.unfinished) + len(payload) > limits.MESSAGE_BYTES:
            message = f"the message is larger than the limit of {limits.MESSAGE_BYTES} bytes"
            raise PeerError(errors.MESSAGE_SIZE_EXCEEDED, message)
        self.unfinished += payload
        if transfer.more and not transfer.aborted:
            self._first = first
            return None
        whole, self._first, self.unfinished = self.unfinished, None, bytearray()
        if transfer.aborted:
            self._unsettled -= 1
            self._grant()
            return None
        return Delivery(self, first.delivery_id or 0, bool(first.settled), bytes(whole))

    def _begin(self, transfer: Transfer) -> Transfer:
        if transfer.delivery_id is None:
            raise PeerError(errors.INVALID_FIELD, "a message's first transfer lacks a delivery-id")
        if transfer.resume or transfer.state is not None or transfer.message_format:
            message = "transactions, resumed deliveries and other message formats are not supported"
            raise PeerError(errors.NOT_IMPLEMENTED, message)
        if not self.credit:
            raise PeerError(errors.TRANSFER_LIMIT_EXCEEDED, "a message was sent without credit")
        self.credit, self.count = self.credit - 1, (self.count + 1) % SERIALS
        self._unsettled += 1
        return transfer

    def settle(self, delivery_id: int | None, error: Error | None = None) -> None:
        """Accepts or rejects a delivery, and frees its credit. A pre-settled one has no id."""
        self._unsettled -= 1
        if self.is_attached:
            if delivery_id is not None:
                state = Rejected(error=error) if error else Accepted()
                self.session.send(
                    Disposition(role=RECEIVER, first=delivery_id, settled=True, state=state)
                )
            self._grant()


class Outgoing(_Link):
    """A link on which we send."""

    role = SENDER

    def __init__(self, session: LinkSession, attach: Attach) -> None:
        super().__init__(session, attach)
        self.is_presettled = attach.snd_settle_mode == SETTLED
        self._is_draining = False

    def accept(self) -> None:
        self._answer(is_refused=False)

    def on_flow(self, flow: Flow) -> None:
        if flow.link_credit is not None:
            on_their_way = (self.count - (flow.delivery_count or 0)) % SERIALS
            self.credit = max(0, flow.link_credit - on_their_way)
        self._is_draining = flow.drain
        if flow.echo:
            self.send_flow(flow.drain)

    @property
    def can_send(self) -> bool:
        return self.is_attached and self.credit > 0 and self.session.can_send

    def send(self, payload: bytes, token: Any) -> None:
        """Sends a message, which needs `can_send`. The token comes back in an `Outcome`."""
        most = self._attach.max_message_size
        if most and len(payload) > most:
            message = f"the next message has {len(payload)} bytes, and this link takes {most}"
            self.session.tell(Outcome(self, token, is_consumed=False))
            self.detach(errors.MESSAGE_SIZE_EXCEEDED, message)
            return
        self.credit, self.count = self.credit - 1, (self.count + 1) % SERIALS
        self.session.transfer(self, payload, token)

    def finish_drain(self) -> None:
        """Tells a draining peer that nothing more comes for now, by using up its credit (2.6.7)."""
        if self._is_draining and self.is_attached and not self.session.is_in_mid_message:
            self.credit, self.count = 0, (self.count + self.credit) % SERIALS
            self._is_draining = False
            self.send_flow(drain=True)
