"""Names from the releases that knew only Norway. Each is today's code with Statnett filled in."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date, datetime, time
from functools import partial
from typing import Any, Literal, NamedTuple

from handlers import intake
from handlers.capacity.award import award_in_zones
from handlers.common.auctions import prices_by_zone
from handlers.core.register import Group, Register
from handlers.core.setup import MarketSetup
from handlers.core.terms import MarketTerms
from handlers.core.times import at_clock
from handlers.frr.auction.problem import AuctionHour, Share, Way
from handlers.frr.editions import first_frr_edition
from handlers.markets import markets_of
from handlers.mfrr.clearing.borders import same_side
from handlers.mfrr.grid import limited_cuts, price_area
from handlers.operators import statnett
from handlers.operators.statnett import capacity
from handlers.settlement.registry import BOOK_KINDS
from schemas.areas import ControlArea
from schemas.files import balancing, blocks, day_ahead, exchange_rates, price_table

_OPERATOR, _AREA = statnett.STATNETT, statnett.NORWAY

# The country.
Zone = Literal["NO1", "NO2", "NO3", "NO4", "NO5"]
ForeignZone = Literal["SE1", "SE2", "SE3", "SE4", "FI", "DK1", "DK2"]
STATNETT, NORWAY, OSLO = _OPERATOR.party, _AREA.eic, _AREA.clock
ZONES, EIC_OF_ZONE, ZONE_OF_EIC = _AREA.zones, _AREA.eic_of, _AREA.zone_of
BORDERS, WAYS = _AREA.borders, _AREA.ways
NORDIC_ZONES = (*ZONES, *_AREA.foreign_zones)
SYNCHRONOUS_ZONES = frozenset(NORDIC_ZONES) - _AREA.asynchronous_zones
EXAMPLE_GROUP = Group(id=_OPERATOR.examples.group, zone=_OPERATOR.examples.zone)
EXAMPLE_GROUP_ID = EXAMPLE_GROUP.id
RESERVE_MW = _OPERATOR.examples.reserve_mw
PERCENT_OF_COUNTRY = _OPERATOR.examples.percent_of_country

# Its markets.
_MARKETS = markets_of(_OPERATOR)
MARKETS, EDITIONS = _MARKETS.all, _MARKETS.editions
ROUTES, REACTIONS = _MARKETS.routes, _MARKETS.reactions
FCR, MFRR, CAPACITY = MARKETS[1:4]
SEASONAL_EDITIONS, SEASONAL_CALENDAR = capacity.EDITIONS[:2], capacity.CALENDAR[:2]
SEASONAL = replace(CAPACITY, editions=SEASONAL_EDITIONS, calendar=SEASONAL_CALENDAR)
FIRST_DAY = first_frr_edition(_OPERATOR)[0]
BOOKS = {
    name: replace(book, dates=partial(book.dates, operator=_OPERATOR))  # type: ignore[call-arg]
    for name, book in BOOK_KINDS.items()
}

# Functions that now take the operator, its control area or its zones first.
message_type = _OPERATOR.message_type
working_day_after = _OPERATOR.working_day_after
name_of = partial(intake.message_type_of, _OPERATOR)
area_of = partial(price_area, _AREA)
cuts = partial(limited_cuts, _AREA)
side_of = partial(same_side, ZONES)
zone_prices = partial(prices_by_zone, ZONES)
award = partial(award_in_zones, ZONES)
zone_named = partial(blocks.own_zone, _AREA)
is_abroad = partial(blocks.is_foreign_zone, _AREA)
price_blocks = partial(price_table.read_price_table, _AREA)
read_day_ahead = partial(day_ahead.read_day_ahead_prices, _AREA)
read_activated = partial(balancing.read_activated_volumes, _AREA)
read_rates = partial(exchange_rates.read_reference_rates, _OPERATOR.currency)


def oslo(day: date, clock: time = time()) -> datetime:
    return at_clock(day, clock.replace(tzinfo=OSLO))


class _AnySetup(type):
    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, MarketSetup)


class Setup(MarketSetup, metaclass=_AnySetup):
    def __init__(
        self,
        register: Register,
        parts: Iterable[Any],
        party: str = STATNETT,
        alone: bool = False,
        terms: Iterable[MarketTerms] = (),
    ) -> None:
        super().__init__(_OPERATOR, register, parts, party, alone, terms)


class Hour(NamedTuple):
    need: Mapping[str, int]
    minimum: Mapping[str, int]
    maximum: Mapping[str, int]
    borders: Mapping[Way, Share]

    @property
    def area(self) -> ControlArea:
        return _AREA

    def share(self, way: Way) -> Share:
        return AuctionHour(_AREA, *self).share(way)
