"""The operator actions that bear on prices, such as congestion and activations abroad."""

from pydantic import Field

from handlers.common.conduct import require_provider
from handlers.core.fields import (
    ALL_ZONES,
    Action,
    ForeignZone,
    OwnZone,
    PartyId,
    Price,
    SomeMw,
    Text,
    WholeMinute,
    WholeQuarter,
)
from handlers.core.rules import RefusalError
from handlers.core.state import Span
from handlers.core.times import DAY, QUARTER, TICK, day_of, days_of, show, steps
from handlers.core.turn import Turn
from handlers.mfrr import grid, rules
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.measures import MEASURES, ForZone, Measure
from handlers.mfrr.prices.periods import period_at, price_later, require_open
from handlers.mfrr.prices.pricing import ABROAD, SET_PRICES, Abroad, SetPrice
from handlers.mfrr.records import (
    ACTIVATIONS,
    LONGEST_ACTIVATION,
    Activation,
    Leg,
    Request,
    running_after,
)
from schemas.codes import Direction
from schemas.values import plain

LONGEST_PAST_CONGESTION = 31 * DAY


class Suspend(ForZone):
    """Suspend a zone's mFRR bids: activated, they are paid the day-ahead price and set none."""


class _Power(Action):
    direction: Direction
    mw: SomeMw
    start: WholeMinute
    end: WholeMinute


class ForeignActivation(_Power):
    """Enter a balancing activation in another Nordic zone, or a purchase outside the Nordics."""

    zone: ForeignZone | OwnZone
    """Where it was activated, or for a purchase, the zone that the power came into."""
    price: Price


class RequisitionedPower(_Power):
    """Record power that was requisitioned and never bid. It is paid the period's price."""

    provider: PartyId
    zone: OwnZone


class MfrrPrice(Action):
    """Set the mFRR price yourself, in an extraordinary situation."""

    zones: tuple[OwnZone, ...] = Field((), json_schema_extra=ALL_ZONES)
    direction: Direction
    start: WholeQuarter
    """The start of the hour; in the automated market, of the quarter."""
    price: Price
    reason: Text


def suspend(turn: Turn, action: Suspend) -> str:
    a = action
    require_open(turn, days_of(a.start, a.end))
    turn.put(MEASURES, Measure(a.end, a.start, a.zone, "suspension", turn.entry, None, a.reason))
    price_later(turn, steps(a.start, min(a.end, turn.now), QUARTER))
    return f"the bids of {a.zone} are suspended, {show(a.start)} to {show(a.end)}"


def congest(turn: Turn, action: grid.Congestion) -> str:
    """Declares price areas.

    From a past time, what was ordered since then counts for the new ones.
    """
    summary, start = grid.declare_congestion(turn, action), action.start
    if start is None or start >= turn.now:
        return summary
    later = turn.find(grid.SPLITS, since=Span(start + TICK))
    end = min(action.end or (later[0].since if later else turn.now + TICK), turn.now + TICK)
    if end - start > LONGEST_PAST_CONGESTION:
        raise RefusalError("past congestion is declared a month at a time; give end")
    require_open(turn, days_of(start, end))
    for one in running_after(turn, start):
        if start <= one.ordered < end and not one.is_bidless:
            turn.put(
                ACTIVATIONS,
                one._replace(area=grid.price_area(turn.control_area, action.areas, one.zone)),
            )
    for row in turn.find(ABROAD, end=Span(start + TICK)):
        if start <= row.start < end:
            turn.put(
                ABROAD,
                row._replace(area=grid.price_area(turn.control_area, action.areas, row.zone)),
            )
    price_later(turn, steps(start, end, QUARTER))
    return summary


def enter_foreign(turn: Turn, action: ForeignActivation) -> str:
    a = action
    require_open(turn, days_of(a.start, a.end))
    turn.record_terms(MfrrEdition, days_of(a.start, a.end))
    area = (
        grid.price_area(turn.control_area, grid.areas_at(turn, a.start), a.zone)
        if a.start <= turn.now
        else ()
    )
    turn.put(ABROAD, Abroad(a.end, turn.entry, a.start, a.zone, a.direction, a.mw, a.price, area))
    price_later(turn, steps(a.start, a.end, QUARTER))
    reached = (
        ", ".join(zone for zone in turn.control_area.zones if zone in area)
        or f"no {turn.control_area.adjective} zone"
    )
    reached = reached if area else "its price area as that is when it starts"
    return f"{plain(a.mw)} MW {a.direction} in {a.zone} counts for {reached}"


def enter_requisitioned(turn: Turn, action: RequisitionedPower) -> str:
    a, name = action, turn.new_id()
    require_provider(turn, a.provider)
    if a.end - a.start > LONGEST_ACTIVATION:
        raise RefusalError("one activation lasts two days at most; enter it in parts")
    require_open(turn, days_of(a.start, a.end))
    turn.record_terms(MfrrEdition, days_of(a.start, a.end))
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
            turn.control_area.zones,
            turn.control_area.zones,
        ),
    )
    price_later(turn, (leg.start for leg in legs))
    return f"{plain(a.mw)} MW {a.direction} requisitioned from {a.provider}"


def set_price(turn: Turn, action: MfrrPrice) -> str:
    a = action
    turn.apply_terms(MfrrEdition, a.start)
    require_open(turn, [day_of(a.start)])
    if period_at(turn, a.start).start != a.start:
        raise RefusalError("start must be a whole hour, as prices are hourly", rules.MARGINAL)
    turn.record_terms(MfrrEdition, [day_of(a.start)])
    zones = a.zones if "zones" in a.model_fields_set else turn.control_area.zones
    turn.put_all(SET_PRICES, (SetPrice(a.start, z, a.direction, a.price, a.reason) for z in zones))
    price_later(turn, [a.start])
    return f"the {a.direction} price at {show(a.start)} is set for {', '.join(zones)}"
