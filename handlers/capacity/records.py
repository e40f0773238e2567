"""What the capacity market stores."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from handlers.capacity.profile import Quality, Resource
from handlers.core.money import NOTHING
from handlers.core.state import Table
from handlers.core.times import CET, HOUR, steps
from schemas.areas import Zone
from schemas.codes import Direction
from schemas.documents import Interval

Block = Literal[
    "weekday-day",
    "weekday-night",
    "weekend-day",
    "weekend-night",
    "weekday",
    "weekend",
    "day",
    "night",
    "all",
]
"""Night is 00:00 to 05:00 and day 05:00 to 24:00, in CET."""


def hours_in(block: Block, start: datetime, end: datetime) -> list[datetime]:
    """The hours from `start` to `end` that belong to the block."""
    if block == "all":
        return list(steps(start, end, HOUR))

    def is_in(hour: datetime) -> bool:
        local = hour.astimezone(CET)
        parts = {
            "weekday" if local.weekday() < 5 else "weekend",
            "night" if local.hour < 5 else "day",
        }
        return parts.issuperset(block.split("-"))

    return [hour for hour in steps(start, end, HOUR) if is_in(hour)]


def runs_of(hours: Iterable[datetime]) -> list[Interval]:
    """Joins hours, given in order of time, into unbroken intervals."""
    runs: list[Interval] = []
    for hour in hours:
        start = runs.pop().start if runs and runs[-1].end == hour else hour
        runs.append(Interval(start, hour + HOUR))
    return runs


class Nature(NamedTuple):
    """The quality and resource of capacity, with the limits on how long it can run."""

    quality: Quality
    resource: Resource
    duration_hours: int | None = None
    rest_hours: int | None = None


class Bid(NamedTuple):
    """A bid for a tender's whole period, or for one hour of the daily auction."""

    id: str
    provider: str
    auction: str
    start: datetime
    end: datetime
    direction: Direction
    zone: Zone
    group: str | None
    nature: Nature
    mw: Decimal
    minimum: Decimal | None
    """None if the bid is indivisible."""
    price: Decimal
    """EUR per MW and hour."""
    received: datetime
    created: datetime
    document: str
    revision: int
    why_skipped: str | None = None
    stands: bool = True
    """False once the auction has cleared, or a complete set has left the bid out."""
    awarded: Decimal = NOTHING


class Need(NamedTuple):
    mw: Decimal
    high_quality_minimum: Decimal = NOTHING
    zone_minimum: tuple[tuple[Zone, Decimal], ...] = ()


class Tender(NamedTuple):
    """An auction of capacity for the hours of a block, over a week or a season."""

    id: str
    direction: Direction
    start: datetime
    end: datetime
    block: Block
    closes: datetime
    need: Need
    is_cleared: bool = False


class DailyNeed(NamedTuple):
    start: datetime
    direction: Direction
    need: Need


class ClearedDay(NamedTuple):
    day: date


class Obligation(NamedTuple):
    """Capacity that a provider must offer in the hours of `block`, within one week."""

    week: date
    provider: str
    id: str
    zone: Zone
    start: datetime
    end: datetime
    block: Block
    direction: Direction
    nature: Nature
    mw: Decimal
    price: Decimal
    bid: str
    source: str

    @property
    def product(self) -> str:
        return f"{self.nature.quality}-{self.direction}"


BIDS = Table("capacity_bid", Bid, "id provider auction start", "auction start provider")
TENDERS = Table("capacity_tender", Tender, "id")
DAILY_NEEDS = Table("capacity_need", DailyNeed, "start direction")
CLEARED_DAYS = Table("capacity_cleared", ClearedDay, "day")
OBLIGATIONS = Table("capacity_obligation", Obligation, "week provider id zone start", "bid")
