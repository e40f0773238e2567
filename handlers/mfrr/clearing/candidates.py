"""Turns a quarter's usable bids into offers, as far as products, links and earlier orders allow."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from handlers.core.turn import Turn
from handlers.mfrr.activation.eligibility import Links, offers
from handlers.mfrr.activation.legs import Planner, merit
from handlers.mfrr.clearing.offers import Group, Offer
from handlers.mfrr.clearing.records import Why
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import Bid, Request

BidKey = tuple[str, str]
"""A bid's provider and id."""


class Candidates:
    """The offers that `bids` make for a request, and why the other bids make none.

    `quarter` holds every bid of the quarter, since a group's other members limit what may be
    chosen.
    """

    def __init__(
        self, turn: Turn, planner: Planner, request: Request, bids: list[Bid], quarter: list[Bid]
    ) -> None:
        self.step = turn.terms(MfrrEdition, request.start).selection.activation_step_mw
        self.bids = sorted(bids, key=merit)
        """The bids in merit order. An offer's rank is its bid's index here."""
        self.passed_over: dict[BidKey, Why] = {}
        self._planner, self._request, self._links = planner, request, Links(turn, request)
        self._open: dict[BidKey, Offer] = {}
        may_be_unusable = planner.may_be_unusable(bids, request.end)
        self._latest_end = planner.latest_end if may_be_unusable else planner.end_by_own_terms
        for rank, bid in enumerate(self.bids):
            self._consider(rank, bid)
        groups = defaultdict(list)
        for bid in quarter:
            if bid.terms.complex and bid.mw:
                groups[_group(bid)].append(bid)
        for group, members in groups.items():
            assert group
            for bid in list(self._ruled_out(group, members)):
                if self._open.pop((bid.provider, bid.id), None):
                    self.passed_over[bid.provider, bid.id] = group.kind
        self.offers = list(self._open.values())
        """The offers, in merit order."""

    def _consider(self, rank: int, bid: Bid) -> None:
        """Makes an offer of what is left of the bid, or records why it is passed over."""
        request, key = self._request, (bid.provider, bid.id)
        free, least = bid.mw, bid.mw if bid.minimum is None else bid.minimum
        if self._links.is_activated(bid):
            free, least = self._planner.free(bid, request.end), least - self._held(bid)
        low, high = max(1, int(least // self.step)), int(free // self.step)
        if not offers(bid, request):
            self.passed_over[key] = "product"
        elif not self._links.allow(bid):
            self.passed_over[key] = "link"
        elif self._latest_end(bid, request.end) != request.end:
            self.passed_over[key] = "rest"
        elif low > high:
            self.passed_over[key] = "ordered"
        else:
            cost = int(merit(bid)[0] * 100)
            self._open[key] = Offer(cost, rank, bid.zone, bid.direction, low, high, _group(bid))

    def _held(self, bid: Bid) -> Decimal:
        """The MW of the bid ordered all through the request, which count towards its minimum."""
        if not self._links.is_activated(bid):
            return Decimal(0)
        moments = self._planner.moments(bid, self._request.end)
        return min(self._planner.used(bid, at) for at in moments)

    def _ruled_out(self, group: Group, members: list[Bid]) -> Iterator[Bid]:
        """Yields the members that cannot be taken, given what is ordered or missing of the rest."""
        if group.kind == "exclusive":
            running = [bid for bid in members if self._links.is_activated(bid)]
            yield from (bid for bid in members if running and bid not in running)
        elif group.kind == "inclusive":
            waiting = [bid for bid in members if not self._held(bid)]
            if any((bid.provider, bid.id) not in self._open for bid in waiting):
                yield from members
            elif waiting:
                yield from (bid for bid in members if bid not in waiting)
            else:  # The whole group runs, so each member may be raised alone.
                for key in self._open.keys() & {(bid.provider, bid.id) for bid in members}:
                    self._open[key] = self._open[key]._replace(group=None)
        else:
            parts = sorted(members, key=merit)
            for place, part in enumerate(parts, 1):
                offer = self._open.get((part.provider, part.id))
                if self._held(part) + (offer.high * self.step if offer else 0) < part.mw:
                    yield from parts[place:]
                    return


def _group(bid: Bid) -> Group | None:
    named = bid.terms.complex
    return Group(named[0], bid.provider, named[1]) if named else None
