"""The book of FCR capacity: a day's payments (`fcr.payment`) and deductions (`fcr.shortfall`)."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal

from handlers.common.usability.check import Resource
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
from schemas.areas import Zone
from schemas.values import plain, price_text

Place = tuple[str, Zone, str]
"""Provider, zone and product."""
ByGroup = dict[str, Decimal]
"""MW by the provider's own station groups. What it has in none of them is under the key ""."""

_SOURCES = {"D-2": "D-2", "D-1": "D-1", "special": "special purchase"}
_RESIDUAL = "residual delivery"


def lines(turn: Turn, day: date) -> Iterator[Line]:
    """Yields a day's payments, and for each hour that has ended what follows from the plans."""
    counted, rate = CountedPlans(turn), _residual_rate(turn, day)
    for start in hours_of(day):
        hour = _Hour(turn, start, counted)
        yield from hour.payments()
        if start + HOUR <= turn.now:
            yield from hour.against_plans(rate)


def _residual_rate(turn: Turn, day: date) -> Decimal:
    """The rate for residual delivery: the one that the day was first issued at, else today's."""
    issued = (entry.line for entry in issued_in(turn, day, "fcr-capacity"))
    todays = turn.setup[SettlementSettings].residual_rate
    return next((line.price for line in issued if line.detail == _RESIDUAL), todays)


@dataclass(slots=True, eq=False)
class _Owed:
    """An obligation, with the MW that each group holds of it and leaves uncovered."""

    row: Obligation
    held: ByGroup = field(default_factory=dict)
    uncovered: ByGroup = field(default_factory=dict)


