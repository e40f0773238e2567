"""FCR's part in the bid intake: its products, its rounds, and the caps on a provider's bids."""

from datetime import date, datetime
from operator import attrgetter

from handlers.common import rules as common
from handlers.common import series as shared
from handlers.common.auctions import note_ignored
from handlers.common.bid_intake import BOUGHT, BidIntake, by_id, quantities
from handlers.core.market import delivery_days
from handlers.core.money import CENT, NOTHING, cents
from handlers.core.register import Group
from handlers.core.state import Span
from handlers.core.times import DAY, day_of, days_of, show, start_of_day
from handlers.core.turn import Turn
from handlers.fcr import caps, rules
from handlers.fcr.editions import Auction, FcrEdition
from handlers.fcr.needs import schedule_clearing
from handlers.fcr.profile import PRODUCT_OF_CODES, Product
from handlers.fcr.records import BIDS, CLEARED, INVITATIONS, Bid, Round
from schemas.areas import Zone
from schemas.documents import BidSeries, Interval, Point, ReserveBid
from schemas.values import plain, price_text, quote


class Gate:
    """Decides which auction or invitation takes a bid for an hour, at this moment."""

    def __init__(self, turn: Turn, within: Interval) -> None:
        self.turn = turn
        self.invited = set(turn.find(INVITATIONS, start=Span(*within)))
        self._open: dict[date, Auction | None] = {}

    def auction(self, day: date) -> Auction | None:
        """The auction that is open for this delivery day, if any."""
        if day not in self._open:
            edition, now = self.turn.terms(FcrEdition, day), self.turn.now
            self._open[day] = next(
                (
                    auction
                    for auction in edition.auctions
                    if edition.opens(day, auction) <= now <= edition.closes(day, auction)
                    and self.turn.get(CLEARED, day, auction) is None
                ),
                None,
            )
        return self._open[day]

    def is_invited(self, start: datetime, product: Product, zone: Zone) -> bool:
        if (start, product, zone) not in self.invited:
            return False
        return self.turn.now <= start - self.turn.terms(FcrEdition, start).last_minute

    def round(self, start: datetime, product: Product, zone: Zone) -> Round | None:
        """The round that takes a new bid for this hour.

        An open auction comes before an invitation.
        """
        if auction := self.auction(day_of(start)):
            return auction
        return "invited" if self.is_invited(start, product, zone) else None

    def why_closed(self, day: date) -> str:
        edition = self.turn.terms(FcrEdition, day)
        times = [
            f"{name} is open {show(edition.opens(day, name))} to {show(edition.closes(day, name))}"
            for name in edition.auctions
        ]
        closed = f"received {show(self.turn.now)}, when no auction or invitation for {day} is open"
        return f"{closed}; {' and '.join(times)}"


def receive_bids(turn: Turn, document: ReserveBid, provider: str) -> None:
    note_ignored(turn, rules.AWARD, document.series)
    _Intake(turn, document, provider).receive()


