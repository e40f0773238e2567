"""`settlement.dispute`: a provider disputes a deviation, and the operator may correct it."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from handlers.capacity.coverage import owed_by_hour
from handlers.capacity.editions import CapacityEdition
from handlers.capacity.profile import Quality
from handlers.capacity.records import OBLIGATIONS
from handlers.common.conduct import require_known
from handlers.common.events import ToSettle
from handlers.common.notices import send_notice
from handlers.core.fields import Action, Day, Mw, OwnZone, PartyId, Text, WholeHour
from handlers.core.money import NOTHING
from handlers.core.rules import RefusalError
from handlers.core.times import (
    DAY,
    HOUR,
    bounds_of,
    day_of,
    days_of,
    monday_of,
    show,
    start_of_day,
    steps,
)
from handlers.core.turn import Turn
from handlers.frr.obligations import held_mw
from handlers.frr.profile import MARKETS
from handlers.settlement import calendar, frr, rules
from handlers.settlement.records import BASES, DEVIATIONS, DISPUTES, Deviation, OpenDispute
from handlers.settlement.registry import BOOK_KINDS
from schemas.codes import Direction
from schemas.documents import Interval
from schemas.values import counted, plain

_BOOKS = {
    "fcr": "fcr-capacity",
    "capacity": "mfrr-capacity",
    "afrr": MARKETS["afrr"].book,
    "mfrr-capacity": MARKETS["mfrr"].book,
}


class _OnDay(Action):
    provider: PartyId
    market: Literal["fcr", "capacity", "afrr", "mfrr-capacity"]
    """`capacity` is for tenders and older editions, and the last two are the daily auctions."""
    day: Day
    """The day of delivery."""
    reason: Text


class Dispute(_OnDay):
    """Record that a provider disputes a day's deviations. A capacity week stays open for it."""


class CloseDispute(_OnDay):
    """Close a dispute, once the deviation is corrected or found to be right."""


class CapacityCorrect(Action):
    """Set the MW that a provider lacked of a capacity product, in hours that have ended."""

    provider: PartyId
    zone: OwnZone
    direction: Direction
    quality: Quality | Literal["daily"]
    """`daily` for the daily mFRR auction of `capacity-2025`, which has no qualities."""
    start: WholeHour
    end: WholeHour
    missing_mw: Mw
    """In each hour that has an obligation. 0 takes the deduction away."""
    reason: Text


def _deadline(turn: Turn, action: Dispute) -> datetime | None:
    if action.market != "capacity":
        return calendar.final_time(turn, _BOOKS[action.market], action.day)
    return start_of_day(
        action.day + (turn.terms(CapacityEdition, action.day).dispute_days + 1) * DAY
    )


def record_dispute(turn: Turn, action: Dispute) -> str:
    a, book = action, _BOOKS[action.market]
    require_known(turn, a.provider, start_of_day(a.day))
    turn.apply_terms(BOOK_KINDS[book].terms, a.day)
    period = calendar.period_of(book, a.day)
    if a.day > day_of(turn.now) or turn.get(BASES, period, book) is None:
        is_daily = a.market == "capacity" and turn.get(BASES, a.day, _BOOKS["mfrr-capacity"])
        hint = "; for the daily auction, the market is mfrr-capacity" if is_daily else ""
        raise RefusalError(f"nothing was delivered in {a.market} on {a.day}{hint}", rules.DISPUTE)
    if (deadline := _deadline(turn, a)) and turn.now > deadline:
        raise RefusalError(f"{a.day} could be disputed until {show(deadline)}", rules.DISPUTE)
    turn.put(DISPUTES, OpenDispute(period, book, a.provider, a.day))
    turn.announce(ToSettle(book, [a.day]))
    final = calendar.final_time(turn, book, period)
    until = f"; it can be corrected until {show(final)}" if final else ""
    turn.alarm(rules.DISPUTE, f"{a.market} on {a.day} is disputed: {a.reason}{until}", a.provider)
    return f"the dispute is recorded{until}"


def close_dispute(turn: Turn, action: CloseDispute) -> str:
    a, book = action, _BOOKS[action.market]
    edition = turn.apply_terms(BOOK_KINDS[book].terms, a.day)
    dispute = turn.get(DISPUTES, calendar.period_of(book, a.day), book, a.provider, a.day)
    if dispute is None:
        message = f"{a.provider} has no open dispute of {a.market} on {a.day}"
        raise RefusalError(message, rules.DISPUTE)
    turn.delete(DISPUTES, dispute)
    turn.announce(ToSettle(book, [a.day], insist=False))
    text = f"the dispute of {a.market} on {a.day} is closed"
    about = Interval(*bounds_of(a.day))
    clause = edition.cite(rules.DISPUTE)
    send_notice(turn, a.provider, rules.DISPUTE, f"{text}: {a.reason}", clause, about)
    return text


def correct_capacity(turn: Turn, action: CapacityCorrect) -> str:
    a, edition = action, turn.apply_terms(CapacityEdition, action.start)
    if a.end > turn.now:
        raise RefusalError(f"the hour {show(a.end - HOUR)} has not ended", rules.DISPUTE)
    if a.quality == frr.DAILY:
        book, product = _BOOKS["mfrr-capacity"], f"mfrr-{a.direction}"
        hours = steps(a.start, a.end, HOUR)
        owed = {at: mw for at in hours if (mw := held_mw(turn, a.provider, at, a.zone, product))}
    else:
        book = _BOOKS["capacity"]
        product = f"{a.quality}-{a.direction}"
        owed = _seasonal_mw(turn, a)
    if not owed:
        message = f"{a.provider} had no obligation for {product} in {a.zone} in those hours"
        raise RefusalError(message, rules.DISPUTE)
    for hour, total in sorted(owed.items()):
        if a.missing_mw > total:
            message = f"{show(hour)}: the obligation is only {plain(total)} MW"
            raise RefusalError(message, rules.DISPUTE)
        fix = Deviation(hour, a.provider, a.zone, a.direction, a.quality, a.missing_mw, a.reason)
        turn.put(DEVIATIONS, fix)
    turn.announce(ToSettle(book, set(map(day_of, owed))))
    text = f"the deviation for {product} in {a.zone} is corrected to {plain(a.missing_mw)} MW"
    about, clause = Interval(a.start, a.end), edition.cite(rules.DISPUTE)
    send_notice(turn, a.provider, rules.DISPUTE, f"{text}: {a.reason}", clause, about)
    return f"{text} in {counted(len(owed), 'hour')}"


def _seasonal_mw(turn: Turn, a: CapacityCorrect) -> dict[datetime, Decimal]:
    """The provider's seasonal obligations of the named quality, in MW by hour."""
    weeks: set[date] = {monday_of(day) for day in days_of(a.start, a.end)}
    place = {"provider": a.provider, "zone": a.zone, "direction": a.direction}
    rows = [r for r in turn.find(OBLIGATIONS, week=weeks, **place) if r.nature.quality == a.quality]
    return {
        hour: sum((row.mw for row in places[a.zone, a.direction]), NOTHING)
        for (hour, _), places in owed_by_hour(rows, a.start, a.end).items()
    }
