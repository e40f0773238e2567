"""The inputs of the aFRR and mFRR capacity auctions, and the handler of each.

Their bids take no route: `bidding.door` tells them from the seasonal market's.
"""

from dataclasses import replace

from handlers.capacity import market as seasonal
from handlers.capacity.editions import CAPACITY_2023
from handlers.common.events import Started
from handlers.core.market import Market, every
from handlers.core.rules import Rule
from handlers.core.state import Table
from handlers.core.turn import Turn
from handlers.frr import cover, delivery, gate, needs, obligations, opening, powers, records, rules
from handlers.frr.auction import clearing, steering
from handlers.frr.editions import CAPACITY_2025, FIRST_DAY
from schemas.documents import ReserveBid

(_TENDER_BIDS,) = seasonal.CAPACITY.routes


def _receive_tender_bids(turn: Turn, document: ReserveBid, provider: str) -> None:
    """Their faults cite the seasonal terms, and not the guide of Nordic MMS."""
    if turn.edition is CAPACITY_2025:
        turn.edition = CAPACITY_2023
    _TENDER_BIDS.handle(turn, document, provider)


CAPACITY = replace(
    seasonal.CAPACITY,
    routes=(_TENDER_BIDS._replace(handle=_receive_tender_bids),),
    editions=(*seasonal.CAPACITY.editions, CAPACITY_2025),
    calendar=(*seasonal.CAPACITY.calendar, (FIRST_DAY, CAPACITY_2025)),
)
"""`[terms] capacity` names one edition for the seasonal market and these auctions."""


def _on_start(turn: Turn, news: Started) -> None:
    opening.on_start(turn, news)
    powers.alarm_at_start(turn, news)


FRR = Market(
    name="frr",
    settings=needs.FrrSettings,
    rules=every(Rule, rules),
    tables=every(Table, records),
    actions={
        needs.FrrNeed: needs.set_need,
        needs.BorderCapacity: needs.set_border,
        steering.FrrGate: steering.move_gate,
        steering.FrrClear: steering.clear,
        steering.FrrRepublish: steering.republish,
        steering.FrrWithdraw: steering.withdraw,
        steering.FrrCancel: steering.cancel,
        powers.FrrUnavailable: powers.make_unavailable,
        powers.FrrReject: powers.reject,
        powers.FrrSpecial: powers.buy_special,
        powers.FrrInvite: powers.invite,
        powers.FrrMove: powers.move,
        powers.FrrTransfer: powers.transfer,
        delivery.FrrGridCause: delivery.enter_grid_cause,
        delivery.AfrrUnavailable: delivery.enter_missing,
        delivery.AfrrEnergy: delivery.enter_energy,
    },
    timers={
        opening.TIMER: opening.on_timer,
        gate.CLEARING_TIMER: clearing.clear_by_timer,
        obligations.EVENING_TIMER: cover.check_the_evening_before,
    },
    reactions={Started: _on_start},
)
