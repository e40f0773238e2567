"""Builds the `Problem` of one market, day and direction from the stored bids, needs and borders."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from math import ceil, floor
from typing import NamedTuple

from handlers.common.usability.check import Unavailability, Usability, Use
from handlers.core.money import NOTHING
from handlers.core.state import Span
from handlers.core.times import HOUR, day_of, hours_of
from handlers.core.turn import Turn
from handlers.frr import caps, mms
from handlers.frr.auction.problem import AuctionHour, Link, Offer, Share, Way
from handlers.frr.editions import FrrEdition
from handlers.frr.profile import MARKETS, PARTS, MarketId
from handlers.frr.records import BIDS, BORDERS, RESERVATIONS, Bid, ByZone, Need
from schemas.areas import Zone
from schemas.codes import Direction
from schemas.values import plain


class Entry(NamedTuple):
    """One hour of a bid, with the MW (`high`) that are left of it for the auction."""

    bid: Bid
    high: int
    why_less: str | None = None
    bar: Unavailability | None = None


def power_flow(way: Way, direction: Direction) -> Way:
    """The way that power flows for a reserve.

    Down reserve draws it towards the zone that holds it.
    """
    return way if direction == "up" else (way[1], way[0])


def left_beside(edition: FrrEdition, bid: Bid, won: Decimal) -> Decimal:
    """The MW left of a bid when its exclusive group has won `won` MW in the other market."""
    is_reduced = bid.minimum is not None and day_of(bid.start) >= edition.reduces_linked_from
    return max(NOTHING, bid.mw - won) if is_reduced else NOTHING


def link_of(bid: Bid) -> Link | None:
    """The link that limits a bid's duration and rest.

    A limited bid with no link is one by itself.
    """
    terms = bid.terms
    if not terms.duration_hours and not terms.rest_hours:
        return None
    name = (bid.provider, terms.link) if terms.link else (bid.provider, bid.auction, bid.id)
    return Link(name, terms.duration_hours, terms.rest_hours or 0)


def hours_to_cover(turn: Turn, edition: FrrEdition, need: Need) -> list[AuctionHour]:
    """Each hour's needs in whole MW, with the border shares that are not reserved yet."""
    reserved: dict[tuple[datetime, Zone, Zone], int] = defaultdict(int)
    for row in turn.find(RESERVATIONS, start=Span(*mms.whole_day(need.day))):
        reserved[row.start, row.from_zone, row.to_zone] += row.mw
    borders = turn.find(BORDERS, day=need.day)

    def whole(by_zone: ByZone, at: int, rounded: Callable[[Decimal], int]) -> dict[Zone, int]:
        return {zone: rounded(mw[at]) for zone, mw in by_zone}

    def shares(at: int, start: datetime) -> dict[Way, Share]:
        found = {}
        for border in borders:
            used = reserved[start, border.from_zone, border.to_zone]
            ordinary, in_shortage = (
                max(0, floor(border.mw[at] * share) - used)
                for share in (edition.border_share, edition.border_share_in_shortage)
            )
            way = power_flow((border.from_zone, border.to_zone), need.direction)
            found[way] = Share(ordinary, in_shortage, int(border.cost[at] * 100))
        return found

    return [
        AuctionHour(
            turn.control_area,
            whole(need.mw, at, ceil),
            whole(need.minimum, at, ceil),
            whole(need.maximum, at, floor),
            shares(at, start),
        )
        for at, start in enumerate(hours_of(need.day))
    ]


class AuctionBids:
    """A market's bids for a day, in the order that they were received."""

    def __init__(self, turn: Turn, edition: FrrEdition, day: date, market: MarketId) -> None:
        self.edition, self.day, self.market = edition, day, market
        self._hour = {start: at for at, start in enumerate(hours_of(day))}
        self._usability = Usability(turn, MARKETS[market].conduct)
        self._whole_day: dict[tuple[object, ...], Unavailability | None] = {}
        self._won_elsewhere: dict[tuple[object, ...], Decimal] = defaultdict(Decimal)
        self.bids: list[Bid] = []
        for bid in turn.find(BIDS, start=Span(*mms.whole_day(day))):
            if bid.market == market and bid.auction == "daily":
                self.bids.append(bid)
            elif bid.market != market and bid.awarded and bid.terms.exclusive:
                self._won_elsewhere[bid.provider, bid.terms.exclusive, bid.start] += bid.awarded
        self.bids.sort(key=lambda bid: (bid.received, bid.provider, bid.id, bid.start))
        self._cut = caps.what_still_fits(turn, self.bids)

    def entries(self, product: str) -> list[list[Entry]]:
        """Groups a product's entries into what is taken together: a block, or a single hour."""
        units: dict[object, list[Entry]] = defaultdict(list)
        for bid in self.bids:
            if bid.product == product:
                hour = None if bid.terms.is_block else bid.start
                units[bid.provider, bid.id, hour].append(self._entry(bid))
        return list(units.values())

    def _entry(self, bid: Bid) -> Entry:
        if not bid.mw:
            return Entry(bid, 0, "nothing is offered in this hour")
        if unusable := self._unavailability(bid):
            return Entry(bid, 0, unusable.why, unusable)
        high, why = bid.available, bid.why_limited if bid.available < bid.mw else None
        if self._cut and bid in self._cut:
            high, why = self._cut[bid], f"group {bid.group} is no longer prequalified for all of it"
        if won := self._won_elsewhere.get((bid.provider, bid.terms.exclusive, bid.start)):
            left = left_beside(self.edition, bid, won)
            if left < high:
                high, why = left, f"its exclusive group won {plain(won)} MW in the other market"
        return Entry(bid, int(high), why)

    def _unavailability(self, bid: Bid) -> Unavailability | None:
        """Why this hour of the bid is unusable, or None. Checks the group's whole day first."""
        key, use = (bid.provider, bid.group, bid.zone, bid.product), Use(*PARTS[bid.product])
        if key not in self._whole_day:
            self._whole_day[key] = self._usability.first_cause(bid, use, *mms.whole_day(self.day))
        return self._whole_day[key] and self._usability.first_cause(
            bid, use, bid.start, bid.start + HOUR
        )

    def offers(
        self, units: Sequence[Sequence[Entry]], decided: Iterable[Bid]
    ) -> list[Offer | None]:
        """Makes an offer of each unit, or None if it cannot reach its minimum.

        `decided` are the bids of the other direction, whose awards count towards a link's duration.
        """
        busy: dict[object, set[int]] = defaultdict(set)
        for bid in decided:
            if bid.awarded and (link := link_of(bid)):
                busy[link.name].add(self._hour[bid.start])
        return [self._offer(unit, busy) for unit in units]

    def _offer(self, unit: Sequence[Entry], busy: dict[object, set[int]]) -> Offer | None:
        bid, high = unit[0].bid, min(entry.high for entry in unit)
        low, terms = max(1, int(bid.mw if bid.minimum is None else bid.minimum)), bid.terms
        if high < low:
            return None
        link, first = link_of(bid), self._hour[bid.start]
        return Offer(
            bid.zone,
            range(first, first + len(unit)),
            low,
            high,
            int(bid.price * 100),
            terms.is_block,
            (bid.provider, terms.exclusive) if terms.exclusive else None,
            link and link._replace(busy=frozenset(busy[link.name])),
        )
