"""HTTP/1.1 on one connection, by h11: reads whole requests within the limits, and sends answers.

The console's web server is not used: it has no deadline for a request, and no limit for a party.
"""

import asyncio
from collections.abc import Callable
from http import HTTPStatus

import h11

from gateway.channels.endpoint import limits
from gateway.channels.endpoint.envelopes import INVALID_PARAMETERS, RefusalError
from gateway.channels.endpoint.mades.soap import Answer
from gateway.channels.endpoint.ports import READ_BYTES, ClientConnection
from schemas.values import printable

_FURTHER_HEADERS = {
    HTTPStatus.UNAUTHORIZED: ("WWW-Authenticate", 'Basic realm="ecp-gateway", charset="UTF-8"'),
    HTTPStatus.METHOD_NOT_ALLOWED: ("Allow", "GET, POST"),
    HTTPStatus.SERVICE_UNAVAILABLE: ("Retry-After", "1"),
}


class HttpError(RefusalError):
    """A refusal with an HTTP status of its own. Every other fault is sent with 500."""

    def __init__(self, status: HTTPStatus, message: str, code: str = INVALID_PARAMETERS) -> None:
        super().__init__(code, message)
        self.status = status


class Http:
    def __init__(self, visit: ClientConnection, idle_seconds: float) -> None:
        self._client, self._idle_seconds = visit, idle_seconds
        self._h11 = h11.Connection(h11.SERVER, limits.HEADER_BYTES)
        self.method = self.target = ""
        self.headers: dict[str, str] = {}

    async def _next_event(self) -> object:
        try:
            while (event := self._h11.next_event()) is h11.NEED_DATA:
                self._h11.receive_data(await self._client.reader.read(READ_BYTES))
        except h11.RemoteProtocolError as error:
            # The library's own text may quote a header, and so a password.
            why = printable(str(error).partition(":")[0], 80)
            status = HTTPStatus(error.error_status_hint)
            raise HttpError(status, f"this is not a sound HTTP/1.1 request: {why}") from error
        return event

    async def begin(self, seconds: float) -> bool:
        """Reads a request's head. Returns False if the client has left, or stays silent."""
        self.method = ""
        try:
            async with asyncio.timeout(seconds):
                request = await self._next_event()
        except TimeoutError as error:
            if not self._h11.trailing_data[0]:
                return False
            raise _too_slow(seconds) from error
        if not isinstance(request, h11.Request):
            return False
        self.method, self.target = request.method.decode(), request.target.decode("latin-1")
        self.headers = {name.decode(): value.decode("latin-1") for name, value in request.headers}
        if (
            len(self.target) + sum(len(a) + len(b) for a, b in request.headers)
            > limits.HEADER_BYTES
        ):
            message = f"the headers are longer than the limit of {limits.HEADER_BYTES} bytes"
            raise HttpError(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE, message)
        return True

    async def body(self, most_bytes: int, may_hold: Callable[[int], bool]) -> bytes:
        """Reads the request's body. `may_hold` is asked as it grows, and can refuse it."""
        too_large = f"the request is larger than the limit of {most_bytes} bytes"
        if int(self.headers.get("content-length", 0)) > most_bytes:
            raise HttpError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, too_large)
        if self._h11.they_are_waiting_for_100_continue:
            self._send(h11.InformationalResponse(status_code=100, headers=[], reason="Continue"))
        body = bytearray()
        try:
            async with asyncio.timeout(self._idle_seconds):
                while isinstance(event := await self._next_event(), h11.Data):
                    body += event.data
                    if len(body) > most_bytes:
                        raise HttpError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, too_large)
                    if not may_hold(len(body)):
                        message = f"a party may have {limits.UNFINISHED_BYTES} bytes half sent"
                        raise HttpError(HTTPStatus.SERVICE_UNAVAILABLE, message)
                    await asyncio.sleep(0)  # A body may come in chunks of one byte.
        except TimeoutError as error:
            raise _too_slow(self._idle_seconds) from error
        return bytes(body)

    async def answer(self, status: HTTPStatus, answer: Answer, keeps_open: bool) -> bool:
        """Sends the response, and tells whether another request may follow."""
        keeps_open = keeps_open and self._h11.their_state is h11.DONE
        headers = [("Content-Type", answer.content_type), ("Content-Length", str(len(answer.body)))]
        headers += [("X-Content-Type-Options", "nosniff")]
        headers += [_FURTHER_HEADERS[status]] if status in _FURTHER_HEADERS else []
        headers += [] if keeps_open else [("Connection", "close")]
        self._send(
            h11.Response(status_code=status, headers=headers, reason=status.phrase),
            h11.Data(b"" if self.method == "HEAD" else answer.body),
            h11.EndOfMessage(),
        )
        try:
            async with asyncio.timeout(self._idle_seconds):
                await self._client.written()
        except TimeoutError:
            return False
        if not keeps_open or self._h11.our_state is not h11.DONE:
            return False
        self._h11.start_next_cycle()
        return True

    def _send(self, *events: h11.Event) -> None:
        self._client.write(b"".join(self._h11.send(event) or b"" for event in events))


def _too_slow(seconds: float) -> HttpError:
    return HttpError(HTTPStatus.REQUEST_TIMEOUT, f"the request did not come within {seconds} s")
