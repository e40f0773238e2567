"""The operator actions that these auctions share with FCR, bound to their tables and terms."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Literal

from handlers.common.events import Started
from handlers.common.operator_actions import bids, duties
from handlers.common.usability.check import Resource, Use
from handlers.common.usability.orphans import Pending, alarm_about_orphans
from handlers.core.fields import Action, Mw, OwnZone, PartyId, SomeMw, WholeHour
from handlers.core.state import Span
from handlers.core.times import HOUR
from handlers.core.turn import Turn
from handlers.frr.obligations import HOURLY
from handlers.frr.profile import MARKETS, PARTS, PRODUCT_OF, MarketId, products_of
from handlers.frr.records import BIDS, DUTIES, Round
from schemas.codes import Direction


class _OnBid(bids.OnBid):
    market: MarketId
    auction: Round | None = None
    """Needed only if a daily and an invited bid have the id."""


class FrrUnavailable(_OnBid):
    """Make an aFRR or mFRR capacity bid behind a bottleneck wholly or partly unavailable."""

    mw_left: Mw = Decimal(0)


class FrrReject(_OnBid):
    """Reject a standing aFRR or mFRR capacity bid, without compensation."""


class FrrSpecial(_OnBid):
    """Buy an unaccepted or invited aFRR or mFRR capacity bid, at its own price."""

    mw: SomeMw | None = None
    """All that is left of it, unless given."""


class FrrInvite(Action):
    """Invite extra aFRR or mFRR capacity bids after closure."""

    market: MarketId
    direction: Direction
    zone: OwnZone
    start: WholeHour
    end: WholeHour


class _Reassign(duties.Reassign):
    market: MarketId
    source: Literal[MarketId, "special"] | None = None
    """The market's name for what its auction bought. Both that and special, unless given."""


class FrrMove(_Reassign):
    """Move an aFRR or mFRR capacity obligation to another of the provider's groups."""


class FrrTransfer(_Reassign):
    """Transfer an aFRR or mFRR capacity obligation to another provider."""

    to_provider: PartyId


def make_unavailable(turn: Turn, action: FrrUnavailable) -> str:
    return bids.make_unavailable(turn, HOURLY[action.market], action, action.mw_left)


def reject(turn: Turn, action: FrrReject) -> str:
    return bids.reject(turn, HOURLY[action.market], action)


def buy_special(turn: Turn, action: FrrSpecial) -> str:
    return bids.buy_special(turn, HOURLY[action.market], action, action.mw)


def invite(turn: Turn, action: FrrInvite) -> str:
    auction, product = HOURLY[action.market], PRODUCT_OF[action.market, action.direction]
    return bids.invite(turn, auction, product, action.zone, action.start, action.end)


def move(turn: Turn, action: FrrMove) -> str:
    return duties.reassign(turn, HOURLY[action.market], action)


def transfer(turn: Turn, action: FrrTransfer) -> str:
    return duties.reassign(turn, HOURLY[action.market], action, action.to_provider)


def alarm_at_start(turn: Turn, _: Started) -> None:
    """Raises an alarm for coming bids and obligations that the register no longer supports."""
    for market, own in MARKETS.items():
        what = f"{own.title} capacity bids and obligations"
        alarm_about_orphans(turn, own.conduct, what, _pending(turn, market))


def _pending(turn: Turn, market: MarketId) -> Iterator[Pending]:
    ahead = Span(turn.now - HOUR)
    for bid in turn.find(BIDS, start=ahead, market=market, stands=True):
        yield Pending(bid.id, bid, Use(market, bid.direction), bid.start, bid.start + HOUR)
    for duty in turn.find(DUTIES, start=ahead, product=products_of(market)):
        name = duty.obligation if duty.holder == duty.provider else f"from {duty.provider}"
        held = Resource(duty.holder, duty.zone, duty.group, duty.mw)
        yield Pending(name, held, Use(*PARTS[duty.product]), duty.start, duty.start + HOUR)
