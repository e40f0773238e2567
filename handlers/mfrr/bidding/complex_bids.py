"""`mfrr.group` and `mfrr.link`: checks the groups and technical links among a provider's bids."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta

from handlers.core.times import QUARTER
from handlers.mfrr import profile, rules
from handlers.mfrr.bidding.portfolio import Portfolio
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import Bid, GroupKind, Terms
from schemas.values import quote


def check_groups(portfolio: Portfolio) -> None:
    """Checks each group that the document adds to, changes or withdraws from."""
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
        for fault in _group_faults(portfolio.edition, kind, bids):
            portfolio.reject(rules.GROUP, f"the {kind} group {quote(name)} {fault}", *bids)


def _group_faults(edition: MfrrEdition, kind: GroupKind, bids: list[Bid]) -> Iterator[str]:
    live = [bid for bid in bids if bid.mw]
    if live and len(live) < len(bids):
        yield "is withdrawn in part; it must be withdrawn whole, or the bid first made simple"
    links: set[object] = {bid.terms.link for bid in live}
    shared: dict[str, set[object]] = {
        "zone": {bid.zone for bid in live},
        "quarter": {bid.start for bid in live},
        "product type": {bid.terms.product for bid in live},
        "technical link": links if edition.bidding.groups_link_whole else links - {None, ""},
    }
    if kind != "inclusive" and edition.bidding.groups_in_one_station:
        shared["station group"] = {bid.group for bid in live}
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
    """Checks that the bids along each link agree, and that a bid with time limits has a link."""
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
        if other.zone != bid.zone:
            message = f"link {quote(link)} also names {quote(other.id)}, in {other.zone}"
            portfolio.reject(rules.LINK, f"{message}; a link stays in one zone", bid)
        if (terms.product == profile.SPECIFIC) != (other.terms.product == profile.SPECIFIC):
            message = f"link {quote(link)} also names {quote(other.id)}, of another product"
            portfolio.reject(rules.LINK, f"{message}; A02 is linked only to A02", bid)
        if _limits(terms) != _limits(other.terms):
            message = f"duration or rest differs from that of {quote(other.id)}"
            portfolio.reject(rules.LINK, f"{message}; they must agree along the link", bid)


def _limits(terms: Terms) -> tuple[timedelta | None, timedelta | None]:
    """A bid's maximum duration and rest. One from an older store may lack the implied rest."""
    return terms.maximum_duration, terms.resting_time or (terms.maximum_duration and QUARTER)


def note_ignored(portfolio: Portfolio) -> None:
    """Tells the provider of groups and conditions that its edition does not have."""
    turn, name, bidding = portfolio.turn, portfolio.edition.name, portfolio.edition.bidding
    if bidding.has_groups and bidding.has_conditional_links:
        return
    terms = {bid.terms for bid in portfolio.bids if bid.terms.complex or bid.terms.conditions}
    for kind in sorted({one.complex[0] for one in terms if one.complex and not bidding.has_groups}):
        turn.note(
            rules.GROUP,
            f"{name} has no {kind} groups; that was ignored, and each bid may be activated alone",
        )
    if not bidding.has_conditional_links and any(one.conditions for one in terms):
        turn.note(rules.LINK, f"{name} has no conditional links; they were ignored")
