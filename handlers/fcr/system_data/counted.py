"""The plans that count as delivery: what a group could not give is no cover, and no energy."""

from datetime import datetime
from decimal import Decimal

from handlers.common.usability.answer import Resource, Usability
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
"""An exclusion or a bottleneck stops new awards. What was awarded before is still delivered."""


class CountedPlans:
    def __init__(self, turn: Turn) -> None:
        self._turn, self._usability = turn, Usability(turn, "fcr")
        self._caps: dict[object, Decimal | None] = {}

    def why_not(self, resource: Resource, product: str, hour: datetime) -> str | None:
        """Why the group can deliver nothing in that hour, if it cannot."""
        use = caps.use_of(self._turn.terms(FcrEdition, hour), product)
        bars = self._usability.bars(resource, use, hour, hour + HOUR)
        return next((b.why for b in bars if b.cause in _NO_DELIVERY), None) if bars else None

    def of(self, hours: set[datetime], provider: str | None = None) -> list[Plan]:
        """The plans for reserves, each lowered to what its group could give in that hour."""
        whose = {} if provider is None else {"provider": provider}
        plans = self._turn.find(PLANS, start=hours, kind=set(PRODUCTS), **whose)
        if not plans:
            return []
        registers = Registers(self._turn, plans[0].start)
        return [self._lowered(plan, registers.at(plan.start)) for plan in plans]

    def _lowered(self, plan: Plan, register: Register) -> Plan:
        resource = Resource(plan.provider, plan.zone, plan.group)
        is_barred = self.why_not(resource, plan.kind, plan.start)
        most = NOTHING if is_barred else self._cap(plan, register)
        if most is None or (plan.value <= most and all(mw <= most for _, mw in plan.history)):
            return plan
        history = tuple((at, min(value, most)) for at, value in plan.history)
        return plan._replace(value=min(plan.value, most), history=history)

    def _cap(self, plan: Plan, register: Register) -> Decimal | None:
        """None for a group that the register does not have."""
        day = day_of(plan.start)
        if (key := (register, plan.provider, plan.group, plan.kind, day)) not in self._caps:
            group = register.group(plan.provider, plan.group)
            edition = self._turn.terms(FcrEdition, day)
            product = NAMED[plan.kind]
            self._caps[key] = caps.Caps(edition, [group], day).of[product] if group else None
        return self._caps[key]
