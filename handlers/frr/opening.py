"""Opens a new day's auctions each midnight, with the standing needs of the configuration."""

from datetime import date

from handlers.capacity.editions import CapacityEdition
from handlers.capacity.records import CLEARED_DAYS
from handlers.common.events import Started
from handlers.core.state import Span
from handlers.core.terms import EDITION_DAYS
from handlers.core.times import DAY, day_of, days
from handlers.core.turn import TIMERS, Timer, Turn
from handlers.frr import gate, requirements
from handlers.frr.editions import FrrEdition, first_frr_edition
from handlers.frr.needs import FrrSettings
from handlers.frr.profile import MARKETS
from handlers.frr.records import NEEDS, Auction

TIMER = "frr.open"


def _newest_open_day(turn: Turn) -> date:
    return day_of(turn.now) + first_frr_edition(turn.operator)[1].opens_days_before * DAY


def on_start(turn: Turn, _: Started) -> None:
    """Applies the configured needs to the open auctions. One with no need is not announced."""
    _take_over_seasonal_days(turn)
    for day in days(day_of(turn.now) + DAY, _newest_open_day(turn)):
        _open(turn, day, quietly=True)
    if not turn.find(TIMERS, name=TIMER):
        _schedule(turn, _newest_open_day(turn) + DAY)


def _take_over_seasonal_days(turn: Turn) -> None:
    """Moves coming days to the configured edition, if only a tender tied them to the old one."""
    coming = Span(day_of(turn.now) + DAY)
    begun = {row.day for row in turn.find(CLEARED_DAYS, day=coming)}
    begun |= {date.fromisoformat(timer.key) for timer in turn.find(TIMERS, name="capacity.daily")}
    for row in turn.find(EDITION_DAYS, market="capacity", day=coming):
        configured = turn.setup.terms_on(CapacityEdition, row.day)
        carried_over = configured.tender_terms
        if carried_over and carried_over.name == row.edition and row.day not in begun:
            turn.renew_terms(CapacityEdition, row.day)


def on_timer(turn: Turn, timer: Timer) -> None:
    day = date.fromisoformat(timer.key)
    _open(turn, day, quietly=False)
    _schedule(turn, day + DAY)


def _schedule(turn: Turn, day: date) -> None:
    """Sets the timer for the next opening.

    It goes by the configuration, so that a day which has kept older terms does not end the chain.
    """
    first_day, _ = first_frr_edition(turn.operator)
    for first in (day, max(day, first_day)):
        if isinstance(edition := turn.setup.terms_on(CapacityEdition, first), FrrEdition):
            turn.set_timer(TIMER, str(first), gate.opens(edition, first))
            return


def _open(turn: Turn, day: date, quietly: bool) -> None:
    if edition := gate.edition_of(turn, day):
        for market in MARKETS:
            auction = gate.auction_of(turn, day, market)
            if gate.why_closed(turn, edition, auction) is None:
                _bring_up_to_date(turn, edition, auction, quietly)


def _bring_up_to_date(turn: Turn, edition: FrrEdition, auction: Auction, quietly: bool) -> None:
    """Gives an auction the configuration's needs, except in a direction that an action has set."""
    stored = turn.find(NEEDS, day=auction.day, market=auction.market)
    by_action = {need.direction for need in stored if not need.is_standing}
    standing = [
        need.on(auction.day)
        for need in turn.setup[FrrSettings].need
        if need.market == auction.market and need.direction not in by_action
    ]
    kept = by_action | {need.direction for need in standing}
    if dropped := [need for need in stored if need.direction not in kept]:
        turn.delete(NEEDS, *dropped)
        auction = auction._replace(is_announced=False)
    if stored or standing:
        gate.apply_edition(turn, auction.day)
        requirements.update(turn, edition, auction, standing)
    elif not quietly and not auction.is_announced:
        requirements.announce(turn, auction)
