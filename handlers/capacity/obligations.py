"""Capacity obligations: storing them by week, and the evening's check that bids cover them."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from handlers.capacity.coverage import shortages
from handlers.capacity.records import OBLIGATIONS, Bid, Block, Obligation, hours_in
from handlers.common import conduct
from handlers.common.news import ToSettle
from handlers.core.times import DAY, HOUR, WEEK, ceil, day_of, days_of, monday_of, oslo, show
from handlers.core.turn import Timer, Turn
from handlers.mfrr import rules as mfrr_rules
from handlers.mfrr.editions import MfrrEdition
from schemas.values import counted, plain


def obligation_of(bid: Bid, block: Block, mw: Decimal, price: Decimal, source: str) -> Obligation:
    return Obligation(
        date.min,
        bid.provider,
        f"{source}: {bid.id}",
        bid.zone,
        bid.start,
        bid.end,
        block,
        bid.direction,
        bid.nature,
        mw,
        price,
        bid.id,
        source,
    )


def oblige(turn: Turn, obligations: Iterable[Obligation]) -> None:
    """Stores each obligation a week to a row, from the next hour on."""
    days: set[date] = set()
    for whole in obligations:
        start = max(whole.start, ceil(turn.now, HOUR))
        for week in sorted({monday_of(day) for day in days_of(start, whole.end)}):
            part = whole._replace(
                week=week, start=max(start, oslo(week)), end=min(whole.end, oslo(week + WEEK))
            )
            if hours := hours_in(part.block, part.start, part.end):
                turn.put(OBLIGATIONS, part)
                days.update(map(day_of, hours))
    for day in sorted(days):
        turn.set_timer(
            "mfrr.preliminary", str(day), oslo(day - DAY, turn.setup[MfrrEdition].preliminary_by)
        )
    turn.announce(ToSettle("mfrr-capacity", days, insist=False))


def check_preliminary(turn: Turn, timer: Timer) -> None:
    day = date.fromisoformat(timer.key)
    start, end = oslo(day), oslo(day + DAY)
    excused = conduct.suspended(turn, start, end)
    found: dict[tuple[str, str, str], list[str]] = {}
    for shortage in shortages(turn, turn.find(OBLIGATIONS, week=monday_of(day)), start, end):
        first = shortage.obligations[0]
        if not conduct.is_excused(excused, first.provider, shortage.hour):
            mw = plain(sum(shortage.missing, Decimal(0)))
            found.setdefault((first.provider, first.zone, first.direction), []).append(
                f"{mw} MW at {show(shortage.hour)}"
            )
    for (provider, zone, direction), hours in found.items():
        message = f"{direction} bids in {zone} leave the capacity obligation uncovered"
        turn.alarm(
            mfrr_rules.PRELIMINARY,
            f"{message} in {counted(len(hours), 'hour')}, first by {hours[0]}",
            provider,
        )
