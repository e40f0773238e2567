"""The pages on the markets: merit orders, bids, one bid's story, orders, obligations and prices."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import Response

from gateway.reports.markets import views_of
from gateway.reports.markets.shapes import Cover, MarketView, Offer
from gateway.reports.statement import require_registered, week_of
from gateway.settings.errors import UsageError, choose
from gateway.store.records import JOURNAL
from gateway.web import figures
from gateway.web.access import NotFoundError, Viewer, Who
from gateway.web.api import After, look, within
from gateway.web.pages.frame import Frame, OptionalDay, instant_from, market_day
from gateway.web.pages.listing import order_state
from gateway.web.pages.messages import Name, conversation
from handlers.core.times import (
    DAY,
    HOUR,
    QUARTER,
    day_of,
    floor,
    hours_of,
    monday_of,
    start_of_day,
)
from handlers.core.turn import Turn
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import ORDERS, Order, overlapping, running_after
from schemas.values import printable

_PAGE = 100
Page = Annotated[int, Query(ge=1, le=10**6)]


def _market(views: Mapping[str, MarketView], name: str) -> MarketView:
    if name not in views:
        raise UsageError(f"there is no market {printable(name, 40)}; {choose(name, views)}")
    return views[name]


def _default_time(view: Turn) -> datetime:
    """Return the time whose merit order is shown by default.

    That is the start of the market day's last activation whose first quarter is over, and so has a
    price. Without one it is now, or noon if the market day is past.
    """
    day = market_day(view)
    begun = [one.request.start for one in overlapping(view, *within(day))]
    usual = view.now if day == day_of(view.now) else start_of_day(day) + 12 * HOUR
    return max((start for start in begun if start + QUARTER <= view.now), default=usual)


def awaited(view: Turn, viewer: Viewer) -> tuple[list[Order], timedelta]:
    """Return the orders that await an answer, heartbeats last, and the time allowed for one."""
    own = [order for order in view.find(ORDERS, is_open=True) if viewer.sees(order.provider)]
    own.sort(key=lambda order: (not order.activations, order.sent))
    return own, view.terms(MfrrEdition, view.now).selection.answer_within


def _runs(offers: Iterable[Offer]) -> list[Offer]:
    """Join a bid's consecutive periods where they are alike, and sort the result by time."""
    runs: list[Offer] = []
    for offer in sorted(offers, key=lambda one: (one.id, one.auction, one.start)):
        if runs and runs[-1]._replace(start=runs[-1].end, end=offer.end) == offer:
            runs[-1] = runs[-1]._replace(end=offer.end)
        else:
            runs.append(offer)
    return sorted(runs, key=lambda one: (one.start, one.auction, one.zone, one.price or 0))


def _by_place(covers: Iterable[Cover]) -> dict[tuple[str, str, str], dict[datetime, Cover]]:
    """Group the cover by provider, product and zone, and then by hour."""
    places: dict[tuple[str, str, str], dict[datetime, Cover]] = defaultdict(dict)
    for one in sorted(covers):
        places[one.provider, one.product, one.zone][one.hour] = one
    return places


