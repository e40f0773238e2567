"""The autopilot as the operator."""

import json
from collections import Counter
from datetime import date, timedelta
from decimal import Decimal
from statistics import mean

import pytest

from gateway.harness.export import export
from gateway.settings.errors import UsageError
from gateway.simulation.autopilot.made_up import MadeUp
from gateway.store.records import JOURNAL
from handlers.common.market_data import DAY_AHEAD
from handlers.common.prices import PRICES
from handlers.core.times import (
    DAY,
    HOUR,
    MINUTE,
    QUARTER,
    days,
    hours_of,
    start_of_day,
    steps,
)
from handlers.core.turn import ALARMS
from handlers.fcr.records import NEEDS as FCR_NEEDS
from handlers.mfrr import bid_book
from handlers.mfrr.clearing.records import NEEDS
from handlers.mfrr.records import ACTIVATIONS
from handlers.operators.statnett import NORWAY
from schemas import wire
from tests.support.desk import A, B, Desk, utc
from tests.support.starter import starter_tables

NO_HEARTBEAT = {"mfrr": {"heartbeat": False}}
TEN = utc("2026-01-14T09:00")


def actions(desk):
    return [(e.at, e.name, e.body) for e in desk.find(JOURNAL) if e.party == "autopilot"]


@pytest.fixture(scope="module")
def played():
    """From before the last auctions for the 23-hour day, to after its end."""
    desk = Desk(utc("2026-03-28T06:00"), tables=starter_tables(3) | NO_HEARTBEAT)
    desk.advance(utc("2026-03-29T23:00"))
    return desk


def test_it_plays_every_market_with_nothing_refused_and_no_alarm(played):
    journal = played.find(JOURNAL)
    assert Counter(entry.verdict for entry in journal).keys() == {"accepted", "done"}
    assert played.find(ALARMS) == []
    assert {name for _, name, _ in actions(played)} == {
        *("day-ahead", "fcr-need", "frr-need", "mfrr-need", "frequency"),
        *("activate", "stop", "transfer-limit"),
    }
    hours = set(hours_of(date(2026, 3, 29)))
    bought = {(p.product, p.start) for p in played.find(PRICES, start=hours) if p.volume}
    for product in ("fcr-n", "fcr-d-up", "fcr-d-down", "afrr-up", "afrr-down", "mfrr-up"):
        assert {start for name, start in bought if name == product} == hours
    assert "fcr.energy" in {line.rule for line in played.lines()}


@pytest.mark.slow
def test_its_journal_replays_to_the_same_bytes_without_it(played, cli, tmp_path):
    with played.store.reading() as session:
        export(session, tmp_path / "journal")
    assert cli("replay", tmp_path / "journal/scenario.toml", "--out", tmp_path / "out")[0] == 0
    again = {(f.parent.name, f.name): f.read_bytes() for f in tmp_path.glob("out/*/*.xml")}
    assert again == {(m.party, m.file_name): m.body for m in played.sent()}


def test_every_simulated_document_is_valid_when_read_from_its_bytes(played):
    one_of_each = {e.name: e.body for e in played.find(JOURNAL) if e.kind == "document"}
    assert len(one_of_each) == 6
    assert [wire.read(body).faults for body in one_of_each.values()] == [()] * 6


@pytest.mark.parametrize("start", ["00:00", "07:31", "12:50", "13:00", "18:30", "23:40"])
def test_started_at_any_hour_prices_and_rivals_bids_are_there(start):
    now = utc(f"2026-01-13T{start}") - HOUR
    desk = Desk(now, tables=starter_tables())
    first_open = next(at for at in steps(now, now + DAY, QUARTER) if at - 45 * MINUTE >= now)
    with desk.view() as view:
        assert {bid.provider for bid in bid_book.at(view, [first_open])} == {B}
        assert len(view.find(DAY_AHEAD, zone=set(NORWAY.zones), start=first_open)) == 5
    assert {entry.verdict for entry in desk.find(JOURNAL)} == {"accepted", "done"}


