"""Decides which bids a request may use, given their products, links and groups."""

from collections import defaultdict
from functools import cached_property

from handlers.core.times import MINUTE, QUARTER, ZERO, day_of, floor
from handlers.core.turn import Turn
from handlers.mfrr import bid_book, profile
from handlers.mfrr.activation.legs import merit
from handlers.mfrr.profile import Kind, Outcome
from handlers.mfrr.records import Activation, Bid, Request, running_after

SHIFT_LENGTH = 5 * MINUTE
_NON_STANDARD: dict[str, Kind] = {
    profile.DISTURBANCE_RESERVE: "disturbance",
    profile.OTHER_NON_STANDARD: "non-standard",
}


def offers(bid: Bid, request: Request) -> bool:
    """Tells if the bid's product can be activated in the way that the request asks for."""
    terms = bid.terms
    if request.kind == "period-shift":
        at_start = request.start < bid.start + SHIFT_LENGTH
        return (profile.SHIFT_AT_START if at_start else profile.SHIFT_AT_END) in terms.offers
    special = terms.offers and [_NON_STANDARD[c] for c in terms.offers if c in _NON_STANDARD]
    if special or request.kind in _NON_STANDARD.values():
        return request.kind in special
    if request.kind == "scheduled":
        return terms.product != profile.PERIOD_SHIFT_ONLY
    may_be_direct = terms.product == profile.SCHEDULED_AND_DIRECT
    return may_be_direct and (request.kind == "direct" or terms.activation_time is not None)


def needs(bid: Bid, other: Bid) -> bool:
    """Tells if `bid` may run only when `other` does.

    That is so within an inclusive group, and for a better-priced part of a multipart bid.
    """
    group = bid.terms.complex
    if (
        group is None
        or other.id == bid.id
        or (other.provider, other.terms.complex) != (bid.provider, group)
    ):
        return False
    return group[0] == "inclusive" or (group[0] == "multipart" and merit(other) < merit(bid))


def names_of(bid: Bid) -> tuple[str, ...]:
    """The names by which a conditional link may refer to the bid: its id, and its group's."""
    return (bid.id, bid.terms.complex[1]) if bid.terms.complex else (bid.id,)


def is_direct(kind: Kind) -> bool:
    """Tells if this type of order runs as a direct one does, on into the next quarter."""
    return kind not in ("scheduled", "period-shift")


def _outcomes(kind: Kind) -> set[Outcome]:
    """The outcomes that an order of this type gives a bid, for the conditions that name it.

    A period shift counts as a scheduled activation (activation guide, §3.3.3).
    """
    return {"activated", "direct" if is_direct(kind) else "scheduled"}


class Links:
    """Judges bids' links against what is already activated in and around a request's quarter."""

    def __init__(self, turn: Turn, request: Request) -> None:
        self._turn, self.request, self.quarter = turn, request, request.quarter
        self.outcomes: dict[tuple[str, str], set[Outcome]] = defaultdict(set)
        self._by_chain: dict[tuple[str, str], list[Activation]] = defaultdict(list)
        self._ahead: list[Activation] = []
        for activation in running_after(turn, self.quarter - 2 * QUARTER):
            name, its = activation.legs[0].bid, activation.request
            self.outcomes[activation.provider, name] |= _outcomes(its.kind)
            self._by_chain[activation.provider, activation.chain].append(activation)
            if its.start >= self.quarter + QUARTER:
                self._ahead.append(activation)

    @cached_property
    def _later(self) -> list[tuple[Bid, Kind]]:
        """The bids with conditions that are ordered for a later quarter, with their order types."""
        return [
            (bid, one.request.kind)
            for one in self._ahead
            for bid in bid_book.named(
                self._turn, one.provider, {one.legs[0].bid}, [day_of(one.request.start)]
            )
            if bid.terms.conditions
        ]

    def is_activated(self, bid: Bid) -> bool:
        return bool(self.outcomes.get((bid.provider, bid.id)))

    def holds(self, bid: Bid) -> bool:
        """Tells if the bid's conditional links leave it available."""
        return not bid.terms.is_conditional or self._meets_conditions(bid, self.request.kind, {})

    def allow(self, bid: Bid) -> bool:
        """Tells if all links let the bid be activated: its own, and those of later ordered bids."""
        return self.holds(bid) and not self._link_is_taken(bid) and not self._undoes_later(bid)

    def _undoes_later(self, bid: Bid) -> bool:
        """Tells if activating the bid would break the conditions of a later one that is ordered."""
        for later, kind in self._later:
            if later.provider == bid.provider and bid.id in dict(later.terms.conditions):
                supposed = {bid.id: _outcomes(self.request.kind)}
                if not self._meets_conditions(later, kind, supposed):
                    return True
        return False

    def _meets_conditions(self, bid: Bid, kind: Kind, supposed: dict[str, set[Outcome]]) -> bool:
        """Evaluates the bid's conditions, as if the bids in `supposed` had those outcomes too."""
        triggered = False
        for name, code in bid.terms.conditions:
            if code == profile.SHIFT_CONDITION:
                triggered |= kind == "period-shift" and self._is_any_activated(bid, name, supposed)
                continue
            if code not in profile.CONDITIONS:
                return False  # The bid was stored under an edition that ignores conditions.
            _, trigger, direct_only = profile.CONDITIONS[code]
            outcomes = self.outcomes.get((bid.provider, name), set()) | supposed.get(name, set())
            applies = not direct_only or is_direct(kind)
            triggered |= applies and trigger in (outcomes or {"not activated"})
        return triggered == (bid.terms.status == profile.CONDITIONALLY_UNAVAILABLE)

    def _is_any_activated(self, bid: Bid, name: str, supposed: dict[str, set[Outcome]]) -> bool:
        """Tells if the named bid, or any of the named group, is activated in the quarter before."""
        return any(
            self.is_activated(other) or other.id in supposed
            for other in bid_book.at(self._turn, [bid.start - QUARTER], bid.provider)
            if name in names_of(other)
        )

    def _link_is_taken(self, bid: Bid) -> bool:
        """Tells if the bid clashes with its linked bid of a neighbouring quarter.

        A direct activation runs into the next quarter, and takes the place of the linked bid there.
        """
        for other in self._by_chain.get((bid.provider, bid.link_chain), ()):
            ahead = floor(other.request.start, QUARTER) - self.quarter
            if abs(ahead) == QUARTER and is_direct(
                self.request.kind if ahead > ZERO else other.request.kind
            ):
                return True
        return False