class _Intake(BidIntake[Bid]):
    table, gate_rule = BIDS, rules.GATE
    fixed = (("group", attrgetter("group", "zone")), ("product", attrgetter("product")))
    offer_of = attrgetter("start", "product", "zone", "group", "mw", "minimum", "quoted")

    def __init__(self, turn: Turn, document: ReserveBid, provider: str) -> None:
        super().__init__(turn, document, provider)
        self.edition = turn.terms(FcrEdition, delivery_days(turn, document)[0])
        self.gate, self.days = Gate(turn, self.header.interval), days_of(*self.header.interval)
        self.required = caps.required_in(turn)
        # Only the document's days: an id belongs to its auction, and may be used again in another.
        days, now = self.days, turn.now
        within = (
            Span(start_of_day(days[0]), start_of_day(days[-1] + DAY)) if days else Span(now, now)
        )
        self.earlier = by_id(turn.find(BIDS, id=self.ids, provider=provider, start=within))

    def replaced_by_set(self) -> list[Bid]:
        stored = self.turn.find(BIDS, start=Span(*self.header.interval), provider=self.provider)
        # An invited bid that has been bought is binding, and stays.
        gone = [bid for bid in stored if self._is_open(bid) and not bid.awarded]
        if self.days and not self.ids and not gone and not any(map(self.gate.auction, self.days)):
            self.turn.reject(rules.GATE, self.gate.why_closed(self.days[0]))
        return gone

    def read(self, series: BidSeries) -> list[Bid]:
        turn, edition = self.turn, self.edition
        product = PRODUCT_OF_CODES.get((series.business_type, series.direction))
        if product is None:
            found = f"businessType {series.business_type} with direction {series.direction}"
            allowed = "C26 with A03 is FCR-N; C27 with A01 or A02 is FCR-D"
            turn.reject(rules.PRODUCT, f"{found} is no product; {allowed}", series.id, series.line)
        zone = shared.check_zone(turn, series)
        group = shared.check_group(turn, self.provider, series, zone, edition.needs_group)
        units = self.hours(series)
        offered = [(start, point) for start, point in units if point.quantity]
        in_currency, rate = self.check_currency(series, offered, edition.price_ranges)
        for start, point in offered:
            _check_point(turn, edition, series, start, point, in_currency)
        if product is None or zone is None:
            return []
        rows, why_closed, earlier = [], [], self.earlier[series.id]
        for start, point in units:
            auction = self._round(earlier, start, point, product, zone)
            why_closed.append(None if auction else self.gate.why_closed(day_of(start)))
            quoted = point.price if point.price and point.quantity else NOTHING
            price = cents(quoted / rate if rate and rate != 1 else quoted)
            head = (series.id, self.provider, start, auction or "D-1", product, zone, series.group)
            row = (*head, *quantities(series, point), price, quoted, *self.source)
            rows.append(Bid(*row))
        rows = self.pass_gate(series, rows, why_closed, earlier)
        self._check_qualified(series, group, zone, rows)
        if not (earlier and rows):
            return rows
        rounds = {(day_of(bid.start), bid.auction) for bid in rows}
        before = {
            (b.start, b.auction): b for b in earlier if (day_of(b.start), b.auction) in rounds
        }
        self.check_update(series, rows[0], before.values(), units)
        return [self._updated(series, bid, before.get((bid.start, bid.auction))) for bid in rows]

    def finish(self, read: list[tuple[BidSeries, list[Bid]]], bids: list[Bid]) -> None:
        if self.turn.register.is_open:
            self.turn.skipped.update((rules.CAPACITY.id, rules.COMBINED.id))
        elif bids:
            self._check_caps(read, bids)
        for day, auction in sorted({(day_of(bid.start), bid.auction) for bid in bids}):
            if auction != "invited":
                schedule_clearing(self.turn, day, auction)

    def _check_caps(self, read: list[tuple[BidSeries, list[Bid]]], bids: list[Bid]) -> None:
        load = caps.Load(self.turn, self.provider, {bid.start for bid in bids})
        rounds = {bid.auction for bid in bids}
        if not any(load.has_excess(bids, self.required.get(one, ())) for one in rounds):
            return
        for series, rows in read:
            for bid in rows if series.id not in self.unqualified else ():
                required = self.required.get(bid.auction, set())
                place = (bid.start, bid.zone, bid.group, bid.product, required)
                for rule, message in load.faults(*place) if bid.mw else ():
                    self.turn.reject(rule, message, series.id, series.line, bid.start)

    def _is_open(self, bid: Bid) -> bool:
        if bid.auction == "invited":
            return self.gate.is_invited(bid.start, bid.product, bid.zone)
        return bid.auction == self.gate.auction(day_of(bid.start))

    def _round(
        self, earlier: list[Bid], start: datetime, point: Point, product: Product, zone: Zone
    ) -> Round | None:
        """The round that takes this hour. An invited bid's update stays out of a later auction."""
        auction = self.gate.round(start, product, zone)
        if not earlier:
            return auction
        stored = {bid.auction: bid for bid in earlier if bid.start == start and bid.mw}
        invited = stored.get("invited")
        if invited and auction not in stored and not (invited.awarded and point.quantity):
            return "invited" if self._is_open(invited) else auction
        return auction

    def _check_qualified(
        self, series: BidSeries, group: Group | None, zone: Zone, rows: list[Bid]
    ) -> None:
        register = self.turn.register
        if register.is_open or (group is None and (series.group or self.edition.needs_group)):
            return
        groups = [group] if group else register.groups_in(self.provider, zone)
        for day, bid in {day_of(bid.start): bid for bid in rows if bid.mw}.items():
            exempt = bid.product not in self.required.get(bid.auction, ())
            items = (item for one in groups for item in one.object)
            if not any(caps.object_cap(self.edition, i, bid.product, day, exempt) for i in items):
                why = group.why_unqualified(bid.product, day) if group else None
                why = why or f"no group of yours in {zone} is prequalified for {bid.product}"
                self.turn.reject(common.QUALIFIED, why, series.id, series.line)
                self.unqualified.add(series.id)
                return

    def _updated(self, series: BidSeries, bid: Bid, was: Bid | None) -> Bid:
        """The new bid, with what the operator has bought or limited of the one it replaces."""
        if was is None:
            return bid
        if was.awarded and (was.mw, was.quoted) != (bid.mw, bid.quoted):
            self.turn.reject(rules.GATE, BOUGHT, series.id, series.line, bid.start)
        if was.why_limited and bid.mw:
            self.turn.note(rules.AWARD, f"bid {quote(bid.id)} stays {was.why_limited}")
        return bid._replace(limit=was.limit, why_limited=was.why_limited, awarded=was.awarded)


def _check_point(
    turn: Turn,
    edition: FcrEdition,
    series: BidSeries,
    start: datetime,
    point: Point,
    in_currency: bool,
) -> None:
    mw, price, place = point.quantity or NOTHING, point.price, (series.id, point.line, start)
    if not edition.minimum_mw <= mw <= shared.MAX_MW or mw % edition.step_mw:
        allowed = f"0, or {edition.minimum_mw} to {shared.MAX_MW} MW in steps of {edition.step_mw}"
        turn.reject(
            rules.QUANTITY, f"the quantity is {plain(mw)} MW; {allowed}, is allowed", *place
        )
    shared.check_minimum(turn, series, point, start)
    if price is None:
        turn.reject(rules.PRICE, "price.amount is missing; a bid needs one", *place)
    elif in_currency:
        low, high = edition.price_ranges[series.currency or ""]
        if not low <= price <= high or price % CENT:
            found = f"the price is {price_text(price)} {series.currency}/MW"
            turn.reject(
                rules.PRICE, f"{found}; {low} to {high}, with two decimals, is allowed", *place
            )
