"""`mfrr.product`: checks what each product type is combined with in a bid."""

from collections.abc import Iterator

from handlers.mfrr import profile, rules
from handlers.mfrr.bidding.portfolio import Portfolio
from handlers.mfrr.records import Bid

_SHIFTS = {profile.SHIFT_AT_START, profile.SHIFT_AT_END}
_NON_STANDARD = {profile.DISTURBANCE_RESERVE, profile.OTHER_NON_STANDARD}
STANDARD = {None, profile.SCHEDULED_ONLY, profile.SCHEDULED_AND_DIRECT}


def offers_period_shift(bid: Bid) -> bool:
    return not _SHIFTS.isdisjoint(bid.terms.offers)


def check_products(portfolio: Portfolio) -> None:
    for bid in portfolio.bids:
        if bid.terms.offers or bid.terms.product not in STANDARD:
            for fault in _faults(bid):
                portfolio.reject(rules.PRODUCT, fault, bid)


def _faults(bid: Bid) -> Iterator[str]:
    terms = bid.terms
    if terms.product not in (None, *profile.PRODUCT_TYPES):
        yield f"the product type is {terms.product}; {', '.join(profile.PRODUCT_TYPES)} are allowed"
    elif bid.mw and terms.product == profile.SPECIFIC:
        yield from _non_standard_faults(bid)
    elif bid.mw:
        for code in sorted(_NON_STANDARD.intersection(terms.offers)):
            yield f"reason {code} marks a non-standard bid; it needs product A02"
        if terms.product == profile.PERIOD_SHIFT_ONLY and not offers_period_shift(bid):
            yield "product Z01 is period shift alone; it needs reason Z64 or Z65"
        if terms.product == profile.PERIOD_SHIFT_ONLY and (
            terms.complex or bid.minimum is not None
        ):
            yield "product Z01 needs no price, but it must be indivisible and in no group"


def _non_standard_faults(bid: Bid) -> Iterator[str]:
    terms = bid.terms
    if len(_NON_STANDARD.intersection(terms.offers)) != 1:
        yield "product A02 needs reason Z74 (disturbance reserve) or Z83 (other), and not both"
    if offers_period_shift(bid):
        yield "the bid is both period shift and non-standard; one is allowed"
    if terms.complex:
        yield f"product A02 is in the {terms.complex[0]} group; a non-standard bid is simple"
    if terms.conditions:
        yield "product A02 has a conditional link; only standard bids may"
    if profile.DISTURBANCE_RESERVE in terms.offers and terms.link is None:
        yield "disturbance reserve (Z74) needs a linkedBidsIdentification"
