"""`fcr.payment` and `fcr.shortfall`, for one day."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from decimal import Decimal

from handlers.common.usability.answer import Resource
from handlers.core.money import NOTHING, cents, rounded
from handlers.core.times import HOUR, TICK, hours_of
from handlers.core.turn import Turn
from handlers.fcr.editions import FcrEdition
from handlers.fcr.records import DUTIES, OBLIGATIONS, Duty, Obligation
from handlers.fcr.system_data.counted import CountedPlans
from handlers.fcr.system_data.records import Plan
from handlers.settlement import rules
from handlers.settlement.fcr.exemptions import EXEMPTIONS
from handlers.settlement.records import Line, SettlementSettings, issued_in
from schemas.codes import Zone
from schemas.values import plain, price_text

Place = tuple[str, Zone, str]
"""Provider, zone and product."""
ByGroup = dict[str, Decimal]
"""MW by the provider's own groups; under "" what it has in none of them."""

_SOURCES = {"D-2": "D-2", "D-1": "D-1", "special": "special purchase"}
_RESIDUAL = "residual delivery"


def lines(turn: Turn, day: date) -> Iterator[Line]:
    counted, rate = CountedPlans(turn), _residual_rate(turn, day)
    for start in hours_of(day):
        hour = _Hour(turn, start, counted)
        yield from hour.payments()
        if start + HOUR <= turn.now:
            yield from hour.against_plans(rate)


def _residual_rate(turn: Turn, day: date) -> Decimal:
    """A day keeps the rate that it was first issued at."""
    issued = (entry.line for entry in issued_in(turn, day, "fcr-capacity"))
    todays = turn.setup[SettlementSettings].residual_rate
    return next((line.price for line in issued if line.detail == _RESIDUAL), todays)


