"""Nordic MMS's part in the bid intake: each document is a complete set for its day and zones."""

from datetime import date
from operator import attrgetter
from typing import NamedTuple

from handlers.common import conduct
from handlers.common import rules as common
from handlers.common import series as shared
from handlers.common.bid_intake import BOUGHT, BidIntake
from handlers.common.prices import PARTIES, Party
from handlers.core.money import NOTHING
from handlers.core.state import Span
from handlers.core.times import show
from handlers.core.turn import Turn
from handlers.frr import caps, gate, profile, rules
from handlers.frr.bidding import series as one_series
from handlers.frr.bidding.series import check_groups
from handlers.frr.profile import MARKETS, PRODUCT_OF, MarketId
from handlers.frr.records import BIDS, INVITATIONS, SCOPES, Bid, Round, Scope
from schemas import codes
from schemas.areas import Zone
from schemas.documents import BidSeries, ReserveBid
from schemas.values import quote

_NOT_ELIGIBLE = common.QUALIFIED._replace(code="A05")
"""`series.qualified`, with the reason code that the guide gives it (4.10)."""


class Target(NamedTuple):
    """The scope of a document: whose bids it replaces, and where."""

    provider: str
    day: date
    market: MarketId
    zones: tuple[Zone, ...]


def receive_bids(turn: Turn, document: ReserveBid, target: Target) -> None:
    intake = _Intake(turn, document, target)
    intake.check_document()
    intake.receive()


