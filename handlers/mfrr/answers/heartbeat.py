"""`mfrr.heartbeat`: an empty order sent at intervals, to learn which providers can be reached."""

from datetime import date, datetime
from decimal import ROUND_DOWN, Decimal
from typing import NamedTuple

from handlers.common.conduct import require_provider
from handlers.common.events import Started
from handlers.common.prices import Party, providers
from handlers.core.fields import Action, PartyId
from handlers.core.money import CENT, NOTHING
from handlers.core.rules import RefusalError
from handlers.core.state import Table
from handlers.core.times import (
    DAY,
    QUARTER,
    TICK,
    WEEK,
    ceil,
    day_of,
    floor,
    monday_of,
    start_of_day,
)
from handlers.core.turn import TIMERS, Timer, Turn
from handlers.mfrr import bid_book, profile, rules
from handlers.mfrr.activation import orders
from handlers.mfrr.availability.unavailable import lift, make_unavailable
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import Bid, MfrrSettings, Order, OrderLine, Run
from schemas.areas import Zone
from schemas.values import plain


class Silent(NamedTuple):
    """A provider that has missed a heartbeat, and has answered none since."""

    provider: str
    since: datetime


class Week(NamedTuple):
    """A provider's heartbeats, counted when they are answered or their time runs out."""

    week: date
    provider: str
    sent: int = 0
    answered: int = 0
    """How many were answered in time."""


SILENT = Table("mfrr_silent", Silent, "provider")
WEEKS = Table("mfrr_heartbeat_week", Week, "week provider")
RECEIVERS = Table("mfrr_heartbeat_receiver", Party, "id")
"""The providers that get the heartbeat. If the table is empty, all do."""
MISSED = "the heartbeat was not answered; bids are available again once one is"
TIMER, WEEK_TIMER = "mfrr.heartbeat", "mfrr.heartbeat-week"


class Heartbeat(Action):
    """Switch the heartbeat on or off (automated market)."""

    on: bool
    providers: tuple[PartyId, ...] = ()
    """Send it to these alone; to all, unless given."""


def switch(turn: Turn, action: Heartbeat) -> str:
    edition = turn.apply_terms(MfrrEdition, turn.now)
    if action.on and not edition.selection.has_heartbeat:
        message = f"the heartbeat belongs to mfrr-eam and later; today is under {edition.name}"
        raise RefusalError(message, rules.HEARTBEAT)
    if action.providers and not action.on:
        raise RefusalError("providers goes with on = true; name those that are to keep it")
    for provider in action.providers:
        require_provider(turn, provider)
    _set(turn, action)
    whom = f" for {', '.join(action.providers)}" if action.providers else ""
    return f"the heartbeat is {'on' if action.on else 'off'}{whom}"


def start(turn: Turn, _: Started) -> None:
    """Switches the heartbeat on or off at start-up, if the configuration says which."""
    if (wanted := turn.setup[MfrrSettings].heartbeat) is not None:
        _set(turn, Heartbeat(on=wanted))


def _set(turn: Turn, wanted: Heartbeat) -> None:
    turn.delete(RECEIVERS, *turn.find(RECEIVERS))
    turn.put_all(RECEIVERS, map(Party, wanted.providers))
    if not wanted.on:
        turn.delete(TIMERS, Timer(TIMER, "", turn.now))
    elif turn.get(TIMERS, TIMER, "") is None:
        every = turn.terms(MfrrEdition, turn.now).selection.heartbeat_every
        turn.set_timer(TIMER, "", ceil(turn.now, every))
    for silent in turn.find(SILENT):
        if not _gets_it(turn, silent.provider):
            answered(turn, silent.provider)


def _gets_it(turn: Turn, provider: str) -> bool:
    chosen = turn.find(RECEIVERS)
    return turn.get(TIMERS, TIMER, "") is not None and (not chosen or Party(provider) in chosen)


def beat(turn: Turn, _: Timer) -> None:
    """Sends a heartbeat to each provider that gets it, and sets the timer for the next."""
    edition = turn.terms(MfrrEdition, turn.now)
    if not edition.selection.has_heartbeat:  # Tomorrow's edition may have one.
        turn.set_timer(TIMER, "", start_of_day(day_of(turn.now) + DAY))
        return
    turn.set_timer(TIMER, "", ceil(turn.now + TICK, edition.selection.heartbeat_every))
    quarter = _next_quarter(turn)
    runs = (Run(quarter, quarter + QUARTER, NOTHING),)
    for provider in [row.id for row in turn.find(RECEIVERS)] or providers(turn):
        if zone := _first_zone(turn, provider):
            names = (profile.HEARTBEAT_SERIES, profile.HEARTBEAT_RESOURCE)
            order = Order(turn.new_id(), 0, provider, "scheduled", (), (), "", turn.now)
            orders.send(turn, order, (OrderLine(*names, zone, "up", "balancing", runs),))


