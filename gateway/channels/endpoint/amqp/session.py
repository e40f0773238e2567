"""An AMQP 1.0 session (2.5): its links, its flow control, and its unsettled messages.

The connection calls an `on_…` method for each frame on the session's channel. The session passes
the frame to the link with that handle, writes its answers through `send`, and reports events to its
owner through `tell`. Two limits govern what we send: a link's credit counts messages, and the
peer's window counts frames. A message is cut into frames, and if the window closes halfway, the
rest waits in `_sending` and no other message starts. A sent message stays in `_unsettled` until the
peer settles it or its link ends, and either gives exactly one `Outcome`. Our own window is as good
as unlimited, since credit and TCP hold the peer back. We never begin or attach of our own accord,
so we answer on the peer's own channel and handle numbers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gateway.channels.endpoint import limits
from gateway.channels.endpoint.amqp import errors
from gateway.channels.endpoint.amqp.composites import (
    RECEIVER,
    SENDER,
    Accepted,
    Attach,
    Begin,
    Detach,
    Disposition,
    Error,
    Flow,
    Modified,
    Rejected,
    Released,
    Source,
    Target,
    Transfer,
)
from gateway.channels.endpoint.amqp.errors import PeerError
from gateway.channels.endpoint.amqp.links import (
    SERIALS,
    Attaching,
    Detached,
    Incoming,
    LinkEvent,
    Outcome,
    Outgoing,
    ahead,
)

_WINDOW = 2**31 - 1
_TRANSFER_BYTES = 64
"""The bytes of a frame that are kept for its head and the transfer performative."""


@dataclass
class _Sending:
    """A message of which some frames are still to be sent."""

    link: Outgoing
    transfer: Transfer
    rest: memoryview


class Session:
    def __init__(
        self,
        begin: Begin,
        frame_bytes: int,
        send: Callable[..., None],
        tell: Callable[[LinkEvent], None],
    ) -> None:
        """`send` takes a performative and perhaps a payload, and `tell` takes an event."""
        self.send, self.tell = send, tell
        self.links: dict[int, Incoming | Outgoing] = {}
        """The links by handle. One that we have detached stays until the peer detaches it too."""
        self._payload_bytes = frame_bytes - _TRANSFER_BYTES
        self._next_incoming, self._peer_window = begin.next_outgoing_id, begin.incoming_window
        self._next_outgoing = self._next_delivery = 0
        self._sending: _Sending | None = None
        self._unsettled: dict[int, tuple[Outgoing, Any]] = {}

    def answer(self, channel: int) -> None:
        """Answers the peer's begin."""
        self.send(
            Begin(
                remote_channel=channel,
                next_outgoing_id=0,
                incoming_window=_WINDOW,
                outgoing_window=_WINDOW,
            )
        )

    def _link(self, handle: int) -> Incoming | Outgoing:
        if handle not in self.links:
            raise PeerError(errors.UNATTACHED_HANDLE, f"no link has the handle {handle}")
        return self.links[handle]

    def on_attach(self, attach: Attach, is_one_too_many: bool) -> None:
        if attach.handle in self.links:
            raise PeerError(errors.HANDLE_IN_USE, f"a link has the handle {attach.handle} already")
        link = Outgoing(self, attach) if attach.role == RECEIVER else Incoming(self, attach)
        self.links[attach.handle] = link
        if is_one_too_many:
            message = f"a connection may have {limits.LINKS} links"
            link.refuse(errors.RESOURCE_LIMIT_EXCEEDED, message)
        elif feature := _unsupported(attach):
            link.refuse(errors.NOT_IMPLEMENTED, f"{feature} are not supported")
        else:
            self.tell(Attaching(link))

    def on_detach(self, detach: Detach) -> None:
        if self._link(detach.handle).is_attached:
            self.drop(detach.handle, None)
            self.send(Detach(handle=detach.handle, closed=detach.closed))
        del self.links[detach.handle]

    def drop(self, handle: int, error: Error | None) -> None:
        """Ends a link on our side, and reports each of its unsettled messages as failed."""
        link = self.links[handle]
        link.is_attached = False
        if isinstance(link, Incoming):
            link.unfinished.clear()
        if self._sending and self._sending.link is link:
            self._sending = None
        for number in [n for n, (own, _) in self._unsettled.items() if own is link]:
            self.tell(Outcome(*self._unsettled.pop(number), is_consumed=False, is_failed=True))
        self.tell(Detached(link, error))

    def drop_all(self) -> None:
        for handle in [handle for handle, link in self.links.items() if link.is_attached]:
            self.drop(handle, None)

    def on_flow(self, flow: Flow) -> None:
        on_their_way = (self._next_outgoing - (flow.next_incoming_id or 0)) % SERIALS
        self._peer_window = max(0, flow.incoming_window - on_their_way)
        self._send_frames()
        if flow.handle is None:
            if flow.echo:
                self.send_flow()
        elif (link := self._link(flow.handle)).is_attached:
            link.on_flow(flow)

    def send_flow(
        self,
        handle: int | None = None,
        count: int | None = None,
        credit: int | None = None,
        drain: bool = False,
    ) -> None:
        self.send(
            Flow(
                next_incoming_id=self._next_incoming,
                incoming_window=_WINDOW,
                next_outgoing_id=self._next_outgoing,
                outgoing_window=_WINDOW,
                handle=handle,
                delivery_count=count,
                link_credit=credit,
                drain=drain,
            )
        )

    def on_transfer(self, transfer: Transfer, payload: bytes) -> None:
        self._next_incoming = (self._next_incoming + 1) % SERIALS
        link = self._link(transfer.handle)
        if not isinstance(link, Incoming):
            raise PeerError(errors.NOT_ALLOWED, "a receiver cannot send a transfer")
        try:
            if link.is_attached and (delivery := link.on_transfer(transfer, payload)):
                self.tell(delivery)
        except PeerError as error:
            link.detach(error.condition, error.description)

    def on_disposition(self, disposition: Disposition) -> None:
        state, first = disposition.state, disposition.first
        is_final = isinstance(state, Accepted | Rejected | Released | Modified)
        if disposition.role == SENDER or not (is_final or disposition.settled):
            return
        is_consumed = isinstance(state, Accepted | Rejected)
        is_failed = isinstance(state, Modified) and bool(state.delivery_failed)
        span = 0 if disposition.last is None else ahead(disposition.last, first)
        # The range is the peer's to choose, so the shorter of it and our own list is walked.
        if span < len(self._unsettled):
            numbers = [(first + step) % SERIALS for step in range(span + 1)]
        else:
            numbers = [n for n in self._unsettled if 0 <= ahead(n, first) <= span]
        for number in numbers:
            if sent := self._unsettled.pop(number, None):
                self.tell(Outcome(*sent, is_consumed, is_failed))
        if not disposition.settled:
            last = disposition.last
            self.send(Disposition(role=SENDER, first=first, last=last, settled=True))

    @property
    def is_in_mid_message(self) -> bool:
        return self._sending is not None

    @property
    def can_send(self) -> bool:
        return self._peer_window > 0 and self._sending is None

    def transfer(self, link: Outgoing, payload: bytes, token: Any) -> None:
        """Starts sending a message, and sends as many frames as the peer's window allows."""
        number, self._next_delivery = self._next_delivery, (self._next_delivery + 1) % SERIALS
        self._unsettled[number] = (link, token)
        transfer = Transfer(
            handle=link.handle,
            delivery_id=number,
            delivery_tag=number.to_bytes(4),
            message_format=0,
            settled=link.is_presettled,
        )
        self._sending = _Sending(link, transfer, memoryview(payload))
        self._send_frames()

    def _send_frames(self) -> None:
        while (sending := self._sending) and self._peer_window:
            part = sending.rest[: self._payload_bytes]
            sending.rest = sending.rest[len(part) :]
            sending.transfer.more = bool(sending.rest)
            self.send(sending.transfer, part)
            self._peer_window -= 1
            self._next_outgoing = (self._next_outgoing + 1) % SERIALS
            if not sending.rest:
                self._sending, number = None, sending.transfer.delivery_id or 0
                if sending.link.is_presettled and (sent := self._unsettled.pop(number, None)):
                    self.tell(Outcome(*sent, is_consumed=True))


def _unsupported(attach: Attach) -> str | None:
    """Names the feature that an attach asks for and we lack, if there is one."""
    source, target = attach.source, attach.target
    if target is not None and not isinstance(target, Target):
        return "transactions"  # The only other target in the standard is their coordinator.
    own = source if attach.role == RECEIVER else target
    if isinstance(own, Source | Target) and own.dynamic:
        return "temporary queues"
    if isinstance(own, Source) and own.filter:
        return "selectors and other filters"
    if isinstance(own, Source) and own.distribution_mode == "copy":
        return "browsing links"
    return None
