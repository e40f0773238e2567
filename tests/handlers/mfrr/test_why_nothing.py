"""An action that did nothing says why."""

import pytest

from tests.support.desk import Desk, utc
from tests.support.starter import starter_tables

TEN = utc("2026-01-14T09:00")


@pytest.fixture
def desk():
    tables = {key: starter_tables()[key] for key in ("terms", "provider")}
    desk = Desk(utc("2026-01-14T07:00"), tables=tables)
    keys = {"group": "NOKG00001", "start": TEN, "mw": 20, "price": 90, "product_type": "A05"}
    desk.must("bid", market="mfrr", id="b", divisible=False, **keys)
    desk.advance(utc("2026-01-14T08:53"))
    return desk


def activate(desk, **keys):
    return desk.must("activate", **{"direction": "up", "mw": 20, "start": TEN} | keys).entry.summary


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"direction": "down"}, "no down bid stands for the quarter from 2026-01-14T09:00Z"),
        ({"provider": "7080000000029"}, "7080000000029 has no offer for 2026-01-14T09:00Z"),
        ({"zones": ["NO4"]}, "no bid lies in NO4"),
        ({"start": None}, "no bid's product allows a direct order"),
        ({"mw": 5}, "no bid can be taken at 5 MW or less"),
    ],
)
def test_an_activation_of_nothing_names_what_ruled_the_bids_out(desk, keys, reason):
    assert activate(desk, **keys).endswith(f"MW uncovered: {reason}")


def test_a_bid_that_is_ordered_already_or_skipped_is_named_so(desk):
    assert "uncovered" not in activate(desk)
    assert activate(desk).endswith("the bids are fully ordered already")
    desk.must("skip-bid", bid="b", reason="a telephone call")
    assert "unavailable or barred" in activate(desk)


def test_a_stop_of_nothing_says_so(desk):
    assert desk.must("stop").entry.summary.endswith(": nothing that matches runs then, or waits")
