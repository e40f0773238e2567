"""The capacity market's part in the bid intake: bids for tenders, and for the daily auction."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache, partial
from operator import attrgetter

from handlers.capacity import profile, rules
from handlers.capacity.editions import CapacityEdition
from handlers.capacity.records import BIDS, CLEARED_DAYS, TENDERS, Bid, Nature, Tender, hours_in
from handlers.capacity.tenders import daily_window, schedule_daily
from handlers.common import rules as common
from handlers.common import series as shared
from handlers.common.auctions import note_ignored
from handlers.common.bid_intake import BidIntake, Units, by_id, quantities
from handlers.core.market import delivery_days, first_day
from handlers.core.money import CENT, NOTHING, cents
from handlers.core.register import Group
from handlers.core.state import Span
from handlers.core.times import DAY, HOUR, TICK, ZERO, day_of, days_of, show, start_of_day
from handlers.core.turn import Turn
from schemas.areas import Zone
from schemas.codes import DIRECTION_OF_CODE
from schemas.documents import BidSeries, Point, ReserveBid
from schemas.values import Duration, plain, price_text, quote

MAX_PRICE = 1_000_000


def nature_of(turn: Turn, edition: CapacityEdition, series: BidSeries) -> Nature | None:
    """Checks and returns the series' quality, resource and limits; None if it has no resource."""

    def hours(duration: Duration | None, name: str, least: int, most: int) -> int | None:
        if duration is None:
            return None
        span = duration.span
        if span is None or span % HOUR != ZERO or not least <= span // HOUR <= most:
            allowed = f"whole hours from {least} to {most} are allowed"
            turn.reject(
                rules.RESTRICTION,
                f"the {name} is {quote(duration.text)}; {allowed}",
                series.id,
                series.line,
            )
            return None
        return span // HOUR or None

    duration = hours(series.maximum_duration, "maximum duration", 1, shared.MAX_SPAN // HOUR)
    rest = hours(series.resting_time, "resting time", 0, edition.longest_rest_hours)
    resource = profile.RESOURCES.get(series.resource_type)
    if resource is None:
        found = f"mktPSRType.psrType is {series.resource_type or 'missing'}"
        message = f"{found}; it must be A04 (production) or A05 (consumption), in ReserveBid 7.4"
        turn.reject(rules.RESOURCE, message, series.id, series.line)
        return None
    is_limited = duration or rest or series.product_type == profile.LIMITED
    return Nature("limited" if is_limited else "high-quality", resource, duration, rest)


def check_point(
    turn: Turn, edition: CapacityEdition, series: BidSeries, when: datetime | None, point: Point
) -> None:
    mw, price, place = point.quantity or Decimal(0), point.price, (series.id, point.line, when)
    if not edition.minimum_mw <= mw <= shared.MAX_MW:
        allowed = f"0, or {edition.minimum_mw} to {shared.MAX_MW} MW, is allowed"
        turn.reject(rules.QUANTITY, f"the quantity is {plain(mw)} MW; {allowed}", *place)
    shared.check_minimum(turn, series, point, when)
    if price is None or not 0 <= price <= MAX_PRICE or price % CENT:
        found = f"price.amount is {'missing' if price is None else price_text(price)}"
        turn.reject(
            rules.PRICE, f"{found}; 0 to {MAX_PRICE}, with two decimals, is allowed", *place
        )


def receive_bids(turn: Turn, document: ReserveBid, provider: str) -> None:
    note_ignored(turn, rules.AWARD, document.series)
    _Intake(turn, document, provider).receive()


def days_of_bids(turn: Turn, document: ReserveBid) -> Sequence[date]:
    """The days whose edition judges the document. A tender counts by its first day alone."""
    daily = tuple(series for series in document.series if series.auction == profile.DAILY)
    found = set(delivery_days(turn, document._replace(series=daily)) if daily else ())
    named = {series.auction or "" for series in document.series}
    found.update(day_of(tender.start) for tender in turn.find(TENDERS, id=named))
    return sorted(found) or first_day(turn, document)


class _Intake(BidIntake[Bid]):
    table, gate_rule = BIDS, rules.GATE
    fixed = (
        ("group", attrgetter("group", "zone")),
        ("product", attrgetter("nature.quality")),
        ("direction", attrgetter("direction")),
    )
    offer_of = attrgetter("start", "nature", "mw", "minimum", "price")

    def __init__(self, turn: Turn, document: ReserveBid, provider: str) -> None:
        super().__init__(turn, document, provider)
        self.edition = turn.terms(CapacityEdition, days_of_bids(turn, document)[0])
        self.auctions = {series.auction or "" for series in self.series}
        self._why_closed = cache(partial(_why_daily_is_closed, turn))
        self.earlier: dict[str, dict[str, list[Bid]]] = {}
        start, end = self.header.interval
        days = Span(start_of_day(day_of(start)), start_of_day(day_of(end) + DAY))
        for auction in sorted(self.auctions):
            ids = {series.id for series in self.series if series.auction == auction}
            within = days if auction == profile.DAILY else Span()
            rows = turn.find(BIDS, id=ids, provider=provider, auction=auction, start=within)
            self.earlier[auction] = by_id(rows)

    def replaced_by_set(self) -> list[Bid]:
        """The bids in the auctions that the series name; with no series, in all open ones."""
        turn, named, (start, end) = self.turn, self.auctions, self.header.interval
        tenders = [t for t in turn.find(TENDERS) if not t.is_cleared and turn.now <= t.closes]
        tenders = [
            t for t in tenders if t.start < end and start < t.end and t.id in (named or {t.id})
        ]
        is_open = {tender.id for tender in tenders if _covers(tender, start, end)}
        for name in (tender.id for tender in tenders if tender.id not in is_open):
            if any(bid.mw for bid in turn.find(BIDS, auction=name, provider=self.provider)):
                message = (
                    f"the bids in tender {name} stand: the interval has only part of its period"
                )
                turn.note(rules.GATE, message)
        gone = turn.find(BIDS, auction=is_open, provider=self.provider)
        open_days = {day for day in days_of(start, end) if not self._why_closed(day)}
        if profile.DAILY in named or not named:
            daily = turn.find(
                BIDS, auction=profile.DAILY, start=Span(start, end), provider=self.provider
            )
            gone += [bid for bid in daily if day_of(bid.start) in open_days]
        if not (named or is_open or open_days):
            message = (
                "the document's interval holds no open daily auction, and no whole open tender"
            )
            turn.reject(rules.GATE, message)
        return gone

    def read(self, series: BidSeries) -> list[Bid]:
        turn, auction = self.turn, series.auction or ""
        shared.check_offer(turn, series)
        zone, direction = shared.check_zone(turn, series), DIRECTION_OF_CODE.get(series.direction)
        if direction is None:
            message = f"flowDirection.direction is {series.direction}; A01 or A02 is allowed"
            turn.reject(common.TYPE, message, series.id, series.line)
        group = shared.check_group(turn, self.provider, series, zone, required=False)
        nature = nature_of(turn, self.edition, series)
        is_daily = auction == profile.DAILY
        units, tender_end = (self.hours(series), None) if is_daily else self._tender_unit(series)
        offered = [(start, point) for start, point in units if point.quantity]
        _, rate = self.check_currency(series, offered, [self.edition.currency])
        for start, point in offered:
            check_point(turn, self.edition, series, start if is_daily else None, point)
        if zone is None or direction is None or nature is None or not units:
            return []
        if offered and (group or not series.group):
            end = tender_end or offered[-1][0] + HOUR
            self._check_qualified(series, group, zone, (offered[0][0], end - TICK))
        days = {day_of(start) for start, _ in units}
        before = [bid for bid in self.earlier[auction][series.id] if day_of(bid.start) in days]
        rows, skipped = [], {bid.start: bid.why_skipped for bid in before}
        for start, point in units:
            price = cents((point.price or NOTHING) / (rate or 1)) if point.quantity else NOTHING
            head = (series.id, self.provider, auction, start, tender_end or start + HOUR)
            offer = (direction, zone, series.group, nature, *quantities(series, point), price)
            row = (*head, *offer, *self.source)
            rows.append(Bid(*row, why_skipped=skipped.get(start)))
        self.check_update(series, rows[0], before, units)
        why_closed = [self._why_closed(day_of(bid.start)) if is_daily else None for bid in rows]
        return self.pass_gate(series, rows, why_closed, before)

    def finish(self, read: list[tuple[BidSeries, list[Bid]]], bids: list[Bid]) -> None:
        for day in sorted({day_of(bid.start) for bid in bids if bid.auction == profile.DAILY}):
            schedule_daily(self.turn, day)

    def _tender_unit(self, series: BidSeries) -> tuple[Units, datetime | None]:
        """A tender's bid has one unit, its whole period. Returns that unit and its end."""
        turn, place = self.turn, (series.id, series.line)
        if not shared.check_periods(turn, series, self.header.interval, HOUR):
            return [], None
        (start, end), points = series.periods[0].interval, series.periods[0].points
        if series.periods[1:] or [point.position for point in points] != [1]:
            message = "a bid in a tender has one period with one point, at position 1"
            turn.reject(common.POINTS, message, *place)
            return [], None
        tender = turn.get(TENDERS, series.auction or "")
        if tender is None and turn.setup.alone and series.auction:
            turn.skipped.add(rules.GATE.id)
        elif tender is None:
            message = f"auction.mRID is {quote(series.auction)}; no such tender has been announced"
            turn.reject(rules.GATE, f"{message}, and the daily auction is {profile.DAILY}", *place)
        else:
            if turn.now > tender.closes or tender.is_cleared:
                message = f"received {show(turn.now)}; the tender closed {show(tender.closes)}"
                turn.reject(rules.GATE, message, *place)
            if DIRECTION_OF_CODE.get(series.direction) != tender.direction:
                turn.reject(rules.GATE, f"the tender is for {tender.direction} only", *place)
            if not _covers(tender, start, end):
                message = f"the bid covers {show(start)} to {show(end)}; it must cover the tender's"
                turn.reject(
                    rules.GATE, f"{message} {show(tender.start)} to {show(tender.end)}", *place
                )
            start, end = tender.start, tender.end
        return [(start, points[0])], end

    def _check_qualified(
        self, series: BidSeries, group: Group | None, zone: Zone, times: Sequence[datetime]
    ) -> None:
        register = self.turn.register
        groups = [group] if group else register.groups_in(self.provider, zone)
        for day in () if register.is_open else map(day_of, times):
            whys = [one.why_unqualified("mfrr", day) for one in groups]
            if None not in whys:
                why = whys[0] if whys else None
                message = why or f"no group of yours in {zone} is prequalified for mfrr"
                self.turn.reject(common.QUALIFIED, message, series.id, series.line)
                return


def _why_daily_is_closed(turn: Turn, day: date) -> str | None:
    edition = turn.terms(CapacityEdition, day)
    (opens, closes), now = daily_window(edition, day), turn.now
    if not edition.has_daily_auction:
        return f"{edition.name} has no daily auction"
    if not opens <= now <= closes or turn.get(CLEARED_DAYS, day):
        return f"received {show(now)}; bids for {day} are taken {show(opens)} to {show(closes)}"
    return None


def _covers(tender: Tender, start: datetime, end: datetime) -> bool:
    """Tells if the period from `start` to `end` holds every hour of the tender."""
    return not (
        hours_in(tender.block, tender.start, start) or hours_in(tender.block, end, tender.end)
    )