class _Intake(BidIntake[Bid]):
    table = BIDS
    offer_of = attrgetter(
        "id", "start", "product", "zone", "group", "mw", "minimum", "price", "terms"
    )

    def __init__(self, turn: Turn, document: ReserveBid, target: Target) -> None:
        super().__init__(turn, document, target.provider)
        self.target, self.is_complete_set = target, True
        self.edition = gate.apply_edition(turn, target.day)
        self.auction = gate.auction_of(turn, target.day, target.market)
        self.stored = turn.find(BIDS, start=Span(*self.header.interval), provider=target.provider)
        self.lines = {series.id: series.line for series in self.series}
        self.new: list[Bid] = []
        self.why_closed = gate.why_closed(turn, self.edition, self.auction)
        self.round: Round = "invited" if self.why_closed else "daily"
        self.earlier = [
            b for b in self.stored if (b.market, b.auction) == (target.market, self.round)
        ]
        self.invited = {
            tuple(row)
            for row in turn.find(INVITATIONS, start=Span(*self.header.interval))
            if row.product in profile.products_of(target.market)
            and row.zone in target.zones
            and turn.now <= row.start - self.edition.last_minute
        }

    def check_document(self) -> None:
        """Judges the gate, the provider and the document's age. A lone series may cancel all."""
        turn, (provider, day, market, zones), created = self.turn, self.target, self.header.created
        if self.why_closed and not self.invited:
            turn.reject(rules.GATE, self.why_closed)
        if [one.status and one.status.value for one in self.series] == [profile.CANCELLED]:
            self.series, self.lines = (), {}
        elif exclusion := conduct.excluded(turn, MARKETS[market].conduct).get(provider):
            message = f"provider {provider} is excluded from {exclusion.market}"
            turn.reject(common.EXCLUDED, f"{message}: {exclusion.reason}")
        earlier = turn.find(SCOPES, day=day, market=market, provider=provider)
        last = max((row.created for row in earlier if row.zone in zones), default=None)
        if last and created <= last:
            found = f"createdDateTime is {show(created)}"
            message = f"{found}; it must be later than the set that it replaces, of {show(last)}"
            turn.reject(common.STALE, message)
        turn.put_all(SCOPES, (Scope(day, market, provider, zone, created) for zone in zones))

    def replaced_by_set(self) -> list[Bid]:
        return [b for b in self.earlier if b.zone in self.target.zones and self._is_open(b)]

    def withdraw(self, gone: list[Bid]) -> None:
        """Leaves no row behind, since `SCOPES` already keeps an older document out."""
        self.turn.delete(BIDS, *gone)

    def read(self, series: BidSeries) -> list[Bid]:
        turn, (provider, day, market, zones) = self.turn, self.target
        if series.auction != MARKETS[market].auction:
            found = f"auction.mRID is {quote(series.auction)}"
            message = f"{found}, and {MARKETS[market].auction} before; a document has one market"
            turn.reject(rules.SCOPE, message, series.id, series.line)
        one_series.check_codes(turn, series)
        zone = shared.check_zone(turn, series)
        if zone and zone not in zones:
            message = f"the bid is in {zone}, but the document's domain is {zones[0]}"
            turn.reject(rules.SCOPE, message, series.id, series.line)
        direction = codes.DIRECTION_OF_CODE.get(series.direction)
        group = shared.check_group(turn, provider, series, zone)
        if why := group and group.why_unqualified(market, day):
            turn.reject(_NOT_ELIGIBLE, why, series.id, series.line)
            self.unqualified.add(series.id)
        hours = self.hours(series)
        one_series.check_points(turn, self.edition, series, hours)
        one_series.check_divisibility(turn, self.edition, day, series, hours)
        terms = one_series.read_terms(turn, market, series, hours)
        if zone is None or direction is None:
            return []
        place = (self.round, market, PRODUCT_OF[market, direction], zone, series.group or "")
        rows, source = [], (self.header.sender, turn.now, self.header.id)
        for start, point in hours:
            minimum = None if series.divisible == codes.NO else point.minimum or NOTHING
            offer = (point.quantity or NOTHING, minimum, point.price or NOTHING, terms)
            rows.append(Bid(series.id, provider, start, *place, *offer, *source))
        return rows

    def admit(self, bids: list[Bid]) -> list[Bid]:
        """Judges each hour against the gate, and each id against the provider's other zones."""
        turn, lines, zones = self.turn, self.lines, self.target.zones
        self.new = bids if self.round == "daily" else self._without_auctioned(bids)
        for bid in {bid.id: bid for bid in self.earlier if bid.zone not in zones}.values():
            if bid.id in lines:
                message = f"your bid {quote(bid.id)} in {bid.zone} has this id; each needs its own"
                turn.reject(common.SERIES_ID, message, bid.id, lines[bid.id])
        before = {(bid.id, bid.start): bid for bid in self.earlier if bid.zone in zones}
        admitted = []
        for bid in self.new:
            was = before.get((bid.id, bid.start))
            if self._is_open(bid) and (was is None or was in self.replaced):
                admitted.append(self._keeping_limit(bid, was))
            elif self.invited and (was is None or self.offer_of(was) != self.offer_of(bid)):
                why = BOUGHT if was and was.awarded else self.why_closed
                turn.reject(rules.GATE, why or "", bid.id, lines[bid.id], bid.start)
        return admitted

    def finish(self, read: list[tuple[BidSeries, list[Bid]]], bids: list[Bid]) -> None:
        turn, new, key = self.turn, self.new, attrgetter("id", "market", "auction")
        sent_again = set(map(key, new))
        kept = [b for b in self.stored if b not in self.replaced and key(b) not in sent_again]
        check_groups(turn, new, kept, self.lines)
        caps.check_bids(turn, [bid for bid in new if bid.id not in self.unqualified], self.lines)
        if turn.register.is_open:
            turn.put(PARTIES, Party(self.provider))
        if self.round == "daily":
            gate.schedule_clearing(turn, self.edition, self.auction)

    def _without_auctioned(self, bids: list[Bid]) -> list[Bid]:
        """Drops unchanged repeats of the closed auction's bids from an answer to an invitation."""
        (_, _, market, zones), sent = self.target, {bid.id for bid in bids}
        closed = [bid for bid in self.stored if bid.auction == "daily"]
        if self.invited and any(
            b.market == market and b.zone in zones and b.id not in sent for b in closed
        ):
            binding = f"your bids in {gate.name_of(self.auction)} are binding, and stay"
            self.turn.note(rules.GATE, f"only invited bids are replaced; {binding}")
        repeatable = set(map(self.offer_of, closed))
        return [bid for bid in bids if self.offer_of(bid) not in repeatable]

    def _is_open(self, bid: Bid) -> bool:
        is_invited = (bid.start, bid.product, bid.zone) in self.invited
        return self.round == "daily" or (is_invited and not bid.awarded)

    def _keeping_limit(self, bid: Bid, was: Bid | None) -> Bid:
        """The new bid, with any limit that the operator set on the one it replaces."""
        if was is None or was.why_limited is None:
            return bid
        self.turn.note(rules.AWARD, f"bid {quote(bid.id)} stays {was.why_limited}")
        return bid._replace(limit=was.limit, why_limited=was.why_limited)
