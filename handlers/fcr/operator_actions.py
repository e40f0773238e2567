"""Operator actions on FCR bids and obligations, before and after an auction."""

from collections.abc import Sequence
from decimal import Decimal

from handlers.common.operator_actions import bids, duties
from handlers.common.operator_actions.auction import Award
from handlers.common.usability import bottlenecks
from handlers.core.fields import Action, Id, Mw, OwnZone, PartyId, SomeMw, Text, WholeHour
from handlers.core.turn import Turn
from handlers.fcr.auction import FCR_AUCTION
from handlers.fcr.profile import Product
from handlers.fcr.records import REQUIRED, Bid, Required, Round, Source


class _OnBid(bids.OnBid):
    auction: Round | None = None
    """Needed only if the id is used in several auctions."""


class FcrUnavailable(_OnBid):
    """Make an FCR bid behind a bottleneck wholly or partly unavailable, without compensation."""

    mw_left: Mw = Decimal(0)


class FcrReject(_OnBid):
    """Reject a standing FCR bid, without compensation."""


class FcrSpecial(_OnBid):
    """Buy an unaccepted or invited FCR bid, at its own price."""

    mw: SomeMw | None = None
    """All that is left of it, unless given."""


class FcrInvite(Action):
    """Invite extra FCR bids after closure."""

    product: Product
    zone: OwnZone
    start: WholeHour
    end: WholeHour


class FcrRequirePrequalification(Action):
    """Require prequalification in spite of basic delivery: for FCR-N in D-2, for FCR-D in D-1."""

    products: tuple[Product, ...]
    """Replaces the list; an empty one lifts the requirement."""


def limit_bid(turn: Turn, action: FcrUnavailable | FcrReject) -> str:
    if isinstance(action, FcrUnavailable):
        return bids.make_unavailable(turn, FCR_AUCTION, action, action.mw_left)
    return bids.reject(turn, FCR_AUCTION, action)


def buy_special(turn: Turn, action: FcrSpecial) -> str:
    return bids.buy_special(turn, FCR_AUCTION, action, action.mw)


def invite(turn: Turn, action: FcrInvite) -> str:
    return bids.invite(turn, FCR_AUCTION, action.product, action.zone, action.start, action.end)


def require_prequalification(turn: Turn, action: FcrRequirePrequalification) -> str:
    turn.delete(REQUIRED, *turn.find(REQUIRED))
    turn.put_all(REQUIRED, map(Required, action.products))
    return f"prequalification is required for: {', '.join(action.products) or 'none'}"


class _Reassign(duties.Reassign):
    source: Source | None = None
    """Needed only if the id was used in several auctions."""


class FcrMove(_Reassign):
    """Move an FCR obligation to another of the provider's groups."""


class FcrTransfer(_Reassign):
    """Transfer an FCR obligation to another provider."""

    to_provider: PartyId


class FcrBottleneck(Action):
    """Declare a group to be behind a bottleneck in FCR: no bid is taken, no obligation moved."""

    group: Id
    start: WholeHour
    end: WholeHour
    reason: Text


def oblige(turn: Turn, source: Source, awards: Sequence[tuple[Bid, Decimal, Decimal]]) -> None:
    """Turns each award, given as (bid, MW, price), into an obligation."""
    duties.oblige(turn, FCR_AUCTION, source, [Award(*award) for award in awards])


def declare_bottleneck(turn: Turn, action: FcrBottleneck) -> str:
    return bottlenecks.declare(turn, bottlenecks.Bottleneck(**action.model_dump(), market="fcr"))


def reassign(turn: Turn, action: FcrMove | FcrTransfer) -> str:
    to_provider = action.to_provider if isinstance(action, FcrTransfer) else None
    return duties.reassign(turn, FCR_AUCTION, action, to_provider)
