"""Works out how far the bids in the activation market cover capacity obligations."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cache, partial
from typing import NamedTuple

from handlers.capacity.editions import CapacityEdition
from handlers.capacity.matching import Offer, Supply, lacking, supplies
from handlers.capacity.records import OBLIGATIONS, Obligation, hours_in
from handlers.common.usability.check import Usability
from handlers.core.money import NOTHING
from handlers.core.times import HOUR, QUARTER, ZERO, day_of, floor, monday_of, steps
from handlers.core.turn import Turn
from handlers.mfrr import bid_book
from handlers.mfrr.availability.usability import USES
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.profile import PERIOD_SHIFT_ONLY
from handlers.mfrr.records import Bid
from schemas.areas import Zone
from schemas.codes import Direction

_UNLIMITED = timedelta.max

Factor = Callable[[Obligation, datetime], int]
"""Gives A, the factor on the deduction, for an obligation in an hour."""
Relief = Callable[[datetime, Mapping[Obligation, Decimal]], Iterable[tuple[Obligation, Decimal]]]
"""Gives how much A × MW falls for an hour's missing MW, where only some of them are excused."""
Missing = tuple[Decimal, ...]


class Shortage(NamedTuple):
    """What one provider lacks in a zone, direction and hour.

    Each product has its own worst quarter.
    """

    hour: datetime
    quarter: datetime
    """The earliest of the worst quarters."""
    obligations: list[Obligation]
    missing: list[Decimal]
    """The missing MW of each obligation."""
    quarters: tuple[datetime, ...] = ()
    """The worst quarter of each obligation."""


def premium_rate(turn: Turn, row: Obligation, hour: datetime) -> Decimal:
    """The premium in EUR per MW: the price, times the factors for duration (Vf) and rest (Hf)."""
    edition, nature = turn.terms(CapacityEdition, hour), row.nature
    for_duration, for_rest = edition.factors(nature.duration_hours, nature.rest_hours)
    return for_duration * for_rest * row.price


def _demands(obligation: Obligation) -> tuple[timedelta, timedelta]:
    """The least duration and the longest rest that a bid may have to cover the obligation."""
    duration, rest = obligation.nature.duration_hours, obligation.nature.rest_hours
    return duration * HOUR if duration else _UNLIMITED, (rest or 0) * HOUR


def in_covering_order(
    rows: Iterable[Obligation], hour: datetime, factor: Factor
) -> list[Obligation]:
    """Sorts obligations: high quality first, then by highest factor, then by strictest demands."""

    def rank(row: Obligation) -> tuple[bool, int, timedelta, timedelta, bool]:
        (duration, rest), is_limited = _demands(row), row.nature.quality == "limited"
        is_consumption = row.nature.resource == "consumption"
        return is_limited, -factor(row, hour), _UNLIMITED - duration, rest, is_consumption

    return sorted(rows, key=rank)


def _supplies(obligations: Sequence[Obligation], groups: Iterable[list[Bid]]) -> list[Supply]:
    demands = [_demands(row) for row in obligations]

    def offer(bid: Bid) -> Offer:
        lasts, rests = bid.terms.maximum_duration or _UNLIMITED, bid.terms.resting_time or ZERO
        fits = (n for n, (least, most) in enumerate(demands) if lasts >= least and rests <= most)
        return Offer(frozenset(fits), bid.mw)

    return supplies([offer(bid) for bid in group] for group in sorted(groups, key=len))


def uncovered(obligations: Sequence[Obligation], bids: Iterable[Bid]) -> list[Decimal]:
    """The MW that each obligation lacks, when they are covered in this order."""
    (supply,) = _supplies(obligations, ([bid] for bid in bids))
    return lacking([row.mw for row in obligations], supply)


class Cover:
    """Decides which energy bids count as cover for capacity obligations."""

    def __init__(self, turn: Turn, counts_declined: bool = False) -> None:
        """With `counts_declined`, a declined bid still covers, as it has its own deduction."""
        self._turn, self._usability = turn, Usability(turn, "mfrr", hindsight=False)
        self._harmless = (None, "skipped", "link", *(("response",) if counts_declined else ()))

    def offers(self, bids: Iterable[Bid]) -> list[Bid]:
        """The bids that count.

        That includes any that the operator skipped or a linked bid displaced.
        """
        return [
            bid
            for bid in bids
            if bid.is_offered
            and bid.unavailable in self._harmless
            and bid.terms.product != PERIOD_SHIFT_ONLY
            and not (
                bid.terms.is_disturbance_reserve
                and self._turn.terms(MfrrEdition, bid.day).bidding.has_products
            )
            and not self._is_unusable(bid)
        ]

    def _is_unusable(self, bid: Bid) -> bool:
        """Tells if the bid cannot be used, for any cause other than the grid."""
        causes = self._usability.causes(bid, USES[bid.direction], bid.start, bid.start + QUARTER)
        return bool(causes) and not all(unusable.is_grid for unusable in causes)

    def groups(self, bids: Iterable[Bid]) -> list[list[Bid]]:
        """A quarter's bids as lists of alternatives: an exclusive group, or a single bid."""
        found: dict[object, list[Bid]] = defaultdict(list)
        for bid in self.offers(bids):
            has_groups = self._turn.terms(MfrrEdition, bid.start).bidding.has_groups
            group = bid.terms.complex if has_groups else None
            found[group if group and group[0] == "exclusive" else bid.id].append(bid)
        return list(found.values())

    def spare(
        self,
        provider: str,
        zone: Zone,
        direction: Direction,
        quarter: datetime,
        bids: Iterable[Bid],
    ) -> Decimal:
        """The MW that this market's obligations leave of `bids`, all of that place and quarter."""
        place = {"provider": provider, "zone": zone, "direction": direction}
        hour = floor(quarter, HOUR)
        rows = [
            row
            for row in self._turn.find(OBLIGATIONS, week=monday_of(day_of(hour)), **place)
            if row.start <= hour < row.end and hours_in(row.block, hour, hour + HOUR)
        ]
        owed, groups = [row.mw for row in rows], self.groups(bids)
        if not rows:
            return sum((max(bid.mw for bid in group) for group in groups), NOTHING)
        # Take the choice of bids that covers most, and of those the one that leaves most spare.
        picks = ((sum(lacking(owed, one), NOTHING), one) for one in _supplies(rows, groups))
        short, supply = min(picks, key=lambda pick: (pick[0], -sum(pick[1].values())))
        return sum(supply.values(), NOTHING) - sum(owed, NOTHING) + short


