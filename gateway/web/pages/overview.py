"""The first page, which shows whether all is well and what just happened, and the alarms' page."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from fastapi import APIRouter
from fastapi.responses import RedirectResponse, Response

from gateway.reports.markets import views_of
from gateway.store.records import Entry
from gateway.store.search_index import entries_under, label
from gateway.store.session import Session
from gateway.web.access import Viewer, Who
from gateway.web.api import After, look, within
from gateway.web.pages.frame import Frame, market_day
from gateway.web.pages.listing import Wanted, listing
from gateway.web.pages.markets import Page, awaited
from gateway.web.words import sentence
from handlers.common.market_data import DAY_AHEAD
from handlers.common.prices import PRICES
from handlers.core.times import DAY, day_of
from handlers.core.turn import ALARMS, Alarm, Turn
from schemas.values import counted

_FEW, _LATEST, _PAGE = 4, 10, 100


class Concern(NamedTuple):
    """Something amiss, which the top of the overview links to."""

    text: str
    link: str


def _alarms(view: Turn, viewer: Viewer, closed: bool = False) -> list[Alarm]:
    own = [one for one in view.find(ALARMS, closed=closed) if viewer.sees(one.provider)]
    return sorted(own, key=lambda alarm: alarm.at, reverse=True)


def _rejections(session: Session, viewer: Viewer) -> list[Entry]:
    """Return the latest few rejected documents that the viewer may see."""
    whose = [[label("from", viewer.provider)]] if viewer.provider else []
    found = entries_under(session, [label("verdict", "rejected")], *whose)
    return list(
        islice((e for e in found if e.verdict == "rejected" and viewer.sees(e.party)), _FEW)
    )


def _price_ranges(view: Turn, day: date) -> dict[str, dict[str, tuple[Decimal, Decimal]]]:
    """Return the day's lowest and highest price, by zone and product."""
    prices: dict[str, dict[str, list[Decimal]]] = defaultdict(lambda: defaultdict(list))
    for quarter in view.find(DAY_AHEAD, zone=set(view.control_area.zones), start=within(day)):
        prices[quarter.zone]["day-ahead"].append(quarter.price)
    for row in view.find(PRICES, start=within(day), market="mfrr"):
        prices[row.zone][row.product].append(row.price)
    return {
        zone: {product: (min(own), max(own)) for product, own in prices[zone].items()}
        for zone in sorted(prices)
    }


def _unsent(session: Session, viewer: Viewer) -> dict[str, int]:
    """Count the messages that are not yet delivered, by party."""
    counts = session.query("SELECT party, count(*) FROM unsent GROUP BY party ORDER BY party")
    return {party: count for party, count in counts if viewer.sees(party)}


def add(router: APIRouter, frame: Frame) -> None:
    service = frame.service

    @router.get("/")
    def overview(viewer: Who, before: After = 0) -> Response:
        if before:  # Release 990a861 paged its list of messages at this address.
            return RedirectResponse(f"/messages?before={before}")
        with look(service) as (view, session):
            day, now = market_day(view), view.now
            alarms, rejections = _alarms(view, viewer), _rejections(session, viewer)
            waiting, allowed = awaited(view, viewer)
            wanted = Wanted(party=viewer.provider, day=None if day == day_of(now) else day)
            values = {
                "latest": listing(view, session, wanted, viewer.provider, _LATEST).lines[:_LATEST],
                "gates": sorted(
                    gate for one in views_of(view.operator).values() for gate in one.gates(view)
                ),
                "prices": _price_ranges(view, day),
                "unsent": _unsent(session, viewer),
            }
        # Only the operator sees a trouble that names no party.
        troubles = [one for one in service.health.troubles() if viewer.sees(one.party)]
        channels = {party: "" for party in sorted(service.parties) if viewer.sees(party)}
        channels |= {one.party: one.cause for one in troubles if one.party}
        late = [order for order in waiting if order.sent + allowed <= now]
        down = [party for party, cause in channels.items() if cause]
        concerns = [
            *(
                (True, Concern(sentence(f"{one.part}: {one.cause}"), "/health/ready"))
                for one in troubles
                if not one.party
            ),
            (down, Concern(f"{counted(len(down), 'channel')} not working", "#channels")),
            (alarms, Concern(counted(len(alarms), "open alarm"), "/alarms")),
            (late, Concern(f"{counted(len(late), 'order')} not answered in time", "/orders")),
            (
                rejections and rejections[0].at > now - DAY,
                Concern("A rejection in the last 24 hours", "/messages?verdict=rejected"),
            ),
        ]
        return frame.page(
            viewer,
            "overview.html",
            "/",
            day=day,
            is_today=day == day_of(now),
            concerns=[concern for is_so, concern in concerns if is_so],
            alarms=alarms,
            rejections=rejections,
            waiting=waiting,
            allowed=allowed,
            channels=channels,
            few=_FEW,
            **values,
        )

    @router.get("/alarms")
    def alarms(viewer: Who, closed: bool = False, page: Page = 1) -> Response:
        with look(service) as (view, _):
            found = _alarms(view, viewer, closed)
        shown, has_more = found[(page - 1) * _PAGE : page * _PAGE], len(found) > page * _PAGE
        values = {"alarms": shown, "closed": closed, "page": page, "has_more": has_more}
        return frame.page(viewer, "alarms.html", "/alarms", **values)
