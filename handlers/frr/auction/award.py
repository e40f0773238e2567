"""`frr.award`: chooses the winning offers, by one integer program for the whole day."""

from collections import defaultdict
from collections.abc import Container, Hashable
from typing import NamedTuple

from handlers.core.milp import Program, Terms
from handlers.frr.auction.exchange import Exchange, exchange
from handlers.frr.auction.merit_order import in_price_order
from handlers.frr.auction.problem import AuctionHour, Link, Offer, Problem
from schemas.areas import Zone


class Award(NamedTuple):
    taken: list[int]
    """The MW taken of each offer."""
    exchanges: list[Exchange]
    """The flows between zones in each hour."""
    is_proven: bool
    """False if the solver ran out of time: the award is feasible, and the best that it found."""


def award(problem: Problem, seconds: float) -> Award:
    """Finds the cheapest award, and then settles ties in favour of the earlier offers."""
    cheapest, is_cheapest = _cheapest(problem, seconds)
    taken, is_earliest = _earliest(problem, cheapest, seconds)
    return Award(taken, _exchanges(problem, taken), is_cheapest and is_earliest)


def _cheapest(problem: Problem, seconds: float) -> tuple[list[int], bool]:
    model = _Model(problem, in_price_order(problem), range(len(problem.offers)))
    objectives: list[Terms] = []
    for objective in model.objectives:
        # A leading objective that price order already brings to 0 is fixed there, with no search.
        if objective and (objectives or model.at_start(objective)):
            objectives.append(objective)
        elif objective:
            model.program.require(objective, high=0)
    return model.minimise(objectives, seconds)


def _earliest(problem: Problem, cheapest: list[int], seconds: float) -> tuple[list[int], bool]:
    """Moves MW to the offers received first, among offers at one price.

    The others stay as they are.
    """
    tied = _tied(problem, cheapest)
    if not tied:
        return cheapest, True
    model = _Model(problem, cheapest, tied)
    for objective in model.objectives:
        model.program.require(objective, high=model.at_start(objective))
    lateness = {}
    for index, place in tied.items():
        column, mw_each, _ = model.columns[index]
        lateness[column] = place * mw_each * len(problem.offers[index].hours)
    return model.minimise([lateness], seconds)


def _tied(problem: Problem, taken: list[int]) -> dict[int, int]:
    """Finds the offers that could stand in for each other, and numbers them in order of receipt.

    An offer at price 0 counts too, since buying less of it costs the same.
    """
    rivals: dict[tuple[int, int], list[int]] = defaultdict(list)
    for index, offer in enumerate(problem.offers):
        for at in offer.hours:
            rivals[at, offer.price].append(index)
    tied: set[int] = set()
    for (_, price), same in rivals.items():
        has_room = any(taken[n] < problem.offers[n].high for n in same)
        if any(taken[n] for n in same) and (price == 0 or (has_room and len(same) > 1)):
            tied.update(same)
    return {index: place for place, index in enumerate(sorted(tied), 1)}


def _exchanges(problem: Problem, taken: list[int]) -> list[Exchange]:
    """The flows in each hour.

    The solver's own are not used, as it may pick any of several equals.
    """
    return [exchange(*pair) for pair in zip(problem.hours, problem.bought(taken), strict=True)]


class _Columns(NamedTuple):
    """The columns of one offer in the program."""

    amount: int
    mw_each: int
    """The MW that one unit of `amount` stands for."""
    switch: int | None
    """The column that is 1 if the offer is taken; None where nothing depends on that."""


