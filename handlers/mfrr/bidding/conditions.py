"""`mfrr.link`: conditional links, by which a bid depends on bids of the two quarters before."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from handlers.core.times import QUARTER
from handlers.mfrr import profile, rules
from handlers.mfrr.activation.eligibility import names_of
from handlers.mfrr.availability.unavailable import make_unavailable
from handlers.mfrr.bidding.portfolio import Portfolio
from handlers.mfrr.bidding.products import offers_period_shift
from handlers.mfrr.records import Bid
from schemas.values import quote

MAX_CONDITIONS_PER_QUARTER = 3
_CONDITIONAL = (profile.CONDITIONALLY_AVAILABLE, profile.CONDITIONALLY_UNAVAILABLE)


def _by_name(bids: Iterable[Bid]) -> dict[str, list[Bid]]:
    """Indexes the bids by each name that a condition may use: their own ids, and their groups'."""
    named = defaultdict(list)
    for bid in bids:
        for name in names_of(bid):
            named[name].append(bid)
    return dict(named)


def check_conditions(portfolio: Portfolio) -> None:
    bids = [
        bid
        for bid in portfolio.bids
        if bid.mw and (bid.terms.conditions or bid.terms.status in _CONDITIONAL)
    ]
    named = _by_name(portfolio.standing) if bids else {}
    for bid in bids:
        for fault in _own_faults(bid):
            portfolio.reject(rules.LINK, fault, bid)
        reached = Counter[object]()
        for name, code in dict(bid.terms.conditions).items():
            if name not in named and portfolio.turn.setup.alone:
                portfolio.turn.skipped.add(rules.LINK.id)
            elif wrong := _target_fault(bid, name, code, named.get(name, [])):
                portfolio.reject(rules.LINK, f"the linked bid {quote(name)} {wrong}", bid)
            else:
                reached[named[name][0].start] += 1
        if (most := max(reached.values(), default=0)) > MAX_CONDITIONS_PER_QUARTER:
            found = f"{most} bids of one quarter are linked"
            message = f"{found}; at most {MAX_CONDITIONS_PER_QUARTER} are allowed"
            portfolio.reject(rules.LINK, message, bid)


def _own_faults(bid: Bid) -> Iterator[str]:
    """Yields the faults of a bid's conditions that show without looking at the linked bids."""
    terms = bid.terms
    if not terms.conditions:
        yield f"status {terms.status} needs at least one Linked_BidTimeSeries"
    for name, count in Counter(name for name, _ in terms.conditions).items():
        if count > 1:
            yield f"the bid is linked to {quote(name)} {count} times; once is allowed"
    codes = dict.fromkeys(code for _, code in terms.conditions)
    for code in codes:
        if code == profile.SHIFT_CONDITION:
            if terms.status != profile.AVAILABLE or not offers_period_shift(bid):
                yield "condition Z04 is for period shift; it needs status A06, and Z64 or Z65"
        elif code not in profile.CONDITIONS or profile.CONDITIONS[code][0] != terms.status:
            found = f"condition {code or 'missing'} stands with status {terms.status}"
            yield f"{found}; A65 goes with A55 to A60, A66 with A67 to A72, and A06 with Z04"
    if terms.complex and codes.keys() - {profile.SHIFT_CONDITION}:
        yield f"the bid is {terms.complex[0]} and has a conditional link; only a simple bid may"


def _target_fault(bid: Bid, name: str, code: str, found: list[Bid]) -> str | None:
    """Says what is wrong with the bid that a condition names, if anything."""
    is_shift = code == profile.SHIFT_CONDITION
    reach = (bid.start - QUARTER,) if is_shift else (bid.start - QUARTER, bid.start - 2 * QUARTER)
    found = [other for other in found if other.start in reach]
    if not found:
        where = "the previous quarter" if is_shift else "the two previous quarters"
        return f"is no bid of yours in {where}"
    other = next((other for other in found if other.mw), None)
    if other is None:
        return "is withdrawn"
    if other.zone != bid.zone:
        return f"is in {other.zone}; it must be in {bid.zone}"
    if other.terms.complex and not is_shift:
        return f"is {other.terms.complex[0]}; only condition Z04 may name a bid that is not simple"
    if other.terms.product == profile.SPECIFIC:
        return "is non-standard (A02); a condition names a standard bid"
    return None


def drop_dependents(portfolio: Portfolio) -> None:
    """Makes the bids unavailable whose conditions name a bid that this document withdraws."""
    withdrawn = {bid.id for bid in portfolio.bids if not bid.mw}
    gone = set(_by_name(bid for bid in portfolio.old if bid.mw and bid.id in withdrawn))
    if not gone:
        return
    gone -= _by_name(bid for bid in portfolio.standing if bid.mw).keys()
    dropped = []
    for bid in portfolio.standing:
        names = [name for name, _ in bid.terms.conditions if name in gone]
        if names and portfolio.turn.now < bid.start + QUARTER:
            why = f"its linked bid {names[0]} is withdrawn; send it again without that link"
            dropped.append((bid, why))
    make_unavailable(portfolio.turn, dropped, "cancelled-link", rules.LINK)
