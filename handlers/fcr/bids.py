"""A document of FCR bids, bid by bid or as a complete set."""

from collections import defaultdict
from datetime import date, datetime

from handlers.common import rules as common
from handlers.common import series as shared
from handlers.common.auctions import COMPLETE_SET, note_ignored
from handlers.common.market_data import Converter
from handlers.core.market import delivery_days
from handlers.core.money import CENT, NOTHING, cents
from handlers.core.register import Group
from handlers.core.state import Span
from handlers.core.times import DAY, HOUR, day_of, days_of, oslo
from handlers.core.turn import Turn
from handlers.fcr import caps, rules
from handlers.fcr.editions import FcrEdition
from handlers.fcr.gate import Gate
from handlers.fcr.needs import schedule_clearing
from handlers.fcr.profile import PRODUCT_OF_CODES, Product
from handlers.fcr.records import BIDS, Bid, Round
from schemas.codes import YES, Zone
from schemas.documents import BidSeries, Point, ReserveBid
from schemas.values import plain, price_text, quote


def receive_bids(turn: Turn, document: ReserveBid, provider: str) -> None:
    shared.check_ids(turn, document.series)
    note_ignored(turn, rules.AWARD, document.series)
    intake = _Intake(turn, document, provider)
    if document.header.type == COMPLETE_SET:
        intake.replace_set()
    read = [(series, intake.rows(series)) for series in document.series]
    bids = [bid for _, rows in read for bid in rows]
    turn.put_all(BIDS, bids)
    if turn.register.is_open:
        turn.skipped.update((rules.CAPACITY.id, rules.COMBINED.id))
    elif bids:
        intake.check_caps(read, bids)
    for day, auction in sorted({(day_of(bid.start), bid.auction) for bid in bids}):
        if auction != "invited":
            schedule_clearing(turn, day, auction)


