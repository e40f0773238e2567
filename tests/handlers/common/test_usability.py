"""`Usability` says whether a bid may be used, over a period and in the past."""

from datetime import date
from decimal import Decimal

import pytest

from gateway.settings.errors import UsageError
from handlers.common.usability.check import Resource, Usability, Use
from tests.support.desk import A, B, Desk, utc

UP = Use("mfrr", "up")
HYDRO = Resource(A, "NO2", "HYDRO")


def at(clock):
    return utc(f"2024-01-17T{clock}")


def first_cause(desk, resource, start, end=None, use=UP, market="mfrr", **options):
    with desk.view() as view:
        found = Usability(view, market, **options).first_cause(resource, use, start, end)
    return found and (found.cause, found.start)


@pytest.fixture
def desk():
    return Desk(at("08:00"))


def test_a_period_is_unusable_from_where_its_first_cause_begins(desk):
    desk.must("force-majeure", group="HYDRO", start=at("11:00"), end=at("12:00"), reason="flood")
    desk.must("bottleneck", group="HYDRO", start=at("10:15"), end=at("10:30"), reason="line out")
    assert first_cause(desk, HYDRO, at("09:00"), at("10:15")) is None
    assert first_cause(desk, HYDRO, at("09:00"), at("13:00")) == ("bottleneck", at("10:15"))
    assert first_cause(desk, HYDRO, at("10:30"), at("13:00")) == ("force-majeure", at("11:00"))
    assert first_cause(desk, HYDRO, at("12:00")) is None
    assert first_cause(desk, Resource(B, "NO2", "RIVER"), at("09:00"), at("13:00")) is None


def test_a_prequalification_ends_at_oslos_midnight(desk):
    old = Resource(A, "NO5", "OLD")
    assert first_cause(desk, old, at("22:00"), utc("2024-01-18T02:00")) == (
        "unqualified",
        at("23:00"),
    )


def in_doubt(desk, resources, start, end=None):
    with desk.view() as view:
        return list(Usability(view, "mfrr").in_doubt(resources, Use("mfrr"), start, end))


def test_on_a_quiet_day_only_what_the_register_does_not_vouch_for_is_in_doubt(desk):
    others = [HYDRO._replace(mw=Decimal(0)), Resource(A, "NO2", "SPARE"), Resource(A, "NO2", None)]
    assert in_doubt(desk, [HYDRO, *others], at("09:00")) == others


def test_all_is_in_doubt_for_a_period_that_passes_oslos_midnight(desk):
    assert in_doubt(desk, [HYDRO], at("22:00"), at("23:00")) == []
    assert in_doubt(desk, [HYDRO], at("22:00"), at("23:01")) == [HYDRO]


def test_all_is_in_doubt_while_any_cause_lies_ahead(desk):
    desk.must("bottleneck", group="RIVER", start=at("10:15"), end=at("10:30"), reason="line out")
    assert in_doubt(desk, [HYDRO], at("09:00")) == [HYDRO]
    desk.advance(at("10:30"))
    assert in_doubt(desk, [HYDRO], at("10:30")) == []


def test_basic_delivery_stands_in_until_its_last_day(desk):
    basic = Resource(A, "NO5", "BASIC")
    for until, cause in ((date(2024, 1, 17), None), (date(2024, 1, 16), "unqualified")):
        found = first_cause(desk, basic, at("09:00"), use=Use("fcr-n", None, until), market="fcr")
        assert found == (cause and (cause, at("09:00")))


@pytest.mark.parametrize(
    ("resource", "cause"),
    [
        (HYDRO._replace(mw=Decimal(0)), "withdrawn"),
        (HYDRO._replace(provider="7080000000099"), "unregistered"),
        (HYDRO._replace(provider=B), "unregistered"),
        (HYDRO._replace(zone="NO1"), "unregistered"),
        (Resource(A, "NO4", None), "unregistered"),
        (Resource(A, "NO2", "SPARE"), "unqualified"),
    ],
)
def test_what_the_register_does_not_support_is_unusable(desk, resource, cause):
    assert first_cause(desk, resource, at("09:00")) == (cause, at("09:00"))


def test_a_bid_with_no_group_is_unusable_only_when_no_group_can_deliver(desk):
    anywhere, hour = Resource(A, "NO2", None), {"start": at("09:00"), "end": at("10:00")}
    desk.must("force-majeure", group="HYDRO", reason="flood", **hour)
    assert first_cause(desk, anywhere, at("09:00"), use=Use("fcr-n"), market="fcr") is None
    assert first_cause(desk, anywhere, at("09:00")) == ("force-majeure", at("09:00"))


def test_an_exclusion_is_remembered_for_its_own_time_alone(desk):
    desk.must("exclude", at("09:10"), provider=A, market="mfrr", reason="no answers")
    desk.must("readmit", at("09:20"), provider=A, market="mfrr")
    desk.advance(at("12:00"))
    for market in ("mfrr", "capacity"):
        assert first_cause(desk, HYDRO, at("09:00"), at("10:00"), market=market) == (
            "excluded",
            at("09:10"),
        )
    assert first_cause(desk, HYDRO, at("09:00"), at("09:10")) is None
    assert first_cause(desk, HYDRO, at("09:20"), at("13:00")) is None
    assert first_cause(desk, HYDRO, at("09:15"), use=Use("fcr-n"), market="fcr") is None


def test_one_who_is_excluded_now_wins_no_auction_for_later(desk):
    desk.must("exclude", provider=A, market="mfrr", reason="no answers", until=at("09:00"))
    assert first_cause(desk, HYDRO, at("12:00")) is None
    assert first_cause(desk, HYDRO, at("12:00"), market="capacity") == ("excluded", at("12:00"))


def test_without_hindsight_force_majeure_counts_from_when_it_was_entered(desk):
    period = {"start": at("09:00"), "end": at("11:00"), "notified": at("08:30")}
    desk.must("force-majeure", at("10:05"), provider=A, reason="flood", **period)
    whole = (HYDRO, at("09:00"), at("11:00"))
    assert first_cause(desk, *whole) == ("force-majeure", at("09:00"))
    assert first_cause(desk, *whole, hindsight=False) == ("force-majeure", at("10:05"))


def test_force_majeure_must_say_whom_it_concerns(desk):
    with pytest.raises(UsageError, match="provider, zone or group"):
        desk.do("force-majeure", start=at("09:00"), end=at("10:00"), reason="flood")
