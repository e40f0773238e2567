"""Price periods: hours or quarters, as each day's edition has them."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal

from handlers.common.events import ToSettle
from handlers.common.market_data import DAY_AHEAD, hourly_day_ahead
from handlers.core.rules import RefusalError
from handlers.core.state import Span
from handlers.core.times import DAY, HOUR, floor, show, start_of_day
from handlers.core.turn import Turn
from handlers.mfrr import rules
from handlers.mfrr.editions import MfrrEdition
from schemas.areas import Zone
from schemas.documents import Interval


def period_at(turn: Turn, instant: datetime) -> Interval:
    """The price period that holds this instant."""
    length = turn.terms(MfrrEdition, instant).market_period
    start = floor(instant, length)
    return Interval(start, start + length)


def price_later(turn: Turn, instants: Iterable[datetime]) -> None:
    """Schedules pricing for the periods of these instants: at their end, or now if past."""
    for start, end in sorted({period_at(turn, instant) for instant in instants}):
        turn.set_timer("mfrr.price", start.isoformat(), end)


def day_ahead_by_period(
    turn: Turn, start: datetime, end: datetime
) -> dict[tuple[Zone, datetime], Decimal]:
    """The day-ahead prices within one day, by zone and start of price period."""
    if turn.terms(MfrrEdition, start).market_period == HOUR:
        return hourly_day_ahead(turn, set(turn.control_area.zones), start, end)
    rows = turn.find(DAY_AHEAD, zone=set(turn.control_area.zones), start=Span(start, end))
    return {(row.zone, row.start): row.price for row in rows}


def final_since(turn: Turn, day: date) -> datetime | None:
    """The time since when the day's prices and energy have been final; None until they are."""
    last = turn.terms(MfrrEdition, day).pricing.last_change(day)
    return start_of_day(last + DAY) if last and turn.now > start_of_day(last + DAY) else None


def require_open(turn: Turn, days: Iterable[date]) -> None:
    """Refuses an action that would change the prices or energy of a day that is final."""
    for day in days:
        if final := final_since(turn, day):
            # If the day has a basis, this event makes settlement refuse the action by its own rule.
            turn.announce(ToSettle("mfrr-energy", [day]))
            turn.apply_terms(MfrrEdition, day)
            raise RefusalError(f"{day} has been final since {show(final)}", rules.CORRECTION)
