"""Marks bids as unavailable, and lifts the marks. The operator or a late price may cause it."""

from collections.abc import Iterable

from handlers.common.events import DayAheadLoaded
from handlers.core.fields import Action, Id, PartyId, Text, WholeQuarter
from handlers.core.rules import RefusalError, Rule
from handlers.core.times import HOUR, QUARTER, floor
from handlers.core.turn import Turn
from handlers.mfrr import bid_book, rules
from handlers.mfrr.activation.timing import SCHEDULED_LEAD
from handlers.mfrr.availability import notices
from handlers.mfrr.availability.notices import NOTICES
from handlers.mfrr.bidding.series_checks import bound_text, breaks_bound
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.prices.periods import day_ahead_by_period
from handlers.mfrr.records import BIDS, Bid, Cause
from schemas.values import counted

_PASSING: tuple[Cause, ...] = ("heartbeat", "day-ahead", "cancelled-link")
"""The marks that can be lifted again, shortest-lived first. A longer-lasting mark replaces one."""


class SkipBid(Action):
    """Pass over an mFRR bid, without compensation. What is already ordered runs on."""

    bid: Id
    reason: Text
    provider: PartyId | None = None
    """Needed only if two providers use the id."""
    start: WholeQuarter | None = None
    end: WholeQuarter | None = None
    fault: bool = False
    """The provider has reported a fault, so the bid covers no capacity obligation."""


def rows_of_bid(turn: Turn, name: str, provider: str | None) -> list[Bid]:
    """The rows of the bid that an operator's action names. Refuses an unknown or ambiguous id."""
    rows = bid_book.find_by_id(turn, name, provider)
    if not rows:
        raise RefusalError(f"no mFRR bid has the id {name}")
    if len(owners := sorted({bid.provider for bid in rows})) > 1:
        raise RefusalError(f"bid {name} is used by {' and '.join(owners)}; say which in provider")
    return rows


def make_unavailable(turn: Turn, bids: Iterable[tuple[Bid, str]], cause: Cause, rule: Rule) -> int:
    """Marks the bids, tells their providers why, and returns how many were marked.

    Withdrawn bids are left alone, and so are those with a mark that lasts at least as long.
    """
    yielding = (None, *(_PASSING[: _PASSING.index(cause)] if cause in _PASSING else _PASSING))
    marked = [(bid, why) for bid, why in bids if bid.mw and bid.unavailable in yielding]
    turn.put_all(BIDS, (bid._replace(unavailable=cause) for bid, _ in marked))
    notices.tell(turn, [(b, notices.notice(turn, b, cause, rule, why)) for b, why in marked])
    if marked:
        turn.log("mfrr.unavailable", cause=cause, quarters=len(marked))
    return len(marked)


def lift(turn: Turn, bids: Iterable[Bid]) -> None:
    """Makes marked bids available again. One that missed its scheduled run is still reported."""
    for bid in bids:
        turn.put(BIDS, bid._replace(unavailable=None))
        if turn.now <= bid.start - SCHEDULED_LEAD and (
            told := turn.get(NOTICES, bid.start, bid.provider, bid.id)
        ):
            turn.delete(NOTICES, told)


def skip_bid(turn: Turn, action: SkipBid) -> str:
    current = floor(turn.now, QUARTER)
    start = max(action.start or current, current)
    rows = rows_of_bid(turn, action.bid, action.provider)
    rows = [b for b in rows if start <= b.start and (action.end is None or b.start < action.end)]
    cause: Cause = "fault" if action.fault else "skipped"
    rule = rules.LATE_WITHDRAWAL if action.fault else rules.MERIT_ORDER
    why = f"{'reported as faulty' if action.fault else 'skipped by the operator'}: {action.reason}"
    count = make_unavailable(turn, [(bid, why) for bid in rows], cause, rule)
    if not count:
        raise RefusalError(f"bid {action.bid} has no available quarter left in that period")
    return f"bid {action.bid} is skipped in {counted(count, 'quarter')}"


def apply_day_ahead(turn: Turn, news: DayAheadLoaded) -> None:
    """Holds the coming bids against day-ahead prices that were loaded after the bids came."""
    current = floor(turn.now, QUARTER)
    # An hour at a time, so that a whole day's bids are never in memory at once.
    hours = {floor(quarter, HOUR) for quarter in news.quarters}
    breaking = []
    for hour in sorted(hour for hour in hours if hour + HOUR > current):
        edition = turn.terms(MfrrEdition, hour)
        if not edition.bidding.day_ahead_bound:
            continue
        prices = day_ahead_by_period(turn, hour, hour + HOUR)
        for bid in bid_book.between(turn, max(hour, current), hour + HOUR):
            day_ahead = prices.get((bid.zone, floor(bid.start, edition.market_period)))
            price = bid.quoted
            if day_ahead is None or price is None:
                continue
            if breaks_bound(bid.direction, price, day_ahead * (bid.terms.nok_per_eur or 1)):
                breaking.append((bid, bound_text(bid.direction, day_ahead)))
            elif bid.unavailable == "day-ahead":
                lift(turn, [bid])
    make_unavailable(turn, breaking, "day-ahead", rules.DAY_AHEAD)
