"""A valid document of each inbound kind, for a given time."""

from collections.abc import Callable
from datetime import datetime
from decimal import Decimal

from gateway.settings.mistakes import UsageError
from gateway.simulation import drafts
from gateway.simulation.drafts import BidDraft, Envelope, PlanDraft, id_from
from handlers.capacity.editions import CapacityEdition
from handlers.common.prices import one_point
from handlers.core.register import Group, Qualification
from handlers.core.setup import Setup
from handlers.core.times import DAY, HOUR, MINUTE, ceil, day_of, oslo, show
from handlers.fcr.editions import FcrEdition
from handlers.mfrr import profile
from handlers.mfrr.editions import MfrrEdition
from schemas import codes
from schemas import documents as d

EXAMPLE_PROVIDER, EXAMPLE_GROUP = "7080000000012", Group(id="NOKG00001", zone="NO2")


class Sampler:
    """`provider` and its first fitting group come from the register, if there is one."""

    def __init__(
        self, setup: Setup, at: datetime, provider: str | None, order: d.Activation | None
    ) -> None:
        self.setup, self.at, self.order = setup, at.replace(microsecond=0), order
        self.provider = (
            provider
            or (order and order.header.subject)
            or next(iter(setup.register.providers), EXAMPLE_PROVIDER)
        )
        if not setup.register.speaks_for(self.provider, self.provider):
            raise UsageError(f"provider {self.provider} is not in the register")

    def _envelope(self, kind: str) -> Envelope:
        sender = (self.order and self.order.header.receiver) or self.provider
        return Envelope(
            sender,
            self.provider,
            self.at,
            id_from(kind, self.provider, self.at),
            gateway=self.setup.party,
        )

    def _place(self, product: Qualification, start: datetime) -> dict[str, object]:
        known = self.setup.register.providers.get(self.provider)
        groups = (
            [g for g in known.group if not g.why_unqualified(product, day_of(start))]
            if known
            else [EXAMPLE_GROUP]
        )
        if not groups:
            raise UsageError(
                f"no group of {self.provider} is prequalified for {product} at {show(start)}"
            )
        return {"group": groups[0].id, "zone": groups[0].zone, "start": start}

    def _bid(self, product: Qualification, start: datetime, **keys: object) -> BidDraft:
        return BidDraft.model_validate(
            {"id": id_from(product, start, self.at), **self._place(product, start), **keys}
        )

    def mfrr_bid(self) -> d.Document:
        edition = self.setup[MfrrEdition]
        start = ceil(self.at + edition.gate_before + 5 * MINUTE, HOUR)
        bid = self._bid(
            "mfrr", start, mw=20, price=500, end=None if edition.automated else start + HOUR
        )
        return drafts.bid_document(self._envelope("mfrr"), "mfrr", [bid])

    def fcr_bid(self) -> d.Document:
        edition, today = self.setup[FcrEdition], day_of(self.at)
        day = today + DAY
        if self.at > edition.closes(day, "D-1"):
            raise UsageError(
                f"no FCR auction is open at {show(self.at)}; give --at {show(oslo(day))} or later"
            )
        bid = self._bid("fcr-n", oslo(day) + 10 * HOUR, mw=1, price=Decimal("12.50"))
        return drafts.bid_document(self._envelope("fcr"), "fcr", [bid])

    def capacity_bid(self) -> d.Document:
        edition, start = self.setup[CapacityEdition], oslo(day_of(self.at) + 2 * DAY)
        tender = {} if edition.has_daily_auction else {"auction": "TENDER", "end": start + 7 * DAY}
        bid = self._bid("mfrr", start, mw=10, price=8, currency=edition.currency, **tender)
        return drafts.bid_document(self._envelope("capacity"), "capacity", [bid])

    def plan(self) -> d.Document:
        start = oslo(day_of(self.at) + DAY) + 10 * HOUR
        draft = PlanDraft.model_validate(
            {**self._place("fcr-n", start), "values": {"fcr-n": 1, "strength": 10}}
        )
        return drafts.plan_document(self._envelope("plan"), [draft])

    def _order(self) -> d.Activation:
        """The one given, or else one that only shows the shape."""
        if self.order:
            return self.order
        start = ceil(self.at, HOUR)
        period = one_point(start, start + HOUR, d.Point(1, Decimal(20)))
        area = codes.EIC_OF_ZONE[EXAMPLE_GROUP.zone]
        series = d.ActivationSeries(
            id_from("bid"),
            self.provider,
            profile.MFRR,
            codes.NORDIC_MARKET_AREA,
            area,
            codes.MW,
            "A01",
            profile.ORDERED,
            EXAMPLE_GROUP.id,
            (period,),
        )
        addresses = (self.setup.party, codes.SYSTEM_OPERATOR, self.provider, codes.PROVIDER)
        header = d.Header(
            id_from("document"),
            1,
            profile.ORDER_TYPES["direct"],
            profile.PROCESS,
            *addresses,
            self.at,
            period.interval,
        )
        return d.Activation(header, id_from("order"), 1, (series,))

    def response(self) -> d.Document:
        order = self._order()
        return drafts.response_to(self._envelope(f"response {order.header.id}"), order)

    def acknowledgement(self) -> d.Document:
        header = self._order().header
        return drafts.acknowledgement_of(self._envelope(f"acknowledgement {header.id}"), header)


SAMPLES: dict[str, Callable[[Sampler], d.Document]] = {
    "mfrr-bid": Sampler.mfrr_bid,
    "fcr-bid": Sampler.fcr_bid,
    "capacity-bid": Sampler.capacity_bid,
    "plan": Sampler.plan,
    "response": Sampler.response,
    "acknowledgement": Sampler.acknowledgement,
}
