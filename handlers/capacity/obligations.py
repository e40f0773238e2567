"""Stores capacity obligations, tells providers, and checks their cover the evening before."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby

from handlers.capacity import profile
from handlers.capacity.coverage import shortages
from handlers.capacity.editions import CapacityEdition
from handlers.capacity.records import OBLIGATIONS, Bid, Block, Obligation, hours_in, runs_of
from handlers.common import conduct
from handlers.common.auctions import Outcome
from handlers.common.events import ToSettle
from handlers.common.notices import Holding, send_holdings
from handlers.core.money import NOTHING
from handlers.core.rules import Rule
from handlers.core.times import (
    DAY,
    HOUR,
    WEEK,
    at_clock,
    ceil,
    day_of,
    days_of,
    monday_of,
    show,
    start_of_day,
)
from handlers.core.turn import Timer, Turn
from handlers.mfrr import rules as mfrr_rules
from handlers.mfrr.editions import MfrrEdition
from schemas.documents import Interval
from schemas.values import counted, plain


def obligation_of(bid: Bid, block: Block, mw: Decimal, price: Decimal, source: str) -> Obligation:
    """The obligation for a bid's whole period. `oblige` splits it by week."""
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
    """Stores the obligations from the next hour on, with one row for each week."""
    days: set[date] = set()
    for whole in obligations:
        start = max(whole.start, ceil(turn.now, HOUR))
        for week in sorted({monday_of(day) for day in days_of(start, whole.end)}):
            part = whole._replace(
                week=week,
                start=max(start, start_of_day(week)),
                end=min(whole.end, start_of_day(week + WEEK)),
            )
            if hours := hours_in(part.block, part.start, part.end):
                turn.put(OBLIGATIONS, part)
                days.update(map(day_of, hours))
    turn.record_terms(CapacityEdition, sorted(days))
    for day in sorted(days):
        due = at_clock(day - DAY, turn.terms(MfrrEdition, day).bidding.preliminary_by)
        turn.set_timer("mfrr.preliminary", str(day), due)
    turn.announce(ToSettle("mfrr-capacity", days, insist=False))


def outcomes_of(
    bid: Bid, hours: Sequence[datetime], mw: Decimal, price: Decimal | None, why: str
) -> list[Outcome]:
    """A bid's outcomes for its result: one for each run of bought hours, or else one in all."""
    runs = runs_of(hours) if mw else [Interval(hours[0], hours[-1] + HOUR)]
    codes = profile.PRODUCTS[f"{bid.nature.quality}-{bid.direction}"]
    return [
        Outcome(
            bid if start == bid.start else bid._replace(start=start), end, codes, mw, price, why
        )
        for start, end in runs
    ]


def tell_provider(
    turn: Turn, rule: Rule, why: str, rows: Iterable[Obligation], gone: Iterable[Obligation] = ()
) -> None:
    """Sends the provider these obligations, summed by hour.

    Hours that only `gone` has show 0 MW.
    """
    held: dict[Holding, dict[datetime, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    for row in (*rows, *(row._replace(mw=NOTHING) for row in gone)):
        place = (row.provider, row.bid, profile.PRODUCTS[row.product], row.zone, None)
        of = Holding(*place, why, turn.now, turn.now, NOTHING, row.price)
        for hour in hours_in(row.block, row.start, row.end):
            held[of][hour] += row.mw
    holdings = [
        of._replace(start=start, end=end, mw=mw)
        for of, by_hour in held.items()
        for mw, hours in groupby(sorted(by_hour), by_hour.__getitem__)
        for start, end in runs_of(hours)
    ]
    send_holdings(turn, profile.VOICE, profile.CHANGES, rule, holdings)


def check_preliminary(turn: Turn, timer: Timer) -> None:
    """Raises an alarm for each provider whose energy bids do not cover tomorrow's obligations."""
    day = date.fromisoformat(timer.key)
    start, end = start_of_day(day), start_of_day(day + DAY)
    excused = conduct.suspended(turn, start, end)
    found: dict[tuple[str, str, str], list[str]] = {}
    for shortage in shortages(turn, turn.find(OBLIGATIONS, week=monday_of(day)), start, end):
        first = shortage.obligations[0]
        if not conduct.is_excused(excused, first.provider, shortage.hour, first.zone):
            mw = plain(sum(shortage.missing, Decimal(0)))
            found.setdefault((first.provider, first.zone, first.direction), []).append(
                f"{show(shortage.hour)} and lacks {mw} MW"
            )
    for (provider, zone, direction), hours in found.items():
        message = f"{direction} bids in {zone} leave the capacity obligation uncovered"
        turn.alarm(
            mfrr_rules.PRELIMINARY,
            f"{message} in {counted(len(hours), 'hour')}; the first begins at {hours[0]}",
            provider,
        )
