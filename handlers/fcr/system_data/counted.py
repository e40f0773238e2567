"""Decides how much of each plan counts as delivered: never more than its group could give."""

from datetime import datetime
from decimal import Decimal
from itertools import groupby
from operator import attrgetter

from handlers.common.usability.check import Resource, Usability
from handlers.common.usability.register_history import Registers
from handlers.core.money import NOTHING
from handlers.core.register import Register
from handlers.core.times import HOUR, day_of
from handlers.core.turn import Turn
from handlers.fcr import caps
from handlers.fcr.editions import FcrEdition
from handlers.fcr.profile import NAMED, PRODUCTS
from handlers.fcr.system_data.records import PLANS, Plan

_NO_DELIVERY = ("force-majeure", "unregistered", "unqualified")
"""The causes that stop delivery. An exclusion or a bottleneck only stops new awards."""


class CountedPlans:
    """Reads plans as they count for cover and for energy."""

    def __init__(self, turn: Turn) -> None:
        self._turn, self._usability = turn, Usability(turn, "fcr")
        self._most: dict[object, Decimal | None] = {}

    def why_not(self, resource: Resource, product: str, hour: datetime) -> str | None:
        """Says why the group can deliver nothing in that hour; None if it can deliver."""
        use = caps.use_of(self._turn.terms(FcrEdition, hour), product)
        causes = self._usability.causes(resource, use, hour, hour + HOUR)
        return next((b.why for b in causes if b.cause in _NO_DELIVERY), None) if causes else None

    def of(self, hours: set[datetime], provider: str | None = None) -> list[Plan]:
        """The plans for reserves, each lowered to what its group could give in that hour."""
        whose = {} if provider is None else {"provider": provider}
        plans = self._turn.find(PLANS, start=hours, kind=set(PRODUCTS), **whose)
        if not plans:
            return []
        registers = Registers(self._turn, plans[0].start)
        counted = []
        for start, rows in groupby(plans, attrgetter("start")):
            register, span = registers.at(start), self._usability.span_of(start)
            for plan in rows:
                key = (register, span, plan.provider, plan.zone, plan.group, plan.kind)
                if key not in self._most:
                    self._most[key] = self._cap(plan, register)
                if (most := self._most[key]) is not None and _has_passed(plan, most):
                    plan = _lowered(plan, most)
                counted.append(plan)
        return counted

    def _cap(self, plan: Plan, register: Register) -> Decimal | None:
        """The most that the plan's group could give; None if the register lacks the group."""
        if self.why_not(Resource(plan.provider, plan.zone, plan.group), plan.kind, plan.start):
            return NOTHING
        day, group = day_of(plan.start), register.group(plan.provider, plan.group)
        if group is None:
            return None
        edition, product = self._turn.terms(FcrEdition, day), NAMED[plan.kind]
        return sum((caps.object_cap(edition, item, product, day) for item in group.object), NOTHING)


def _has_passed(plan: Plan, most: Decimal) -> bool:
    """Tells if the plan is, or ever was, above `most`."""
    for _, value in plan.history:
        if value > most:
            return True
    return plan.value > most


def _lowered(plan: Plan, most: Decimal) -> Plan:
    history = tuple((at, min(value, most)) for at, value in plan.history)
    return plan._replace(value=min(plan.value, most), history=history)
