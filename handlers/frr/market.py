"""The inputs of the aFRR and mFRR capacity auctions, and the handler of each.

Their bids go to Nordic MMS, a platform with its own address, and so take no route.
Their editions are those of `[terms] capacity`, which also covers the seasonal market.
"""

from handlers.common.events import Started
from handlers.core.market import Market, Platform, every
from handlers.core.rules import Rule
from handlers.core.state import Table
from handlers.core.turn import Turn
from handlers.frr import (
    cover,
    delivery,
    gate,
    needs,
    obligations,
    opening,
    operator_actions,
    profile,
    records,
    rules,
)
from handlers.frr.auction import clearing, steering
from handlers.frr.bidding import answer, routing


def _on_start(turn: Turn, event: Started) -> None:
    opening.on_start(turn, event)
    operator_actions.alarm_at_start(turn, event)


FRR = Market(
    name="frr",
    settings=needs.FrrSettings,
    rules=every(Rule, rules),
    tables=every(Table, records),
    platforms=(
        Platform(
            profile.BIDS_MESSAGE,
            routing.is_addressed,
            routing.takes,
            routing.receive,
            answer.as_nordic_mms,
        ),
    ),
    actions={
        needs.FrrNeed: needs.set_need,
        needs.BorderCapacity: needs.set_border,
        steering.FrrGate: steering.move_gate,
        steering.FrrClear: steering.clear,
        steering.FrrRepublish: steering.republish,
        steering.FrrWithdraw: steering.withdraw,
        steering.FrrCancel: steering.cancel,
        operator_actions.FrrUnavailable: operator_actions.make_unavailable,
        operator_actions.FrrReject: operator_actions.reject,
        operator_actions.FrrSpecial: operator_actions.buy_special,
        operator_actions.FrrInvite: operator_actions.invite,
        operator_actions.FrrMove: operator_actions.move,
        operator_actions.FrrTransfer: operator_actions.transfer,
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
