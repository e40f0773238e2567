"""Matches the MW of energy bids to capacity obligations in one quarter. Arithmetic only.

The matching is a true optimum, so that offering less can never cover more.
"""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from handlers.core.money import NOTHING

_MOST_CHOICES = 256
"""The most ways to pick from exclusive groups that are kept. The largest stay."""

Fits = frozenset[int]
"""The indexes of the obligations that a bid is good enough for."""
Supply = dict[Fits, Decimal]
"""MW on offer, by the obligations that they fit."""


class Offer(NamedTuple):
    fits: Fits
    mw: Decimal


def supplies(groups: Iterable[Sequence[Offer]]) -> list[Supply]:
    """Lists each way to take one offer from every group, except those that another way outdoes."""
    found: list[Supply] = [{}]
    for group in groups:
        if len(group) == len(found) == 1:  # There is no choice to make.
            (supply,), (offer,) = found, group
            supply[offer.fits] = supply.get(offer.fits, NOTHING) + offer.mw
            continue
        grown = [
            supply | {offer.fits: supply.get(offer.fits, NOTHING) + offer.mw}
            for supply in found
            for offer in group
        ]
        found = []
        for supply in sorted(grown, key=lambda one: sum(one.values()), reverse=True):
            if len(found) < _MOST_CHOICES and not any(_outdoes(one, supply) for one in found):
                found.append(supply)
    return found


def _outdoes(one: Supply, other: Supply) -> bool:
    return all(one.get(fits, NOTHING) >= mw for fits, mw in other.items() if fits)


def lacking(owed: Sequence[Decimal], supply: Supply) -> list[Decimal]:
    """Covers each obligation in turn as far as possible, and returns the MW that each still lacks.

    No MW is used twice. An earlier obligation gives up a bid when another will serve it as well,
    but never loses any cover.
    """
    left, missing = dict(supply), list(owed)
    used: list[Supply] = [{} for _ in owed]
    for index in range(len(owed)):
        while missing[index] and (path := _way_to_spare(index, left, used)):
            swaps = [(holder, fits) for (_, fits), (holder, _) in pairwise(path)]
            mw = min(missing[index], left[path[-1][1]], *(used[who][fits] for who, fits in swaps))
            for who, fits in path:
                used[who][fits] = used[who].get(fits, NOTHING) + mw
            for who, fits in swaps:
                used[who][fits] -= mw
            left[path[-1][1]] -= mw
            missing[index] -= mw
    return missing


def _way_to_spare(index: int, left: Supply, used: list[Supply]) -> list[tuple[int, Fits]]:
    """Finds the shortest way for an obligation to get more cover.

    In that chain, each obligation takes MW from the next, and the last takes unused MW.
    """
    chains: list[tuple[int, list[tuple[int, Fits]]]] = [(index, [])]
    seen = {index}
    for taker, chain in chains:
        for fits in (fits for fits in left if taker in fits):
            if left[fits]:
                return [*chain, (taker, fits)]
            for holder, own in enumerate(used):
                if own.get(fits) and holder not in seen:
                    seen.add(holder)
                    chains.append((holder, [*chain, (taker, fits)]))
    return []
