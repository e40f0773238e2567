"""Which bids of the automated market their products, links and groups leave available."""

from collections import defaultdict

from handlers.core.times import MINUTE, QUARTER, ZERO, day_of, floor
from handlers.core.turn import Turn
from handlers.mfrr import bid_book, profile
from handlers.mfrr.activation.legs import merit
from handlers.mfrr.profile import Kind, Outcome
from handlers.mfrr.records import Activation, Bid, Request, running_after

SHIFT_LENGTH = 5 * MINUTE


def offers(bid: Bid, request: Request) -> bool:
    """Whether the bid's product can be activated in the way that is asked for."""
    terms = bid.terms
    if request.kind == "period-shift":
        at_start = request.start < bid.start + SHIFT_LENGTH
        return (profile.SHIFT_AT_START if at_start else profile.SHIFT_AT_END) in terms.offers
    if request.kind == "disturbance" or profile.DISTURBANCE_RESERVE in terms.offers:
        return request.kind == "disturbance" and profile.DISTURBANCE_RESERVE in terms.offers
    if request.kind == "scheduled":
        return terms.product != profile.PERIOD_SHIFT_ONLY
    may_be_direct = terms.product == profile.SCHEDULED_AND_DIRECT
    return may_be_direct and (request.kind == "direct" or terms.activation_time is not None)


def needs(bid: Bid, other: Bid) -> bool:
    """Whether `bid` may run only if `other` does: all of an inclusive group, or a better part."""
    group = bid.terms.complex
    if (
        group is None
        or other.id == bid.id
        or (other.provider, other.terms.complex) != (bid.provider, group)
    ):
        return False
    return group[0] == "inclusive" or (group[0] == "multipart" and merit(other) < merit(bid))


def is_direct(kind: Kind) -> bool:
    return kind not in ("scheduled", "period-shift")


def _outcomes(kind: Kind) -> set[Outcome]:
    if kind == "period-shift":
        return {"activated"}
    return {"activated", "scheduled" if kind == "scheduled" else "direct"}


class Ties:
    """What is already activated in and around the request's quarter."""

    def __init__(self, turn: Turn, request: Request) -> None:
        self.request, self.quarter = request, floor(request.start, QUARTER)
        self.outcomes: dict[tuple[str, str], set[Outcome]] = defaultdict(set)
        self._by_chain: dict[tuple[str, str], list[Activation]] = defaultdict(list)
        self._later: list[tuple[Bid, Kind]] = []
        for activation in running_after(turn, self.quarter - 2 * QUARTER):
            name, its = activation.legs[0].bid, activation.request
            self.outcomes[activation.provider, name] |= _outcomes(its.kind)
            self._by_chain[activation.provider, activation.chain].append(activation)
            if its.start >= self.quarter + QUARTER:
                rows = bid_book.named(turn, activation.provider, {name}, [day_of(its.start)])
                self._later += [(bid, its.kind) for bid in rows if bid.terms.conditions]

    def is_activated(self, bid: Bid) -> bool:
        return bool(self.outcomes.get((bid.provider, bid.id)))

    def holds(self, bid: Bid) -> bool:
        """Whether its conditional links leave it available."""
        return self._meets_conditions(bid, self.request.kind, {})

    def allow(self, bid: Bid) -> bool:
        supposed = {bid.id: _outcomes(self.request.kind)}
        return (
            self.holds(bid)
            and not self._link_is_taken(bid)
            # Activating it must not pull the ground from under a later bid that is already ordered.
            and all(
                self._meets_conditions(later, kind, supposed)
                for later, kind in self._later
                if later.provider == bid.provider and bid.id in dict(later.terms.conditions)
            )
        )

    def _meets_conditions(self, bid: Bid, kind: Kind, supposed: dict[str, set[Outcome]]) -> bool:
        triggered = False
        for name, code in bid.terms.conditions:
            if code not in profile.CONDITIONS:
                return False  # It was stored under an edition that does not judge conditions.
            _, trigger, direct_only = profile.CONDITIONS[code]
            outcomes = self.outcomes.get((bid.provider, name), set()) | supposed.get(name, set())
            applies = not direct_only or "direct" in _outcomes(kind)
            triggered |= applies and trigger in (outcomes or {"not activated"})
        return triggered == (bid.terms.status == profile.CONDITIONALLY_UNAVAILABLE)

    def _link_is_taken(self, bid: Bid) -> bool:
        """A direct activation takes the place of its linked bid in the next quarter."""
        for other in self._by_chain.get((bid.provider, bid.chain(True)), ()):
            ahead = floor(other.request.start, QUARTER) - self.quarter
            if abs(ahead) == QUARTER and is_direct(
                self.request.kind if ahead > ZERO else other.request.kind
            ):
                return True
        return False
