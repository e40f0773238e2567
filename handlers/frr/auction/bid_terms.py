"""A special purchase must keep the terms that the auction keeps: blocks, groups and links."""

from collections import defaultdict
from datetime import date

from handlers.core.state import Span
from handlers.core.times import hours_of, show
from handlers.core.turn import Turn
from handlers.frr import gate, mms
from handlers.frr.auction.entries import left_beside, link_of
from handlers.frr.auction.problem import Link
from handlers.frr.records import BIDS, Bid


def why_terms_are_broken(turn: Turn, provider: str, day: date) -> str | None:
    """Says which block, group or link is broken by what is bought of a provider's bids for a day.

    A special purchase must keep these terms, just as the auction does. Returns None if it does.
    """
    edition, starts = gate.apply_edition(turn, day), hours_of(day)
    blocks: dict[tuple[str, ...], list[Bid]] = defaultdict(list)
    groups: dict[tuple[object, ...], list[Bid]] = defaultdict(list)
    links: dict[Link, list[Bid]] = defaultdict(list)
    for bid in turn.find(BIDS, start=Span(*mms.whole_day(day)), provider=provider):
        if bid.terms.is_block:
            blocks[bid.market, bid.auction, bid.id].append(bid)
        if bid.awarded and bid.terms.exclusive:
            groups[bid.terms.exclusive, bid.start].append(bid)
        if bid.awarded and (link := link_of(bid)):
            links[link].append(bid)
    for hours in blocks.values():
        if len({bid.awarded for bid in hours}) > 1:
            return f"bid {hours[0].id} is a block, and is bought in all its hours or none"
    for a, b, *more in (members for members in groups.values() if len(members) > 1):
        both_fit = any(
            one.awarded <= left_beside(edition, one, other.awarded)
            for one, other in ((a, b), (b, a))
        )
        if more or a.market == b.market or not both_fit:
            return f"{show(a.start)}: bids {a.id} and {b.id} exclude each other"
    for link, bids in links.items():
        if not link.allows({starts.index(bid.start) for bid in bids}):
            return f"bid {bids[0].id} has a maximum duration or a rest that rules this out"
    return None
