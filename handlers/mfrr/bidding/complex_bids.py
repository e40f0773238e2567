"""`mfrr.group` and `mfrr.link`: how bids in the automated market may be tied together."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime

from handlers.core.times import QUARTER
from handlers.mfrr import profile, rules
from handlers.mfrr.bidding.portfolio import Portfolio
from handlers.mfrr.records import Bid, GroupKind
from schemas.values import quote

MAX_CONDITIONS_PER_QUARTER = 3


def check_groups(portfolio: Portfolio) -> None:
    was_in = {bid.id: bid.terms.complex for bid in portfolio.old if bid.mw}
    named = {bid.terms.complex for bid in portfolio.bids} | set(was_in.values())
    if named <= {None}:
        return
    members: dict[tuple[GroupKind, str], list[Bid]] = defaultdict(list)
    for bid in portfolio.standing:
        group = bid.terms.complex if bid.mw else was_in.get(bid.id) or bid.terms.complex
        if group and group in named and (bid.mw or bid.id in portfolio.series):
            members[group].append(bid)
    for (kind, name), bids in members.items():
        for fault in _group_faults(kind, bids):
            portfolio.reject(rules.GROUP, f"the {kind} group {quote(name)} {fault}", *bids)


def _group_faults(kind: GroupKind, bids: list[Bid]) -> Iterator[str]:
    live = [bid for bid in bids if bid.mw]
    if live and len(live) < len(bids):
        yield "is withdrawn in part; it must be withdrawn whole"
    shared: dict[str, set[object]] = {
        "zone": {bid.zone for bid in live},
        "quarter": {bid.start for bid in live},
        "product type": {bid.terms.product for bid in live},
    }
    if kind != "exclusive":
        shared["direction"] = {bid.direction for bid in live}
    if kind == "inclusive":
        shared["price"] = {bid.price for bid in live}
    for name, values in shared.items():
        if len(values) > 1:
            yield f"has more than one {name}; its bids must share it"
    if kind == "multipart" and len({bid.price for bid in live}) < len(live):
        yield "has two parts at one price; each needs its own"


def check_technical_links(portfolio: Portfolio) -> None:
    links = set()
    for bid in portfolio.bids:
        if bid.mw and bid.terms.link:
            links.add(bid.terms.link)
        elif bid.mw and (bid.terms.maximum_duration or bid.terms.resting_time):
            message = "a maximum duration or resting time needs a linkedBidsIdentification"
            portfolio.reject(rules.LINK, message, bid)
    if not links:
        return
    first: dict[str, Bid] = {}
    holder: dict[tuple[str, datetime], Bid] = {}
    for bid in portfolio.standing:
        link, terms = bid.terms.link, bid.terms
        if not bid.mw or link is None or link not in links:
            continue
        other = holder.setdefault((link, bid.start), bid)
        if other is not bid and not (terms.complex and terms.complex == other.terms.complex):
            message = f"link {quote(link)} also names {quote(other.id)} in this quarter"
            portfolio.reject(rules.LINK, f"{message}; one bid or group is allowed", bid)
        other = first.setdefault(link, bid)
        if (terms.maximum_duration, terms.resting_time) != (
            other.terms.maximum_duration,
            other.terms.resting_time,
        ):
            message = f"duration or rest differs from that of {quote(other.id)}"
            portfolio.reject(rules.LINK, f"{message}; they must agree along the link", bid)


def check_conditions(portfolio: Portfolio) -> None:
    conditional = (profile.CONDITIONALLY_AVAILABLE, profile.CONDITIONALLY_UNAVAILABLE)
    bids = [
        b for b in portfolio.bids if b.mw and (b.terms.conditions or b.terms.status in conditional)
    ]
    by_id = {bid.id: bid for bid in portfolio.standing} if bids else {}
    for bid in bids:
        for fault in _condition_faults(portfolio, bid, by_id):
            portfolio.reject(rules.LINK, fault, bid)


def _condition_faults(portfolio: Portfolio, bid: Bid, by_id: dict[str, Bid]) -> Iterator[str]:
    status = bid.terms.status
    if not bid.terms.conditions:
        yield f"status {status} needs at least one Linked_BidTimeSeries"
    reached: Counter[datetime] = Counter()
    for name, code in dict.fromkeys(bid.terms.conditions):
        if code not in profile.CONDITIONS or profile.CONDITIONS[code][0] != status:
            found = f"condition {code or 'missing'} stands with status {status}"
            yield f"{found}; A65 goes with A55 to A60, and A66 with A67 to A72"
        other = by_id.get(name)
        if other is None and portfolio.turn.setup.alone:
            portfolio.turn.skipped.add(rules.LINK.id)
        elif other is None or other.start not in (bid.start - QUARTER, bid.start - 2 * QUARTER):
            yield f"the linked bid {quote(name)} is no bid of yours in the two previous quarters"
        elif other.zone != bid.zone:
            yield f"the linked bid {quote(name)} is in {other.zone}; it must be in {bid.zone}"
    for name in dict(bid.terms.conditions):
        if name in by_id:
            reached[by_id[name].start] += 1
    if reached and max(reached.values()) > MAX_CONDITIONS_PER_QUARTER:
        found = f"{max(reached.values())} bids of one quarter are linked"
        yield f"{found}; at most {MAX_CONDITIONS_PER_QUARTER} are allowed"
