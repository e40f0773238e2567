"""A complete set of bids, which replaces the provider's set in its scope."""

from datetime import date
from typing import NamedTuple

from handlers.common import conduct
from handlers.common import rules as common
from handlers.common import series as shared
from handlers.common.prices import PARTIES, Party
from handlers.core.money import NOTHING
from handlers.core.state import Span
from handlers.core.times import HOUR, show
from handlers.core.turn import Turn
from handlers.frr import caps, gate, profile, rules
from handlers.frr.bidding import series as one_series
from handlers.frr.bidding.groups import check_groups
from handlers.frr.profile import MARKETS, PRODUCT_OF, MarketId
from handlers.frr.records import BIDS, INVITATIONS, SCOPES, Bid, Round, Scope
from schemas import codes
from schemas.codes import Zone
from schemas.documents import BidSeries, ReserveBid
from schemas.values import quote

_NOT_ELIGIBLE = common.QUALIFIED._replace(code="A05")
"""The guide has its own code for this (4.10)."""


class Target(NamedTuple):
    """Whose bids a document replaces, and where."""

    provider: str
    day: date
    market: MarketId
    zones: tuple[Zone, ...]


def receive_bids(turn: Turn, document: ReserveBid, target: Target) -> None:
    intake, series = _Intake(turn, document, target), document.series
    if len(series) == 1 and series[0].status and series[0].status.value == profile.CANCELLED:
        series = ()
    elif exclusion := conduct.excluded(turn, MARKETS[target.market].conduct).get(target.provider):
        message = f"provider {target.provider} is excluded from {exclusion.market}"
        turn.reject(common.EXCLUDED, f"{message}: {exclusion.reason}")
    intake.check_newer()
    shared.check_ids(turn, series)
    lines = {one.id: one.line for one in series}
    new = intake.without_auctioned([bid for one in series for bid in intake.rows(one)])
    kept = intake.replace_set(new, lines)
    check_groups(turn, new, kept, lines)
    caps.check_bids(turn, [bid for bid in new if bid.id not in intake.unqualified], lines)
    if turn.register.is_open:
        turn.put(PARTIES, Party(target.provider))
    if intake.round == "daily":
        gate.schedule_clearing(turn, intake.edition, intake.auction)