def _next_quarter(turn: Turn) -> datetime:
    return floor(turn.now, QUARTER) + QUARTER


def _first_zone(turn: Turn, provider: str) -> Zone | None:
    """The zone to put in a provider's heartbeat; None if it takes no part in this market."""
    if turn.register.is_open:
        return turn.control_area.zones[0]
    known = turn.register.providers.get(provider)
    groups = known.group if known else ()
    return next((g.zone for g in groups if any("mfrr" in o.prequalified for o in g.object)), None)


def blocked_providers(turn: Turn, at: datetime) -> set[str]:
    """The silent providers, under an edition where a missed heartbeat blocks all of their bids."""
    edition = turn.terms(MfrrEdition, at)
    blocks_all = (
        edition.selection.has_heartbeat and edition.selection.silence_blocks_quarters is None
    )
    return {row.provider for row in turn.find(SILENT)} if blocks_all else set()


def _coming_bids(turn: Turn, provider: str) -> list[Bid]:
    return bid_book.between(turn, floor(turn.now, QUARTER), None, provider)


def time_is_up(turn: Turn, order: Order) -> None:
    """Counts a heartbeat as missed when its time runs out.

    After a long outage it is not counted, since the answer may be waiting to be read.
    """
    if _gets_it(turn, order.provider) and not _is_overtaken(turn, order):
        _count(turn, order, is_answered=False)
        missed(turn, order.provider)


def answer_came(turn: Turn, order: Order) -> None:
    """Counts an answered heartbeat, and makes a silent provider's bids available again."""
    edition = orders.terms_of(turn, order)
    if turn.now <= order.sent + edition.selection.answer_within:
        _count(turn, order, is_answered=True)
    if edition.selection.silence_blocks_quarters is None or not _is_overtaken(turn, order):
        answered(turn, order.provider)


def _is_overtaken(turn: Turn, order: Order) -> bool:
    """Tells if the next heartbeat's time has run out too, which makes this one out of date."""
    edition = orders.terms_of(turn, order)
    return (
        turn.now > order.sent + edition.selection.heartbeat_every + edition.selection.answer_within
    )


def missed(turn: Turn, provider: str) -> None:
    """Marks the provider as silent, and makes its coming bids unavailable."""
    quarters = turn.terms(MfrrEdition, turn.now).selection.silence_blocks_quarters
    if quarters is None:
        bids = _coming_bids(turn, provider)
    else:
        first = _next_quarter(turn)
        bids = bid_book.between(turn, first, first + quarters * QUARTER, provider)
    make_unavailable(turn, [(bid, MISSED) for bid in bids], "heartbeat", rules.HEARTBEAT)
    if turn.get(SILENT, provider) is None:
        turn.put(SILENT, Silent(provider, turn.now))
        turn.alarm(rules.HEARTBEAT, MISSED, provider)


def answered(turn: Turn, provider: str) -> None:
    """Ends the provider's silence, and makes the bids that it blocked available again."""
    if silent := turn.get(SILENT, provider):
        turn.delete(SILENT, silent)
        lift(turn, [bid for bid in _coming_bids(turn, provider) if bid.unavailable == "heartbeat"])


def _count(turn: Turn, order: Order, is_answered: bool) -> None:
    if orders.terms_of(turn, order).selection.heartbeat_share is None:
        return
    monday = monday_of(day_of(order.sent))
    if (row := turn.get(WEEKS, monday, order.provider)) is None:
        row = Week(monday, order.provider)
        turn.set_timer(WEEK_TIMER, str(monday), start_of_day(monday + WEEK))
    turn.put(WEEKS, row._replace(sent=row.sent + 1, answered=row.answered + is_answered))


def close_week(turn: Turn, timer: Timer) -> None:
    """Logs each provider's share of answered heartbeats, and raises an alarm if it is too low."""
    monday = date.fromisoformat(timer.key)
    wanted = turn.apply_terms(MfrrEdition, monday + WEEK - DAY).selection.heartbeat_share
    for row in turn.find(WEEKS, week=monday):
        turn.log("mfrr.heartbeat-week", **row._asdict() | {"week": str(monday)})
        if wanted and row.answered < wanted * row.sent:
            percent = (Decimal(100 * row.answered) / row.sent).quantize(CENT, ROUND_DOWN)
            found = (
                f"{row.answered} of {row.sent} heartbeats ({plain(percent)}%) were answered in time"
            )
            message = f"{found} in the week from {monday}; {plain(100 * wanted)}% is required"
            turn.alarm(rules.HEARTBEAT, message, row.provider)
