"""The routes that read state. They are the operator's: they show every provider's data."""

import asyncio
from contextlib import AbstractContextManager
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Path, Query, Request
from fastapi.responses import Response

from gateway.pipeline.check import check
from gateway.pipeline.view import viewing
from gateway.reports import rules as reference
from gateway.reports.statement import week_from, week_of
from gateway.reports.trace import trace
from gateway.service.service import Service
from gateway.store.records import JOURNAL, OUTBOX
from gateway.store.session import Session
from gateway.web.control import BEARER
from gateway.web.shapes import as_json
from handlers.capacity import records as capacity
from handlers.capacity.profile import DAILY
from handlers.common.prices import PRICES
from handlers.core.fields import Day, Id, Instant, PartyId
from handlers.core.state import Span
from handlers.core.times import DAY, monday_of, oslo
from handlers.core.turn import ALARMS, Turn
from handlers.fcr import records as fcr
from handlers.fcr.system_data.records import PLANS
from handlers.mfrr import records as mfrr

Number = Annotated[int, Path(ge=1, le=2**62)]
After = Annotated[int, Query(ge=0, le=2**62)]
Limit = Annotated[int, Query(ge=1, le=1000)]


def look(service: Service) -> AbstractContextManager[tuple[Turn, Session]]:
    return viewing(service.engine.timeline.pipeline.setup, service.store, service.clock.now())


def within(day: Any) -> Span:
    return Span(oslo(day), oslo(day + DAY))


def routes(service: Service) -> APIRouter:
    router = APIRouter(prefix="/api", tags=["state"], dependencies=BEARER)

    @router.get("/journal")
    def journal(after: After = 0, limit: Limit = 100) -> Any:
        """Every input, oldest first."""
        with look(service) as (_, session):
            return as_json(session.heads(JOURNAL, {"number": Span(after + 1)}, "ASC", limit))

    @router.get("/outbox")
    def outbox(after: After = 0, limit: Limit = 100) -> Any:
        """Every document sent, oldest first."""
        with look(service) as (_, session):
            return as_json(session.heads(OUTBOX, {"number": Span(after + 1)}, "ASC", limit))

    @router.get("/{box}/{number}/body")
    def body(box: Literal["journal", "outbox"], number: Number) -> Response:
        """The bytes, as a download: a provider's XML is never shown to a browser as such."""
        with look(service) as (_, session):
            row = (
                session.last(JOURNAL, {"number": number})
                if box == "journal"
                else session.last(OUTBOX, {"number": number})
            )
        if row is None:
            raise HTTPException(404)
        name = {"Content-Disposition": f'attachment; filename="{box}-{number}.xml"'}
        return Response(row.body, headers=name, media_type="application/octet-stream")

    @router.get("/bids/{market}")
    def bids(
        market: Literal["mfrr", "fcr", "capacity"], day: Day, provider: PartyId | None = None
    ) -> Any:
        whose = {"provider": provider} if provider else {}
        with look(service) as (view, _):
            if market == "mfrr":
                return as_json(view.find(mfrr.BIDS, day=day, **whose))
            if market == "fcr":
                return as_json(view.find(fcr.BIDS, start=within(day), **whose))
            tenders = {t.id for t in view.find(capacity.TENDERS) if t.start <= oslo(day) < t.end}
            daily = view.find(capacity.BIDS, auction=DAILY, start=within(day), **whose)
            return as_json(daily + view.find(capacity.BIDS, auction=tenders, **whose))

    @router.get("/obligations/{market}")
    def obligations(market: Literal["fcr", "capacity"], day: Day) -> Any:
        """For FCR the day's; for capacity, those of the day's week."""
        with look(service) as (view, _):
            if market == "fcr":
                return as_json(view.find(fcr.OBLIGATIONS, start=within(day)))
            return as_json(view.find(capacity.OBLIGATIONS, week=monday_of(day)))

    @router.get("/plans")
    def plans(day: Day) -> Any:
        with look(service) as (view, _):
            return as_json(view.find(PLANS, start=within(day)))

    @router.get("/prices")
    def prices(day: Day) -> Any:
        """Those whose period starts on the day."""
        with look(service) as (view, _):
            return as_json(view.find(PRICES, start=within(day)))

    @router.get("/activations")
    def activations(day: Day) -> Any:
        with look(service) as (view, _):
            return as_json(mfrr.overlapping(view, *within(day)))

    @router.get("/orders")
    def orders() -> Any:
        """Those that run and are not answered."""
        with look(service) as (view, _):
            return as_json(view.find(mfrr.ORDERS, is_open=True))

    @router.get("/alarms")
    def alarms(closed: bool = False) -> Any:
        with look(service) as (view, _):
            return as_json(sorted(view.find(ALARMS, closed=closed), key=lambda alarm: alarm.at))

    @router.get("/statements/{provider}/{week}")
    def statement(provider: PartyId, week: str) -> Any:
        """`week` is 2024-W03, or a date in it."""
        with look(service) as (view, _):
            return week_of(view, provider, week_from(week)).as_json()

    @router.get("/trace")
    def story(id: Id) -> Any:
        with look(service) as (_, session):
            return as_json(trace(session, id))

    @router.get("/rules")
    def rules() -> Any:
        return [reference.as_json(rule) for rule in reference.find_rules(None)]

    @router.post("/check", openapi_extra={"requestBody": {"content": {"application/xml": {}}}})
    async def check_document(request: Request, at: Instant | None = None) -> Any:
        """Judges the body alone, as `ecp-gateway check` does."""
        return (await asyncio.to_thread(check, service.config, await request.body(), at)).as_json()

    return router
