"""`mfrr.order`: how long and at what quantity a bid can run, given all that is already ordered.

An activation is a sequence of legs, each one quantity of one bid within one quarter.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import pairwise

from handlers.core.money import NOTHING
from handlers.core.times import MINUTE, QUARTER, TICK, ZERO, ceil, days_of, floor, steps
from handlers.core.turn import Turn
from handlers.mfrr import bid_book
from handlers.mfrr.availability.usability import BidUsability
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import Activation, Bid, Leg, Run, running_after


def until(legs: Iterable[Leg], end: datetime) -> tuple[Leg, ...]:
    """The parts of the legs that lie before `end`."""
    return tuple(leg._replace(end=min(leg.end, end)) for leg in legs if leg.start < end)


def since(legs: Iterable[Leg], start: datetime) -> tuple[Leg, ...]:
    """The parts of the legs that lie from `start` on."""
    return tuple(leg._replace(start=max(leg.start, start)) for leg in legs if leg.end > start)


def append_joined(legs: list[Leg], leg: Leg) -> None:
    """Appends a leg, or extends the last one if the new leg only continues it within a quarter."""
    continues = legs and legs[-1]._replace(start=leg.start, end=leg.end) == leg
    if continues and leg.start != floor(leg.start, QUARTER):
        leg = leg._replace(start=legs.pop().start)
    legs.append(leg)


def capped(legs: tuple[Leg, ...], start: datetime, mw: Decimal) -> tuple[Leg, ...]:
    """The legs, limited to `mw` from `start` on."""
    later = (leg._replace(mw=min(leg.mw, mw)) for leg in since(legs, start))
    return (*until(legs, start), *later)


def ended(activation: Activation, end: datetime) -> Activation:
    """The activation stopped for good at `end`: no later change of its bid brings it back."""
    cut = activation.with_legs(until(activation.legs, end))
    return cut._replace(stopped=True, request=cut.request._replace(end=min(cut.request.end, end)))


def runs_of(parts: Iterable[Leg | Run]) -> tuple[Run, ...]:
    """Sums the parts' MW over time, into the fewest stretches of constant quantity."""
    change: dict[datetime, Decimal] = defaultdict(Decimal)
    for part in parts:
        change[part.start] += part.mw
        change[part.end] -= part.mw
    runs, level = [], NOTHING
    for start, end in pairwise(sorted(at for at, step in change.items() if step)):
        level += change[start]
        if level:
            runs.append(Run(start, end, level))
    return tuple(runs)


def merit(bid: Bid) -> tuple[Decimal, datetime, str, str]:
    """The sort key of the merit order.

    Up bids come cheapest first and down bids dearest first. Ties go to the earlier bid, then the
    lower id.
    """
    price = bid.price or NOTHING
    return price if bid.direction == "up" else -price, bid.received, bid.id, bid.provider


