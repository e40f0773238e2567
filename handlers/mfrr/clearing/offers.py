"""Bids as the solver sees them: whole steps of MW, whole cents, and their groups' constraints."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from handlers.core.milp import Program, Terms
from handlers.mfrr.records import GroupKind
from schemas.areas import Zone
from schemas.codes import Direction


class Group(NamedTuple):
    kind: GroupKind
    provider: str
    id: str


class Offer(NamedTuple):
    """A bid that gives nothing, or from `low` to `high` steps. Offers sort in merit order."""

    cost: int
    """Cents per MWh. A down bid's is its price negated, so the lowest is always the best."""
    rank: int
    """The offer's own number. Among equal costs, the earlier bid has the lower one."""
    zone: Zone
    direction: Direction
    low: int
    high: int
    group: Group | None = None

    @property
    def is_free(self) -> bool:
        """Tells if any number of steps may be taken, whatever becomes of other bids."""
        return self.low == 1 and self.group is None


Taken = dict[Offer, int]
"""The steps taken of each offer that gives any."""


def groups_of(offers: Iterable[Offer]) -> dict[Group, list[Offer]]:
    """Each group's offers, in merit order."""
    groups = defaultdict(list)
    for offer in sorted(offer for offer in offers if offer.group):
        assert offer.group
        groups[offer.group].append(offer)
    return groups


class Columns:
    """The offers' columns in an integer program, with the rows that their groups demand."""

    def __init__(self, program: Program, offers: Sequence[Offer]) -> None:
        self.amount: dict[Offer, int] = {}
        """The column that grows with what is taken. An indivisible offer's is 0 or 1."""
        self.on: dict[Offer, int] = {}
        """The column that is 1 if anything is taken. A free offer has none."""
        for offer in offers:
            if offer.low == offer.high:
                self.amount[offer] = self.on[offer] = program.between(0, 1)
                continue
            amount = self.amount[offer] = program.between(0, offer.high)
            if not offer.is_free:
                on = self.on[offer] = program.between(0, 1)
                program.require({amount: 1, on: -offer.high}, high=0)
                program.require({amount: 1, on: -offer.low}, low=0)
        for group, members in groups_of(offers).items():
            self._constrain(program, group.kind, members)

    def _constrain(self, program: Program, kind: GroupKind, members: list[Offer]) -> None:
        """Adds the constraints of one group."""
        if kind == "exclusive":
            program.require({self.on[offer]: 1 for offer in members}, high=1)
            return
        for better, other in pairwise(members):
            if kind == "inclusive":
                program.require({self.on[better]: 1, self.on[other]: -1}, low=0, high=0)
            else:
                program.require({**self.steps({better: 1}), self.on[other]: -better.high}, low=0)

    def steps(self, factors: Mapping[Offer, int]) -> Terms:
        """The sum of the steps taken of these offers, each times its factor."""
        return {self.amount[offer]: factor * _size(offer) for offer, factor in factors.items()}

    def values(self, taken: Taken) -> dict[int, int]:
        """The value that this selection gives each column, for the columns that are not 0."""
        switched = {self.on[offer]: 1 for offer in taken if offer in self.on}
        return switched | {self.amount[offer]: n // _size(offer) for offer, n in taken.items()}

    def taken(self, values: Sequence[int]) -> Taken:
        """The selection that these column values stand for."""
        return {
            offer: values[column] * _size(offer)
            for offer, column in self.amount.items()
            if values[column]
        }


def _size(offer: Offer) -> int:
    """The steps in one unit of the offer's `amount` column."""
    return offer.high if offer.low == offer.high else 1
