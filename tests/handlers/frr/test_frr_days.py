"""Whole days: standing needs, restarts, outages, confidentiality, and what offering less costs."""

import random
import re

import pytest

from gateway.settings.errors import UsageError
from gateway.store.records import OUTBOX
from handlers.core.terms import EDITION_DAYS
from handlers.core.times import HOUR, QUARTER
from handlers.core.turn import ALARMS, TIMERS
from handlers.frr.market import FRR
from handlers.frr.records import AUCTIONS, DUTIES, OBLIGATIONS
from tests.support.desk import A, B, Desk, utc
from tests.support.tools import texts

DAY, NINE, CLOSED = "2026-01-14", utc("2026-01-14T09:00"), utc("2026-01-13T06:31")
AGENT = "7080000000043"
BID = {"id": "a", "group": "G", "zone": "NO1", "start": NINE, "mw": 10, "price": 5}


def standing(mw, **more):
    need = {"market": "afrr", "direction": "up", "mw": {"NO1": mw}, **more}
    return {"provider": [{"id": A}], "frr": {"need": [need]}}


def requirements(desk, start="2026-01-13T23:00Z"):
    """The first hour's aFRR need, in each document for the day."""
    return [
        texts(message.body, "quantity.quantity")[:1]
        for message in desk.sent("V7-4")
        if texts(message.body, "start")[0] == start and b">A51<" in message.body
    ]


def test_a_standing_need_opens_each_day_follows_a_restart_and_gives_way_to_an_action():
    desk = Desk(utc("2026-01-06T12:00"), "capacity-2025", tables=standing(10))
    assert requirements(desk) == []
    desk.advance(utc("2026-01-07T12:00"))
    assert requirements(desk) == [["10"]]
    for tables in (standing(10), standing(20), {"provider": [{"id": A}]}):
        desk = Desk(desk.now + HOUR, "capacity-2025", tables=tables, store=desk.store)
    assert requirements(desk) == [["10"], ["20"], []]
    desk.must("frr-need", market="afrr", day=DAY, direction="up", mw={"NO1": 30})
    desk = Desk(desk.now + HOUR, "capacity-2025", tables=standing(40), store=desk.store)
    assert requirements(desk) == [["10"], ["20"], [], ["30"]]
    assert requirements(desk, "2026-01-12T23:00Z")[-1] == ["40"]


def test_a_standing_need_goes_by_the_clock_on_the_day_of_25_hours():
    desk = Desk(utc("2026-10-17T21:00"), "capacity-2025", tables=standing(list(range(24))))
    desk.advance(utc("2026-10-17T22:01"))
    mw = texts(desk.sent("V7-4")[-2].body, "quantity.quantity")
    assert list(map(int, mw)) == [0, 1, 2, *range(2, 24)]


def test_by_date_the_first_auction_opens_a_week_before_its_terms_and_older_terms_have_none():
    desk = Desk(utc("2025-06-01T12:00"), "by-date", tables=standing(10))
    desk.advance(utc("2025-11-24T23:01"))
    assert len(desk.sent()) == 2 and requirements(desk, "2025-12-01T23:00Z") == [["10"]]
    older = Desk(utc("2026-01-06T12:00"), tables=standing(10))
    assert (older.sent(), older.find(TIMERS)) == ([], [])


def test_a_day_with_a_bid_keeps_its_auction_when_the_configuration_goes_back():
    desk = Desk(utc("2026-01-12T12:00"), "capacity-2025", tables={})
    desk.must("bid", market="afrr", provider=A, **BID)
    desk = Desk(desk.now + HOUR, "capacity-2023", tables={}, store=desk.store)
    desk.must("frr-need", market="afrr", day=DAY, direction="up", mw={"NO1": 10})
    desk.advance(utc("2026-01-30T00:00"))
    assert [line.amount for line in desk.lines()] == [50]


@pytest.mark.parametrize(
    ("need", "saying"),
    [
        ({"minimum": {"NO1": 5}, "maximum": {"NO1": 4}}, "above its maximum"),
        ({"minimum": {"SE1": 5}}, "NO1"),
        ({"maximum": {"NO1": [1, 2]}}, "24"),
    ],
)
def test_a_bad_standing_need_is_explained(need, saying):
    with pytest.raises(UsageError, match=saying):
        Desk(NINE, "capacity-2025", tables=standing(10, **need))


