"""Tells each bidder after a quarter which bids were unavailable, and if none was taken.

The activation guide describes these reports in 3.5.
"""

from collections.abc import Iterable, Iterator
from datetime import datetime

from handlers.core.money import NOTHING
from handlers.core.times import QUARTER
from handlers.core.turn import TIMERS, Timer, Turn
from handlers.mfrr import bid_book, rules
from handlers.mfrr.activation.eligibility import Links
from handlers.mfrr.activation.legs import Planner
from handlers.mfrr.activation.selection import unusable_among
from handlers.mfrr.availability import notices
from handlers.mfrr.availability.notices import NOTICES, Notice
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.prices import results
from handlers.mfrr.records import Bid, Request, running_after
from schemas.documents import Interval

TIMER = "mfrr.after-quarter"


def expect(turn: Turn, bids: Iterable[Bid]) -> None:
    """Schedules a report after each quarter of these newly stored bids."""
    coming = {start.isoformat(): start for start in {bid.start for bid in bids}}
    waiting = {timer.key for timer in turn.find(TIMERS, name=TIMER, key=set(coming))}
    for key, start in sorted(coming.items()):
        if key not in waiting and turn.now < start + QUARTER:
            turn.set_timer(TIMER, key, start + QUARTER)


def report(turn: Turn, timer: Timer) -> None:
    """Sends the ended quarter's notices, and an empty result to each bidder that has no other."""
    start = datetime.fromisoformat(timer.key)
    turn.apply_terms(MfrrEdition, start)
    bids = [bid for bid in bid_book.at(turn, [start]) if bid.mw]
    taken = [one for one in running_after(turn, start) if one.request.quarter == start]
    explained = {(one.provider, one.legs[0].bid) for one in taken}
    explained |= {(one.provider, one.bid) for one in turn.find(NOTICES, start=start) if _holds(one)}
    unexplained = [
        bid
        for bid in bids
        if bid.is_offered and not bid.unavailable and (bid.provider, bid.id) not in explained
    ]
    turn.put_all(NOTICES, _why_unavailable(turn, start, unexplained))
    notices.send_quarter(turn, start, bids)
    # A direct order's start may be rounded up into the next quarter, and has its result then.
    with_result = {one.provider for one in taken if one.legs[0].start < start + QUARTER}
    for provider in sorted({bid.provider for bid in bids} - with_result):
        results.send(turn, provider, Interval(start, start + QUARTER), {})


def _holds(notice: Notice) -> bool:
    return notice.cause not in notices.MENDED_BY_AN_UPDATE


def _why_unavailable(turn: Turn, start: datetime, bids: list[Bid]) -> Iterator[Notice]:
    """Yields notices for unmarked bids that were unusable, or held back by their links or rest."""
    unusable = unusable_among(turn, bids, start)
    if not unusable:
        bids = [bid for bid in bids if bid.terms.is_conditional or bid.terms.has_time_limits]
    if not bids:
        return
    planner, end = Planner(turn, start), start + QUARTER
    scheduled = Request(
        "up", NOTHING, start, end, "scheduled", "balancing", turn.control_area.zones
    )
    as_scheduled, as_direct = Links(turn, scheduled), Links(turn, scheduled._replace(kind="direct"))
    for bid in bids:
        if unusable and bid in unusable:
            yield unusable[bid]
        elif not (as_scheduled.holds(bid) or as_direct.holds(bid)):
            why = "its conditional links left it unavailable"
            yield notices.notice(turn, bid, "constraint", rules.LINK, why)
        elif planner.end_by_own_terms(bid, end, heeds_later=False) < end:
            why = "its maximum duration or resting time left it unavailable"
            yield notices.notice(turn, bid, "constraint", rules.DURATION, why)
