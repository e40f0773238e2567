"""The plans that count as delivery: what a group could not give is no cover, and no energy."""

from datetime import datetime

from handlers.common.usability.answer import Resource, Usability
from handlers.core.money import NOTHING
from handlers.core.times import HOUR
from handlers.core.turn import Turn
from handlers.fcr import caps
from handlers.fcr.editions import FcrEdition
from handlers.fcr.profile import PRODUCTS
from handlers.fcr.system_data.records import PLANS, Plan

_NO_DELIVERY = ("force-majeure", "unregistered", "unqualified")
"""An exclusion or a bottleneck stops new awards. What was awarded before is still delivered."""


class CountedPlans:
    def __init__(self, turn: Turn) -> None:
        self._turn, self._usability = turn, Usability(turn, "fcr")

    def why_not(self, resource: Resource, product: str, hour: datetime) -> str | None:
        """Why the group can deliver nothing in that hour, if it cannot."""
        use = caps.use_of(self._turn.terms(FcrEdition, hour), product)
        bars = self._usability.bars(resource, use, hour, hour + HOUR)
        return next((bar.why for bar in bars if bar.cause in _NO_DELIVERY), None)

    def of(self, hours: set[datetime], provider: str | None = None) -> list[Plan]:
        """The plans for reserves, with those that do not count set to 0."""
        whose = {} if provider is None else {"provider": provider}
        return [
            plan._replace(value=NOTHING, history=())
            if self.why_not(Resource(plan.provider, plan.zone, plan.group), plan.kind, plan.start)
            else plan
            for plan in self._turn.find(PLANS, start=hours, kind=set(PRODUCTS), **whose)
        ]
