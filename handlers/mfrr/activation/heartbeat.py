"""`mfrr.heartbeat`: an empty order each quarter, to learn who can be reached."""

from datetime import datetime
from typing import NamedTuple

from handlers.common.news import Started
from handlers.common.prices import providers
from handlers.core.fields import Action, Model
from handlers.core.money import NOTHING
from handlers.core.rules import RefusalError
from handlers.core.state import Table
from handlers.core.times import QUARTER, TICK, ceil, floor
from handlers.core.turn import TIMERS, Timer, Turn
from handlers.mfrr import bid_book, profile, rules
from handlers.mfrr.activation import orders
from handlers.mfrr.activation.unavailable import lift, make_unavailable
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import Bid, Order, OrderLine, Run


class Silent(NamedTuple):
    provider: str
    since: datetime


SILENT = Table("mfrr_silent", Silent, "provider")
MISSED = "the heartbeat was not answered; bids are available again once one is"
_TIMER = "mfrr.heartbeat"


class MfrrSettings(Model):
    heartbeat: bool | None = None
    """mfrr-eam only. If given, it is switched so at each start; else the action decides."""


class Heartbeat(Action):
    """Switch the heartbeat on or off (mfrr-eam)."""

    on: bool


def switch(turn: Turn, action: Heartbeat) -> str:
    if not action.on:
        turn.delete(TIMERS, Timer(_TIMER, "", turn.now))
        for silent in turn.find(SILENT):
            answered(turn, silent.provider)
    elif not turn.terms(MfrrEdition, turn.now).automated:
        raise RefusalError("the heartbeat belongs to mfrr-eam", rules.HEARTBEAT)
    elif turn.get(TIMERS, _TIMER, "") is None:
        turn.set_timer(_TIMER, "", ceil(turn.now, QUARTER))
    return f"the heartbeat is {'on' if action.on else 'off'}"


def start(turn: Turn, _: Started) -> None:
    wanted = (
        turn.setup[MfrrSettings].heartbeat if turn.terms(MfrrEdition, turn.now).automated else False
    )
    if wanted is not None:
        switch(turn, Heartbeat(on=wanted))


def beat(turn: Turn, _: Timer) -> None:
    quarter = ceil(turn.now + TICK, QUARTER)
    turn.set_timer(_TIMER, "", quarter)
    for provider in providers(turn):
        known = turn.register.providers.get(provider)
        groups = (
            [g for g in known.group if any("mfrr" in o.prequalified for o in g.object)]
            if known
            else []
        )
        if known and not groups:
            continue
        run = Run(quarter, quarter + QUARTER, NOTHING)
        zone = groups[0].zone if groups else "NO1"
        line = OrderLine(profile.HEARTBEAT_SERIES, None, zone, "up", "balancing", (run,))
        orders.send(
            turn, Order(turn.new_id(), 0, provider, "scheduled", (), (), "", turn.now), (line,)
        )


def shut_out(turn: Turn, at: datetime) -> set[str]:
    """The providers of whom no bid is used, in an edition where silence blocks them all."""
    edition = turn.terms(MfrrEdition, at)
    blocks_all = edition.automated and edition.procedure.silence_blocks_quarters is None
    return {row.provider for row in turn.find(SILENT)} if blocks_all else set()


def _coming_bids(turn: Turn, provider: str) -> list[Bid]:
    return bid_book.between(turn, floor(turn.now, QUARTER), None, provider)


def missed(turn: Turn, provider: str) -> None:
    if turn.get(TIMERS, _TIMER, "") is None:
        return  # Switched off since it was sent.
    bids = [(bid, MISSED) for bid in _coming_bids(turn, provider)]
    make_unavailable(turn, bids, "heartbeat", rules.HEARTBEAT)
    if turn.get(SILENT, provider) is None:
        turn.put(SILENT, Silent(provider, turn.now))
        turn.alarm(rules.HEARTBEAT, MISSED, provider)


def answered(turn: Turn, provider: str) -> None:
    if silent := turn.get(SILENT, provider):
        turn.delete(SILENT, silent)
        barred = [bid for bid in _coming_bids(turn, provider) if bid.unavailable == "heartbeat"]
        lift(turn, barred)
