"""`capacity.premium` and `capacity.shortfall`, for one week."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from handlers.capacity.coverage import Shortage, shortages
from handlers.capacity.editions import CapacityEdition
from handlers.capacity.records import OBLIGATIONS, Obligation, hours_in
from handlers.common.conduct import Excuse, excuses
from handlers.core.money import NOTHING, cents
from handlers.core.times import HOUR, WEEK, floor, oslo, show
from handlers.core.turn import Turn
from handlers.settlement import rules
from handlers.settlement.records import Line, shown
from schemas.codes import Zone
from schemas.values import plain, price_text


def lines(turn: Turn, week: date) -> Iterator[Line]:
    edition = turn.setup[CapacityEdition]
    start, end = oslo(week), oslo(week + WEEK)
    obligations = turn.find(OBLIGATIONS, week=week)
    in_time = [
        e for e in excuses(turn, start, end) if e.notified <= oslo(week + WEEK, edition.notify_by)
    ]
    found = [line for row in obligations for line in _premiums(edition, row)]
    for shortage in shortages(turn, obligations, start, min(end, floor(turn.now, HOUR))):
        found += _deductions(edition, shortage, in_time)
    yield from found
    by_zone: dict[tuple[str, Zone], list[Line]] = defaultdict(list)
    for line in found:
        by_zone[line.provider, line.zone].append(line)
    for place, own in by_zone.items():
        premium = sum((line.amount for line in own if line.rule == rules.PREMIUM.id), NOTHING)
        if (net := sum((line.amount for line in own), NOTHING)) < 0:
            product = min(own, key=lambda line: line.amount).product
            figures = f"{premium - net} EUR deducted - {premium} EUR of premium in the week"
            yield Line(
                *place,
                product,
                rules.CAPACITY_SHORTFALL.id,
                start,
                end,
                Decimal(1),
                "week",
                -net,
                -net,
                "refund: weekly cap",
                figures,
            )


def _rate(edition: CapacityEdition, row: Obligation) -> Decimal:
    for_duration, for_rest = edition.factors(row.nature.duration_hours, row.nature.rest_hours)
    return for_duration * for_rest * row.price


def _premiums(edition: CapacityEdition, row: Obligation) -> Iterator[Line]:
    for_duration, for_rest = edition.factors(row.nature.duration_hours, row.nature.rest_hours)
    figures = (
        f"Vf {for_duration} x Hf {for_rest} x {plain(row.mw)} MW x {price_text(row.price)} EUR/MW"
    )
    rate, head = _rate(edition, row), (row.provider, row.zone, row.product, rules.PREMIUM.id)
    detail = f"{row.source}, {'id' if 'agreement' in row.source else 'bid'} {row.bid}"
    for hour in hours_in(row.block, row.start, row.end):
        yield Line(
            *head, hour, hour + HOUR, row.mw, "MW", rate, cents(rate * row.mw), detail, figures
        )


def _factor(edition: CapacityEdition, row: Obligation, causes: set[str]) -> int:
    factors = [edition.shortfall_factor]
    if row.nature.resource != "consumption":
        causes = causes - {"disconnection"}
    elif row.nature.quality == "limited":
        factors.append(edition.limited_consumption_factor)
    return min(factors + [a for cause, a in edition.excused_factors.items() if cause in causes])


def _deductions(
    edition: CapacityEdition, shortage: Shortage, notified: list[Excuse]
) -> Iterator[Line]:
    hour, first = shortage.hour, shortage.obligations[0]
    causes = {e.cause for e in notified if e.provider == first.provider and e.start <= hour < e.end}
    missing: dict[tuple[str, int], list[tuple[str, Decimal]]] = defaultdict(list)
    for row, mw in zip(shortage.obligations, shortage.missing, strict=True):
        if mw:
            missing[row.product, _factor(edition, row, causes)].append((row.bid, mw))
    for (product, factor), parts in missing.items():
        same = [row for row in shortage.obligations if row.product == product]
        premium = sum((_rate(edition, row) * row.mw for row in same), NOTHING)
        owed, mw = sum((row.mw for row in same), NOTHING), sum((part for _, part in parts), NOTHING)
        deviation = f"({price_text(premium)} EUR of premium / {plain(owed)} MW)"
        figures = (
            f"A {factor} x {deviation} x -{plain(mw)} MWh, by the quarter from "
            f"{show(shortage.quarter)}"
        )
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
            f"uncovered: {', '.join(dict.fromkeys(bid for bid, _ in parts))}",
            figures,
        )
