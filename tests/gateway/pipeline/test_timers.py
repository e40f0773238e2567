"""Which timer goes next, when documents wait, an auction is being solved, or timers are held."""

from datetime import timedelta

import pytest

from gateway.pipeline.auctions import Prepared
from gateway.pipeline.timers import ORDERING, Agenda, Timers
from gateway.store.database import Store
from gateway.store.maintenance import hold_timers
from handlers.core.turn import TIMERS, Timer
from handlers.markets import TIMER_HANDLERS
from tests.support.desk import utc

SECOND, NOON = timedelta(seconds=1), utc("2024-01-16T12:00")
AUCTION, ORDER = Timer("fcr.clear", "day", NOON), Timer("mfrr.select", "one", NOON + SECOND)
LATER, CLEARING = Timer("settlement.issue", "", NOON + SECOND), Timer("mfrr.together", "", NOON)


def next_timer(stored, now=NOON + 2 * SECOND, is_held=False, **keys):
    with Store().open().writing() as session:
        session.put(TIMERS, stored)
        if is_held:
            hold_timers(session, now)
        timers = Timers(now, not_before=now, **({"orders_go_ahead": True} | keys))
        return Agenda(session, timers).next_before(now)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, AUCTION),
        ({"is_held": True}, None),
        ({"horizon": NOON - SECOND}, ORDER),
        ({"horizon": NOON - SECOND, "now": NOON + 1.1 * SECOND}, None),
        ({"horizon": NOON - 600 * SECOND}, None),
        ({"horizon": NOON - SECOND, "orders_go_ahead": False}, None),
        ({"auctions": {AUCTION: None}}, ORDER),
        ({"auctions": {AUCTION: Prepared()}}, AUCTION),
    ],
)
def test_only_an_order_goes_past_what_an_auction_waits_for(keys, expected):
    assert next_timer([AUCTION, ORDER, LATER], **keys) == expected


def test_other_timers_wait_for_the_solver_and_an_order_waits_for_its_own_market():
    assert next_timer([AUCTION, LATER], auctions={AUCTION: None}) is None
    assert next_timer([CLEARING, ORDER], auctions={CLEARING: None}) is None


def test_the_ordering_timers_exist():
    assert set(ORDERING) <= TIMER_HANDLERS.keys()
