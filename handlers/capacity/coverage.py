"""How far the bids standing in the activation market cover capacity obligations."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from handlers.capacity.records import Obligation, hours_in
from handlers.core.times import HOUR, QUARTER, ZERO, steps
from handlers.core.turn import Turn
from handlers.mfrr import bid_book
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.profile import PERIOD_SHIFT_ONLY
from handlers.mfrr.records import Bid

_UNLIMITED = timedelta.max


class Shortage(NamedTuple):
    """One provider, zone, direction and hour, in its worst quarter."""

    hour: datetime
    quarter: datetime
    obligations: list[Obligation]
    missing: list[Decimal]
    """MW, for each of the obligations."""


def _demands(obligation: Obligation) -> tuple[timedelta, timedelta]:
    duration, rest = obligation.nature.duration_hours, obligation.nature.rest_hours
    return duration * HOUR if duration else _UNLIMITED, (rest or 0) * HOUR


def _strictest_first(obligation: Obligation) -> tuple[bool, timedelta, timedelta, bool]:
    (duration, rest), nature = _demands(obligation), obligation.nature
    return (
        nature.quality == "limited",
        _UNLIMITED - duration,
        rest,
        nature.resource == "consumption",
    )


def uncovered(obligations: Sequence[Obligation], bids: Iterable[Bid]) -> list[Decimal]:
    """Obligations, strictest first, each take the poorest bids good enough, each MW once."""
    offers = [
        (b.terms.maximum_duration or _UNLIMITED, b.terms.resting_time or ZERO, b.mw) for b in bids
    ]
    offers.sort(key=lambda offer: (-offer[1], offer[0]))
    left, missing = [mw for _, _, mw in offers], []
    for obligation in obligations:
        (duration, rest), lacking = _demands(obligation), obligation.mw
        for index, (lasts, rests, _) in enumerate(offers):
            if lasts >= duration and rests <= rest:
                used = min(lacking, left[index])
                left[index] -= used
                lacking -= used
        missing.append(lacking)
    return missing


def _least_uncovered(
    obligations: Sequence[Obligation], bids: list[Bid], automated: bool
) -> list[Decimal]:
    """Each exclusive group in turn counts with the bid that covers most."""
    groups: dict[object, list[Bid]] = defaultdict(list)
    for bid in sorted(bids, key=lambda bid: bid.mw, reverse=True):
        group = bid.terms.complex if automated else None
        # One that was skipped, or gave way to its activated linked bid, was still offered.
        if (
            bid.is_offered
            and bid.unavailable in (None, "skipped", "link")
            and bid.terms.product != PERIOD_SHIFT_ONLY
        ):
            groups[group if group and group[0] == "exclusive" else bid.id].append(bid)
    chosen = {name: members[0] for name, members in groups.items()}
    missing = uncovered(obligations, chosen.values())
    for name, members in groups.items():
        for bid in members[1:] if any(missing) else ():
            other = uncovered(obligations, (chosen | {name: bid}).values())
            if (sum(other), other) < (sum(missing), missing):
                chosen[name], missing = bid, other
    return missing


def shortages(
    turn: Turn, obligations: Iterable[Obligation], start: datetime, end: datetime
) -> Iterator[Shortage]:
    automated = turn.setup[MfrrEdition].automated
    owed: dict[tuple[datetime, str], dict[tuple[str, str], list[Obligation]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for row in sorted(obligations, key=_strictest_first):
        for hour in hours_in(row.block, max(start, row.start), min(end, row.end)):
            owed[hour, row.provider][row.zone, row.direction].append(row)
    for (hour, provider), places in sorted(owed.items()):
        quarters = list(steps(hour, hour + HOUR, QUARTER))
        bids = defaultdict(list)
        for bid in bid_book.at(turn, quarters, provider):
            bids[bid.start, str(bid.zone), str(bid.direction)].append(bid)
        for place, rows in sorted(places.items()):
            by_quarter = [(q, _least_uncovered(rows, bids[q, *place], automated)) for q in quarters]
            quarter, missing = max(by_quarter, key=lambda pair: (sum(pair[1]), pair[1]))
            if any(missing):
                yield Shortage(hour, quarter, rows, missing)
