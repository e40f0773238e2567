"""`fcr.payment` and `fcr.shortfall`, for one day."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from handlers.common.conduct import require_provider
from handlers.common.news import ToSettle
from handlers.core.fields import Action, Id, Instant, PartyId, WholeHour
from handlers.core.money import NOTHING, cents, rounded
from handlers.core.rules import RefusalError
from handlers.core.state import Table
from handlers.core.times import HOUR, TICK, days_of, hours_of, show, steps
from handlers.core.turn import Turn
from handlers.fcr.editions import FcrEdition
from handlers.fcr.profile import PRODUCTS
from handlers.fcr.records import DUTIES, OBLIGATIONS, Obligation
from handlers.fcr.system_data.records import PLANS, Plan
from handlers.mfrr import bid_book
from handlers.settlement import rules
from handlers.settlement.records import Line, SettlementSettings
from schemas.codes import Zone
from schemas.values import counted, plain, price_text

Place = tuple[str, Zone, str]
"""Provider, zone and product."""

_SOURCES = {"D-2": "D-2", "D-1": "D-1", "special": "special purchase"}


class Exemption(NamedTuple):
    start: datetime
    provider: str
    group: str
    """Empty for all its groups."""
    event_at: datetime
    cause: str


EXEMPTIONS = Table("fcr_exemption", Exemption, "start provider group event_at")


class FcrExempt(Action):
    """Mark hours in which the FCR plan stored before an event counts for settlement."""

    provider: PartyId
    start: WholeHour
    end: WholeHour
    cause: Literal["system-critical", "ramping", "period-shift"]
    event_at: Instant
    """When the decision, conflict or shift came."""
    group: Id | None = None


def exempt(turn: Turn, action: FcrExempt) -> str:
    a = action
    require_provider(turn, a.provider)
    if a.group and not turn.register.is_open and not turn.register.group(a.provider, a.group):
        raise RefusalError(f"{a.group} is not a station group of {a.provider}")
    if a.cause == "period-shift" and turn.setup[FcrEdition].period_shift_needs_no_mfrr:
        for bid in bid_book.between(turn, a.start, a.end, a.provider):
            if bid.is_offered and bid.price is not None and a.group in (None, bid.group):
                message = f"group {bid.group} offered mFRR at {show(bid.start)}"
                raise RefusalError(
                    f"{message}, so a period shift is no exemption", rules.FCR_SHORTFALL
                )
    hours = list(steps(a.start, a.end, HOUR))
    turn.put_all(
        EXEMPTIONS, (Exemption(h, a.provider, a.group or "", a.event_at, a.cause) for h in hours)
    )
    turn.announce(ToSettle("fcr-capacity", days_of(a.start, a.end)))
    return f"for {counted(len(hours), 'hour')}, the plan from before {show(a.event_at)} counts"


def lines(turn: Turn, day: date) -> Iterator[Line]:
    for hour in hours_of(day):
        obligations: dict[Place, list[Obligation]] = defaultdict(list)
        for row in turn.find(OBLIGATIONS, start=hour):
            obligations[row.provider, row.zone, row.product].append(row)
            yield _line(row, rules.FCR_PAYMENT.id, row.mw)
        if hour + HOUR <= turn.now:
            yield from _against_plans(turn, hour, obligations)


def _line(row: Obligation, rule: str, mw: Decimal, remark: str = "") -> Line:
    figures = f"{plain(mw)} MW x 1 h x {price_text(row.price)} EUR/MW{remark}"
    detail, end = f"{_SOURCES[row.source]}, bid {row.bid}", row.start + HOUR
    return Line(
        row.provider,
        row.zone,
        row.product,
        rule,
        row.start,
        end,
        mw,
        "MW",
        row.price,
        cents(mw * row.price),
        detail,
        figures,
    )


def _planned(turn: Turn, hour: datetime) -> dict[Place, Decimal]:
    exemptions = turn.find(EXEMPTIONS, start=hour)

    plans: dict[Place, list[Plan]] = defaultdict(list)
    for plan in turn.find(PLANS, start=hour, kind=set(PRODUCTS)):
        plans[plan.provider, plan.zone, plan.kind].append(plan)

    def before(plan: Plan, since: datetime) -> Decimal:
        """Its value before the first event from `since` on that concerns it."""
        events = [
            e.event_at
            for e in exemptions
            if e.provider == plan.provider and e.group in ("", plan.group) and e.event_at >= since
        ]
        return (plan.value_at(min(events) - TICK) or NOTHING) if events else plan.value

    # The zone's sums are compared: MW that moved between groups must not count in both.
    return {
        place: max(
            [
                sum((plan.value for plan in rows), NOTHING),
                *(sum((before(plan, e.event_at) for plan in rows), NOTHING) for e in exemptions),
            ]
        )
        for place, rows in plans.items()
    }


def _against_plans(
    turn: Turn, hour: datetime, obligations: dict[Place, list[Obligation]]
) -> Iterator[Line]:
    planned = _planned(turn, hour)
    spare, uncovered = defaultdict(Decimal, planned), defaultdict[Obligation, Decimal](Decimal)
    named = {(row.provider, row.id): row for rows in obligations.values() for row in rows}
    duties = [(d, named[d.provider, d.obligation]) for d in turn.find(DUTIES, start=hour)]
    # A plan covers its provider's own obligations before those taken over, each cheapest first.
    duties.sort(key=lambda pair: (pair[0].holder != pair[0].provider, _cheapest(pair[1])))
    for duty, row in duties:
        holder = (duty.holder, duty.zone, duty.product)
        covered = min(duty.mw, spare[holder])
        spare[holder] -= covered
        uncovered[row] += duty.mw - covered
    step = turn.setup[FcrEdition].shortfall_step_mw
    for place, rows in obligations.items():
        plan = f"the plan is {plain(planned[place])} MW" if place in planned else "no plan was sent"
        yield from _shortfalls({row: rounded(uncovered[row], step) for row in rows}, plan)
    rate = turn.setup[SettlementSettings].residual_rate
    for place, mw in spare.items():
        if mw := rounded(mw, step):
            figures = f"{plain(mw)} MW planned beyond obligations x 1 h x {price_text(rate)} EUR/MW"
            yield Line(
                *place,
                rules.FCR_PAYMENT.id,
                hour,
                hour + HOUR,
                mw,
                "MW",
                rate,
                cents(mw * rate),
                "residual delivery",
                figures,
            )


def _cheapest(row: Obligation) -> tuple[Decimal, datetime, str]:
    return row.price, row.awarded_at, row.id


def _shortfalls(uncovered: dict[Obligation, Decimal], plan: str) -> Iterator[Line]:
    owed, lacking = sum(row.mw for row in uncovered), sum(uncovered.values(), NOTHING)
    dearest_first = sorted(uncovered, key=_cheapest, reverse=True)
    parts = [(row, uncovered[row]) for row in dearest_first if uncovered[row]]
    for row, mw in parts:
        weighted = cents(sum(one.price * part for one, part in parts) / lacking)
        remark = (
            f"; {plain(lacking)} of {plain(Decimal(owed))} MW uncovered, {plan}; weighted "
            f"deviation price {weighted}"
        )
        yield _line(row, rules.FCR_SHORTFALL.id, -mw, remark)
