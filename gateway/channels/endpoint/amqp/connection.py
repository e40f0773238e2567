"""One client's connection (2.4, 5.3) as a state machine. It does no I/O and reads no clock.

Give it bytes with `receive`, answer what `events` yields, and write out `data_to_send`. Nothing
that a peer sends makes it raise: a fault is answered with the standard's error, and is `Closed`.

    HEADER → SASL_INIT → (SASL_RESPONSE) → LOGIN → HEADER_AGAIN → OPENING → OPEN → CLOSED
    HEADER → LOGIN → OPENING → ...                                  (a client that skips SASL)
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from enum import Enum, auto
from functools import partial
from typing import Any, NamedTuple

from gateway.channels.endpoint import limits
from gateway.channels.endpoint.amqp import composites, errors, frames
from gateway.channels.endpoint.amqp.codec import Symbols
from gateway.channels.endpoint.amqp.composites import (
    Attach,
    Begin,
    Close,
    Detach,
    Disposition,
    End,
    Error,
    Flow,
    Open,
    SaslChallenge,
    SaslInit,
    SaslMechanisms,
    SaslOutcome,
    SaslResponse,
    Transfer,
)
from gateway.channels.endpoint.amqp.errors import PeerError
from gateway.channels.endpoint.amqp.frames import AMQP_HEADER, SASL_HEADER, Frame
from gateway.channels.endpoint.amqp.links import Incoming, LinkEvent
from gateway.channels.endpoint.amqp.session import Session

PLAIN, ANONYMOUS = "PLAIN", "ANONYMOUS"
_SASL_OK, _SASL_AUTH = 0, 1


class State(Enum):
    HEADER = auto()
    SASL_INIT = auto()
    SASL_RESPONSE = auto()
    LOGIN = auto()
    HEADER_AGAIN = auto()
    OPENING = auto()
    OPEN = auto()
    CLOSED = auto()


class Login(NamedTuple):
    """A client asks to log in. Nothing more is read until `admit` or `close` answers it.

    Both fields are None for an anonymous client.
    """

    user: str | None
    password: str | None


class Closed(NamedTuple):
    """The connection's last event. The owner writes out what is left, and closes the socket."""

    error: Error | None
    """Our reason, if it was we who closed the connection."""


Event = Login | LinkEvent | Closed