class _Hour:
    """The FCR obligations of one hour, and the lines that they give."""

    def __init__(self, turn: Turn, start: datetime, counted: CountedPlans) -> None:
        self.turn, self.start, self.end, self.counted = turn, start, start + HOUR, counted
        self.owed = {
            (row.provider, row.id): _Owed(row) for row in turn.find(OBLIGATIONS, start=start)
        }
        self.duties = [
            (duty, self.owed[duty.provider, duty.obligation])
            for duty in turn.find(DUTIES, start=start)
        ]
        for duty, owed in self.duties:
            _add(owed.held, duty, duty.mw)
        self.exemptions = turn.find(EXEMPTIONS, start=start)

    def payments(self) -> Iterator[Line]:
        for owed in self.owed.values():
            yield self._line(owed.row, rules.FCR_PAYMENT.id, owed.row.mw, owed.held)

    def against_plans(self, residual_rate: Decimal) -> Iterator[Line]:
        """Yields deductions for what the plans leave uncovered, and pay for any surplus."""
        plans: dict[Place, list[Plan]] = defaultdict(list)
        for plan in self.counted.of({self.start}):
            plans[plan.provider, plan.zone, plan.kind].append(plan)
        planned = {place: self._planned(rows) for place, rows in plans.items()}
        spare = defaultdict(Decimal, planned)
        self._cover(plans, spare)
        step = self.turn.terms(FcrEdition, self.start).shortfall_step_mw
        places: dict[Place, list[_Owed]] = defaultdict(list)
        for owed in self.owed.values():
            places[owed.row.provider, owed.row.zone, owed.row.product].append(owed)
        for place, here in places.items():
            lacking = {
                owed: mw
                for owed in here
                if owed.uncovered and (mw := rounded(sum(owed.uncovered.values(), NOTHING), step))
            }
            if lacking:
                about = self._about(plans[place], planned.get(place))
                yield from self._shortfalls(here, lacking, about)
        for place, mw in spare.items():
            if mw and (mw := rounded(mw, step)):
                groups = {plan.group: plan.value for plan in plans[place]}
                yield self._residual(place, mw, residual_rate).shared_among(_RESIDUAL, groups)

    def _planned(self, plans: list[Plan]) -> Decimal:
        """The MW that count as planned in a zone: the latest, or those before an exemption."""
        latest = sum([plan.value for plan in plans], NOTHING)
        if not self.exemptions:
            return latest

        def before(plan: Plan, since: datetime) -> Decimal:
            """The plan's value before the first event from `since` on that concerns it."""
            events = [
                e.event_at
                for e in self.exemptions
                if e.provider == plan.provider
                and e.group in ("", plan.group)
                and e.event_at >= since
            ]
            return (plan.value_at(min(events) - TICK) or NOTHING) if events else plan.value

        # Compare whole zones, so that MW which moved between groups do not count in both.
        earlier = (sum((before(p, e.event_at) for p in plans), NOTHING) for e in self.exemptions)
        return max(latest, *earlier)

    def _cover(self, plans: Mapping[Place, list[Plan]], spare: dict[Place, Decimal]) -> None:
        """Takes from `spare` what covers each duty, and notes what is left uncovered."""
        # A plan covers its provider's own obligations before those taken over, each cheapest first.
        duties = sorted(
            self.duties, key=lambda pair: (pair[0].holder != pair[0].provider, *_cheapest(pair[1]))
        )
        for duty, owed in self._without_ramping(duties, plans, spare):
            holder = (duty.holder, duty.zone, duty.product)
            covered = min(duty.mw, spare[holder])
            spare[holder] -= covered
            if covered != duty.mw:
                _add(owed.uncovered, duty, duty.mw - covered)

    def _without_ramping(
        self,
        duties: list[tuple[Duty, _Owed]],
        plans: Mapping[Place, list[Plan]],
        spare: dict[Place, Decimal],
    ) -> list[tuple[Duty, _Owed]]:
        """Covers the duties in a ramping conflict first, and returns the others.

        Those duties take from `spare`, but never count as uncovered.
        """
        if not self.exemptions:
            return duties
        own = {(p.provider, p.group, str(p.kind)): p.value for rows in plans.values() for p in rows}
        others = []
        for duty, owed in duties:
            if not self._is_ramping(duty, plans):
                others.append((duty, owed))
                continue
            holder = (duty.holder, duty.zone, duty.product)
            covered = min(duty.mw, spare[holder])
            if duty.group:
                # The duty uses up its own group's plan, and no other's.
                group = (duty.holder, duty.group, duty.product)
                covered = min(covered, own.get(group, NOTHING))
                own[group] = own.get(group, NOTHING) - covered
            spare[holder] -= covered
        return others

    def _is_ramping(self, duty: Duty, plans: Mapping[Place, list[Plan]]) -> bool:
        """Tells if the duty is in a ramping conflict, which fulfils it (fcr-nmms Art. 10.8)."""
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
        """Describes the plan, for the text of a deduction."""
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
        head = (*place, rules.FCR_PAYMENT.id, self.start, self.end)
        return Line(*head, mw, "MW", rate, cents(mw * rate), _RESIDUAL, figures)

    def _line(
        self, row: Obligation, rule: str, mw: Decimal, groups: ByGroup, remark: str = ""
    ) -> Line:
        figures = f"{plain(mw)} MW x 1 h x {price_text(row.price)} EUR/MW{remark}"
        head = (row.provider, row.zone, row.product, rule, self.start, self.end)
        kind = _SOURCES[row.source]
        line = Line(
            *head, mw, "MW", row.price, cents(mw * row.price), f"{kind}, bid {row.bid}", figures
        )
        return line.shared_among(kind, groups)

    def _shortfalls(
        self, here: list[_Owed], lacking: dict[_Owed, Decimal], plan: str
    ) -> Iterator[Line]:
        """Yields the deductions in one place.

        `here` is all that is owed, `lacking` the missing MW.
        """
        due, total = sum([owed.row.mw for owed in here], NOTHING), sum(lacking.values(), NOTHING)
        weighted = cents(sum([owed.row.price * mw for owed, mw in lacking.items()]) / total)
        remark = (
            f"; {plain(total)} of {plain(due)} MW uncovered, {plan}; weighted deviation price "
            f"{weighted}"
        )
        for owed in sorted(lacking, key=_cheapest, reverse=True):
            mw = -lacking[owed]
            yield self._line(owed.row, rules.FCR_SHORTFALL.id, mw, owed.uncovered, remark)


def _add(groups: ByGroup, duty: Duty, mw: Decimal) -> None:
    group = duty.group if duty.holder == duty.provider else ""
    groups[group] = groups.get(group, NOTHING) + mw


def _cheapest(owed: _Owed) -> tuple[Decimal, datetime, str]:
    return owed.row.price, owed.row.awarded_at, owed.row.id
