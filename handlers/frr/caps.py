"""`frr.capacity` and `frr.combined`: how much a group may offer, and how much it can give."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal

from handlers.core.money import NOTHING
from handlers.core.register import Group
from handlers.core.times import day_of, hours_of, show
from handlers.core.turn import ALARMS, Turn
from handlers.fcr import records as fcr
from handlers.frr import rules
from handlers.frr.profile import PARTS
from handlers.frr.records import BIDS, DUTIES, Bid
from schemas.codes import DIRECTIONS, Direction
from schemas.values import counted, plain

Place = tuple[datetime, str, str]
"""An hour, a group and a product."""

_IN_DIRECTION: dict[Direction, tuple[str, ...]] = {
    way: ("fcr-n", f"fcr-d-{way}", f"afrr-{way}", f"mfrr-{way}") for way in DIRECTIONS
}


def _offered(bids: Iterable[Bid]) -> dict[Place, Decimal]:
    """The most that could be bought in each place.

    Of an exclusive group, that is its largest bid.
    """
    largest: dict[tuple[Place, object], Decimal] = defaultdict(Decimal)
    for bid in bids:
        if bid.stands:
            key = (bid.start, bid.group, bid.product), bid.terms.exclusive or (bid.auction, bid.id)
            largest[key] = max(largest[key], bid.available - bid.awarded)
    totals: dict[Place, Decimal] = defaultdict(Decimal)
    for (place, _), mw in largest.items():
        totals[place] += mw
    return totals


def _owed(turn: Turn, provider: str, hours: set[datetime]) -> dict[Place, Decimal]:
    """The MW that the provider is to deliver in each place, FCR included."""
    totals: dict[Place, Decimal] = defaultdict(Decimal)
    for table in (fcr.DUTIES, DUTIES):
        for duty in turn.find(table, start=hours, holder=provider):
            totals[duty.start, duty.group, duty.product] += duty.mw
    return totals


class Load:
    """A provider's standing bids plus its obligations in some hours, to hold against its caps."""

    def __init__(self, turn: Turn, provider: str, hours: set[datetime]) -> None:
        self.register, self.provider = turn.register, provider
        self.offered = _offered(turn.find(BIDS, start=hours, provider=provider))
        self.owed = _owed(turn, provider, hours)

    def why_too_much(self, start: datetime, name: str, product: str) -> str | None:
        """Says how a group's bids and obligations pass its prequalified MW; None if they do not."""
        group, place = self.register.group(self.provider, name), (start, name, product)
        if group is None:
            return None
        total = self.offered[place] + self.owed[place]
        cap = group.qualified_mw(PARTS[product][0], day_of(start))
        if total <= cap:
            return None
        found = f"standing bids and obligations for {product} total {plain(total)} MW"
        return f"{found}; group {name} is prequalified for {plain(cap)} MW"


def check_bids(turn: Turn, bids: Sequence[Bid], lines: Mapping[str, int | None]) -> None:
    """Checks one provider's bids, which are already stored, against its prequalified MW."""
    if turn.register.is_open:
        turn.skipped.update((rules.CAPACITY.id, rules.COMBINED.id))
        return
    if not bids:
        return
    load = Load(turn, bids[0].provider, {bid.start for bid in bids})
    places = dict.fromkeys((bid.start, bid.group, bid.product) for bid in bids if bid.mw)
    faults = {place: load.why_too_much(*place) for place in places}
    for bid in bids:
        if bid.mw and (fault := faults[bid.start, bid.group, bid.product]):
            turn.reject(rules.CAPACITY, fault, bid.id, lines[bid.id], bid.start)
    if_all_won = load.owed | {place: load.owed[place] + load.offered[place] for place in places}
    for excess in _excesses(turn, load.provider, if_all_won, places):
        turn.note(rules.COMBINED, f"if these bids win, {excess}")


def what_still_fits(turn: Turn, bids: Sequence[Bid]) -> dict[Bid, Decimal]:
    """Maps each bid that must be cut to the MW that are left of it.

    A group's prequalified MW may have shrunk since its bids came. The dearest bids are cut first.
    """
    by_place: dict[tuple[str, Place], list[Bid]] = defaultdict(list)
    for bid in bids if not turn.register.is_open else ():
        by_place[bid.provider, (bid.start, bid.group, bid.product)].append(bid)
    cut = {}
    for (provider, (start, name, product)), own in by_place.items():
        group = turn.register.group(provider, name)
        left = group.qualified_mw(PARTS[product][0], day_of(start)) if group else NOTHING
        counted_for: dict[object, Decimal] = defaultdict(Decimal)
        for bid in sorted(own, key=lambda bid: bid.price):
            rivals = bid.terms.exclusive or (bid.auction, bid.id)
            fits = min(bid.available, counted_for[rivals] + left)
            left -= max(NOTHING, fits - counted_for[rivals])
            counted_for[rivals] = max(counted_for[rivals], fits)
            if fits < bid.available:
                cut[bid] = fits
    return cut


def warn_of_excess(turn: Turn, day: date, holders: Iterable[str]) -> None:
    """Raises an alarm for each group of these providers that has promised more than it has."""
    for provider in sorted(set(holders)) if not turn.register.is_open else ():
        owed = _owed(turn, provider, set(hours_of(day)))
        for excess in _excesses(turn, provider, owed, [p for p in owed if p[2] in PARTS]):
            if not turn.find(ALARMS, closed=False, provider=provider, message=excess):
                turn.alarm(rules.COMBINED, excess, provider)


def _can_give(group: Group, day: date) -> Decimal:
    """The most that a group can give of all reserves: each object's largest prequalified MW."""
    return sum(
        (
            max(
                (item.qualified_mw(kind, day) or NOTHING for kind in item.prequalified),
                default=NOTHING,
            )
            for item in group.object
        ),
        NOTHING,
    )


def _excesses(
    turn: Turn, provider: str, mw: Mapping[Place, Decimal], places: Collection[Place]
) -> list[str]:
    """Describes each group and direction whose products together pass what it can give.

    A single product that is too large is a matter for `frr.capacity`.
    """
    found: dict[tuple[str, Direction], list[str]] = defaultdict(list)
    for start, name, way in sorted({(at, name, PARTS[of][1]) for at, name, of in places}):
        group = turn.register.group(provider, name)
        parts = {of: part for of in _IN_DIRECTION[way] if (part := mw.get((start, name, of)))}
        if group and len(parts) > 1 and sum(parts.values()) > _can_give(group, day_of(start)):
            owes = " + ".join(f"{plain(part)} MW of {of}" for of, part in parts.items())
            has = plain(_can_give(group, day_of(start)))
            found[name, way].append(f"first at {show(start)}: {owes}, against {has} MW")
    return [
        f"group {name} owes more than its objects can give in {counted(len(hours), 'hour')}, "
        f"{hours[0]}"
        for (name, _), hours in found.items()
    ]
