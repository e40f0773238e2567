"""Explains why each offer was taken, cut or left, in words that reveal no other provider's bid."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from handlers.frr.auction.problem import Link, Offer, Problem
from schemas.areas import Zone

ACCEPTED = "accepted"


class Reasons:
    def __init__(
        self, problem: Problem, taken: Sequence[int], prices: Sequence[Mapping[Zone, int]]
    ) -> None:
        self._hours, self._prices, self._bought = problem.hours, prices, problem.bought(taken)
        won = [offer for offer, mw in zip(problem.offers, taken, strict=True) if mw]
        self._won = {(offer.exclusive, offer.hours[0]) for offer in won if offer.exclusive}
        self._awarded_hours: dict[Link, set[int]] = defaultdict(set)
        for offer in won:
            if offer.link:
                self._awarded_hours[offer.link].update(offer.hours)

    def why(self, offer: Offer, mw: int) -> str:
        if mw == offer.high:
            return ACCEPTED
        if not mw and (offer.exclusive, offer.hours[0]) in self._won:
            return "skipped: another bid of its exclusive group won this hour"
        is_at_maximum = self._would_pass_maximum(offer, 1 if mw else offer.low)
        if mw:
            return "cut: " + (
                f"{offer.zone} is at its maximum" if is_at_maximum else "no more was needed of it"
            )
        prices = [self._prices[at].get(offer.zone) for at in offer.hours]
        if prices == [None] * len(prices) and not is_at_maximum and offer.low == 1:
            return f"not reached: nothing was bought for or from {offer.zone}"
        if None not in prices and offer.price * len(prices) > sum(filter(None, prices)):
            return "not reached: the need was met at a lower price"
        if is_at_maximum:
            return f"skipped: {offer.zone} would pass its maximum"
        if offer.link and not offer.link.allows({*self._awarded_hours[offer.link], *offer.hours}):
            return "skipped: its maximum duration or its rest rules this hour out"
        if offer.is_block:
            return "skipped: taking the block in all its hours would not have lowered the cost"
        if offer.low > 1:
            return f"skipped: taking at least {offer.low} MW would not have lowered the cost"
        return (
            "not reached: the need was met by earlier bids, by bids that cannot be cut, or "
            "without a border's cost"
        )

    def _would_pass_maximum(self, offer: Offer, more: int) -> bool:
        return any(
            self._bought[at][offer.zone] + more > self._hours[at].maximum[offer.zone]
            for at in offer.hours
            if offer.zone in self._hours[at].maximum
        )
