"""The weekly book of mFRR capacity: premiums (`capacity.premium`) and `capacity.shortfall`."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import get_args

from handlers.capacity.coverage import in_covering_order, owed_by_hour, premium_rate, shortages
from handlers.capacity.editions import CapacityEdition
from handlers.capacity.profile import Quality
from handlers.capacity.records import OBLIGATIONS, Obligation, hours_in
from handlers.core.money import NOTHING, cents
from handlers.core.state import Span
from handlers.core.times import HOUR, WEEK, floor, show, start_of_day
from handlers.core.turn import Turn
from handlers.settlement import rules
from handlers.settlement.records import DEVIATIONS, Line, shown
from handlers.settlement.seasonal.factors import Factors, Missed
from schemas.areas import Zone
from schemas.codes import Direction
from schemas.values import plain, price_text

Slot = tuple[datetime, str, Zone, Direction]
"""An hour, a provider, a zone and a direction."""
Lack = dict[Obligation, tuple[Decimal, str]]
"""For each obligation of a slot, in covering order: the missing MW, and how they were found."""


@dataclass
class _Balance:
    """What a provider's lines in one zone come to in the week."""

    lowest: Line
    premium: Decimal = NOTHING
    net: Decimal = NOTHING

    def add(self, line: Line) -> None:
        self.net += line.amount
        if line.rule == rules.PREMIUM.id:
            self.premium += line.amount
        if line.amount < self.lowest.amount:
            self.lowest = line


def lines(turn: Turn, week: date) -> Iterator[Line]:
    """Yields a week's premiums and deductions, and then any refund of deductions above the cap."""
    balances: dict[tuple[str, Zone], _Balance] = {}
    for line in _hourly_lines(turn, week):
        balances.setdefault((line.provider, line.zone), _Balance(line)).add(line)
        yield line
    yield from _refunds(week, balances)


def _hourly_lines(turn: Turn, week: date) -> Iterator[Line]:
    obligations, factors = turn.find(OBLIGATIONS, week=week), Factors(turn, week)
    for row in obligations:
        yield from _premiums(turn, row)
    for slot, lack in sorted(_lacks(turn, week, obligations, factors).items()):
        yield from _deductions(turn, slot[0], lack, factors)


def _premiums(turn: Turn, row: Obligation) -> Iterator[Line]:
    head, nature = (row.provider, row.zone, row.product, rules.PREMIUM.id), row.nature
    detail = f"{row.source}, {'id' if 'agreement' in row.source else 'bid'} {row.bid}"
    bought = f"{plain(row.mw)} MW x {price_text(row.price)} EUR/MW"
    kind = "special purchase" if row.source.startswith("special") else row.source
    for hour in hours_in(row.block, row.start, row.end):
        edition, rate = turn.terms(CapacityEdition, hour), premium_rate(turn, row, hour)
        for_duration, for_rest = edition.factors(nature.duration_hours, nature.rest_hours)
        figures = f"Vf {for_duration} x Hf {for_rest} x {bought}"
        amount = cents(rate * row.mw)
        line = Line(*head, hour, hour + HOUR, row.mw, "MW", rate, amount, detail, figures)
        yield line.reported_as(kind)


def _lacks(turn: Turn, week: date, rows: list[Obligation], factors: Factors) -> dict[Slot, Lack]:
    """The missing MW in the hours that have ended, by the bids or the operator's correction."""
    start, end = start_of_day(week), min(start_of_day(week + WEEK), floor(turn.now, HOUR))
    lacks: dict[Slot, Lack] = {}
    for one in shortages(turn, rows, start, end, factors.of, factors.relief):
        first = one.obligations[0]
        lacks[one.hour, first.provider, first.zone, first.direction] = {
            row: (mw, f"by the quarter from {show(quarter)}")
            for row, mw, quarter in zip(one.obligations, one.missing, one.quarters, strict=True)
        }
    for fix in turn.find(DEVIATIONS, start=Span(start, end), quality=set(get_args(Quality))):
        owed = owed_by_hour(rows, fix.start, fix.start + HOUR)[fix.start, fix.provider]
        ordered = in_covering_order(owed[fix.zone, fix.direction], fix.start, factors.of)
        slot, left = (fix.start, fix.provider, fix.zone, fix.direction), fix.missing_mw
        lack = lacks.setdefault(slot, dict.fromkeys(ordered, (NOTHING, "")))
        for row in (row for row in reversed(ordered) if row.nature.quality == fix.quality):
            lack[row] = (min(left, row.mw), f"as corrected by the operator: {fix.reason}")
            left -= lack[row][0]
    return lacks


def _deductions(turn: Turn, hour: datetime, lack: Lack, factors: Factors) -> Iterator[Line]:
    alike: dict[tuple[str, int], list[Missed]] = defaultdict(list)
    for part in factors.apply(hour, {row: mw for row, (mw, _) in lack.items() if mw}):
        alike[part.obligation.product, part.factor].append(part)
    for (product, factor), parts in alike.items():
        first, same = parts[0].obligation, [row for row in lack if row.product == product]
        premium = sum((premium_rate(turn, row, hour) * row.mw for row in same), NOTHING)
        owed, mw = sum((row.mw for row in same), NOTHING), sum((p.mw for p in parts), NOTHING)
        deviation = f"({price_text(premium)} EUR of premium / {plain(owed)} MW)"
        yield Line(
            first.provider,
            first.zone,
            product,
            rules.CAPACITY_SHORTFALL.id,
            hour,
            hour + HOUR,
            -mw,
            "MWh",
            shown(factor * premium / owed),
            cents(-factor * premium * mw / owed),
            f"uncovered: {', '.join(dict.fromkeys(part.obligation.bid for part in parts))}",
            f"A {factor} x {deviation} x -{plain(mw)} MWh, {lack[first][1]}",
        ).reported_as("deviation")


def _refunds(week: date, balances: Mapping[tuple[str, Zone], _Balance]) -> Iterator[Line]:
    """Yields a refund wherever a week's deductions exceed its premium in the zone."""
    for place, balance in balances.items():
        if (net := balance.net) < 0:
            premium, product, kind = balance.premium, balance.lowest.product, "refund: weekly cap"
            head = (
                *place,
                product,
                rules.CAPACITY_SHORTFALL.id,
                start_of_day(week),
                start_of_day(week + WEEK),
            )
            figures = f"{premium - net} EUR deducted - {premium} EUR of premium in the week"
            yield Line(*head, Decimal(1), "week", -net, -net, kind, figures).reported_as(kind)
