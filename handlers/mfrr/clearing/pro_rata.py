"""Shares what is taken at one price among its divisible bids, in proportion to their size."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from handlers.mfrr.clearing.offers import Group, Offer, Taken
from handlers.mfrr.clearing.problem import Problem, Selection
from schemas.areas import Zone
from schemas.codes import Direction

Ceiling = tuple[frozenset[Zone], int]
"""The most that the sharing offers in these zones may give together."""


def share(
    problem: Problem,
    selection: Selection,
    tied: Sequence[Offer],
    groups: Mapping[Group, list[Offer]],
) -> Taken:
    """Shares anew among `tied` offers of one direction and price, and returns their new steps."""
    pool = list(_sharing(tied, selection.taken, groups))
    before = {offer: selection.taken.get(offer, 0) for offer in pool}
    total = sum(before.values())
    if len(pool) < 2 or total in (0, sum(offer.high for offer in pool)):
        return {}
    ceilings = [
        (zones, slack + _within(before, zones))
        for zones, slack in _slack(problem, selection, pool[0].direction)
    ]
    shares = _under_ceilings(_admitted(before), total, ceilings)
    if shares is None:  # Minimums and borders clash, so share within each zone alone.
        shares = {}
        for zone in problem.zones:
            local = {offer: steps for offer, steps in before.items() if offer.zone == zone}
            shares |= _in_proportion(_admitted(local), sum(local.values()))
    return dict.fromkeys(pool, 0) | shares


def _sharing(
    tied: Sequence[Offer], taken: Taken, groups: Mapping[Group, list[Offer]]
) -> Iterator[Offer]:
    """The divisible offers whose group lets them give more or less."""
    entered: set[Offer] = set()
    for offer in (offer for offer in tied if offer.low < offer.high):
        if offer.group is None:
            yield offer
        elif offer.group.kind == "multipart":
            others = (one for one in groups[offer.group] if one != offer)
            if all(taken.get(one, 0) == (one.high if one < offer else 0) for one in others):
                yield offer
        elif offer in taken:
            yield offer
        elif offer.group.kind == "exclusive" and not any(
            one in taken or one in entered for one in groups[offer.group]
        ):
            entered.add(offer)
            yield offer


def _floor(offer: Offer) -> int:
    """The least share that an offer can be given. Only an inclusive bid cannot do without any."""
    return offer.low if offer.low > 1 or _is_inclusive(offer) else 0


def _is_inclusive(offer: Offer) -> bool:
    return offer.group is not None and offer.group.kind == "inclusive"


def _admitted(before: Taken) -> list[Offer]:
    """The offers that get a share: the earlier first, as long as the total holds their minimums."""
    total = left = sum(before.values())
    admitted = []
    for offer in sorted(before, key=lambda offer: (not _is_inclusive(offer), offer)):
        if _floor(offer) <= left:
            admitted.append(offer)
            left -= _floor(offer)
    if sum(offer.high for offer in admitted) < total:
        return [offer for offer, steps in before.items() if steps or not _floor(offer)]
    return admitted


def _in_proportion(offers: Sequence[Offer], total: int) -> Taken:
    """Divides `total` by size. Minimums come first, and odd steps go to the largest remainders."""
    shares: Taken = {}
    size = sum(offer.high for offer in offers)
    while short := [one for one in offers if one.high * total < _floor(one) * size]:
        shares |= {offer: _floor(offer) for offer in short}
        offers = [offer for offer in offers if offer not in shares]
        total -= sum(map(_floor, short))
        size -= sum(offer.high for offer in short)
    exact = {offer: divmod(offer.high * total, size) for offer in offers}
    odd = total - sum(whole for whole, _ in exact.values())
    by_remainder = sorted(offers, key=lambda offer: (-exact[offer][1], offer))
    return shares | {offer: exact[offer][0] + (n < odd) for n, offer in enumerate(by_remainder)}


def _within(shares: Taken, zones: frozenset[Zone]) -> int:
    return sum(steps for offer, steps in shares.items() if offer.zone in zones)


def _slack(problem: Problem, selection: Selection, direction: Direction) -> Iterable[Ceiling]:
    """How many steps may move into each set of zones from the others."""
    everywhere = frozenset(problem.zones)
    for border in problem.borders:
        zones = border.inside if direction == "up" else everywhere - border.inside
        yield zones, border.room - problem.export(border, selection)
    taken = {offer: n for offer, n in selection.taken.items() if offer.direction == direction}
    for zones, places in problem.confined(direction):
        yield everywhere - zones, _within(taken, zones) - sum(selection.covered[n] for n in places)


def _under_ceilings(offers: Sequence[Offer], total: int, ceilings: list[Ceiling]) -> Taken | None:
    """Divides `total` so that no ceiling is passed, or returns None if that fails.

    The zones that pass their ceiling most share just that much, and the others share the rest.
    """
    if not sum(map(_floor, offers)) <= total <= sum(offer.high for offer in offers):
        return None
    shares = _in_proportion(offers, total)
    broken = [(zones, most) for zones, most in ceilings if _within(shares, zones) > most]
    if not broken:
        return shares
    zones, most = max(broken, key=lambda ceiling: _within(shares, ceiling[0]) - ceiling[1])
    inside = [offer for offer in offers if offer.zone in zones]
    outside = [offer for offer in offers if offer.zone not in zones]
    held = _under_ceilings(inside, most, ceilings) if inside and outside else None
    if held is None:
        return None
    left = [(others, steps - _within(held, others)) for others, steps in ceilings]
    rest = _under_ceilings(outside, total - most, left)
    return None if rest is None else held | rest
