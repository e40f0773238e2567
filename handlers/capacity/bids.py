"""A document of capacity bids, for tenders or the daily auction."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime

from handlers.capacity import profile, rules
from handlers.capacity.editions import CapacityEdition
from handlers.capacity.records import BIDS, CLEARED_DAYS, TENDERS, Bid, Tender, hours_in
from handlers.capacity.series_checks import check_point, nature_of
from handlers.capacity.tenders import daily_window, schedule_daily
from handlers.common import rules as common
from handlers.common import series as shared
from handlers.common.auctions import COMPLETE_SET, note_ignored
from handlers.common.market_data import Converter
from handlers.core.market import delivery_days, first_day
from handlers.core.money import NOTHING, cents
from handlers.core.register import Group
from handlers.core.state import Span
from handlers.core.times import DAY, HOUR, TICK, day_of, days_of, oslo, show
from handlers.core.turn import Turn
from schemas.codes import DIRECTION_OF_CODE, YES, Zone
from schemas.documents import BidSeries, Point, ReserveBid
from schemas.values import quote

Unit = tuple[datetime, datetime, Point]


def receive_bids(turn: Turn, document: ReserveBid, provider: str) -> None:
    shared.check_ids(turn, document.series)
    note_ignored(turn, rules.AWARD, document.series)
    intake = _Intake(turn, document, provider)
    replaced = intake.replace_set(document) if document.header.type == COMPLETE_SET else set()
    bids = [bid for series in document.series for bid in intake.rows(series, replaced)]
    turn.put_all(BIDS, bids)
    for day in sorted({day_of(bid.start) for bid in bids if bid.auction == profile.DAILY}):
        schedule_daily(turn, day)


def days_of_bids(turn: Turn, document: ReserveBid) -> Sequence[date]:
    """The days whose edition judges the document. A tender counts by its first day alone."""
    daily = tuple(series for series in document.series if series.auction == profile.DAILY)
    found = set(delivery_days(turn, document._replace(series=daily)) if daily else ())
    named = {series.auction or "" for series in document.series}
    found.update(day_of(tender.start) for tender in turn.find(TENDERS, id=named))
    return sorted(found) or first_day(turn, document)


class _Intake:
    def __init__(self, turn: Turn, document: ReserveBid, provider: str) -> None:
        self.turn, self.header, self.provider = turn, document.header, provider
        self.edition = turn.terms(CapacityEdition, days_of_bids(turn, document)[0])
        self.spreader = shared.Spreader(turn, document.header.interval)
        self.converter = Converter(turn)
        self._why_closed: dict[date, str | None] = {}
        self.stored: dict[tuple[str, str], list[Bid]] = defaultdict(list)
        start, end = document.header.interval
        days = Span(oslo(day_of(start)), oslo(day_of(end) + DAY))
        for auction in sorted({series.auction or "" for series in document.series}):
            ids = {series.id for series in document.series if series.auction == auction}
            within = days if auction == profile.DAILY else Span()
            for bid in turn.find(BIDS, id=ids, provider=provider, auction=auction, start=within):
                self.stored[auction, bid.id].append(bid)

    def why_closed(self, day: date) -> str | None:
        """None while the daily auction for the day is open."""
        if day not in self._why_closed:
            edition = self.turn.terms(CapacityEdition, day)
            (opens, closes), now, why = daily_window(edition, day), self.turn.now, None
            if not edition.has_daily_auction:
                why = f"{edition.name} has no daily auction"
            elif not opens <= now <= closes or self.turn.get(CLEARED_DAYS, day):
                why = (
                    f"received {show(now)}; bids for {day} are taken {show(opens)} to "
                    f"{show(closes)}"
                )
            self._why_closed[day] = why
        return self._why_closed[day]

    def replace_set(self, document: ReserveBid) -> set[Bid]:
        """Withdraws the provider's bids in the auctions the series name, or in all open ones."""
        turn, header, (start, end) = self.turn, self.header, self.header.interval
        named = {series.auction or "" for series in document.series}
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
        open_days = {day for day in days_of(start, end) if not self.why_closed(day)}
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
        ids = {series.id for series in document.series}
        shared.replace_set(turn, BIDS, gone, ids, header.created)
        return set(gone)

    def rows(self, series: BidSeries, replaced: set[Bid]) -> list[Bid]:
        turn, header = self.turn, self.header
        shared.check_offer(turn, series)
        zone, direction = shared.check_zone(turn, series), DIRECTION_OF_CODE.get(series.direction)
        if direction is None:
            message = f"flowDirection.direction is {series.direction}; A01 or A02 is allowed"
            turn.reject(common.TYPE, message, series.id, series.line)
        group = shared.check_group(turn, self.provider, series, zone, required=False)
        nature = nature_of(turn, self.edition, series)
        is_daily = series.auction == profile.DAILY
        if is_daily:
            units = [(at, at + HOUR, p) for at, p in self.spreader.units(series, HOUR, (HOUR,))]
        else:
            units = self._tender_unit(series)
        offered = [unit for unit in units if unit[2].quantity]
        in_currency = shared.check_codes(turn, series, [self.edition.currency] if offered else None)
        rate = self.converter.rate_for(series) if offered and in_currency else None
        for start, _, point in offered:
            check_point(turn, self.edition, series, start if is_daily else None, point)
        if zone is None or direction is None or nature is None:
            return []
        if offered and (group or not series.group):
            self._check_qualified(series, group, zone, offered)
        rows = [
            Bid(
                series.id,
                self.provider,
                series.auction or "",
                start,
                end,
                direction,
                zone,
                series.group,
                nature,
                point.quantity or NOTHING,
                (point.minimum or NOTHING) if series.divisible == YES else None,
                cents((point.price or NOTHING) / (rate or 1)) if point.quantity else NOTHING,
                turn.now,
                header.created,
                header.id,
                header.revision,
            )
            for start, end, point in units
        ]
        return self._merge(series, rows, replaced) if rows else []

    def _tender_unit(self, series: BidSeries) -> list[Unit]:
        turn, place = self.turn, (series.id, series.line)
        if not shared.check_periods(turn, series, self.header.interval, HOUR):
            return []
        (start, end), points = series.periods[0].interval, series.periods[0].points
        if series.periods[1:] or [point.position for point in points] != [1]:
            message = "a bid in a tender has one period with one point, at position 1"
            turn.reject(common.POINTS, message, *place)
            return []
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
        return [(start, end, points[0])]

    def _check_qualified(
        self, series: BidSeries, group: Group | None, zone: Zone, units: list[Unit]
    ) -> None:
        register = self.turn.register
        groups = [group] if group else register.groups_in(self.provider, zone)
        for day in () if register.is_open else (day_of(units[0][0]), day_of(units[-1][1] - TICK)):
            whys = [one.why_unqualified("mfrr", day) for one in groups]
            if None not in whys:
                why = whys[0] if whys else None
                message = why or f"no group of yours in {zone} is prequalified for mfrr"
                self.turn.reject(common.QUALIFIED, message, series.id, series.line)
                return

    def _merge(self, series: BidSeries, rows: list[Bid], replaced: set[Bid]) -> list[Bid]:
        """The rows to store, by the rules for updates and for the daily gate."""
        turn, new = self.turn, rows[0]
        days = {day_of(bid.start) for bid in rows}
        before = {
            b.start: b for b in self.stored[new.auction, series.id] if day_of(b.start) in days
        }
        if kept := [bid for bid in before.values() if bid not in replaced]:
            days = {day_of(bid.start) for bid in kept}
            live = shared.not_left_out(kept)
            starts = {b.start for b in rows if day_of(b.start) in days}
            changes = {
                "group": any((bid.group, bid.zone) != (new.group, new.zone) for bid in live),
                "product": any(bid.nature.quality != new.nature.quality for bid in live),
                "direction": any(bid.direction != new.direction for bid in live),
                "period": shared.changes_period(kept, starts),
            }
            if any(bid.stands for bid in kept):
                shared.check_update(turn, series, changes)
            shared.check_fresh(turn, series, new.created, max(bid.created for bid in kept))
        whys = [
            self.why_closed(day_of(b.start)) if b.auction == profile.DAILY else None for b in rows
        ]
        merged = []
        for bid, why in zip(rows, whys, strict=True):
            old = before.get(bid.start)
            if why is None:
                merged.append(bid._replace(why_skipped=old.why_skipped) if old else bid)
            elif all(whys) or old is None or _offer(old) != _offer(bid):
                turn.reject(rules.GATE, why, series.id, series.line, bid.start)
        return merged


def _covers(tender: Tender, start: datetime, end: datetime) -> bool:
    return not (
        hours_in(tender.block, tender.start, start) or hours_in(tender.block, end, tender.end)
    )


def _offer(bid: Bid) -> tuple[object, ...]:
    return bid.nature, bid.mw, bid.minimum, bid.price
