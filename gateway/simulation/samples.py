"""What `sample` prints: a valid document of each inbound kind, for a given time."""

from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from gateway.settings.errors import UsageError, choose
from gateway.settings.starter.providers import EXAMPLE_PROVIDER
from gateway.simulation import drafts, frr_drafts, windows
from gateway.simulation.drafts import BidDraft, Envelope, PlanDraft, id_from
from gateway.simulation.frr_drafts import FrrDraft
from handlers.capacity.editions import CapacityEdition
from handlers.common.prices import one_point
from handlers.core.register import Qualification
from handlers.core.setup import MarketSetup
from handlers.core.state import NoState, State
from handlers.core.times import DAY, HOUR, MINUTE, ceil, day_of, show, start_of_day
from handlers.core.turn import Turn
from handlers.frr.gate import edition_of, why_no_auction
from handlers.frr.profile import MarketId
from handlers.mfrr import profile
from handlers.mfrr.editions import MfrrEdition
from schemas import codes
from schemas import documents as d
from schemas.values import quote


class Overrides(NamedTuple):
    """Values that the user wants in a sample, in place of the default ones."""

    group: str | None = None
    mw: Decimal | None = None
    price: Decimal | None = None


_NO_OVERRIDES = Overrides()


class Sampler:
    """Builds samples, by default for the register's first provider and its first fitting group."""

    def __init__(
        self,
        setup: MarketSetup,
        at: datetime,
        provider: str | None,
        order: d.Activation | None,
        wishes: Overrides = _NO_OVERRIDES,
        state: State | None = None,
    ) -> None:
        """`state` is the gateway's store, which knows the editions that days have kept."""
        self.setup, self.at, self.order = setup, at.replace(microsecond=0), order
        self._overrides, self._view = (
            wishes,
            Turn(setup, state or NoState(), self.at, 0, "view", {}),
        )
        self._examples = setup.operator.examples
        self.provider = (
            provider
            or (order and order.header.subject)
            or next(iter(setup.register.providers), EXAMPLE_PROVIDER)
        )
        if not setup.register.speaks_for(self.provider, self.provider):
            raise UsageError(f"provider {self.provider} is not in the register")

    def _id(self, *about: object) -> str:
        """An id that depends on the user's values too, since a virtual clock stands still."""
        return id_from(
            *about, self.at, *(self._overrides if self._overrides != _NO_OVERRIDES else ())
        )

    def _envelope(self, kind: str) -> Envelope:
        sender = (self.order and self.order.header.receiver) or self.provider
        name = self._id(kind, self.provider)
        return Envelope(
            sender,
            self.provider,
            self.at,
            name,
            gateway=self.setup.party,
            control_area=self._view.control_area,
        )

    def _place(self, product: Qualification, start: datetime) -> dict[str, object]:
        known, given = self.setup.register.providers.get(self.provider), self._overrides.group
        if known is None:
            return {
                "group": given or self._examples.group,
                "zone": self._examples.zone,
                "start": start,
            }
        named = [group for group in known.group if given in (None, group.id)]
        if given and not named:
            fix = choose(given, (group.id for group in known.group))
            raise UsageError(f"provider {self.provider} has no group {quote(given)}; {fix}")
        groups = [group for group in named if not group.why_unqualified(product, day_of(start))]
        if not groups:
            who = f"group {given} is not" if given else f"no group of {self.provider} is"
            raise UsageError(f"{who} prequalified for {product} at {show(start)}")
        return {"group": groups[0].id, "zone": groups[0].zone, "start": start}

    def _keys(self, product: Qualification, start: datetime, **keys: object) -> dict[str, object]:
        given = {"mw": self._overrides.mw, "price": self._overrides.price}
        keys |= {key: value for key, value in given.items() if value is not None}
        return {"id": self._id(product, start), **self._place(product, start), **keys}

    def _bid(self, product: Qualification, start: datetime, **keys: object) -> BidDraft:
        return BidDraft.model_validate(self._keys(product, start, **keys))

    def mfrr_bid(self) -> d.Document:
        start = ceil(
            self.at + self._view.terms(MfrrEdition, self.at).bidding.gate_before + 5 * MINUTE, HOUR
        )
        bidding = self._view.terms(MfrrEdition, start).bidding
        end = None if bidding.one_quarter_per_series else start + HOUR
        bid = self._bid("mfrr", start, mw=20, price=500, end=end)
        return drafts.bid_document(self._envelope("mfrr"), "mfrr", [bid])

    def fcr_bid(self) -> d.Document:
        window = windows.next_fcr(self._view, "D-1")
        if self.at < window.opens:
            raise UsageError(
                f"no FCR auction is open at {show(self.at)}; the next opens {show(window.opens)}, "
                f"so wait, move the clock, or give --at {show(window.opens)} or later"
            )
        bid = self._bid("fcr-n", start_of_day(window.day) + 10 * HOUR, mw=1, price=Decimal("12.50"))
        return drafts.bid_document(self._envelope("fcr"), "fcr", [bid])

    def capacity_bid(self) -> d.Document:
        day = day_of(self.at) + 2 * DAY
        if edition_of(self._view, day):
            return self._frr_bid("mfrr", day, 8)
        edition, start = self._view.terms(CapacityEdition, day), start_of_day(day)
        tender = {} if edition.has_daily_auction else {"auction": "TENDER", "end": start + 7 * DAY}
        bid = self._bid("mfrr", start, mw=10, price=8, currency=edition.currency, **tender)
        return drafts.bid_document(self._envelope("capacity"), "capacity", [bid])

    def afrr_bid(self) -> d.Document:
        day = day_of(self.at) + 2 * DAY
        if edition_of(self._view, day) is None:
            raise UsageError(why_no_auction(self._view, day))
        return self._frr_bid("afrr", day, 15)

    def _frr_bid(self, market: MarketId, day: date, price: int) -> d.Document:
        bid = FrrDraft.model_validate(
            self._keys(market, start_of_day(day) + 10 * HOUR, mw=10, price=price)
        )
        return frr_drafts.bid_document(self._envelope(f"{market} capacity"), market, [bid])

    def plan(self) -> d.Document:
        start = start_of_day(day_of(self.at) + DAY) + 10 * HOUR
        values = {"fcr-n": 1 if self._overrides.mw is None else self._overrides.mw, "strength": 10}
        draft = PlanDraft.model_validate({**self._place("fcr-n", start), "values": values})
        return drafts.plan_document(self._envelope("plan"), [draft])

    def _order(self) -> d.Activation:
        """The order that the user gave, or else a made-up one that only shows the shape."""
        if self.order:
            return self.order
        start = ceil(self.at, HOUR)
        period = one_point(start, start + HOUR, d.Point(1, Decimal(20)))
        area = self._view.control_area.eic_of[self._examples.zone]
        series = d.ActivationSeries(
            id_from("bid"),
            self.provider,
            profile.MFRR,
            codes.NORDIC_MARKET_AREA,
            area,
            codes.MW,
            "A01",
            profile.ORDERED,
            self._examples.group,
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
"""The kinds of sample that every edition has."""
KINDS = SAMPLES | {"afrr-bid": Sampler.afrr_bid}
