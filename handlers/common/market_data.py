"""The operator's inputs that several markets use: day-ahead prices and the exchange rate."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from typing import Annotated, Literal, NamedTuple, Self, TypeVar

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from handlers.common import rules
from handlers.common.events import DayAheadLoaded
from handlers.core.fields import Action, Attachment, OwnZone, Price, WholeQuarter
from handlers.core.money import cents
from handlers.core.rules import RefusalError
from handlers.core.state import Changes, Span, Table
from handlers.core.times import CET, DAY, HOUR, MINUTE, QUARTER, ceil, day_of, floor, show
from handlers.core.turn import Turn
from schemas.areas import Zone
from schemas.documents import BidSeries
from schemas.files.blocks import Block, by_quarter
from schemas.files.day_ahead import read_day_ahead_prices
from schemas.files.exchange_rates import read_reference_rates
from schemas.files.local_time import time_zone_named
from schemas.text_encoding import FileError
from schemas.values import counted

T = TypeVar("T")
_A_FOURTH = Decimal("0.25")
"""Multiplying by this is as exact as dividing by 4, and much quicker at our precision."""


def _known_time_zone(name: str, info: ValidationInfo) -> str:
    time_zone_named(name, info.context.clock.key if info.context else CET.key)
    return name


TimeZone = Annotated[str, AfterValidator(_known_time_zone)]


class QuarterPrice(NamedTuple):
    zone: Zone
    start: datetime
    price: Decimal


class Rate(NamedTuple):
    day: date
    nok_per_eur: Decimal
    """Units of the operator's currency per EUR, whichever that is."""


DAY_AHEAD = Table("day_ahead", QuarterPrice, "zone start")
RATES = Table("exchange_rate", Rate, "day")


class DayAhead(Action):
    """Load day-ahead prices, from a file or as a list."""

    file: Attachment | None = None
    """ENTSO-E's Publication_MarketDocument (A44), a portal's export, or zone, start, price."""
    zone: OwnZone | None = None
    """That of `prices`, or of a file that names none."""
    time_zone: TimeZone | None = None
    """The name of a time zone, for a file whose times and header give none."""
    start: WholeQuarter | None = None
    prices: tuple[Price, ...] | None = Field(default=None, min_length=1)
    """EUR/MWh, one for each step from `start`."""
    minutes: Literal[15, 30, 60] = 60
    """How long each of `prices` lasts."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        listed = [value is not None for value in (self.start, self.prices)]
        if any(listed) if self.file else not (all(listed) and self.zone):
            raise ValueError("give either file, or all of zone, start and prices")
        if self.time_zone and not self.file:
            raise ValueError("time_zone is for a file; start has its own offset")
        return self


class ExchangeRate(Action):
    """Load the ECB's reference rates for the national currency."""

    file: Attachment
    """The ECB's XML, CSV or zip, or its data portal's export."""


def read_file(file: Attachment, reader: Callable[[bytes], T]) -> T:
    """Reads an action's file, and refuses the action with the file's name if that fails."""
    try:
        return reader(file.content())
    except FileError as error:
        raise RefusalError(f"{file.name}: {error}") from error


def with_remarks(summary: str, remarks: set[str]) -> str:
    """An action's summary, followed by at most five remarks on what was left out of its file."""
    return "; ".join([summary, *sorted(remarks)[:5]])


def load_day_ahead(turn: Turn, action: DayAhead) -> str:
    remarks: set[str] = set()
    if action.file:
        keys = (action.zone, action.time_zone, remarks)
        try:
            prices = read_day_ahead_prices(turn.control_area, action.file.content(), *keys)
        except FileError as error:
            fault = turn.operator.coding_schemes.named_in(str(error))
            raise RefusalError(f"{action.file.name}: {fault}") from error
    else:
        assert action.zone and action.start and action.prices
        step = action.minutes * MINUTE
        try:
            prices = by_quarter(
                Block(action.zone, action.start + index * step, step, price)
                for index, price in enumerate(action.prices)
            )
        except FileError as error:
            raise RefusalError(str(error)) from error
    turn.put_all(DAY_AHEAD, (QuarterPrice(*key, price) for key, price in prices.items()))
    quarters = sorted({start for _, start in prices})
    turn.announce(DayAheadLoaded(quarters))
    zones, start, end = sorted({zone for zone, _ in prices}), quarters[0], quarters[-1] + QUARTER
    if gaps := len(zones) * ((end - start) // QUARTER) - len(prices):
        remarks.add(
            f"the file has no price for {counted(gaps, 'quarter')} of these zones and times"
        )
    summary = f"day-ahead prices for {', '.join(zones)}, {show(start)} to {show(end)}"
    return with_remarks(summary, remarks)


def load_rates(turn: Turn, action: ExchangeRate) -> str:
    remarks: set[str] = set()
    rates = read_file(
        action.file, partial(read_reference_rates, turn.operator.currency, remarks=remarks)
    )
    turn.put_all(RATES, (Rate(*pair) for pair in rates.items()))
    day, currency = max(rates), turn.operator.currency
    summary = f"{rates[day]} {currency} per EUR on {day}, the latest of {len(rates)}"
    return with_remarks(summary, remarks)


def hourly_day_ahead(
    state: Changes, zones: set[Zone], start: datetime, end: datetime
) -> dict[tuple[Zone, datetime], Decimal]:
    """Each hour's price: the mean of its four quarters, to the cent. Incomplete hours have none."""
    hours = defaultdict(list)
    for row in state.find(DAY_AHEAD, zone=zones, start=Span(floor(start, HOUR), ceil(end, HOUR))):
        hours[row.zone, floor(row.start, HOUR)].append(row.price)
    return {key: cents(sum(four) * _A_FOURTH) for key, four in hours.items() if len(four) == 4}


class Converter:
    """Finds the rate for a price in the national currency: the ECB's latest at receipt."""

    def __init__(self, turn: Turn) -> None:
        self._turn = turn
        self._rate: Rate | None = None

    def rate_for(self, series: BidSeries) -> Decimal | None:
        """The series' currency per EUR. With no stored rate, rejects it and returns None."""
        turn, currency = self._turn, self._turn.operator.currency
        if series.currency != currency or currency == "EUR":
            return Decimal(1)
        self._rate = self._rate or turn.last(RATES, day=Span(high=day_of(turn.now) + DAY))
        if self._rate is None:
            message = (
                f"the price is in {currency}, but the gateway has no ECB exchange rate for that day"
            )
            turn.reject(rules.CURRENCY, message, series.id, series.line)
            return None
        return self._rate.nok_per_eur