class Planner:
    """Plans legs from `start` on, around what is already ordered.

    `own` is an activation that is being planned anew. Its past legs count, and its coming ones do
    not.
    """

    def __init__(self, turn: Turn, start: datetime, own: Activation | None = None) -> None:
        self.turn, self.start, self.own = turn, start, own
        self._bidding = turn.terms(MfrrEdition, own.request.start if own else start).bidding
        self.bids_span_quarters = not self._bidding.one_quarter_per_series
        self._usability = BidUsability(turn)
        self._used: dict[tuple[str, str], list[Leg]] = defaultdict(list)
        self._added: list[Activation] = []
        for activation in running_after(turn, start, own.provider if own else None):
            if own is None or activation.id != own.id:
                self._use(activation)

    def add(self, activation: Activation) -> None:
        """Counts a newly chosen activation, which is not stored yet, as ordered."""
        self._added.append(activation)
        self._use(activation)

    def _use(self, activation: Activation) -> None:
        for leg in activation.legs:
            self._used[activation.provider, leg.bid].append(leg)

    def used(self, bid: Bid, at: datetime) -> Decimal:
        """The MW of the bid that are ordered at that instant."""
        legs = self._used.get((bid.provider, bid.id), ())
        return sum((leg.mw for leg in legs if leg.start <= at < leg.end), NOTHING)

    def free(self, bid: Bid, end: datetime) -> Decimal:
        """The MW of the bid that are not ordered at any time from the start to `end`."""
        return bid.mw - max(self.used(bid, at) for at in self.moments(bid, end))

    def moments(self, bid: Bid, end: datetime) -> set[datetime]:
        """The start, and each time before `end` at which the bid's ordered quantity changes."""
        legs = self._used.get((bid.provider, bid.id), ())
        edges = {at for leg in legs for at in (leg.start, leg.end) if self.start < at < end}
        return {self.start, *edges}

    def lay(self, first: Bid, mw: Decimal | None, limit: datetime) -> tuple[Leg, ...]:
        """Lays out legs from `first` on, up to `limit` at most.

        With no `mw`, they take the whole bid.
        """
        end = self.latest_end(first, limit)
        following = self._following(first, end)
        legs: list[Leg] = []
        for quarter in steps(self.start, end, QUARTER) if end > self.start else ():
            low, high = max(quarter, self.start), min(quarter + QUARTER, end)
            moves_on = self.bids_span_quarters and legs
            bid = self._next(following[quarter], legs[-1]) if moves_on else first
            if bid is None:
                break
            cuts = {at for at in self.moments(bid, high) if at > low}
            for start, stop in pairwise(sorted({low, high, *cuts})):
                used = self.used(bid, start)
                taken = bid.mw - used if mw is None else min(mw, bid.mw - used)
                least = bid.mw if bid.minimum is None else bid.minimum
                if taken <= 0 or (taken + used < least and not (self.own and self.own.corrected)):
                    return tuple(legs)
                legs.append(Leg(bid.id, start, stop, taken, bid.price))
        return tuple(legs)

    def _following(self, first: Bid, end: datetime) -> dict[datetime, list[Bid]]:
        """By quarter, the rows that may continue the bid: its own, and those of linked series."""
        following = defaultdict[datetime, list[Bid]](list)
        if not self.bids_span_quarters or end <= floor(self.start, QUARTER) + QUARTER:
            return following
        rows = bid_book.named(self.turn, first.provider, {first.id}, days_of(self.start, end))
        if first.terms.link:
            nearby = bid_book.at(self.turn, steps(self.start, end, QUARTER), first.provider)
            rows += [bid for bid in nearby if bid.series_chain == first.series_chain]
        for bid in filter(self.may_follow, rows):
            following[bid.start].append(bid)
        return following

    def _next(self, rows: list[Bid], last: Leg) -> Bid | None:
        """Picks the row that continues `last`: same series, else same price, else the best."""
        return min(
            (bid for bid in rows if self.used(bid, bid.start) < bid.mw),
            key=lambda bid: (bid.id != last.bid, bid.price != last.price, merit(bid)),
            default=None,
        )

    def may_follow(self, bid: Bid) -> bool:
        """Tells if an activation may run on into this row.

        A quarter that became unavailable after it was ordered stays ordered.
        """
        return bid.is_offered and (
            bid.unavailable is None
            or any(
                leg.order and (leg.bid, floor(leg.start, QUARTER)) == (bid.id, bid.start)
                for leg in (self.own.legs if self.own else ())
            )
        )

    def may_be_unusable(self, bids: Sequence[Bid], limit: datetime) -> bool:
        """Tells if any of the bids may be unusable.

        If none is, `end_by_own_terms` can replace the slower `latest_end`.
        """
        return bool(self._usability.in_doubt(bids, self.start, limit))

    def latest_end(self, bid: Bid, limit: datetime) -> datetime:
        """The time at which unavailability, maximum duration or rest ends the bid.

        It is the start if the bid may not begin.
        """
        if unusable := self._usability.first(bid, self.start, limit):
            limit = ceil(unusable.start, MINUTE)
        return self.end_by_own_terms(bid, limit)

    def end_by_own_terms(self, bid: Bid, limit: datetime, heeds_later: bool = True) -> datetime:
        """The time at which its maximum duration or resting time ends the bid.

        With `heeds_later`, it also ends in time to rest before what is ordered for later.
        """
        if not bid.terms.has_time_limits:
            return limit
        longest, rest = bid.terms.maximum_duration, bid.terms.resting_time or ZERO
        began, reached, stopped, later = self.start, None, False, []
        for start, end, was_stopped in self._history(bid, self.start - (longest or ZERO) - rest):
            if start > self.start:
                later.append((start, end))
                continue
            if reached is None or start > reached:
                began = start
            if reached is None or end >= reached:
                reached, stopped = end, was_stopped
        if reached is not None and (
            reached < self.start or (reached == self.start and stopped and rest)
        ):
            if self.start < reached + rest:
                return self.start
            began = self.start
        if longest:
            limit = min(limit, began + longest)
        # Keep clear of what is ordered for later, so that the two neither join nor cut the rest.
        # What already joins on to the running stretch is part of it.
        joined = max(reached or self.start, self.own.end if self.own else self.start)
        for start, end in later if heeds_later else ():
            if start <= joined:
                joined = max(joined, end)
            else:
                limit = min(limit, start - max(rest, MINUTE))
        return max(limit, self.start)

    def _history(self, bid: Bid, since: datetime) -> list[tuple[datetime, datetime, bool]]:
        """The start, end and `stopped` flag of each activation on the bid's chain, in order."""
        known = {
            a.id: a for a in running_after(self.turn, since - TICK, bid.provider) + self._added
        }
        if self.own:
            so_far = self.own.with_legs(until(self.own.legs, self.start))
            known[so_far.id] = so_far._replace(stopped=False)
        chain = (bid.provider, self._bidding.chain_of(bid))
        return sorted(
            (a.legs[0].start, a.end, a.stopped)
            for a in known.values()
            if a.legs and (a.provider, a.chain) == chain
        )
