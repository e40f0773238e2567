"""Short names in scenarios, under an edition that wants UUIDs."""

from uuid import UUID

import pytest

from gateway.simulation.names import says, uuid_of, with_names
from tests.support.desk import Desk, utc
from tests.support.tools import texts

NAMES = ["A", "a", "a1", "ab", "b", "blåbær", "twelve-bytes"]


def test_names_become_version_4_uuids_that_sort_as_they_do():
    ids = [uuid_of(name) for name in NAMES]
    assert {UUID(one).version for one in ids} == {4}
    assert ids == sorted(set(ids))
    assert [uuid_of(one) for one in ids] == ids


@pytest.mark.parametrize("name", NAMES)
def test_a_short_name_is_read_back(name):
    assert with_names(f"bid {uuid_of(name)} ends") == f"bid {name} ends"


def test_a_long_name_is_found_by_the_words_that_expect_it():
    text = f"bid {uuid_of('a-rather-long-name-1')} ends"
    assert says(text, "bid a-rather-long-name-1 ends")
    assert not says(text, "bid a-rather-long-name-2 ends")


def test_one_name_serves_on_both_sides_of_a_change_of_edition():
    desk = Desk(utc("2025-12-01T20:00"), "by-date")
    before, after = utc("2025-12-01T22:45"), utc("2025-12-01T23:00")
    for start in (before, after):
        desk.must("bid", market="mfrr", id="a", group="HYDRO", start=start, mw=20, price=60)
    for start in (before, after):
        desk.must("activate", direction="up", mw=20, bid="a", start=start)
    desk.advance(after)
    assert [texts(order.body, "mRID")[1] for order in desk.sent("A39")] == ["a", uuid_of("a")]