def test_an_auction_whose_timer_was_lost_is_cleared_by_command_with_an_alarm():
    desk = Desk(utc("2026-01-12T12:00"), "capacity-2025", tables={})
    desk.must("frr-need", market="afrr", day=DAY, direction="up", mw={"NO1": 10})
    desk.must("bid", market="afrr", provider=A, **BID)
    desk.must("drop-timer", timer="frr.clear", key=f"{DAY} afrr", reason="an outage")
    desk.must("frr-clear", utc("2026-01-13T08:01"), market="afrr", day=DAY)
    assert [row.mw for row in desk.find(OBLIGATIONS)] == [10]
    assert any("cleared late" in alarm.message for alarm in desk.find(ALARMS))


def test_when_afrr_is_cleared_anew_it_is_the_one_that_gives_way():
    desk = Desk(utc("2026-01-12T12:00"), "capacity-2025", tables={})
    desk.must("frr-need", market="mfrr", day=DAY, direction="up", mw={"NO1": 10})
    for market in ("afrr", "mfrr-capacity"):
        desk.must("bid", market=market, provider=A, exclusive="E", **BID)
    desk.must("frr-need", CLOSED, market="afrr", day=DAY, direction="up", mw={"NO1": 10})
    desk.must("frr-clear", market="afrr", day=DAY)
    assert [row.product for row in desk.find(OBLIGATIONS)] == ["mfrr-up"]
    assert {row.status for row in desk.find(AUCTIONS, day=NINE.date())} == {"published"}


def test_a_start_names_obligations_that_the_register_no_longer_bears():
    desk = Desk(utc("2026-01-12T12:00"), "capacity-2025", tables={})
    desk.must("bid", market="afrr", provider=A, **BID)
    desk = Desk(desk.now + HOUR, "capacity-2025", store=desk.store)
    (alarm,) = desk.find(ALARMS)
    assert (alarm.rule, alarm.provider) == ("register.orphan", A) and "aFRR" in alarm.message


def random_step(dice, now):
    market, day = dice.choice(["afrr", "mfrr"]), {"day": DAY}
    owner, other = dice.sample([A, B], 2)
    group, to_group = ("HYDRO", "RIVER") if owner == A else ("RIVER", "HYDRO")
    name = {"bid": f"of-{owner}-{dice.randrange(2)}", "market": market}
    hour, why = NINE + dice.randrange(2) * HOUR, {"reason": "a test"}
    bids = [
        {
            "id": f"of-{owner}-{n}",
            "mw": [dice.choice([5, 20, 20, 1.5])] * 2,
            "price": dice.randrange(9),
        }
        | dice.choice([{}, {"block": True}, {"exclusive": "E"}])
        for n in range(2)
    ]
    bid = {"market": market.replace("mfrr", "mfrr-capacity"), "group": group, "start": NINE}
    place = {"zone": "NO2", "direction": "up", "start": hour}
    return dice.choice(
        [
            *[("bid", bid | {"bids": bids})] * 4,
            ("frr-need", {"market": market, "direction": "up", "mw": {"NO2": 15}} | day),
            ("frr-unavailable", name | why | {"mw_left": 3}),
            ("frr-reject", name | why),
            ("frr-special", name | why),
            ("frr-invite", {"market": market, **place, "start": NINE, "end": NINE + 2 * HOUR}),
            *[
                (
                    "frr-transfer",
                    name | {"provider": owner, "to_provider": other, "to_group": to_group},
                )
            ]
            * 2,
            ("frr-move", name | {"provider": owner, "to_group": "SPARE", "mw": 2}),
            ("frr-gate", {"market": market, "closes": now + HOUR} | day),
            *[("frr-clear", {"market": market} | day)] * 2,
            ("frr-republish", {"market": market} | day),
            (dice.choice(["frr-withdraw", "frr-cancel"]), {"market": market} | day | why),
            ("afrr-unavailable", {"provider": owner, "mwh": 2} | place),
        ]
    )


