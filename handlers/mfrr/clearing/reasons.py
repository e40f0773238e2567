"""Explains why each bid of a cleared quarter was taken, cut or skipped."""

from collections.abc import Collection, Iterator
from datetime import datetime

from handlers.core.state import Changes
from handlers.mfrr.clearing.borders import Border, same_side
from handlers.mfrr.clearing.offers import Offer, Taken, groups_of
from handlers.mfrr.clearing.optimum import Outcome
from handlers.mfrr.clearing.problem import Problem
from handlers.mfrr.clearing.records import CLEARINGS, Clearing, Why
from handlers.mfrr.records import Bid
from schemas.codes import Direction

WORDS: dict[Why, str] = {
    "taken": "taken in full",
    "cut": "taken in part, for what was left of the need or of a border's room",
    "shared": "shares the marginal price pro rata",
    "not needed": "no need was left in its direction",
    "price": "better prices covered the need",
    "tie": "other bids at the same price covered the need",
    "size": "it is indivisible or has a minimum, and did not fit at least cost",
    "displaced": "a bid that could not be cut left no room for it, at least cost",
    "border": "a transfer limit, or a request's zones, kept it from the need",
    "exclusive": "another bid of its exclusive group was taken",
    "multipart": "a better part of its multipart bid was not taken in full",
    "inclusive": "its inclusive group could not be taken whole at least cost",
    "unavailable": "it was not available",
    "product": "its product is not for scheduled activation",
    "link": "its conditional or technical link made it unavailable",
    "rest": "its maximum duration or resting time kept it from running the whole quarter",
    "ordered": "it was already ordered",
    "budget": "the solver ran out of time",
}


class Reasons:
    """The stored reasons of one clearing. Call it with a bid to get that bid's reason in words."""

    def __init__(self, clearing: Clearing) -> None:
        self._kept = {(provider, bid): why for provider, bid, why in clearing.reasons}
        self._needed = {one.direction for one in clearing.balances if one.need > one.netted}

    def why(self, bid: Bid) -> Why:
        usual: Why = "price" if bid.direction in self._needed else "not needed"
        return self._kept.get((bid.provider, bid.id), usual)

    def __call__(self, bid: Bid) -> str:
        return WORDS[self.why(bid)]


def reasons_at(state: Changes, quarter: datetime) -> Reasons | None:
    """The reasons of a quarter's joint clearing; None if it had none."""
    clearing = state.get(CLEARINGS, quarter)
    return Reasons(clearing) if clearing else None


def explain(
    problem: Problem, outcome: Outcome, full: Collection[Border]
) -> Iterator[tuple[Offer, Why]]:
    """Yields each offer with its reason, except those that were simply too dear or not needed."""
    taken, netted, covered = outcome.selection
    short = {
        demand.direction
        for demand, *served in zip(problem.demands, netted, covered, strict=True)
        if sum(served) < demand.size
    }
    dearest: dict[Direction, int] = {offer.direction: offer.cost for offer in sorted(taken)}
    groups = groups_of(problem.offers)
    for offer in problem.offers:
        if steps := taken.get(offer):
            part: Why = "shared" if offer in outcome.shared else "cut"
            yield offer, "taken" if steps == offer.high else part
        elif offer.direction in short or offer.cost <= dearest.get(offer.direction, offer.cost - 1):
            members = groups[offer.group] if offer.group else []
            why = _group_reason(offer, members, taken)
            yield offer, why or _own_reason(offer, outcome, full)


def _group_reason(offer: Offer, members: list[Offer], taken: Taken) -> Why | None:
    if offer.group is None:
        return None
    is_in_the_way = {
        "exclusive": any(one in taken for one in members),
        "multipart": any(taken.get(one) != one.high for one in members if one < offer),
        "inclusive": True,
    }
    return offer.group.kind if is_in_the_way[offer.group.kind] else None


def _own_reason(offer: Offer, outcome: Outcome, full: Collection[Border]) -> Why:
    if not outcome.is_proven:
        return "budget"
    side = same_side({one.zone for one in outcome.selection.taken}, offer.zone, full)
    beside = [
        one.cost
        for one in outcome.selection.taken
        if one.direction == offer.direction and one.zone in side
    ]
    if beside and offer.cost == max(beside):
        return "tie"
    if full and (not beside or offer.cost > max(beside)):
        return "border"
    if offer.low > 1:
        return "size"
    # A dearer bid that had to be taken whole can leave nothing for a divisible one.
    return "displaced" if beside else "border"
