"""`fcr.award` for one product and hour, in whole steps and cents. Arithmetic only.

If every bid were freely divisible, price order would be optimal; often that award honours the
minimums anyway. Otherwise a branch-and-bound search in whole numbers finds the award and settles
the ties. Where a short search is not enough, HiGHS gives it the lowest cost to start from.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import accumulate
from operator import mul
from typing import NamedTuple

from handlers.core.milp import Program
from handlers.core.solving import Solution, seconds_left, solved
from schemas.areas import Zone

# The search gives up after about a second, counted in steps so that all machines agree.
_SEARCH_STEPS = 2_000_000
_FIRST_LOOK = 12
"""How many nodes our own search tries, to give HiGHS a good starting solution."""
_FIRST_LOOK_STEPS = 10_000
"""A small auction gets more cases, which mostly settle it before HiGHS would have started."""

Bounds = dict[int, tuple[int, int]]
"""The least and the most steps of the offers that a search has decided, by their index."""


class Offer(NamedTuple):
    """A bid that gives nothing, or from `low` to `high` steps, at `price` cents."""

    zone: Zone
    price: int
    low: int
    high: int


class Award(NamedTuple):
    taken: list[int]
    held: set[Zone]
    """The zones whose minimum raised the cost, and which may therefore get a price of their own."""
    is_proven: bool


def award(offers: Sequence[Offer], need: int, minima: Mapping[Zone, int], seconds: float) -> Award:
    """Buys the need at least cost, or all offers if there are too few.

    `offers` stand in the order in which they win ties. `seconds` is the budget of the whole
    auction.
    """
    zones = sorted(minima)
    values, is_proven = solved(_award, offers, need, minima, seconds, seconds=seconds)
    held = {zone for zone, is_held in zip(zones, values[len(offers) :], strict=True) if is_held}
    return Award(values[: len(offers)], held, is_proven)


def _award(
    offers: Sequence[Offer], need: int, minima: Mapping[Zone, int], seconds: float
) -> Solution:
    """Returns the steps of each offer, then for each zone by name 1 if its minimum binds."""
    zones = sorted(minima)
    supply = {zone: sum(o.high for o in offers if o.zone == zone) for zone in minima}
    minima = {zone: min(least, supply[zone]) for zone, least in minima.items() if least}
    need = min(need, sum(offer.high for offer in offers))
    problem = _Problem(offers, need, minima)
    taken, is_proven = problem.best(seconds)
    held = set()
    for zone in minima:
        without = _Problem(offers, need, {z: least for z, least in minima.items() if z != zone})
        is_cheaper, is_sure = without.beats(taken, seconds)
        is_proven &= is_sure
        if is_cheaper:
            held.add(zone)
    return Solution([*taken, *(int(zone in held) for zone in zones)], is_proven)


class _Problem:
    """One award to search for. An offer is called lumpy if it has a minimum above one step."""

    def __init__(self, offers: Sequence[Offer], need: int, minima: Mapping[Zone, int]) -> None:
        self.offers, self.need, self.minima = offers, need, minima
        self.by_price = sorted(range(len(offers)), key=lambda index: offers[index].price)
        self.in_zone = {z: [i for i in self.by_price if offers[i].zone == z] for z in minima}
        self.lumpy = [index for index in self.by_price if offers[index].low > 1]
        self.highs, self.prices = [o.high for o in offers], [o.price for o in offers]

    def cost(self, taken: Sequence[int]) -> int:
        return sum(map(mul, self.prices, taken))

    def relaxed(self, bounds: Bounds) -> list[int] | None:
        """The best award within `bounds` if offers had no minimum; None if there is none."""
        taken, highs = [0] * len(self.offers), self.highs.copy()
        for index, (low, high) in bounds.items():
            taken[index], highs[index] = low, high

        def fill(order: list[int], lacking: int) -> bool:
            for index in order:
                if lacking <= 0:
                    break
                more = min(lacking, highs[index] - taken[index])
                taken[index] += more
                lacking -= more
            return lacking <= 0

        for zone, least in self.minima.items():
            given = sum(
                low for index, (low, _) in bounds.items() if self.offers[index].zone == zone
            )
            if not fill(self.in_zone[zone], least - given):
                return None
        return taken if fill(self.by_price, self.need - sum(taken)) else None

    def _broken(self, taken: list[int]) -> int | None:
        """The cheapest offer that this award takes below its minimum, if any."""
        return next((i for i in self.lumpy if 0 < taken[i] < self.offers[i].low), None)

    def _decided(self, cost: int) -> Bounds:
        """The lumpy offers that are in, or out, of every award costing at most `cost`.

        Against the relaxed award, each step of an offer changes the cost by at least the distance
        from its price to the price of the last step that its zone needed.
        """
        relaxed = self.relaxed({})
        assert relaxed is not None
        last = {
            zone: self._last_price(self.in_zone[zone], least) for zone, least in self.minima.items()
        }
        taken = [(offer, mw) for offer, mw in zip(self.offers, relaxed, strict=True) if mw]
        bought = Counter[Zone]()
        for offer, mw in taken:
            bought[offer.zone] += mw
        shared = max(
            (o.price for o, _ in taken if bought[o.zone] > self.minima.get(o.zone, 0)), default=0
        )
        slack, bounds = cost - self.cost(relaxed), Bounds()
        for index in self.lumpy:
            offer = self.offers[index]
            distance = offer.price - max(shared, last.get(offer.zone, 0))
            if distance * offer.low > slack:
                bounds[index] = (0, 0)
            elif -distance * offer.high > slack:
                bounds[index] = (offer.low, offer.high)
        return bounds

    def _last_price(self, order: list[int], steps: int) -> int:
        """The price of the offer that gives the last of these steps, when taken in that order."""
        totals = accumulate(self.highs[index] for index in order)
        return next(
            (
                self.offers[i].price
                for i, total in zip(order, totals, strict=True)
                if steps and total >= steps
            ),
            0,
        )

    def search(
        self, best: list[int], ties: bool, most_cases: int | None = None
    ) -> tuple[list[int], bool]:
        """Improves on `best` by branch and bound. Also returns whether the answer is certain.

        Without `ties`, it stops at the first cheaper award.
        """
        least, open_cases = self.cost(best), [Bounds()]
        for _ in range(most_cases or _SEARCH_STEPS // (len(self.offers) + 20)):
            if not open_cases:
                return best, True
            if seconds_left() <= 0:
                break
            bounds = open_cases.pop()
            taken = self.relaxed(bounds)
            if taken is None:
                continue
            cost = self.cost(taken)
            if cost > least or (cost == least and (not ties or taken <= best)):
                continue
            index = self._broken(taken)
            if index is not None:
                offer = self.offers[index]
                cases = [bounds | {index: (0, 0)}, bounds | {index: (offer.low, offer.high)}]
                # The case nearer to the relaxed award is pushed last, and so tried first.
                open_cases += cases if 2 * taken[index] >= offer.low else cases[::-1]
            elif ties:
                best, least = taken, cost
            else:
                return taken, True
        return best, not open_cases

    def solve(self, start: list[int], seconds: float, ties: bool = False) -> tuple[list[int], bool]:
        """Finds the award with HiGHS.

        Only lumpy offers need branching: the rest comes out whole.
        """
        program, decided = Program(), self._decided(self.cost(start))
        columns = [
            program.between(*decided[index], branch=False)
            if index in decided
            else program.zero_or_between(offer.low, offer.high, branch=False)
            for index, offer in enumerate(self.offers)
        ]
        program.require(dict.fromkeys(columns, 1), low=self.need)
        for zone, least in self.minima.items():
            program.require({columns[index]: 1 for index in self.in_zone[zone]}, low=least)
        cost = {column: offer.price for column, offer in zip(columns, self.offers, strict=True)}
        fallback = program.complete(dict(zip(columns, start, strict=True)))
        solution = program.minimise([cost], columns if ties else (), seconds, fallback)
        return [solution.values[column] for column in columns], solution.is_proven

    def best(self, seconds: float) -> tuple[list[int], bool]:
        """The cheapest award, with ties settled, and whether it is proven so."""
        taken = self.relaxed({})
        assert taken is not None, "need and minima are cut to the supply"
        if self._broken(taken) is None:
            return taken, True
        raised = [max(mw, o.low) if mw else 0 for o, mw in zip(self.offers, taken, strict=True)]
        first_look = max(_FIRST_LOOK, _FIRST_LOOK_STEPS // (len(self.offers) + 20))
        start, is_proven = self.search(raised, ties=True, most_cases=first_look)
        if is_proven:
            return start, True
        taken, _ = self.solve(start, seconds / 2)
        taken, is_proven = self.search(taken, ties=True)
        return (taken, True) if is_proven else self.solve(taken, seconds / 2, ties=True)

    def beats(self, taken: list[int], seconds: float) -> tuple[bool, bool]:
        """Tells if some award is cheaper than `taken`, and if that answer is certain."""
        found, is_sure = self.search(taken, ties=False)
        if not is_sure:
            found, is_sure = self.solve(taken, seconds)
        is_cheaper = self.cost(found) < self.cost(taken)
        return is_cheaper, is_sure or is_cheaper