class _Intake:
    def __init__(self, turn: Turn, document: ReserveBid, target: Target) -> None:
        self.turn, self.header, self.target = turn, document.header, target
        self.edition = gate.apply_edition(turn, target.day)
        self.auction = gate.auction_of(turn, target.day, target.market)
        self.spreader = shared.Spreader(turn, self.header.interval)
        self.stored = turn.find(BIDS, start=Span(*self.header.interval), provider=target.provider)
        self.unqualified: set[str] = set()
        self.why_closed = gate.why_closed(turn, self.edition, self.auction)
        self.round: Round = "invited" if self.why_closed else "daily"
        self.invited = {
            tuple(row)
            for row in turn.find(INVITATIONS, start=Span(*self.header.interval))
            if row.product in profile.products_of(target.market)
            and row.zone in target.zones
            and turn.now <= row.start - self.edition.last_minute
        }
        if self.why_closed and not self.invited:
            turn.reject(rules.GATE, self.why_closed)

    def check_newer(self) -> None:
        (provider, day, market, zones), created = self.target, self.header.created
        earlier = self.turn.find(SCOPES, day=day, market=market, provider=provider)
        last = max((row.created for row in earlier if row.zone in zones), default=None)
        if last and created <= last:
            found = f"createdDateTime is {show(created)}"
            message = f"{found}; it must be later than the set that it replaces, of {show(last)}"
            self.turn.reject(common.STALE, message)
        self.turn.put_all(SCOPES, (Scope(day, market, provider, zone, created) for zone in zones))

    def rows(self, series: BidSeries) -> list[Bid]:
        """A row for each hour; none if the series is too faulty to have them."""
        turn, (provider, day, market, _) = self.turn, self.target
        if series.auction != MARKETS[market].auction:
            found = f"auction.mRID is {quote(series.auction)}"
            message = f"{found}, and {MARKETS[market].auction} before; a document has one market"
            turn.reject(rules.SCOPE, message, series.id, series.line)
        one_series.check_codes(turn, series)
        zone, direction = self._zone(series), codes.DIRECTION_OF_CODE.get(series.direction)
        group = shared.check_group(turn, provider, series, zone)
        if why := group and group.why_unqualified(market, day):
            turn.reject(_NOT_ELIGIBLE, why, series.id, series.line)
            self.unqualified.add(series.id)
        hours = self.spreader.units(series, HOUR, (HOUR,))
        one_series.check_points(turn, self.edition, series, hours)
        one_series.check_divisibility(turn, self.edition, day, series, hours)
        terms = one_series.read_terms(turn, market, series, hours)
        if zone is None or direction is None:
            return []
        return [
            Bid(
                series.id,
                provider,
                start,
                self.round,
                market,
                PRODUCT_OF[market, direction],
                zone,
                series.group or "",
                point.quantity or NOTHING,
                None if series.divisible == codes.NO else point.minimum or NOTHING,
                point.price or NOTHING,
                terms,
                self.header.sender,
                turn.now,
                self.header.id,
            )
            for start, point in hours
        ]

    def _zone(self, series: BidSeries) -> Zone | None:
        zone = shared.check_zone(self.turn, series)
        if zone and zone not in self.target.zones:
            message = f"the bid is in {zone}, but the document's domain is {self.target.zones[0]}"
            self.turn.reject(rules.SCOPE, message, series.id, series.line)
        return zone

    def without_auctioned(self, bids: list[Bid]) -> list[Bid]:
        """A complete set that answers an invitation may repeat the auction's bids, unchanged."""
        if self.round == "daily":
            return bids
        closed = {(b.id, b.start, _offer(b)) for b in self.stored if b.auction == "daily"}
        self._note_left_out({bid.id for bid in bids})
        return [bid for bid in bids if (bid.id, bid.start, _offer(bid)) not in closed]

    def _note_left_out(self, sent: set[str]) -> None:
        """Before closure the same document would have cancelled them."""
        _, _, market, zones = self.target
        if self.invited and any(
            (bid.market, bid.auction) == (market, "daily") and bid.zone in zones
            for bid in self.stored
            if bid.id not in sent
        ):
            binding = f"your bids in {gate.name_of(self.auction)} are binding, and stay"
            self.turn.note(rules.GATE, f"only invited bids are replaced; {binding}")

    def replace_set(self, new: list[Bid], lines: dict[str, int | None]) -> list[Bid]:
        """Stores the new bids. Gives the provider's other bids of the day, in both markets."""
        turn, stored, (_, _, market, zones) = self.turn, self.stored, self.target
        same_round = [bid for bid in stored if (bid.market, bid.auction) == (market, self.round)]
        for bid in {bid.id: bid for bid in same_round if bid.zone not in zones}.values():
            if bid.id in lines:
                message = f"your bid {quote(bid.id)} in {bid.zone} has this id; each needs its own"
                turn.reject(common.SERIES_ID, message, bid.id, lines[bid.id])
        before = {(bid.id, bid.start): bid for bid in same_round if bid.zone in zones}
        gone = {bid for bid in before.values() if self._may_change(bid)}
        turn.delete(BIDS, *gone)
        for bid in new:
            was = before.get((bid.id, bid.start))
            if self._may_change(bid) and (was is None or was in gone):
                turn.put(BIDS, self._keeping_limit(bid, was))
            elif self.invited and (was is None or _offer(was) != _offer(bid)):
                is_bought = was is not None and was.awarded
                why = "this hour has been bought, and is binding" if is_bought else self.why_closed
                turn.reject(rules.GATE, why or "", bid.id, lines[bid.id], bid.start)
        sent_again = {(bid.id, bid.market, bid.auction) for bid in new}
        return [
            b for b in stored if b not in gone and (b.id, b.market, b.auction) not in sent_again
        ]

    def _may_change(self, bid: Bid) -> bool:
        is_invited = (bid.start, bid.product, bid.zone) in self.invited
        return self.round == "daily" or (is_invited and not bid.awarded)

    def _keeping_limit(self, bid: Bid, was: Bid | None) -> Bid:
        """Sending a bid again does not undo what the operator decided about it."""
        if was is None or was.why_limited is None:
            return bid
        self.turn.note(rules.AWARD, f"bid {quote(bid.id)} stays {was.why_limited}")
        return bid._replace(limit=was.limit, why_limited=was.why_limited)


def _offer(bid: Bid) -> tuple[object, ...]:
    return bid.product, bid.zone, bid.group, bid.mw, bid.minimum, bid.price, bid.terms