def add(router: APIRouter, frame: Frame) -> None:
    views = views_of(frame.operator)

    @router.get("/merit-order")
    def merit_order(viewer: Who, market: Name = "mfrr", at: Name = "", zone: Name = "") -> Response:
        shown = _market(views, market)
        with look(frame.service) as (view, _):
            start = floor(
                instant_from(at, view.control_area) if at else _default_time(view), shown.step
            )
            lists = figures.merit_lists(view, shown, start, zone, frame.names(viewer))
        values = {"market": market, "markets": views, "start": start, "lists": lists}
        return frame.page(
            viewer,
            "merit.html",
            "/merit-order",
            zone=zone,
            **values,
        )

    @router.get("/bids")
    def bids(
        viewer: Who,
        market: Name = "mfrr",
        provider: Name = "",
        day: OptionalDay = None,
        taken: bool = False,
        page: Page = 1,
    ) -> Response:
        shown, provider = _market(views, market), frame.chosen(viewer, provider)
        with look(frame.service) as (view, _):
            require_registered(view, provider)
            day = day or market_day(view)
            offers = shown.offers(view, *within(day), provider)
        runs = _runs(offer for offer in offers if offer.taken or not taken)
        return frame.page(
            viewer,
            "bids.html",
            "/bids",
            market=market,
            markets=views,
            provider=provider,
            day=day,
            step=DAY,
            taken=taken,
            page=page,
            runs=runs[(page - 1) * _PAGE : page * _PAGE],
            has_more=len(runs) > page * _PAGE,
        )

    @router.get("/bid")
    def story(
        viewer: Who, id: Name, market: Name = "mfrr", provider: Name = "", day: OptionalDay = None
    ) -> Response:
        shown, provider = _market(views, market), frame.chosen(viewer, provider)
        with look(frame.service) as (view, session):
            require_registered(view, provider)
            day = day or market_day(view)
            runs = _runs(o for o in shown.offers(view, *within(day), provider) if o.id == id)
            # A rival may use the same id for a bid of its own.
            known = view.register.providers.get(provider)
            rivals = set(view.register.parties) - {provider, *(known.agents if known else ())}
            steps = [one for one in conversation(session, id, viewer) if one.party not in rivals]
            if not runs and not steps:
                raise NotFoundError(f"there is no bid {printable(id, 80)}")
            is_named = re.compile(rf"(?<!\S){re.escape(id)}(?![^\s,;:])").search
            lines = [
                entry.line
                for entry, _ in week_of(view, provider, monday_of(day)).entries
                if day_of(entry.line.start) == day and is_named(entry.line.detail)
            ]
        values = {"id": id, "provider": provider, "day": day, "market": market, "lines": lines}
        return frame.page(
            viewer, "bid.html", "/bids", shown=shown, runs=runs, steps=steps, **values
        )

    @router.get("/orders")
    def orders(viewer: Who, day: OptionalDay = None, done: After = 0, page: Page = 1) -> Response:
        with look(frame.service) as (view, session):
            day = day or market_day(view)
            waiting, allowed = awaited(view, viewer)
            running = running_after(view, view.now, viewer.provider)
            ended = [
                one
                for one in overlapping(view, *within(day))
                if viewer.sees(one.provider) and one.end <= view.now
            ]
            ended.sort(key=lambda one: one.legs[0].start, reverse=True)
            shown = ended[(page - 1) * _PAGE : page * _PAGE]
            names = {one.legs[0].order for one in running + shown} - {None}
            states = {order.id: order_state(order) for order in view.find(ORDERS, id=names)}
            acted = (
                []
                if viewer.provider
                else session.heads(JOURNAL, {"number": done, "kind": "action"})
            )
        return frame.page(
            viewer,
            "orders.html",
            "/orders",
            waiting=waiting,
            allowed=allowed,
            running=running,
            ended=shown,
            has_more=len(ended) > page * _PAGE,
            page=page,
            states=states,
            day=day,
            step=DAY,
            done=acted[0] if acted else None,
        )

    @router.get("/obligations")
    def obligations(viewer: Who, provider: Name = "", day: OptionalDay = None) -> Response:
        whose = viewer.narrowed(provider)
        with look(frame.service) as (view, _):
            shown: date = day or market_day(view)
            markets = [
                (
                    market,
                    _by_place(c for c in market.cover(view, shown) if whose in (None, c.provider)),
                )
                for market in views_of(view.operator).values()
                if market.cover
            ]
        values = {"provider": whose, "day": shown, "hours": hours_of(shown), "step": DAY}
        owing = [(market, places) for market, places in markets if places]
        return frame.page(viewer, "obligations.html", "/obligations", markets=owing, **values)

    @router.get("/prices")
    def prices(viewer: Who, day: OptionalDay = None) -> Response:
        with look(frame.service) as (view, _):
            day = day or market_day(view)
            zones, auctions = figures.price_charts(view, day)
        values = {
            "zones": zones,
            "auctions": auctions,
            "day": day,
        }
        return frame.page(viewer, "prices.html", "/prices", step=DAY, **values)
