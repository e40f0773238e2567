"""What the operator enters that bears on prices, beside the gateway's own orders."""

from handlers.common.conduct import require_provider
from handlers.core.fields import Action, PartyId, Price, SomeMw, Text, WholeMinute, WholeQuarter
from handlers.core.rules import RefusalError
from handlers.core.times import QUARTER, floor, show, steps
from handlers.core.turn import Turn
from handlers.mfrr import grid, rules
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.measures import MEASURES, ForZone, Measure
from handlers.mfrr.prices.pricing import ABROAD, SET_PRICES, Abroad, SetPrice, price_later
from handlers.mfrr.records import ACTIVATIONS, LONGEST_ACTIVATION, Activation, Leg, Request
from schemas.codes import ZONES, Direction, Zone
from schemas.values import plain


class Suspend(ForZone):
    """Suspend a zone's mFRR bids: activated, they are paid the day-ahead price and set none."""


class _Power(Action):
    direction: Direction
    mw: SomeMw
    start: WholeMinute
    end: WholeMinute


class ForeignActivation(_Power):
    """Enter a balancing activation in another Nordic zone, or a purchase outside the Nordics."""

    zone: grid.ForeignZone | Zone
    """Where it was activated, or for a purchase, the zone that the power came into."""
    price: Price


class RequisitionedPower(_Power):
    """Record power that was requisitioned and never bid. It is paid the period's price."""

    provider: PartyId
    zone: Zone


class MfrrPrice(Action):
    """Set the mFRR price yourself, in an extraordinary situation."""

    zones: tuple[Zone, ...] = ZONES
    direction: Direction
    start: WholeQuarter
    """The start of the hour; under mfrr-eam, of the quarter."""
    price: Price
    reason: Text


def suspend(turn: Turn, action: Suspend) -> str:
    a = action
    turn.put(MEASURES, Measure(a.end, a.start, a.zone, "suspension", turn.entry, None, a.reason))
    price_later(turn, steps(a.start, min(a.end, turn.now), QUARTER))
    return f"the bids of {a.zone} are suspended, {show(a.start)} to {show(a.end)}"


def enter_foreign(turn: Turn, action: ForeignActivation) -> str:
    a = action
    area = grid.area_of(grid.areas_at(turn, a.start), a.zone) if a.start <= turn.now else ()
    turn.put(ABROAD, Abroad(a.end, turn.entry, a.start, a.zone, a.direction, a.mw, a.price, area))
    price_later(turn, steps(a.start, a.end, QUARTER))
    reached = ", ".join(zone for zone in ZONES if zone in area) or "no Norwegian zone"
    reached = reached if area else "its price area as that is when it starts"
    return f"{plain(a.mw)} MW {a.direction} in {a.zone} counts for {reached}"


def enter_requisitioned(turn: Turn, action: RequisitionedPower) -> str:
    a, name = action, turn.new_id()
    require_provider(turn, a.provider)
    if a.end - a.start > LONGEST_ACTIVATION:
        raise RefusalError("one activation lasts two days at most; enter it in parts")
    legs = tuple(
        Leg("requisition", max(at, a.start), min(at + QUARTER, a.end), a.mw, None, name)
        for at in steps(a.start, a.end, QUARTER)
    )
    request = Request(a.direction, a.mw, a.start, a.end, "direct", "special", (a.zone,))
    turn.put(
        ACTIVATIONS,
        Activation(
            name,
            a.provider,
            a.end,
            name,
            None,
            a.zone,
            request,
            a.mw,
            legs,
            turn.now,
            (),
            ZONES,
            ZONES,
        ),
    )
    price_later(turn, (leg.start for leg in legs))
    return f"{plain(a.mw)} MW {a.direction} requisitioned from {a.provider}"


def set_price(turn: Turn, action: MfrrPrice) -> str:
    a = action
    if floor(a.start, turn.setup[MfrrEdition].market_period) != a.start:
        raise RefusalError("start must be a whole hour, as prices are hourly", rules.MARGINAL)
    turn.put_all(
        SET_PRICES, (SetPrice(a.start, z, a.direction, a.price, a.reason) for z in a.zones)
    )
    price_later(turn, [a.start])
    return f"the {a.direction} price at {show(a.start)} is set for {', '.join(a.zones)}"