class _Intake:
    def __init__(self, turn: Turn, document: ReserveBid, provider: str) -> None:
        self.turn, self.header, self.provider = turn, document.header, provider
        self.edition = turn.terms(FcrEdition, delivery_days(turn, document)[0])
        self.gate = Gate(turn, document.header.interval)
        self.spreader = shared.Spreader(turn, document.header.interval)
        self.converter = Converter(turn)
        self.unqualified: set[str] = set()
        self._required = caps.required_in(turn)
        self._ids = {series.id for series in document.series}
        self._replaced: set[Bid] = set()
        self.stored: dict[str, list[Bid]] = defaultdict(list)
        # Only the document's days: an id belongs to its auction, and may be used again in another.
        days = days_of(*document.header.interval)
        within = Span(oslo(days[0]), oslo(days[-1] + DAY)) if days else Span(turn.now, turn.now)
        for bid in turn.find(BIDS, id=self._ids, provider=provider, start=within):
            self.stored[bid.id].append(bid)

    def required(self, bid: Bid) -> set[Product]:
        return self._required.get(bid.auction, set())

    def check_caps(self, read: list[tuple[BidSeries, list[Bid]]], bids: list[Bid]) -> None:
        """`bids` are all the rows of `read`, and have been put."""
        load = caps.Load(self.turn, self.provider, {bid.start for bid in bids})
        rounds = {bid.auction for bid in bids}
        if not any(load.has_excess(bids, self._required.get(one, ())) for one in rounds):
            return
        for series, rows in read:
            for bid in rows if series.id not in self.unqualified else ():
                place = (bid.start, bid.zone, bid.group, bid.product, self.required(bid))
                for rule, message in load.faults(*place) if bid.mw else ():
                    self.turn.reject(rule, message, series.id, series.line, bid.start)

    def _is_open(self, bid: Bid) -> bool:
        if bid.auction == "invited":
            return self.gate.is_invited(bid.start, bid.product, bid.zone)
        return bid.auction == self.gate.auction(day_of(bid.start))

    def _round(
        self, series: BidSeries, start: datetime, point: Point, product: Product, zone: Zone
    ) -> Round | None:
        """An update goes where its bid is, though an auction has opened since the invitation."""
        auction = self.gate.round(start, product, zone)
        if not self.stored[series.id]:
            return auction
        stored = {
            bid.auction: bid for bid in self.stored[series.id] if bid.start == start and bid.mw
        }
        invited = stored.get("invited")
        if invited and auction not in stored and not (invited.awarded and point.quantity):
            return "invited" if self._is_open(invited) else auction
        return auction

    def replace_set(self) -> None:
        """Withdraws the provider's bids in the open auctions, within the document's interval."""
        turn, header = self.turn, self.header
        stored = turn.find(BIDS, start=Span(*header.interval), provider=self.provider)
        # An invited bid that has been bought is binding, and stays.
        gone = [bid for bid in stored if self._is_open(bid) and not bid.awarded]
        days = days_of(*header.interval)
        if days and not self._ids and not gone and not any(map(self.gate.auction, days)):
            turn.reject(rules.GATE, self.gate.why_closed(days[0]))
        self._replaced = set(gone)
        shared.replace_set(turn, BIDS, gone, self._ids, header.created)

    def rows(self, series: BidSeries) -> list[Bid]:
        """A row for each hour that is open; none if the series is too faulty to have them."""
        turn, edition, header = self.turn, self.edition, self.header
        product = PRODUCT_OF_CODES.get((series.business_type, series.direction))
        if product is None:
            found = f"businessType {series.business_type} with direction {series.direction}"
            allowed = "C26 with A03 is FCR-N; C27 with A01 or A02 is FCR-D"
            turn.reject(rules.PRODUCT, f"{found} is no product; {allowed}", series.id, series.line)
        zone = shared.check_zone(turn, series)
        group = shared.check_group(turn, self.provider, series, zone, edition.needs_group)
        units = self.spreader.units(series, HOUR, (HOUR,))
        offered = [(start, point) for start, point in units if point.quantity]
        in_currency = shared.check_codes(turn, series, edition.price_ranges if offered else None)
        rate = self.converter.rate_for(series) if offered and in_currency else None
        for start, point in offered:
            _check_point(turn, edition, series, start, point, in_currency)
        if product is None or zone is None:
            return []
        rows: list[Bid] = []
        closed: list[Bid] = []
        for start, point in units:
            auction = self._round(series, start, point, product, zone)
            price = point.price if point.price and point.quantity else NOTHING
            row = Bid(
                series.id,
                self.provider,
                start,
                auction or "D-1",
                product,
                zone,
                series.group,
                point.quantity or NOTHING,
                (point.minimum or NOTHING) if series.divisible == YES else None,
                cents(price / rate if rate and rate != 1 else price),
                price,
                turn.now,
                header.created,
                header.id,
                header.revision,
            )
            (rows if auction else closed).append(row)
        self._check_closed(series, closed, bool(rows))
        self._check_qualified(series, group, zone, rows)
        return self._update(series, rows, {start for start, _ in units})

    def _check_closed(self, series: BidSeries, closed: list[Bid], has_open_hours: bool) -> None:
        def offer(bid: Bid) -> tuple[object, ...]:
            return bid.start, bid.product, bid.zone, bid.group, bid.mw, bid.minimum, bid.quoted

        before = {offer(bid) for bid in self.stored[series.id]} if closed else set()
        for bid in closed:
            if not has_open_hours or offer(bid) not in before:
                message = self.gate.why_closed(day_of(bid.start))
                self.turn.reject(rules.GATE, message, series.id, series.line, bid.start)

    def _check_qualified(
        self, series: BidSeries, group: Group | None, zone: Zone, rows: list[Bid]
    ) -> None:
        register = self.turn.register
        if register.is_open or (group is None and (series.group or self.edition.needs_group)):
            return
        groups = [group] if group else register.groups_in(self.provider, zone)
        for day, bid in {day_of(bid.start): bid for bid in rows if bid.mw}.items():
            exempt = bid.product not in self.required(bid)
            items = (item for one in groups for item in one.object)
            if not any(caps.object_cap(self.edition, i, bid.product, day, exempt) for i in items):
                why = group.why_unqualified(bid.product, day) if group else None
                why = why or f"no group of yours in {zone} is prequalified for {bid.product}"
                self.turn.reject(common.QUALIFIED, why, series.id, series.line)
                self.unqualified.add(series.id)
                return

    def _update(self, series: BidSeries, rows: list[Bid], hours: set[datetime]) -> list[Bid]:
        if not self.stored[series.id]:
            return rows
        rounds: dict[tuple[date, str], Bid] = {(day_of(b.start), b.auction): b for b in rows}
        before = [b for b in self.stored[series.id] if (day_of(b.start), b.auction) in rounds]
        if kept := [bid for bid in before if bid not in self._replaced]:
            new, days = rows[0], {day_of(bid.start) for bid in kept}
            live = shared.not_left_out(kept)
            changes = {
                "group": any((bid.group, bid.zone) != (new.group, new.zone) for bid in live),
                "product": any(bid.product != new.product for bid in live),
                "period": shared.changes_period(kept, {at for at in hours if day_of(at) in days}),
            }
            if any(bid.stands for bid in kept):
                shared.check_update(self.turn, series, changes)
            shared.check_fresh(self.turn, series, new.created, max(bid.created for bid in kept))
        old = {(bid.start, bid.auction): bid for bid in before}
        for index, bid in enumerate(rows):
            if was := old.get((bid.start, bid.auction)):
                if was.awarded and (was.mw, was.quoted) != (bid.mw, bid.quoted):
                    message = "this hour has been bought, and is binding"
                    self.turn.reject(rules.GATE, message, series.id, series.line, bid.start)
                if was.why_limited and bid.mw:
                    self.turn.note(rules.AWARD, f"bid {quote(bid.id)} stays {was.why_limited}")
                rows[index] = bid._replace(
                    limit=was.limit, why_limited=was.why_limited, awarded=was.awarded
                )
        return rows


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