def owed_by_hour(
    obligations: Iterable[Obligation], start: datetime, end: datetime
) -> dict[tuple[datetime, str], dict[tuple[Zone, Direction], list[Obligation]]]:
    """Groups the obligations by hour and provider, then by zone and direction."""
    owed: dict[tuple[datetime, str], dict[tuple[Zone, Direction], list[Obligation]]] = {}
    for row in obligations:
        for hour in hours_in(row.block, max(start, row.start), min(end, row.end)):
            places = owed.setdefault((hour, row.provider), {})
            places.setdefault((row.zone, row.direction), []).append(row)
    return owed


def shortages(
    turn: Turn,
    obligations: Iterable[Obligation],
    start: datetime,
    end: datetime,
    factor: Factor = lambda row, hour: 1,
    relief: Relief = lambda hour, missing: (),
) -> Iterator[Shortage]:
    """Yields each hour and place in which the energy bids leave some obligation uncovered."""
    cover = Cover(turn)
    for (hour, provider), places in sorted(owed_by_hour(obligations, start, end).items()):
        quarters = list(steps(hour, hour + HOUR, QUARTER))
        bids = defaultdict(list)
        for bid in bid_book.at(turn, quarters, provider):
            bids[bid.start, bid.zone, bid.direction].append(bid)
        for place, unordered in sorted(places.items()):
            rows = in_covering_order(unordered, hour, factor)
            choices = _choices(rows, {at: cover.groups(bids[at, *place]) for at in quarters})
            if any(all(map(any, ways)) for ways in choices.values()):
                yield _cheapest(hour, rows, choices, _cost_in(turn, rows, hour, factor, relief))


def _choices(
    rows: list[Obligation], groups: Mapping[datetime, list[list[Bid]]]
) -> dict[datetime, list[list[Decimal]]]:
    """For each quarter and each way to pick from its groups, the MW that each obligation lacks."""
    owed = [row.mw for row in rows]
    choices, before, ways = {}, None, []
    for at, bids in groups.items():
        # The quarters of an hour mostly offer the same.
        offered = [[(bid.mw, bid.terms) for bid in group] for group in bids]
        if offered != before:
            before, ways = offered, [lacking(owed, one) for one in _supplies(rows, bids)]
        choices[at] = ways
    return choices


def _cost_in(
    turn: Turn, rows: list[Obligation], hour: datetime, factor: Factor, relief: Relief
) -> Callable[[Missing], Decimal]:
    """Makes the function that prices missing MW, each at its A × its product's deviation price."""
    premium: dict[str, Decimal] = defaultdict(Decimal)
    owed: dict[str, Decimal] = defaultdict(Decimal)
    for row in rows:
        premium[row.product] += premium_rate(turn, row, hour) * row.mw
        owed[row.product] += row.mw
    factors = [factor(row, hour) for row in rows]

    @cache
    def cost(missing: Missing) -> Decimal:
        weighed = [(row, mw * a) for row, mw, a in zip(rows, missing, factors, strict=True)]
        weighed += ((row, -mw) for row, mw in relief(hour, dict(zip(rows, missing, strict=True))))
        return sum((mw * premium[row.product] / owed[row.product] for row, mw in weighed), NOTHING)

    return cost


def _cheapest(
    hour: datetime,
    rows: list[Obligation],
    choices: dict[datetime, list[list[Decimal]]],
    cost: Callable[[Missing], Decimal],
) -> Shortage:
    """Picks from each quarter's exclusive groups so that the hour's deduction is the lowest."""
    split = sum(row.nature.quality == "high-quality" for row in rows)
    whole = [NOTHING] * len(rows)

    def weight(high: list[Decimal], limited: list[Decimal] = whole) -> tuple[Decimal, Decimal]:
        """The cost of one quarter's missing high quality and another's limited; then their MW."""
        missing = (*high[:split], *limited[split:])
        return cost(missing), sum(missing, NOTHING)

    def within(bound: list[Decimal]) -> Shortage:
        """The best hour in which no quarter lacks more high quality than `bound` does."""
        picked = {
            at: min((m for m in ways if weight(m) <= weight(bound)), key=partial(weight, bound))
            for at, ways in choices.items()
        }
        first = max(picked, key=lambda at: weight(picked[at]))
        second = max(picked, key=lambda at: weight(picked[first], picked[at]))
        missing = picked[first][:split] + picked[second][split:]
        quarters = (first,) * split + (second,) * (len(rows) - split)
        earliest = min(at for at, mw in zip(quarters, missing, strict=True) if mw)
        return Shortage(hour, earliest, rows, missing, quarters)

    unavoidable = max(min(map(weight, ways)) for ways in choices.values())
    bounds = {weight(missing): missing for ways in choices.values() for missing in ways}
    hours = (within(bounds[most]) for most in sorted(bounds) if most >= unavoidable)
    return min(hours, key=lambda one: weight(one.missing, one.missing))
