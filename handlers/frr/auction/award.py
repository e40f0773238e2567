"""`frr.award`: which offers win, as one integer program for the whole day."""

from collections import defaultdict
from collections.abc import Container, Hashable
from typing import NamedTuple

from handlers.core.milp import Program, Terms
from handlers.frr.auction.exchange import Exchange, exchange
from handlers.frr.auction.merit_order import in_price_order
from handlers.frr.auction.problem import WAYS, Hour, Link, Problem
from schemas.codes import ZONES, Zone


class Award(NamedTuple):
    taken: list[int]
    """MW, for each offer."""
    exchanges: list[Exchange]
    """For each hour."""
    is_proven: bool
    """False if the solver ran out of time: the award is feasible, and the best that it found."""


def award(problem: Problem, seconds: float) -> Award:
    cheapest, is_cheapest = _cheapest(problem, seconds)
    taken, is_earliest = _earliest(problem, cheapest, seconds)
    return Award(taken, _exchanges(problem, taken), is_cheapest and is_earliest)


def _cheapest(problem: Problem, seconds: float) -> tuple[list[int], bool]:
    model = _Model(problem, in_price_order(problem), range(len(problem.offers)))
    objectives: list[Terms] = []
    for objective in model.objectives:
        # What price order already brings to nothing needs no search.
        if objective and (objectives or model.at_start(objective)):
            objectives.append(objective)
        elif objective:
            model.program.require(objective, high=0)
    return model.minimise(objectives, seconds)


def _earliest(problem: Problem, cheapest: list[int], seconds: float) -> tuple[list[int], bool]:
    """Among offers at one price, moves the MW to those received first. The rest stay put."""
    tied = _tied(problem, cheapest)
    if not tied:
        return cheapest, True
    model = _Model(problem, cheapest, tied)
    for objective in model.objectives:
        model.program.require(objective, high=model.at_start(objective))
    lateness = {model.columns[n]: at * len(problem.offers[n].hours) for n, at in tied.items()}
    return model.minimise([lateness], seconds)


def _tied(problem: Problem, taken: list[int]) -> dict[int, int]:
    """The offers that could stand in for each other, each with its place in their order.

    What costs nothing is tied with buying less.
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
    """Worked out apart from the solver, whose flows may take any of several equal ways."""
    return [exchange(*pair) for pair in zip(problem.hours, problem.bought(taken), strict=True)]


class _Model:
    """Once the choices of yes or no are made, the rest is a network, and comes out whole."""

    def __init__(self, problem: Problem, feasible: list[int], free: Container[int]) -> None:
        """Only the offers in `free` may differ from the `feasible` award."""
        self.program, self.feasible = Program(), feasible
        self.start: dict[int, int] = {}
        self.lacking: dict[int, int] = {}
        self.extra: dict[int, int] = {}
        self.below_minimum: dict[int, int] = {}
        self.cost: dict[int, int] = {}
        self.objectives = (self.lacking, self.extra, self.below_minimum, self.cost)
        """In the order of their priority."""
        self.columns: dict[int, int] = {}
        """By the offer's index."""
        self._supply: dict[tuple[int, Zone], dict[int, int]] = defaultdict(dict)
        self._add_offers(problem, free)
        hours = zip(problem.hours, _exchanges(problem, feasible), strict=True)
        for at, (hour, exchanged) in enumerate(hours):
            self._add_needs(at, hour, exchanged)
            self._add_limits(at, hour)

    def at_start(self, objective: Terms) -> int:
        return sum(factor * self.start[column] for column, factor in objective.items())

    def minimise(self, objectives: list[Terms], seconds: float) -> tuple[list[int], bool]:
        if not objectives:
            return self.feasible, True
        start = self.program.complete(self.start)
        values, is_proven = self.program.minimise(objectives, (), seconds, start)
        taken = {index: values[column] for index, column in self.columns.items()}
        return [taken.get(index, 0) for index in range(len(self.feasible))], is_proven

    def _column(self, high: int, start: int, branch: bool = False) -> int:
        column = self.program.between(0, high, branch)
        self.start[column] = start
        return column

    def _add_offers(self, problem: Problem, free: Container[int]) -> None:
        program = self.program
        rivals: dict[tuple[Hashable, int], list[int]] = defaultdict(list)
        linked: dict[Link, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for index, (offer, mw) in enumerate(zip(problem.offers, self.feasible, strict=True)):
            if index in free:
                column = program.zero_or_between(offer.low, offer.high, branch=offer.is_block)
            elif mw:
                column = program.between(mw, mw, branch=False)
            else:
                continue
            self.columns[index], self.start[column] = column, mw
            self.cost[column] = offer.price * len(offer.hours)
            for at in offer.hours:
                self._supply[at, offer.zone][column] = 1
            if offer.exclusive:
                rivals[offer.exclusive, offer.hours[0]].append(column)
            if offer.link:
                linked[offer.link][offer.hours[0]].append(column)
        for columns in rivals.values():
            if len(columns) > 1:
                program.require({program.switch(column): 1 for column in columns}, high=1)
        for link, by_hour in linked.items():
            self._add_link(link, by_hour)

    def _add_link(self, link: Link, by_hour: dict[int, list[int]]) -> None:
        program, awarded = self.program, {}
        for at in sorted({*by_hour, *link.busy}):
            columns = by_hour.get(at, [])
            is_on = at in link.busy or any(self.start[column] for column in columns)
            on = awarded[at] = self._column(1, int(is_on), branch=True)
            for column in columns:
                program.require({on: 1, program.switch(column): -1}, low=0)
            if at in link.busy:
                program.require({on: 1}, low=1)
            else:
                program.require({on: 1} | {program.switch(c): -1 for c in columns}, high=0)
        for at, on in awarded.items():
            run = range(at, at + (link.duration or 0) + 1)
            if link.duration and all(hour in awarded for hour in run):
                program.require({awarded[hour]: 1 for hour in run}, high=link.duration)
            goes_on = {awarded[at + 1]: -1} if at + 1 in awarded else {}
            for hour in (hour for hour in awarded if at + 1 < hour <= at + link.rest):
                program.require({on: 1, awarded[hour]: 1} | goes_on, high=1)

    def _add_needs(self, at: int, hour: Hour, exchanged: Exchange) -> None:
        balances = {zone: dict(self._supply[at, zone]) for zone in ZONES}
        for way in WAYS:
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

    def _add_limits(self, at: int, hour: Hour) -> None:
        for zone, most in hour.maximum.items():
            self.program.require(self._supply[at, zone], high=most)
        for zone, least in hour.minimum.items():
            supply = self._supply[at, zone]
            column = self._column(least, max(0, least - sum(self.start[c] for c in supply)))
            self.below_minimum[column] = 1
            self.program.require(supply | {column: 1}, low=least)