class _Model:
    """The auction as an integer program.

    Only choices of yes or no need branching. The rest is a network flow, which comes out whole.
    """

    def __init__(self, problem: Problem, feasible: list[int], free: Container[int]) -> None:
        """Only the offers in `free` may differ from the `feasible` award."""
        self.program, self.feasible = Program(presolve=False), feasible
        self.start: dict[int, int] = {}
        self.lacking: dict[int, int] = {}
        self.extra: dict[int, int] = {}
        self.below_minimum: dict[int, int] = {}
        self.cost: dict[int, int] = {}
        self.objectives = (self.lacking, self.extra, self.below_minimum, self.cost)
        """What to minimise, the most important first."""
        self.columns: dict[int, _Columns] = {}
        """Each offer's columns, by the offer's index."""
        self._supply: dict[tuple[int, Zone], dict[int, int]] = defaultdict(dict)
        self._add_offers(problem, free)
        hours = zip(problem.hours, _exchanges(problem, feasible), strict=True)
        for at, (hour, exchanged) in enumerate(hours):
            self._add_needs(at, hour, exchanged)
            self._add_limits(at, hour)

    def at_start(self, objective: Terms) -> int:
        """The objective's value for the feasible award."""
        return sum(factor * self.start[column] for column, factor in objective.items())

    def minimise(self, objectives: list[Terms], seconds: float) -> tuple[list[int], bool]:
        """Returns the MW taken of each offer, and whether that is proven best."""
        if not objectives:
            return self.feasible, True
        start = self.program.complete(self.start)
        values, is_proven = self.program.minimise(objectives, (), seconds, start)
        taken = {index: values[of.amount] * of.mw_each for index, of in self.columns.items()}
        return [taken.get(index, 0) for index in range(len(self.feasible))], is_proven

    def _column(self, high: int, start: int, branch: bool = False, low: int = 0) -> int:
        column = self.program.between(low, high, branch)
        self.start[column] = start
        return column

    def _add_offers(self, problem: Problem, free: Container[int]) -> None:
        rivals: dict[tuple[Hashable, int], list[int]] = defaultdict(list)
        linked: dict[Link, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for index, (offer, mw) in enumerate(zip(problem.offers, self.feasible, strict=True)):
            if index not in free and not mw:
                continue
            column, mw_each, on = self.columns[index] = self._offer(offer, mw, index in free)
            self.cost[column] = offer.price * mw_each * len(offer.hours)
            for at in offer.hours:
                self._supply[at, offer.zone][column] = mw_each
            if on is not None and offer.exclusive:
                rivals[offer.exclusive, offer.hours[0]].append(on)
            if on is not None and offer.link:
                linked[offer.link][offer.hours[0]].append(on)
        for switches in rivals.values():
            if len(switches) > 1:
                self.program.require(dict.fromkeys(switches, 1), high=1)
        for link, by_hour in linked.items():
            self._add_link(link, by_hour)

    def _offer(self, offer: Offer, mw: int, is_free: bool) -> _Columns:
        """Adds an offer with the fewest columns and rows, which take most of the solver's time."""
        if not is_free:
            on = self._column(1, 1, low=1)
            return _Columns(on, mw, on)
        if offer.low == offer.high:
            on = self._column(1, int(mw > 0), branch=True)
            return _Columns(on, offer.high, on)
        amount = self._column(offer.high, mw, branch=offer.is_block)
        if offer.low == 1 and not offer.exclusive and not offer.link:
            return _Columns(amount, 1, None)
        on = self._column(1, int(mw > 0), branch=True)
        self.program.require({amount: 1, on: -offer.high}, high=0)
        self.program.require({amount: 1, on: -offer.low}, low=0)
        return _Columns(amount, 1, on)

    def _add_link(self, link: Link, by_hour: dict[int, list[int]]) -> None:
        """Adds a link's maximum duration and rest. `by_hour` has the switches of its offers."""
        program, awarded = self.program, {}
        for at in sorted({*by_hour, *link.busy}):
            switches = by_hour.get(at, [])
            if at in link.busy:
                awarded[at] = self._column(1, 1, low=1)
            elif len(switches) == 1:
                awarded[at] = switches[0]
            else:
                on = self._column(1, max(self.start[one] for one in switches), branch=True)
                awarded[at] = on
                program.require({on: 1} | dict.fromkeys(switches, -1), high=0)
                for switch in switches:
                    program.require({on: 1, switch: -1}, low=0)
        for at, on in awarded.items():
            run = range(at, at + (link.duration or 0) + 1)
            if link.duration and all(hour in awarded for hour in run):
                program.require({awarded[hour]: 1 for hour in run}, high=link.duration)
            goes_on = {awarded[at + 1]: -1} if at + 1 in awarded else {}
            for hour in (hour for hour in awarded if at + 1 < hour <= at + link.rest):
                program.require({on: 1, awarded[hour]: 1} | goes_on, high=1)

    def _add_needs(self, at: int, hour: AuctionHour, exchanged: Exchange) -> None:
        balances = {zone: dict(self._supply[at, zone]) for zone in hour.area.zones}
        for way in hour.area.ways:
            share, flow = hour.share(way), exchanged.flows[way]
            columns = [self._column(share.ordinary, min(flow, share.ordinary))]
            if more := share.in_shortage - share.ordinary:
                columns.append(self._column(more, max(0, flow - share.ordinary)))
                self.extra[columns[-1]] = 1
            for column in columns:
                self.cost[column] = share.cost
                balances[way[0]][column], balances[way[1]][column] = -1, 1
        for zone, terms in balances.items():
            if need := hour.need.get(zone, 0):
                column = self._column(need, exchanged.lacking[zone])
                self.lacking[column] = terms[column] = 1
            self.program.require(terms, low=need)

    def _add_limits(self, at: int, hour: AuctionHour) -> None:
        for zone, most in hour.maximum.items():
            self.program.require(self._supply[at, zone], high=most)
        for zone, least in hour.minimum.items():
            supply = self._supply[at, zone]
            column = self._column(least, max(0, least - self.at_start(supply)))
            self.below_minimum[column] = 1
            self.program.require(supply | {column: 1}, low=least)