@pytest.mark.parametrize("terms", ["mfrr-2022", "mfrr-transition", "mfrr-2023", "mfrr-eam"])
def test_it_plays_the_older_editions_too(terms):
    tables = starter_tables(3, seed=3) | NO_HEARTBEAT
    jam = next(filter(None, map(MadeUp(3).bottleneck, days(date(2024, 1, 1), date(2024, 1, 31)))))
    desk = Desk(jam.start - 2 * HOUR, terms, "capacity-2023", tables=tables)
    desk.advance(jam.end + MINUTE)
    assert {entry.verdict for entry in desk.find(JOURNAL)} == {"accepted", "done"}
    names = Counter(name for _, name, _ in actions(desk))
    assert names["activate"] > 8 and names["capacity-need"] and desk.find(ACTIVATIONS)
    assert names["transfer-limit"] if terms == "mfrr-eam" else names["congestion"] == 2


def test_a_restart_repeats_nothing_and_another_seed_changes_the_market():
    def run(seed, restarts):
        desk = Desk(utc("2026-01-13T10:00"), tables=starter_tables(seed=seed))
        for at in restarts:
            desk.advance(at)
            desk.driver.start(desk.config, at)
        desk.advance(utc("2026-01-13T13:00"))
        bids = [e.body for e in desk.find(JOURNAL) if e.name.endswith(("A37", "A24", "BIDS"))]
        return actions(desk), bids

    # At the start itself, at the instant of a duty, and between duties.
    restarts = [utc(f"2026-01-13T{at}") for at in ("10:00", "11:22:25", "11:45", "12:10")]
    assert run(1, []) == run(1, restarts) != run(2, [])


def test_after_an_outage_it_catches_up_on_what_is_still_of_use():
    desk = Desk(utc("2026-01-13T10:00"), tables=starter_tables() | NO_HEARTBEAT)
    back = utc("2026-01-13T14:00")
    desk.driver.go_down(utc("2026-01-13T10:30"), back)
    desk.advance(back + MINUTE)
    assert [(at, name) for at, name, _ in actions(desk) if at > utc("2026-01-13T10:30")] == [
        (back, "day-ahead")
    ]


def test_what_is_done_by_hand_wins():
    desk = Desk(utc("2026-01-13T10:00"), tables=starter_tables())
    desk.must("heartbeat", on=False)
    desk.must("day-ahead", zone="NO2", start=TEN, prices=[7])
    desk.must("fcr-need", auction="D-1", day="2026-01-15", product="fcr-n", mw=3)
    desk.must("mfrr-need", zone="NO2", start=utc("2026-01-13T12:00"), mw=12)
    desk.driver.start(desk.config, utc("2026-01-13T10:01"))
    desk.advance(utc("2026-01-13T23:01"))
    assert [row.price for row in desk.find(DAY_AHEAD, zone="NO2", start=TEN)] == [7]
    assert desk.find(DAY_AHEAD, zone="NO1", start=TEN)
    needs = {n.product: n.mw[0] for n in desk.find(FCR_NEEDS, day=date(2026, 1, 15), auction="D-1")}
    assert len(needs) == 3 and needs["fcr-n"] == 3
    assert [need.mw for need in desk.find(NEEDS, start=utc("2026-01-13T12:00"))] == [12]
    assert not [m for m in desk.sent("A39") if m.party == A]


def test_heartbeats_go_to_the_real_provider_alone():
    desk = Desk(TEN, tables=starter_tables())
    desk.advance(TEN + 14 * MINUTE)
    assert [m.party for m in desk.sent("A39") if b"ACTIVATION_HEARTBEAT" in m.body] == [A] * 3


def test_files_give_the_prices_and_the_needs(tmp_path):
    times = "14.01.2026 10:00:00;14.01.2026 10:15:00"
    head = "Delivery Start (CET);Delivery End (CET)"
    (tmp_path / "p.csv").write_text(f"{head};NO2 Price (EUR)\n{times};61.25\n")
    volumes = "NO2 Activated Down Volume (MW);NO2 Activated Up Volume (MW)"
    (tmp_path / "n.csv").write_text(f"{head};{volumes}\n{times};5;47.5\n")
    files = {"day_ahead": [str(tmp_path / "p.csv")], "needs": [str(tmp_path / "n.csv")]}
    desk = Desk(TEN - HOUR, tables=starter_tables(**files) | NO_HEARTBEAT)
    desk.advance(TEN)
    assert [row.price for row in desk.find(DAY_AHEAD, zone="NO2", start=TEN)] == [Decimal("61.25")]
    assert [(n.zone, n.mw) for n in desk.find(NEEDS, start=TEN)] == [("NO2", Decimal("42.5"))]
    ordered = [one for one in desk.find(ACTIVATIONS) if one.request.start == TEN]
    assert sum(one.legs[0].mw for one in ordered) == Decimal("42.5")
    with pytest.raises(UsageError, match=r"autopilot\.needs: .*p\.csv: no header row"):
        Desk(TEN, tables=starter_tables(needs=files["day_ahead"]))


