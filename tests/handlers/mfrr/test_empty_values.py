"""An empty value is not the same as one that is left out, nor as one of its own."""

import pytest

from handlers.mfrr.prices.pricing import SET_PRICES
from tests.support.desk import Desk, utc


@pytest.mark.parametrize(("keys", "count"), [({}, 5), ({"zones": []}, 0), ({"zones": ["NO2"]}, 1)])
def test_a_price_is_set_in_every_zone_only_if_zones_is_left_out(keys, count):
    desk = Desk(utc("2024-01-17T12:00"))
    price = {"start": utc("2024-01-17T09:00"), "direction": "up", "price": 70, "reason": "error"}
    desk.must("mfrr-price", **price, **keys)
    assert len(desk.find(SET_PRICES)) == count


def test_an_empty_link_in_a_group_counts_as_none():
    desk = Desk(utc("2025-06-02T06:00"), "mfrr-eam")
    shared = {"market": "mfrr", "group": "HYDRO", "mw": 20, "start": utc("2025-06-02T09:00")}
    bids = [{"id": "a", "price": 60, "link": "L"}, {"id": "b", "price": 70, "link": "EMPTY"}]
    desk.must("bid", **shared, exclusive="G", bids=bids, edit={">EMPTY<": "><"})
