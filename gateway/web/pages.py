"""The console's pages. Times on them are Oslo's."""

import asyncio
import re
from datetime import UTC, date, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from fastapi.responses import RedirectResponse, Response

from gateway.pipeline.actions import action_from
from gateway.pipeline.check import check
from gateway.reports.statement import latest_week, week_from, week_of
from gateway.service.service import Service
from gateway.settings.mistakes import UsageError
from gateway.store.records import JOURNAL, OUTBOX, Entry
from gateway.web import figures
from gateway.web.api import After, Number, look
from gateway.web.guard import form_of, same
from gateway.web.templating import render
from handlers.core.fields import Day
from handlers.core.state import Span
from handlers.core.times import DAY, OSLO, QUARTER, WEEK, day_of, floor
from handlers.core.turn import ALARMS, Turn
from handlers.mfrr import bid_book
from handlers.mfrr.records import ACTIVATIONS, ORDERS, running_after
from schemas.codes import ZONES
from schemas.values import FIRST_YEAR, LAST_YEAR

_PAGE = 50
_FORM_ACTIONS = ("activate", "stop", "close-alarm")


def routes(service: Service, form_key: str) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    providers = service.config.setup().register.providers
    names = {party: provider.name or party for party, provider in providers.items()}

    def page(template: str, tab: str, status: int = 200, **values: Any) -> Response:
        clock = service.clock
        return render(
            template,
            status,
            page=tab,
            now=clock.now(),
            is_virtual=clock.is_virtual,
            names=names,
            form_key=form_key,
            **values,
        )

    async def own_form(request: Request) -> dict[str, str]:
        form = await form_of(request)
        if not same(form.pop("form_key", None), form_key):
            raise UsageError("this form did not come from the console; load the page again")
        return form

    @router.get("/")
    def flow(before: After = 0) -> Response:
        with look(service) as (_, session):
            where = {
                "number": Span(high=before) if before else Span(1),
                "kind": {"document", "action"},
            }
            entries = session.heads(JOURNAL, where, "DESC", _PAGE)
            low = entries[-1].number if len(entries) == _PAGE else 0
            sent = session.heads(OUTBOX, {"entry": Span(low, before or None)}, "DESC", _PAGE * 2)
            times = {
                e.number: e.at for e in session.heads(JOURNAL, {"number": {m.entry for m in sent}})
            }
        rows = sorted(
            [(e.number, 0, e.at, e) for e in entries]
            + [(m.entry, m.number, times.get(m.entry), m) for m in sent],
            key=lambda row: row[:2],
            reverse=True,
        )
        # Whole entries only, so that the next page starts cleanly.
        last = rows[_PAGE - 1][0] if len(rows) > _PAGE else None
        rows = [row for row in rows if last is None or row[0] >= last]
        return page(
            "flow.html", "flow", rows=[row[2:] for row in rows], older=last, is_live=not before
        )

    @router.get("/journal/{number}")
    def received(number: Number) -> Response:
        with look(service) as (_, session):
            entry, sent = (
                session.last(JOURNAL, {"number": number}),
                session.heads(OUTBOX, {"entry": number}, "ASC"),
            )
        if entry is None:
            raise UsageError(f"the journal has no entry {number}")
        return page(
            "entry.html",
            "flow",
            entry=entry,
            sent=sent,
            lines=figures.source_lines(entry.body, entry.findings),
        )

    @router.get("/outbox/{number}")
    def outbound(number: Number) -> Response:
        with look(service) as (_, session):
            message = session.last(OUTBOX, {"number": number})
        if message is None:
            raise UsageError(f"the outbox has no document {number}")
        return page(
            "message.html", "flow", message=message, lines=figures.source_lines(message.body, ())
        )

    @router.get("/merit-order")
    def merit_order(at: datetime | None = None) -> Response:
        if at and not FIRST_YEAR < at.year < LAST_YEAR:
            raise UsageError(f"the year must lie between {FIRST_YEAR} and {LAST_YEAR}")
        with look(service) as (view, _):
            at = at.replace(tzinfo=at.tzinfo or OSLO).astimezone(UTC) if at else _of_interest(view)
            quarter = floor(at, QUARTER)
            drawn = figures.merit_orders(view, quarter)
        return page("merit.html", "merit", charts=drawn, quarter=quarter, step=QUARTER)

    @router.get("/prices")
    def prices(day: Day | None = None) -> Response:
        with look(service) as (view, _):
            shown: date = day or day_of(_of_interest(view))
            zones, auctions = figures.price_charts(view, shown)
        return page(
            "prices.html",
            "prices",
            zones=zones,
            auctions=auctions,
            day=shown,
            step=DAY,
            all_zones=ZONES,
        )

    def orders_page(done: Entry | None, problem: str | None = None) -> Response:
        with look(service) as (view, _):
            return page(
                "orders.html",
                "orders",
                422 if problem else 200,
                orders=sorted(view.find(ORDERS, is_open=True), key=lambda order: order.sent),
                running=running_after(view, view.now),
                alarms=sorted(view.find(ALARMS, closed=False), key=lambda a: a.at, reverse=True),
                done=done,
                problem=problem,
                all_zones=ZONES,
            )

    @router.get("/orders")
    def orders(done: After = 0) -> Response:
        with look(service) as (_, session):
            entries = session.heads(JOURNAL, {"number": done, "kind": "action"})
        return orders_page(entries[0] if entries else None)

    @router.post("/orders")
    async def act(request: Request) -> Response:
        form = await own_form(request)
        name = form.pop("action", "")
        keys: dict[str, Any] = {
            key: value.strip() for key, value in form.items() if value.strip() and key not in ZONES
        }
        if zones := [zone for zone in ZONES if zone in form]:
            keys["zones"] = zones
        try:
            if name not in _FORM_ACTIONS:
                raise UsageError(f"the console takes {', '.join(_FORM_ACTIONS)}")
            record = await service.act(action_from(name, keys, name, None), "console")
        except UsageError as error:
            return await asyncio.to_thread(orders_page, None, str(error))
        return RedirectResponse(f"/orders?done={record.entry.number}", 303)

    @router.get("/statements")
    def statements(
        provider: str | None = None,
        week: str | None = None,
        form: Annotated[str, Query(alias="format")] = "",
    ) -> Response:
        with look(service) as (view, _):
            shown = week_of(
                view,
                provider or next(iter(providers)),
                week_from(week) if week else latest_week(view),
            )
            if form == "csv":
                name = {
                    "Content-Disposition": (
                        f'attachment; filename="{shown.provider}-{shown.name}.csv"'
                    )
                }
                return Response(shown.as_csv(), headers=name, media_type="text/csv")
            return page("statements.html", "statements", week=shown, step=WEEK)

    @router.get("/check")
    def check_form() -> Response:
        return page("check.html", "check", text="", result=None, lines=[])

    @router.post("/check")
    async def check_pasted(request: Request) -> Response:
        text = (await own_form(request)).get("xml", "")
        # Pasted text has lost its encoding, whatever its declaration says.
        data = re.sub(r"^(\s*<\?xml[^>]*encoding=.)[\w-]+", r"\1UTF-8", text).encode()
        result = await asyncio.to_thread(check, service.config, data)
        return page(
            "check.html",
            "check",
            text=text,
            result=result,
            lines=figures.source_lines(data, result.findings),
        )

    return router


def _of_interest(view: Turn) -> datetime:
    """Now if there are bids for now; else when the last activation of the past month began."""
    if bid_book.at(view, [floor(view.now, QUARTER)]):
        return view.now
    ended = view.find(ACTIVATIONS, end=Span(view.now - 31 * DAY))
    return max((activation.request.start for activation in ended), default=view.now)
