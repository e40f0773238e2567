"""Runs one MADES connection on asyncio: it routes and authenticates requests, and sends faults."""

import asyncio
import binascii
import re
from contextlib import suppress
from functools import partial
from http import HTTPStatus

from gateway.channels.endpoint import limits
from gateway.channels.endpoint.authentication import Authenticator, NoRoomError, WrongLoginError
from gateway.channels.endpoint.envelopes import AUTHENTICATION_ERROR, INTERNAL_ERROR, RefusalError
from gateway.channels.endpoint.mades.call import Call
from gateway.channels.endpoint.mades.contract import SERVICES, Service
from gateway.channels.endpoint.mades.http import Http, HttpError
from gateway.channels.endpoint.mades.mtom import media_type
from gateway.channels.endpoint.mades.operations import PERFORM
from gateway.channels.endpoint.mades.soap import MEDIA_TYPES, Answer, Fields
from gateway.channels.endpoint.mades.wsdl import wsdl
from gateway.channels.endpoint.party_session import PartySession
from gateway.channels.endpoint.ports import ClientConnection
from gateway.pipeline.logs import frames_of, log
from gateway.settings.errors import StoreUnavailableError

_SMALL_BYTES = 64 * 2**10
"""A request up to this size is parsed on the event loop, and even if its login is wrong."""
_HOST = re.compile(r"([\w.-]+|\[[0-9a-fA-F:]+\])(:\d{1,5})?", re.ASCII)


class MadesListener:
    def __init__(self, visit: ClientConnection, lobby: Authenticator) -> None:
        self._client, self._auth = visit, lobby
        self._http = Http(visit, lobby.table.idle_seconds)
        self._call: Call | None = None

    async def run(self) -> None:
        try:
            goes_on = True
            while goes_on:
                goes_on = await self._exchange()
                await asyncio.sleep(0)  # The next request may be here already.
        finally:
            self._auth.leave(self._client)

    async def _exchange(self) -> bool:
        """Answers one request, and tells whether another may follow. That needs a login."""
        http, auth, self._call = self._http, self._auth, None
        try:
            patience = auth.table.idle_seconds if self._client.party else auth.login_seconds
            if not await http.begin(patience):
                return False
            status, answer = HTTPStatus.OK, await self._answer()
        except RefusalError as refusal:
            status, answer = self._fault(refusal)
        except Exception as error:
            log.error("endpoint.failed", error=type(error).__name__, frames=frames_of(error))
            why = "the gateway failed; its log says where"
            status, answer = self._fault(RefusalError(INTERNAL_ERROR, why))
        return await http.answer(status, answer, keeps_open=self._client.party is not None)

    def _fault(self, refusal: RefusalError) -> tuple[HTTPStatus, Answer]:
        client = self._client
        self._auth.monitor.refused(
            client.party, "mades", refusal.code, str(refusal), peer=client.peer, error_id=refusal.id
        )
        plain = Answer("text/plain; charset=utf-8", f"{refusal.message}\n".encode())
        return (
            refusal.status if isinstance(refusal, HttpError) else HTTPStatus.INTERNAL_SERVER_ERROR,
            self._call.fault(refusal) if self._call else plain,
        )

    async def _answer(self) -> Answer:
        http, service = self._http, self._service()
        if http.method == "GET":
            return Answer("text/xml; charset=utf-8", wsdl(service, self._origin()))
        if http.method != "POST":
            raise HttpError(HTTPStatus.METHOD_NOT_ALLOWED, "POST a request, or GET the WSDL")
        if "origin" in http.headers and not self._auth.needs_password(self._client.port):
            # Else any page that the user visits could bid through a port on loopback.
            raise HttpError(HTTPStatus.FORBIDDEN, "a web page cannot use a port without a password")
        kind = media_type(http.headers.get("content-type", ""))
        encoding = http.headers.get("content-encoding", "identity")
        if kind.name not in MEDIA_TYPES or encoding != "identity":
            why = f"the Content-Type must be one of {', '.join(MEDIA_TYPES)}, uncompressed"
            raise HttpError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, why)
        call = self._call = Call(kind, service)
        party_session = await self._admit(call)
        try:
            await self._read(call, party_session)
            return call.answer(await self._perform(call, party_session))
        finally:
            call.fields.pop("content", None)
            party_session.may_hold(self, 0)

    def _service(self) -> Service:
        path = self._http.target.partition("?")[0].removesuffix("/").removesuffix(".wsdl")
        for service in SERVICES:
            if service.path == path:
                return service
        paths = " and ".join(service.path for service in SERVICES)
        raise HttpError(HTTPStatus.NOT_FOUND, f"this is an ECP endpoint; its paths are {paths}")

    def _origin(self) -> str:
        """Returns the scheme, host and port that the client used, for the WSDL."""
        url, host = self._client.listener.url, self._http.headers.get("host")
        if host and not _HOST.fullmatch(host):
            raise HttpError(HTTPStatus.BAD_REQUEST, "the Host header must be a host and a port")
        return f"{url.partition(':')[0]}://{host}" if host else url

    async def _admit(self, call: Call) -> PartySession:
        login = _basic_login(self._http.headers.get("authorization", ""))
        try:
            party = self._auth.identify(self._client.port, *login)
            return await self._auth.admit(self._client, party)
        except WrongLoginError as error:
            refusal = HttpError(HTTPStatus.UNAUTHORIZED, str(error), AUTHENTICATION_ERROR)
        except NoRoomError as error:
            refusal = HttpError(HTTPStatus.SERVICE_UNAVAILABLE, str(error), INTERNAL_ERROR)
        # Read the request only to name its operation in the fault. Its own errors do not matter.
        with suppress(RefusalError, TimeoutError):
            async with asyncio.timeout(self._auth.login_seconds):
                call.read(await self._http.body(_SMALL_BYTES, lambda _: True))
        raise refusal

    async def _read(self, call: Call, party_session: PartySession) -> None:
        body = await self._http.body(limits.REQUEST_BYTES, partial(party_session.may_hold, self))
        async with party_session.turn:
            if len(body) > _SMALL_BYTES:
                await asyncio.to_thread(call.read, body)
            else:
                call.read(body)
                await asyncio.sleep(0)

    async def _perform(self, call: Call, party_session: PartySession) -> Fields:
        try:
            async with asyncio.timeout(self._auth.table.idle_seconds):
                return await PERFORM[call.operation](party_session, call.fields)
        except (StoreUnavailableError, TimeoutError) as error:
            why = "the gateway's store does not answer; repeat the call, which does no harm"
            raise RefusalError(INTERNAL_ERROR, why) from error


def _basic_login(header: str) -> tuple[str | None, str | None]:
    """Returns the user and password of a Basic header, or two Nones.

    RFC 7617 leaves the encoding open. Python's `requests` uses Latin-1, and most others UTF-8.
    """
    scheme, _, encoded = header.partition(" ")
    try:
        pair = binascii.a2b_base64(encoded.strip(), strict_mode=True)
    except ValueError:
        return None, None
    try:
        text = pair.decode()
    except UnicodeDecodeError:
        text = pair.decode("latin-1")
    user, colon, password = text.partition(":")
    return (user, password) if colon and scheme.lower() == "basic" else (None, None)
