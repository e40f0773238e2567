"""Blocking clients of our ECP endpoint, for AMQP 1.0 and MADES. `replay` and the tests use them.

Both have `send`, `receive`, `confirm` and `close`. They do only what our own endpoint needs, and
are not general clients.
"""

import socket
import ssl
from base64 import b64decode, b64encode
from collections import deque
from contextlib import suppress
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from lxml import etree

from gateway.channels.endpoint import limits
from gateway.channels.endpoint.amqp import composites as amqp
from gateway.channels.endpoint.amqp import frames
from gateway.channels.endpoint.amqp.sections import AmqpMessage, read_message, write_message
from gateway.channels.endpoint.mades.contract import SERVICES
from gateway.channels.endpoint.mades.soap import SOAP_12
from gateway.channels.endpoint.queues.names import Name

PATIENCE_SECONDS = 60
_UNLIMITED = 2**31 - 1
"""A window or a credit so large that it never runs out."""
_RECEIVER_CODE = "SERVICE-ANY"


class RefusedError(ConnectionError):
    """The endpoint refused a request. `code` is its name for the error."""

    def __init__(self, code: str, message: str | None) -> None:
        super().__init__(f"{code}: {message}")
        self.code = code


class Received(NamedTuple):
    """A message from the inbox.

    Only AMQP 1.0 fills in `letter`, the whole message, and `delivery`.
    """

    id: str
    message_type: str
    body: bytes
    letter: AmqpMessage | None = None
    delivery: int = 0


class AmqpClient:
    """One AMQP 1.0 connection, with a link that sends and a link for each queue that it reads."""

    def __init__(
        self,
        url: str,
        login: tuple[str, str] | None = None,
        tls: ssl.SSLContext | None = None,
        outbox: str = Name.ECP_OUTBOX,
    ) -> None:
        where = urlsplit(url)
        self.socket = socket.create_connection((where.hostname, where.port or 0), PATIENCE_SECONDS)
        self.unsettled: set[int] = set()
        self._buffer, self._payload = bytearray(), bytearray()
        self._sent = self._credit_until = self._frames_in = self._frames_out = 0
        self._handles: dict[str, int] = {}
        self._arrived: dict[int, deque[Received]] = {}
        try:
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if tls:
                self.socket = tls.wrap_socket(self.socket, server_hostname=where.hostname)
            self._open(login, outbox)
        except BaseException:
            self.socket.close()
            raise

    def _open(self, login: tuple[str, str] | None, outbox: str) -> None:
        if login:
            init = amqp.SaslInit(
                mechanism="PLAIN", initial_response="\0".join(("", *login)).encode()
            )
            self._exchange_header(frames.SASL_HEADER, frames.frame(0, init, kind=frames.SASL))
            self.next_frame()  # It lists the SASL mechanisms.
            if self.next_frame().code:
                raise RefusedError("sasl", "the login was refused")
        self._exchange_header(frames.AMQP_HEADER, frames.frame(0, amqp.Open(container_id="client")))
        self.write(
            amqp.Begin(next_outgoing_id=0, incoming_window=_UNLIMITED, outgoing_window=_UNLIMITED)
        )
        target = amqp.Target(address=str(outbox))
        self.write(
            amqp.Attach(name="out", handle=0, role=False, target=target, initial_delivery_count=0)
        )
        while not self._credit_until:
            self.next_frame()

    def _exchange_header(self, header: bytes, first_frame: bytes) -> None:
        self.socket.sendall(header + first_frame)
        while len(self._buffer) < len(header):
            self._fill()
        del self._buffer[: len(header)]

    def _fill(self) -> None:
        if not (data := self.socket.recv(2**18)):
            raise ConnectionError("the endpoint closed the connection")
        self._buffer += data

    def write(self, performative: object, payload: bytes = b"") -> None:
        """Send one frame."""
        self.socket.sendall(frames.frame(0, performative, payload))

    def next_frame(self) -> Any:
        """Read one frame, update the client's state from it, and return its performative.

        A frame that carries an error raises `RefusedError`.
        """
        while (frame := frames.take_frame(self._buffer, limits.FRAME_BYTES)) is None:
            self._fill()
        body = frame.performative
        if isinstance(body, amqp.Flow) and body.handle == 0:
            self._credit_until = (body.delivery_count or 0) + (body.link_credit or 0)
        elif isinstance(body, amqp.Disposition):
            self.unsettled.discard(body.first)
        elif isinstance(body, amqp.Transfer):
            self._receive_transfer(body, frame.payload)
        if error := getattr(getattr(body, "state", body), "error", None):
            raise RefusedError(error.condition, error.description)
        return body

    def _receive_transfer(self, transfer: amqp.Transfer, payload: bytes) -> None:
        """Add a frame's payload to the arriving message, and queue the message once whole."""
        self._frames_in += 1
        self._payload += payload
        if not transfer.more:
            message, self._payload = read_message(bytes(self._payload)), bytearray()
            own, kind = (message.properties.get(name, "") for name in ("messageID", "messageType"))
            received = Received(own, kind, message.content, message, transfer.delivery_id or 0)
            self._arrived[transfer.handle].append(received)

    def post(self, letter: AmqpMessage) -> None:
        """Send a message once there is credit, without waiting for the endpoint to settle it."""
        while self._sent >= self._credit_until:
            self.next_frame()
        payload, number, size = write_message(letter), self._sent, limits.FRAME_BYTES - 64
        transfer = amqp.Transfer(handle=0, delivery_id=number, delivery_tag=number.to_bytes(4))
        for start in range(0, len(payload), size):
            transfer.more = start + size < len(payload)
            self.write(transfer, payload[start : start + size])
            self._frames_out += 1
        self.unsettled.add(number)
        self._sent += 1

    def send(self, content: bytes, correlation_id: Any = None, **properties: Any) -> None:
        """Send a document, and return once it is in the journal."""
        self.post(
            AmqpMessage(content, {"receiverCode": _RECEIVER_CODE} | properties, correlation_id)
        )
        while self.unsettled:
            self.next_frame()

    def listen(self, queue: str = Name.ECP_INBOX, credit: int = _UNLIMITED) -> deque[Received]:
        """Attach to the queue unless that is done, and return the messages that have come."""
        if queue not in self._handles:
            handle = self._handles[queue] = len(self._handles) + 1
            self._arrived[handle] = deque()
            source = amqp.Source(address=str(queue))
            self.write(amqp.Attach(name=str(queue), handle=handle, role=True, source=source))
            self.write(
                amqp.Flow(
                    next_incoming_id=self._frames_in,
                    incoming_window=_UNLIMITED,
                    next_outgoing_id=self._frames_out,
                    outgoing_window=_UNLIMITED,
                    handle=handle,
                    delivery_count=0,
                    link_credit=credit,
                )
            )
        return self._arrived[self._handles[queue]]

    def receive(self, queue: str = Name.ECP_INBOX) -> Received:
        """Wait for the queue's next message. It stays in the queue until it is confirmed."""
        arrived = self.listen(queue)
        while not arrived:
            self.next_frame()
        return arrived.popleft()

    def confirm(self, message: Received) -> None:
        accepted = amqp.Accepted()
        self.write(
            amqp.Disposition(role=True, first=message.delivery, settled=True, state=accepted)
        )

    def close(self) -> None:
        with suppress(OSError), self.socket:  # The endpoint may have gone first.
            self.write(amqp.Close())
            while not isinstance(self.next_frame(), amqp.Close):
                pass


