"""`frr.gate`: which edition a day's auctions are under, and when they open and close."""

from datetime import date, datetime

from handlers.capacity.editions import CapacityEdition
from handlers.core.rules import RefusalError
from handlers.core.times import DAY, at_clock, show, start_of_day
from handlers.core.turn import Turn
from handlers.frr import rules
from handlers.frr.editions import FrrEdition, first_frr_edition
from handlers.frr.profile import MARKETS, MarketId
from handlers.frr.records import AUCTIONS, Auction

CLEARING_TIMER = "frr.clear"


def edition_of(turn: Turn, when: date | datetime) -> FrrEdition | None:
    """The day's edition; None if its capacity terms have no auctions in Nordic MMS."""
    edition = turn.terms(CapacityEdition, when)
    return edition if isinstance(edition, FrrEdition) else None


def why_no_auction(turn: Turn, day: date) -> str:
    first_day, first = first_frr_edition(turn.operator)
    return (
        f"delivery day {day} is under {turn.terms(CapacityEdition, day).name}, which has no "
        f"auctions in Nordic MMS; they need [terms] capacity = {first.name}, or by-date "
        f"from {first_day}"
    )


def apply_edition(turn: Turn, day: date) -> FrrEdition:
    """Makes the day's edition the one that is cited, and fixes it for that day.

    Refuses the action if that edition has no such auctions.
    """
    edition = edition_of(turn, day)
    turn.edition = edition or first_frr_edition(turn.operator)[1]
    if edition is None:
        raise RefusalError(why_no_auction(turn, day), rules.GATE)
    turn.record_terms(CapacityEdition, [day])
    return edition


def auction_of(turn: Turn, day: date, market: MarketId) -> Auction:
    """The stored auction, or an open one if nothing has happened to it yet."""
    return turn.get(AUCTIONS, day, market) or Auction(day, market)


def name_of(auction: Auction) -> str:
    return f"the {MARKETS[auction.market].title} auction for {auction.day}"


def opens(edition: FrrEdition, day: date) -> datetime:
    return start_of_day(day - edition.opens_days_before * DAY)


def closes(edition: FrrEdition, auction: Auction) -> datetime:
    return auction.closes or at_clock(auction.day - DAY, edition.closes_day_before)


def why_closed(turn: Turn, edition: FrrEdition, auction: Auction) -> str | None:
    """Says why the auction takes no bids now; None while it does."""
    first, last = opens(edition, auction.day), closes(edition, auction)
    if not first <= turn.now <= last:
        times = f"{show(first)} to {show(last)}"
        return f"received {show(turn.now)}; {name_of(auction)} takes bids {times}"
    return None if auction.status == "open" else f"{name_of(auction)} is over"


def schedule_clearing(turn: Turn, edition: FrrEdition, auction: Auction) -> None:
    """Sets the timer that clears the auction. Its key sorts aFRR first among timers of one instant.

    A withdrawn result waits for the operator, but no longer than until its day begins.
    """
    due = start_of_day(auction.day) if auction.status == "withdrawn" else closes(edition, auction)
    turn.set_timer(CLEARING_TIMER, f"{auction.day} {auction.market}", due)
