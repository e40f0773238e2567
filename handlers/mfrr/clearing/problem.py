"""A quarter's clearing in whole numbers, and the integer program that says what is allowed."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from handlers.core.milp import Program
from handlers.mfrr.clearing.borders import Border, sign
from handlers.mfrr.clearing.offers import Columns, Offer, Taken
from schemas.areas import Zone
from schemas.codes import DIRECTIONS, Direction


class Demand(NamedTuple):
    """A need or a request, in steps."""

    zone: Zone
    direction: Direction
    size: int
    sources: frozenset[Zone] = frozenset()
    """Where the bids that cover it may lie. Empty if they may lie anywhere."""

    def may_use(self, zone: Zone) -> bool:
        return not self.sources or zone in self.sources


class Selection(NamedTuple):
    """A solution to a `Problem`: what each offer gives, and how each demand is met."""

    taken: Taken
    netted: Sequence[int]
    """For each demand, the steps that opposite demands meet."""
    covered: Sequence[int]
    """For each demand, the steps that bids meet."""


class Problem(NamedTuple):
    """The offers, demands and borders of one selection."""

    offers: Sequence[Offer]
    demands: Sequence[Demand]
    borders: Sequence[Border] = ()
    all_zones: Sequence[Zone] = ()
    """The control area's zones. Without them, only those that an offer or a demand names count."""

    @property
    def zones(self) -> Sequence[Zone]:
        if self.all_zones:
            return self.all_zones
        named = {offer.zone for offer in self.offers}
        return sorted(named.union(*({one.zone, *one.sources} for one in self.demands)))

    def export(self, border: Border, selection: Selection) -> int:
        """The steps that this selection exports from the zones inside the border."""
        served = zip(self.demands, selection.netted, selection.covered, strict=True)
        return sum(
            sign(offer.direction) * steps
            for offer, steps in selection.taken.items()
            if offer.zone in border.inside
        ) - sum(sign(d.direction) * (a + b) for d, a, b in served if d.zone in border.inside)

    def confined(self, direction: Direction) -> Iterator[tuple[frozenset[Zone], list[int]]]:
        """Yields each set of zones that some demands must be covered from, with their indexes.

        Bids can be matched to demands exactly when each such set gives enough (Hall's theorem).
        """
        own = {n: d.sources for n, d in enumerate(self.demands) if d.direction == direction}
        everywhere = self.zones
        for size in range(1, len(everywhere)):
            for zones in map(frozenset, combinations(everywhere, size)):
                if inside := [n for n, sources in own.items() if sources and sources <= zones]:
                    yield zones, inside


class Model:
    """The integer program whose solutions are the allowed selections. It has no objective yet."""

    def __init__(self, problem: Problem) -> None:
        demands, program = problem.demands, Program()
        self.problem, self.program = problem, program
        self.columns = Columns(program, problem.offers)
        self.netted = [program.between(0, demand.size) for demand in demands]
        self.covered = [program.between(0, demand.size) for demand in demands]
        for demand, netted, covered in zip(demands, self.netted, self.covered, strict=True):
            program.require({netted: 1, covered: 1}, high=demand.size)
        signs = [sign(demand.direction) for demand in demands]
        program.require(dict(zip(self.netted, signs, strict=True)), low=0, high=0)
        self._totals: dict[tuple[Zone, Direction], int] = {}
        for direction in DIRECTIONS:
            self._balance(direction)
        for border in problem.borders:
            self._limit(border)

    def _balance(self, direction: Direction) -> None:
        """Requires that what is taken in a direction equals what is covered, from allowed zones."""
        problem, program, everywhere = self.problem, self.program, self.problem.zones
        own = [n for n, demand in enumerate(problem.demands) if demand.direction == direction]
        for zone in everywhere:
            total = program.between(0, sum(problem.demands[n].size for n in own))
            self._totals[zone, direction] = total
            offers = {o: 1 for o in problem.offers if o.zone == zone and o.direction == direction}
            program.require({**self.columns.steps(offers), total: -1}, low=0, high=0)
        for zones, places in (*problem.confined(direction), (frozenset(everywhere), own)):
            terms = {self._totals[zone, direction]: 1 for zone in everywhere if zone in zones}
            terms |= {self.covered[place]: -1 for place in places}
            program.require(terms, low=0, high=0 if len(zones) == len(everywhere) else None)

    def _limit(self, border: Border) -> None:
        terms = {
            total: sign(direction)
            for (zone, direction), total in self._totals.items()
            if zone in border.inside
        }
        for place, demand in enumerate(self.problem.demands):
            if demand.zone in border.inside:
                terms[self.netted[place]] = terms[self.covered[place]] = -sign(demand.direction)
        self.program.require(terms, high=border.room)

    def values(self, selection: Selection) -> list[int]:
        """The value of every column for this selection."""
        known = self.columns.values(selection.taken)
        known |= zip(self.netted, selection.netted, strict=True)
        known |= zip(self.covered, selection.covered, strict=True)
        for offer, steps in selection.taken.items():
            total = self._totals[offer.zone, offer.direction]
            known[total] = known.get(total, 0) + steps
        return [known.get(column, 0) for column in range(self.program.size)]

    def selection(self, values: Sequence[int]) -> Selection:
        netted, covered = ([values[c] for c in columns] for columns in (self.netted, self.covered))
        return Selection(self.columns.taken(values), netted, covered)

    def allows(self, selection: Selection) -> bool:
        """Checks a selection against every constraint, in whole numbers and without the solver."""
        return self.program.holds(self.values(selection))
