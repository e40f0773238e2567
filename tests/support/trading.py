"""A provider's system that trades one hour a day in every market, through the public client."""

from datetime import time

from gateway.simulation import drafts, frr_drafts
from gateway.simulation.drafts import BidDraft, Envelope, PlanDraft, id_from
from gateway.simulation.frr_drafts import FrrDraft
from handlers.core.times import (
    DAY,
    HOUR,
    MINUTE,
    QUARTER,
    TICK,
    at_clock,
    ceil,
    day_of,
    steps,
)
from tests.support.tools import xml_of

PROVIDER, GROUP, ZONE = "7089999999991", "MY-PLANT", "NO3"
FCR_MW, AFRR_MW, MFRR_MW, ENERGY_EUR = 5, 10, 20, 900


def hour_of(day):
    return at_clock(day, time(10))


def _envelope(now, *about):
    return Envelope(PROVIDER, PROVIDER, now, id_from(now, *about))


def energy_bids(now, day):
    place = {"group": GROUP, "zone": ZONE, "mw": MFRR_MW, "price": ENERGY_EUR}
    quarters = steps(hour_of(day), hour_of(day) + HOUR, QUARTER)
    bids = [BidDraft(id=id_from(start), start=start, **place) for start in quarters]
    return xml_of(drafts.bid_document(_envelope(now, "energy"), "mfrr", bids))


def reserve_bids(now, day):
    """Yield FCR, aFRR and mFRR capacity bids, at a price so low that they win."""
    place = {"group": GROUP, "zone": ZONE, "start": hour_of(day), "price": 1}
    fcr = BidDraft(id=f"fcr {day}", mw=FCR_MW, **place)
    yield xml_of(drafts.bid_document(_envelope(now, "fcr"), "fcr", [fcr]))
    for market, mw in (("afrr", AFRR_MW), ("mfrr", MFRR_MW)):
        bid = FrrDraft(id=f"{market} {day}", mw=mw, **place)
        yield xml_of(frr_drafts.bid_document(_envelope(now, market), market, [bid]))


def plan(now, day):
    draft = PlanDraft(group=GROUP, zone=ZONE, start=hour_of(day), values={"fcr-n": FCR_MW})
    return xml_of(drafts.plan_document(_envelope(now, "plan"), [draft]))


def trade(market, days, until, answers_heartbeats=True):
    """Bids for these delivery days, and answers what it is sent."""

    def send(xml):
        answer = market.send(xml)
        assert answer.accepted, answer.findings

    now = market.now
    while True:
        today = day_of(now)
        if now == at_clock(today, time(14)) and today + 2 * DAY in days:
            for xml in reserve_bids(now, today + 2 * DAY):
                send(xml)
        if now == at_clock(today, time(14)) and today + DAY in days:
            send(energy_bids(now, today + DAY))
        if now == at_clock(today, time(18)) and today + 2 * DAY in days:
            send(plan(now, today + 2 * DAY))
        for document in market.receive():
            if document.is_order and (answers_heartbeats or not document.is_heartbeat):
                assert market.respond(document).accepted
        if now >= until:
            return
        # Heartbeats come each fifth minute. Around its own hour, an order may come at any time.
        is_near = hour_of(today) - QUARTER <= now < hour_of(today) + HOUR + QUARTER
        now = market.advance(to=ceil(now + TICK, MINUTE if is_near else 5 * MINUTE))
