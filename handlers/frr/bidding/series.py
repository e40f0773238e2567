"""Checks a capacity bid's series: each by itself, then its groups (guide 3.3.2 to 3.3.6, 4.7)."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from itertools import pairwise

from handlers.common import rules as common
from handlers.common import series as shared
from handlers.core.money import CENT, NOTHING
from handlers.core.times import HOUR, steps
from handlers.core.turn import Turn
from handlers.frr import profile, rules
from handlers.frr.editions import FrrEdition
from handlers.frr.profile import MarketId
from handlers.frr.records import Bid, Terms
from schemas import codes
from schemas.documents import BidSeries, Point
from schemas.values import Duration, plain, price_text, quote

Hours = Sequence[tuple[datetime, Point]]

_WOULD_CHANGE_THE_OFFER = {
    "multipart": "multipartBidIdentification",
    "inclusive": "inclusiveBidsIdentification",
    "conditions": "Linked_BidTimeSeries",
    "minimum_duration": "minimum_ConstraintDuration.duration",
    "activation_time": "activation_ConstraintDuration.duration",
}
_IGNORED = {
    "resource_type": "mktPSRType.psrType",
    "product_type": "standard_MarketProduct.marketProductType",
}

Lines = Mapping[str, int | None]
"""The line at which each of the document's series starts, by its id."""


def check_codes(turn: Turn, series: BidSeries) -> None:
    def expect(element: str, found: str | None, *allowed: str | None) -> None:
        if found not in allowed:
            wanted = " or ".join(filter(None, allowed))
            message = f"{element} is {quote(found) if found else 'missing'}; it must be {wanted}"
            turn.reject(rules.CODES, message, series.id, series.line)

    shared.check_offer(turn, series)
    shared.check_codes(turn, series, ["EUR"])
    expect("acquiring_Domain.mRID", series.acquiring_area, codes.NORDIC_MARKET_AREA)
    expect("the price's unit", series.price_unit, codes.MW)
    expect("flowDirection.direction", series.direction, *codes.DIRECTION_OF_CODE)
    expect("blockBid", series.block, codes.YES, codes.NO, None)
    expect("marketAgreement.type", series.agreement_type, profile.DAILY, None)
    if not series.id.strip():
        turn.reject(common.SERIES_ID, "mRID is empty; give the bid an id", series.id, series.line)
    if series.status:
        found = f"status is {series.status.value}"
        message = f"{found}; a bid has none, and {profile.CANCELLED} on a lone series cancels all"
        turn.reject(rules.SCOPE, message, series.id, series.line)
    for field, element in _WOULD_CHANGE_THE_OFFER.items():
        if getattr(series, field):
            message = f"this market has no {element}; leave it out"
            turn.reject(rules.CODES, message, series.id, series.line)
    for field, element in _IGNORED.items():
        if getattr(series, field):
            turn.note(rules.CODES, f"{element} is not used in this market")


def check_points(turn: Turn, edition: FrrEdition, series: BidSeries, hours: Hours) -> None:
    price = next((point.price for _, point in hours if point.price is not None), None)
    for start, point in hours:
        mw, place = point.quantity or NOTHING, (series.id, point.line, start)
        if not 0 <= mw <= edition.most_mw or mw % 1:
            message = f"the quantity is {plain(mw)} MW; whole MW to {edition.most_mw} are allowed"
            turn.reject(rules.QUANTITY, message, *place)
        if point.price is None or price is None:
            turn.reject(rules.PRICE, "price.amount is missing; every point needs it", *place)
        elif not 0 <= point.price <= edition.highest_price or point.price % CENT:
            allowed = f"0 to {edition.highest_price}, with two decimals, is allowed"
            turn.reject(rules.PRICE, f"the price is {price_text(point.price)}; {allowed}", *place)
        elif point.price != price:
            found = f"the price is {price_text(point.price)}, and {price_text(price)} before"
            turn.reject(rules.PRICE, f"{found}; a bid has one price", *place)


def check_divisibility(
    turn: Turn, edition: FrrEdition, day: date, series: BidSeries, hours: Hours
) -> None:
    most, is_divisible = edition.most_indivisible_mw, series.divisible != codes.NO
    if not is_divisible and day >= edition.no_indivisible_from:
        found = f"indivisible bids are refused from delivery day {edition.no_indivisible_from}"
        advice = f"mark it divisible, with a minimum of up to {most} MW"
        turn.reject(rules.DIVISIBLE, f"{found}; {advice}", series.id, series.line)
    first = next((point.minimum for _, point in hours if point.minimum is not None), None)
    for start, point in hours:
        mw, minimum, fault = point.quantity or NOTHING, point.minimum, None
        if mw or not is_divisible:
            shared.check_minimum(turn, series, point, start)
        if not is_divisible:
            if mw > most:
                fault = f"an indivisible bid has {plain(mw)} MW; at most {most} are allowed"
        elif minimum is None or first is None:
            fault = "minimum_Quantity.quantity is missing; a divisible bid needs it, if only as 0"
        elif not 0 <= minimum <= most or minimum % 1:
            fault = f"the minimum is {plain(minimum)} MW; whole MW to {most} are allowed"
        elif minimum != first:
            fault = f"the minimum is {plain(minimum)} MW, and {plain(first)} before; a bid has one"
        if fault:
            turn.reject(rules.DIVISIBLE, fault, series.id, point.line, start)


