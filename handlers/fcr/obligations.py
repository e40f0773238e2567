"""FCR obligations: the operator moves and transfers them, with the shared powers."""

from collections.abc import Sequence
from decimal import Decimal

from handlers.common.operator_actions import duties
from handlers.common.operator_actions.auction import Award
from handlers.common.usability import bottlenecks
from handlers.core.fields import Action, Id, PartyId, Text, WholeHour
from handlers.core.turn import Turn
from handlers.fcr.auction import FCR_AUCTION
from handlers.fcr.records import Bid, Source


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
