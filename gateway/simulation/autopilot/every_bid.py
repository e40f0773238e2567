"""The mode `every-bid`: each bid of a real provider is ordered, by one order type after another."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime

from gateway.simulation.autopilot.task import PilotContext
from handlers.core.fields import Action
from handlers.core.money import NOTHING
from handlers.core.times import DAY, EPOCH, MINUTE, QUARTER
from handlers.core.turn import Turn
from handlers.mfrr import bid_book
from handlers.mfrr.activation.activate import Activate
from handlers.mfrr.activation.deactivate import Stop
from handlers.mfrr.activation.eligibility import SHIFT_LENGTH, Links, is_direct, offers
from handlers.mfrr.activation.legs import Planner, merit
from handlers.mfrr.activation.selection import usable
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.profile import Kind
from handlers.mfrr.records import WAITING, Bid, Request, running_after

_WAYS: tuple[tuple[Kind, int], ...] = (
    # Each kind, with the minute of the quarter at which it starts. A first order is scheduled.
    ("scheduled", 0),
    ("faster", 8),
    ("period-shift", 0),
    ("period-shift", 10),
    ("direct", 2),
    ("disturbance", 8),
    ("non-standard", 8),
)
_ORDERS_BEFORE_A_LINK_GIVES_WAY = 12


def orders(
    briefing: PilotContext, quarter: datetime, bids: list[Bid], view: Turn
) -> Iterator[Activate]:
    """An order for each real provider's bids in the quarter, if the mode is on."""
    by_provider: dict[str, list[Bid]] = defaultdict(list)
    for bid in bids if briefing.orders_every_bid else ():
        if bid.is_offered and briefing.is_real(bid.provider):
            by_provider[bid.provider].append(bid)
    for provider, own in sorted(by_provider.items()):
        rotation = _Rotation(view, provider, quarter)
        yield from filter(None, map(rotation.order, _units(own, quarter)))


def _units(bids: list[Bid], quarter: datetime) -> Iterator[list[Bid]]:
    """The bids that each action orders: a lone bid, a group, or one of an exclusive group."""
    groups: dict[object, list[Bid]] = defaultdict(list)
    for bid in sorted(bids, key=merit):
        groups[bid.terms.complex or bid.id, bid.direction].append(bid)
    for members in groups.values():
        if (group := members[0].terms.complex) and group[0] == "exclusive":
            yield [members[(quarter - EPOCH) // QUARTER % len(members)]]
        else:
            yield members


class _Rotation:
    """Picks a provider's orders for a quarter, least recently used order type first."""

    def __init__(self, view: Turn, provider: str, quarter: datetime) -> None:
        self._view, self._quarter = view, quarter
        past = [one.request for one in running_after(view, quarter - DAY, provider)]
        self._last_used = {_way_of(one): number for number, one in enumerate(past, 1)}
        self._count = len(past)
        self._by_hand = {row.request.bid for row in view.find(WAITING)}
        self._linked_on = {
            bid.terms.link for bid in bid_book.at(view, [quarter + QUARTER], provider)
        } - {None}
        self._links: dict[tuple[Kind, int], Links] = {}
        self._planners: dict[datetime, Planner] = {}

    def order(self, unit: Sequence[Bid]) -> Activate | None:
        bid = unit[-1]  # Naming the dearest part brings in those that it needs.
        if any(one.id in self._by_hand for one in unit):
            return None
        mw = sum((one.mw for one in unit), NOTHING)
        has_order_types = self._view.terms(MfrrEdition, self._quarter).selection.has_order_types
        ways = sorted(
            _WAYS, key=lambda way: (self._displaces(bid, way), self._last_used.get(way, 0))
        )
        for way in ways if has_order_types else _WAYS[:1]:
            request = self._request(bid, way)
            if all(self._can_serve(one, request, way, has_order_types) for one in unit):
                self._count += 1
                self._last_used[way] = self._count
                keys = {"type": request.kind} if has_order_types else {"end": request.end}
                named = {"bid": bid.id, "provider": bid.provider, "direction": bid.direction}
                return Activate.model_validate({**named, "mw": mw, "start": request.start, **keys})
        return None

    def _displaces(self, bid: Bid, way: tuple[Kind, int]) -> bool:
        """Whether this order would push out the next quarter's linked bid, as a direct one does.

        Such an order waits for the end of the chain of links. If chains never end, it comes once a
        day.
        """
        is_overdue = way not in self._last_used and self._count >= _ORDERS_BEFORE_A_LINK_GIVES_WAY
        return is_direct(way[0]) and bid.terms.link in self._linked_on and not is_overdue

    def _request(self, bid: Bid, way: tuple[Kind, int]) -> Request:
        kind, start = way[0], self._quarter + way[1] * MINUTE
        end = self._quarter + (2 if is_direct(kind) else 1) * QUARTER
        end = start + SHIFT_LENGTH if kind == "period-shift" else end
        return Request(bid.direction, bid.mw, start, end, kind, "balancing", (bid.zone,))

    def _can_serve(
        self, bid: Bid, request: Request, way: tuple[Kind, int], has_order_types: bool
    ) -> bool:
        if has_order_types and not offers(bid, request):
            return False
        if way not in self._links:
            self._links[way] = Links(self._view, request)
        if request.start not in self._planners:
            self._planners[request.start] = Planner(self._view, request.start)
        if not usable(self._view, request, [bid]) or (
            has_order_types and not self._links[way].allow(bid)
        ):
            return False
        legs = self._planners[request.start].lay(bid, bid.mw, request.end)
        return bool(legs) and legs[-1].end == request.end and legs[0].mw == bid.mw


def _way_of(request: Request) -> tuple[Kind, int]:
    return request.kind, (request.start - request.quarter) // MINUTE


def stops(briefing: PilotContext, quarter: datetime, view: Turn) -> Iterator[Action]:
    """Ends every second direct order of a real provider early."""
    running = running_after(view, view.now + 4 * MINUTE)
    for one in running:
        is_own = one.request.quarter == quarter and _way_of(one.request) == ("direct", 2)
        if is_own and one.request.bid == one.legs[0].bid and briefing.is_real(one.provider):
            past = running_after(view, quarter - DAY, one.provider)
            before = [old for old in past if old.request.kind == "direct" and old.end < one.end]
            if before and not before[-1].stopped:
                yield Stop(bid=one.request.bid, provider=one.provider)
                return
