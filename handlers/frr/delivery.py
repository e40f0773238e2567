"""Operator actions that record delivery: missing aFRR, aFRR energy, and causes in the grid."""

from decimal import Decimal
from typing import Annotated

from pydantic import Field

from handlers.common import conduct
from handlers.common.events import ToSettle
from handlers.core.fields import Action, Id, Mw, OwnZone, PartyId, Text, WholeHour, WholeQuarter
from handlers.core.rules import RefusalError
from handlers.core.times import HOUR, QUARTER, day_of, days_of, floor, show, steps
from handlers.core.turn import Turn
from handlers.frr import gate, rules
from handlers.frr.obligations import held_mw
from handlers.frr.profile import AFRR_ENERGY_BOOK, MARKETS, PRODUCT_OF
from handlers.frr.records import (
    AFRR_ENERGY,
    AFRR_MISSING,
    GRID_CAUSES,
    Energy,
    GridCause,
    MissingAfrr,
)
from schemas.areas import Zone
from schemas.codes import Direction
from schemas.values import counted, plain

Mwh = Annotated[Decimal, Field(ge=0, le=100_000, decimal_places=3)]


class AfrrUnavailable(Action):
    """Enter the aFRR capacity that a provider did not keep available in an hour."""

    provider: PartyId
    """Who holds the obligation."""
    zone: OwnZone
    direction: Direction
    start: WholeHour
    mwh: Mwh
    """MW × the part of the hour. It replaces what was entered before, and 0 takes that back."""


class AfrrEnergy(Action):
    """Enter the aFRR energy that a group delivered in a quarter."""

    provider: PartyId
    group: Id
    zone: OwnZone | None = None
    """The group's, unless there is no register."""
    direction: Direction
    start: WholeQuarter
    mwh: Mwh
    """It replaces what was entered before, and 0 takes that back."""


class FrrGridCause(Action):
    """Record that the grid kept a provider from offering its mFRR capacity."""

    provider: PartyId
    """Who holds the obligation."""
    zone: OwnZone
    direction: Direction
    start: WholeQuarter
    end: WholeQuarter
    reason: Text
    mw: Mw | None = None
    """All that it holds, unless given. 0 takes the cause back."""


def enter_missing(turn: Turn, action: AfrrUnavailable) -> str:
    a, day = action, day_of(action.start)
    gate.apply_edition(turn, day)
    conduct.require_provider(turn, a.provider)
    product = PRODUCT_OF["afrr", a.direction]
    if a.mwh > (held := held_mw(turn, a.provider, a.start, a.zone, product)):
        found = f"{a.provider} holds {plain(held)} MW of {product} in {a.zone} at {show(a.start)}"
        raise RefusalError(f"{found}, so {plain(a.mwh)} MWh cannot be missing", rules.SHORTFALL)
    turn.put(AFRR_MISSING, MissingAfrr(a.start, a.provider, a.zone, a.direction, a.mwh))
    turn.announce(ToSettle(MARKETS["afrr"].book, [day]))
    return f"{plain(a.mwh)} MWh of {product} are missing from {a.provider} at {show(a.start)}"


def enter_energy(turn: Turn, action: AfrrEnergy) -> str:
    a, day = action, day_of(action.start)
    gate.apply_edition(turn, day)
    conduct.require_provider(turn, a.provider)
    if turn.now < a.start + QUARTER:
        raise RefusalError(f"the quarter from {show(a.start)} has not ended", rules.ENERGY)
    turn.put(AFRR_ENERGY, Energy(a.start, a.provider, a.group, a.direction, _zone(turn, a), a.mwh))
    turn.announce(ToSettle(AFRR_ENERGY_BOOK, [day]))
    return f"{a.group} delivered {plain(a.mwh)} MWh of aFRR {a.direction} at {show(a.start)}"


def _zone(turn: Turn, action: AfrrEnergy) -> Zone:
    if turn.register.is_open:
        if action.zone is None:
            raise RefusalError("zone is missing; with no register, it must be given")
        return action.zone
    group = turn.register.group(action.provider, action.group)
    if group is None:
        message = f"{action.group} is not a station group of provider {action.provider}"
        raise RefusalError(message, rules.ENERGY)
    if action.zone not in (None, group.zone):
        message = f"group {group.id} lies in {group.zone}, not in {action.zone}"
        raise RefusalError(message, rules.ENERGY)
    if why := action.mwh and group.why_unqualified("afrr", day_of(action.start)):
        raise RefusalError(why, rules.ENERGY)
    return group.zone


def enter_grid_cause(turn: Turn, action: FrrGridCause) -> str:
    a, product = action, PRODUCT_OF["mfrr", action.direction]
    for day in days_of(a.start, a.end):
        gate.apply_edition(turn, day)
    conduct.require_provider(turn, a.provider)
    hours = steps(a.start, a.end, HOUR)
    held = {hour for hour in hours if held_mw(turn, a.provider, hour, a.zone, product)}
    quarters = [at for at in steps(a.start, a.end, QUARTER) if floor(at, HOUR) in held]
    if not quarters:
        message = f"{a.provider} holds no {product} capacity in {a.zone} in that period"
        raise RefusalError(message, rules.SHORTFALL)
    turn.put_all(
        GRID_CAUSES,
        (GridCause(at, a.provider, a.zone, a.direction, a.mw, a.reason) for at in quarters),
    )
    days = sorted({day_of(at) for at in quarters})
    turn.announce(ToSettle(MARKETS["mfrr"].book, days))
    turn.announce(ToSettle("mfrr-energy", [d for d in days if d <= day_of(turn.now)], insist=False))
    return f"the grid is the cause in {counted(len(quarters), 'quarter')} of {a.provider}"
