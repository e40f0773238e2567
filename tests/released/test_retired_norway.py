"""Names that knew only Norway work as they did, from their released paths."""

import copy
from datetime import UTC, date, datetime, time

from handlers.settlement.shelf import BOOKS

from gateway.settings.config import load_config
from handlers.core.register import Register
from handlers.core.setup import Setup
from handlers.core.times import oslo
from handlers.frr.auction.exchange import exchange
from handlers.frr.auction.problem import Hour
from handlers.mfrr.editions import MFRR_2023
from handlers.mfrr.market import MFRR
from schemas.codes import ZONES
from schemas.files.day_ahead import read_day_ahead


def test_a_setup_is_statnetts():
    assert Setup(Register(), [MFRR_2023]).party == "10X1001A1001A38Y"
    assert isinstance(load_config(None).setup(), Setup) and not isinstance(MFRR, Setup)
    assert MFRR.editions[0] is MFRR_2023


def test_an_hour_has_four_fields_and_norways_borders():
    hour = Hour({"NO4": 5}, {}, {}, {})
    assert len(hour) == 4 and copy.copy(hour) == hour
    flows = exchange(hour, dict.fromkeys(ZONES, 0) | {"NO1": 5}).flows
    assert {way for way, mw in flows.items() if mw} == {("NO1", "NO3"), ("NO3", "NO4")}


def test_the_clock_the_holidays_and_the_zones_are_norways():
    assert oslo(date(2026, 7, 1), time(12)) == datetime(2026, 7, 1, 10, tzinfo=UTC)
    # Four working days after Sunday 10 May 2026, with Ascension Day on Thursday.
    capacity = load_config(None).editions["capacity"]
    assert BOOKS["mfrr-capacity"].dates(capacity, date(2026, 5, 4)).issued == date(2026, 5, 15)
    prices = read_day_ahead(b"zone,start,price\nNO3,2026-01-14T10:00Z,7\nSE3,2026-01-14T10:00Z,9")
    assert {(zone, price) for (zone, _), price in prices.items()} == {("NO3", 7)}
