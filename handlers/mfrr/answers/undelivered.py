"""`mfrr.undelivered`: records energy that was ordered and not delivered. Settlement prices it."""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from handlers.common.events import ToSettle
from handlers.core.fields import Action, Id, OwnZone, PartyId, Text, WholeQuarter
from handlers.core.money import rounded
from handlers.core.rules import RefusalError
from handlers.core.state import Table
from handlers.core.times import QUARTER, day_of, show
from handlers.core.turn import Turn
from handlers.mfrr import rules
from handlers.mfrr.activation.legs import since, until
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.prices.marginal import mw_minutes, within
from handlers.mfrr.prices.periods import require_open
from handlers.mfrr.records import Activation, Leg, overlapping
from schemas.areas import Zone
from schemas.codes import Direction
from schemas.values import plain


class Undelivered(NamedTuple):
    """The undelivered energy that the operator has entered for a quarter."""

    start: datetime
    provider: str
    zone: Zone
    direction: Direction
    mwh: Decimal
    reason: str | None


UNDELIVERED = Table("mfrr_undelivered", Undelivered, "start provider zone direction")


class MfrrUndelivered(Action):
    """Enter energy that was ordered in a quarter and not delivered, beyond what was declined."""

    start: WholeQuarter
    mwh: Annotated[Decimal, Field(ge=0, le=100_000, decimal_places=3)]
    """It replaces the provider's last entry for that zone and direction; 0 takes that back."""
    provider: PartyId | None = None
    bid: Id | None = None
    """It may stand in for provider, zone and direction."""
    zone: OwnZone | None = None
    """Needed only if the provider was activated in several."""
    direction: Direction | None = None
    """Needed only if the provider was activated in both."""
    reason: Text | None = None

    @model_validator(mode="after")
    def _says_whose(self) -> Self:
        if self.provider is None and self.bid is None:
            raise ValueError("say whose it is: give provider or bid")
        return self


def declined_legs(activation: Activation, quarter: datetime) -> tuple[Leg, ...]:
    """The parts of an activation in this quarter that its provider has declined to deliver."""
    legs = within(activation.legs, quarter, quarter + QUARTER)
    return since(legs, activation.declined_from) if activation.declined_from else ()


def undeclined_mw_minutes(activations: Iterable[Activation], quarter: datetime) -> Decimal:
    """The energy that was ordered and not declined, which is the most that can be found missing."""
    return mw_minutes(
        [
            leg
            for one in activations
            for leg in until(
                within(one.legs, quarter, quarter + QUARTER), one.declined_from or one.end
            )
        ]
    )


def enter(turn: Turn, action: MfrrUndelivered) -> str:
    start, day = action.start, day_of(action.start)
    edition = turn.apply_terms(MfrrEdition, day)
    if not edition.pricing.undelivered_factor:
        message = f"{day} is under {edition.name}, which has no such deduction; use correct"
        raise RefusalError(message, rules.UNDELIVERED)
    require_open(turn, [day])
    if turn.now < start:
        raise RefusalError(f"the quarter from {show(start)} has not begun", rules.UNDELIVERED)
    found = [one for one in overlapping(turn, start, start + QUARTER) if _matches(one, action)]
    if found and all(one.request.kind == "disturbance" for one in found):
        message = "only disturbance reserve was ordered, and its deduction is not settled here"
        raise RefusalError(message, rules.UNDELIVERED)
    found = [one for one in found if one.request.kind != "disturbance"]
    places = sorted({(one.provider, one.zone, one.request.direction) for one in found})
    if not places:
        message = f"nothing that matches was ordered in the quarter from {show(start)}"
        raise RefusalError(message, rules.UNDELIVERED)
    if len(places) > 1:
        each = " and ".join(f"{provider} {way} in {zone}" for provider, zone, way in places)
        message = f"it could be of {each}; say which in provider, zone and direction"
        raise RefusalError(message, rules.UNDELIVERED)
    most = rounded(undeclined_mw_minutes(found, start) / 60, Decimal("0.001"))
    if action.mwh > most:
        message = f"mwh is {plain(action.mwh)}, but {plain(most)} MWh were ordered and not declined"
        raise RefusalError(message, rules.UNDELIVERED)
    ((provider, zone, direction),) = places
    turn.put(UNDELIVERED, Undelivered(start, provider, zone, direction, action.mwh, action.reason))
    turn.announce(ToSettle("mfrr-energy", [day]))
    what = f"{plain(action.mwh)} MWh {direction} in {zone}"
    return f"{what} were not delivered by {provider} in the quarter from {show(start)}"


def _matches(one: Activation, action: MfrrUndelivered) -> bool:
    return (
        not one.is_bidless
        and action.provider in (None, one.provider)
        and action.bid in (None, one.legs[0].bid)
        and action.zone in (None, one.zone)
        and action.direction in (None, one.request.direction)
    )