@pytest.mark.parametrize("seed", range(8))
def test_whatever_happens_a_refusal_changes_nothing_and_no_rival_s_bid_is_told(seed):
    dice, desk = random.Random(seed), Desk(utc("2026-01-13T01:00"), "capacity-2025")
    for market in ("afrr", "mfrr"):
        desk.must("frr-need", market=market, day=DAY, direction="up", mw={"NO2": 15})
    for _ in range(80):
        desk.advance(desk.now + QUARTER)
        before = [desk.find(table) for table in FRR.tables]
        step, keys = random_step(dice, desk.now)
        verdict = desk.do(step, **keys).entry.verdict
        assert verdict != "set-aside"
        if verdict in ("rejected", "refused"):
            assert [desk.find(table) for table in FRR.tables] == before
        for row in desk.find(OBLIGATIONS):
            held = desk.find(DUTIES, start=row.start, provider=row.provider, obligation=row.id)
            assert sum(duty.mw for duty in held) == row.mw
    desk.advance(utc("2026-01-30T00:00"))
    assert not [alarm for alarm in desk.find(ALARMS) if alarm.rule == "doc.internal"]
    told = {(m.party, of) for m in desk.find(OUTBOX) for of in re.findall(rb"of-(\d+)", m.body)}
    assert told == {(A, A.encode()), (AGENT, A.encode()), (B, B.encode())}


@pytest.mark.parametrize("seed", range(6))
def test_offering_less_energy_never_pays_more(seed):
    dice = random.Random(seed)
    offers = [
        {"id": f"e{n}", "start": NINE + dice.randrange(2, 5) * QUARTER, "mw": dice.randint(2, 9)}
        | {"product_type": dice.choice(["A05", "A07"])}
        for n in range(8)
    ]

    def earned(bids):
        desk = Desk(utc("2026-01-12T12:00"), "capacity-2025", "mfrr-2025")
        desk.must("frr-need", market="mfrr", day=DAY, direction="up", mw={"NO2": 20})
        capacity = BID | {"group": "HYDRO", "zone": "NO2", "mw": [14, 8]}
        desk.must("bid", market="mfrr-capacity", **capacity)
        desk.must("bid", utc("2026-01-13T13:00"), market="mfrr", group="HYDRO", price=50, bids=bids)
        desk.advance(NINE + 2 * HOUR)
        assert all(line.amount == line.quantity * line.price for line in desk.lines())
        return sum(line.amount for line in desk.lines())

    amounts = [earned(offers[:count]) for count in (1, 3, 5, 7, 8)]
    assert amounts == sorted(amounts) and amounts[0] < amounts[-1]


def test_when_prequalified_mw_have_shrunk_by_closure_the_dearest_bids_are_cut():
    def register(mw):
        item = {"id": "O", "technology": "hydro", "prequalified_on": "2025-01-01"}
        group = {"id": "G", "zone": "NO1", "object": [item | {"prequalified": {"afrr": mw}}]}
        return {"provider": [{"id": A, "group": [group]}]}

    desk = Desk(utc("2026-01-12T12:00"), "capacity-2025", tables=register(20))
    desk.must("frr-need", market="afrr", day=DAY, direction="up", mw={"NO1": 20})
    desk.must("bid", market="afrr", bids=[{"price": 7}, {"id": "b"}], **BID)
    desk = Desk(desk.now + HOUR, "capacity-2025", tables=register(14), store=desk.store)
    desk.advance(CLOSED)
    assert {row.bid: row.mw for row in desk.find(OBLIGATIONS)} == {"a": 4, "b": 10}


def test_a_day_that_has_kept_older_terms_does_not_stop_the_days_after_it_from_opening():
    desk = Desk(utc("2026-01-05T12:00"), tables=standing(10))
    desk.must("capacity-need", day="2026-01-13", direction="up", mw=10)
    desk = Desk(desk.now + HOUR, "by-date", tables=standing(10), store=desk.store)
    desk.advance(utc("2026-01-07T12:00"))
    assert (requirements(desk, "2026-01-12T23:00Z"), requirements(desk)) == ([], [["10"]])


def test_a_rejected_bid_for_a_day_that_has_ended_does_not_fix_its_terms():
    desk = Desk(utc("2026-02-01T12:00"), "capacity-2025", tables={})
    misaddressed = {"10V1001C--000284": "10X1001A1001A38Y"}
    entry = desk.do("bid", market="mfrr-capacity", provider=A, edit=misaddressed, **BID).entry
    assert {finding.rule for finding in entry.findings} == {"doc.receiver", "frr.gate"}
    assert desk.find(EDITION_DAYS) == []