class _Hour:
    def __init__(self, turn: Turn, start: datetime, counted: CountedPlans) -> None:
        self.turn, self.start, self.counted = turn, start, counted
        self.obligations = turn.find(OBLIGATIONS, start=start)
        named = {(row.provider, row.id): row for row in self.obligations}
        self.duties = [(d, named[d.provider, d.obligation]) for d in turn.find(DUTIES, start=start)]
        self.exemptions = turn.find(EXEMPTIONS, start=start)

    def payments(self) -> Iterator[Line]:
        held: dict[Obligation, ByGroup] = defaultdict(lambda: defaultdict(Decimal))
        for duty, row in self.duties:
            held[row][_own_group(duty)] += duty.mw
        for row in self.obligations:
            yield _line(row, rules.FCR_PAYMENT.id, row.mw, held[row])

    def against_plans(self, residual_rate: Decimal) -> Iterator[Line]:
        plans: dict[Place, list[Plan]] = defaultdict(list)
        for plan in self.counted.of({self.start}):
            plans[plan.provider, plan.zone, plan.kind].append(plan)
        planned = {place: self._planned(rows) for place, rows in plans.items()}
        spare = defaultdict(Decimal, planned)
        uncovered = self._cover(plans, spare)
        step = self.turn.terms(FcrEdition, self.start).shortfall_step_mw
        owed: dict[Place, list[Obligation]] = defaultdict(list)
        for row in self.obligations:
            owed[row.provider, row.zone, row.product].append(row)
        for place, rows in owed.items():
            lacking = {row: rounded(sum(uncovered[row].values(), NOTHING), step) for row in rows}
            if any(lacking.values()):
                yield from _shortfalls(
                    lacking, uncovered, self._about(plans[place], planned.get(place))
                )
        for place, mw in spare.items():
            if mw := rounded(mw, step):
                groups = {plan.group: plan.value for plan in plans[place]}
                yield self._residual(place, mw, residual_rate).shared_among(_RESIDUAL, groups)

    def _planned(self, plans: list[Plan]) -> Decimal:
        def before(plan: Plan, since: datetime) -> Decimal:
            """Its value before the first event from `since` on that concerns it."""
            events = [
                e.event_at
                for e in self.exemptions
                if e.provider == plan.provider
                and e.group in ("", plan.group)
                and e.event_at >= since
            ]
            return (plan.value_at(min(events) - TICK) or NOTHING) if events else plan.value

        # The zone's sums are compared: MW that moved between groups must not count in both.
        earlier = (sum((before(p, e.event_at) for p in plans), NOTHING) for e in self.exemptions)
        return max([sum((plan.value for plan in plans), NOTHING), *earlier])

    def _cover(
        self, plans: Mapping[Place, list[Plan]], spare: dict[Place, Decimal]
    ) -> dict[Obligation, ByGroup]:
        """Takes from `spare` what covers each duty, and returns what is left uncovered."""
        uncovered: dict[Obligation, ByGroup] = defaultdict(lambda: defaultdict(Decimal))
        fulfilled = {duty for duty, _ in self.duties if self._is_ramping(duty, plans)}
        own = {(p.provider, p.group, str(p.kind)): p.value for rows in plans.values() for p in rows}
        # A plan covers its provider's own obligations before those taken over, each cheapest first.
        for duty, row in sorted(
            self.duties,
            key=lambda pair: (
                pair[0] not in fulfilled,
                pair[0].holder != pair[0].provider,
                _cheapest(pair[1]),
            ),
        ):
            holder, group = (
                (duty.holder, duty.zone, duty.product),
                (duty.holder, duty.group, duty.product),
            )
            covered = min(duty.mw, spare[holder])
            if duty not in fulfilled:
                uncovered[row][_own_group(duty)] += duty.mw - covered
            elif duty.group:
                # It uses up its own group's plan, and no other's.
                covered = min(covered, own.get(group, NOTHING))
                own[group] = own.get(group, NOTHING) - covered
            spare[holder] -= covered
        return uncovered

    def _is_ramping(self, duty: Duty, plans: Mapping[Place, list[Plan]]) -> bool:
        """In a ramping conflict the obligation counts as fulfilled (fcr-nmms Art. 10.8)."""
        marked = {
            e.group for e in self.exemptions if e.provider == duty.holder and e.cause == "ramping"
        }
        here = plans.get((duty.holder, duty.zone, duty.product), ())
        groups = {duty.group} if duty.group else {plan.group for plan in here}
        if not marked & {"", *groups}:
            return False
        resource = Resource(duty.holder, duty.zone, duty.group)
        return self.counted.why_not(resource, duty.product, self.start) is None

    def _about(self, plans: list[Plan], planned: Decimal | None) -> str:
        if planned is None:
            return "no plan was sent"
        whys = (
            self.counted.why_not(
                Resource(plan.provider, plan.zone, plan.group), plan.kind, self.start
            )
            for plan in plans
        )
        why = next(filter(None, whys), None)
        return f"the plan is {plain(planned)} MW" + (
            f" (a group does not count: {why})" if why else ""
        )

    def _residual(self, place: Place, mw: Decimal, rate: Decimal) -> Line:
        figures = f"{plain(mw)} MW planned beyond obligations x 1 h x {price_text(rate)} EUR/MW"
        head = (*place, rules.FCR_PAYMENT.id, self.start, self.start + HOUR)
        return Line(*head, mw, "MW", rate, cents(mw * rate), _RESIDUAL, figures)


def _own_group(duty: Duty) -> str:
    return duty.group if duty.holder == duty.provider else ""


def _line(row: Obligation, rule: str, mw: Decimal, groups: ByGroup, remark: str = "") -> Line:
    figures = f"{plain(mw)} MW x 1 h x {price_text(row.price)} EUR/MW{remark}"
    head = (row.provider, row.zone, row.product, rule, row.start, row.start + HOUR)
    kind = _SOURCES[row.source]
    line = Line(
        *head, mw, "MW", row.price, cents(mw * row.price), f"{kind}, bid {row.bid}", figures
    )
    return line.shared_among(kind, groups)


def _cheapest(row: Obligation) -> tuple[Decimal, datetime, str]:
    return row.price, row.awarded_at, row.id


def _shortfalls(
    lacking: dict[Obligation, Decimal], groups: Mapping[Obligation, ByGroup], plan: str
) -> Iterator[Line]:
    owed, total = sum((row.mw for row in lacking), NOTHING), sum(lacking.values(), NOTHING)
    weighted = cents(sum(row.price * mw for row, mw in lacking.items()) / total)
    remark = (
        f"; {plain(total)} of {plain(owed)} MW uncovered, {plan}; weighted deviation price "
        f"{weighted}"
    )
    for row in sorted(lacking, key=_cheapest, reverse=True):
        if lacking[row]:
            yield _line(row, rules.FCR_SHORTFALL.id, -lacking[row], groups[row], remark)
