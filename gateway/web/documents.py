"""The API's routes for documents: listing and fetching them, sending one, and checking one."""

import asyncio
import base64
from dataclasses import replace
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request
from fastapi.responses import JSONResponse, Response

from gateway.pipeline.check import Checked, check
from gateway.pipeline.transaction import Record
from gateway.reports.fields import fields_of
from gateway.reports.trace import as_seen_by, is_from
from gateway.service.service import Service
from gateway.settings.config import Config
from gateway.settings.errors import UsageError, choose
from gateway.store.records import JOURNAL, OUTBOX, Entry, Message
from gateway.store.session import Session
from gateway.web.access import NotFoundError, Viewer, Who
from gateway.web.api import After, Limit, Number, look
from gateway.web.control import BEARER
from gateway.web.shapes import as_json
from handlers.core.fields import Instant, PartyId
from handlers.core.state import Span
from handlers.core.terms import BY_DATE
from handlers.markets import markets_of
from schemas.values import printable

Box = Literal["journal", "outbox"]
_XML_BODY: dict[str, Any] = {"requestBody": {"content": {"application/xml": {}}}}


def entry_for(viewer: Viewer, session: Session, number: int) -> Entry:
    """Return a journal entry as the viewer may see it. Another party's is not found."""
    entry = session.last(JOURNAL, {"number": number})
    if entry is None or not is_from(entry, viewer.provider):
        raise NotFoundError(f"the journal has no entry {number}")
    return as_seen_by(entry, viewer.provider)


def message_for(viewer: Viewer, session: Session, number: int) -> Message:
    """Return a message from the outbox. Another party's is not found."""
    message = session.last(OUTBOX, {"number": number})
    if message is None or not viewer.sees(message.party):
        raise NotFoundError(f"the outbox has no document {number}")
    return message


async def send_for(viewer: Viewer, service: Service, party: str | None, body: bytes) -> Record:
    """Take a document as if from the party's outbox.

    The operator may send for any party, as it would key in a bid that came by telephone.
    """
    sender, parties = viewer.narrowed(party), service.config.parties
    if sender is None or sender not in parties:
        raise UsageError(f"party: say who sends it; use one of {', '.join(parties)}")
    return await service.receive(sender, body)


def check_for(
    viewer: Viewer, config: Config, data: bytes, at: Instant | None = None, terms: str | None = None
) -> Checked:
    """Judge a document alone, by `terms` if given, and by the register that the viewer sees."""
    if viewer.provider:
        # Else a document in a rival's name would reveal the rival's groups and prequalification.
        own = tuple(one for one in config.file.provider if one.id == viewer.provider)
        config = replace(config, file=config.file.model_copy(update={"provider": own}))
    markets = markets_of(config.operator)
    if terms == BY_DATE:
        config = replace(config, by_date=frozenset(one.name for one in markets.all if one.editions))
    elif terms in markets.editions:
        market, edition = markets.editions[terms]
        editions = {**config.editions, market.name: edition}
        config = replace(config, editions=editions, by_date=config.by_date - {market.name})
    elif terms:
        known = [BY_DATE, *markets.editions]
        raise UsageError(f"terms: no edition {printable(terms, 40)}; {choose(terms, known)}")
    return check(config, data, at)


def _with_body(message: Message) -> Any:
    return as_json(message) | {"base64": base64.b64encode(message.body).decode()}


def routes(service: Service) -> APIRouter:
    router = APIRouter(prefix="/api", tags=["documents"], dependencies=BEARER)

    def body_of(viewer: Viewer, box: Box, number: int) -> bytes:
        with look(service) as (_, session):
            return (entry_for if box == "journal" else message_for)(viewer, session, number).body

    @router.get("/journal")
    def journal(viewer: Who, after: After = 0, limit: Limit = 100) -> Any:
        """Every input, oldest first. For a provider, its own documents."""
        whose = {"kind": "document", "party": viewer.provider} if viewer.provider else {}
        with look(service) as (_, session):
            found = session.heads(JOURNAL, {"number": Span(after + 1), **whose}, "ASC", limit)
        return as_json([as_seen_by(entry, viewer.provider) for entry in found])

    @router.get("/outbox")
    def outbox(
        viewer: Who,
        after: After = 0,
        limit: Limit = 100,
        party: Annotated[list[PartyId] | None, Query()] = None,
        bodies: Annotated[bool, Query(description="Add each document, as base64.")] = False,
    ) -> Response:
        """Every document sent, oldest first. Reading one here does not take it from its inbox."""
        receivers = {viewer.narrowed(one) for one in party or [""]} - {None}
        where = {"number": Span(after + 1)} | ({"party": receivers} if receivers else {})
        with look(service) as (_, session):
            found = (session.rows if bodies else session.heads)(OUTBOX, where, "ASC", limit)
        return JSONResponse(list(map(_with_body if bodies else as_json, found)))

    @router.get("/{box}/{number}/body")
    def body(viewer: Who, box: Box, number: Number) -> Response:
        """The bytes, as a download: a provider's XML is never shown to a browser as such."""
        name = {"Content-Disposition": f'attachment; filename="{box}-{number}.xml"'}
        data = body_of(viewer, box, number)
        return Response(data, headers=name, media_type="application/octet-stream")

    @router.get("/{box}/{number}/json")
    def fields(viewer: Who, box: Box, number: Number) -> Response:
        """The document with its schema's names. What may repeat is a list; decimals are strings."""
        body, config = body_of(viewer, box, number), service.config
        return JSONResponse(fields_of(body, config.validators, config.operator))

    @router.post("/documents", openapi_extra=_XML_BODY)
    async def send(viewer: Who, request: Request, party: PartyId | None = None) -> Response:
        """Takes the body as a document from the party's outbox. A rejection too is a 200."""
        record = await send_for(viewer, service, party, await request.body())
        answers = [one for one in record.messages[:1] if one.message_type.endswith("-ACK")]
        return JSONResponse(
            as_json(as_seen_by(record.entry, record.entry.party))
            | {"acknowledgement": _with_body(answers[0]) if answers else None}
        )

    @router.post("/check", openapi_extra=_XML_BODY)
    async def check_document(
        viewer: Who, request: Request, at: Instant | None = None, terms: str | None = None
    ) -> Any:
        """Judges the body alone, as `ecp-gateway check` does. `terms` is an edition, or by-date."""
        data = await request.body()
        return (
            await asyncio.to_thread(check_for, viewer, service.config, data, at, terms)
        ).as_json()

    return router