def read_terms(turn: Turn, market: MarketId, series: BidSeries, hours: Hours) -> Terms:
    """Checks what a series says beside its points, and returns that as `Terms`."""
    terms = Terms(
        series.block == codes.YES,
        series.exclusive,
        series.link,
        _whole_hours(turn, series, "maximum", series.maximum_duration, least=1),
        _whole_hours(turn, series, "resting", series.resting_time, least=0),
    )
    for rule, name in ((rules.EXCLUSIVE, series.exclusive), (rules.LINK, series.link)):
        if name is not None and not name.strip():
            message = "the group's id is empty; leave the element out of a bid that has no group"
            turn.reject(rule, message, series.id, series.line)
    is_limited = bool(series.link or series.maximum_duration or series.resting_time)
    if is_limited and market != "mfrr":
        message = "only an mFRR bid may have a technical link, a maximum duration or a rest"
        turn.reject(rules.LINK, message, series.id, series.line)
    if terms.is_block:
        _check_block(turn, series, hours, is_limited)
    return terms


def _whole_hours(
    turn: Turn, series: BidSeries, kind: str, duration: Duration | None, least: int
) -> int | None:
    if duration is None:
        return None
    span = duration.span if re.fullmatch(r"PT\d+H", duration.text) else None
    if span is not None and span >= least * HOUR:
        return span // HOUR
    found = f"{kind}_ConstraintDuration.duration is {quote(duration.text)}"
    turn.reject(rules.LINK, f"{found}; write whole hours, from PT{least}H", series.id, series.line)
    return None


def _check_block(turn: Turn, series: BidSeries, hours: Hours, is_limited: bool) -> None:
    if series.exclusive:
        turn.reject(rules.BLOCK, "a block cannot be in an exclusive group", series.id, series.line)
    if is_limited:
        message = "a block cannot have a technical link, a maximum duration or a rest"
        turn.reject(rules.BLOCK, message, series.id, series.line)
    for (before, _), (start, point) in pairwise(hours):
        for missing in steps(before + HOUR, start, HOUR):
            message = "the block leaves this hour out; its hours must follow each other"
            turn.reject(rules.BLOCK, message, series.id, series.line, missing)
        if point.quantity != hours[0][1].quantity:
            mw, first = (plain(one.quantity or NOTHING) for one in (point, hours[0][1]))
            message = f"the block has {mw} MW here, and {first} at first; all must be equal"
            turn.reject(rules.BLOCK, message, series.id, point.line, start)


def check_groups(turn: Turn, new: Iterable[Bid], kept: Iterable[Bid], lines: Lines) -> None:
    """Checks the exclusive groups and links of the `new` bids (`frr.exclusive` and `frr.link`).

    `kept` are the provider's other bids of the day, in both markets.
    """
    own, others = _one_row_each(new), _one_row_each(kept)
    for name, mine, members in _groups(own, others, lambda bid: bid.terms.exclusive):
        if len(members) < 2:
            alone = f"exclusive group {quote(name)} has one bid so far"
            turn.note(rules.EXCLUSIVE, f"{alone}; it needs another, here or in the other market")
        if len(places := sorted({f"{bid.zone} {bid.direction}" for bid in members})) > 1:
            found = f"exclusive group {quote(name)} has bids in {' and '.join(places)}"
            for bid in mine:
                message = f"{found}; it must keep to one zone and direction"
                turn.reject(rules.EXCLUSIVE, message, bid.id, lines[bid.id])
    for name, mine, members in _groups(own, others, lambda bid: bid.terms.link):
        for fault in _link_faults(members):
            for bid in mine:
                turn.reject(rules.LINK, f"link {quote(name)} {fault}", bid.id, lines[bid.id])


def _link_faults(members: list[Bid]) -> Iterator[str]:
    if len(members) < 2:
        yield "has one bid; it needs two or more"
    if len(zones := sorted({bid.zone for bid in members})) > 1:
        yield f"has bids in {' and '.join(zones)}; it must keep to one zone"
    if len({(bid.terms.duration_hours, bid.terms.rest_hours) for bid in members}) > 1:
        yield "has bids that differ in maximum duration or rest; they must be equal"


def _one_row_each(bids: Iterable[Bid]) -> list[Bid]:
    return list({(bid.market, bid.auction, bid.id): bid for bid in bids}.values())


def _groups(
    own: list[Bid], others: list[Bid], name_of: Callable[[Bid], str | None]
) -> Iterator[tuple[str, list[Bid], list[Bid]]]:
    """Yields each group that the document names, with its bids there, and all its bids."""
    mine: dict[str | None, list[Bid]] = defaultdict(list)
    elsewhere: dict[str | None, list[Bid]] = defaultdict(list)
    for bids, by_name in ((own, mine), (others, elsewhere)):
        for bid in bids:
            by_name[name_of(bid)].append(bid)
    for name, members in mine.items():
        if name:
            yield name, members, members + elsewhere[name]
