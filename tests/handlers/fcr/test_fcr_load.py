"""A provider's load against its caps, and a bid's row after its auction."""

from decimal import Decimal

import pytest

from handlers.fcr.caps import Load
from handlers.fcr.records import Bid
from tests.support.desk import A, Desk, utc

NOW, HOUR = utc("2024-01-15T08:00"), utc("2024-01-17T10:00")


def bid(group, mw):
    offer = (Decimal(mw), None, Decimal(7), Decimal(7))
    return Bid("b", A, HOUR, "D-2", "fcr-n", "NO2", group, *offer, NOW, NOW, "document", 1)


@pytest.mark.parametrize(
    ("bids", "places"),
    [
        ([bid("SPARE", 5), bid("SPARE", 3)], set()),
        ([bid("SPARE", 5), bid("SPARE", "3.001")], {"group SPARE"}),
        ([bid("SPARE", 8), bid(None, 70)], set()),
        ([bid("SPARE", 8), bid(None, "70.001")], {"the groups in NO2"}),
    ],
)
def test_there_is_an_excess_from_the_first_step_above_a_cap(bids, places):
    with Desk(NOW).view() as view:
        load = Load(view, A, {HOUR}, bids)
        assert load.has_excess(bids) == bool(places)
        assert {place for _, place in load.excesses(HOUR, "NO2", "SPARE", "fcr-n")} == places


def test_clearing_changes_only_whether_a_bid_stands_and_its_award():
    limited = bid("SPARE", 5)._replace(limit=Decimal(4), why_limited="a fault")
    assert limited.cleared(Decimal(3)) == limited._replace(stands=False, awarded=Decimal(3))
