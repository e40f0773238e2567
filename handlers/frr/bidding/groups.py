"""`frr.exclusive` and `frr.link`: what the bids of one group must have in common."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping

from handlers.core.turn import Turn
from handlers.frr import rules
from handlers.frr.records import Bid
from schemas.values import quote

Lines = Mapping[str, int | None]
"""The line at which each of the document's series starts, by its id."""


def check_groups(turn: Turn, new: Iterable[Bid], kept: Iterable[Bid], lines: Lines) -> None:
    """Checks the exclusive groups and links of the `new` bids (`frr.exclusive` and `frr.link`).

    `kept` are the provider's other bids of the day, in both markets.
    """
    own, others = _one_row_each(new), _one_row_each(kept)
    for name, mine, members in _groups(own, others, lambda bid: bid.terms.exclusive):
        if len(members) < 2:
            alone = f"exclusive group {quote(name)} has one bid so far"
            turn.note(rules.EXCLUSIVE, f"{alone}; it needs another, here or in the other market")
        if len(places := sorted({f"{bid.zone} {bid.direction}" for bid in members})) > 1:
            found = f"exclusive group {quote(name)} has bids in {' and '.join(places)}"
            for bid in mine:
                message = f"{found}; it must keep to one zone and direction"
                turn.reject(rules.EXCLUSIVE, message, bid.id, lines[bid.id])
    for name, mine, members in _groups(own, others, lambda bid: bid.terms.link):
        for fault in _link_faults(members):
            for bid in mine:
                turn.reject(rules.LINK, f"link {quote(name)} {fault}", bid.id, lines[bid.id])


def _link_faults(members: list[Bid]) -> Iterator[str]:
    if len(members) < 2:
        yield "has one bid; it needs two or more"
    if len(zones := sorted({bid.zone for bid in members})) > 1:
        yield f"has bids in {' and '.join(zones)}; it must keep to one zone"
    if len({(bid.terms.duration_hours, bid.terms.rest_hours) for bid in members}) > 1:
        yield "has bids that differ in maximum duration or rest; they must be equal"


def _one_row_each(bids: Iterable[Bid]) -> list[Bid]:
    return list({(bid.market, bid.auction, bid.id): bid for bid in bids}.values())


def _groups(
    own: list[Bid], others: list[Bid], name_of: Callable[[Bid], str | None]
) -> Iterator[tuple[str, list[Bid], list[Bid]]]:
    """Yields each group that the document names, with its bids there, and all its bids."""
    mine: dict[str | None, list[Bid]] = defaultdict(list)
    elsewhere: dict[str | None, list[Bid]] = defaultdict(list)
    for bids, by_name in ((own, mine), (others, elsewhere)):
        for bid in bids:
            by_name[name_of(bid)].append(bid)
    for name, members in mine.items():
        if name:
            yield name, members, members + elsewhere[name]
