"""`capacity.zone-change`: when zones change, obligations move at the same price."""

from datetime import datetime
from itertools import pairwise

from handlers.capacity import rules
from handlers.capacity.editions import CapacityEdition
from handlers.capacity.obligations import oblige, tell_provider
from handlers.capacity.records import OBLIGATIONS, Block, Obligation
from handlers.core.fields import Action, Day, Id, OwnZone, PartyId, SomeMw
from handlers.core.money import NOTHING
from handlers.core.rules import RefusalError
from handlers.core.times import show, start_of_day
from handlers.core.turn import Turn
from schemas.codes import Direction
from schemas.values import plain


class CapacityMove(Action):
    """Move a capacity obligation to another zone, at the same price, when zones change."""

    provider: PartyId
    bid: Id
    """The bid's id, or the agreement's."""
    to_zone: OwnZone
    from_zone: OwnZone | None = None
    direction: Direction | None = None
    block: Block | None = None
    """These three are needed only if the id was used in several auctions."""
    first_day: Day
    mw: SomeMw | None = None
    """All of it, unless given."""


def move(turn: Turn, action: CapacityMove) -> str:
    since = start_of_day(action.first_day)
    turn.apply_terms(CapacityEdition, since)
    if since < turn.now:
        raise RefusalError(f"first_day is {action.first_day}, which has begun", rules.ZONE_CHANGE)
    rows = turn.find(OBLIGATIONS, bid=action.bid, provider=action.provider)
    rows = [
        row
        for row in rows
        if row.end > since
        and row.zone != action.to_zone
        and all(
            given in (None, own)
            for given, own in (
                (action.from_zone, row.zone),
                (action.direction, row.direction),
                (action.block, row.block),
            )
        )
    ]
    if not rows:
        message = f"{action.provider} has no obligation {action.bid} to move"
        raise RefusalError(message, rules.ZONE_CHANGE)
    if len({(row.zone, row.direction, row.block) for row in rows}) > 1:
        message = f"{action.bid} names several obligations"
        raise RefusalError(
            f"{message}; say which with from_zone, direction and block", rules.ZONE_CHANGE
        )
    turn.delete(OBLIGATIONS, *rows)
    turn.put_all(OBLIGATIONS, (row._replace(end=since) for row in rows if row.start < since))
    parts = []
    for start, end in pairwise(
        sorted({max(edge, since) for row in rows for edge in (row.start, row.end)})
    ):
        held = [row._replace(start=start, end=end) for row in rows if row.start <= start < row.end]
        total = sum((row.mw for row in held), NOTHING)
        left = action.mw or total
        if held and left > total:
            raise RefusalError(
                f"{show(start)}: the obligation is only {plain(total)} MW", rules.ZONE_CHANGE
            )
        for row in held:
            mw, name = min(left, row.mw), f"{row.id} from {row.zone} {turn.entry}"
            left -= mw
            parts += [
                row._replace(id=name, zone=action.to_zone, mw=mw),
                row._replace(mw=row.mw - mw),
            ]
    oblige(turn, (part for part in parts if part.mw))
    _tell(turn, rows, action, since)
    return f"obligation {action.bid} is in {action.to_zone} from {action.first_day}"


def _tell(turn: Turn, before: list[Obligation], action: CapacityMove, since: datetime) -> None:
    """Sends the provider what it now has of the obligation, in both the old zone and the new."""
    first = before[0]
    after = turn.find(
        OBLIGATIONS,
        bid=action.bid,
        provider=action.provider,
        zone={first.zone, action.to_zone},
        direction=first.direction,
        block=first.block,
    )
    now, gone = (
        [row._replace(start=max(row.start, since)) for row in rows if row.end > since]
        for rows in (after, before)
    )
    why = f"moved from {first.zone} to {action.to_zone}, at the same price"
    tell_provider(turn, rules.ZONE_CHANGE, why, now, gone)
