"""`mfrr.clearing`: nets the needs, covers the rest at least cost, and shares at the margin."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from handlers.mfrr.clearing import pro_rata
from handlers.mfrr.clearing.first_fit import first_fit
from handlers.mfrr.clearing.offers import Offer, Taken, groups_of
from handlers.mfrr.clearing.problem import Model, Problem, Selection
from schemas.areas import Zone
from schemas.codes import Direction

MOST_CHALLENGERS = 20
"""How many skipped bids at one price may try to displace later bids. Each try is a search."""


class Outcome(NamedTuple):
    selection: Selection
    shared: set[Offer]
    """The offers that got a pro rata share."""
    is_proven: bool
    """False if the solver ran out of time: the selection is feasible, and the best it found."""


def clear(problem: Problem, seconds: float) -> Outcome:
    """Finds the best selection. All its solver runs share a budget of `seconds`."""
    netted, netting_is_proven = _net(problem, seconds)
    problem = problem._replace(offers=worth_considering(problem, netted))
    model = Model(problem)
    selection, is_proven = _cover(model, first_fit(problem, netted), seconds)
    margins = _margins(problem, selection)
    if is_proven:
        selection, is_proven = _earlier_first(problem, selection, margins, seconds)
    groups, shared = groups_of(problem.offers), set[Offer]()
    for tied in margins:
        shares = pro_rata.share(problem, selection, tied, groups)
        taken = {offer: steps for offer, steps in (selection.taken | shares).items() if steps}
        selection = selection._replace(taken=taken)
        shared.update(shares)
    if not model.allows(selection):
        raise ArithmeticError("the clearing breaks one of its own constraints")
    return Outcome(selection, shared, is_proven and netting_is_proven)


def _net(problem: Problem, seconds: float) -> tuple[Sequence[int], bool]:
    """Nets opposite demands. Returns the steps netted of each, and whether that is optimal."""
    if len({demand.direction for demand in problem.demands}) < 2:
        return [0] * len(problem.demands), True
    model = Model(problem._replace(offers=()))
    most = dict.fromkeys(model.netted, -1)
    solution = model.program.minimise([most], (), seconds, [0] * model.program.size)
    return model.selection(solution.values).netted, solution.is_proven


def worth_considering(problem: Problem, netted: Sequence[int]) -> list[Offer]:
    """Drops the offers that no optimum holds, as cheaper free ones in their zone suffice."""
    wanted: Counter[Direction] = Counter()
    for demand, steps in zip(problem.demands, netted, strict=True):
        wanted[demand.direction] += demand.size - steps
    free: Counter[tuple[Zone, Direction]] = Counter()
    dearest: dict[tuple[Zone, Direction], int] = {}
    kept = []
    for offer in sorted(problem.offers):
        place = (offer.zone, offer.direction)
        if wanted[offer.direction] and offer.cost <= dearest.get(place, offer.cost):
            kept.append(offer)
            free[place] += offer.high if offer.is_free else 0
            if free[place] >= wanted[offer.direction]:
                dearest[place] = offer.cost
    return kept


def _cover(model: Model, start: Selection, seconds: float) -> tuple[Selection, bool]:
    """Covers as much as possible at least cost. Returns the selection, and if it is proven best."""
    problem, program = model.problem, model.program
    if not problem.offers:
        return start, True
    netted, covered = sum(start.netted), sum(start.covered)
    program.require(dict.fromkeys(model.netted, 1), low=netted, high=netted)
    objectives = [model.columns.steps({offer: offer.cost for offer in problem.offers})]
    if netted + covered == sum(demand.size for demand in problem.demands):
        program.require(dict.fromkeys(model.covered, 1), low=covered)
    else:
        objectives.insert(0, dict.fromkeys(model.covered, -1))
    solution = program.minimise(objectives, (), seconds, model.values(start))
    return model.selection(solution.values), solution.is_proven


def _margins(problem: Problem, selection: Selection) -> list[list[Offer]]:
    """The offers of each direction and price at which some are taken, but not all in full."""
    by_price = defaultdict(list)
    prices = {(offer.direction, offer.cost) for offer in selection.taken}
    for offer in problem.offers:
        if (offer.direction, offer.cost) in prices:
            by_price[offer.direction, offer.cost].append(offer)
    return [
        tied
        for tied in by_price.values()
        if len(tied) > 1 and any(selection.taken.get(offer) != offer.high for offer in tied)
    ]


def _earlier_first(
    problem: Problem, selection: Selection, margins: list[list[Offer]], seconds: float
) -> tuple[Selection, bool]:
    """Gives the earlier bid as much as possible, where bids at one price cannot share pro rata."""
    margins = [
        _contenders(tied, selection.taken)
        for tied in margins
        if not all(offer.is_free for offer in tied)
    ]
    if not margins:
        return selection, True
    open_ = {offer for tied in margins for offer in tied}
    groups = {offer.group for offer in open_} - {None}
    offers = [o for o in problem.offers if o in open_ or o in selection.taken or o.group in groups]
    model = Model(problem._replace(offers=offers))
    for together in (*margins, *([offer] for offer in offers if offer not in open_)):
        steps = sum(selection.taken.get(offer, 0) for offer in together)
        model.program.require(model.columns.steps(dict.fromkeys(together, 1)), steps, steps)
    netted = sum(selection.netted)
    model.program.require(dict.fromkeys(model.netted, 1), netted, netted)
    order = [model.columns.amount[offer] for tied in margins for offer in tied]
    solution = model.program.minimise((), order, seconds, model.values(selection))
    return model.selection(solution.values), solution.is_proven


def _contenders(tied: list[Offer], taken: Taken) -> list[Offer]:
    challengers = set([offer for offer in tied if offer not in taken][:MOST_CHALLENGERS])
    return [offer for offer in tied if offer in taken or offer in challengers]
