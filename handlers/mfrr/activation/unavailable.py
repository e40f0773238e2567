"""Taking bids off the list: by the operator, or by a day-ahead price that came after them."""

from collections.abc import Iterable

from handlers.common.availability import UNAVAILABLE, Notice, notify
from handlers.common.market_data import hourly_day_ahead
from handlers.common.news import DayAheadLoaded
from handlers.core.fields import Action, Id, PartyId, Text, WholeQuarter
from handlers.core.rules import RefusalError, Rule
from handlers.core.times import HOUR, QUARTER, ceil, floor
from handlers.core.turn import Turn
from handlers.mfrr import bid_book, profile, rules
from handlers.mfrr.bidding.series_checks import bound_text, breaks_bound
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import BIDS, Bid, Cause
from schemas.codes import ZONES
from schemas.values import counted

_PASSING: tuple[Cause, ...] = ("day-ahead", "heartbeat", "cancelled-link")
"""Marks that are lifted again, and so give way to one that is not."""


class SkipBid(Action):
    """Pass over an mFRR bid, without compensation. What is already ordered runs on."""

    bid: Id
    reason: Text
    provider: PartyId | None = None
    """Needed only if two providers use the id."""
    start: WholeQuarter | None = None
    end: WholeQuarter | None = None


def rows_of_bid(turn: Turn, name: str, provider: str | None) -> list[Bid]:
    rows = bid_book.anyones(turn, name, provider)
    if not rows:
        raise RefusalError(f"no mFRR bid has the id {name}")
    if len(owners := sorted({bid.provider for bid in rows})) > 1:
        raise RefusalError(f"bid {name} is used by {' and '.join(owners)}; say which in provider")
    return rows


def make_unavailable(turn: Turn, bids: Iterable[tuple[Bid, str]], cause: Cause, rule: Rule) -> int:
    """Marks those that are on offer, or could be again, and tells their providers why."""
    yielding = (None,) if cause in _PASSING else (None, *_PASSING)
    marked = [(bid, why) for bid, why in bids if bid.mw and bid.unavailable in yielding]
    turn.put_all(BIDS, (bid._replace(unavailable=cause) for bid, _ in marked))
    notices = [
        Notice(
            b.provider,
            b.id,
            b.document,
            b.revision,
            b.zone,
            b.start,
            b.start + QUARTER,
            turn.reason(UNAVAILABLE, rule, why),
        )
        for b, why in marked
    ]
    notify(turn, profile.SERVICE, profile.PROCESS, notices)
    if marked:
        turn.log("mfrr.unavailable", cause=cause, quarters=len(marked))
    return len(marked)


def lift(turn: Turn, bids: Iterable[Bid]) -> None:
    """Makes marked bids available again."""
    turn.put_all(BIDS, (bid._replace(unavailable=None) for bid in bids))


def skip_bid(turn: Turn, action: SkipBid) -> str:
    current = floor(turn.now, QUARTER)
    start = max(action.start or current, current)
    rows = rows_of_bid(turn, action.bid, action.provider)
    rows = [b for b in rows if start <= b.start and (action.end is None or b.start < action.end)]
    why = f"skipped by the operator: {action.reason}"
    count = make_unavailable(turn, [(bid, why) for bid in rows], "skipped", rules.MERIT_ORDER)
    if not count:
        raise RefusalError(f"bid {action.bid} has no available quarter left in that period")
    return f"bid {action.bid} is skipped in {counted(count, 'quarter')}"


def apply_day_ahead(turn: Turn, news: DayAheadLoaded) -> None:
    start = max(floor(min(news.quarters), HOUR), floor(turn.now, QUARTER))
    end = ceil(max(news.quarters) + QUARTER, HOUR)
    if not turn.setup[MfrrEdition].day_ahead_bound or start >= end:
        return
    prices = hourly_day_ahead(turn, set(ZONES), start, end)

    breaking = []
    # An hour at a time, so that a whole day's bids are never in memory at once.
    for hour in sorted({hour for _, hour in prices}):
        for bid in bid_book.between(turn, max(hour, start), hour + HOUR):
            day_ahead = prices.get((bid.zone, hour))
            price = bid.price if bid.nok_price is None else bid.nok_price
            if day_ahead is None or price is None:
                continue
            if breaks_bound(bid.direction, price, day_ahead * (bid.terms.nok_per_eur or 1)):
                breaking.append((bid, bound_text(bid.direction, day_ahead)))
            elif bid.unavailable == "day-ahead":
                turn.put(BIDS, bid._replace(unavailable=None))
    make_unavailable(turn, breaking, "day-ahead", rules.DAY_AHEAD)