class Connection:
    def __init__(self, container: str, mechanisms: Sequence[str], idle_seconds: float) -> None:
        self.state = State.HEADER
        self.frames_received = 0
        self.heartbeat_seconds: float | None = None
        """How often we must send something, so that the peer does not time out."""
        self.bytes_to_send = 0
        self._open = Open(
            container_id=container,
            max_frame_size=limits.FRAME_BYTES,
            channel_max=limits.SESSIONS - 1,
            idle_time_out=int(idle_seconds * 1000) // 2,  # Half the real limit, as 2.4.5 advises.
        )
        self._mechanisms, self._uses_sasl = mechanisms, False
        self._frame_bytes = limits.FRAME_BYTES
        self._sessions: dict[int, Session] = {}
        self._in, self._out, self._events = bytearray(), list[bytes](), deque[Event]()

    def receive(self, data: bytes) -> None:
        if self.state is not State.CLOSED:
            self._in += data

    def events(self) -> Iterator[Event]:
        """Reads the buffered frames, and yields their events. Answer each before the next."""
        yield from self.events_so_far()
        while self._step():
            yield from self.events_so_far()

    def events_so_far(self) -> Iterator[Event]:
        """Yields the pending events, such as those of a `close`, without reading any frame."""
        while self._events:
            yield self._events.popleft()

    def data_to_send(self) -> bytes:
        data, self._out, self.bytes_to_send = b"".join(self._out), [], 0
        return data

    @property
    def unfinished_bytes(self) -> int:
        """The size of the messages that the peer has begun to send and not finished."""
        links = (link for session in self._sessions.values() for link in session.links.values())
        return sum(len(link.unfinished) for link in links if isinstance(link, Incoming))

    def admit(self) -> None:
        """Accepts the pending `Login`."""
        if self._uses_sasl:
            self._send_sasl(SaslOutcome(code=_SASL_OK))
        self.state = State.HEADER_AGAIN if self._uses_sasl else State.OPENING

    def heartbeat(self) -> None:
        if self.state is State.OPEN:
            self._write(frames.HEARTBEAT)

    def close(self, condition: str, description: str) -> None:
        """Closes the connection, and tells the peer why as far as the present state allows."""
        if self.state is State.CLOSED:
            return
        error = Error(condition=condition, description=description)
        in_sasl = self.state in (State.SASL_INIT, State.SASL_RESPONSE, State.LOGIN)
        if in_sasl and self._uses_sasl:
            self._send_sasl(SaslOutcome(code=_SASL_AUTH))
        elif self.state in (State.HEADER, State.HEADER_AGAIN):
            self._write(SASL_HEADER if self.state is State.HEADER else AMQP_HEADER)
        else:
            if self.state is not State.OPEN:
                self._send(0, self._open)  # A close can only follow an open.
            self._send(0, Close(error=error))
        self._end(error)

    def lose(self) -> None:
        """Ends the connection without a word to the peer, as its socket is gone."""
        if self.state is not State.CLOSED:
            self._end(None)

    def _end(self, error: Error | None) -> None:
        self.state = State.CLOSED
        while self._sessions:
            self._sessions.popitem()[1].drop_all()
        self._in.clear()
        self._events.append(Closed(error))

    def _write(self, data: bytes) -> None:
        self._out.append(data)
        self.bytes_to_send += len(data)

    def _send(self, channel: int, performative: object, payload: bytes = b"") -> None:
        self._write(frames.frame(channel, performative, payload))

    def _send_sasl(self, performative: object) -> None:
        self._write(frames.frame(0, performative, kind=frames.SASL))

    def _step(self) -> bool:
        """Handles one protocol header or frame, and tells whether there was one."""
        if self.state in (State.LOGIN, State.CLOSED) or len(self._in) < len(AMQP_HEADER):
            return False
        try:
            if self.state in (State.HEADER, State.HEADER_AGAIN):
                self._on_header()
            elif frame := frames.take_frame(self._in, limits.FRAME_BYTES):
                self.frames_received += 1
                self._on_frame(frame)
            else:
                return False
        except PeerError as error:
            self.close(error.condition, error.description)
        return True

    def _on_header(self) -> None:
        header = bytes(self._in[: len(AMQP_HEADER)])
        del self._in[: len(header)]
        if header == SASL_HEADER and self.state is State.HEADER:
            self._write(header)
            self._send_sasl(SaslMechanisms(sasl_server_mechanisms=Symbols(self._mechanisms)))
            self.state, self._uses_sasl = State.SASL_INIT, True
        elif header == AMQP_HEADER:
            self._write(header)
            if self._uses_sasl:
                self.state = State.OPENING
            else:
                self._ask(Login(None, None))
        else:
            message = f"the client began with {header!r}; this port speaks AMQP 1.0 alone"
            raise PeerError(errors.FRAMING_ERROR, message)

    def _ask(self, login: Login) -> None:
        self.state = State.LOGIN
        self._events.append(login)

    def _on_frame(self, frame: Frame) -> None:
        in_sasl = self.state in (State.SASL_INIT, State.SASL_RESPONSE)
        if frame.kind != (frames.SASL if in_sasl else frames.AMQP):
            raise PeerError(errors.FRAMING_ERROR, f"a frame of type {frame.kind} cannot come now")
        if frame.performative is None and not in_sasl:
            return
        kind = type(frame.performative)
        if (self.state, kind) not in _TRANSITIONS:
            name = composites.LAYOUTS[kind].name if frame.performative else "an empty frame"
            raise PeerError(errors.ILLEGAL_STATE, f"{name} cannot come now")
        _TRANSITIONS[self.state, kind](self, frame)

    def _on_sasl_init(self, frame: Frame) -> None:
        init: SaslInit = frame.performative
        if init.mechanism not in self._mechanisms:
            message = f"log in with {' or '.join(self._mechanisms)}"
            raise PeerError(errors.UNAUTHORIZED_ACCESS, message)
        if init.mechanism == ANONYMOUS:
            self._ask(Login(None, None))
        elif init.initial_response:
            self._ask(_plain_login(init.initial_response))
        else:
            self._send_sasl(SaslChallenge(challenge=b""))
            self.state = State.SASL_RESPONSE

    def _on_sasl_response(self, frame: Frame) -> None:
        self._ask(_plain_login(frame.performative.response))

    def _on_open(self, frame: Frame) -> None:
        theirs: Open = frame.performative
        if theirs.max_frame_size < frames.SMALLEST_MAX_FRAME:
            message = f"max-frame-size must be at least {frames.SMALLEST_MAX_FRAME}"
            raise PeerError(errors.INVALID_FIELD, message)
        if 0 < (theirs.idle_time_out or 0) < limits.SHORTEST_IDLE_MILLISECONDS:
            message = f"idle-time-out must be at least {limits.SHORTEST_IDLE_MILLISECONDS} ms"
            raise PeerError(errors.INVALID_FIELD, message)
        self._frame_bytes = min(theirs.max_frame_size, limits.FRAME_BYTES)
        self.heartbeat_seconds = theirs.idle_time_out / 2000 if theirs.idle_time_out else None
        self._send(0, self._open)
        self.state = State.OPEN

    def _on_close(self, _: Frame) -> None:
        self._send(0, Close())
        self._end(None)

    def _on_begin(self, frame: Frame) -> None:
        channel = frame.channel
        if channel >= limits.SESSIONS:
            message = f"a connection may have {limits.SESSIONS} sessions, on channels from 0"
            raise PeerError(errors.FRAMING_ERROR, message)  # As 2.7.1 has it, under channel-max.
        if channel in self._sessions or frame.performative.remote_channel is not None:
            raise PeerError(errors.ILLEGAL_STATE, f"no session can begin on channel {channel}")
        send = partial(self._send, channel)
        session = Session(frame.performative, self._frame_bytes, send, self._events.append)
        self._sessions[channel] = session
        session.answer(channel)

    def _session(self, frame: Frame) -> Session:
        if frame.channel not in self._sessions:
            raise PeerError(errors.ILLEGAL_STATE, f"channel {frame.channel} has no session")
        return self._sessions[frame.channel]

    def _on_end(self, frame: Frame) -> None:
        self._session(frame).drop_all()
        del self._sessions[frame.channel]
        self._send(frame.channel, End())

    def _on_attach(self, frame: Frame) -> None:
        links = [link for session in self._sessions.values() for link in session.links.values()]
        if len(links) >= 2 * limits.LINKS:
            message = "the client goes on attaching links, and detaches none that were refused"
            raise PeerError(errors.RESOURCE_LIMIT_EXCEEDED, message)
        is_one_too_many = sum(link.is_attached for link in links) >= limits.LINKS
        self._session(frame).on_attach(frame.performative, is_one_too_many)