class MadesClient:
    """A client of MADES, the SOAP interface of an ECP endpoint."""

    def __init__(
        self, url: str, login: tuple[str, str] | None = None, tls: ssl.SSLContext | None = None
    ) -> None:
        host = urlsplit(url).netloc
        self._http = (
            HTTPSConnection(host, timeout=PATIENCE_SECONDS, context=tls)
            if tls
            else HTTPConnection(host, timeout=PATIENCE_SECONDS)
        )
        self._headers = {"Content-Type": SOAP_12.media_type}
        if login:
            self._headers["Authorization"] = f"Basic {b64encode(':'.join(login).encode()).decode()}"

    def call(self, operation: str, **fields: Any) -> Any:
        """Call an operation, and return the response's element. A fault raises `RefusedError`."""
        envelope = etree.Element(f"{{{SOAP_12.namespace}}}Envelope")
        body = etree.SubElement(envelope, f"{{{SOAP_12.namespace}}}Body")
        _fill(etree.SubElement(body, f"{{{SERVICES[0].namespace}}}{operation}Request"), fields)
        try:
            self._http.request("POST", SERVICES[0].path, etree.tostring(envelope), self._headers)
            answer = self._http.getresponse().read()
        except (OSError, HTTPException) as error:
            self._http.close()
            raise ConnectionError(f"the endpoint did not answer: {error}") from error
        response = etree.fromstring(answer, etree.XMLParser(huge_tree=True))[0][0]
        if etree.QName(response).localname == "Fault":
            code = response.findtext(".//errorCode") or "fault"
            raise RefusedError(code, response.findtext(".//{*}Text"))
        return response

    def send(self, content: bytes, conversation: str = "", **fields: str) -> str:
        """Send a document, and return the message's id once it is in the journal."""
        message = {"receiverCode": _RECEIVER_CODE, "businessType": "ANY", "content": content}
        answer = self.call("SendMessage", message=message | fields, conversationID=conversation)
        return str(answer.findtext("messageID"))

    def receive(self, message_type: str = "*") -> Received | None:
        """Return the oldest message of this type that is not confirmed, or None."""
        answer = self.call("ReceiveMessage", businessType=message_type, downloadMessage="true")
        if (found := answer.find("receivedMessage")) is None:
            return None
        content = b64decode(found.findtext("content"))
        return Received(found.findtext("messageID"), found.findtext("businessType"), content)

    def confirm(self, message: Received) -> None:
        self.call("ConfirmReceiveMessage", messageID=message.id)

    def close(self) -> None:
        self._http.close()


def _fill(parent: Any, fields: dict[str, Any]) -> None:
    for name, value in fields.items():
        child = etree.SubElement(parent, name)
        if isinstance(value, dict):
            _fill(child, value)
        else:
            child.text = b64encode(value).decode() if isinstance(value, bytes) else value
