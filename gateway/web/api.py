"""The API's routes that read state. The operator sees every provider's, and a provider its own."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Query

from gateway.pipeline.view import viewing
from gateway.reports import rules as reference
from gateway.reports.performance import report as formats
from gateway.reports.performance.judge import report_on
from gateway.reports.statement import week_from, week_of
from gateway.reports.trace import trace
from gateway.service.service import Service
from gateway.store.session import Session
from gateway.web.access import Who
from gateway.web.control import BEARER
from gateway.web.shapes import as_json
from handlers.capacity import records as capacity
from handlers.capacity.profile import DAILY
from handlers.common.prices import PRICES
from handlers.core.fields import Day, Id, PartyId
from handlers.core.setup import MarketSetup
from handlers.core.state import Span
from handlers.core.times import DAY, monday_of, start_of_day
from handlers.core.turn import ALARMS, Turn
from handlers.fcr import records as fcr
from handlers.fcr.system_data.records import PLANS
from handlers.frr import records as frr
from handlers.mfrr import records as mfrr

Number = Annotated[int, Path(ge=1, le=2**62)]
After = Annotated[int, Query(ge=0, le=2**62)]
Limit = Annotated[int, Query(ge=1, le=1000)]


@lru_cache(maxsize=1)
def setup_of(service: Service) -> MarketSetup:
    """Return the markets' setup, which is built once for the service."""
    return service.config.setup()


def look(service: Service) -> AbstractContextManager[tuple[Turn, Session]]:
    """Open a read-only view of the store at the service's time."""
    return viewing(setup_of(service), service.store, service.clock.now())


def within(day: Any) -> Span:
    """Return the span of a market day."""
    return Span(start_of_day(day), start_of_day(day + DAY))


def _rows_of(provider: str | None, rows: Sequence[Any]) -> Any:
    """Return the provider's rows as JSON, or everyone's for None."""
    return as_json([row for row in rows if provider in (None, row.provider)])


def routes(service: Service) -> APIRouter:
    router = APIRouter(prefix="/api", tags=["state"], dependencies=BEARER)

    @router.get("/bids/{market}")
    def bids(
        viewer: Who,
        market: Literal["mfrr", "fcr", "capacity", "frr"],
        day: Day,
        provider: PartyId | None = None,
    ) -> Any:
        provider = viewer.narrowed(provider)
        whose = {"provider": provider} if provider else {}
        with look(service) as (view, _):
            if market == "mfrr":
                return as_json(view.find(mfrr.BIDS, day=day, **whose))
            if market == "fcr":
                return as_json(view.find(fcr.BIDS, start=within(day), **whose))
            if market == "frr":
                return as_json(view.find(frr.BIDS, start=within(day), **whose))
            tenders = {
                t.id for t in view.find(capacity.TENDERS) if t.start <= start_of_day(day) < t.end
            }
            daily = view.find(capacity.BIDS, auction=DAILY, start=within(day), **whose)
            return as_json(daily + view.find(capacity.BIDS, auction=tenders, **whose))

    @router.get("/obligations/{market}")
    def obligations(viewer: Who, market: Literal["fcr", "capacity", "frr"], day: Day) -> Any:
        """The day's; for capacity, those of its week. `frr` is the auctions of Nordic MMS."""
        with look(service) as (view, _):
            if market != "capacity":
                table = fcr.OBLIGATIONS if market == "fcr" else frr.OBLIGATIONS
                return _rows_of(viewer.provider, view.find(table, start=within(day)))
            return _rows_of(viewer.provider, view.find(capacity.OBLIGATIONS, week=monday_of(day)))

    @router.get("/plans")
    def plans(viewer: Who, day: Day) -> Any:
        with look(service) as (view, _):
            return _rows_of(viewer.provider, view.find(PLANS, start=within(day)))

    @router.get("/prices")
    def prices(day: Day) -> Any:
        """Those whose period starts on the day."""
        with look(service) as (view, _):
            return as_json(view.find(PRICES, start=within(day)))

    @router.get("/activations")
    def activations(viewer: Who, day: Day) -> Any:
        with look(service) as (view, _):
            found = _rows_of(viewer.provider, mfrr.overlapping(view, *within(day)))
        if viewer.provider is None:
            return found
        # A provider may not see the operator's total request, nor the state of the grid.
        return [
            {key: row[key] for key in ("id", "provider", "end", "group", "zone", "legs", "ordered")}
            | {"request": {key: row["request"][key] for key in ("direction", "kind", "purpose")}}
            for row in found
        ]

    @router.get("/orders")
    def orders(viewer: Who) -> Any:
        """Those that run and are not answered."""
        with look(service) as (view, _):
            return _rows_of(viewer.provider, view.find(mfrr.ORDERS, is_open=True))

    @router.get("/alarms")
    def alarms(viewer: Who, closed: bool = False) -> Any:
        with look(service) as (view, _):
            found = sorted(view.find(ALARMS, closed=closed), key=lambda alarm: alarm.at)
        return _rows_of(viewer.provider, found)

    @router.get("/statements/{provider}/{week}")
    def statement(viewer: Who, provider: PartyId, week: str) -> Any:
        """`week` is 2024-W03, or a date in it."""
        viewer.narrowed(provider)
        with look(service) as (view, _):
            return week_of(view, provider, week_from(week)).as_json()

    @router.get("/report/{provider}")
    def report(viewer: Who, provider: PartyId, week: str | None = None) -> Any:
        """As `ecp-gateway report --json`."""
        viewer.narrowed(provider)
        monday = week_from(week) if week else None
        with look(service) as seen:
            return formats.as_json(report_on(*seen, provider, monday, viewer.provider is None))

    @router.get("/trace")
    def story(viewer: Who, id: Id) -> Any:
        with look(service) as (_, session):
            return as_json(trace(session, id, viewer.provider))

    @router.get("/rules")
    def rules() -> Any:
        operator = service.config.operator
        return [reference.as_json(rule, operator) for rule in reference.find_rules(None, operator)]

    return router