def _plain_login(response: bytes) -> Login:
    """Parses a PLAIN response (RFC 4616). Its first part, to act as somebody else, is ignored."""
    parts = response.decode(errors="surrogateescape").split("\0", 3)
    if len(parts) != 3:
        raise PeerError(errors.UNAUTHORIZED_ACCESS, "PLAIN takes a user and a password")
    return Login(parts[1], parts[2])


_TRANSITIONS: dict[tuple[State, type], Callable[[Connection, Frame], Any]] = {
    (State.SASL_INIT, SaslInit): Connection._on_sasl_init,
    (State.SASL_RESPONSE, SaslResponse): Connection._on_sasl_response,
    (State.OPENING, Open): Connection._on_open,
    (State.OPEN, Close): Connection._on_close,
    (State.OPEN, Begin): Connection._on_begin,
    (State.OPEN, End): Connection._on_end,
    (State.OPEN, Attach): Connection._on_attach,
    (State.OPEN, Detach): lambda c, f: c._session(f).on_detach(f.performative),
    (State.OPEN, Flow): lambda c, f: c._session(f).on_flow(f.performative),
    (State.OPEN, Transfer): lambda c, f: c._session(f).on_transfer(f.performative, f.payload),
    (State.OPEN, Disposition): lambda c, f: c._session(f).on_disposition(f.performative),
}
