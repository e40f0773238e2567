"""The FCR market's inputs, system data among them, and the handler of each."""

from handlers.common.auctions import BID_BY_BID, COMPLETE_SET
from handlers.common.events import Started
from handlers.core.market import Market, Route, every
from handlers.core.rules import Rule
from handlers.core.state import Table
from handlers.core.turn import Turn
from handlers.fcr import (
    amendments,
    bids,
    clearing,
    needs,
    operator_actions,
    profile,
    records,
    rules,
    usable,
)
from handlers.fcr.system_data import corrections, deadlines, plans
from handlers.fcr.system_data import profile as plan_profile
from handlers.fcr.system_data import records as plan_records
from handlers.fcr.system_data import rules as plan_rules
from schemas.documents import ReserveBid, Schedule


def _started(turn: Turn, event: Started) -> None:
    needs.schedule_standing(turn, event)
    usable.alarm_at_start(turn, event)


FCR_ENGINE = Market(
    name="fcr",
    settings=needs.FcrSettings,
    rules=every(Rule, rules, plan_rules),
    tables=every(Table, records, plan_records),
    routes=(
        Route(
            ReserveBid,
            (BID_BY_BID, COMPLETE_SET),
            (profile.PROCESS,),
            profile.SERVICE,
            bids.receive_bids,
            is_bid=True,
        ),
        Route(
            Schedule,
            plan_profile.TYPES,
            plan_profile.PROCESSES,
            plan_profile.SERVICE,
            plans.receive_plans,
        ),
    ),
    actions={
        needs.FcrNeed: needs.set_need,
        clearing.FcrClear: clearing.clear_by_command,
        operator_actions.FcrUnavailable: operator_actions.limit_bid,
        operator_actions.FcrReject: operator_actions.limit_bid,
        operator_actions.FcrSpecial: operator_actions.buy_special,
        operator_actions.FcrInvite: operator_actions.invite,
        amendments.FcrObjection: amendments.object_to,
        amendments.FcrAmend: amendments.amend_award,
        amendments.FcrAmendPrice: amendments.amend_price,
        corrections.FcrCorrectPlan: corrections.correct_plan,
        operator_actions.FcrRequirePrequalification: operator_actions.require_prequalification,
        operator_actions.FcrMove: operator_actions.reassign,
        operator_actions.FcrTransfer: operator_actions.reassign,
        operator_actions.FcrBottleneck: operator_actions.declare_bottleneck,
    },
    timers={"fcr.clear": clearing.clear_by_timer, "plan.missing": deadlines.check_plans},
    reactions={Started: _started},
)
