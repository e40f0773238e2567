"""Statnett, Norway's grid operator."""

from zoneinfo import ZoneInfo

from handlers.core.operator import Examples, Operator
from handlers.core.terms import MarketTerms
from handlers.operators.statnett import capacity, fcr, mfrr
from schemas.areas import ControlArea
from schemas.coding import CodingSchemes

_TIME_ZONE = "Such as Europe/Oslo, for a file whose times and header give none."

NORWAY = ControlArea(
    country="Norway",
    adjective="Norwegian",
    eic="10YNO-0--------C",
    eic_of={
        "NO1": "10YNO-1--------2",
        "NO2": "10YNO-2--------T",
        "NO3": "10YNO-3--------J",
        "NO4": "10YNO-4--------9",
        "NO5": "10Y1001A1001A48H",
    },
    borders=(
        ("NO1", "NO2"),
        ("NO1", "NO3"),
        ("NO1", "NO5"),
        ("NO2", "NO5"),
        ("NO3", "NO4"),
        ("NO3", "NO5"),
    ),
    foreign_zones=("SE1", "SE2", "SE3", "SE4", "FI", "DK1", "DK2"),
    asynchronous_zones=frozenset({"DK1"}),
    clock=ZoneInfo("Europe/Oslo"),
)

STATNETT = Operator(
    name="statnett",
    title="Statnett",
    party="10X1001A1001A38Y",
    control_area=NORWAY,
    coding_schemes=CodingSchemes(resource="NNO"),
    markets=("fcr", "mfrr", "capacity", "frr"),
    terms=(
        MarketTerms("fcr", fcr.EDITIONS, fcr.CALENDAR),
        MarketTerms("mfrr", mfrr.EDITIONS, mfrr.CALENDAR),
        MarketTerms("capacity", capacity.EDITIONS, capacity.CALENDAR),
    ),
    currency="NOK",
    holidays="NO",
    examples=Examples(
        group="NOKG00001",
        zone="NO2",
        reserve_mw={
            "fcr-n": 230,
            "fcr-d-up": 550,
            "fcr-d-down": 520,
            "afrr-up": 150,
            "afrr-down": 150,
            "mfrr-up": 1000,
            "mfrr-down": 400,
        },
        percent_of_country={"NO1": 25, "NO2": 30, "NO3": 17, "NO4": 13, "NO5": 15},
        day_ahead_eur={"NO1": 60, "NO2": 68, "NO3": 32, "NO4": 18, "NO5": 52},
        remote_zones=("NO3", "NO4"),
    ),
    market_day_name="Oslo",
    wording={
        "doc.domain": "Its domain is the Norwegian control area.",
        "series.zone": "The zone is one of NO1 to NO5.",
        "series.currency": "Currency and units are ones that the edition takes. "
        "NOK needs a stored ECB rate.",
        "mfrr.small-bid": "In NO1 and NO3 a group may have one bid of 5 to 9 MW.",
        "frr.scope": "A document covers one whole day and one market, for Norway or one zone, and "
        "replaces all of its subject's bids there. A lone series with status A09 cancels them all.",
        "capacity.price.reading": "It is at most a million. "
        "NOK is converted at receipt, like other NOK bids.",
        "exchange-rate": "Load the ECB's reference rates for NOK.",
        "day-ahead.time_zone": _TIME_ZONE,
        "frequency.time_zone": _TIME_ZONE,
    },
)
