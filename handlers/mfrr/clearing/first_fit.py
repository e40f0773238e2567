"""A feasible selection in plain merit order.

The solver starts from it, and it is what gets ordered if the solver finds nothing better in time.
"""

from collections.abc import Sequence

from handlers.mfrr.clearing.offers import Offer, Taken, groups_of
from handlers.mfrr.clearing.problem import Problem, Selection


def first_fit(problem: Problem, netted: Sequence[int]) -> Selection:
    """Takes each offer that fits, in merit order, for the demands that netting has left."""
    taken: Taken = {}
    start = Selection({}, netted, [0] * len(problem.demands))
    wanted = [demand.size - n for demand, n in zip(problem.demands, netted, strict=True)]
    rooms = [border.room - problem.export(border, start) for border in problem.borders]
    groups = groups_of(problem.offers)
    for offer in sorted(problem.offers):
        if not any(wanted):
            break
        together = _together(offer, groups[offer.group] if offer.group else [offer], taken)
        if not together:
            continue
        given, wanted_after, rooms_after = _deliver(problem, together, wanted, rooms)
        spare = given - sum(one.low for one in together)
        if spare < 0:
            continue
        wanted, rooms = wanted_after, rooms_after
        for one in together:
            taken[one] = min(one.high, one.low + spare)
            spare -= taken[one] - one.low
    covered = [d.size - n - w for d, n, w in zip(problem.demands, netted, wanted, strict=True)]
    return Selection(taken, netted, covered)


def _together(offer: Offer, members: list[Offer], taken: Taken) -> list[Offer]:
    """The offers that must be taken together with this one; none if its group rules it out."""
    kind = offer.group.kind if offer.group else None
    if kind == "inclusive":
        return members if offer == members[0] else []
    if kind == "exclusive" and any(one in taken for one in members):
        return []
    if kind == "multipart" and any(taken.get(one) != one.high for one in members if one < offer):
        return []
    return [offer]


def _deliver(
    problem: Problem, offers: list[Offer], wanted: list[int], rooms: list[int]
) -> tuple[int, list[int], list[int]]:
    """Returns the steps of the offers that reach a demand, and the demand and room then left."""
    zone, direction = offers[0].zone, offers[0].direction
    most, given, wanted = sum(offer.high for offer in offers), 0, list(wanted)
    for place, demand in enumerate(problem.demands):
        if wanted[place] and demand.direction == direction and demand.may_use(zone):
            loads = [border.export(direction, zone, demand.zone) for border in problem.borders]
            limits = [room for room, load in zip(rooms, loads, strict=True) if load > 0]
            steps = min(most - given, wanted[place], *limits)
            rooms = [room - load * steps for room, load in zip(rooms, loads, strict=True)]
            wanted[place] -= steps
            given += steps
    return given, wanted, rooms