def every_bid(*bids):
    desk = Desk(TEN - HOUR, tables=starter_tables(activate="every-bid") | NO_HEARTBEAT)
    keys = {"group": "NOKG00001", "mw": 20, "price": 900}
    drafts = [
        keys | {"id": f"b{n}", "start": TEN + quarter * QUARTER} | own
        for n, (quarter, own) in enumerate(bids)
    ]
    desk.must("bid", market="mfrr", bids=drafts)
    desk.advance(TEN + (bids[-1][0] + 2) * QUARTER)
    assert {entry.verdict for entry in desk.find(JOURNAL)} == {"accepted", "done"}
    assert "mfrr.merit-order" not in {alarm.rule for alarm in desk.find(ALARMS)}
    ordered = sum(one.provider == A for one in desk.find(ACTIVATIONS))
    kinds = [m.message_type[-3:] for m in desk.sent() if m.party == A and b"<Activation_" in m.body]
    return ordered, kinds


def test_every_bid_is_ordered_and_the_kinds_that_it_allows_take_turns():
    assert every_bid(*((n, {}) for n in range(4))) == (4, ["A39", "A40", "A39", "A40", "Z38"])
    assert every_bid(*((n, {"product_type": "A05"}) for n in range(3))) == (3, ["A39"] * 3)
    fast = {"activation_time": "PT3M", "reasons": {"Z64": ""}}
    assert every_bid(*((n, fast) for n in range(4))) == (4, ["A39", "Z37", "Z40", "A40"])


def test_every_bid_orders_the_special_products_in_their_own_way():
    shift = {"product_type": "Z01", "divisible": False, "price": None, "reasons": {"Z65": ""}}
    reserve = {"product_type": "A02", "reasons": {"Z74": ""}, "link": "l"}
    other = {"product_type": "A02", "reasons": {"Z83": ""}}
    assert every_bid((0, shift), (1, reserve), (4, other)) == (3, ["Z40", "Z43", "Z44"])


def test_every_bid_respects_links_and_groups_and_both_directions():
    assert every_bid(*((n, {"link": "l"}) for n in range(3))) == (3, ["A39", "A39", "A40"])
    assert every_bid((0, {"exclusive": "e"}), (0, {"exclusive": "e", "mw": 30}))[0] == 1
    assert every_bid((0, {"multipart": "m"}), (0, {"multipart": "m", "price": 950}))[0] == 2
    assert every_bid((0, {}), (0, {"direction": "down", "price": -900}))[0] == 2


def test_under_every_bid_the_heartbeat_waits_for_the_first_order():
    desk = Desk(TEN - 2 * HOUR, tables=starter_tables(activate="every-bid"))
    desk.must("bid", market="mfrr", id="b", group="NOKG00001", start=TEN, mw=20, price=900)
    desk.advance(TEN + 10 * MINUTE)
    beats = [b"ACTIVATION_HEARTBEAT" in m.body for m in desk.sent("A39") if m.party == A]
    assert beats == [False, True, True]
    (switch,) = [json.loads(body) for _, name, body in actions(desk) if name == "heartbeat"]
    assert switch == {"on": True, "providers": [A]}


def test_the_made_up_figures_are_of_norwegian_size():
    made_up, year = MadeUp(1), days(date(2026, 1, 1), date(2026, 12, 31))[::7]
    south, north = (
        [price for day in year for price in made_up.day_ahead(zone, day).values()]
        for zone in ("NO2", "NO4")
    )
    assert 45 < mean(south) < 90 and 10 < mean(north) < 30 and 0 < min(north) < max(south) < 200
    quarters = steps(start_of_day(year[0]), start_of_day(year[0]) + timedelta(days=10), QUARTER)
    net = [sum(made_up.needs(quarter).values()) for quarter in quarters]
    assert 50 < mean(map(abs, net)) < 200 and min(net) < -150 and max(net) > 150
    hz = [hz for day in year[:4] for hour in hours_of(day) for _, hz in made_up.frequency(hour)]
    assert 0.002 < mean(abs(one - 50) > Decimal("0.1") for one in hz) < 0.03
